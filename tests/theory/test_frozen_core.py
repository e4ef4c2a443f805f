"""The frozen core, against literal three-valued evaluation of rules and of large drawn networks."""

import itertools
import json
import math

import numpy as np
import pytest
from flint import fmpq

from symbn import MeanField
from symbn.ensembles import as_ensemble
from symbn.exact.numbers import to_flint
from tests.support import run

OFF, ON, UNKNOWN = 0, 1, 2


def core(ensemble, **options):
    return MeanField(ensemble, **options).stationary_states(0).frozen_core


def solved(*arguments):
    return json.loads(run("solve", *arguments, "--json").out)


def chances_by_row(batch):
    """Shape (rules, rows): the chance of the output on."""
    rows = np.array(list(itertools.product((False, True), repeat=batch.k)), dtype=bool).reshape(2**batch.k, batch.k)
    return rows, batch.chance_on(np.broadcast_to(rows.T[:, None], (batch.k, batch.count, len(rows))))


def literal_core(text, size=20_000, seed=1):
    """Draw a network, and evaluate every completion of the unknown inputs until nothing changes."""
    rng = np.random.default_rng(seed)
    groups = []
    first = 0
    for batch in as_ensemble(text).draw(size, rng):
        sites = np.arange(first, first + batch.count)
        first += batch.count
        inputs = rng.integers(0, size, (batch.count, batch.k))
        if batch.reads_self:
            inputs[:, 0] = sites
        groups.append((sites, inputs, *chances_by_row(batch)))
    state = np.full(size, UNKNOWN)
    while True:
        new = state.copy()
        for sites, inputs, rows, chances in groups:
            read = state[inputs][:, None]
            possible = ((read == UNKNOWN) | (read == rows)).all(axis=2)
            new[sites[((chances == 1) | ~possible).all(axis=1)]] = ON
            new[sites[((chances == 0) | ~possible).all(axis=1)]] = OFF
        if (new == state).all():
            return (state != UNKNOWN).mean()
        state = new


def literal_forcing(ensemble, x, y):
    """The sum over every rule and every three-valued row."""
    shares = {ON: x, OFF: y, UNKNOWN: 1 - x - y}
    on = off = fmpq(0)
    for members in ensemble.averages.members():
        cubes = members.tables.reshape(members.count, *(2,) * members.k)
        own = (UNKNOWN,) * members.reads_self
        for row in itertools.product(shares, repeat=members.k - members.reads_self):
            part = cubes[(slice(None), *(slice(None) if value == UNKNOWN else value for value in own + row))]
            part = part.reshape(members.count, math.prod(part.shape[1:]))
            weight = math.prod(shares[value] for value in row) * to_flint(members.weight)
            on += weight * int(part.all(axis=1).sum())
            off += weight * int((~part).all(axis=1).sum())
    return on, off


@pytest.mark.parametrize(
    "text",
    [
        "uniform(3)", "biased(3, 1/5)", "biased(2, 1)", "balanced(3)", "true_rows(3, 2)", "true_rows(2, 0)",
        "canalizing(1)", "canalizing(2)", "canalizing(3)", "canalizing(4)", "nested_canalizing(1)",
        "nested_canalizing(4)", "nested_canalizing(3, measure=parameters)", "majority(2)", "majority(3)", "majority(4)",
        "nand(3)", "parity(3)", "totalistic(011010)", "totalistic(111)", "threshold(3, 0)", "threshold(3, -1/2)",
        "threshold(2, 1)", "linear_threshold(3, h=1, weights=(1: 1/3, 2: 2/3), inhibitory=1/4, ties=coin)",
        "linear_threshold(4, ties=on)", "linear_threshold(2, inputs=binary, ties=off)", "monotone(3)", "eca(110)",
        "nondegenerate(biased(3, 1/3))", "nondegenerate(canalizing(3))", "self & a | b & !c",
        "mix(uniform(2): 1/3, a & !b | c: 2/3)", "majority(degrees(0: 1/4, 3: 3/4))", "yeast",
    ],
)  # fmt: skip
def test_each_count_equals_the_sum_over_rules_and_rows(text):
    ensemble = as_ensemble(text)
    maps = ensemble.averages.forcing()
    x, y = fmpq(2, 7), fmpq(3, 11)
    assert maps.error == 0
    assert (maps.on(x, y, x + y, 1 - x - y), maps.off(x, y, x + y, 1 - x - y)) == literal_forcing(ensemble, x, y)
    assert ensemble.averages.has_no_constant == (literal_forcing(ensemble, fmpq(0), fmpq(0)) == (0, 0))


def test_a_wide_rule_is_counted_as_its_symmetric_twin():
    wide = as_ensemble(" & ".join(f"x{i}" for i in range(22)) + " & !self").averages.forcing()
    twin = as_ensemble("and(22)").averages.forcing()
    point = fmpq(1, 2), fmpq(1, 5), fmpq(7, 10), fmpq(3, 10)
    assert (wide.on(*point), wide.off(*point)) == (0, twin.off(*point))


@pytest.mark.parametrize(
    ("text", "share"), [("uniform(3)", "0.01222611125045419763377689"), ("nested_canalizing(3)", "0")]
)
def test_reference_values(text, share):
    assert solved(text, "--noise", "0", "--digits", "25")["frozen_core"]["decimal"] == share


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "biased(4, 0.8)",
        "canalizing(3)",
        "biased_canalizing(4, 0.7, depth=1, values=1/4, outputs=9/10)",
        "mix(table(1): 1/50, table(0): 1/50, biased_canalizing(3, depth=2, default=opposite): 0.66, parity(2): 0.3)",
        "mix(table(0): 1/10, graded_canalizing(3): 2/5, parity(3): 1/2)",
        "mix(uniform(0): 1/4, hopfield(3, 2): 3/4)",
        "threshold(3, 1/2)",
        "threshold(4, 1)",
        "yeast",
        "mix(table(1): 1/10, table(0): 1/20, a & !b | c: 1/2, parity(2): 7/20)",
        "mix(table(1): 1/5, table(0): 1/10, choose(a & b: 1/2, a & !c: 1/2): 7/10)",
        "mix(table(0): 1/5, table(1): 1/10, self & a | b: 7/10)",
        "mix(uniform(0): 1/5, linear_threshold(4, inhibitory=1/4, ties=fresh): 4/5)",
        "linear_threshold(degrees(0: 1/5, 1: 1/5, 4: 3/5), ties=on)",
    ],
)
def test_a_large_network_has_that_core(text):
    theory = MeanField(text)
    share = float(theory._theory.frozen_core(0)[0])
    assert 0.02 < share < 0.98
    assert literal_core(text) == pytest.approx(share, abs=0.025)


def test_the_network_tells_cores_apart():
    assert abs(literal_core("biased(4, 0.8)") - float(core("biased(4, 0.85)"))) > 0.05


@pytest.mark.parametrize(
    "text",
    [
        "uniform(1)", "uniform(2)", "uniform(poisson(2))", "uniform(power_law(2.48))", "biased(poisson(1), 0.9)",
        "table(1)", "mix(table(1): 2/5, nand(2): 1/5, a: 2/5)", "linear_threshold(poisson(1.5), ties=on)",
    ],
)  # fmt: skip
def test_a_whole_core_is_exactly_one(text):
    assert core(text).rational == 1


def test_the_critical_point_is_decided_exactly():
    assert core("mix(uniform(2): 1 - 1e-30, uniform(3): 1e-30)") < 1


@pytest.mark.parametrize(
    "text",
    [
        "majority(3)",
        "majority(power_law(3))",
        "balanced(30)",
        "gaussian_threshold(3)",
        "graded_canalizing(4)",
        "threshold(poisson(3), 0)",
    ],
)
def test_without_constants_nothing_is_forced(text):
    assert MeanField(text)._theory.frozen_core(0)[0].rational == 0


def test_a_core_in_two_variables_refines_and_solves_its_polynomial():
    share = core("mix(table(1): 1/10, table(0): 1/20, a & !b | c: 1/2, parity(2): 7/20)")
    low, high = share.interval(300)
    assert high - low < 1e-300 and share.polynomial(to_flint(low)) * share.polynomial(to_flint(high)) < 0


@pytest.mark.parametrize(
    ("text", "mean"), [("uniform(poisson(3))", 3), ("uniform(poisson(2.1))", 2.1), ("uniform(poisson(50))", 50)]
)
def test_poisson_inputs_thin_to_poisson(text, mean):
    known = 0.0
    for _ in range(5000):
        rate = mean * (1 - known)
        known = sum(math.exp(-rate) * rate**j / math.factorial(j) * 2.0 ** (1 - 2**j) for j in range(12))
    assert float(core(text)) == pytest.approx(known, rel=1e-10)


def test_a_tiny_core_is_enclosed():
    low, high = core("uniform(1000)").interval()
    assert low == 0 < high < 1e-50


def test_it_is_the_same_under_every_update_and_silent_noise():
    expected = core("majority(degrees(0: 1/10, 3: 9/10))")
    for options in ({"update": "asynchronous"}, {"update": "partial(1/3)"}, {"noise_model": "glauber"}):
        assert core("majority(degrees(0: 1/10, 3: 9/10))", **options) == expected


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (("uniform(3)", "--noise", "0.1"), "without noise"),
        (("majority(2)", "--noise-model", "glauber(tie=1/10)"), "flips ties"),
        (("uniform(3)", "--annealed"), "redrawn"),
        (("uniform_threshold(3, 1/2)",), "no formula"),
    ],
)
def test_null_comes_with_its_reason(arguments, reason):
    record = solved(*arguments)
    assert record["frozen_core"] is None and reason in record["frozen_core_note"]


@pytest.mark.slow
def test_rules_with_memory_have_a_core():
    record = solved("mix(table(0): 1/2, self & a: 1/2)")
    assert record["frozen_core"]["exact"] == "1" and record["annealed_approximation"]["frozen_core"] is None
