"""The simulator under each wiring, against reference values and against the definition of the links."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from symbn import InputError, Network, simulate
from symbn.api.arguments import read_dynamics
from symbn.ensembles import as_ensemble
from symbn.networks import drawing
from symbn.networks.drawing import Blueprint
from symbn.networks.network import draw_network
from symbn.simulation.replicas import Layout, Replicas
from symbn.simulation.types import count_in_ranges
from tests.support import reference, run, run_json, slow_case

KNOWN = reference("wiring")
MODEL = Network({"A": "B & !C", "B": "A | B", "C": "!A | (B & C)"})
SIZE = {"nodes": 12_001, "runs": 12, "seed": 1}
SWAP = "blocks((0, 1), (1, 0))"


def floats(values):
    return np.vectorize(lambda x: float(Fraction(x)))(values)


def is_close(measured, expected, sites=SIZE["nodes"] * SIZE["runs"]):
    return bool(np.abs(measured - floats(expected)).max() < 6 / np.sqrt(sites))


def drawn(source, wiring, size, seed=1):
    blueprint = Blueprint(as_ensemble(source), read_dynamics("output", "synchronous", wiring).wiring, size)
    return blueprint, draw_network(blueprint, np.random.default_rng(seed))


def links(network):
    """Each link, as (reader, source)."""
    lines = [(block.start, line) for block in network.blocks for line in block.links.tolist()]
    return [pair for start, line in lines for pair in enumerate(line, start)]


@pytest.mark.parametrize("case", [*KNOWN["evolution"], *KNOWN["undirected"]], ids=lambda case: case["ensemble"])
@pytest.mark.parametrize("replicas", [1, slow_case(3)])
def test_reference_series(case, replicas):
    given = {"noise": case["noise"], "steps": len(case["m"]) - 1, "correlations": True, "replicas": replicas, **SIZE}
    result = simulate(case["ensemble"], wiring=case.get("wiring", "undirected"), m0=case["m0"], **given)
    assert is_close(result.m, case["m"])
    assert is_close(result.C, case["C"])
    if "m_by_type" in case:
        assert list(result.m_by_type) == list(result.m_by_type_error) == ["1", "2"]
        assert is_close(np.array([*result.m_by_type.values()]), case["m_by_type"], SIZE["nodes"] * SIZE["runs"] / 4)
    else:
        assert result.m_by_type is None
    control = simulate(case["ensemble"], m0=case["m"][0], **given)
    assert not (is_close(control.m, case["m"]) and is_close(control.C, case["C"]))


@pytest.mark.parametrize("annealed", [False, True])
def test_lifted_reference(annealed):
    (case,) = KNOWN["lifted"]
    given = {"noise": case["noise"], "m0": case["m0"], "steps": 3, "overlap": 1, "annealed": annealed, **SIZE}
    result = simulate(MODEL, wiring="lifted", **given)
    assert list(result.m_by_type) == ["A", "B", "C"]
    for node, values in case["m_by_type"].items():
        assert is_close(result.m_by_type[node], values, SIZE["nodes"] * SIZE["runs"] / 3)
    assert is_close(result.overlap, case["overlap_from_1"])


@pytest.mark.parametrize("annealed", [False, True])
@pytest.mark.parametrize("replicas", [1, 2, 70])
def test_each_type_has_its_start(replicas, annealed):
    given = {"m0": "1,-1", "m0_hat": "1,1", "nodes": 131, "runs": 2, "replicas": replicas, "annealed": annealed}
    result = simulate("mix(a: 1/3, a: 2/3)", wiring=SWAP, steps=2, **given)
    assert {name: m.tolist() for name, m in result.m_by_type.items()} == {"1": [1, -1, 1], "2": [-1, 1, -1]}
    assert result.m == pytest.approx(np.array([-1, 1, -1]) * 43 / 131)
    assert result.overlap == pytest.approx(result.m)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("update", "difference"), [("partial(1/4)", lambda t: 0.5**t), slow_case("asynchronous", lambda t: np.exp(-2 * t))]
)
def test_types_under_other_updates(update, difference):
    result = simulate("a", wiring=SWAP, m0=[1, -1], steps=2, update=update, **SIZE)
    assert is_close(result.m_by_type["1"], difference(result.times), SIZE["nodes"] * SIZE["runs"] / 2)


@pytest.mark.parametrize("replicas", [1, 70])
def test_counting_in_the_kernel_against_stopping_at_each_step(monkeypatch, replicas):
    given = {"wiring": "lifted", "noise": "1/10", "steps": 11, "nodes": 200, "runs": 2, "replicas": replicas, "seed": 1}
    found = []
    for steps in (3, 1):
        monkeypatch.setattr(Replicas, "most_steps", steps)
        result = simulate(MODEL, **given)
        found.append(np.array([result.m, *result.m_by_type.values()]))
    assert np.array_equal(*found)


@pytest.mark.parametrize("replicas", [2, 70])
def test_counts_against_their_twin(replicas):
    layout = Layout(300, replicas)
    planes = layout.trimmed(np.random.default_rng(1).integers(0, 2**64, layout.shape, dtype=np.uint64))
    bounds = np.array([0, 1, 5, 64, 128, 129, 191, 300])
    totals = np.empty(len(bounds) - 1, dtype=np.int64)
    count_in_ranges(planes, layout.packed, bounds, totals)
    assert totals.tolist() == [part.sum() for part in np.split(layout.ones_by_node(planes), bounds[1:-1])]


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("ensemble", ["majority(3)", "uniform(poisson(3))", "mix(self & a: 1/2, or(4): 1/2)"])
def test_undirected_links_go_both_ways(monkeypatch, ensemble, grouped):
    if grouped:
        monkeypatch.setattr(drawing, "_SEGMENT_BITS", 6)
    _, network = drawn(ensemble, "undirected", 1001)
    found = Counter(links(network))
    assert found == Counter({(b, a): n for (a, b), n in found.items()})
    assert sum(a == b for a, b in found) < 10
    assert all((block.wires[0] == drawing._sites(block)).all() for block in network.blocks if block.rules.reads_self)


@pytest.mark.parametrize("grouped", [False, True])
def test_links_follow_the_matrix(monkeypatch, grouped):
    if grouped:
        monkeypatch.setattr(drawing, "_SEGMENT_BITS", 9)
    wiring = "blocks((0, 0, 1/4, 3/4), (0, 1, 0, 0), (1, 0, 0, 0), (1/2, 0, 1/2, 0))"
    blueprint, network = drawn("mix(or(2): 1/4, a: 0, or(3): 1/4, uniform(2): 1/2)", wiring, 8000)
    assert blueprint.bounds.tolist() == [0, 2000, 2000, 4000, 8000]
    found = np.histogram2d(*np.transpose(links(network)), bins=[0, 2000, 4000, 8000])[0]
    expected = np.array([[0, 1000, 3000], [6000, 0, 0], [4000, 4000, 0]])
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected)).all()


def test_a_models_sources_follow_its_out_degrees():
    _, network = drawn(Network({"a": "a & b", "b": "a", "c": "a"}).rewired(), "degrees", 3000)
    found = np.bincount([source // 1000 for _, source in links(network)], minlength=3)
    assert (np.abs(found - [3000, 1000, 0]) <= [120, 120, 0]).all()


@pytest.mark.parametrize("wiring", ["degrees", "undirected", SWAP])
def test_networks_without_links(wiring):
    assert simulate("biased(0, 1)", wiring=wiring, steps=1, nodes=5, runs=2).m[-1] == 1


def test_refusals():
    for wiring in ("degrees", "undirected"):
        with pytest.raises(InputError, match=f"nothing is left of {wiring} wiring"):
            simulate("majority(3)", wiring=wiring, annealed=True, steps=1, nodes=10)
    with pytest.raises(InputError, match="annealed run in continuous time"):
        simulate("majority(3)", wiring=SWAP, annealed=True, update="asynchronous", steps=1, nodes=10)
    with pytest.raises(InputError, match="not one would be of the type 'A'"):
        simulate(MODEL, wiring="lifted", steps=1, nodes=2)


def test_the_command():
    arguments = ("simulate", "a", "--wiring", SWAP, "--m0", "1,-1", "--steps", 1, "--nodes", 100)
    record = run_json(*arguments)
    assert record["m_by_type"] == {"1": [1, -1], "2": [-1, 1]}
    assert record["m_by_type_error"] == {"1": [0, 0], "2": [0, 0]}
    assert f"wired as {SWAP}, at p = 0 from m(0) = 1, -1" in " ".join(run(*arguments).out.split())


def test_every_pairing_is_equally_likely(monkeypatch):
    monkeypatch.setattr(drawing, "_PIECE", 1)
    blueprint, network = drawn("a", "undirected", 5)
    rng = np.random.default_rng(1)
    found = Counter()
    for _ in range(1500):
        drawing.draw_wires(blueprint, network.blocks, rng)
        found[tuple(links(network))] += 1
    assert len(found) == 15
    assert max(abs(count - 100) for count in found.values()) < 35


def test_picked_sites_against_their_twin():
    bounds, weights = np.array([0, 3, 3, 10, 11, 500, 600]), np.array([1e-5, 0, 0, 0.5, 0.49999, 0])
    _, network = drawn("majority(3)", "uniform", 2000)
    drawing._draw_from_ranges(network.blocks, bounds, weights, np.random.default_rng(1))
    twin = np.interp(np.random.default_rng(1).random(6000), [0, *np.cumsum(weights)], bounds).astype(int)
    assert network.blocks[0].links.ravel().tolist() == twin.tolist()
