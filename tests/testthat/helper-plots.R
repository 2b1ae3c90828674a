# The strings that `code` draws, read from an uncompressed PDF. It must not warn or change par().
drawn_text <- function(code, width = 7, height = 7) {
  file <- withr::local_tempfile(fileext = ".pdf")
  withr::with_pdf(file, width = width, height = height, compress = FALSE, useKerning = FALSE, {
    kept <- setdiff(names(par(no.readonly = TRUE)), c("usr", "xaxp", "yaxp", "xlog", "ylog"))
    before <- par(kept)
    testthat::expect_silent(code)
    testthat::expect_equal(par(kept), before)
  })
  lines <- grep(" Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  text <- sub("^[^(]*[(](.*)[)] Tj$", "\\1", lines, useBytes = TRUE)
  trimws(gsub("\\\\", "", text, useBytes = TRUE))
}
