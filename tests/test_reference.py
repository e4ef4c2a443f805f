"""The manual's generated reference has every option, key and limit, and none that the code lacks."""

import ast
import re
import shlex
import shutil
from collections import defaultdict

import pytest

from docs.reference import generate
from symbn import cli
from symbn.cli import keys
from tests.support import ROOT, run, run_json

SWITCH = "switch.bnet"
BLOCKS = "--wiring 'blocks((1/4,3/4),(1,0))'"
SMALL = "--nodes 1000 --steps 2 --runs 4"
# Between them, these print every key.
COMMANDS = (
    "derive 'nand(2)' --averages --update asynchronous --noise-hat 0 --latex",
    "derive 'threshold(2,0)'",
    "derive 'majority(poisson(1))'",
    "derive 'nand(degrees(1:1/2,4:1/2))' --wiring degrees",
    f"derive {SWITCH} --wiring lifted",
    "solve 'nand(2)' --beta 2",
    "solve 'majority(3)' --noise 0.2 --noise-model glauber --wiring undirected",
    "solve 'totalistic(011110)'",
    "solve 'threshold(2,0)' --noise 0.2",
    "solve 'nand(degrees(1:1/2,4:1/2))' --wiring degrees",
    f"solve 'nand(2)' {BLOCKS}",
    "phases 'nand(2)'",
    "phases 'nand(2)' --update asynchronous",
    f"phases 'nand(2)' {BLOCKS}",
    f"phases {SWITCH} --wiring lifted",
    "phases 'biased(3,b)'",
    "phases 'biased(3,b)' --vary b=0:1",
    f"phases 'nand(2)' {BLOCKS} --vary p=0:1/4",
    "phases 'majority(poisson(4,6))'",
    "phases 'threshold(2,0)'",
    "phases 'linear_threshold(2,0,inhibitory=0)' --vary p=0.05:0.3",
    "evolve 'threshold(2,0)' --steps 2 --noise-hat 0.1",
    f"simulate {SWITCH} --steps 2 --overlap 1/2",
    "simulate 'uniform(2)' --steps 2 --nodes 500 --flip any",
    f"simulate {SWITCH} --steps 2 --flip any --observe 'A & !B' --state A=1",
    f"verify 'nand(2)' {SMALL}",
    f"verify 'nand(2)' {SMALL} {BLOCKS}",
    f"sweep {SWITCH} {SMALL} --workers 1 --wiring degrees --noise-model input --update 'partial(1/2)' --noise-hat 0.1",
    f"attractors {SWITCH}",
    "attractors phage.ginml",
    "simulate phage.ginml --steps 1",
    "chain phage.ginml --steps 1",
    "activity phage.ginml --noise 0.1",
    "attractors 'uniform(2)' --nodes 5 --runs 10",
    f"chain {SWITCH} --noise 0.1 --relaxation --passage-times --limit --steps 2",
    f"chain {SWITCH} --fix Signal=0 --steps 1 --observe A",
    "chain 'nand(2)' --nodes n --steps 1 --overlap 1/2",
    f"activity {SWITCH} --noise 0.1 --observe A",
    f"screen {SWITCH} --observe Reporter --noise 0.1",
    f"convert {SWITCH} y.bnet",
    "census 2",
    "bound 3 --noise 0.2",
    "families",
    f"analyze {SWITCH} --noise 0.1 {SMALL}",
    f"analyze cell_fate.bnd --config cell_fate.cfg {SMALL}",
    f"analyze 'nand(2)' --noise 0.1 {SMALL} {BLOCKS}",
)


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_every_option_has_its_row_and_a_meaning(name):
    section = "\n".join(generate.commands()).split(f"### {name}\n")[1].split("\n### ")[0]
    rows = dict(re.findall(r"^\| `(--[\w-]+).*?` \| (.*) \|$", section, re.MULTILINE))
    assert set(rows) == set(re.findall(r"^  (--[\w-]+)", run(name, "--help").out, re.MULTILINE))
    assert "--json" in rows and [flag for flag, meaning in rows.items() if not re.match(r"[^\\].*\.", meaning)] == []


def described(name):
    """Each key of an object, with the object that describes it and its row there."""
    entry = generate.keys_of(name)
    for other in entry.also:
        yield from described(other)
    yield from ((key, name, row) for row in generate.rows_of(entry) for key in row.names)


def undescribed(record, names, printed, path=""):
    """The keys in the record that none of these objects has. The others are added to `printed`, by object."""
    if isinstance(record, list):
        for item in record:
            yield from undescribed(item, names, printed, path)
    elif isinstance(record, dict):
        known = [each for name in names for each in described(name)]
        for key, value in record.items():
            rows = [row for each, _, row in known if each == key]
            if not rows:
                yield f"{path}{key}"
                continue
            for owner in (owner for each, owner, _ in known if each == key):
                printed[owner].add(key)
            nested = [name for row in rows for name in row.nested]
            if isinstance(value, dict) and any("dict" in row.kind or key.endswith("_error") for row in rows):
                value = list(value.values())
            yield from undescribed(value, nested or ["Real"], printed, f"{path}{key}.")


def test_a_key_is_looked_for_in_its_own_object():
    record = {"k": 2, "classes": [{"rank": 1, "k": 2, "noise": {"decimal": "0", "low": 0}}], "rank": 1}
    found = undescribed(record, ["census"], defaultdict(set))
    assert list(found) == ["classes.k", "classes.noise.low", "rank"]


@pytest.mark.slow
def test_the_keys_that_are_described_are_those_that_are_printed(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples" / "models", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    printed, missing, at_the_top = defaultdict(set), set(), set()
    for name, *arguments in map(shlex.split, COMMANDS):
        record = run_json(name, *arguments)
        at_the_top |= record.keys()
        record = {key: value for key, value in record.items() if key not in keys.ANY_COMMAND.own}
        missing |= set(undescribed(record, [name], printed, f"{name}: "))
    never = {
        f"{name}: {key}"
        for name in (*cli.COMMANDS, *generate.objects())
        for row in generate.rows_of(generate.keys_of(name))
        for key in set(row.names) - printed[name]
    }
    assert not missing | never, f"Not described: {sorted(missing)}. Never printed: {sorted(never)}."
    assert keys.ANY_COMMAND.own.keys() <= at_the_top


def test_every_command_and_object_is_on_the_page_of_keys():
    assert set(keys.COMMANDS) == set(cli.COMMANDS) and set(keys.OBJECTS) <= set(generate.objects())
    assert "| `listing` | *text.* The name of the list" in "\n".join(generate.json())


def test_every_key_has_a_meaning():
    rows = [row for name in (*cli.COMMANDS, *generate.objects()) for row in generate.rows_of(generate.keys_of(name))]
    assert [row.names for row in rows if not row.meaning.strip()] == []


def enforced_constants():
    """The constants of limits.py, and any other that a call to `require` or `read_count` takes as its limit."""
    places = {"limits.require": 1, "require_nodes": 1, "read_count": 2}
    for file in generate.PACKAGE.rglob("*.py"):
        module, text = ".".join(file.relative_to(ROOT).with_suffix("").parts), file.read_text()
        if module == "symbn.limits":
            yield from ((module, name) for name in re.findall(r"^([A-Z_]+) = ", text, re.MULTILINE))
        for call in ast.walk(ast.parse(text)) if any(name in text for name in places) else ():
            if isinstance(call, ast.Call) and (place := places.get(ast.unparse(call.func))):
                names = re.findall(r"(?<![.\w])[A-Z_]{4,}\b", " ".join(map(ast.unparse, call.args[place : place + 1])))
                yield from ((module, name) for name in names if f"\n{name} = " in text)


@pytest.mark.slow
def test_every_limit_has_its_row():
    listed = {(limit.module, limit.name) for limit in generate.all_limits()}
    assert set(enforced_constants()) - listed == {("symbn.ensembles.families.explicit", "_LAST_WOLFRAM_NUMBER")}


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (200_000_000, "200,000,000"),
        (4 * 10**10, r"$4 \times 10^{10}$"),
        (25 * 10**8, "2,500,000,000"),
        (3 * 2**30, r"$3 \times 2^{30}$"),
        (2**27, "$2^{27}$"),
        (4096, "4,096"),
        (1e-200, "$10^{-200}$"),
    ],
)
def test_a_limit_is_written_exactly(value, text):
    assert generate.amount(value) == text
