"""The simulator's rate under each wiring, as a share of its rate under uniform wiring, by CPU time."""

import time
from functools import partial

from symbn import read_network, simulate
from tests.benchmarks.timing import race
from tests.support import MODELS

TWO_TYPES = "blocks((9/10, 1/10), (1/5, 4/5))"
# Nodes, steps and replicas. Each run draws its network, and that is timed too.
SIZES = ((10**5, 20, 1), (10**5, 200, 1), (10**5, 50, 64), (10**6, 200, 1))


def ratios(ensemble, wirings, nodes, steps, replicas):
    run = partial(
        simulate,
        ensemble,
        noise=0.05,
        nodes=nodes,
        steps=steps,
        replicas=replicas,
        runs=max(1, 10**6 // (nodes * replicas)),
        seed=1,
    )
    seconds = race({wiring: partial(run, wiring=wiring) for wiring in ("uniform", *wirings)}, 3, time.process_time)
    return ", ".join(f"{wiring.split('(')[0]} {seconds['uniform'] / seconds[wiring]:.2f}" for wiring in wirings)


def main():
    cases = {"mix(uniform(2): 1/2, uniform(4): 1/2)": (TWO_TYPES, "degrees", "undirected")}
    for model in ["yeast", *([MODELS / "bbm" / "002.bnet"] if MODELS.is_dir() else [])]:
        cases[read_network(model).rewired()] = ("lifted", "degrees")
    for ensemble, wirings in cases.items():
        print(ensemble)
        for size in SIZES:
            print("  N = {:,}, {} steps, {} replicas:".format(*size), ratios(ensemble, wirings, *size), flush=True)
