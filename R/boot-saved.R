# A bootstrap may have been saved by another version of the package, or edited. Every method checks
# it before use.

# Raise this when a field changes, and convert the older layout in migrate_boot().
boot_format_version <- 2L

check_boot <- function(object, arg = "x") {
  if (!is.list(object)) abort_damaged(arg, "format_version")
  check_format_version(object[["format_version"]], arg, boot_format_version)
  object$fit <- check_fit(object[["fit"]], paste0(arg, "$fit"))
  p <- length(object$fit$mean)
  values <- c("estimate", "lower", "upper", intersect("spread", names(object[["entries"]])))
  if (!are_boot_entries(object[["entries"]], p, values)) abort_damaged(arg, "entries")
  object <- migrate_boot(object)
  check_fields(object, arg = arg, list(
    times = within_range(2), failed = within_range(0), level = within_range(0, 1),
    dense = within_range(0), held_band = is_true_or_false,
    neighbours = optional(function(value) are_boot_entries(value, p)),
    means = optional(function(value) is_table_of(value, p) && nrow(value) > 1L)
  ))
}

# Format 1 numbers its entries by position in the model's order. It has no `means`, and its entries
# have no `spread`.
migrate_boot <- function(boot) {
  if (boot$format_version == 1) {
    ends <- c("row", "column")
    boot$entries[ends] <- lapply(boot$entries[ends], function(position) boot$fit$order[position])
    fit <- boot$fit
    held_band <- fit$auto && !fit$select %in% held_out_rules && fit$method == "band"
    boot[c("format_version", "dense", "held_band")] <- list(2L, 0L, held_band)
  }
  boot
}

are_boot_entries <- function(entries, p, values = NULL) {
  if (!is.list(entries)) {
    return(FALSE)
  }
  count <- length(entries[["row"]])
  all(vapply(entries[c("frequency", values)], are_doubles, NA, count)) &&
    all(vapply(entries[c("row", "column")], are_indices, NA, p)) &&
    length(entries$column) == count && all(entries$frequency >= 0 & entries$frequency <= 1)
}
