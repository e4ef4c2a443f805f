"""What real files hold that is easy to misread. A warning that a test does not expect fails it."""

import io
import itertools
import sys
import zipfile

import pytest

from symbn import LimitError, Network, ParseError, SymbnWarning, attractors, formats, parse_network, read_network
from symbn.cli.messages import with_flags
from symbn.formats.reading import known_formats
from tests.networks.support import NOT_C, OFF, ON, B, behaviour, sbml, term
from tests.support import ROOT, run

pytestmark = pytest.mark.filterwarnings("error::symbn.SymbnWarning")
FILES = ROOT / "tests" / "data" / "models"
COPY = {"A": "A", "B": "A"}
LOOP = {"A": "!B", "B": "A"}


@pytest.mark.parametrize(
    ("name", "rules"),
    [
        ("cana_input.cnet", {"input": "input", "out": "input"}),
        ("enotation.sbml", COPY),
        ("rational.sbml", COPY),
        ("semantics.sbml", COPY),
        ("piecewise.sbml", {"A": "A", "B": "!A"}),
        ("plus.sbml", {"A": "A", "B": "A | C", "C": "C"}),
        ("plain_equals.txt", {"A": "B & !C", "B": "A"}),
        ("colon_rules.txt", LOOP),
        ("arrows.aeon", LOOP),
        ("name_comments.cnet", LOOP),
        ("same_label.cnet", {"wg": "wg_2", "wg_2": "wg"}),
        ("sbml_names.sbml", {"S_1": "S_1", "S_2": "S_1"}),
        ("colon_complex.bnet", {"A:B_complex": "A & B"}),
        ("space_name.bnet", {"R_Plasma Membrane": "L"}),
        ("semicolon_name.txt", {"CYCX;1": "!B", "B": "CYCX;1"}),
        ("plde.txt", {"A": "!A"}),
        ("maboss.bnd", {"A": "!A"}),
        ("booleannet_initial.txt", {"A": "B"}),
    ],
)
def test_files_that_are_read(name, rules):
    assert behaviour(read_network(FILES / name)) == behaviour(Network(rules))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("aeon_unknown_function.sbml", "'b' has regulators but no function"),
        ("conflict_01.sbml", "line 5.*conflict"),
        ("constant_output.sbml", "'B' is a constant species"),
    ],
)
def test_files_that_are_refused(name, words):
    with pytest.raises(ParseError, match=words):
        read_network(FILES / name)


def test_a_zipped_ginml_file_is_told_by_its_content(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(FILES / "model.ginml", "GINsim-data/regulatoryGraph.ginml")
    (tmp_path / "model").write_bytes(packed.getvalue())
    assert read_network(tmp_path / "model").formula("A") == "0"


@pytest.mark.parametrize(
    ("name", "words", "states"),
    [
        ("sbml_knockout.sbml", "'A' = 0", ["00"]),
        ("constant_initial.sbml", "'A' = 1", ["11"]),
        ("case_typo.bnet", "line 3: 'ERK' has no rule.*resembles 'Erk'", ["001", "110"]),
        ("glued_not.txt", "line 1: 'notB' has no rule.*resembles 'not B'", ["000", "111"]),
        ("repeated_argument.bnet", "line 2, column 9.*BoolNet counts it once", ["00", "01", "10", "11"]),
    ],
)
def test_files_that_warn(name, words, states):
    with pytest.warns(SymbnWarning, match=words) as caught:
        found = attractors(FILES / name)
    assert sorted(each.states[0] for each in found) == states
    assert [each.filename for each in caught] == [__file__]
    for options in ((), ("--json",)):
        ran = run("attractors", FILES / name, *options)
        assert (ran.status, ran.err) == (0, f"symbn: warning: {with_flags(str(caught[0].message))}\n")
    assert "warning" not in ran.out


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("Mke", "Mek"),
        ("Mekk", "Mek"),
        ("IL_2", "IL2"),
        ("Cdc2O", "Cdc20"),
        ("Apoptsis", "Apoptosis"),
        ("Apoptisis", "Apoptosis"),
        ("Apoptosi", "Apoptosis"),
        ("Apopthosis", "Apoptosis"),
        ("NOT_Mek", "not Mek"),
        ("MekandIL2", "Mek and IL2"),
        *((name, None) for name in ("IL4", "MekR", "ADP", "CyclinB", "Notch", "Cdc2", "IL22")),
    ],
)
def test_slips_are_told_from_inputs(typed, meant):
    rules = dict.fromkeys(["Mek", "IL2", "Cdc20", "Apoptosis", "ATP", "CyclinA"], typed)
    if meant is None:
        assert Network(rules).nodes[-1] == typed
    else:
        with pytest.warns(SymbnWarning, match=f"'{typed}' has no rule.*resembles '{meant}'"):
            Network(rules)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Erk = Mek\nMek = NOT ERK", "line 2: 'ERK'"),
        ("Pé = NOT Pe\u0301", "resembles 'Pé'"),
        ("Erk: Mek\nMek: !ERK", "line 2: 'ERK'"),
        ("ERK = True\nErk* = Erk", "line 1: 'ERK'"),
        ("ERK -> Erk\n$Erk: ERK", "line 1: 'ERK'"),
        ("A = True\nA* = B\nB = not A", "line 3.*initial value"),
        (".v 2\n.n 1 1 2\n1 1", "no '.n' line for 1 of its 2 nodes"),
        (sbml(OFF).replace("</model>", "<listOfEvents><event/></listOfEvents></model>"), "listOfEvents is ignored"),
    ],
    ids=itertools.count(),
)
def test_other_doubtful_readings(text, words):
    with pytest.warns(SymbnWarning, match=words):
        parse_network(text)


@pytest.mark.parametrize(
    ("text", "nodes", "formula"),
    [
        ("NAD(P)H = NOT (NAD(P)H) OR NAD\nNAD = 1", ("NAD(P)H", "NAD"), "(!NAD(P)H | NAD)"),
        ("Cln1,2 = Cln1,2 AND APC/C AND Ca2+", ("Cln1,2", "APC/C", "Ca2+"), "(Cln1,2 & APC/C & Ca2+)"),
        ("R out, !R out & R\nR, R", ("R out", "R"), "(!R out & R)"),
        ("x, A:B | A:2b", ("x", "A:B", "A:2b"), "(A:B | A:2b)"),
        ("a:b*= a:b and c", ("a:b", "c"), "(a:b & c)"),
        ("A <- B & !C", ("A", "B", "C"), "(B & !C)"),
        ("A:all(B, C)", ("A", "B", "C"), "(B & C)"),
        ("A = 0", ("A",), "0"),
        ("#name: x\nand -? a\nnot -> not\n$a: and & not", ("a", "and", "not"), "(and & not)"),
        (".v 1\n.n 1 0", ("x1",), "0"),
        (".v 1\n.l 1 A\n.n 1 0\n1", ("A",), "1"),
        (".v 1\n.l 1 A\n.n 1 0\n0", ("A",), "0"),
        (".v 3\n.l 1 a\n.l 2 a\n.l 3 a_2\n.n 1 0\n.n 2 0\n.n 3 0", ("a", "a_3", "a_2"), "a"),
    ],
    ids=itertools.count(),
)
def test_names_and_forms(text, nodes, formula):
    network = parse_network(text)
    assert (network.nodes, network.formula(nodes[0])) == (nodes, formula)


@pytest.mark.parametrize(
    ("text", "initial"),
    [
        ("A = B = True\nC = Random\nD = not A\nE = C\nA* = B\nB* = B\nD* = E", {"A": True, "B": True, "D": False}),
        ("A = (0.2, 2, 0.5)\nB = (0.3, 2, 0.5)\nC = (1, 1, 1)\nA* = B", {"A": False, "B": True, "C": False}),
        (sbml(OFF, 'qual:initialLevel="1"'), {"a": True, "b": True, "c": True}),
    ],
    ids=range(3),
)
def test_initial_values_are_kept_and_fix_nothing(text, initial):
    network = parse_network(text)
    assert network.initial == initial and network.formula(network.nodes[1]) == network.nodes[1]


def apply(name, *arguments):
    written = (x if x.startswith("<") else f"<ci>{x}</ci>" if x.isalpha() else f"<cn>{x}</cn>" for x in arguments)
    return f"<apply><{name}/>{''.join(written)}</apply>"


@pytest.mark.parametrize(
    ("body", "formula"),
    [
        (OFF + term(apply("geq", apply("plus", "a", "b", "c"), "2")), "maj(a, b, c)"),
        (OFF + term(apply("gt", apply("minus", apply("times", "1.5", "b"), "c"), "0.5")), "b & !c"),
        (OFF + term(apply("lt", apply("minus", "b"), "-0.5")), "b"),
        (OFF + term(apply("eq", apply("max", "a", apply("min", "b", "c")), "1")), "a | b & c"),
        (OFF + term(apply("leq", "a", "b", "c")), "(!a | b) & (!b | c)"),
        (OFF + term(apply("gt", "b", '<cn type="e-notation"> 5 <sep/> -1 </cn>')), "b"),
        (OFF + term(apply("geq", "b", "0")), "1"),
        (OFF + term(f"<piecewise><piece><cn>0</cn>{B}</piece><piece><ci>a</ci><true/></piece></piecewise>"), "a & !b"),
        (ON + term(B) + term(apply("and", apply("not", B), NOT_C), 0), "b | c"),
    ],
    ids=itertools.count(),
)
def test_mathml(body, formula):
    assert behaviour(parse_network(sbml(body, ""))) == behaviour(Network({"a": formula, "b": "b", "c": "c"}))


WIDE = f".v 40\n.n 1 40 {' '.join(map(str, range(1, 41)))}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a -> b", "line 1.*'b' has regulators, but its function is unknown"),
        ("a -| a", "function is unknown"),
        ("a -> b\n$b: a & k", "line 2, column 9.*'k'.*unknown function"),
        ("a -> b\n$b: f(a)", "no function 'f'"),
        ("a -> b\n$b: maj(a, a, a)", "no function 'maj'"),
        ("a -> b\nb => a", "line 2.*expected a regulation"),
        ("a, timeis(3)", "temporal"),
        ("A:2, B", "multi-valued"),
        ("A:1 <- B", "multi-valued"),
        ("A = B:2", "multi-valued"),
        ("A = 2", "multi-valued"),
        ("a, b = 1", "multi-valued"),
        ("a, b c", "expected an operator"),
        ("a and b, c", "one name"),
        ("A = B\nA = C", "defined twice"),
        ("A = B\nB, A", "line 2.*A = rule"),
        ("A(t+1) = B", "one name"),
        ("A = (1, 0, 1)\nA* = A", "decay"),
        ('{"Model": {}}', "JSON"),
        (".v 1\n.l 1 a\n.l 1 b", "already has the label"),
        (WIDE + "1" * 40 + " 1\n" + "-" * 40 + " 0", "both outputs"),
        (WIDE + "1" * 40 + " 1\n" + "0" * 40 + " 0", "without an output"),
        (sbml(OFF + ON), "one default term"),
        (sbml(OFF, 'qual:constant="yes"'), "true or false"),
        (sbml(ON, 'qual:maxLevel="0"'), "constant species"),
        (sbml(OFF, 'qual:maxLevel="0" qual:initialLevel="1"'), "above its maximum"),
        (sbml(OFF + term(apply("eq", "b", "2")), ""), "multi-valued"),
        (sbml(OFF + term('<cn type="rational">1<sep/>0</cn>')), "'1/0'"),
        (sbml(OFF + term('<cn type="integer">1<sep/>0</cn>')), "no valid number"),
        (sbml(OFF + term('<cn base="2">10</cn>')), "decimal"),
        (sbml(OFF + term("<apply><csymbol>f</csymbol><ci>b</ci></apply>")), "'f' is unknown"),
        (sbml(OFF + term(f"<piecewise><piece><true/>{B}</piece></piecewise>")), "otherwise"),
    ],
    ids=itertools.count(),
)
def test_what_is_not_guessed_at(text, words):
    with pytest.raises(ParseError, match=words):
        parse_network(text)


def test_arithmetic_with_too_many_cases_is_refused():
    weighted = (apply("times", str(2**i), "b") for i in range(60))
    with pytest.raises(LimitError, match="number of cases"):
        parse_network(sbml(OFF + term(apply("plus", *weighted))))


def test_a_new_format_is_one_new_file(tmp_path, monkeypatch):
    (tmp_path / "lamps.py").write_text(
        "from symbn.boolean.circuit import constant\n"
        "from symbn.dynamics.rule import Rule\n"
        "from symbn.formats.base import Format, Model\n"
        "def parse(source):\n"
        "    return Model({name: Rule.of(constant(True)) for name in source.first.split()[1:]})\n"
        "FORMAT = Format('lamps', lambda source: source.first.startswith('lamps '), parse)\n"
    )
    monkeypatch.setattr(formats, "__path__", [*formats.__path__, str(tmp_path)])
    known_formats.cache_clear()
    try:
        assert parse_network("lamps a b").step("00") == "11"
    finally:
        known_formats.cache_clear()
        sys.modules.pop(f"{formats.__name__}.lamps", None)
