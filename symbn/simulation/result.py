"""What a simulation returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symbn.display import Displayed
from symbn.dynamics.run import summary
from symbn.files import csv_text
from symbn.networks.courses import NodeCourses
from symbn.version import VERSION

_CSV_VERSION = 1
LARGEST_SIZE = 100
"""The last size in the law of an `AvalancheSample`."""
PARTED_BY_CHANCE = "No avalanches are measured, as noise or chance in the rules may part the copies without any flip."
"""The `avalanche_note` of copies that draw apart."""


@dataclass(frozen=True, eq=False, repr=False)
class AvalancheSample(Displayed):
    """What single flips did up to the last time. An avalanche's size counts each site that ever differed.

    Errors are standard errors between runs, and None for one run.

    Attributes
    ----------
    flips : int
        Their number: runs × replicas.
    survival, survival_error : float
        The share after which the copies still differ. It includes those that would die later.
    mean_size, mean_size_error : float
        Over all flips. If any survive, this is only what they have reached so far.
    mean_finite_size, mean_finite_size_error : float or None
        Over those that have died. None if none has.
    size_law, size_law_error : numpy.ndarray
        The share of all flips that have died with the size 1, 2, …, 100.
    """

    flips: int
    survival: float
    survival_error: float | None
    mean_size: float
    mean_size_error: float | None
    mean_finite_size: float | None
    mean_finite_size_error: float | None
    size_law: np.ndarray
    size_law_error: np.ndarray | None

    def __repr__(self) -> str:
        return (
            f"AvalancheSample({self.flips:,} flips, mean size = {self.mean_size:.4g}, survival = {self.survival:.4g})"
        )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Simulation(NodeCourses):
    """Means over all replicas and runs, at the `times`: m(t), C(t, s) and C12(t) of Eq. (5) of Mozeika and Saad.

    Their errors are standard errors between runs, and None for one run.

    Attributes
    ----------
    method : str
        Always "sampled".
    activity : dict of str to array, or None
        For each node of a model, the share a(t) of the replicas in which it is on, in the first copy.
    observed : dict of str to array, or None
        For each formula of `observe`, the share a(t) of the replicas in which it holds, in the first copy.
    activity_error, observed_error : dict of str to array, or None
        The standard error √(a (1 − a) / (n − 1)), over the n = runs × replicas independent samples. None if n is 1.
    labels : dict of str to str, or None
        The display names of the nodes in `activity`.
    levels : dict of str to tuple of str, or None
        In a multi-valued model, the nodes of each component with more than two levels: "at least 1" first.
    damage, damage_error : numpy.ndarray or None
        With a `flip`, the mean number of nodes in which the two copies differ. Noise and probabilistic rules add to
        it, as each copy draws its own. One run of a model takes the error from its replicas.
    damage_by_node, damage_by_node_error : dict of str to array, or None
        With a `flip` in a model, the share of the samples in which each node differs. These sum to `damage`. Their
        errors are like those of `activity`.
    damage_by_flip, damage_by_flip_error : dict of str to array, or None
        With the flip "any" in a model, the `damage` among the samples in which each node is the flipped one, and its
        standard error. A node that was drawn less than twice is left out.
    flips_by_node : dict of str to int, or None
        How often each node was drawn for that flip.
    avalanches : AvalancheSample or None
        With a `flip`, the sizes and the survival of its avalanches.
    avalanche_note : str
        Why a `flip` has none.
    seed, parameters, version
        What it takes to repeat the simulation. Under a `wiring` that is not uniform, `parameters` also has what a
        verdict allows for: `effective_nodes`, the N of a uniform network that is as uneven, and `share_error`.
    cut_ensemble : str or None
        The ensemble that was simulated, if the rules were drawn from a cut law of in-degrees.

    Examples
    --------
    >>> from symbn import simulate
    >>> simulate("yeast", steps=2, state={"Cln3": 1}, others="off").activity["SBF"]
    array([0., 1., 1.])
    """

    seed: int
    parameters: dict[str, Any]
    version: str = VERSION
    method: str = "sampled"
    cut_ensemble: str | None = None
    damage: np.ndarray | None = None
    damage_error: np.ndarray | None = None
    avalanches: AvalancheSample | None = None
    avalanche_note: str = ""
    damage_by_node: dict[str, np.ndarray] | None = None
    damage_by_node_error: dict[str, np.ndarray] | None = None
    damage_by_flip: dict[str, np.ndarray] | None = None
    damage_by_flip_error: dict[str, np.ndarray] | None = None
    flips_by_node: dict[str, int] | None = None

    def to_csv(self) -> str:
        """The activities as a table, with one row for each node and time.

        Each observed formula follows like one more node, with its text as the name and the label, unless it is just
        a node's name. A name that a spreadsheet would run as a formula gets an apostrophe in front.

        Returns
        -------
        str
            The columns are time, node, label, activity, activity_error and format_version.

        Raises
        ------
        InputError
            If neither activities nor formulas were measured.

        Examples
        --------
        >>> from symbn import Network, simulate
        >>> print(simulate(Network({"a": "!a"}), steps=1, state="1", replicas=2).to_csv(), end="")
        time,node,label,activity,activity_error,format_version
        0,a,a,1.0,0.0,1
        1,a,a,0.0,0.0,1
        """
        table: list[list[Any]] = [["time", "node", "label", "activity", "activity_error", "format_version"]]
        times = self.times.tolist()
        activity = (self.activity or {}) if self.observed else self.require_activity()
        all_errors = {**(self.observed_error or {}), **(self.activity_error or {})}
        for node, values in {**activity, **(self.observed or {})}.items():
            label = (self.labels or {}).get(node, node)
            errors = all_errors[node].tolist() if all_errors else [""] * len(times)
            rows = zip(times, values.tolist(), errors, strict=True)
            table += [[time, node, label, value, error, _CSV_VERSION] for time, value, error in rows]
        return csv_text(table)

    def __repr__(self) -> str:
        return summary(self, f"N = {self.parameters['nodes']:,}, runs = {self.parameters['runs']}, seed = {self.seed}")
