"""Activities of the published models under both updates, at p = 0.01 and the default tolerance and budget."""

import json
import statistics
import time
import warnings

import symbn
from tests.support import MODELS

UPDATES = ("synchronous", "asynchronous")


def timed(network, update):
    start = time.process_time()
    result = symbn.activity(network, 0.01, update=update, seed=1)
    return result, time.process_time() - start


def compile_kernels():
    parity = symbn.Network({f"x{i}": " ^ ".join(f"x{j}" for j in range(6)) + f" | x{i} & x0" for i in range(6)})
    for update in UPDATES:
        for method in ("chain", "coupling"):
            for network in ("yeast", parity):
                symbn.activity(network, 0.01, method=method, tolerance=0.1, budget=2, update=update, seed=0)


def metastasis():
    model = symbn.read_network(MODELS / "rates" / "metastasis.bnd")
    twin = symbn.parse_network("\n".join(f"{node}, {model.formula(node)}" for node in model.nodes))
    for name, network in (("metastasis.bnd", model), ("Its twin in bnet", twin)):
        turns = [[timed(network, update)[1] for update in UPDATES] for _ in range(3)]
        in_steps, continuous = map(statistics.median, zip(*turns, strict=True))
        print(f"{name}: {in_steps:.2f} s synchronous, {continuous:.2f} s asynchronous, {continuous / in_steps:.1f} ×.")


def main():
    paths = sorted((MODELS / "bbm").glob("*.bnet"))
    if not paths:
        print("The published models are not at hand. Set SYMBN_MODELS.")
        return
    warnings.simplefilter("ignore", symbn.SymbnWarning)
    expected = json.loads((MODELS / "bbm" / "dynamics.json").read_text())
    compile_kernels()
    metastasis()

    seconds = {update: [] for update in UPDATES}
    unguaranteed = {update: [] for update in UPDATES}
    differences = []
    print("model  nodes  update        method    half-width  mixing time  work  CPU seconds")
    for path in paths:
        network = symbn.read_network(path)
        for update in UPDATES:
            result, taken = timed(network, update)
            seconds[update].append(taken)
            print(
                f"{path.stem:5}  {len(result.nodes):5}  {update:12}  {result.method:8}  {result.half_width:10.4f}  "
                f"{result.mixing_time!s:>11}  {result.work:4.1f}  {taken:11.2f}",
                flush=True,
            )
            if not result.guaranteed:
                unguaranteed[update].append(path.stem)
            if update == "synchronous":
                sampled = expected[path.stem].get("activity", {})
                differences += [abs(x - result.activity[node]) for node, x in sampled.items()]

    for update, taken in seconds.items():
        wide = unguaranteed[update]
        print(f"Guaranteed, {update}: {len(paths) - len(wide)} of {len(paths)}. Not: {', '.join(wide) or 'none'}.")
        print(f"  CPU seconds: {summary(taken)}.")
    ratios = [continuous / in_steps for in_steps, continuous in zip(*seconds.values(), strict=True)]
    print(f"Asynchronous over synchronous: {summary(ratios)}; within 5 for {sum(ratio <= 5 for ratio in ratios)}.")
    print(f"The largest difference from {len(differences):,} values of long simulations: {max(differences):.4f}.")


def summary(values):
    ninth = statistics.quantiles(values, n=10)[-1]
    return f"median {statistics.median(values):.2f}, ninth decile {ninth:.1f}, most {max(values):.0f}"
