# docs/ holds the developer pages, so the site is built elsewhere.
destination: target/site

template:
  bootstrap: 5

reference:
  - title: Fit
    contents:
      - covchol
      - covchol_control
      - covchol_path
      - covchol_path-methods
  - title: Use a fit
    contents:
      - ends_with(".covchol")
  - title: Bootstrap
    contents:
      - starts_with("covchol_boot")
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
