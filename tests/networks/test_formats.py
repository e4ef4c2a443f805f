import codecs
import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from symbn import (
    InputError,
    LimitError,
    Network,
    ParseError,
    SymbnError,
    attractors,
    parse_network,
    read_network,
    write_network,
)
from symbn.strategies import networks
from tests.networks.support import NOT_C, OFF, ON, B, behaviour, sbml, term
from tests.support import ROOT

SAMPLES = ROOT / "examples" / "models"


def test_four_formats_of_one_model():
    first, *others = (behaviour(read_network(path)) for path in sorted(SAMPLES.glob("switch.*")))
    assert len(others) == 3 and all(other == first for other in others)


SAVINGS = {
    "mark": lambda text: codecs.BOM_UTF8 + text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big, no mark": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", " \n\n")).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("suffix", ["bnet", "txt", "sbml", "cnet"])
def test_however_it_was_saved(suffix, saving, tmp_path):
    text = (SAMPLES / f"switch.{suffix}").read_text().replace("Signal", "Séñal")
    (tmp_path / "model").write_bytes(SAVINGS[saving](text))
    network = read_network(tmp_path / "model")
    assert "Séñal" in network.nodes and behaviour(network)[1] == behaviour(read_network(SAMPLES / "switch.bnet"))[1]


@pytest.mark.parametrize(
    "header", ["", "targets,factors", " Targets , FACTORS ,", "targets, functions", "targets, factors, probabilities"]
)
def test_the_header_is_no_node_and_names_keep_their_case(header):
    network = parse_network(f"{header}\na, NOT A And 3x\nA,\tE | S, 1 # comment\ngamma, N")
    assert network.nodes == ("a", "A", "gamma", "3x", "E", "S", "N")
    assert network.step("0001101") == "1111101"


@pytest.mark.parametrize(
    "text", ["a, 1\nb, FALSE\nc, true | a\nd, (a | !a)", "a* = 1\nb *= False\n2: c* = True or a\nd* = a or not(a)"]
)
def test_constants_stay_nodes_and_survive_export(text, tmp_path):
    network = parse_network(text)
    for name in ("out.bnet", "out.sbml"):
        write_network(network, tmp_path / name)
        assert behaviour(read_network(tmp_path / name)) == behaviour(network) == (tuple("abcd"), ["1011"] * 16)
    assert attractors(network)[0].states == ("1011",)


def test_inputs_out_of_order_do_not_permute_a_table():
    network = parse_network(".v 3\n.n 1 2 3 2\n10 1\n.n 2 1 2\n1 1\n.n 3 1 3\n1 1")
    assert (network.step("001"), network.step("010")) == ("101", "010")
    assert network.function("x1").inputs == ("x3", "x2") and network.function("x1").bits == "0010"


@pytest.mark.parametrize(
    ("body", "formula"),
    [
        (ON, "1"),
        (OFF + term(B), "b"),
        (ON + term(B, 0), "!b"),
        (OFF + term(B) + term(NOT_C), "b | !c"),
        (OFF + term(f"<apply><and/>{B}</apply>"), "b"),
        (OFF + term("<apply><neq/><ci>b</ci><ci>c</ci></apply>"), "b ^ c"),
        (OFF + term("<apply><not/>" * 20_001 + B + "</apply>" * 20_001), "!b"),
    ],
    ids=range(7),
)
def test_sbml_terms(body, formula):
    assert behaviour(parse_network(sbml(body, ""))) == behaviour(Network({"a": formula, "b": "b", "c": "c"}))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a, b\n\n b, a\n a, !b", "line 4, column 2.*on line 1 and on line 4"),
        ("a* = b\na *= c", "on line 1 and on line 2"),
        ("a, b\nb, a & (b | c", "line 2, column 8.*never closed"),
        ("x* = (a or b", "line 1, column 6.*never closed"),
        ("targets, factors, probabilities\na, b, 0.7\na, !b, 0.2", "line 3.*'a', on lines 2, 3, sum to 0.9,"),
        ("a, b, 0.7", "line 1.*sum to 0.7,"),
        ("a, b, 0.5\na, !b", "sum to 1.5,"),
        ("a, b, 0,7\na, !b, 0,3", "line 1, column 9.*between 0 and 1"),
        ("a, b, -0.5\na, !b, 1.5", "line 1.*between 0 and 1"),
        ("a, b, 1/0", "line 1, column 6"),
        ("a* = b and Random", "probabilistic"),
        ("a, b:2 & c", "multi-valued"),
        ("a, 2", "multi-valued"),
        ("a, b[-2]", "temporal"),
        ("A* = B+C\nB* = A\nC* = A", "not a node"),
        ("a, b+c", "not a node"),
        ("x* = a\na = b and c", r"line 2.*'b'.*A\* ="),
        ("targets, factors\n", "no rules"),
        (".v 2\n.n 1 1 3", "line 2.*from 1 to 2"),
        (".v 1\n.n 1 1 1\n- 1\n0 0", "both outputs"),
        (".v 1\n.n 1 1 1\n2 1", "multi-valued"),
        (sbml(OFF + term(B, 3), 'qual:maxLevel="2"'), "above the maximum level"),
        (sbml(OFF + term("<ci>z</ci>")), "line 2.*'z'"),
        ("<sbml><model/></sbml>", "only SBML-qual"),
        ("<sbml>\n<model>", "line 2.*not well formed"),
        ('<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><sbml>&b;</sbml>', "entity"),
        ("# symbn format 2\na, b", "Upgrade"),
    ],
    ids=itertools.count(),
)
def test_refusals_name_the_cause_and_the_place(text, words):
    with pytest.raises(ParseError, match=words):
        parse_network(text)


def test_unreadable_files(tmp_path):
    (tmp_path / "zip").write_bytes(b"PK\x03\x04" + bytes(range(256)))
    (tmp_path / "escape").write_text("a, b\n" * 20 + "\x1b[0m")
    (tmp_path / "japanese").write_bytes("a, b # 、細胞".encode("cp932"))
    with open(tmp_path / "large", "wb") as stream:
        stream.truncate(2**26)
    for name, error, words in (
        ("zip", ParseError, "binary"),
        ("escape", ParseError, "line 21"),
        ("japanese", ParseError, "UTF-8"),
        ("none", InputError, "no file"),
        ("", InputError, "directory"),
        ("large", LimitError, "size"),
    ):
        with pytest.raises(error, match=words):
            read_network(tmp_path / name)


@given(
    networks(),
    st.lists(
        st.text(min_size=1, max_size=4) | st.sampled_from(["and", "1", "a_b", "a,b", "cell", "TRUE", "maj"]),
        min_size=6,
        max_size=6,
        unique=True,
    ),
)
def test_round_trips_keep_rules_and_names(tmp_path_factory, network, names):
    rename = dict(zip(network.nodes, names, strict=False))
    functions = {node: network.function(node) for node in network.nodes}
    renamed = Network(
        {rename[node]: type(f)(f.table, [rename[name] for name in f.inputs]) for node, f in functions.items()}
    )
    for name in ("model.bnet", "model.sbml"):
        write_network(renamed, path := tmp_path_factory.mktemp("trip") / name)
        assert behaviour(read_network(path)) == behaviour(renamed)
    assert behaviour(Network.from_networkx(renamed.to_networkx())) == behaviour(renamed)


def test_nothing_is_overwritten_unasked(tmp_path):
    (path := tmp_path / "mine.bnet").write_text("precious")
    with pytest.raises(InputError, match="exists"):
        write_network("yeast", path)
    assert path.read_text() == "precious"
    write_network("yeast", path, overwrite=True)
    assert read_network(path).nodes == read_network("yeast").nodes and len(list(tmp_path.iterdir())) == 1


@settings(max_examples=10 * settings().max_examples)
@given(st.sampled_from(sorted(SAMPLES.glob("switch.*"))), st.data())
@pytest.mark.filterwarnings("ignore::symbn.SymbnWarning")
def test_any_damaged_file_is_a_network_or_an_error(path, data):
    text = path.read_text()
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(text)))
        text = (
            text[:start]
            + data.draw(st.text('01-ab(),*=.<>/"\n ²', max_size=3) | st.text(max_size=2))
            + text[start + data.draw(st.integers(0, 30)) :]
        )
    try:
        network = parse_network(text)
    except SymbnError as error:
        assert "'model'" in str(error)
    else:
        assert len(network.step("0" * network.size)) == network.size
