"""docs/architecture.md is true. Its noise and its family are run in test_new_noise.py and test_new_family.py."""

import re
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from importlib import import_module

import pytest

import symbn
from symbn import formats
from symbn.api import arguments
from symbn.dynamics.base import Update
from symbn.formats.reading import known_formats
from symbn.theory.memory import schemes
from symbn.theory.motion.updates.partial import PartialScheme
from tests.recipes import PAGE, RECIPES, written
from tests.support import ROOT, R

PROSE = re.sub(r"```.*?```", "", PAGE, flags=re.DOTALL)


@cache
def definitions():
    """The files in which each function, class, constant or environment variable is defined or read."""
    found = defaultdict(set)
    pattern = re.compile(r'^(?:\s*(?:def|class) (\w+)|\s*(\w+)(?::.*)? = )|environ\.get\("(\w+)', re.MULTILINE)
    for file in (*(ROOT / "symbn").rglob("*.py"), *(ROOT / "tests").glob("*.py")):
        for name in (file.stem, *map("".join, pattern.findall(file.read_text()))):
            found[name].add(file)
    return found


def exists(cited):
    if "/" in cited or cited.endswith(".py"):
        return (ROOT / cited).exists() or (ROOT / "symbn" / cited).exists()
    return bool(set.intersection(*(definitions()[part] for part in cited.split("."))))


def test_every_name_and_path_that_it_cites_exists():
    cited = set(re.findall(r"`([^`]+)`", PROSE)) - {"pytest", "pytest -m slow"}
    assert len(cited) > 60 and sorted(each for each in cited if not exists(each)) == []
    assert not any(map(exists, ("Circuit.require", "_redraw", "formats/follows.py")))


def test_it_has_every_layer_and_three_recipes():
    packages = {f"{file.parent.name}/" for file in (ROOT / "symbn").glob("*/__init__.py")}
    assert set(re.findall(r"`(\w+/)`", PROSE.partition("## Adding")[0])) == packages
    assert [path.rpartition("/")[2] for path in RECIPES] == ["leaky.py", "voter.py", "follows.py"]


def test_a_format_is_one_file(tmp_path, monkeypatch):
    written("symbn/formats/follows.py", tmp_path)
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    known_formats.cache_clear()
    try:
        network = symbn.parse_network("A ~ !B\nB ~ A & B")
        with pytest.raises(symbn.ParseError, match="line 2"):
            symbn.parse_network("A ~ !B\nB A")
    finally:
        known_formats.cache_clear()
        del sys.modules["symbn.formats.follows"]
    assert [network.step(state) for state in ("00", "01", "10", "11")] == ["10", "00", "10", "01"]


@dataclass(frozen=True)
class Halved(Update):
    name = "halved"
    summary = "At each step each site updates with probability 1/2."
    rate = R(1, 2)


class HalvedScheme(PartialScheme):
    follows = Halved


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", ["nand(2)", "self ^ a"])
def test_an_update_is_listed_where_the_page_says(ensemble, monkeypatch):
    entries = (Halved,), (HalvedScheme,), {Halved: schemes.PartialScheme}
    for (name, path), entry in zip(re.findall(r"\| `(\w+)` in `(\S+)\.py` \|", PAGE), entries, strict=True):
        module = import_module(f"symbn.{path.removesuffix('/__init__').replace('/', '.')}")
        listed = getattr(module, name)
        monkeypatch.setattr(module, name, listed | entry if isinstance(entry, dict) else listed + entry)
    # It imported the list before that grew.
    monkeypatch.setattr(arguments, "UPDATES", import_module("symbn.dynamics.updates").UPDATES)

    given = {"noise": 0.1, "steps": 3, "nodes": 20_000, "runs": 10, "update": "halved"}
    assert symbn.verify_theory(ensemble, **given).agrees
    assert symbn.verify_theory(ensemble, simulation_update="synchronous", chain=False, **given).agrees is False
    network = symbn.Network({"a": "!b", "b": "a"})
    ours, twin = (symbn.MarkovChain(network, "1/10", update=each) for each in ("halved", "partial(1/2)"))
    assert list(ours.evolve(steps=2, m0=1, exact=True).m) == list(twin.evolve(steps=2, m0=1, exact=True).m)
    bounded = symbn.activity(network, noise="1/10", update="halved", method="coupling", seed=1)
    assert all(low < ours.stationary().activity[node] < high for node, (low, high) in bounded.interval.items())
