"""Published models, against what independent readers make of them."""

import hashlib
import json
import warnings
from collections import Counter

import pytest

from symbn import SymbnWarning, attractors, read_network, write_network
from tests.support import MODELS, needs_models

pytestmark = [needs_models, pytest.mark.filterwarnings("ignore::symbn.SymbnWarning")]


def expectations(folder):
    path = MODELS / folder / "expected.json"
    return json.loads(path.read_text()) if path.is_file() else {}


BBM, MORE = expectations("bbm"), expectations("more")


def fingerprint(network):
    names, text = sorted(network.nodes), ""
    for i in range(8):
        after = network.step({name: hashlib.sha256(name.encode()).digest()[i] & 1 for name in names})
        text += "".join(str(int(after[name])) for name in names)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@pytest.mark.slow
@pytest.mark.parametrize("number", BBM)
def test_the_biodivine_collection_in_every_format(number, tmp_path):
    expected = BBM[number]
    paths = sorted((MODELS / "bbm").glob(f"{number}.*"))
    assert len(paths) >= len(expected["formats"])
    for path in paths:
        network = read_network(path)
        assert (network.size, fingerprint(network)) == (expected["nodes"], expected["fingerprint"]), path.name
    if "period_basin_count" in expected:
        found = Counter((each.period, each.basin) for each in attractors(network))
        assert sorted([*key, count] for key, count in found.items()) == expected["period_basin_count"]
        for name in ("copy.bnet", "copy.sbml"):
            write_network(network, tmp_path / name)
            assert fingerprint(read_network(tmp_path / name)) == expected["fingerprint"]


@pytest.mark.parametrize("name", MORE)
def test_equations_and_cana_files(name):
    assert fingerprint(read_network(MODELS / "more" / name)) == MORE[name]["fingerprint"]


def test_files_from_the_wild():
    warned = []
    for path in sorted(set((MODELS / "wild").iterdir()) - {MODELS / "wild" / "SOURCES.tsv"}):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SymbnWarning)
            assert read_network(path).size >= 7
        warned += [str(each.message) for each in caught]
    # A slip in the published file.
    assert len(warned) == 1 and "'sani2'" in warned[0] and "'snai2'" in warned[0]
    for name in ("cana_mammalian.cnet", "boolnet_cellcycle.txt"):
        assert [(each.period, each.basin) for each in attractors(MODELS / "wild" / name)] == [(1, 512), (7, 512)]
    assert {"Ca2+c", "H+ATPase"} < set(read_network(MODELS / "wild" / "booleannet_ABA.txt").nodes)
    assert read_network(MODELS / "wild" / "bbmsrc_028_cellcollective.sbml").labels["S_3"] == "Pvf3"


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("bbmsrc_028_cellcollective.sbml", "028"),
        ("bbmsrc_136_raw.xml", "136"),
    ],
)
def test_an_authors_file_has_the_dynamics_of_its_curated_copy(name, number):
    original, curated = read_network(MODELS / "wild" / name), read_network(MODELS / "bbm" / f"{number}.bnet")
    renamed = {node: f"v_{original.labels[node]}" for node in original.nodes}
    for i in range(8):
        state = {node: hashlib.sha256(node.encode()).digest()[i] & 1 for node in original.nodes}
        after = curated.step({renamed[node]: value for node, value in state.items()})
        assert original.step(state) == {node: after[renamed[node]] for node in original.nodes}
