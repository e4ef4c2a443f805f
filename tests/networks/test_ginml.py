"""GINsim's files: what its reader makes of each part, damaged files and archives, and the published models."""

import io
import json
import struct
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import (
    InputError,
    LimitError,
    ParseError,
    SymbnError,
    SymbnWarning,
    attractors,
    limits,
    parse_network,
    read_network,
    simulate,
    write_network,
)
from symbn.formats.reading import parse_model
from symbn.networks.levels import components
from tests.support import MODELS, ROOT, needs_models

PHAGE = (ROOT / "examples" / "models" / "phage.ginml").read_text()
GRAPH = "GINsim-data/regulatoryGraph.ginml"
TWO_EDGES = '<edge id="low" from="A" to="B" minvalue="1"/><edge id="high" from="A" to="B" minvalue="3"/>'
LOGICAL = json.loads((MODELS / "logical" / "expected.json").read_text()) if (MODELS / "logical").is_dir() else {}


def ginml(body, attributes="", edges=TWO_EDGES):
    return (
        '<gxl><graph class="regulatory" nodeorder="A B">\n<node id="A" maxvalue="3" input="true"/>\n'
        f'<node id="B" {attributes}>{body}</node>\n{edges}\n</graph></gxl>'
    )


def formula(text, level=1):
    return f'<value val="{level}"><exp str="{text.replace("&", "&amp;")}"/></value>'


def response(text):
    """The level of B after two steps from 0, at each level of A."""
    network = parse_network(text)
    return "".join(network.step(network.step(f"{level}0"))[1] for level in range(4))


def packed(entries, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(data := io.BytesIO(), "w", method) as archive:
        for name, content in entries.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ginml(""), "0000"),
        (ginml("", 'basevalue="1"'), "1000"),
        (ginml("", 'basevalue="2" maxvalue="2"', edges=""), "2222"),
        (ginml('<parameter val="1"/><parameter idActiveInteractions="high" val="1"/>'), "1001"),
        (ginml('<parameter idActiveInteractions="low" val="1"/>'), "0110"),
        (ginml('<parameter idActiveInteractions="high:3" val="1"/>'), "0001"),
        (ginml('<parameter idActiveInteractions="low#1" val="1"/>'), "0110"),
        (ginml(formula("A")), "0111"),
        (ginml(formula("A:1")), "0110"),
        (ginml(formula("A#2")), "0001"),
        (ginml(formula("A:3 | A:1 & !A")), "0001"),
        (ginml(formula("A"), edges='<edge from="A" to="B" minvalue="2" maxvalue="max"/>'), "0011"),
        (ginml(formula("A:1", 2) + formula("!A"), 'maxvalue="2"'), "1220"),
        (ginml('<parameter idActiveInteractions="high" val="0"/>' + formula("A")), "0110"),
        (ginml(formula("A"), 'input="true"'), "0000"),
    ],
)
def test_parameters_formulas_and_ranges(text, expected):
    with warnings.catch_warnings(action="error"):
        assert response(text) == expected


@pytest.mark.parametrize(
    ("text", "words", "expected"),
    [
        (ginml(formula("A", 2) + formula("A:3"), 'maxvalue="2"'), "line 3.*two levels", "0220"),
        (ginml(formula("A"), edges='<edge from="A" to="B" maxvalue="1"/>'), "line 4.*active up to 3", "0111"),
        (ginml('<parameter val="2"/>', 'basevalue="1" maxvalue="2"'), "level 1 already", "1000"),
        (ginml('<parameter idActiveInteractions="low high" val="1"/>'), "never active together", "0000"),
        (ginml(formula("A:1") + formula("A:3")), "has formulas already", "0111"),
        (ginml('<parameter idActiveInteractions="low:2" val="1"/>'), "edge with the threshold 1", "0110"),
        (ginml(formula(" ")), "is empty", "0000"),
        (ginml("").replace("A B", "B"), "nodeorder", "0000"),
    ],
)
def test_doubtful_readings(text, words, expected):
    with pytest.warns(SymbnWarning, match=words):
        assert response(text) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (ginml(formula("A:2")), "line 3, in the formula 'A:2', column 1: there is no edge 'A:2' into 'B'"),
        (ginml(formula("A & (B")), "line 3.*column 6.*no edge 'B'"),
        (ginml(formula("A &")), "line 3.*ends where a name"),
        (ginml('<parameter idActiveInteractions="other" val="1"/>'), "line 3.*no edge 'other'"),
        (ginml('<parameter val="2"/>'), "line 3.*level 2 is above 1"),
        (ginml("", 'maxvalue="two"'), "line 3.*whole number as maxvalue"),
        (ginml("", 'maxvalue="0"'), "line 3.*at least 1"),
        (ginml("", 'input="yes"'), "line 3.*true or false"),
        (ginml("", edges='<edge from="C" to="B"/>'), "line 4.*from 'C'"),
        (ginml("", edges='<edge from="A" to="B" minvalue="4"/>'), "line 4.*from 1 to 3"),
        (ginml("", edges='<edge from="A" to="B" effects="1 2"/>'), "line 4.*expected effects"),
        (ginml("", edges=TWO_EDGES.replace('"3"', '"1"')), "line 4.*same threshold"),
        (ginml("", edges=TWO_EDGES.replace("high", "low")), "line 4.*the id 'low'"),
        (ginml("", edges='<node id="A"/>'), "line 2 and on line 4"),
        (ginml("").replace("regulatory", "dynamical"), "line 1.*regulatory graph"),
        (ginml("")[:-10], "line 5.*not well formed"),
        ('<!DOCTYPE gxl SYSTEM "own.dtd">' + ginml('<value val="1"><exp str="&not;A"/></value>'), "line 3.*entity"),
        ("<gxl/>", "one graph"),
        ('<!DOCTYPE gxl [<!ENTITY a "b">]>' + ginml(""), "entity"),
    ],
)
def test_damaged_files(text, words):
    with pytest.raises(ParseError, match=words):
        parse_network(text)


def test_names_and_their_order():
    network = parse_network(PHAGE.replace("UV CI Cro", "Cro CI UV").replace("CI", "Cro_b1").replace("UV", "UV-B"))
    assert network.nodes == ("Cro__b1", "Cro__b2", "Cro_b1", "UV-B")
    named = parse_network(PHAGE.replace('<node id="Cro"', '<node name="lytic" id="Cro"'))
    assert list(named.labels.values()) == ["UV", "CI", "lytic:1", "lytic:2"]
    misleading = parse_network(PHAGE.replace('<node id="CI"', '<node name="Cro" id="CI"'))
    assert [each.label for each in components(misleading)] == ["UV", "Cro (CI)", "Cro"]


def test_the_dtd_is_not_read(tmp_path):
    (tmp_path / "own.dtd").write_text('<!ATTLIST node basevalue CDATA "1">')
    assert response(f'<!DOCTYPE gxl SYSTEM "{(tmp_path / "own.dtd").as_uri()}">' + ginml("")) == "0000"


def test_what_an_archive_stores_is_mentioned_only_where_it_is_missed(tmp_path):
    states = '<initialStates><initialState name="lysis" value="Cro;2"/></initialStates>'
    change = '<change target="CI" min="0" max="0"/>'
    mutants = f'<x><listOfPerturbations><mutant name="CI KO">{change}</mutant></listOfPerturbations></x>'
    path = tmp_path / "m.zginml"
    path.write_bytes(packed({GRAPH: PHAGE, "GINsim-data/initialState": states, "GINsim-data/mutant": mutants}))
    with warnings.catch_warnings(action="error"):
        network = read_network(path)
        assert parse_model(packed({GRAPH: PHAGE, "initialState": "<initialStates/>"}), "m").unread == ()
    assert network.rules() == parse_network(PHAGE).rules() and not network.initial and not network.held
    with pytest.warns(SymbnWarning, match="does not keep the named states and perturbations of m.zginml"):
        write_network(network.fix({"UV": 0}), tmp_path / "m.bnet")
    with pytest.raises(InputError, match="its named states are not read"):
        simulate(network, steps=1, initial=True)
    with pytest.warns(SymbnWarning, match="entry 'mutant', line 1.*read without it"):
        assert parse_model(packed({"ginml": PHAGE, "mutant": "<a"}), "m").rules == network.rules()


@pytest.mark.parametrize(
    ("simulation", "count"),
    [
        ('<parameter updating="Asynchronous"/>', 0),
        ('<parameter updating="fast"/>', 1),
        ('<parameter><priorityClass ref="fast"/></parameter>' * 2, 1),
    ],
)
def test_priority_classes_are_warned_of_if_a_simulation_has_them(simulation, count):
    stored = f'<simulationParameters><priorityClassList id="fast"/>{simulation}</simulationParameters>'
    with warnings.catch_warnings(record=True, action="always") as caught:
        parse_model(packed({GRAPH: PHAGE, "GINsim-data/reg2dyn_parameters": stored}), "m")
    assert ["priority classes" in str(each.message) for each in caught] == [True] * count


@pytest.mark.parametrize(
    ("faulty", "meant"),
    [
        ('<value val="1"><exp str="A:3"/><exp str="A:2"/></value>', formula("A:3")),
        (formula("A &"), ""),
        ('<parameter idActiveInteractions="low other" val="1"/>', '<parameter idActiveInteractions="low" val="1"/>'),
    ],
)
def test_what_ginsim_leaves_out_of_its_own_archive_is_left_out(faulty, meant):
    with pytest.warns(SymbnWarning, match="line 3.*As in GINsim.*is left out"):
        assert parse_model(packed({GRAPH: ginml(faulty)}), "m").rules == parse_network(ginml(meant)).rules()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (packed({"a.txt": "a, b"}), "no GINML files"),
        (packed({"a.ginml": PHAGE, "b.ginml": PHAGE}), "2 GINML files"),
        (packed({GRAPH: PHAGE[:-20]}), "entry 'GINsim-data/regulatoryGraph.ginml', line 17"),
        (packed({GRAPH: PHAGE})[:-30], "damaged"),
        (packed({GRAPH: PHAGE}, zipfile.ZIP_STORED).replace(b"toy", b"boy"), "regulatoryGraph.ginml', is damaged.*CRC"),
        (packed({GRAPH: PHAGE}, zipfile.ZIP_BZIP2), "unusual method"),
    ],
    ids=range(6),
)
def test_damaged_archives(content, words):
    with pytest.raises(ParseError, match=words):
        parse_model(content, "m")


def test_an_archive_is_held_to_the_limit_whatever_its_header_says(monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10**5)
    large = PHAGE + " " * 10**6
    with pytest.raises(LimitError, match="unpacked size of 'm' in bytes is"):
        parse_model(packed({GRAPH: PHAGE, "other": large}), "m")
    understated = packed({GRAPH: large}).replace(struct.pack("<I", len(large)), struct.pack("<I", len(PHAGE)))
    with pytest.raises(LimitError, match="as far as it was read, is 100,001"):
        parse_model(understated, "m")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::symbn.SymbnWarning")
@settings(max_examples=1500, deadline=None)
@given(
    st.sampled_from([PHAGE.encode(), packed({GRAPH: PHAGE})]), st.floats(0, 1), st.integers(0, 4), st.binary(max_size=3)
)
def test_any_damaged_file_is_a_model_or_an_error(content, where, lost, new):
    start = int(where * len(content))
    try:
        assert parse_model(content[:start] + new + content[start + lost :], "m").rules
    except SymbnError as error:
        assert "'m'" in str(error)


def published(name):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = read_network(MODELS / "logical" / name)
    assert all("priority classes" in str(each.message) for each in caught)
    return network


@needs_models
@pytest.mark.slow
@pytest.mark.parametrize("name", LOGICAL)
def test_a_published_model_has_its_fixed_points(name):
    network, expected = published(name), LOGICAL[name]
    assert len(components(network)) == expected["components"]
    assert max(len(each.nodes) for each in components(network)) == expected["highest_level"]
    if name.endswith(".sbml"):
        twin = published(name.replace(".sbml", ".zginml"))
        rng = np.random.default_rng(0)
        states = rng.random((network.size, 5000)) < rng.random(5000)
        assert np.array_equal(network._step_columns(states), twin._step_columns(states))
    if name != "156.sbml":  # Its twin takes long enough.
        found = attractors(network, steady=True, max_attractors=10**5, time_limit="inf")
        assert found.complete and len({each.states for each in found}) == len(found) == expected["fixed_points"]


@needs_models
@pytest.mark.slow
def test_the_rules_are_those_that_biolqm_wrote_even_where_no_level_is_coded():
    ours, theirs = (read_network(MODELS / "wild" / f"bbmsrc_154_{x}.sbml") for x in ("multivalued", "booleanized"))
    states = np.random.default_rng(0).random((ours.size, 20_000)) < 0.5
    assert ours.nodes == theirs.nodes and len(ours.levels) == 4
    assert np.array_equal(ours._step_columns(states), theirs._step_columns(states))
