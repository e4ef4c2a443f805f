import os
import shlex
import signal
import subprocess
import sys

import pytest
import sympy

from symbn import cli
from tests.support import ROOT, R, reference, run, run_json, same, slow_case

SWITCH = ROOT / "examples" / "models" / "switch.bnet"
QUICK = ["--nodes", 20_000, "--runs", 8, "--steps", 4]


def test_the_main_job():
    ran = run("analyze", "majority(3)", "--noise", 0.1, "--runs", 20)
    assert ran.status == 0 and ran.err == ""
    for words in (
        "f(m) = θ m (3 - m²)/2",
        "-√2/2",
        "unstable",
        "1/6",
        "pitchfork",
        "N = 100,000",
        "C12(t)",
        "±",
        "agrees",
    ):
        assert words in ran.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [slow_case(name) if name in ("activity", "sweep", "attractors") else name for name in cli.COMMANDS]
)
def test_the_example_in_each_help_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = run(name, "--help").out
    example = shlex.split(" ".join(text.split("Example: symbn")[1].split("\n\n")[0].split()))
    assert "--json" in text and run_json(*example)


def test_fixed_keys():
    maps = run_json("derive", "balanced(k)")
    assert (
        maps["f"] == "0"
        and sympy.simplify(sympy.sympify(maps["F"]) - sympy.sympify("theta**2*((1 + C)**k - 1)/(2**k - 1)")) == 0
    )
    solved = run_json("solve", "nand(2)", "--theta", 0.9, "--digits", 50)
    (point,), (cycle,) = solved["fixed_points"], solved["cycles"]
    assert (point["stability"], point["overlaps"][0]["stability"], cycle["stability"]) == (
        "unstable",
        "stable",
        "stable",
    )
    for number in (point["m"], point["overlaps"][0]["q"], *cycle["m"]):
        low, high = map(R, number["interval"])
        assert (
            low < sympy.sympify(number["exact"]) < high < low + R(1, 10**50) and abs(R(number["decimal"]) - low) < 1e-49
        )
    (transition,) = run_json("phases", "nand(2)")["transitions"]
    assert transition["kind"] == "flip" and same(transition["noise"]["exact"], "(3 - sqrt(7))/4")
    case = reference("memory")[0]
    evolved = run_json("evolve", case["ensemble"], "--m0", case["m0"], "--steps", 4, "--exact")
    assert (evolved["m"], evolved["C"], evolved["parting_step"]) == (case["m"], case["C"], 2)
    simulated = run_json("simulate", "nand(2)", "--m0", -0.5, "--seed", 1, *QUICK)
    assert len(simulated["m"]) == len(simulated["m_error"]) == len(simulated["C"]) == 5
    found = run_json("attractors", SWITCH, "--fix", "Signal=1")
    assert "Signal" not in found["nodes"] and sum(each["basin"] for each in found["attractors"]) == 2 ** len(
        found["nodes"]
    )
    activity = [
        run_json("chain", SWITCH, "--noise", *given)["activity"]["A"] for given in (["p"], ["0.1", "--exact"], ["0.1"])
    ]
    assert sympy.sympify(activity[0]).subs("p", R(1, 10)) == R(activity[1]) and float(R(activity[1])) == pytest.approx(
        activity[2]
    )


def test_waiting_times_give_their_columns_alone():
    whole, some = (run_json("evolve", "uniform(2)", "--steps", 6, *extra) for extra in ([], ["--waiting-time", 0, 4]))
    assert some["waiting_times"] == [0, 4] and some["C"][1] == whole["C"][4][4:]


def test_a_rounded_noise_is_never_called_exact():
    solved = run_json("solve", "majority(3)", "--beta", 1)
    top = solved["fixed_points"][-1]["m"]
    assert top["exact"] is None and "rounded" in solved["noise_rounding"]
    assert R(top["interval"][0]) < sympy.sqrt(3 - 2 / sympy.tanh(1)).evalf(60) < R(top["interval"][1])


@pytest.mark.parametrize("command", ["verify", "analyze"])
def test_a_disagreement_exits_with_one(command):
    record = run_json(command, "majority(3)", "--noise", 0.1, "--simulation-noise", 0.15, *QUICK, status=1)
    assert record["verification"]["agrees"] is False


def test_a_model_is_called_rewired():
    assert "rewired null model, not the network itself" in " ".join(
        run("analyze", SWITCH, "--noise", 0.01, *QUICK).out.split()
    )


@pytest.mark.slow
@pytest.mark.parametrize(("command", "key"), [("derive", "f"), ("solve", "fixed_points"), ("phases", "transitions")])
def test_no_annealed_map_passes_for_exact(command, key):
    record = run_json(command, "threshold(2, 0)")
    assert record[key] is None and record["annealed_approximation"][key] is not None
    assert "No closed map exists" in " ".join(run(command, "threshold(2, 0)").out.split())
    assert "not exact" in run_json(command, "threshold(2, 0)", "--annealed")["caveats"][0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "totalistic(0110101)",
        "eca(30)",
        "true_rows(4, 3)",
        "nondegenerate(canalizing(5))",
        "nested_canalizing(poisson(2))",
        "monotone(4)",
        "linear_threshold(4, 1/2, inhibitory=0.2)",
        "biased(power_law(2.5), 0.3)",
        "nand(power_law(3, cut=12))",
        "balanced(degrees(0: 0.1, 40: 0.9))",
    ],
)
def test_every_family_in_every_command(text):
    assert run("derive", text, "--latex").status == run("phases", text).status == 0
    assert run_json("analyze", text, "--noise", 0.05, *QUICK)["verification"]["agrees"]
    predicted, simulated = (
        run_json(name, text, "--noise", 0.05, "--steps", 3, *extra)["m"]
        for name, extra in (("evolve", []), ("simulate", QUICK[:4]))
    )
    assert simulated == pytest.approx(predicted, abs=0.03) and run("solve", text).status == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("derive majority(1000000000)", "limit of 101"),
        ("solve majority(3) --noise 1e-999999999", "1,000 digits"),
        ("solve majority(3) --noise 9**9**9", "1,000 digits"),
        ("solve majority(3) --noise 0,1", "comma"),
        ("solve majority(3) --noise 0.1 --beta 1", "one of them"),
        ("solve majority(3) --digits 1e9", "digits"),
        ("solve biased(2,b)", "number for b"),
        ("evolve majority(3) --noise 0.1 --m0 0.5 --steps 200 --exact", "--exact"),
        ("evolve uniform(3) --steps 200 --exact", "--exact"),
        ("evolve a --m0 0.9 --overlap -1", "impossible"),
        ("evolve a --waiting-time 30", "past the last step"),
        ("simulate majority(3) --nodes 1000000000000", "nodes"),
        ("analyze majority(3) --nodes 1000000000000", "nodes"),
        ("attractors nowhere.bnet", "no file"),
        ("attractors yeast --fix Cln3=2", "0 or 1"),
        ("chain yeast --noise p", "limit of 6"),
        ("chain yeast --noise 0.1 --m0 1", "--steps"),
        ("chain yeast --noise beta", "not beta"),
        ("simulate yeast --state 00001000100 --m0 1", "one of the two"),
        ("solve a --m0 7", "between"),
        ("solve majority(poisson(200))", "Most of"),
        ("derive xor(2)", "parity"),
        ("solve a --plot no/figure.png", "no such folder"),
        ("census 6", "limit of 5"),
        ("solve a --plot figure.doc", "png"),
        ("sweep a --noise 0:1", "first:last:count"),
        ("solve", "Missing argument"),
    ],
)
def test_bad_input_exits_with_two_and_says_why(line, words):
    ran = run(*line.split())
    assert (ran.status, ran.out) == (2, "") and words in ran.err


def test_a_name_cannot_drive_the_terminal(tmp_path):
    (path := tmp_path / "model.bnet").write_text('# symbn format 1\n# name a = "\\u001b[2J[bold]x"\na, a\n')
    text = run("chain", path, "--noise", 0.1).out
    assert "\x1b" not in text and "[bold]x" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "derive nand(2)",
        "solve nand(2)",
        "phases nand(2)",
        "evolve nand(2)",
        "simulate nand(2) --nodes 100",
        "attractors yeast",
    ],
)
def test_plots(line, tmp_path):
    assert run(*line.split(), "--plot", path := tmp_path / "figure.png").status == 0
    assert path.read_bytes().startswith(b"\x89PNG") and run(*line.split(), "--plot", path).status == 2


def test_help_loads_nothing_heavy():
    code = "import sys, symbn.cli; symbn.cli.run(['--help'])"
    code += "; print({'sympy', 'numba', 'matplotlib', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


@pytest.mark.slow
def test_a_closed_pipe_ends_quietly():
    process = subprocess.Popen(
        [sys.executable, "-m", "symbn", "evolve", "a", "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_ctrl_c_ends_quietly():
    code = "import symbn.cli as cli; run = cli.run; cli.run = lambda given: print(flush=True) or run(given); cli.main()"
    process = subprocess.Popen(
        [sys.executable, "-c", code, "census", "5"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    )
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert (process.communicate()[1].strip(), process.returncode) == (b"symbn: interrupted", 130)


@pytest.mark.parametrize(("text", "printed"), [("majority(3)", " 0.55 "), ("threshold(2, 0)", " 0.1375 ")])
def test_only_the_digits_asked_for_are_printed(text, printed):
    given = ["evolve", text, "--m0", 0.5, "--noise", 0.1, "--steps", 2, "--digits", 4]
    assert printed in run(*given).out and run_json(*given)["parting_step"] in (None, 2)
    assert run_json(*given[:-1], 40, "--overlap", "1/3")["distance"][0] == "0." + "3" * 40


@pytest.mark.slow
def test_mathematics_survives_an_ascii_terminal():
    command, ascii_only = [sys.executable, "-m", "symbn", "derive", "parity(12)"], {"PYTHONIOENCODING": "ascii"}
    assert b"f(m) = -theta m^12" in subprocess.check_output(command, env=os.environ | ascii_only)


def test_a_node_with_no_rule_is_pointed_out(tmp_path):
    (path := tmp_path / "slip.bnet").write_text("Gene, Rule\na, b\nb, A\n")
    assert "order: a; b; A. Inputs, which keep their value: A." in run("attractors", path).out
