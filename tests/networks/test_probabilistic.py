"""bnet files with a column of probabilities."""

import shutil
import subprocess
from pathlib import Path

import networkx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symbn import InputError, Network, SymbnWarning, attractors, parse_network, read_network, write_network
from symbn.ensembles import as_ensemble
from symbn.ensembles.text import fingerprint
from symbn.strategies import networks
from tests import oracles
from tests.networks.test_other_tools import lacking
from tests.support import ROOT, R

pytestmark = pytest.mark.filterwarnings("error::symbn.SymbnWarning")
LYSIS = ROOT / "tests" / "data" / "models" / "lysis.bnet"
THIRDS = {"a b": {"c": "1/3", "!c": "2/3"}, "c": {"1": "1/7", "0": "2/7", "c ^ d": "4/7"}, "d": "c"}


def chances(network):
    """In every state, the exact probability that each node is on next."""
    return [
        [
            sum(w for w, circuit in site.rule.choices if circuit.evaluate([state[i] == "1" for i in site.sources]))
            for site in network.sites()
        ]
        for state in oracles.states(network.size)
    ]


def test_a_file_is_read_exactly_and_rewired():
    model = read_network(LYSIS)
    assert model.nodes == ("CI", "Cro", "UV")
    assert model.choices("CI") == {"!Cro": R(9, 10), "(CI & !UV)": R(1, 10)}
    # Cro alone can switch itself off, so only the state with CI alone is closed.
    assert [list(each.states) for each in attractors(model)] == [["100"]]
    expected = as_ensemble(
        "mix(choose(!b: 0.9, a & !c: 0.1): 1/3, choose(!a: 1/4, maj(a, b, c): 3/4): 1/3, 0: 1/3)"
    ).averages.G
    assert as_ensemble(LYSIS).averages.G == model.rewired().averages.G == expected


def test_rounded_probabilities_are_scaled():
    def thirds(digits):
        return parse_network("".join(f"a, {rule}, 0.{'3' * digits}\n" for rule in ("a", "!a", "1"))).choices("a")

    assert set(thirds(15).values()) == {R(1, 3)}
    with pytest.warns(SymbnWarning, match="line 1.*sum to 0.99999. They are scaled"):
        assert set(thirds(5).values()) == {R(1, 3)}
    assert parse_network("a, a, 1/3\nb, a\na, b, 2/3\na, 0, 0").choices("a") == {"a": R(1, 3), "b": R(2, 3)}


@given(networks(min_nodes=3, max_nodes=3), networks(min_nodes=3, max_nodes=3), st.fractions(0, 1, max_denominator=30))
def test_round_trips_are_exact(tmp_path_factory, first, second, share):
    model = Network({n: [(first.function(n), share), (second.function(n), 1 - share)] for n in first.nodes})
    write_network(model, path := tmp_path_factory.mktemp("trip") / "model.bnet")
    assert chances(read_network(path)) == chances(Network.from_networkx(model.to_networkx())) == chances(model)


def test_an_edited_column_overrides_the_exact_note(tmp_path):
    write_network(Network(THIRDS), path := tmp_path / "model.bnet")
    assert read_network(path).choices("a b") == {"c": R(1, 3), "!c": R(2, 3)}
    edited = path.read_text().replace("0.33333333333333333", "0.3").replace("0.66666666666666667", "0.7")
    assert parse_network(edited).choices("a b") == {"c": R(3, 10), "!c": R(7, 10)}


def test_sbml_refuses_by_name(tmp_path):
    with pytest.raises(InputError, match="'CI' is probabilistic, which SBML-qual cannot hold"):
        write_network(LYSIS, tmp_path / "model.sbml")
    assert not list(tmp_path.iterdir())


def test_boolnet_reads_and_writes_the_same_probabilities(tmp_path):
    if not shutil.which("Rscript"):
        lacking("R")
    models = [Network.random("linear_threshold(2, ties=fresh)", 4, seed=1), Network(THIRDS)]
    for i, model in enumerate(models):
        write_network(model, tmp_path / f"{i}.bnet")
    arguments = [tmp_path / "saved.bnet", LYSIS, tmp_path / "0.bnet", tmp_path / "1.bnet"]
    script = Path(__file__).with_name("probabilities.R")
    done = subprocess.run(["Rscript", script, *arguments], capture_output=True, text=True, timeout=300)
    if done.returncode and "library(BoolNet)" in done.stderr:
        lacking("BoolNet")
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    models = [read_network(LYSIS), *models, read_network(tmp_path / "saved.bnet")]
    for model, line in zip(models, [*lines, lines[-1]], strict=True):
        assert np.array(line.split(), float) == pytest.approx(np.array(chances(model), float).ravel(), abs=1e-13)


def test_a_fingerprint_tells_probabilities_and_fields_apart():
    assert len({fingerprint(Network({"a": {"a": w, "!a": 1 - w}}).rewired()) for w in (0.25, 0.5)}) == 2
    weak, strong = (Network.from_networkx(networkx.DiGraph([("a", "b", {"weight": w})])).rewired() for w in (1, 2))
    assert fingerprint(weak) == fingerprint(strong)
    assert fingerprint(weak, with_fields=True) != fingerprint(strong, with_fields=True)
