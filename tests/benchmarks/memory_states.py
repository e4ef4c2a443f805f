"""Estimated stationary states of random rules with memory, against long simulations and against higher orders."""

import itertools
import time
from collections import Counter

import numpy as np
import sympy

import symbn
from symbn.api.meanfield import as_theory

CASES, RUNS, NODES, STEPS = 36, 10, 50_000, 240
DYNAMICS = ({}, {}, {"noise_model": "input"}, {"noise_model": "biased(1/3)"}, {"update": "partial(1/2)"})
# Of a mean of ten runs, 1.5% lie further off than this by chance.
STANDARD_ERRORS = 3
# The simulation is too coarse for most errors, so closures of this size are also held against the full ones.
SMALL_ENTRIES = 3000


def random_rule(k, rng):
    """A random table of k inputs and the site's own state, on which it does depend."""
    names = ["self", *"abcd"[:k]]
    rows = list(itertools.product(("!", ""), repeat=k + 1))
    table = rng.random(len(rows)) < rng.uniform(0.25, 0.75)
    if np.array_equal(*table.reshape(2, -1)):
        return random_rule(k, rng)
    return " | ".join(" & ".join(map(str.__add__, row, names)) for row in itertools.compress(rows, table))


def simulated(theory, noise, m0):
    """The mean and the standard error of m, and of C at long even lags, over the last third of each run."""
    given = {"noise": noise, "m0": round(m0, 3), "steps": STEPS, "nodes": NODES, "waiting_times": [STEPS // 3]}
    runs = [symbn.simulate(theory, runs=1, seed=seed, **given) for seed in range(RUNS)]
    late = slice(-1, -STEPS // 3, -2)
    values = np.array([[run.m[late].mean(), run.C_waiting[STEPS // 3][late].mean()] for run in runs])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(RUNS)


def main():
    rng = np.random.default_rng(22)
    began, counts, errors = time.process_time(), Counter(), []
    for case in range(CASES):
        k, options = 2 + case % 3, DYNAMICS[case % len(DYNAMICS)]
        rules = f"mix({random_rule(k, rng)}: 1/2, {random_rule(k, rng)}: 1/2)" if case % 2 else random_rule(k, rng)
        noise = sympy.Rational(int(rng.integers(3, 16)), 100)
        theory = symbn.MeanField(rules, **options)
        stable = [
            each for each in theory.stationary_estimates(noise).stationary_estimates if each.stability == "stable"
        ]
        if not stable:
            print(f"k = {k}, p = {noise}, {options}: no estimate", flush=True)
            continue
        state = stable[0]
        (m, q), (m_error, q_error) = simulated(theory, noise, state.m)
        annealed = symbn.MeanField(rules, annealed=True, **options).evolve(
            steps=STEPS, noise=noise, m0=round(state.m, 3)
        )
        small = as_theory(theory).stationary_estimates(noise, SMALL_ENTRIES).stationary_estimates
        rough = min(small, key=lambda each: abs(each.m - state.m), default=state)
        is_rougher = rough.order < state.order
        counts.update({
            "estimated": 1,
            "m within the errors": int(abs(m - state.m) <= state.m_error + STANDARD_ERRORS * m_error),
            "q within the errors": int(abs(q - state.q) <= state.q_error + STANDARD_ERRORS * q_error),
            "annealed m within them": int(abs(m - annealed.m[-1]) <= state.m_error + STANDARD_ERRORS * m_error),
            "estimated at a lower order too": int(is_rougher),
            "of those, within their error": int(is_rougher and abs(rough.m - state.m) <= rough.m_error),
        })  # fmt: skip
        errors.append((state.m_error, state.q_error, m_error))
        print(
            f"k = {k}, p = {noise}, {options}: m is off by {m - state.m:.1e} ({state.m_error:.0e}, {m_error:.0e}), "
            f"q by {q - state.q:.1e} ({state.q_error:.0e}, {q_error:.0e}), "
            f"a lower order by {rough.m - state.m:.1e} ({rough.m_error:.0e})",
            flush=True,
        )
    print(f"Of {CASES}: {dict(counts)}, in {time.process_time() - began:.0f} s of CPU")
    print(f"Errors of m, q and the simulated m: median {np.median(errors, axis=0)}, largest {np.max(errors, axis=0)}")
