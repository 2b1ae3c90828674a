# Labels of classes and groups, and names that were probably mistyped.

check_labels <- function(value, arg) {
  if (!is.atomic(value) || is.null(value) || NCOL(value) != 1L) {
    refuse(arg, "a factor or a vector of class labels", value)
  }
  if (is.factor(value)) value else factor(unclass_labels(value))
}

# Dates and 64-bit integers print as their labels, but are stored as something else.
unclass_labels <- function(value) if (is.object(value)) as.character(value) else as.vector(value)

plain_labels <- function(labels) tolower(gsub("[\\h\\v]", "", trimmed_text(labels), perl = TRUE))

# `source` names where the distinct `labels` come from, and `things` what they stand for.
warn_if_twin_labels <- function(labels, source, things = "classes") {
  plain <- plain_labels(labels)
  twins <- plain %in% plain[duplicated(plain) & !is_blank(plain)]
  if (any(twins)) {
    shown <- vapply(labels[twins][order(plain[twins])], show_text, "")
    warn(
      "labels", "The labels ", enumerate(shown, "", limit = 6L), " in ", source, " count as ",
      "separate ", things, ", but some differ only in case or spaces. If that is a mistake, clean ",
      "them with tolower(trimws())."
    )
  }
}

# The rest of a message about a column that is missing from `data`.
names_found <- function(data, wanted = NULL) {
  present <- column_labels(names(data), length(data))
  near <- present[plain_labels(present) %in% plain_labels(wanted)]
  shown <- vapply(utils::head(present, 12L), show_text, "")
  c(
    "It has ", count_of(length(present), "column"),
    if (length(present)) c(": ", enumerate(c(shown, present[-(1:12)]), "", limit = 12L)), ". ",
    if (length(near)) {
      c("Did you mean `", near[1L], "`?")
    } else {
      c(
        "If these are not the names that you expect, read the file again with the right `sep` ",
        "(a wrong one gives a single column), `skip` for any title rows, and `header = TRUE`."
      )
    }
  )
}
