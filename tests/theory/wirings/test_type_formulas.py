"""The maps of types of sites as formulas, and a model's matrix of influences."""

import numpy as np
import pytest
import sympy
from flint import fmpq

from symbn import InputError, MeanField, Network, latex, read_network, to_json
from symbn.dynamics.rule import Field, threshold_rule
from symbn.theory.wirings import influence, lifted
from tests.support import MODELS, R, compile_tex, run, run_json

MODEL = {
    "A": "B & !C",
    "B": "A | B",
    "C": "(A | B | C) & !(D | E_1)",
    "D": [("A ^ D ^ C ^ E_1", "1/3"), ("!E_1", "2/3")],
    "E_1": "maj(A, B, C, D, E_1)",
    "F": "1",
}
# Davidich and Bornholdt's cell cycle of fission yeast: each node's activators, inhibitors and threshold.
FISSION_YEAST = {
    "SK": ("", "SK", 0),
    "Cdc2": ("", "Ste9 Rum1 Slp1", R(-1, 2)),
    "Ste9": ("PP", "SK Cdc2 Active", 0),
    "Rum1": ("PP", "SK Cdc2 Active", 0),
    "Slp1": ("Active", "Slp1", 0),
    "Active": ("Cdc25", "Ste9 Rum1 Slp1 Wee1", R(1, 2)),
    "Wee1": ("PP", "Cdc2", 0),
    "Cdc25": ("Cdc2", "PP", 0),
    "PP": ("Slp1", "PP", 0),
}


def assert_first_step(theory, starts, *, noise_as="theta"):
    """The formulas give what `evolve` does, which sums in another way."""
    maps = theory.maps_by_type(noise_as)
    has_F = all(F is not None for _, F in maps.values())
    values = {sympy.Symbol("theta"): R(4, 5), sympy.Symbol("beta"): sympy.atanh(R(4, 5))}
    for name, m in zip(maps, starts, strict=True):
        values |= {sympy.Symbol(f"{x}_{name}"): y for x, y in (("m", m), ("m_hat", R(1, 5)), ("C", R(1, 7)))}
    second = {"m0_hat": "1/5", "overlap": "1/7"} if has_F else {}
    result = theory.evolve(steps=1, noise="1/10", m0=starts, **second)
    assert [float(f.xreplace(values)) for f, _ in maps.values()] == pytest.approx(
        [m[1] for m in result.m_by_type.values()], abs=1e-14
    )
    if has_F:
        assert np.mean([float(F.xreplace(values)) for _, F in maps.values()]) == pytest.approx(result.overlap[1])


@pytest.mark.parametrize("noise_model", ["output", "input", "biased(1/3)", "glauber"])
@pytest.mark.parametrize("ensemble", ["mix(majority(3): 1/2, majority(1): 1/2)", "threshold(3, 0)"])
def test_the_formulas_of_blocks(ensemble, noise_model):
    theory = MeanField(ensemble, wiring="blocks((1/4, 3/4), (1, 0))", noise_model=noise_model, annealed=True)
    assert_first_step(theory, [R(1, 2), R(-1, 3)])


@pytest.mark.parametrize("noise_model", ["output", "input", "biased(1/3)"])
@pytest.mark.parametrize("longest", [60, 2])
def test_the_formulas_of_a_lifted_model(noise_model, longest, monkeypatch):
    monkeypatch.setattr(lifted, "_LONGEST_PART", longest)
    theory = MeanField(Network(MODEL), wiring="lifted", noise_model=noise_model)
    assert bool(to_json(theory)["definitions"]) == (longest == 2)
    assert_first_step(theory, [R(1, n) for n in (2, -3, 4, 5, -6, 7)])


@pytest.mark.parametrize("noise_as", ["theta", "beta"])
def test_the_formulas_of_lifted_thresholds(noise_as):
    theory = MeanField("yeast", wiring="lifted", noise_model="glauber")
    assert_first_step(theory, [R((-1) ** n, n) for n in range(2, 13)], noise_as=noise_as)


def test_a_wide_chain_of_gates_stays_short():
    rule = f"({' | '.join(f'a{i}' for i in range(25))}) & !({' | '.join(f'b{i}' for i in range(25))})"
    model = Network({"y": rule} | {f"{letter}{i}": "y" for letter in "ab" for i in range(25)})
    assert str(MeanField(model, wiring="lifted").maps_by_type()["y"][0]).count("m_") == 50


def test_derive_keeps_the_symbols_of_the_matrix():
    record = run_json("derive", "mix(a: 1/4, nand(2): 3/4)", "--wiring", "blocks((w, 1 - w), (1, 0))")
    assert (record["f"], record["parameters"], record["shares"]) == (None, ["w"], {"1": "1/4", "2": "3/4"})
    assert sympy.expand(f"{record['F_by_type']['1']} - theta**2*(w*C_1 + (1 - w)*C_2)") == 0
    with pytest.raises(InputError, match="parameter named m_1"):
        MeanField("a", wiring="blocks((m_1, 1 - m_1), (1, 0))").maps_by_type()
    assert "without memory" in run("derive", "self & a", "--wiring", "blocks((0, 1), (1, 0))").err


@pytest.mark.slow
def test_the_formulas_typeset(tmp_path):
    theories = MeanField(Network(MODEL), wiring="lifted"), MeanField("nand(2)", wiring="blocks((w, 1 - w), (1, 0))")
    (tmp_path / "types.tex").write_text(latex(theories, target="document"))
    compile_tex(tmp_path / "types.tex")


def literal_influences(model):
    matrix = np.zeros((model.size, model.size))
    for a, site in enumerate(model.sites()):
        k = len(site.sources)
        on = sum(
            float(chance) * circuit.evaluate(list(np.indices((2,) * k) == 1), np.True_)
            for chance, circuit in site.rule.choices
        )
        for j, b in enumerate(site.sources):
            matrix[a, b] = np.mean(np.diff(on, axis=j) ** 2)
    return matrix


@pytest.mark.parametrize("largest_exact", [30, 1])
@pytest.mark.parametrize("model", [Network(MODEL), read_network("yeast")], ids=["choices", "yeast"])
def test_the_eigenvalue_is_that_of_the_tables(model, largest_exact, monkeypatch):
    monkeypatch.setattr(influence, "_LARGEST_EXACT", largest_exact)
    low, high = MeanField(model, wiring="lifted").influence_eigenvalue().interval(15)
    assert high - low < 1e-12
    assert float(low) == pytest.approx(np.abs(np.linalg.eigvals(literal_influences(model))).max(), abs=1e-11)


def test_the_eigenvalue_of_a_long_uneven_ring_and_of_no_loop():
    ring = [{(a + 1) % 200: fmpq(1, 16 if a < 100 else 1)} for a in range(200)]
    low, high = influence.largest_eigenvalue(ring).interval(15)
    assert low <= R(1, 4) <= high < low + 1e-12
    assert influence.largest_eigenvalue([{}, {0: fmpq(1)}]) == 0


def test_the_published_values_for_fission_yeast():
    """Those of Neet, github.com/ELIFE-ASU/Neet."""
    rules = {}
    for node, (activators, inhibitors, threshold) in FISSION_YEAST.items():
        weights = {node: 0} | dict.fromkeys(activators.split(), 1) | dict.fromkeys(inhibitors.split(), -1)
        field = Field(tuple(map(R, weights.values())), R(threshold))
        rules[node] = threshold_rule(list(weights), field, "keep")
    found = to_json(MeanField(Network(rules), wiring="lifted"))["influence"]
    assert float(R(found["sensitivity"])) == pytest.approx(0.951389, abs=5e-7)
    assert float(found["eigenvalue"]["decimal"]) == pytest.approx(0.8265021, abs=5e-8)


def test_phases_gives_the_eigenvalue_and_no_stationary_activities():
    record = run_json("phases", "yeast", "--wiring", "lifted")
    assert record["influence"]["sensitivity"] == "14/11"
    assert record["transitions"] is None
    assert "not the model's" in " ".join(run("evolve", "yeast", "--wiring", "lifted", "--steps", 1).out.split())


@pytest.mark.slow
@pytest.mark.skipif(not (MODELS / "bbm").is_dir(), reason="needs the published models")
def test_the_widest_published_model():
    theory = MeanField(str(MODELS / "bbm" / "256.bnet"), wiring="lifted")
    result = theory.evolve(steps=20, noise="1/100", overlap="9/10")
    assert result.overlap_error[-1] < 1e-9
    # From alike nodes, the first step is that of the rewired rules.
    mean = float(theory.ensemble.averages.g(0))
    assert result.m[1] == pytest.approx(0.98 * mean, abs=1e-12)
