"""The series of types of sites: under blocks, and in a lifted model."""

import itertools
import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symbn
from symbn import InputError, LimitError, MeanField, Network
from symbn.api.arguments import read_dynamics
from symbn.theory.motion import by_type
from tests.support import reference

REFERENCE = reference("wiring")
TWO_TYPES = "blocks((1/4, 3/4), (2/3, 1/3))"
UNLIKE = "mix(nand(2): 1/4, majority(3): 3/4)"
SMALL_MODEL = {"A": "B & !C", "B": "A | B", "C": "!A | (B & C)"}
SERIES = ("m", "C", "m_hat", "overlap")


def as_text(values):
    return np.vectorize(str)(values).tolist()


def assert_close(first, second, tolerance):
    for name in SERIES:
        assert np.abs(np.array(getattr(first, name) - getattr(second, name), dtype=float)).max() < tolerance, name


@pytest.fixture
def in_floats(monkeypatch):
    """Call it, and even the smallest problem is followed as a large one is."""
    return lambda: monkeypatch.setattr(by_type, "_QUICK_IN_LONG_FLOATS", 0)


@pytest.mark.parametrize("row", [row for row in REFERENCE["evolution"] if row["wiring"].startswith("blocks")])
def test_blocks_match_the_reference(row):
    theory = MeanField(row["ensemble"], wiring=row["wiring"])
    result = theory.evolve(steps=3, noise=row["noise"], m0=row["m0"], exact=True)
    assert (as_text(result.m), as_text(result.C)) == (row["m"], row["C"])
    assert as_text(list(result.m_by_type.values())) == row["m_by_type"]
    precise = theory.evolve(steps=3, noise=row["noise"], m0=row["m0"], digits=40)
    assert abs(sympy.Float(precise.C[3, 2], 50) - result.C[3, 2]) < 1e-40


def test_a_lifted_model_matches_the_reference(tmp_path):
    (row,) = REFERENCE["lifted"]
    (tmp_path / "model.bnet").write_text(row["model"])
    theory = MeanField(str(tmp_path / "model.bnet"), wiring="lifted")
    result = theory.evolve(steps=3, noise=row["noise"], m0=row["m0"], overlap=1, exact=True)
    assert {node: as_text(m) for node, m in result.m_by_type.items()} == row["m_by_type"]
    assert as_text(result.overlap) == row["overlap_from_1"]


@settings(max_examples=15, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(["nand(2)", "majority(3)", "a", "biased(2, 3/4)", "parity(2)"]), st.integers(1, 4)),
        min_size=2,
        max_size=3,
    ),
    st.sampled_from(["output", "input", "biased(1/3)"]),
    st.sampled_from(["synchronous", "partial(1/3)"]),
    st.booleans(),
)
def test_blocks_whose_rows_are_the_shares_are_a_mix(parts, noise_model, update, annealed):
    shares = [sympy.Rational(weight, sum(weight for _, weight in parts)) for _, weight in parts]
    ensemble = f"mix({', '.join(f'{name}: {share}' for (name, _), share in zip(parts, shares, strict=True))})"
    wiring = f"blocks({', '.join([str(tuple(shares))] * len(parts))})"
    # In the annealed mix a site also redraws its part, which changes C(t, s) but for s = 0.
    asked = {"steps": 3, "noise": "1/10", "noise_hat": "1/5", "m0": "1/2", "overlap": "1/4", "exact": True}
    typed, plain = (
        MeanField(ensemble, noise_model=noise_model, update=update, annealed=annealed, wiring=each).evolve(**asked)
        for each in (wiring, "uniform")
    )
    for name in ("m", "m_hat", "overlap") if annealed else SERIES:
        assert as_text(getattr(typed, name)) == as_text(getattr(plain, name))
    assert list(typed.C[0]) == list(plain.C[0])


def literal_lift(model, noise_model, p, p_hat, start, steps):
    """m of each node and the overlap, by sums over all pairs of rows of each table."""
    noises = [read_dynamics(noise_model, "synchronous").at(sympy.Rational(each)).noise for each in (p, p_hat)]
    state = [start] * model.size
    for _ in range(steps):
        laws = [{(s, t): (1 + s * x + t * y + s * t * c) / 4 for s in (-1, 1) for t in (-1, 1)} for x, y, c in state]
        state = []
        for site in model.sites():
            first, second = (noise.respond(site.rule, float).mean for noise in noises)
            rows = list(enumerate(itertools.product((-1, 1), repeat=len(site.sources))))
            total = np.zeros(3)
            for (i, row), (j, row_hat) in itertools.product(rows, rows):
                chance = math.prod(laws[b][s, t] for b, s, t in zip(site.sources, row, row_hat, strict=True))
                total += chance * np.array([first[i], second[j], first[i] * second[j]])
            state.append(total)
    return np.array(state)


@pytest.mark.parametrize("noise_model", ["output", "input", "biased(-1/2)", "glauber", "glauber(tie=1/3)"])
def test_the_diagrams_give_the_sums_over_tables(noise_model, in_floats):
    model = symbn.read_network("yeast")
    if not noise_model.startswith("glauber"):
        model = Network(SMALL_MODEL | {"D": "1", "E": [("A ^ D ^ C", "1/3"), ("!E", "2/3")]})
    expected = literal_lift(model, noise_model, "1/10", "1/7", (0.5, 0.25, 0.5), 2)
    theory = MeanField(model, wiring="lifted", noise_model=noise_model)
    for _ in range(2):
        result = theory.evolve(steps=2, noise="1/10", noise_hat="1/7", m0=0.5, m0_hat=0.25, overlap=0.5)
        assert [m[-1] for m in result.m_by_type.values()] == pytest.approx(expected[:, 0], abs=1e-13)
        assert [result.m[-1], result.m_hat[-1], result.overlap[-1]] == pytest.approx(expected.mean(axis=0), abs=1e-13)
        in_floats()


@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)", "asynchronous"])
def test_a_lifted_ring_is_a_ring_of_blocks(update):
    asked = {"steps": 3, "noise": "1/20", "m0": "1/2,-1/4,0", "overlap": "1/2"}
    lifted = MeanField(Network({"A": "!C", "B": "A", "C": "B"}), wiring="lifted", update=update)
    ring = MeanField("mix(!a: 1/3, a: 1/3, a: 1/3)", wiring="blocks((0, 0, 1), (1, 0, 0), (0, 1, 0))", update=update)
    assert_close(lifted.evolve(**asked), ring.evolve(**asked), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("annealed", [False, True])
@pytest.mark.parametrize("update", ["synchronous", "partial(1/3)", "asynchronous"])
def test_floats_keep_within_their_error(update, annealed, in_floats):
    theory = MeanField(UNLIKE, wiring=TWO_TYPES, update=update, noise_model="input", annealed=annealed)
    asked = {"steps": 3 if update == "asynchronous" else 12, "noise": "1/50", "m0": "1/2,-1", "m0_hat": "0,1/3"}
    precise = theory.evolve(**asked)
    in_floats()
    result = theory.evolve(**asked)
    assert result.m_error[-1] < 1e-10
    assert_close(result, precise, max(result.m_error[-1], result.C_error.max()))


def test_floats_give_way_where_rounding_grows(in_floats):
    in_floats()
    result = MeanField("majority(3)", wiring=TWO_TYPES).evolve(steps=200, m0="1e-30", correlations=False)
    assert result.m == pytest.approx(MeanField("majority(3)").evolve(steps=200, m0="1e-30").m, abs=1e-15)


def test_continuous_time_is_the_limit_of_rare_updates():
    asked = {"noise": "1/20", "m0": "1/2,-1/4", "overlap": "1/2"}
    flow = MeanField(UNLIKE, wiring=TWO_TYPES, update="asynchronous").evolve(steps=2, **asked)

    def at_rate(n):
        run = MeanField(UNLIKE, wiring=TWO_TYPES, update=f"partial(1/{n})").evolve(steps=2 * n, **asked)
        return np.array([run.m_by_type["1"][-1], run.m_by_type["2"][-1], run.C[2 * n, n], run.overlap[-1]])

    limit = (8 * at_rate(40) - 6 * at_rate(20) + at_rate(10)) / 3
    values = [flow.m_by_type["1"][-1], flow.m_by_type["2"][-1], flow.C[2, 1], flow.overlap[-1]]
    assert values == pytest.approx(limit, abs=2e-5)


@pytest.mark.parametrize("update", ["synchronous", "asynchronous"])
def test_an_annealed_rule_reads_its_own_spin_and_not_its_links(update):
    theory = MeanField("self & a", wiring="blocks((0, 1), (1, 0))", annealed=True, update=update)
    result = theory.evolve(steps=2, m0="1/2,1")
    # A site is on if it and a site of the other type both were.
    if update == "synchronous":
        assert [m[1] for m in result.m_by_type.values()] == [0.5, 0.5]
    alike = theory.evolve(steps=2, m0="1/2", noise="1/10")
    plain = MeanField("self & a", annealed=True, update=update).evolve(steps=2, m0="1/2", noise="1/10")
    assert np.abs(alike.C - plain.C).max() < 1e-11
    with pytest.raises(InputError, match="own state has another law"):
        theory.evolve(steps=1, overlap=1)


def test_a_cut_law_of_degrees_has_bounds():
    theory = MeanField("mix(or(poisson(2)): 1/2, !a: 1/2)", wiring=TWO_TYPES)
    result = theory.evolve(steps=3, m0="1/2")
    assert result.method == "truncated"
    assert abs(result.m_by_type["1"][1] - (1 - 2 * math.exp(-1.5))) <= result.m_by_type_error["1"][1] < 1e-9


def test_refusals():
    with pytest.raises(InputError, match=r"without memory.*annealed"):
        MeanField("self & a", wiring=TWO_TYPES).evolve(steps=1)
    with pytest.raises(InputError, match="number for w"):
        MeanField("a", wiring="blocks((w, 1 - w), (0, 1))").evolve(steps=1)
    with pytest.raises(LimitError, match="exact value"):
        MeanField(UNLIKE, wiring=TWO_TYPES).evolve(steps=30, m0="1/3", exact=True)
    with pytest.raises(InputError, match="not the model's"):
        MeanField("yeast", wiring="lifted").stationary_states("1/10")
    with pytest.raises(InputError, match="has none"):
        MeanField(Network(SMALL_MODEL), wiring="lifted", noise_model="glauber")
