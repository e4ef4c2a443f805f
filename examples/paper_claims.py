"""Derives each claim of Mozeika and Saad, Phys. Rev. Lett. 106, 214101 (2011), and says whether it holds.

Every line is printed only after the assertions above it have passed. docs/paper.md discusses the result.
"""

import itertools
import math

import sympy
from sympy import Rational, expand

import symbn
from symbn import MeanField, ordering_bound
from symbn.ensembles import majority
from symbn.symbols import C, m, m_hat, theta


def holds(claim):
    print(f"holds      {claim}")


def qualified(claim, correction):
    print(f"qualified  {claim}\n           -> {correction}")


def nonnegative(polynomial):
    """On [0, 1], exactly: no root of odd order lies inside, and the sign is right where it is not zero."""
    if polynomial.is_zero:
        return True
    odd = math.prod((factor for factor, power in polynomial.sqf_list()[1] if power % 2), start=sympy.Poly(1, m))
    crossings = odd.count_roots(0, 1) - (odd.eval(0) == 0) - (odd.eval(1) == 0)
    return crossings == 0 and polynomial.integrate().eval(1) > 0


def balanced_functions(k):
    for true in itertools.combinations(range(2**k), 2 ** (k - 1)):
        yield symbn.BooleanFunction([row in true for row in range(2**k)])


def kauffman_and_balanced():
    for k in range(1, 5):
        same_row = ((1 + C) / 2) ** k
        listed = MeanField(symbn.ensembles.where(k, lambda rule: True))
        assert listed.f == 0 and expand(listed.F - theta**2 * same_row) == 0
        listed = MeanField(symbn.ensembles.where(k, lambda rule: 2 * sum(rule.true_rows) == len(rule.table)))
        extra = Rational(1, 2**k - 1)
        assert listed.f == 0 and expand(listed.F - theta**2 * (same_row * (1 + extra) - extra)) == 0
    holds("Kauffman networks have m = 0 and q = θ² ((1 + q)/2)^k (all functions, k ≤ 4).")
    holds("Balanced networks have m = 0 and q = θ² (2^k ((1 + q)/2)^k − 1)/(2^k − 1) (all functions, k ≤ 4).")

    def overlaps(text, noise):
        return MeanField(text).fixed_points(noise)[0].overlaps

    for k in range(1, 8):
        (noisy,) = overlaps(f"uniform({k})", "1/100")
        assert noisy.stability == "stable" and noisy.q > 0
        assert [each.q for each in overlaps(f"balanced({k})", "1/100")] == [0]
        assert len(overlaps(f"uniform({k})", 0)) == (1 if k <= 2 else 2)
    holds("With noise the Kauffman overlap is unique, stable and not 0; the balanced one is 0.")
    holds("Without noise a second, stable overlap appears for k > 2, and q = 1 turns unstable.")
    (critical,) = overlaps("uniform(2)", 0)
    assert (critical.slope, critical.below) == (1, "attracting")
    qualified("At k = 2 without noise, q = 1 is stable.", "Its slope is exactly 1. It attracts from below, slowly.")


def the_bound():
    for k in range(1, 5):
        chi = sympy.Poly(MeanField(majority(k)).f / theta, m)
        # f depends on a function only through its true rows at each input weight.
        for rule in {rule.true_rows: rule for rule in balanced_functions(k)}.values():
            g = sympy.Poly(MeanField(rule).f / theta, m)
            assert nonnegative(chi - g) and nonnegative(chi + g.compose(sympy.Poly(-m, m)))
        assert nonnegative(sympy.Poly(m, m) - chi * ordering_bound(k))
    holds("χ is extremal: f_χ ≥ f_α for m ≥ 0 and f_χ ≤ f_α for m ≤ 0 (all balanced functions, k ≤ 4).")
    assert all(MeanField(majority(k)).transitions()[0].theta == ordering_bound(k) for k in range(3, 16))
    holds("For θ < b(k), m = 0 is the only fixed point of a balanced ensemble, and χ orders at θ = b(k).")

    for k in (3, 5):
        gates, threshold = MeanField(majority(k)), (1 - ordering_bound(k)) / 2
        assert gates.forgetting_depth(threshold + Rational(1, 100)) and not gates.forgetting_depth(
            threshold - Rational(1, 100)
        )
    assert symbn.census(3)[0].noise == Rational(1, 6)
    holds("For odd k, b(k) is the threshold of noisy formulas; at k = 3 no gate at all passes it.")
    best = symbn.census(4)[0]
    x = sympy.Symbol("x")
    (flip,) = MeanField("table(1110100010000000)").transitions()
    assert best.noise == flip.noise > (1 - ordering_bound(4)) / 2
    assert flip.theta.minimal_polynomial == 864 * x**4 + 2592 * x**3 + 2160 * x**2 - 592 * x - 1125
    qualified(
        "No general threshold is known for even k.",
        f"It is not b(k): at k = 4 the best single gate oscillates up to p = {best.noise.decimal(6)} > 1/6.",
    )


def overlaps_and_spin_glass():
    for k in range(1, 5):
        for rule in balanced_functions(k):
            assert () not in rule.spectrum and sum(c**2 for c in rule.spectrum.values()) == 1
    for rule in balanced_functions(3):
        series = sum(c**2 * C ** len(inputs) for inputs, c in rule.spectrum.items())
        assert expand(MeanField(rule).F.subs({m: 0, m_hat: 0}) - theta**2 * series) == 0
    qualified(
        "A spin glass of balanced functions (m = 0, q ≠ 0) may exist for θ² > b(k).",
        "There is none with noise: F(0, 0, q) = θ² Σ α̂(A)² q^|A| over A ≠ ∅, so |F| ≤ θ² |q|.",
    )
    assert [each.q for each in MeanField("majority(3)").fixed_points("1/10")[-1].overlaps] == [Rational(1, 2)]
    assert MeanField("a & b").F.subs({m: 0, m_hat: 0, C: 0}) == MeanField("a & b").f.subs(m, 0) ** 2 != 0
    qualified("q = 0 is a fixed point iff the functions are balanced.", "At m = 0. Majority at p = 1/10 has q = 1/2.")

    text, given = "mix(uniform(3): 1/2, and(2): 1/2)", {"steps": 60, "noise": 0.02, "m0": 0.5, "overlap": 0.25}
    q = float(MeanField(text).fixed_points(0.02)[0].overlaps[0].q)
    predicted = MeanField(text).evolve(waiting_times=[30], **given)
    run = symbn.simulate(text, waiting_times=[30], runs=20, seed=1, **given)
    assert abs(predicted.overlap[-1] - q) + abs(predicted.C_waiting[30][-1] - q) < 1e-6
    assert abs(run.overlap[-1] - q) < 4 * run.overlap_error[-1] < 0.01
    assert abs(run.C_waiting[30][-1] - q) < 4 * run.C_waiting_error[30][-1] < 0.01
    holds(f"The stationary overlap of two copies equals q (here {q:.4f}; simulated {run.overlap[-1]:.4f}).")


def quenched_and_annealed():
    text, given = "biased(2, 1/4)", {"steps": 6, "noise": 0.02, "m0": 0.5, "overlap": 0.9}
    quenched = MeanField(text).evolve(**given)
    for annealed in (False, True):
        run = symbn.simulate(text, annealed=annealed, seed=1, **given)
        assert symbn.compare(quenched, run).agrees
    holds("Without memory, quenched and annealed networks have the same m(t) and C12(t).")

    def factorizes(ensemble):
        theory = MeanField(ensemble)
        return expand(theory.F.subs(C, m * m_hat) - theory.f * theory.f.subs(m, m_hat)) == 0

    assert factorizes("nand(3)") and not factorizes(text) and factorizes("mix(table(0010): 1/2, table(0100): 1/2)")
    assert MeanField("balanced(3)").F.subs({m: 0, m_hat: 0, C: 0}) == 0
    qualified(
        "C(t, s) = m(t) m(s) only for a single function type.",
        "Exactly when g_α(m(t)) and g_α(m(s)) are uncorrelated, as for any balanced ensemble at m = 0.",
    )

    exact, annealed = (
        MeanField("threshold(2, 0)", annealed=flag).evolve(steps=2, m0="1/2", exact=True) for flag in (0, 1)
    )
    assert exact.m[1] == annealed.m[1] and exact.m[2] != annealed.m[2]
    holds("With ties, the annealed m(t) is exact only for t < 2.")
    memory = [symbn.ensembles.threshold(2, h).has_memory for h in ("1/2", 0, 2, 3)]
    assert memory == [False, True, True, False]
    qualified("Threshold networks have memory for integer h.", "Where a tie can occur: integer h with |h| ≤ k.")


for section in (kauffman_and_balanced, the_bound, overlaps_and_spin_glass, quenched_and_annealed):
    section()
