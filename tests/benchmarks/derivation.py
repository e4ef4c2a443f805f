"""F of one random function, and the largest problems of the theory."""

import itertools
import math

import numpy as np
import sympy

from symbn import BooleanFunction, MeanField, census, ensembles
from symbn.symbols import C, m, m_hat
from tests.benchmarks.timing import footprint, once, race


def literal(rule):
    """The paper's 4^k terms, one by one, in SymPy."""
    rows = list(itertools.product((-1, 1), repeat=rule.k))
    pair = {(s, t): (1 + s * m + t * m_hat + s * t * C) / 4 for s in (-1, 1) for t in (-1, 1)}
    terms = (
        (2 * (rule(*S) == rule(*T)) - 1) * math.prod(pair[x] for x in zip(S, T, strict=True))
        for S in rows
        for T in rows
    )
    return sympy.expand(sympy.Add(*terms))


def fresh(action):
    def without_cache():
        sympy.core.cache.clear_cache()
        return action()

    return without_cache


def main():
    rules = {k: BooleanFunction(np.random.default_rng(k).integers(0, 2, 2**k)) for k in (7, 16, 20)}
    seconds = race({k: fresh(lambda rule=rule: MeanField(rule).F) for k, rule in rules.items()}, 3)
    slow = once(fresh(lambda: literal(rules[7])))[0]
    print(f"F at k = 7: {seconds[7]:.4f} s, {slow / seconds[7]:,.0f} × the literal sum ({slow:.1f} s)")
    print(f"F at k = 16: {seconds[16]:.2f} s; at k = 20: {seconds[20]:.1f} s")
    problems = {
        "all 65,536 functions at k = 4, by a predicate": lambda: MeanField(ensembles.where(4, lambda rule: True)).F,
        "solve majority(101)": lambda: MeanField("majority(101)").stationary_states(0.1),
        "phases majority(101)": lambda: MeanField("majority(101)").phases(),
        "census at k = 4": lambda: census(4),
    }
    for name, action in problems.items():
        print(f"{name}: {once(action)[0]:.1f} s")
    for k, steps in ((2, 16), (3, 12)):
        code = f"symbn.MeanField('threshold({k}, 0)').trajectory_law(steps={steps}, noise=0.05, m0=0.5)"
        print(f"the law of threshold({k}, 0) to T = {steps}:", footprint(code))
