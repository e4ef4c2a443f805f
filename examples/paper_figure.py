"""The four panels of Figure 1 in Mozeika and Saad (2011), for threshold networks. Writes paper_figure.png.

The paper does not list the curves of panels (a) and (c), its noise or its m(0), so those are our choice.
"""

from matplotlib.figure import Figure

import symbn

STEPS, START, WAITING_TIMES = 16, "1/2", (0, 1, 2, 6)
STYLES = [("#14213d", "o"), ("#1f78b4", "s"), ("#e08e0b", "^"), ("#8c8c8c", "D")]


def results(k, h, **options):
    """The theory, the annealed approximation, and 10 networks of 100,000 sites."""
    ensemble, given = symbn.ensembles.threshold(k, h), {"steps": STEPS, "m0": START, "correlations": False, **options}
    theories = (symbn.MeanField(ensemble, annealed=flag).evolve(**given) for flag in (False, True))
    return *theories, symbn.simulate(ensemble, nodes=100_000, runs=10, seed=1, **given)


def draw(ax, style, label, theory, annealed, simulated):
    colour, marker = style
    ax.plot(theory, color=colour, linewidth=1.2)
    if annealed is not None:
        ax.plot(annealed, "--", color=colour, linewidth=1)
    ax.plot(simulated, marker, color=colour, markerfacecolor="white", markersize=4, label=label)


def magnetization(ax, title, cases):
    for style, (k, h) in zip(STYLES, cases, strict=True):
        draw(ax, style, f"$k={k}$, $h={h}$", *(each.m for each in results(k, h)))
    ax.set(title=title, xlabel="$t$", ylabel="$m(t)$")


def correlation(ax, title, k, h):
    three = results(k, h, waiting_times=WAITING_TIMES)
    for style, wait in zip(STYLES, WAITING_TIMES, strict=True):
        theory, annealed, simulated = (each.C_waiting[wait][: STEPS + 1 - max(WAITING_TIMES)] for each in three)
        draw(ax, style, f"$t_w={wait}$", theory, annealed if wait == max(WAITING_TIMES) else None, simulated)
    ax.set(title=f"{title}: $k={k}$, $h={h}$", xlabel="$t$", ylabel="$C(t+t_w, t_w)$")


figure = Figure(figsize=(9.5, 5.8), layout="constrained")
(a, b), (c, d) = figure.subplots(2, 2)
magnetization(a, "(a) no ties", [(2, -0.5), (3, -0.5), (3, 0.5), (2, 1.5)])
correlation(b, "(b) no ties", 3, 0.5)
magnetization(c, "(c) ties, so memory", [(2, -1), (2, 0), (3, 0), (2, 1)])
correlation(d, "(d) ties, so memory", 2, 0)
for ax in figure.axes:
    ax.legend(frameon=False, fontsize="small", loc="center left", bbox_to_anchor=(1, 0.5), handletextpad=0.1)
    ax.xaxis.get_major_locator().set_params(integer=True)
figure.suptitle("Lines: theory. Dashed: annealed approximation. Symbols: 10 networks of 100,000 sites.", fontsize=10)
figure.savefig("paper_figure.png", dpi=110)
print("Wrote paper_figure.png")
