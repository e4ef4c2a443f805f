"""Site updates a second at k = 3 and p = 0.05, through the public `simulate`."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

from symbn import Network, simulate
from tests.benchmarks.timing import footprint, number_from, race

NOISE = 0.05
GRAPH_TOOL = """
import sys, time, numpy as np, graph_tool.all as gt
n, graph = int(sys.argv[1]), gt.Graph()
gt.openmp_set_num_threads(1)
graph.add_vertex(n)
graph.add_edge_list(np.column_stack([np.random.randint(0, n, 3 * n), np.repeat(np.arange(n), 3)]))
state, start = gt.BooleanState(graph, r=0.05), time.perf_counter()
state.iterate_sync(niter=5)
print(5 * n / (time.perf_counter() - start))
"""


def plain_numpy(wires, tables, steps, rng):
    state = rng.integers(0, 2, len(tables), dtype=np.uint8)
    for _ in range(steps):
        rows = state[wires[0]] << 2 | state[wires[1]] << 1 | state[wires[2]]
        state = (tables >> rows & 1) ^ (rng.random(len(tables)) < NOISE)


@numba.njit
def only_reads(wires, state, shift, steps):
    total = np.uint64(0)
    for step in range(steps):
        for wire in wires:
            total += state[wire >> shift]
        state[step] = total
    return total


def boolforge_step(wires, tables):
    try:
        from boolforge.backend.dynamics_sync import _update_network_synchronously_numba as update
    except ImportError:
        return None
    rules = numba.typed.List(np.unpackbits(tables[:, None], axis=1))
    inputs, state = numba.typed.List(np.ascontiguousarray(wires.T)), np.zeros(len(tables), dtype=np.uint8)
    return lambda: update(state, rules, inputs)


def at_size(size):
    rng, network = np.random.default_rng(0), Network.random("uniform(3)", size, seed=1)
    wires, tables = rng.integers(0, size, (3, size)), rng.integers(0, 256, size, dtype=np.uint8)
    words, steps = np.ones(size, dtype=np.uint64), 200 if size <= 10**5 else 50

    def ours(replicas, threads):
        return replicas * steps, lambda: simulate(
            network, steps=steps, noise=NOISE, m0=0.5, replicas=replicas, threads=threads
        )

    def side_by_side(replicas):
        """What the machine gives two threads that share no work."""
        updates, action = ours(replicas, 1)

        def both():
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(lambda _: action(), range(2)))

        return 2 * updates, both

    entries = {
        "plain NumPy": (10, lambda: plain_numpy(wires, tables, 10, rng)),
        "1 replica": ours(1, 1),
        "1 replica, 2 threads": ours(1, 2),
        "1 replica, unrelated threads": side_by_side(1),
        "only the reads, 1 replica": (20, lambda: only_reads(network._wires, words, np.uint32(6), 20)),
        "64 replicas": ours(64, 1),
        "64 replicas, 2 threads": ours(64, 2),
        "64 replicas, unrelated threads": side_by_side(64),
        "only the reads, 64 replicas": (64 * 20, lambda: only_reads(network._wires, words, np.uint32(0), 20)),
    }
    if step := boolforge_step(wires, tables):
        entries["BoolForge's kernel, no noise"] = (1, step)
    seconds = race({name: action for name, (_, action) in entries.items()}, 21)
    rates = {name: size * entries[name][0] / time for name, time in seconds.items()}
    pythons = (sys.executable, "/usr/bin/python3")
    if rate := next(filter(None, (number_from(python, "-c", GRAPH_TOOL, str(size)) for python in pythons)), None):
        rates["graph-tool"] = rate
    print(f"N = {size:,}")
    for name, rate in rates.items():
        scaling = f", {rate / rates[name.split(',')[0]]:.2f} × one thread" if "threads" in name else ""
        print(f"  {name:30} {rate:.1e}   {rate / rates['plain NumPy']:6.2f} × NumPy{scaling}")


def main():
    at_size(10**5)
    at_size(10**6)
    texts = [
        "uniform(3)",
        "majority(3)",
        "threshold(3, 0)",
        "balanced(3)",
        "nested_canalizing(3)",
        "uniform(poisson(3))",
    ]
    for text, seconds in race({text: lambda text=text: Network.random(text, 10**6) for text in texts}, 3).items():
        print(f"drawing 10^6 nodes of {text}: {seconds:.3f} s")
    print("N = 10^8, 5 steps:", footprint("symbn.simulate('uniform(3)', nodes=10**8, steps=5, noise=0.05, runs=1)"))
