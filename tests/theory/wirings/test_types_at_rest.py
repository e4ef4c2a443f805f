"""The fixed points of types of sites and their bifurcations, against the reference, `mix` and a twin in floats."""

import itertools
import pickle

import numpy as np
import pytest
import sympy
from flint import arb_mat, fmpq_mat
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import symbn
from symbn import InputError, LimitError, MeanField, SymbnWarning
from symbn.exact import balls
from symbn.exact.elimination import Ideal
from symbn.exact.real import rational_real
from symbn.exact.spectra import Spectrum, eigenvalues
from tests.support import R, reference, run, run_json, slow_case

REFERENCE = reference("wiring")
TWINS = "blocks((19/20, 1/20), (1/20, 19/20))"
RING = "blocks((0, 0, 1), (1, 0, 0), (0, 1, 0))"
FOUR = [
    ["9/10", "1/20", "1/40", "1/40"],
    ["1/50", "23/25", "1/50", "1/25"],
    [0, "1/20", "19/20", 0],
    [0, 0, "1/9", "8/9"],
]


def blocks(matrix):
    return f"blocks({', '.join('(' + ', '.join(map(str, row)) + ')' for row in matrix)})"


def theory_of(parts, matrix, **dynamics):
    mixture = f"mix({', '.join(f'{each}: 1/{len(parts)}' for each in parts)})"
    return MeanField(mixture, wiring=blocks(matrix), **dynamics)


def by_type(point):
    return [float(x) for x in point.m_by_type.values()]


class Twin:
    """m = f(W m) by Newton's method from a grid, in floats, with the maps of each type on its own."""

    def __init__(self, parts, matrix, noise, noise_model="output"):
        self.maps = [MeanField(each, noise_model=noise_model).callables() for each in parts]
        self.matrix = np.array([[float(R(x)) for x in row] for row in matrix])
        self.theta = 1 - 2 * float(noise)

    def f(self, links):
        return np.stack([f(links[..., a], self.theta) for a, (f, _) in enumerate(self.maps)], axis=-1)

    def jacobian(self, m):
        links = m @ self.matrix.T
        return ((self.f(links + 1e-6) - self.f(links - 1e-6)) / 2e-6)[..., None] * self.matrix

    def fixed_points(self):
        size = len(self.maps)
        m = np.array(list(itertools.product(np.linspace(-0.99, 0.98, 30 if size == 2 else 7), repeat=size)))
        for _ in range(40):
            excess = self.f(m @ self.matrix.T) - m
            m = np.clip(m - (np.linalg.pinv(self.jacobian(m) - np.eye(size)) @ excess[..., None])[..., 0], -1, 1)
        solved = m[abs(self.f(m @ self.matrix.T) - m).max(axis=1) < 1e-12]
        return np.unique(solved.round(7) + 0.0, axis=0)

    def unstable_directions(self, m, rate):
        growth = np.linalg.eigvals(self.jacobian(m)) - 1
        return int((rate * abs(growth) ** 2 + 2 * growth.real > 0).sum())

    def overlaps(self, m):
        x, q = self.matrix @ m, m**2
        for _ in range(300):
            q = np.array([F(a, a, c, self.theta) for (_, F), a, c in zip(self.maps, x, self.matrix @ q, strict=True)])
        return q


@pytest.mark.parametrize("row", REFERENCE["states"], ids=lambda row: row["ensemble"])
def test_the_reference_states(row):
    states = MeanField(row["ensemble"], wiring=row["wiring"]).stationary_states(row["noise"])
    assert [each.complete for each in states.searches] == [True, False, False]
    for point, expected in zip(states.fixed_points, row["fixed_points"], strict=True):
        assert point.stability == ("stable" if expected["stable"] else "unstable")
        for found, value in zip(point.m_by_type.values(), expected["m_by_type"], strict=True):
            assert abs(found.interval(45)[0] - R(value)) < R(1, 10**39)


@pytest.mark.parametrize("row", REFERENCE["thresholds"], ids=lambda row: row["kind"])
def test_the_reference_thresholds_are_exact(row):
    found = MeanField(row["ensemble"], wiring=row["wiring"], update=row["update"]).transitions()
    assert (row["kind"], R(row["noise"])) in [(each.kind, each.noise.exact) for each in found]


CASES = [
    slow_case(["majority(3)", "majority(5)"], [["9/10", "1/10"], ["1/20", "19/20"]], "output", "synchronous", 1),
    (["nand(2)", "majority(3)"], [["4/5", "1/5"], ["1/20", "19/20"]], "biased(1/3)", "partial(9/10)", 0.9),
    slow_case(["majority(3)", "totalistic(1100)"], [["19/20", "1/20"], [1, 0]], "input", "asynchronous", 0),
    slow_case(["majority(3)", "majority(1)"], [["9/10", "1/10"], ["1/2", "1/2"]], "glauber", "synchronous", 1),
    slow_case(["nand(2)", "or(2)"], [["1/4", "3/4"], [1, 0]], "output", "synchronous", 1),
]
NAMES = ("parts", "matrix", "noise_model", "update", "rate")


@pytest.mark.parametrize(
    NAMES,
    [
        *CASES,
        slow_case(["majority(3)"] * 3, np.eye(3, dtype=int) * R(17, 20) + R(1, 20), "output", "synchronous", 1),
        slow_case(["majority(3)"] * 4, FOUR, "output", "synchronous", 1),
        slow_case(
            ["majority(poisson(4))", "uniform(poisson(2))"], [["9/10", "1/10"], [1, 0]], "output", "asynchronous", 0
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::symbn.CutWarning")
def test_states_agree_with_the_twin(parts, matrix, noise_model, update, rate):
    twin = Twin(parts, matrix, R(1, 100), noise_model)
    points = theory_of(parts, matrix, noise_model=noise_model, update=update).fixed_points("1/100")
    expected = twin.fixed_points()
    assert np.array(list(map(by_type, points))) == pytest.approx(expected, abs=1e-6)
    assert [x.stability == "stable" for x in points] == [not twin.unstable_directions(m, rate) for m in expected]
    for point in points[:2]:
        (overlap,) = point.overlaps
        q = twin.overlaps(np.array(by_type(point)))
        assert [float(overlap.q), *map(float, overlap.q_by_type.values())] == pytest.approx([q.mean(), *q], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(NAMES, CASES)
def test_the_twin_changes_at_the_thresholds_and_nowhere_else(parts, matrix, noise_model, update, rate):
    found = theory_of(parts, matrix, noise_model=noise_model, update=update).phases().transitions
    ends = [0, *(float(each.noise) for each in found), 0.5]

    def phase(p):
        twin = Twin(parts, matrix, p, noise_model)
        return sorted(twin.unstable_directions(m, rate) for m in twin.fixed_points())

    phases = [[phase(low + (high - low) * x) for x in (0.02, 0.98)] for low, high in itertools.pairwise(ends)]
    assert found and all(first == last for first, last in phases)
    assert all(below[1] != above[0] for below, above in itertools.pairwise(phases))


GATES = st.sampled_from(["majority(3)", "nand(2)", "or(2)", "uniform(3)", "totalistic(1100)", "parity(2)"])


@settings(max_examples=6)
@given(
    GATES, GATES, st.integers(1, 9), st.sampled_from(["0", "1/20"]), st.sampled_from(["synchronous", "asynchronous"])
)
def test_rows_that_equal_the_shares_are_the_mixture(first, second, tenths, noise, update):
    shares = [R(tenths, 10), R(10 - tenths, 10)]
    mixture = f"mix({first}: {shares[0]}, {second}: {shares[1]})"
    plain, wired = (MeanField(mixture, update=update, wiring=each) for each in ("uniform", blocks([shares] * 2)))
    expected = plain.fixed_points(noise)
    if not expected[0].continuum:
        points = sorted(wired.fixed_points(noise), key=lambda point: float(point.m))
        assert [(x.m, x.stability, x.regime) for x in points] == [(x.m, x.stability, x.regime) for x in expected]
        for point, other in zip(points, expected, strict=True):
            overlaps = [float(each.q) for each in other.overlaps if each.q.rational != -1]
            assert [float(each.q) for each in point.overlaps] == pytest.approx(overlaps, abs=1e-14)
    thresholds = [(x.kind, x.noise) for x in plain.transitions() if not x.kind.startswith("cycle")]
    assert [(x.kind, x.noise) for x in wired.transitions()] == thresholds


def test_a_pitchfork_off_zero_is_exact_and_the_list_is_whole():
    phases = MeanField("majority(3)", wiring=TWINS).phases()
    assert [(x.noise.exact, x.kind, len(x.m)) for x in phases.transitions] == [
        (R(1, 9), "pitchfork", 2), (R(7, 54), "pitchfork", 1), (R(1, 6), "pitchfork", 1),
    ]  # fmt: skip
    assert phases.searches[0].may_miss == ("bifurcations of cycles",)


def test_states_at_a_threshold_are_marginal_and_complete():
    (point,) = MeanField("majority(3)", wiring=TWINS).fixed_points("1/6")
    assert (point.stability, point.multiplier, point.multiplicity) == ("marginal", 1, None)
    ring = MeanField("totalistic(11110000)", wiring=RING, update="asynchronous")
    assert [ring.fixed_points(p)[0].stability for p in ("3/70", "1/20")] == ["marginal", "stable"]


def test_a_whole_law_has_the_threshold_of_one_type_and_no_gap():
    phases = MeanField("majority(poisson(3))", wiring="blocks((1/4, 3/4), (1, 0))").phases()
    (found,), (plain,) = phases.transitions, MeanField("majority(poisson(3))").transitions()
    assert (found.kind, found.noise.decimal(14)) == (plain.kind, plain.noise.decimal(14))
    assert phases.searches[0].may_miss == ("bifurcations of cycles",)


@pytest.mark.slow
def test_an_infinite_sensitivity_is_chaotic():
    (point,) = MeanField("uniform(power_law(1.8))", wiring=TWINS).fixed_points(0)
    assert (point.regime, point.sensitivity) == ("chaotic", None)


def test_a_type_with_no_share_keeps_its_own_margins():
    theory = MeanField("mix(majority(3): 1, majority(5): 0)", wiring="blocks((1, 0), (1, 0))", noise_model="glauber")
    plain = MeanField("majority(3)", noise_model="glauber")
    assert [x.m for x in theory.fixed_points("1/10")] == [x.m for x in plain.fixed_points("1/10")]


def test_roots_on_the_faces_without_noise():
    points = theory_of(["majority(3)", "or(2)"], [[1, 0], ["1/2", "1/2"]]).fixed_points(0)
    assert [[x.exact for x in point.m_by_type.values()] for point in points] == [
        [-1, -1], [0, 2 * sympy.sqrt(2) - 2], [1, 1],
    ]  # fmt: skip
    assert [point.regime for point in points] == ["critical", "chaotic", "frozen"]


def test_overlaps_beside_a_type_at_an_end():
    points = theory_of(["majority(3)", "and(3)"], [[1, 0], [0, 1]]).fixed_points(0)
    (point,) = (each for each in points if by_type(each) == [0, 1])
    assert [(float(each.q), each.stability) for each in point.overlaps] == [(0.5, "stable"), (1, "unstable")]


def test_order_and_chaos_in_an_entry():
    # The sensitivities are 1/2 and 2, and the determinant of 1 − s W vanishes at e = 1/5.
    options = {"wiring": "blocks((1 - e, e), (1 - 2*e, 2*e))"}
    mixture = "mix(uniform(1): 1/2, uniform(4): 1/2)"
    (point,) = symbn.critical_points(mixture, {"e": (0, "1/2")}, **options).critical_points
    assert (point.kind, point.value.exact) == ("order_chaos", R(1, 5))
    at = [
        theory_of(["uniform(1)", "uniform(4)"], [[1 - e, e], [1 - 2 * e, 2 * e]]) for e in map(R, ("1/6", "1/5", "1/4"))
    ]
    assert [each.fixed_points(0)[0].regime for each in at] == ["frozen", "critical", "chaotic"]


def test_monotone_rules_turn_chaotic_where_the_largest_eigenvalue_passes_one():
    found = symbn.critical_points("majority(3)", {"e": (0, 1)}, wiring="blocks((1 - e, e), (e, 1 - e))").critical_points
    # At e = 1/6 it is the second eigenvalue that does.
    expected = [("pitchfork", R(1, 8)), ("order_chaos", R(1, 8)), ("pitchfork", R(1, 6)), ("flip", R(5, 6))]
    assert [(each.kind, each.value.exact) for each in found] == expected


def test_boundaries_in_symbols():
    found = MeanField("majority(3)", wiring="blocks((1 - e, e), (e, 1 - e))").phases().boundaries
    values = {symbn.symbols.theta: R(20, 27), sympy.Symbol("e"): R(1, 20)}
    assert [each.kind for each in found if each.equation.subs(values) == sympy.true] == ["pitchfork"]


def test_order_and_chaos_in_symbols():
    theory = MeanField("mix(uniform(1): 1/2, uniform(poisson(z)): 1/2)", wiring="blocks((0, 1), (1, 0))")
    # Damage goes back and forth, and grows by 1/2 × z/2 in two steps.
    assert [(x.kind, str(x.equation)) for x in theory.phases().boundaries] == [("order_chaos", "Eq(z, 4)")]


def test_a_continuum_is_not_called_complete():
    with pytest.warns(SymbnWarning, match="continuum"):
        MeanField("majority(1)", wiring=TWINS).fixed_points(0)


@pytest.mark.slow
def test_many_types_give_certified_states_in_a_list_that_may_be_incomplete():
    matrix = [[R(19, 20) * int(a == b) + R(1, 20) * int(b == (a + 1) % 5) for b in range(5)] for a in range(5)]
    states = MeanField("majority(3)", wiring=blocks(matrix)).stationary_states("1/100")
    twin = Twin(["majority(3)"] * 5, matrix, 0.01)
    assert len(states.fixed_points) > 3 and not states.searches[0].complete
    for m in map(np.array, map(by_type, states.fixed_points)):
        assert twin.f(twin.matrix @ m) == pytest.approx(m, abs=1e-12)


def test_refusals():
    theory = MeanField("majority(3)", wiring=TWINS)
    with pytest.raises(InputError, match="Cycles are not searched"):
        theory.cycles(0)
    with pytest.raises(InputError, match="has memory"):
        MeanField("threshold(2, 0)", wiring=TWINS, annealed=True).fixed_points(0)
    with pytest.raises(InputError, match="two types"):
        symbn.plots.phase_portrait(MeanField("nand(2)", wiring=RING))
    with pytest.raises(LimitError, match="number of types"):
        MeanField("nand(2)", wiring=blocks([[f"1/{17}"] * 17] * 17)).fixed_points(0)


def test_a_refused_rule_with_memory_is_not_said_to_have_none():
    ran = run("solve", "self & (a | b)", "--annealed", "--wiring", "blocks((1/2, 1/2), (1, 0))")
    assert ran.status == 2 and "has memory" in ran.err and "without memory" not in ran.err


def test_the_commands_and_their_keys():
    arguments = ("mix(nand(2): 1/2, or(2): 1/2)", "--wiring", "blocks((1/4, 3/4), (1, 0))")
    (point,) = run_json("solve", *arguments, "--noise", "1/20")["fixed_points"]
    assert [(name, x["decimal"][:7]) for name, x in point["m_by_type"].items()] == [("1", "0.04497"), ("2", "0.48957")]
    assert [each["kind"] for each in run_json("phases", *arguments)["transitions"]] == ["hopf"]
    assert "m of type 2" in run("solve", *arguments, "--beta", "2", "--latex").out
    assert "m_by_type" not in run_json("solve", "nand(2)")["fixed_points"][0]


def test_states_survive_pickling():
    states = MeanField("nand(2)", wiring=TWINS).stationary_states("1/4")
    copy = pickle.loads(pickle.dumps(states))
    assert copy.searches == states.searches and by_type(copy.fixed_points[0]) == by_type(states.fixed_points[0])


@pytest.mark.slow
def test_the_figures_follow_the_states():
    theory = MeanField("majority(3)", wiring=TWINS)
    ax = symbn.plots.phase_portrait(theory, noise="1/50", m0="1/2,-1/2", ax=Figure().add_subplot())
    (path,) = (line for line in ax.lines if line.get_label().startswith("from"))
    assert path.get_xydata()[-1] == pytest.approx([0.919732, -0.919732], abs=1e-4)
    ordered = max(theory.branches(10), key=lambda branch: branch.m.max())
    assert ordered.stability == "stable"
    assert ordered.m == pytest.approx(np.sqrt(3 - 2 / (1 - 2 * ordered.noise)), abs=1e-7)


def test_eigenvalues_of_a_defective_matrix_are_enclosed():
    with balls.precision(200):
        found = eigenvalues(arb_mat([[2, 1, 0], [0, 2, 1], [0, 0, 2]]) / 3)
        assert len(found) == 3 and all((3 * z).contains(2) and z.rad() < 1e-10 for z in found)
    spectrum = Spectrum([rational_real(1)], [fmpq_mat([[1, -1], [1, 1]])])
    assert (spectrum.radius.exact, spectrum.abscissa.exact) == (sympy.sqrt(2), 1)


def test_elimination():
    x, y = sympy.symbols("x y")
    assert Ideal([x**2 - 2, y**2 - 3], [x, y]).annihilator(x + y).coeffs() == [1, 0, -10, 0, 1]
    assert Ideal([x * y, x**2 * y], [x, y]).annihilator(x) is None


@pytest.mark.parametrize(("row", "is_zero"), [("1, 0", True), ("9/10, 1/10", False)])
def test_a_type_has_exactly_no_overlap_unless_it_reads_one_that_has_some(row, is_zero):
    theory = MeanField("mix(a: 1/2, uniform(3): 1/2)", wiring=f"blocks(({row}), (1/2, 1/2))")
    (point,) = theory.fixed_points("1/10")
    copying, random = point.overlaps[0].q_by_type.values()
    assert (copying.rational == 0) == is_zero
    assert float(copying) == 0 if is_zero else float(copying) > 0.01
    assert float(random) == pytest.approx(0.64 * (0.5 + float(copying + random) / 4) ** 3)
