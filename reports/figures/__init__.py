"""Functions that draw a result, on a new figure or on a given ``ax``, and return the figure."""

from reports.figures.dynamics import plot_lyapunov, plot_simplex, plot_strategies
from reports.figures.graph import plot_graph
from reports.figures.identification import plot_identification
from reports.figures.margins import plot_margins, plot_mimics
from reports.figures.matrices import plot_effects, plot_weights
from reports.figures.measures import plot_measure, plot_violations
from reports.figures.plans import plot_plan, plot_plans
from reports.figures.probabilities import plot_calibration, plot_probabilities
from reports.figures.sensitivity import plot_sensitivity
from reports.figures.stability import plot_spectrum, plot_stability_map
from reports.figures.studies import plot_gamma, plot_phase, plot_recovery
from reports.figures.thresholds import plot_thresholds

__all__ = [
    "plot_calibration",
    "plot_effects",
    "plot_gamma",
    "plot_graph",
    "plot_identification",
    "plot_lyapunov",
    "plot_margins",
    "plot_measure",
    "plot_mimics",
    "plot_phase",
    "plot_plan",
    "plot_plans",
    "plot_probabilities",
    "plot_recovery",
    "plot_sensitivity",
    "plot_simplex",
    "plot_spectrum",
    "plot_stability_map",
    "plot_strategies",
    "plot_thresholds",
    "plot_violations",
    "plot_weights",
]
