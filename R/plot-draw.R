# A figure says what to draw, for base graphics here and for ggplot2 in interop-ggplot2.R. Its
# `kind` says what its other fields are.

# `...` holds graphical parameters.
draw_figure <- function(figure, ...) {
  draw <- switch(figure$kind,
    heatmap = plot_heatmap, chart = plot_chart, structure = plot_structure, graph = plot_sources
  )
  old <- set_par(...)
  on.exit(graphics::par(old))
  draw(figure)
}
