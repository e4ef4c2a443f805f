"""Near an unstable state, an estimate follows the growth, and its error grows with it."""

import numpy as np
import pytest

from symbn import MeanField
from symbn.theory.memory import levels, long_times, population
from symbn.theory.memory.closure import MarkovClosure, magnetization
from symbn.theory.memory.summary import long_run
from tests.support import R
from tests.theory.test_memory import listed

ORDERING = "linear_threshold(2, inhibitory=0)"
# Its ordered state at p = 1/20, on which the closures of order 6 to 10 agree. Simulation gives 0.8781.
ORDERED = 0.8780154


@pytest.fixture(autouse=True)
def little_work(monkeypatch):
    monkeypatch.setattr(long_times, "_FIRST_BUDGET", 1e7)
    monkeypatch.setattr(population, "_LARGEST", 2**13)


def run(text, update="synchronous", **given):
    return MeanField(text, update=update).evolve(**{"correlations": False} | given)


@pytest.mark.parametrize(("m0", "steps"), [("1e-6", 600), ("-1e-20", 1400)])
def test_a_closure_reaches_the_ordered_state(m0, steps):
    result = run(ORDERING, noise=0.05, m0=m0, steps=steps)
    assert result.method == "closure"
    assert abs(result.m[-1] - np.sign(float(m0)) * ORDERED) < result.m_error[-1] + 1e-7 < 1e-3


@pytest.mark.slow
def test_the_error_of_a_closure_covers_the_departure():
    result = run(ORDERING, noise=0.05, m0="1e-6", steps=300)
    higher, _ = MarkovClosure(*listed(ORDERING, "1/20"), 9).follow(np.array([1 - 1e-6, 1 + 1e-6]) / 2, 300)
    later = slice(result.exact_until["m"] + 1, None)
    gap = np.abs(result.m - higher)[later]
    assert (gap <= result.m_error[later]).all() and gap.max() > 0.01
    assert result.m_error[100] < result.m[100]


def test_few_orders_serve_where_sampling_fails():
    result = run("linear_threshold(6, inhibitory=0)", noise=0.1, m0="1e-4", steps=40)
    assert result.m[40] == pytest.approx(0.79522, abs=1e-5) and result.m_error[40] < 1e-4


@pytest.mark.slow
def test_solve_waits_for_the_departure():
    theory = MeanField(ORDERING)._theory
    assert long_run(theory, R(1, 20), R(1, 10**6)).m[-1] == pytest.approx(ORDERED, abs=1e-5)
    assert long_run(theory, R(1, 5), R(1, 2)).steps == 200


def test_the_closure_is_a_map_whose_jacobian_gives_the_growth():
    closure = MarkovClosure(*listed(ORDERING, "1/10"), 4)
    state, _ = closure.start(np.array([0.5, 0.5]))
    for _ in range(150):
        state = closure.step(state)
    assert abs(magnetization(closure.window(state))) < 1e-12 and np.abs(closure.step(state) - state).max() < 1e-12
    jacobian = [(closure.step(state + 1e-8 * unit) - state) / 1e-8 for unit in np.eye(len(state))]
    # The exact law's ratios m(t + 1)/m(t) tend to 1.0275.
    assert np.linalg.eigvals(jacobian).real.max() == pytest.approx(1.0275, abs=5e-4)


@pytest.mark.slow
@pytest.mark.parametrize("update", ["synchronous", pytest.param("partial(1/2)", marks=pytest.mark.slow)])
def test_a_sample_follows_a_start_below_its_own_noise(update, monkeypatch):
    text, given = "linear_threshold(4, inhibitory=0)", {"noise": 0.05, "m0": "-1e-5", "steps": 90}
    closed = run(text, update, **given)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    monkeypatch.setattr(population, "_LARGEST", 2**14)
    sampled = run(text, update, **given)
    assert (closed.method, sampled.method) == ("closure", "sampled")
    assert (np.abs(sampled.m - closed.m) <= 4 * sampled.m_error + closed.m_error).all()
    assert sampled.m[-1] < -0.85 and sampled.m_error[-1] < 0.01


@pytest.mark.slow
def test_an_asynchronous_sample_does_so_too(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**16)
    text, given = "linear_threshold(4, inhibitory=0)", {"noise": 0.05, "steps": 60}
    late, early = (run(text, "asynchronous", m0=m0, **given) for m0 in ("1e-4", "1/2"))
    assert abs(late.m[-1] - early.m[-1]) < 4 * (late.m_error[-1] + early.m_error[-1]) < 0.03


@pytest.mark.slow
def test_a_sample_stays_on_a_symmetric_unstable_state(monkeypatch):
    """Populations that chose a side would have C near m², which is 0.8."""
    result = MeanField("linear_threshold(4, inhibitory=0)").evolve(noise=0.05, m0=0, steps=50, waiting_times=[25])
    assert np.abs(result.m).max() < result.m_error[-1] < 1e-10
    assert abs(result.C_waiting[25][-1]) < 4 * result.C_waiting_error[25][-1] < 0.02


def test_the_error_of_a_sample_covers_seeds_that_it_does_not_hold(monkeypatch):
    text, given = "self | a | b", {"steps": 30, "m0": "-0.99999999"}
    assert run(text, **given).m[-1] > 0.999
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    sampled = run(text, **given)
    assert sampled.m[-1] == -1 and sampled.m_error[-1] == pytest.approx(2)
    assert run(text, steps=30, m0=-1).m_error.max() < 1e-4


def test_the_rounding_of_a_law_is_amplified():
    law = MeanField("parity(3)").trajectory_law(steps=14, m0="0.999999999")
    assert 1e-12 < abs(law.m(14) - np.exp(3**14 * np.log1p(-1e-9))) < law.error < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    "apart", [{"m0_hat": R(1, 3) + R(1, 10**20), "overlap": 1 - R(2, 10**20)}, {"noise_hat": "1e-20", "overlap": 1}]
)
def test_close_copies_part_in_continuous_time(apart):
    result = run("parity(2)", "asynchronous", steps=55, m0="1/3", **apart)
    # dC/dt = θ̂ C² − C. The noise adds to the distance from 1 what the start does.
    truth = 1 / (1 + 2e-20 * np.exp(result.times.astype(float)))
    assert (np.abs(result.overlap - truth) <= result.overlap_error).all() and result.overlap_error.max() < 1e-8


@pytest.mark.slow
def test_the_error_of_a_correlation_holds_the_rounding_of_m():
    """From so few seeds, a site that is on almost never turns off again: C(t, s) = 1 − |m(t) − m(s)|, within 2e-5."""
    result = run("or(2)", "asynchronous", steps=42, m0=R(2, 10**16) - 1, correlations=True)
    truth = 1 - np.abs(result.m[:, None] - result.m)
    assert (np.abs(result.C - truth) <= result.C_error + 2e-5).all()
