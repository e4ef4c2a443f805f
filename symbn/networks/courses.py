"""One network's nodes against time, as the simulator samples them and the chain computes them."""

from dataclasses import dataclass

import numpy as np

from symbn.dynamics.run import Observables
from symbn.errors import InputError, printable
from symbn.networks.labels import display_names


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NodeCourses(Observables):
    """The `Observables`, and the time course of each node and of each observed formula, in the first copy.

    Attributes
    ----------
    activity : dict of str to array, or None
        For each node, its probability of being on at each time.
    observed : dict of str to array, or None
        For each formula of `observe`, the probability that it holds at each time.
    activity_error, observed_error : dict of str to array, or None
        The error of each, in the same shape.
    labels : dict of str to str, or None
        The display names of the nodes in `activity`.
    levels : dict of str to tuple of str, or None
        In a multi-valued model, the nodes of each component with more than two levels: "at least 1" first.
    """

    activity: dict[str, np.ndarray] | None = None
    activity_error: dict[str, np.ndarray] | None = None
    observed: dict[str, np.ndarray] | None = None
    observed_error: dict[str, np.ndarray] | None = None
    labels: dict[str, str] | None = None
    levels: dict[str, tuple[str, ...]] | None = None

    def require_activity(self) -> dict[str, np.ndarray]:
        """`activity`, or an InputError if it was not measured."""
        if self.activity is None:
            raise InputError("This simulation has no activities. Simulate a model, or a network with activity=True.")
        return self.activity

    @property
    def display_names(self) -> dict[str, str]:
        """What tables and figures call each node of `activity`: its label, made unique and printable."""
        return {node: printable(name) for node, name in display_names(self.labels or {}).items()}
