"""m(t) to T = 1,000 for rules with memory: the time, and the largest estimated error."""

import itertools
from functools import partial

from symbn import MeanField
from tests.benchmarks.timing import once


def main():
    for noise in (0, 0.001, 0.01, 0.05):
        theories = (MeanField(f"threshold({k}, {h})") for k, h in itertools.product((2, 3), (-1, 0, 1)))
        runs = [once(partial(theory.evolve, steps=1000, noise=noise, m0=0.5)) for theory in theories]
        errors = " ".join(f"{result.m_error.max():.1e}" for _, result in runs)
        seconds = max(time for time, _ in runs)
        print(f"p = {noise}: at most {seconds:.0f} s; errors for k = 2, 3 and h = -1, 0, 1: {errors}", flush=True)
