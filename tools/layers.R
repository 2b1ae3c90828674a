# Fails if files in R/ depend on each other in a circle, and shows the calls within each circle.
# Run from the top of the repository.
uses <- list()
home <- character()
for (file in Sys.glob("R/*.R")) {
  for (code in parse(file, keep.source = FALSE)) {
    if (is.call(code) && identical(code[[1L]], quote(`<-`))) {
      home[deparse(code[[2L]])] <- file
      used <- codetools::findGlobals(eval(call("function", NULL, code[[3L]])))
      uses[[file]] <- union(uses[[file]], used)
    }
  }
}

files <- names(uses)
reaches <- t(vapply(uses, function(used) files %in% home[used], logical(length(files))))
colnames(reaches) <- files
diag(reaches) <- FALSE
for (via in files) reaches <- reaches | outer(reaches[, via], reaches[via, ], "&")
mutual <- reaches & t(reaches)

for (file in files[diag(mutual)]) {
  used <- intersect(uses[[file]], names(home)[mutual[file, home] & home != file])
  cat(file, " uses ", toString(paste0(used, " (", basename(home[used]), ")")), "\n", sep = "")
}
cat(sum(diag(mutual)), "of", length(files), "files are in a circle\n")
quit(status = any(mutual))
