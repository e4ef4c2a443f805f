"""Figures that take and return Matplotlib axes."""

from symbn.report.phase_plot import phase_diagram
from symbn.report.plots import basins, bifurcation_diagram, cobweb, correlation_matrix, derrida_curve, time_series

__all__ = [
    "basins", "bifurcation_diagram", "cobweb", "correlation_matrix", "derrida_curve", "phase_diagram", "time_series",
]  # fmt: skip
