"""Reading MaBoSS's files: the rates and the initial law are those that MaBoSS would use."""

import codecs
import itertools
import json
import math
import operator
import random
import re
import shutil
from fractions import Fraction

import numpy as np
import pytest

import symbn
from symbn import InputError, LimitError, ParseError, SymbnWarning, parse_network, read_network
from symbn.api.arguments import read_source
from tests.support import MODELS, ROOT, R, needs_models, slow_case

FATE = ROOT / "examples" / "models" / "cell_fate.bnd"


def flip_rate(network, node, state):
    rule = network.rules()[node]
    outputs = [(weight, circuit.evaluate([state[x] for x in circuit.inputs])) for weight, circuit in rule.choices]
    return rule.rate * sum(weight for weight, output in outputs if output != state[node])


def one_node(body, config=None, inputs="ABC"):
    return parse_network(f"node Y {{ {body} }}\n" + "".join(f"node {x} {{}}\n" for x in inputs), config=config)


def rates_of(network, on=""):
    """Y's rates up and down, where just those other nodes are on."""
    state = {node: node in on for node in network.nodes}
    return tuple(flip_rate(network, "Y", state | {"Y": own}) for own in (False, True))


# The literal twin: a tree, written with only the brackets that MaBoSS's grammar needs, and evaluated state by state.
LEVELS = [["^", "XOR"], ["|", "||", "or"], ["&", "&&", "AND"], ["==", "!="], ["<", ">", "<=", ">="], "+-", "*/"]
PLAIN = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
}  # fmt: skip
PARAMETERS = {"$p": Fraction(3, 4), "$q": Fraction(2), "$z": Fraction(0)}
CONFIG = "$p = 0.75; $q = $p * 2 + (1 > 0 ? .5 : 7); $z = FALSE;"
NODES = "YABC"
STATES = [dict(zip(NODES, bits, strict=True)) for bits in itertools.product([False, True], repeat=len(NODES))]


def random_tree(rng, depth, leaves):
    if depth == 0 or rng.random() < 0.1:
        return (rng.choice([*leaves, *leaves, *PARAMETERS, "0", "1", "2", "0.5", "1.5e0", "3."]),)
    kind = rng.random()
    sign = "?" if kind < 0.2 else rng.choice(["!", "not ", "-"]) if kind < 0.35 else rng.choice(rng.choice(LEVELS))
    return (sign, *(random_tree(rng, depth - 1, leaves) for _ in range(3 if kind < 0.2 else 1 if kind < 0.35 else 2)))


def level_of(sign):
    return next(level for level, signs in enumerate(LEVELS) if sign in list(signs))


def written(tree, least=-1):
    sign, *parts = tree
    if len(parts) < 2:
        return sign + (written(parts[0], len(LEVELS)) if parts else "")
    if sign == "?":
        level, text = -1, f"{written(parts[0], 0)} ? {written(parts[1])} : {written(parts[2])}"
    else:
        level = level_of(sign)
        text = f"{written(parts[0], level)} {sign} {written(parts[1], level + 1)}"
    return text if level >= least else f"({text})"


def evaluated(tree, state, attributes):
    sign, *parts = tree

    def part(i):
        return evaluated(parts[i], state, attributes)

    if not parts:
        if sign[0] == "@":
            return evaluated(attributes[sign[1:]], state, attributes)
        return Fraction(state[sign]) if sign in state else PARAMETERS[sign] if sign[0] == "$" else Fraction(sign)
    if len(parts) == 1:
        return -part(0) if sign == "-" else Fraction(not part(0))
    if sign == "?":
        return part(1) if part(0) else part(2)
    if sign in PLAIN:
        return Fraction(PLAIN[sign](part(0), part(1)))
    if level_of(sign) == 0:
        return Fraction(bool(part(0)) != bool(part(1)))
    return Fraction(bool((part(0) or part(1)) if level_of(sign) == 1 else (part(0) and part(1))))


def literal_rates(attributes, node):
    """The rate of flipping in each state, or None if one is negative or divides by zero."""
    rates = []
    for state in STATES:
        asked = "rate_down" if state[node] else "rate_up"
        try:
            if asked in attributes:
                rates.append(evaluated(attributes[asked], state, attributes))
            else:
                logic = (
                    bool(evaluated(attributes["logic"], state, attributes)) if "logic" in attributes else state[node]
                )
                rates.append(Fraction(logic != state[node]))
        except ZeroDivisionError:
            return None
    return None if min(rates) < 0 else rates


def random_node(rng):
    attributes = {}
    for name in ("helper", "logic", "rate_up", "rate_down"):
        if rng.random() < 0.7:
            attributes[name] = random_tree(rng, 3, [*NODES, *(f"@{each}" for each in attributes)])
    items = rng.sample(list(attributes.items()), len(attributes))
    return attributes, " ".join(f"{name} = {written(tree)};" for name, tree in items)


@pytest.mark.parametrize("seeds", [range(60), slow_case(range(60, 600))])
def test_random_expressions_have_their_literal_rates(seeds):
    refused = 0
    for seed in seeds:
        attributes, body = random_node(random.Random(seed))
        if (expected := literal_rates(attributes, "Y")) is None:
            refused += 1
            with pytest.raises(ParseError, match=r"negative|division by zero"):
                one_node(body, CONFIG)
            continue
        network = one_node(body, CONFIG)
        assert [flip_rate(network, "Y", state) for state in STATES] == expected, body
        assert network.rates["Y"] == (max(expected) or 1), body
        assert len(network.rules()["Y"].choices) == max(1, len(set(expected) - {0})), body
    assert 0 < refused < len(seeds) / 2


@pytest.mark.parametrize("seeds", [[85, 125], slow_case(range(400))])
def test_rates_are_right_where_decision_diagrams_would_be_too_large(seeds, monkeypatch):
    monkeypatch.setattr(symbn.limits, "DIAGRAM_INPUTS", 0)
    for seed in seeds:
        attributes, body = random_node(random.Random(seed))
        if expected := literal_rates(attributes, "Y"):
            network = one_node(body, CONFIG)
            assert [flip_rate(network, "Y", state) for state in STATES] == expected, body


@pytest.mark.slow
def test_random_models_agree_with_maboss_itself():
    cmaboss = pytest.importorskip("cmaboss")
    samples = 20_000
    starts = ["[Y, B].istate = 1 [0, 1], ($p * 4) [1, 0], $q [1, 1];", "Y.istate = TRUE; [A].istate = 3 [1], 1 [0];"]
    for seed in range(30):
        rng = random.Random(seed)
        text = ""
        for node in NODES:
            body = next(
                body for attributes, body in iter(lambda r=rng: random_node(r), 0) if literal_rates(attributes, node)
            )
            text += f"node {node} {{ {body} }}\n"
        config = CONFIG + rng.choice(starts)
        exact = symbn.MarkovChain(parse_network(text, config=config), 0).evolve(steps=1).activity
        run = cmaboss.MaBoSSSim(network_str=text, config_str=f"{config} max_time = 1; sample_count = {samples};")
        values, _, names, *_ = run.run(only_last_state=True).get_last_nodes_probtraj()
        theirs = dict(zip(names, values[0], strict=True))
        assert max(abs(theirs.get(node, 0) - exact[node][1]) for node in NODES) < 2 / samples**0.5, text


@pytest.mark.parametrize(
    ("body", "on", "expected"),
    [
        ("", "A", (0, 0)),
        ("logic = A;", "A", (1, 0)),
        ("logic = 2 * A; rate_down = 5;", "A", (1, 5)),
        ("rate_up = 3;", "", (3, 0)),
        ("logic = A | B ^ C;", "AC", (0, 1)),
        ("logic = TRUE;", "", (1, 0)),
        ('description = "a \\" and a }"; rate_up = +010;', "", (10, 0)),
        ("rate_up = 0.1 + 0.2; rate_down = 0x1.8p-1;", "", (R(3, 10), R(3, 4))),
        ("rate_up = log(8, 2) + log(1); rate_down = exp(0.5, 9/4) * exp(0);", "", (3, R(3, 2))),
        ("rate_up = A ? 1 / A : 2; rate_down = 1 / Y;", "", (2, 1)),
        ("rate_up = 1 - 2 * Y; rate_down = 0 && @missing;", "", (1, 0)),
    ],
)
def test_defaults_and_exact_numbers(body, on, expected):
    assert rates_of(one_node(body), on) == expected


def test_equal_rates_give_the_rule_of_the_bnet_twin():
    network = one_node("logic = A & (!B | C); rate_up = @logic ? $u : 0; rate_down = @logic ? 0 : $u;", "$u = 1;")
    assert network.choices("Y") == parse_network("Y, A & (!B | C)").choices("Y") == {"(A & (!B | C))": 1}
    assert network.inputs("Y") == ("A", "B", "C")
    assert (network.has_rates, network.default_update, network.input_nodes) == (False, "asynchronous", ("A", "B", "C"))


def test_short_forms_with_no_config_are_not_synchronous_in_silence():
    with pytest.warns(SymbnWarning, match="plain rules"):
        assert parse_network("A: !B\nB: A", "short.bnd").default_update == "synchronous"


def test_short_forms_and_every_kind_of_comment():
    text = "#time in hours\n/* two\n*/ NODE A // three\n{ #cell cycle\nlogic = # four\nB; }\nB: !A;\nC, A & B\n"
    assert parse_network(text).rules() == parse_network("A, B\nB, !A\nC, A & B").rules()


WIDE = [f"x{i}" for i in range(30)]
WEIGHTS = [Fraction(1000 + i**3, 997) for i in range(30)]
WEIGHTED = " + ".join(f"{weight} * {x}" for weight, x in zip(WEIGHTS, WIDE, strict=True))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (f"{' & '.join(WIDE[:20])} | x29 ? 3 : 1", lambda on: 3 if on >= set(range(20)) or 29 in on else 1),
        slow_case(" + ".join(WIDE), len),
        (WEIGHTED, lambda on: sum(WEIGHTS[i] for i in on)),
        slow_case(f"{WEIGHTED} > 100", lambda on: int(sum(WEIGHTS[i] for i in on) > 100)),
        slow_case(" * ".join(f"(1 + {x})" for x in WIDE), lambda on: 2 ** len(on)),
        slow_case("@n * @n / (9 + @n * @n)", lambda on: Fraction(len(on) ** 2, 9 + len(on) ** 2)),
    ],
    ids=["logic", "count", "sum", "threshold", "product", "hill"],
)
def test_a_wide_rate_needs_no_table(rate, expected):
    network = one_node(f"n = {' + '.join(WIDE)}; rate_up = {rate}; rate_down = 2;", inputs=WIDE)
    rng = random.Random(0)
    for size in (0, 7, 15, 30):
        on = set(rng.sample(range(30), size))
        assert rates_of(network, {WIDE[i] for i in on}) == (expected(on), 2)


@pytest.mark.slow
def test_a_rate_with_too_many_values_is_refused():
    with pytest.raises(LimitError, match=r"line 1.*1,024 values"):
        one_node(f"rate_up = 1 / (1 + {WEIGHTED});", inputs=WIDE)


def test_brackets_nest_to_any_depth():
    assert one_node(f"logic = {'(!' * 3000}A{')' * 3000};").formula("Y") == "A"


def test_every_form_of_initial_state():
    config = """$w = 2; A.istate = TRUE; B.ISTATE = -1; [C].istate = 1.0[0] , 0.0[1];
        [Y, D, E].istate = $w [0, 1, 1], ($w + 1) [1, 0, 1], 1 [0, $w, 1]; A.is_internal = False; A.refstate = -1;;"""
    network = one_node("", config, "ABCDEF")
    assert network.initial == {"A": True, "C": False, "E": True}
    assert [(group.nodes, dict(group.outcomes)) for group in network.initial_law.groups] == [
        (("B",), {(False,): R(1, 2), (True,): R(1, 2)}),
        (("Y", "D"), {(False, True): R(1, 2), (True, False): R(1, 2)}),
    ]


MUTABLE = (
    "logic = A; rate_up = $Low_Y ? 0 : ($High_Y ? 1E308/$nb_mutable : (@logic ? 2 : 0));"
    "rate_down = $High_Y ? 0 : ($Low_Y ? 1E308/$nb_mutable : (@logic ? 0 : 2));"
)


def test_a_mutable_node_that_is_not_mutated_keeps_its_rates():
    assert rates_of(one_node(MUTABLE, "$Low_Y = 0; $High_Y = 0; $nb_mutable = 0;"), "A") == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize("level", [0, 1])
def test_a_mutant_is_at_its_level_from_every_start(level):
    config = f"$Low_Y = {1 - level}; $High_Y = {level}; $nb_mutable = 1; [Y, A].istate = 1 [0, 0], 3 [1, 1];"
    network = one_node(MUTABLE, config, "A")
    assert (network.held, network.has_rates) == ({"Y": level}, False)
    assert network.initial_law.chances() == {"A": R(3, 4)}
    assert network.fix(inputs=1 - level).held == {"Y": level}
    chain = symbn.MarkovChain(network, 0)
    for start in ({}, {"m0": "1/2"}, {"initial": False}, {"others": "off"}):
        assert chain.evolve(steps=1, **start).activity["Y"] == pytest.approx([level] * 2)
    for state in ({"Y": 1 - level}, f"{1 - level}0"):
        with pytest.warns(SymbnWarning, match="mutates 'Y'"):
            assert chain.evolve(steps=1, state=state).activity["Y"] == pytest.approx([level] * 2)


@pytest.mark.parametrize(
    ("body", "config", "words"),
    [
        ("rate_up = 0 ? $k : 1;", None, "line 1, column 24: the parameter '$k' has no value, and there is no .cfg"),
        ("rate_up = $Fast;", "$fast = 1;", "Did you mean '$fast'?"),
        ("rate_down = 1 - A - B;", None, "the rate_down of 'Y' is negative where A = 1, B = 1."),
        ("rate_up = 1 / A;", None, "column 22: the rate_up of 'Y' meets a division by zero where A = 0."),
        ("logic = 1 / $z;", "$z = 0;", "meets a division by zero."),
        ("rate_up = log(A) > 0;", None, "log(0), which is undefined"),
        ("rate_up = @logic;", None, "'@logic', which the node does not define"),
        ("a = @b; b = @a;", None, "in terms of itself"),
        ("logic = a;", None, "no node 'a'. Did you mean 'A'?"),
        ("logic = (A;", None, "column 18: this bracket is never closed"),
        ("logic = A ? B;", None, "expected an operator or ':'"),
        ("logic = A B;", None, "expected an operator or ';', found 'B'"),
        ("logic = sqrt(A);", None, "no function 'sqrt'"),
        ("logic = A; /*", None, "comment is never closed"),
        ("rate_up = #cell(A);", None, "PopMaBoSS"),
        ("rate_up = 2 * #time;", None, "rates that depend on the time"),
        ("} death { rate = 1;", None, "PopMaBoSS"),
        ("} node A {", None, "line 2, column 6: 'A' is defined on line 1 already"),
        ("rate_up = 1e99999999;", None, "more than 1,000 digits"),
        ("", "$a = $b; $b = 1;", "'$b' has no value yet"),
        ("", "\n$a = 1 / 0;", "line 2, column 8: this is a division by zero"),
        ("", "D.istate = 1;", "no node 'D'"),
        ("", "A.istate = 1;\n[B, A].istate = 1 [0, 0];", "'A' has an istate on line 1 already"),
        ("", "[A, B].istate = 1 [0];", "has 2 values, not 1"),
        ("", "[A].istate = (-1) [0], 2 [1];", "the weight -1 is negative"),
        ("", "[A].istate = 0 [0], 0 [1];", "every weight"),
        ("", "A.state = 1;", "no attribute 'state'"),
        ("", "$a = 1", "found the end of the file"),
    ],
)
def test_errors_name_the_cause_and_the_place(body, config, words):
    with pytest.raises(ParseError, match=re.escape(words)):
        one_node(body, config)


@pytest.mark.parametrize(
    ("body", "config", "words"),
    [
        ("", "discrete_time = TRUE;", "discrete_time is not followed"),
        ("", "A.schedule = 0.5: 1, 2: 0;", "flips at set times"),
        ("", "$fast = 1; fast = 2;", "no setting of MaBoSS, and has no effect. Did you mean '$fast'?"),
        ("", "A.istate = 0.3;", "starts on"),
        ("Logic = A;", None, "'Logic' has no effect"),
        ("logic = A; logic = B;", None, "given twice"),
    ],
)
def test_what_is_not_followed_is_warned_of(body, config, words):
    with pytest.warns(SymbnWarning, match=re.escape(words)):
        one_node(body, config)


@pytest.mark.filterwarnings("error")
def test_the_settings_of_a_run_pass_in_silence():
    one_node("", "discrete_time = 1; Discrete_Time = 0.0; max_time = 50; use_physrandgen = FALSE; time_tick = .2;")


def test_an_irrational_rate_is_rounded_with_a_warning():
    with pytest.warns(SymbnWarning, match="rounded to 16 digits"):
        assert float(one_node("rate_up = log(2);").rates["Y"]) == math.log(2)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252", "mac_roman"])
def test_any_encoding(tmp_path, encoding):
    for suffix in (".bnd", ".cfg"):
        text = "// modèle conçu à Paris\n" + FATE.with_suffix(suffix).read_text()
        (tmp_path / f"fate{suffix}").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    network, original = read_network(tmp_path / "fate.bnd"), read_network(FATE)
    assert (network.rules(), network.initial_law) == (original.rules(), original.initial_law)


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8])
def test_comments_and_descriptions_may_hold_the_bytes_of_any_code_page(tmp_path, mark):
    high = bytes(range(128, 256))
    (tmp_path / "m.bnd").write_bytes(mark + b'node A { description = "%b"; /* %b */ rate_up = $k; }' % (high, high))
    (tmp_path / "m.cfg").write_bytes(mark + b"$k = 2; // %b $k = 3;" % high)
    assert read_network(tmp_path / "m.bnd").rates == {"A": 2}


def test_a_name_that_maboss_forbids_is_an_error_of_that_format():
    with pytest.raises(ParseError, match=re.escape("column 7: expected '{', found '-'")):
        parse_network("node A-B { logic = 1; }")


def test_the_config_is_found_beside_the_model_or_given(tmp_path):
    model = shutil.copy(FATE, tmp_path / "fate.txt")
    with pytest.raises(ParseError, match=r"'\$repair' has no value.*`config`"):
        read_network(model)
    (tmp_path / "fate.cfg").write_text("$repair = 7; $death = 1;")
    assert read_network(model).rates["Damage"] == 7
    assert read_network(model, config=FATE.with_suffix(".cfg")).rates["Damage"] == 1
    with pytest.raises(ParseError, match=r"is a MaBoSS \.cfg file"):
        read_network(FATE.with_suffix(".cfg"))
    (tmp_path / "fate.bnd").write_text("// Nothing yet.")
    with pytest.raises(ParseError, match="holds no rules"):
        read_network(tmp_path / "fate.bnd")
    with pytest.raises(InputError, match="no file"):
        read_network(model, config=tmp_path / "other.cfg")


@pytest.mark.parametrize("source", ["yeast", FATE.with_name("switch.bnet"), "majority(3)", symbn.Network({"a": "a"})])
def test_a_config_for_anything_else_is_refused(source):
    with pytest.raises(InputError, match="`config`"):
        read_source(source, FATE.with_suffix(".cfg"))


@pytest.mark.slow
def test_a_damaged_file_is_a_network_or_an_error(recwarn):
    rng = random.Random(0)
    texts = [FATE.read_text(), FATE.with_suffix(".cfg").read_text()]
    for trial in range(60):
        damaged = list(texts)
        start = rng.randrange(len(texts[trial % 2]))
        end = rng.choice([start, start + 1, start + 9, 10**4])
        damaged[trial % 2] = texts[trial % 2][:start] + rng.choice('(){}[]?:;,@$-/0" ') + texts[trial % 2][end:]
        try:
            assert parse_network(damaged[0], config=damaged[1]).size
        except InputError as error:
            assert re.search(r"line \d+|is no such file", str(error))


@needs_models
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*discrete_time")
@pytest.mark.parametrize("name", ["p53", "cellcycle", "metastasis", "joined_start", "prostate"])
def test_published_models_match_maboss(name):
    expected = json.loads((MODELS / "rates" / "expected.json").read_text())[name]
    network = read_network(MODELS / "rates" / f"{name}.bnd")
    results = [symbn.simulate(network, steps=expected["time"], replicas=100_000, seed=1)]
    if network.size <= 10:
        results.append(symbn.MarkovChain(network, 0).evolve(steps=expected["time"]))
    for result, (node, theirs) in itertools.product(results, expected["activity"].items()):
        error = np.sqrt(2 * max(theirs * (1 - theirs), 1e-4) / 100_000)
        assert abs(result.activity[node][-1] - theirs) < 4 * error, node
