# The Wall-Following Robot Navigation data of Freire, Veloso and Barreto, from the UCI Machine
# Learning Repository. The file is not distributed with covchol.

robot_source <- list(
  url = "https://archive.ics.uci.edu/ml/machine-learning-databases/00194/sensor_readings_24.data",
  md5 = "aca51c3e2f6e8561b21db10cd8031830"
)

robot_classes <- c(
  MF = "Move-Forward", SHR = "Sharp-Right-Turn", SLL = "Slight-Left-Turn", SLR = "Slight-Right-Turn"
)

# list(x, class), from the file at `path`, or else from the cache, which is filled on first use.
read_robot <- function(path = NULL, cache = tools::R_user_dir("covchol", "cache"),
                       source = robot_source) {
  if (is.null(path)) path <- cached_robot(cache, source)
  if (!utils::file_test("-f", path)) stop("There is no file ", path, ".", call. = FALSE)
  if (!is_robot_file(path, source)) {
    stop(
      path, " is not sensor_readings_24.data: its MD5 should be ", source$md5, ".",
      call. = FALSE
    )
  }
  table <- utils::read.csv(path, header = FALSE)
  list(
    x = unname(as.matrix(table[-ncol(table)])),
    class = factor(table[[ncol(table)]], robot_classes, names(robot_classes))
  )
}

is_robot_file <- function(path, source) identical(unname(tools::md5sum(path)), source$md5)

# Only a complete and correct download takes the cached file's name.
cached_robot <- function(cache, source) {
  path <- file.path(cache, "sensor_readings_24.data")
  if (is_robot_file(path, source)) {
    return(path)
  }
  dir.create(cache, showWarnings = FALSE, recursive = TRUE)
  partial <- tempfile("download", cache)
  on.exit(unlink(partial))
  problem <- tryCatch(
    {
      utils::download.file(source$url, partial, quiet = TRUE, mode = "wb")
      if (!is_robot_file(partial, source)) "the file that arrived has the wrong MD5"
    },
    warning = conditionMessage,
    error = conditionMessage
  )
  if (!is.null(problem)) {
    stop(
      "The robot data could not be downloaded (", problem, "). If this machine is offline, fetch ",
      source$url, " elsewhere and give its path with --robot=PATH.",
      call. = FALSE
    )
  }
  file.rename(partial, path)
  path
}
