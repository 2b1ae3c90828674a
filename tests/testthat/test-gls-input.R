test_that("row order, the type of id, NA rows and unused levels change nothing", {
  data <- long_trial()
  fit <- fit_long(data)
  whole <- long_trial(missing = 0)
  whole$y[!rownames(whole) %in% rownames(data)] <- NA
  whole <- rbind(whole[order(sin(seq_len(nrow(whole)))), ], NA)
  whole$arm <- factor(whole$arm, c("none", "control", "drug"))
  for (id in list(whole$id / 7, paste0("P", whole$id), factor(whole$id, 99:0), .Date(whole$id))) {
    whole$id <- id
    expect_silent(other <- fit_long(whole))
    expect_equal(coef(summary(other)), coef(summary(fit)), tolerance = 1e-4)
    whitened <- residuals(other, "whitened")[rownames(data)]
    expect_equal(whitened, residuals(fit, "whitened"), tolerance = 1e-4)
  }
})

test_that("aliased columns, offsets and outside variables work as in lm()", {
  data <- long_trial()
  data$twice <- 2 * data$age
  fit <- fit_long(data, formula = y ~ age + twice + arm)
  expect_identical(is.na(coef(fit)), is.na(coef(lm(y ~ age + twice + arm, data))))
  expect_equal(vcov(fit, complete = FALSE), vcov(fit_long(data, formula = y ~ age + arm)))
  expect_true(all(is.na(c(vcov(fit)["twice", ], confint(fit, "twice")))))
  expect_output(print(summary(fit)), "not estimated: `twice`")

  dose <- sqrt(data$age)
  offset <- fit_long(data, formula = y ~ arm + offset(dose))
  expect_equal(coef(offset), coef(fit_long(data, formula = I(y - dose) ~ arm)))
  expect_equal(predict(offset), fitted(offset))
})

test_that("rows that lose a measured outcome are reported", {
  data <- long_trial()
  data$arm[3L] <- NA
  expect_message(fit <- fit_long(data), "1 row", class = "covchol_message_rows")
  expect_identical(nobs(fit), nrow(data) - 1L)
})

test_that("errors name the subject, the visit or the column", {
  data <- long_trial(missing = 0)
  fails <- function(data, class, text, ...) {
    expect_error(fit_long(data, ...), text, class = paste0("covchol_error_", class))
  }
  fails(rbind(data, data[33L, ]), "duplicate", "Subject 7 .* visit \"3\": rows 33 and 201")
  fails(within(data, id[12L] <- NA), "id", "\\(12\\), first at visit \"2\"")
  fails(within(data, id <- replace(as.character(id), 12L, " ")), "id", "\\(12\\)")
  fails(within(data, id <- seq_along(y)), "id", "nothing is repeated")
  fails(within(data, week[12L] <- NA), "time", "subject 3", formula = y ~ arm)
  fails(within(data, y[5L] <- -Inf), "infinite", ": 5")
  fails(within(data, y <- as.character(y)), "outcome", "`y`")
  fails(within(data, y[week == 1L] <- 0), "constant", "visit \"1\"")
  fails(within(data, base <- y[week == 1L][id]), "constant", "visit \"1\"", formula = y ~ base)
  fails(data, "group", "\"1\" in `id` has 1", group = "id")
  fails(data, "group", "Subject 1 has more than one value of `week`", group = "week")
  fails(within(data, arm[9L] <- NA), "group", "subject 2", group = "arm", formula = y ~ week)
  fails(within(data, age[7L] <- 0), "weights", "row 7 of `data` has 0", weights = "age")
  fails(data, "weights", "\"control\"|\"drug\"", weights = "arm")
  fails(data, "argument", "as a string", weights = data$age)
  units <- data.frame(id = NA, week = "weeks", arm = "", age = "years", y = "kg")
  fails(rbind(units, data), "column", "Row 1 .* units")
  fails(rbind(within(units, y <- NA), data), "column", "`week` has \"weeks\"")
  fails(within(data, y <- 3), "exact_fit", "exactly")
  fails(data[data$arm == "drug", ], "formula", "`arm` has one value")
  fails(data[data$id < 3L, ], "rows", "2 subjects")
  fails(data[0L, ], "rows", "no rows")
  fails(within(data, arm <- NA), "rows", "`arm` has no values")
  fails(data[-1L], "column", "no column `id`")
  fails(as.matrix(data), "argument", "data frame")
  fails(data, "formula", "dosage", formula = y ~ dosage)
  fails(data, "formula", "only the mean", formula = y ~ arm + (1 | id))
  fails(data, "formula", "intercept", formula = y ~ 0)
  fails(data, "argument", "outcome", formula = ~arm)
  expect_error(covchol_gls(y ~ arm, data, "id", week), "in quotes", class = "covchol_error")
  expect_error(covchol_gls(y ~ arm, data), "`id` and `time`", class = "covchol_error")
})

test_that("slips in a long file are named, by cell where there is one", {
  data <- long_trial()
  data$y[2L] <- NA
  expect_error(
    fit_long(within(data, y[5L] <- "n/a")), "\"n/a\" in row 5",
    class = "covchol_error_outcome"
  )
  expect_error(fit_long(setNames(data, toupper(names(data)))), "Did you mean `ID`")
  expect_error(fit_long(data.frame(id.time.y = "1;1;2.5")), "`sep`")
  expect_warning(
    fit_long(within(data, arm <- replace(as.character(arm), 3L, "DRUG")), formula = y ~ arm),
    "\"DRUG\".* in `arm` count as separate levels",
    class = "covchol_warning_labels"
  )
  expect_warning(
    fit_long(within(data, id <- replace(paste0("P", id), 1L, "P1 "))), "separate subjects",
    class = "covchol_warning_labels"
  )
  warns <- function(dose, text) {
    data$dose <- dose
    expect_warning(fit_long(data, formula = y ~ dose), text, class = "covchol_warning_column")
  }
  arm <- as.character(data$arm)
  warns(replace(seq_along(arm) %% 12, 4L, "?"), "`dose` holds mostly numbers.*\"[?]\" in row 4")
  warns(ifelse(arm == "drug", "1,200", "600"), "mostly numbers.*\"1,200\" in row 1")
  warns(replace(arm, data$id == 1L, ""), "blank in row 1")
  warns(replace(arm, 3L, "drug."), "\"drug.\" only in row 3.* have \"drug\"")
  data$dose <- replace(ifelse(data$week > 2L, "high", "low"), 3L, "none")
  expect_silent(fit_long(data, formula = y ~ dose))
})

test_that("`subset` picks the rows that it picks in lm()", {
  data <- within(long_trial(), y[7L] <- NA)
  outside <- data$age
  formula <- y ~ arm + poly(outside, 2) + factor(week)
  fit <- covchol_gls(formula, data, "id", "week", covariance = "cs", subset = week > 1 & id != 3)
  peer <- lm(formula, data, subset = week > 1 & id != 3)
  expect_equal(model.matrix(fit), model.matrix(peer))
  rows <- which(data$week > 1 & data$id != 3)
  expect_equal(fitted(fit), fitted(covchol_gls(
    y ~ arm + poly(age, 2) + factor(week), data[rows, ], "id", "week", covariance = "cs"
  )))
  expect_named(predict(fit, type = "conditional"), rownames(data)[rows])
  expect_identical(rownames(augment.covchol_gls(fit, data)), names(fitted(peer)))
  others <- seq_len(nrow(data))[-rows]
  for (index in list(rev(rows), -others, rownames(data)[rows], replace(data$id > 0, others, NA))) {
    expect_equal(coef(update(fit, subset = index)), coef(fit))
  }
  for (index in list(c(TRUE, FALSE), c(1, 1), c(-1, 2), 1e6, "none", list(1))) {
    expect_error(update(fit, subset = index), "`subset`", class = "covchol_error_argument")
  }
  expect_error(update(fit, subset = week > 9), class = "covchol_error_rows")
  data$y[rows[20L]] <- Inf
  expect_error(update(fit), paste0("`data`: ", rows[20L], "\\."))
})
