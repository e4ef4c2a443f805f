"""Four ways for a random network to lose its order. Writes order_and_chaos.png."""

from matplotlib.figure import Figure

from symbn import plots

figure = Figure(figsize=(9.5, 7), layout="constrained")
(a, b), (c, d) = figure.subplots(2, 2)

# Damage spreads where 2 k b (1 − b) > 1.
plots.phase_diagram("biased(k, b)", ranges={"k": (1, 8)}, ax=a)
# The order can vanish with a jump, at a fold.
plots.phase_diagram("mix(majority(3): w, parity(2): 1 - w)", ax=b)
# The 2-cycle of NAND gates shrinks to a fixed point at p = (3 − √7)/4.
plots.bifurcation_diagram("nand(2)", ax=c)
# As the noise falls, the period doubles until m(t) itself is chaotic.
plots.orbit_diagram("totalistic(011110)", ax=d)

titles = (
    "Random tables with a bias $b$",
    "A share $w$ of majority gates, among parity gates",
    "NAND gates",
    "On unless all five inputs agree",
)
for ax, title in zip((a, b, c, d), titles, strict=True):
    ax.set_title(title)
figure.savefig("order_and_chaos.png", dpi=110)
print("Wrote order_and_chaos.png")
