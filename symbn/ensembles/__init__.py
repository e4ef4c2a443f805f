"""Distributions over rules. Each function here is also a name in an ensemble's text."""

from symbn.ensembles.base import Ensemble
from symbn.ensembles.degrees.cut import CutWarning
from symbn.ensembles.degrees.laws import degrees, poisson, power_law
from symbn.ensembles.families.canalizing import biased_canalizing, canalizing, graded_canalizing, nested_canalizing
from symbn.ensembles.families.continuous_weights import gaussian_threshold, uniform_threshold
from symbn.ensembles.families.explicit import choose, eca, from_functions, mix, monotone, reversible, table, where
from symbn.ensembles.families.hopfield import hopfield
from symbn.ensembles.families.majority import majority
from symbn.ensembles.families.nondegenerate import nondegenerate
from symbn.ensembles.families.random_tables import balanced, biased, true_rows, uniform
from symbn.ensembles.families.symmetric import and_, nand, nor, or_, parity, totalistic
from symbn.ensembles.families.threshold import linear_threshold, threshold
from symbn.ensembles.registry import families, family
from symbn.ensembles.text import as_ensemble

__all__ = [
    "CutWarning", "Ensemble", "and_", "as_ensemble", "balanced", "biased", "biased_canalizing", "canalizing", "choose",
    "degrees", "eca", "families", "family", "from_functions", "gaussian_threshold", "graded_canalizing", "hopfield",
    "linear_threshold", "majority", "mix", "monotone", "nand", "nested_canalizing", "nondegenerate", "nor", "or_",
    "parity", "poisson", "power_law", "reversible", "table", "threshold", "totalistic", "true_rows", "uniform",
    "uniform_threshold", "where",
]  # fmt: skip
