"""What each mutant, and each pair of them, does to the chance that a cell dies. Writes cell_fate_screen.png."""

from pathlib import Path

from matplotlib.figure import Figure

import symbn

model = symbn.read_network(Path(__file__).parent / "models" / "cell_fate.bnd").fix({"Growth_factor": 1})
result = symbn.screen(model, "Apoptosis", only=["Damage", "p53", "Mdm2", "Bcl2"], steps=20, pairs=True, seed=1)
print(result.wild_type, *result.mutants[:3], sep="\n")

figure = Figure(figsize=(6, 5), layout="constrained")
symbn.plots.mutant_map(result, ax=figure.add_subplot())
figure.savefig("cell_fate_screen.png", dpi=110, bbox_inches="tight")
print("Wrote cell_fate_screen.png")
