"""The kernel of continuous time: its coins, its clocks and its wide instructions, against literal twins."""

import itertools

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

import symbn
from symbn.coupling import clocks, intervals
from symbn.strategies import networks
from tests.coupling import twin
from tests.coupling.test_activity import with_rates
from tests.coupling.test_step import dynamics, patterns
from tests.coupling.twin import OFF, ON, UNKNOWN

CONTINUOUS = dynamics(0, update="asynchronous")


@pytest.mark.parametrize("resolution", [1, 1024])
def test_each_lane_sees_heads_with_exactly_the_coins_probability(resolution):
    coins = (0, 1e-9, 0.01, 1 / 64, 0.3, 0.5, 1)
    rings = clocks._rings(coins, resolution)
    for heads, starts, level in zip(coins, rings.starts, rings.levels / 2.0**64, strict=True):
        vectors = np.lib.stride_tricks.sliding_window_view(rings.bits, 64)
        below, above = (np.unpackbits(vectors[start : start + 1024], axis=1).mean(axis=0) for start in starts)
        assert (1 - level) * below + level * above == pytest.approx(np.full(512, heads), rel=1e-9)


@pytest.mark.parametrize("rates", [[1], [1, 1, 1], [0, 5, 0.001, 2, 0], [1e-9, 1], list(range(37))])
def test_sites_are_picked_in_proportion_to_their_rates(rates):
    sites, levels = clocks._picker(np.array(rates, float))
    chances = np.stack([1 - levels / 2.0**64, levels / 2.0**64], axis=1) / len(levels)
    assert np.bincount(sites.ravel(), chances.ravel(), len(rates)) == pytest.approx(
        np.divide(rates, sum(rates)), abs=1e-14
    )


def test_each_site_ticks_at_its_own_rate_and_each_replica_has_its_own_clocks():
    runner = twin.runner_for(with_rates(symbn.Network({"a": "1", "b": "1"}), a=3), CONTINUOUS)
    assert runner.program.time_unit == 0.5
    unknown = []
    for _ in range(300):
        batch = twin.batch_at(runner, [])
        batch.advance(1)
        unknown.append(batch.unknown()[:, ::8] != 0)
    assert np.mean(unknown, axis=(0, 2)) == pytest.approx(np.exp([-1.5, -0.5]), abs=0.025)
    assert np.var(np.sum(unknown, axis=2)[:, 1]) == pytest.approx(scipy.stats.binom.var(16, np.exp(-0.5)), rel=0.3)


def after_one_tick(runner, pattern, site):
    engine = runner.engine
    batch = twin.batch_at(runner, pattern, 8)
    clocks._advance(
        batch._rows.reshape(-1), np.zeros(8 * runner.program.rows, np.uint64), len(pattern),
        runner.program.first_scratch_row, engine._code, clocks._picker(np.eye(len(pattern))[site]),
        engine._rings[True], np.ones(1, int), np.ones(1, np.uint64), np.empty(64, np.uint32),
    )  # fmt: skip
    return twin.pattern_in(batch, 77)


def check_ticks(network, patterns):
    runner = twin.runner_for(network, CONTINUOUS)
    for pattern in patterns:
        for site, value in enumerate(twin.step(network, pattern)):
            assert after_one_tick(runner, pattern, site) == [*pattern[:site], value, *pattern[site + 1 :]]


def test_a_tick_reads_the_sites_old_value_to_the_end():
    network = symbn.Network({"a": "!a", "b": "b ^ a", "c": "!c & a & !b | d", "d": "a & b & !d | a & c & !d"})
    check_ticks(network, itertools.product([OFF, ON, UNKNOWN], repeat=4))


@pytest.mark.slow
@given(st.data())
def test_wide_instructions_know_all_that_can_be_known(data):
    family = st.sampled_from(["uniform(4)", "nested_canalizing(7)"])
    drawn = st.builds(symbn.Network.random, family, st.just(8), st.integers(0, 999))
    network = data.draw(networks().filter(lambda each: each.size <= 8) | drawn)
    check_ticks(network, data.draw(st.lists(patterns(network.size), min_size=5, max_size=5)))


def test_a_chain_of_canalizing_inputs_takes_a_third_of_the_instructions():
    terms = (f"{first} & !d & e & !f & g & h & !i & j" for first in ("a", "!a & b", "!a & !b & c"))
    runner = twin.runner_for(symbn.Network({"a": " | ".join(terms)}), CONTINUOUS)
    assert runner.program.starts[1] <= 8


def test_only_sites_that_lead_to_no_loop_may_idle():
    assert clocks._depths_after_the_loops(((), (0, 2), (1,), (2,), (3, 3), (4, 5), (0,), (6,))).tolist() == [
        0, 0, 0, 0, 0, 0, 2, 1
    ]  # fmt: skip


@pytest.mark.slow
def test_a_tally_holds_though_one_stops_when_it_looks_worst():
    rng = np.random.default_rng(1)
    targets = np.arange(150)
    tally = intervals.Tally(len(targets), 0.05, rng)
    is_wrong = np.zeros((2, len(targets)), bool)
    for _ in range(6):
        on = rng.random((len(targets), 40)) < 0.3
        # These lie between the points of the histogram.
        tally.add(targets, np.array([0.001 + 0.9 * on, 0.999 - 0.9 * on]))
        is_wrong[0] |= tally.bounds(targets)[0] > 0.271
        is_wrong[1] |= tally.means[0] - 1.645 * np.sqrt(tally.variances[0] / tally.sizes) > 0.271
    # The control is the normal bound at the same risk.
    assert is_wrong[0].mean() <= 0.05 < is_wrong[1].mean()
    assert tally.bounds(targets)[0].mean() > 0.18
