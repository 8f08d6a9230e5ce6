"""Functions that draw a result, on a new figure or on a given ``ax``, and return the figure."""

from reports.figures.graph import plot_graph
from reports.figures.matrices import plot_margins, plot_weights

__all__ = ["plot_graph", "plot_margins", "plot_weights"]
