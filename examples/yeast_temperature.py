"""The yeast cell cycle at a temperature: the stationary weight of the resting state G1 against β.

A node follows its field H with the odds exp(2β H), and at H = 0 keeps to its tie rule with the odds exp(α). The two
bundled models differ only in how a protein degrades; docs/published.md has both. The constants of yeast_zhang,
and α = 5, are unconfirmed as those of Zhang and others.
"""

from matplotlib.figure import Figure
from scipy.special import expit

import symbn

ALPHA = 5
BETAS = [0.1, 0.5, 0.8, 1, 1.2, 1.5, 2, 3, 4, 6]
G1 = "00001000100"
MODELS = {
    "yeast_zhang": ("o-", "degradation as a self-link of −0.1 (unconfirmed)"),
    "yeast": ("s--", "degradation as the tie rule"),
}


def weight_of_g1(model, beta):
    chain = symbn.MarkovChain(model, noise=expit(-2 * beta), noise_model=f"glauber(tie={expit(-ALPHA)})")
    return chain.stationary().probabilities[int(G1, 2)]


weights = {model: [weight_of_g1(model, beta) for beta in BETAS] for model in MODELS}
print("beta", *(f"{model:>12}" for model in MODELS))
for beta, *row in zip(BETAS, *weights.values(), strict=True):
    print(f"{beta:<4}", *(f"{weight:12.4f}" for weight in row))

figure = Figure(figsize=(6, 3.7), layout="constrained")
ax = figure.add_subplot(xlabel=r"inverse temperature $\beta$", ylabel="stationary weight of G1")
for model, (style, meaning) in MODELS.items():
    ax.plot(BETAS, weights[model], style, markersize=4, label=f"{model}: {meaning}")
ax.set(xlim=(0, None), ylim=(0, None), title=rf"The yeast cell cycle under Glauber noise, $\alpha = {ALPHA}$")
ax.legend(frameon=False, loc="lower right", fontsize="small")
figure.savefig("yeast_temperature.png", dpi=150)
print("Wrote yeast_temperature.png")
