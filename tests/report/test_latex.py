import re

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from IPython.core.formatters import DisplayFormatter
from sympy.parsing.sympy_parser import implicit_multiplication, parse_expr, standard_transformations

import symbn
from symbn import MarkovChain, MeanField, Network, latex
from symbn.report.algebra import plain, tidy
from symbn.report.document import escape_latex
from symbn.strategies import ensembles
from tests.support import R, compile_tex, needs_tex, run, slow_case

NAMES = ["v_1_x", "_y", "Ca2+c", "a&b", "κB", r"\input{x}", "50%#$~^", "é中", "[a]*" + "long" * 30]


def read_back(text):
    return parse_expr(
        text, {"C": sympy.Symbol("C")}, transformations=(*standard_transformations, implicit_multiplication)
    )


def from_latex(fragment):
    """What a reader would understand."""
    text = re.sub(r"\\(begin|end)\{align\*\}|\\\\|&|\\quad|\\left|\\right|\\Big[lr]|\\big|\{\}|\\[,!]", " ", fragment)
    text = re.sub(r"(?<=\d)\s+(?=\d{1,20}\b)", "", re.sub(r"\s+", " ", text))
    text = re.sub(r"\\tanh(\^\{\d+\})? \\beta", r" theta\1", text)
    for old, new in (
        (r"\hat{m}", " m_hat "),
        (r"\theta", " theta "),
        ("m_{0}", " m0 "),
        (r"\times", "*"),
        (r"\frac", "@"),
        ("}{", ")/("),
        ("^", "**"),
    ):
        text = text.replace(old, new)
    return read_back(text.replace("@", " ").replace("{", "(").replace("}", ")").replace("2p", "2*p").strip())


def from_plain(text):
    text = re.sub(
        "[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: "**" + power[0].translate(str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")), text
    )
    return read_back(
        text.replace("m̂", "m_hat")
        .replace("θ", "theta")
        .replace("^", "**")
        .replace("2p", "2*p")
        .replace("tanh(β)", "theta")
    )


def check_printed(expression, noise_as):
    point = {
        "m": R(2, 7),
        "m_hat": R(-3, 11),
        "C": R(5, 13),
        "theta": R(3, 5),
        "p": R(1, 5),
        "m0": R(4, 9),
        "k": 5,
        "b": R(1, 17),
        "w": R(2, 19),
    }
    values = {sympy.Symbol(name): value for name, value in point.items()}
    for printed in (from_latex(latex(expression, noise_as=noise_as)), from_plain(plain(tidy(expression), noise_as))):
        assert printed.subs(values) == expression.subs(values)


@pytest.mark.slow
@given(ensembles(max_k=5), st.sampled_from(["theta", "p", "beta"]))
def test_printed_maps_mean_what_they_are(ensemble, noise_as):
    theory = MeanField(ensemble)
    check_printed(theory.f, noise_as)
    check_printed(theory.F, noise_as)


@pytest.mark.slow
@pytest.mark.parametrize("noise_as", ["theta", "p", "beta"])
@pytest.mark.parametrize(
    "text",
    [
        "biased(k, b)",
        "balanced(k)",
        "nand(k)",
        "nor(7)",
        "parity(k)",
        "majority(9)",
        "majority(12)",
        "threshold(6, 1/2)",
        "canalizing(8)",
        "mix(majority(3): w, nand(2): 1 - w)",
    ],
)
def test_printed_families_too(text, noise_as):
    for expression in MeanField(text).maps():
        check_printed(expression, noise_as)


def test_printed_fractions_too():
    check_printed(MeanField("threshold(2, 0)").trajectory_law(steps=3, noise="theta", m0="m0").m(3), "theta")
    check_printed(
        MarkovChain(Network({"a": "b & !c", "b": "a | d", "c": "a & b", "d": "!c ^ d"}), "p")
        .stationary()
        .activity["a"],
        "theta",
    )
    check_printed(-R(3**400, 7**300), "theta")


def test_it_reads_as_a_physicist_writes():
    assert r"\theta^{2} \left(\frac{1 + C}{2}\right)^{5}" in latex(MeanField("uniform(5)"))
    assert r"\tanh^{2}\!\beta" in latex(MeanField("uniform(k)"), noise_as="beta")
    assert r"(1 - 2p)^{2}" in latex(MeanField("uniform(k)"), noise_as="p")


def every_result():
    theory, odd = (
        MeanField("mix(nand(3): 9/10, majority(3): 1/10)"),
        Network(
            {name: symbn.BooleanFunction("0110", [NAMES[i - 1], NAMES[i - 2]]) for i, name in enumerate(NAMES)},
            "a_b & c",
        ),
    )
    small = Network(
        {
            "κB": symbn.BooleanFunction("0001", ["a&b", "_y"]),
            "a&b": symbn.BooleanFunction("0111", ["κB", "_y"]),
            "_y": symbn.BooleanFunction("1101", ["κB", "_y"]),
        }
    )
    states, chain = theory.stationary_states(0.01), MarkovChain(small, "p")
    return [
        theory,
        theory.ensemble,
        states,
        states.cycles[0],
        states.fixed_points[0].overlaps[0],
        states.fixed_points[0].m,
        theory.phases(),
        theory.transitions(),
        MeanField("mix(majority(3): v_1_x, parity(2): 1 - v_1_x)").phases(),
        MeanField("biased(power_law(gamma), κB)"),
        MeanField("majority(15)"),
        MeanField("threshold(3, 0)"),
        theory.evolve(steps=4, noise=0.1, m0=0.5, exact=True),
        theory.evolve(steps=50, overlap=0),
        MeanField("threshold(2, 0)").trajectory_law(steps=2, noise="p", m0="m0"),
        symbn.census(3),
        symbn.simulate(odd, steps=3, runs=3, seed=1),
        symbn.attractors(odd),
        MarkovChain(odd, 0.1).stationary(),
        chain.stationary(),
        chain.passage_times(),
        chain.evolve(steps=2),
        MarkovChain("yeast", 0.1).stationary(exact=True),
    ]


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize("noise_as", ["theta", slow_case("beta")])
def test_every_result_compiles(noise_as, tmp_path):
    (path := tmp_path / "all.tex").write_text(
        latex(every_result(), target="document", noise_as=noise_as), encoding="ascii"
    )
    compile_tex(path)


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize(
    "command",
    [
        ["bound", "odd"],
        ["census", 4, "--top", 50, "--digits", 30],
        ["solve", "majority(5)", "--noise", 0.1, "--digits", 500],
        ["phases", "biased(k, b)"],
        ["solve", "threshold(2, 0)"],
        ["chain", "yeast"],
        ["solve", "nand(3)", "--digits", 200],
    ],
    ids=str,
)
def test_commands_print_documents_that_compile(command, tmp_path):
    (path := tmp_path / "one.tex").write_text(run(*command, "--document").out)
    compile_tex(path)


def test_names_stay_text():
    assert escape_latex("a&b_κ") == r"a\&b\_\ensuremath{\kappa}"
    assert r"\input" not in latex(MarkovChain(Network({NAMES[5]: "1"}), 0.1).stationary())


@pytest.mark.slow
def test_notebooks_show_mathematics():
    for result in every_result()[:11]:
        shown = DisplayFormatter().format(result[0] if isinstance(result, tuple) else result)[0]
        assert shown["text/latex"].startswith("$") and shown["text/latex"].count("$") == 2
        assert " at 0x" not in shown["text/plain"]


@pytest.fixture(scope="module")
def parts():
    """Results that are seldom typeset on their own, each with words that must show."""
    theory = symbn.MeanField("majority(3)")
    states = theory.stationary_states(noise="1/10")
    check = symbn.verify_theory("majority(3)", noise=0.1, steps=2, nodes=500, runs=4, seed=1)
    return [
        (symbn.annealed_chain("nand(2)", nodes=5, m0=1, steps=2), "-1.0000000000"),
        (symbn.average_chain("nand(2)", nodes=2, m0=1, steps=2), "all networks of 2 nodes"),
        (symbn.parse_network("A_1 = !B\nB = A_1"), r"A\_1 & !B"),
        (symbn.BooleanFunction.from_formula("a & b"), "0001"),
        (symbn.Sweep({}, ({"noise": 0.25, "verdict": "agrees"},)), "$0.25$ & agrees"),
        (symbn.OfCutEnsemble("majority(3)", states), "not the ensemble that was asked for"),
        (symbn.critical_points("biased(3, b)", {"b": (0, "1/2")}).critical_points, "0.2113248654"),
        (symbn.ensembles.families(), "largest k"),
        (theory.branches()[0], "A branch of"),
        (states.fixed_points[0].basin, "1, 0)"),
        (states.searches, "the list is complete"),
        (check.comparisons, "standard error"),
        (check.finite_size.expansions, "brute force"),
        (check.finite_size.extrapolations, "predicted error"),
    ]


def test_every_part_of_a_result_is_typeset(parts):
    for result, words in parts:
        assert words in symbn.latex(result)
        assert symbn.latex(result, target="notebook").startswith("$")


@needs_tex
@pytest.mark.slow
def test_every_part_of_a_result_compiles(parts, tmp_path):
    itself = symbn.analyze("yeast", noise=0.01, nodes=1000, steps=3).network
    table = symbn.sweep("majority(3)", noise=[0.1], steps=2, nodes=500, workers=1)
    text = symbn.latex([itself, table, *(result for result, _ in parts)], target="document")
    (tmp_path / "parts.tex").write_text(text)
    compile_tex(tmp_path / "parts.tex")
