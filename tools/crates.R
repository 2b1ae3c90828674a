# Checks that the locked crates accept the minimum Rust version, and with a file name as its
# argument writes their credits there. Run from the top of the repository.
arguments <- c("metadata --locked --format-version 1 --manifest-path", "src/rust/Cargo.toml")
packages <- jsonlite::fromJSON(system2("cargo", arguments, stdout = TRUE))$packages
minimum <- packages$rust_version[packages$name == "covchol"]
crates <- packages[!is.na(packages$source), ]

if (!grepl(paste0("rustc (>= ", minimum, ")"), read.dcf("DESCRIPTION", "SystemRequirements"),
  fixed = TRUE
)) {
  stop("SystemRequirements in DESCRIPTION must ask for rustc (>= ", minimum, ").")
}

declared <- crates[!is.na(crates$rust_version), ]
too_new <- declared[numeric_version(declared$rust_version) > minimum, ]
if (nrow(too_new)) {
  stop("These crates need a Rust newer than ", minimum, ": ", toString(too_new$name))
}
cat(
  nrow(declared), " crates need at most Rust ", format(max(numeric_version(declared$rust_version))),
  ", and ", nrow(crates) - nrow(declared), " declare no minimum.\n",
  sep = ""
)

credit <- function(i) {
  authors <- trimws(sub("<.*>", "", crates$authors[[i]]))
  if (!length(authors)) authors <- paste("the contributors to", crates$name[i])
  c(
    "", paste(crates$name[i], crates$version[i]),
    paste("  Authors:", toString(authors)),
    paste("  Licence:", crates$license[i]),
    paste("  Source: ", crates$repository[i])
  )
}

file <- commandArgs(trailingOnly = TRUE)
if (length(file)) {
  heading <- c(
    "covchol is written by the covchol developers. Its source package also holds these Rust",
    "crates, unchanged and with their own licence files, in src/rust/vendor.tar.xz."
  )
  writeLines(c(heading, unlist(lapply(seq_len(nrow(crates)), credit))), file)
}
