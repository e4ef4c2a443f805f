"""The budding-yeast cell cycle of Li, Long, Lu, Ouyang and Tang, PNAS 101, 4781 (2004)."""

import sympy

from symbn.dynamics.rule import Field, threshold_rule
from symbn.formats.base import Model

# For each node, its activators and its inhibitors.
_REGULATORS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "Cln3": ((), ()),
    "MBF": (("Cln3",), ("Clb1,2",)),
    "SBF": (("Cln3",), ("Clb1,2",)),
    "Cln1,2": (("SBF",), ()),
    "Cdh1": (("Cdc20,14",), ("Cln1,2", "Clb5,6", "Clb1,2")),
    "Swi5": (("Cdc20,14", "Mcm1/SFF"), ("Clb1,2",)),
    "Cdc20,14": (("Clb1,2", "Mcm1/SFF"), ()),
    "Clb5,6": (("MBF",), ("Sic1", "Cdc20,14")),
    "Sic1": (("Swi5", "Cdc20,14"), ("Cln1,2", "Clb5,6", "Clb1,2")),
    "Clb1,2": (("Clb5,6", "Mcm1/SFF"), ("Sic1", "Cdh1", "Cdc20,14")),
    "Mcm1/SFF": (("Clb5,6", "Clb1,2"), ()),
}
_SELF_DEGRADING = {"Cln3", "Cln1,2", "Swi5", "Cdc20,14", "Mcm1/SFF"}
_DEGRADATION = sympy.Rational(-1, 10)


def yeast() -> Model:
    """A node follows the sign of activators minus inhibitors. On a tie it keeps its state, or degrades."""
    rules = {}
    for node, (activators, inhibitors) in _REGULATORS.items():
        weights = dict.fromkeys(activators, 1) | dict.fromkeys(inhibitors, -1)
        keeps = node not in _SELF_DEGRADING
        if keeps:
            weights[node] = 0
        field = Field(tuple(map(sympy.Integer, weights.values())), sympy.S.Zero)
        rules[node] = threshold_rule(list(weights), field, "keep" if keeps else "off", own=len(weights) - 1)
    return Model(rules, name="yeast")


def yeast_zhang() -> Model:
    """The same network, in the form for Glauber noise: Zhang, Qian, Ouyang, Deng, Li and Tang, q-bio/0605011.

    Every node keeps its state on a tie, and one that degrades has a weak link that inhibits itself. Without noise
    this is `yeast`. With it, a node that is on and has no other input degrades with the odds exp(β/5) only.

    The weight of that link and the tie rule are unconfirmed as the paper's.
    """
    rules = {}
    for node, (activators, inhibitors) in _REGULATORS.items():
        weights = dict.fromkeys(activators, sympy.S.One) | dict.fromkeys(inhibitors, sympy.S.NegativeOne)
        weights[node] = _DEGRADATION if node in _SELF_DEGRADING else sympy.S.Zero
        field = Field(tuple(weights.values()), sympy.S.Zero)
        rules[node] = threshold_rule(list(weights), field, "keep", own=len(weights) - 1)
    return Model(rules, name="yeast_zhang")
