"""m(t) to T = 1,000 for rules with memory: the time, and the largest estimated error."""

import itertools

from symbn import MeanField
from tests.benchmarks.timing import once


def main():
    for noise in (0, 0.001, 0.01, 0.05):
        runs = [
            once(
                lambda theory=MeanField(f"threshold({k}, {h})"), noise=noise: theory.evolve(
                    steps=1000, noise=noise, m0=0.5
                )
            )
            for k, h in itertools.product((2, 3), (-1, 0, 1))
        ]
        errors = " ".join(f"{result.m_error.max():.0e}" for _, result in runs)
        print(
            f"p = {noise}: at most {max(time for time, _ in runs):.0f} s; errors for k = 2, 3 and h = -1, 0, 1: {errors}"
        )
