"""How often a stated error covers the truth, for random rules with memory: near unstable states and away from them."""

import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import sympy

from symbn import MeanField
from symbn.dynamics.run import Start, Times
from symbn.theory.memory import known, levels, long_times, population
from symbn.theory.memory.closure import MarkovClosure
from symbn.theory.memory.sites import distinct_rules

# A sampled series counts as covered if no entry is off by more than this many standard errors.
STANDARD_ERRORS = 4
UPDATES = ("synchronous", "partial(1/2)", "asynchronous")
NOISE_MODELS = ("output", "output", "input")
# These order below some noise, at a fixed point or on a 2-cycle.
ORDERING = (
    "linear_threshold(2, inhibitory=0)",
    "linear_threshold(2, inhibitory=1/20)",
    "mix(linear_threshold(2, inhibitory=0): 9/10, a: 1/10)",
    "!(self & (a | b) | a & b)",
)
# Every method gets a small share of its usual work, which keeps this cheap and makes its errors larger.
CHEAP = [
    (levels, "MOST_FLOAT_WORK", 0),
    (known, "_FIRST_STEPS_WORK", 1000),
    (long_times, "_FIRST_BUDGET", 4e6),
    (long_times, "_CLOSURE_BUDGET", 1e7),
    (long_times, "_REDUCTION_BUDGET", 2e8),
    (population, "_LARGEST", 2**14),
]
SAMPLED = [(levels, "distinct_rules", lambda *_: None)]


def random_rule(rng):
    """A mixture of two random rules of a site's own state and two inputs."""
    rows = [f"({s}self & {a}a & {b}b)" for s in ("!", "") for a in ("!", "") for b in ("!", "")]
    first, second = (" | ".join(rng.choice(rows, rng.integers(2, 7), replace=False)) for _ in range(2))
    return f"mix({first}: 3/4, {second}: 1/4)"


def tiny(rng, least):
    return sympy.Rational(int(rng.choice([-1, 1])), int(10 ** rng.uniform(1.5, least)))


@contextmanager
def changed(changes):
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))
        yield


def evolve(theory, changes, **given):
    with changed(changes):
        return theory.evolve(correlations=False, **given)


def against_the_exact_law(rng, changes):
    """To t = 12, where the law is exact."""
    theory = MeanField(random_rule(rng), noise_model=rng.choice(NOISE_MODELS), update=rng.choice(UPDATES[:2]))
    near_an_end = 1 - abs(tiny(rng, 9))
    m0 = rng.choice([sympy.Rational(int(rng.integers(-9, 10)), 10), near_an_end, -near_an_end])
    given = {"steps": 12, "noise": rng.choice(["0", "1/100", "1/20", "3/20"]), "m0": m0}
    truth = evolve(theory, [], **given)
    return evolve(theory, changes, seed=int(rng.integers(2**31)), **given), truth.m, truth.m_error


def against_a_high_order(rng, changes):
    """Near m = 0, on both sides of a threshold. The truth is the closure of order 8; those tested stop at about 6."""
    theory = MeanField(rng.choice(ORDERING), update=rng.choice(UPDATES[:2]))
    noise, m0, steps = sympy.Rational(int(rng.integers(30, 140)), 1000), tiny(rng, 7), int(rng.integers(40, 250))
    dynamics = theory._theory.dynamics.at(noise)
    closure = MarkovClosure(distinct_rules(theory.ensemble, dynamics), dynamics, 8)
    truth, _ = closure.follow(np.array(Start(m0).probabilities(), dtype=float), steps, still=0)
    return evolve(theory, changes, steps=steps, noise=noise, m0=m0, seed=int(rng.integers(2**31))), truth, 1e-12


def against_the_maps(rng, changes):
    """A rule without memory, sampled as if it had one, from near m = 0 or m = -1. The truth is from its map."""
    text = rng.choice(["majority(3)", "majority(5)", "majority(9)", "!(a & b | a & c | b & c)", "or(2)"])
    theory = MeanField(text, update=rng.choice(UPDATES))
    noise, m0 = sympy.Rational(int(rng.integers(0, 240)), 1000), tiny(rng, 9)
    if text == "or(2)":
        noise, m0 = rng.choice([sympy.S.Zero, abs(tiny(rng, 9))]), abs(m0) - 1
    steps, core = int(rng.integers(15, 70)), theory._theory
    with changed(changes):
        problem = levels._Problem(core.ensemble, None, core._by_maps, Times(steps), False, int(rng.integers(2**31)))
        series = problem.sampled(core.dynamics.at(noise), Start(m0))["m"]
    found = SimpleNamespace(m=series.values[0], m_error=series.errors[0], method="sampled", detail=series.source)
    return found, evolve(theory, [], steps=steps, noise=noise, m0=m0).m, 1e-12


GROUPS = [
    ("Against the exact law", against_the_exact_law, CHEAP, 100),
    ("Against the exact law, with no closure", against_the_exact_law, CHEAP + SAMPLED, 60),
    ("Near m = 0", against_a_high_order, CHEAP, 80),
    ("Near m = 0, with no closure", against_a_high_order, CHEAP + SAMPLED, 40),
    ("Against the maps", against_the_maps, CHEAP, 80),
]


def main():
    for number, (title, case, changes, count) in enumerate(GROUPS):
        start = time.process_time()
        by_method = defaultdict(list)
        for index in range(count):
            found, truth, its_error = case(np.random.default_rng([number, index]), changes)
            allowed = found.m_error * (STANDARD_ERRORS if found.method == "sampled" else 1) + its_error + 1e-16
            misses = np.abs(found.m - truth) / allowed
            by_method[found.method].append((misses.max(), found.m_error[-1]))
            if misses[t := misses.argmax()] > 1:
                print(f"  Case {index}: m({t}) = {found.m[t]:.6g} ± {found.m_error[t]:.1e}, and not {truth[t]:.6g}.")
                print(f"    {found.detail}")
        for method, results in by_method.items():
            misses, last_errors = np.transpose(results)
            print(
                f"{title}, {method}: {(misses <= 1).sum()} of {len(misses)} covered. The miss over the allowance has "
                f"the median {np.median(misses):.2f}, and is at most {misses.max():.2f}. "
                f"{(last_errors < 0.02).sum()} end with an error under 0.02."
            )
        print(f"  {time.process_time() - start:.0f} s of CPU", flush=True)
