"""How often a verdict is wrong: false alarms on a correct theory, and misses of an error of 0.005 in m."""

import itertools
from collections import Counter
from dataclasses import replace

import loky

from symbn import compare, verify_theory

ENSEMBLES = [
    "majority(3)",
    "majority(4)",
    "uniform(2)",
    "uniform(3)",
    "biased(4, 0.2)",
    "nand(2)",
    "parity(3)",
    "canalizing(3)",
    "nested_canalizing(4)",
    "monotone(3)",
    "threshold(3, 1/2)",
    "threshold(2, -1)",
    "(a & b) | (c & d)",
    "uniform(poisson(2))",
    "mix(majority(3): 9/10, nand(2): 1/10)",
]
CASES = list(itertools.product(ENSEMBLES, ("0", "0.02", "0.1", "1/6"), ("-0.9", "0", "0.2", "1/2", "1")))


def one(seed, options):
    text, noise, m0 = CASES[seed]
    result = verify_theory(text, noise=noise, m0=m0, seed=seed, chain=False, **options)
    shifted = replace(result.prediction, m=result.prediction.m + 0.005 * (seed % 2 * 2 - 1))
    once = result.prediction.m.copy()
    once[1 + seed % result.prediction.steps] += 0.005
    wrong = (compare(each, result.simulation).verdict for each in (shifted, replace(result.prediction, m=once)))
    return result.verdict, *wrong


def main():
    settings = {
        "the defaults": {},
        "N = 1,000, 5 runs, 50 steps": {"nodes": 1000, "runs": 5, "steps": 50},
        "N = 300, 400 runs, 10 steps": {"nodes": 300, "runs": 400, "steps": 10},
    }
    with loky.ProcessPoolExecutor() as pool:
        for name, options in settings.items():
            columns = zip(*pool.map(one, range(len(CASES)), itertools.repeat(options)), strict=True)
            print(f"{len(CASES)} runs with {name}:")
            for title, verdicts in zip(
                ("correct theory", "m off by 0.005", "one m(t) off by 0.005"), columns, strict=True
            ):
                print(f"  {title}: {dict(Counter(verdicts))}", flush=True)
