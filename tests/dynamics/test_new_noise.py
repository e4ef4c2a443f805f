"""A noise is one class. This one exists only in the manual, and every layer must follow it."""

import pytest

import symbn
from symbn.api import arguments
from symbn.symbols import m, theta
from tests.recipes import defined_in
from tests.support import R, same


@pytest.fixture(autouse=True)
def listed(monkeypatch, tmp_path):
    noise = defined_in("symbn/dynamics/noises/leaky.py", tmp_path)["LeakyNoise"]
    monkeypatch.setattr(arguments, "NOISES", (*arguments.NOISES, noise))


def test_the_theory():
    theory = symbn.MeanField("a & b", noise_model="leaky")
    on = ((1 + theta * m) / 2) ** 2 * (1 - (1 - theta) / 4)
    assert same(theory.f, 2 * on - 1)
    (point,) = theory.fixed_points("1/10")
    assert float(theory.f.subs({theta: R(4, 5), m: float(point.m)})) == pytest.approx(float(point.m))


def test_the_chain_and_the_coupling():
    network = symbn.Network({"a": "1", "b": "a"})
    expected = {"a": R(19, 20), "b": R(19, 20) * (R(19, 20) * R(9, 10) + R(1, 20) * R(1, 10))}
    assert symbn.MarkovChain(network, "1/10", noise_model="leaky").stationary(exact=True).activity == expected
    bounded = symbn.activity(network, noise="1/10", noise_model="leaky", method="coupling", seed=1)
    assert all(low < expected[node] < high for node, (low, high) in bounded.interval.items())


@pytest.mark.parametrize("ensemble", ["nand(2)", "self ^ a"])
def test_the_simulator_agrees_with_it_and_with_no_other(ensemble):
    given = {"noise": 0.1, "steps": 3, "nodes": 20_000, "runs": 10, "noise_model": "leaky"}
    assert symbn.verify_theory(ensemble, **given).agrees
    assert symbn.verify_theory(ensemble, simulation_noise_model="input", chain=False, **given).agrees is False
