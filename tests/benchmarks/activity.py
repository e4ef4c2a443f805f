"""Guaranteed activities of the published models, at p = 0.01 and the default tolerance and budget."""

import itertools
import json
import statistics
import time
import warnings

import symbn
from tests.support import MODELS

UPDATES = ("synchronous", "asynchronous")


def timed(network, update="synchronous"):
    start = time.process_time()
    result = symbn.activity(network, 0.01, update=update, seed=1)
    return result, time.process_time() - start


def compile_kernels():
    # Its coupling closes only by sets of states.
    parity = symbn.Network({f"x{i}": " ^ ".join(f"x{j}" for j in range(6)) + f" | x{i} & x0" for i in range(6)})
    for network, update, method in itertools.product(("yeast", parity), UPDATES, ("chain", "coupling")):
        symbn.activity(network, 0.01, method=method, tolerance=0.1, budget=2, update=update, seed=0)


def ratio_of_updates(name, network, turns=1):
    runs = [[timed(network, update) for update in UPDATES] for _ in range(turns)]
    in_steps, continuous = (statistics.median(turn[i][1] for turn in runs) for i in range(2))
    note = "" if all(result.guaranteed for result, _ in runs[0]) else "  not guaranteed"
    print(f"{name:16}  {in_steps:11.2f}  {continuous:12.2f}  {continuous / in_steps:5.1f}{note}", flush=True)
    return continuous / in_steps


def compare_updates(paths):
    """CPU seconds under both updates, for a MaBoSS model, its twin in bnet, and every eighth of the others."""
    print("model             synchronous  asynchronous  ratio")
    model = symbn.read_network(MODELS / "rates" / "metastasis.bnd")
    twin = symbn.parse_network("\n".join(f"{node}, {model.formula(node)}" for node in model.nodes))
    ratio_of_updates("metastasis.bnd", model, turns=3)
    ratio_of_updates("its twin in bnet", twin, turns=3)
    ratios = [ratio_of_updates(path.stem, symbn.read_network(path)) for path in paths[2::8]]
    print(f"Median ratio {statistics.median(ratios):.1f}; within 5 for {sum(r <= 5 for r in ratios)} of {len(ratios)}.")


def main():
    paths = sorted((MODELS / "bbm").glob("*.bnet"))
    if not paths:
        print("The published models are not at hand. Set SYMBN_MODELS.")
        return
    warnings.simplefilter("ignore", symbn.SymbnWarning)
    expected = json.loads((MODELS / "bbm" / "dynamics.json").read_text())
    compile_kernels()
    compare_updates(paths)

    seconds = []
    unguaranteed = []
    differences = []
    print("model  nodes  method    half-width  mixing time  work  CPU seconds")
    for path in paths:
        result, taken = timed(path)
        seconds.append(taken)
        print(
            f"{path.stem:5}  {len(result.nodes):5}  {result.method:8}  {result.half_width:10.4f}  "
            f"{result.mixing_time!s:>11}  {result.work:4.1f}  {seconds[-1]:11.1f}",
            flush=True,
        )
        if not result.guaranteed:
            unguaranteed.append(path.stem)
        differences += [abs(x - result.activity[node]) for node, x in expected[path.stem].get("activity", {}).items()]
    print(f"Guaranteed: {len(paths) - len(unguaranteed)} of {len(paths)}. Not: {', '.join(unguaranteed) or 'none'}.")
    ninth = statistics.quantiles(seconds, n=10)[-1]
    print(f"CPU seconds: median {statistics.median(seconds):.2f}, ninth decile {ninth:.1f}, most {max(seconds):.0f}.")
    print(f"The largest difference from {len(differences):,} values of long simulations: {max(differences):.4f}.")
