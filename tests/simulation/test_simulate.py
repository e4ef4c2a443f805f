import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbn import InputError, LimitError, MarkovChain, MeanField, Network, compare, read_network, simulate
from symbn.simulation import simulate as simulator
from symbn.simulation.bits import branch
from symbn.simulation.coins import CLOCKS
from symbn.simulation.tiles import TiledReplicas
from symbn.simulation.updates.asynchronous import SingleClocks
from symbn.strategies import networks
from tests.ensembles.test_sampling import SAMPLED
from tests.simulation.twins import plan_of, unpacked


def check_against_numpy(network, replicas):
    running = TiledReplicas(plan_of(network, replicas))
    running.begin(np.random.default_rng(0))
    layout = running.layout
    now, before = unpacked(layout, running.state), unpacked(layout, running.previous)
    for _ in range(2):
        after = network._step_columns(now)
        before, now = now, after == before if network.order == 2 else after
        assert running.advance(np.zeros(1, np.uint64))[0, 0] == now.sum()
        assert np.array_equal(unpacked(layout, running.state), now)
        assert np.array_equal(running.ones_by_node(), now.sum(axis=1))


def check_single_updates(network):
    """Replays the clocks, and updates one site at a time."""
    running = SingleClocks(plan_of(network, 1, update="asynchronous"))
    running.begin(np.random.default_rng(0))
    state = unpacked(running.layout, running.state)
    key = np.uint64(7)
    clock_key = np.uint64(branch(np.uint64(branch(key, CLOCKS)), 0))
    for tick in range(np.random.default_rng(0).spawn(1)[0].poisson(network.size)):
        site = (branch(clock_key, tick) >> 12) * network.size >> 52
        state[site] = network._step_columns(state)[site]
    assert running.advance(np.array([key]))[0, 0] == state.sum()
    assert np.array_equal(unpacked(running.layout, running.state), state)


KINDS = [
    *(text for text in SAMPLED if not Network.random(text, 50, seed=1).is_probabilistic),
    "uniform(poisson(5))",
    "uniform(6)",
    "threshold(101, 3)",
    "table(" + "01101000" * 256 + ")",
    "majority(15)",
    "1",
    "a",
]


@pytest.mark.parametrize("replicas", [2, 5, 70])
@pytest.mark.parametrize("text", [*KINDS, "reversible(uniform(2))"], ids=lambda text: text[:30])
def test_kernels_equal_numpy_bit_for_bit(text, replicas):
    check_against_numpy(Network.random(text, 4500 if replicas == 2 else 300, seed=1), replicas)


@pytest.mark.parametrize("text", KINDS, ids=lambda text: text[:30])
def test_single_updates_equal_numpy_bit_for_bit(text):
    check_single_updates(Network.random(text, 70, seed=1))


@given(networks(max_nodes=9))
def test_small_networks_too(network):
    check_single_updates(network)
    for replicas in (1, 64):
        check_against_numpy(network, replicas)


def check_gates_against_tiles(model, **given):
    """The two engines draw the same output flips, so they agree exactly."""
    given |= {"steps": 3, "m0": 0.2, "overlap": 0.5, "correlations": True, "activity": True, "seed": 1}
    by_gates = simulate(model, **given)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulator, "is_model", lambda _: False)
        by_tiles = simulate(model, **given)
    for name in ("m", "m_hat", "overlap", "C"):
        assert np.array_equal(getattr(by_gates, name), getattr(by_tiles, name))
    assert np.array_equal(list(by_gates.activity.values()), list(by_tiles.activity.values()))


@given(networks(max_nodes=9), st.sampled_from([1, 2, 3, 64, 600]), st.sampled_from([0, 0.0005, 0.3]))
@pytest.mark.filterwarnings("ignore:This is one sample")
def test_gates_equal_tiles_bit_for_bit(model, replicas, noise):
    assert simulator.is_model(model)
    check_gates_against_tiles(model, replicas=replicas, noise=noise)


@pytest.mark.slow
def test_gates_equal_tiles_past_one_chunk():
    size = 4700
    model = Network({f"x{i}": f"x{i * 7 % size} ^ !x{(i + 1) % size}" for i in range(size)})
    for replicas in (2, 530):
        check_gates_against_tiles(model, replicas=replicas, noise=0.1)


@pytest.mark.parametrize("replicas", [1, 64])
@pytest.mark.parametrize(("noise", "control"), [(1e-6, 1.25e-6), (1 / 3, 0.33345), (0.5, 0.5002)])
def test_noise_has_no_bias(noise, control, replicas):
    nodes, steps = 2**22 // replicas, 300
    flips = (
        (1 - simulate("1", nodes=nodes, replicas=replicas, steps=steps, noise=noise, runs=1, seed=1).m[1:]) * 2**21
    ).round()

    def deviation(p):
        return abs(flips.mean() - p * 2**22) / np.sqrt(p * (1 - p) * 2**22 / steps)

    assert deviation(noise) < 4 < deviation(control)
    assert flips.var() / (noise * (1 - noise) * 2**22) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("replicas", [1, 100])
def test_the_seed_alone_decides(replicas):
    given = {"steps": 7, "noise": 0.1, "m0": 0.3, "nodes": 30_000, "replicas": replicas, "runs": 2}
    one, two, other = (
        simulate("threshold(3, 0)", seed=seed, threads=threads, **given) for seed, threads in ((5, 1), (5, 2), (6, 1))
    )
    assert one.m.tolist() == two.m.tolist() != other.m.tolist()
    assert simulate("threshold(3, 0)", seed=5, correlations=True, **given).m.tolist() == one.m.tolist()
    fresh = simulate("threshold(3, 0)", **given)
    assert simulate("threshold(3, 0)", seed=fresh.seed, **given).m.tolist() == fresh.m.tolist()
    assert (one.seed, one.parameters["noise"], one.parameters["replicas"]) == (5, "1/10", replicas) and one.version


def test_a_model_agrees_with_its_exact_chain():
    model, given = read_network("yeast"), {"steps": 8, "m0": 0.2, "m0_hat": -0.1, "overlap": 0.5, "correlations": True}
    run = simulate(model, noise=0.03, replicas=4096, runs=30, seed=1, **given)
    for noise, agrees in ((0.03, True), (0.033, False)):
        exact = MarkovChain(model, noise).evolve(**given)
        gaps = [
            abs(getattr(run, n) - getattr(exact, n)) <= 5 * getattr(run, n + "_error") + 1e-12
            for n in ("m", "m_hat", "C", "overlap")
        ]
        assert all(gap.all() for gap in gaps) == agrees


@pytest.mark.parametrize("text", ["mix(and(2): 1/2, uniform(3): 1/2)", "threshold(2, 0)", "reversible(biased(2, 0.9))"])
def test_annealed_mode(text):
    given = {"steps": 4, "noise": 0.02, "m0": 0.5, "overlap": 0.8, "correlations": True}
    run = simulate(text, annealed=True, nodes=30_000, runs=12, seed=1, **given)
    assert [compare(MeanField(text, annealed=flag).evolve(**given), run).verdict for flag in (True, False)] == [
        "agrees",
        "disagrees",
    ]


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps():
    network, peaks = Network.random("uniform(3)", 200_000, seed=1), []
    for steps in (1, 10, 300):
        tracemalloc.start()
        simulate(network, steps=steps, noise=0.1, replicas=64, waiting_times=[0], overlap=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.02 * peaks[1]


def test_refusals():
    for size in ({"nodes": 10**12}, {"nodes": 10**8, "replicas": 1000}, {"steps": 10**7}):
        with pytest.raises(LimitError):
            simulate("majority(3)", **{"steps": 1} | size)
    with pytest.raises(InputError, match="needs a number for b"):
        simulate("biased(2, b)", steps=1)
    with pytest.raises(InputError, match="its own 11 nodes"):
        simulate("yeast", steps=1, nodes=1000)
