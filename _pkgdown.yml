# docs/ holds the developer pages, so the site is built elsewhere.
destination: target/site

template:
  bootstrap: 5

reference:
  - title: Fit
    contents:
      - covchol
      - covchol-default
      - covchol-methods
      - covchol-order
      - covchol_control
      - covchol_path
      - covchol_path-methods
      - coef.covchol_path
  - title: Use a fit
    contents:
      - ends_with(".covchol")
      - covchol_forecast
      - covchol_outliers
  - title: Regression
    contents:
      - matches("covchol_lm")
  - title: Bootstrap
    contents:
      - matches("covchol_boot")
  - title: Repeated measures
    contents:
      - matches("covchol_gls")
  - title: Classify
    contents:
      - matches("covchol_qda")
  - title: Simulate and score
    contents:
      - simulators
      - ends_with("_metrics")
  - title: The original package's functions
    contents:
      - prxgradchol
