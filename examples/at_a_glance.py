"""The two kinds of question: where random networks order, and what one model does in time. Writes at_a_glance.png."""

from matplotlib.figure import Figure

import symbn

figure = Figure(figsize=(9.5, 3.6), layout="constrained")
left, right = figure.subplots(1, 2)

symbn.plots.bifurcation_diagram("majority(3)", ax=left)
left.set_title("Random networks of majority gates")

run = symbn.simulate(
    "yeast", state={"Cln3": 1, "Cdh1": 1, "Sic1": 1}, others="off", noise=0.01, steps=16, replicas=1024, seed=1
)
symbn.plots.activity_map(run, ax=right)
right.set_title("The cell cycle of yeast, at $p = 0.01$")

figure.savefig("at_a_glance.png", dpi=110)
print("Wrote at_a_glance.png")
