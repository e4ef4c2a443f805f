"""The phases of threshold networks, Eq. (11) of Mozeika and Saad, at whole h, where a tie gives them memory.

Writes threshold_phases.png: the stationary m and q against the noise, quenched beside annealed, with any thresholds.
"""

import numpy as np
from matplotlib.figure import Figure

import symbn

DEGREES, COLOURS = (2, 3), {-1: "#1f78b4", 0: "#14213d", 1: "#e08e0b"}
NOISES, FINE_NOISES = (0.03, 0.1, 0.2, 0.35), np.linspace(0.01, 0.49, 17).round(2)

figure = Figure(figsize=(9, 6), layout="constrained")
for k, (top, bottom) in zip(DEGREES, figure.subplots(2, 2, sharex=True).T, strict=True):
    for h, colour in COLOURS.items():
        quenched, annealed = (symbn.MeanField(f"threshold({k}, {h})", annealed=flag) for flag in (False, True))
        points = [(p, each) for p in FINE_NOISES for each in annealed.fixed_points(p) if each.stability == "stable"]
        noises = [p for p, _ in points]
        top.plot(noises, [float(each.m) for _, each in points], "--", color=colour)
        bottom.plot(noises, [float(each.overlaps[0].q) for _, each in points], "--", color=colour)
        for p in NOISES:
            for state in quenched.stationary_estimates(p).stationary_estimates:
                top.errorbar(p, state.m, state.m_error, fmt="o", color=colour, markersize=4)
                bottom.errorbar(p, state.q, state.q_error, fmt="o", color=colour, markersize=4)
        top.plot([], "o--", color=colour, markersize=4, label=f"$h={h}$")

        thresholds = [each.noise for each in symbn.threshold_estimates(quenched).threshold_estimates]
        annealed_thresholds = [float(each.noise) for each in annealed.transitions()]
        top.vlines(thresholds, -1, 1, colour)
        top.vlines(annealed_thresholds, -1, 1, colour, "dashed")
        print(f"k = {k}, h = {h:2}: thresholds {thresholds or 'none'}, annealed {annealed_thresholds or 'none'}")
    top.set(title=f"$k={k}$", ylabel="stationary $m$")
    top.legend(frameon=False, fontsize="small")
    bottom.set(xlabel="noise $p$", ylabel="overlap $q$", xlim=(0, 0.5), ylim=(0, 1))
figure.suptitle("Points: the quenched network, with estimated errors. Dashed: the annealed model.", fontsize=10)
figure.savefig("threshold_phases.png", dpi=110)
print("Wrote threshold_phases.png")
