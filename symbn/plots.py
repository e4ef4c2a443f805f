"""Figures. Each function draws on the Matplotlib axes that it is given, or on new ones, and returns them."""

from symbn.api.plots import (
    autocorrelation,
    bifurcation_diagram,
    cobweb,
    derrida_curve,
    orbit_diagram,
    phase_diagram,
    phase_portrait,
)
from symbn.report.figures.avalanches import avalanche_sizes, damage_shares
from symbn.report.figures.counts import attractor_counts
from symbn.report.figures.models import activities, activity_map, basins, observed_courses
from symbn.report.figures.screen import mutant_map
from symbn.report.figures.series import correlation_matrix, time_series

__all__ = [
    "activities", "activity_map", "attractor_counts", "autocorrelation", "avalanche_sizes", "basins",
    "bifurcation_diagram", "cobweb", "correlation_matrix", "damage_shares", "derrida_curve", "mutant_map",
    "observed_courses", "orbit_diagram", "phase_diagram", "phase_portrait", "time_series",
]  # fmt: skip
