"""python -m tests.benchmarks [SECTION ...]"""

import sys
from importlib import import_module

DEFAULT = ("simulation", "simulation_dynamics", "wirings", "derivation", "small_networks")
SLOW = ("startup", "activity", "long_times", "coverage", "memory_states", "verdicts", "published_attractors", "screen")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - {*DEFAULT, *SLOW}:
        sys.exit(f"There is no section {unknown.pop()}. Choose from {', '.join(DEFAULT + SLOW)}.")
    for name in sys.argv[1:] or DEFAULT:
        section = import_module(f"tests.benchmarks.{name}")
        print(f"\n{section.__doc__}", flush=True)
        section.main()
