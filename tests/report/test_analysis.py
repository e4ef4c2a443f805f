"""What `analyze` shows: one screen, a short paper, and figures that are true of the data."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import symbn
from symbn import Network
from symbn.api.output import analysis_pictures, with_formulas
from symbn.report import stored
from symbn.report.blocks.paper import with_appendix
from symbn.report.blocks.summary import python_calls, summary
from symbn.report.figures.models import attractor_pictures
from symbn.report.text import as_text
from symbn.verify import analyzing
from tests.report.test_numbers import UNREADABLE
from tests.support import MODELS, compile_tex, needs_models, needs_tex, run, run_json

QUICK = ["--nodes", 2000, "--runs", 4, "--steps", 4]
SMALL = {"nodes": 2000, "runs": 4, "steps": 4}
slow = pytest.mark.slow


def clock(size):
    """A ring with one negation, whose cycles take 2 × size steps. Without noise its rewired ensemble is critical."""
    return Network({f"x{i}": f"x{i - 1}" if i else f"!x{size - 1}" for i in range(size)}, "clock")


def large_model(folder, size=150):
    name = "a_node_with_a_long_name_{}".format
    rules = [f"{name(i)}, {name((i + 1) % size)} & !{name((7 * i + 3) % size)} | {name(i // 2)}" for i in range(size)]
    (path := folder / "large.bnet").write_text("\n".join(["targets, factors", *rules]))
    return path


@pytest.fixture(autouse=True)
def small_budgets(monkeypatch):
    monkeypatch.setattr(analyzing, "_ACTIVITY_BUDGET", 0.05)
    monkeypatch.setattr(analyzing, "_MOST_ATTRACTORS", 5)
    monkeypatch.setattr(analyzing, "_BASIN_SAMPLES", 100)


@pytest.fixture(scope="module")
def yeast():
    return symbn.analyze("yeast", noise="1/100", m0="3/4", **SMALL)


def words(text):
    return " ".join(text.split())


def summary_of(result):
    return words(as_text(list(summary(result))))


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        "majority(5) --noise 0.1 --digits 500",
        "'mix(majority(3): w, nand(2): 1 - w)'",
        pytest.param("nand(3) --update partial(9/10) --noise-model input --beta 2", marks=slow),
        pytest.param("'mix(majority(5): w, nand(4): v, parity(3): 1 - w - v)'", marks=slow),
        "yeast --noise 0.01",
        pytest.param("'threshold(poisson(2), 1/2)'", marks=slow),
        pytest.param("majority(41) --noise 0.1", marks=slow),
        pytest.param("'threshold(3, 0)' --noise 0.1", marks=slow),
        pytest.param("LARGE --noise 0.01", marks=slow),
        pytest.param(f"{MODELS}/bbm/252.bnet --noise 0.01", marks=[slow, needs_models], id="760 nodes"),
    ],
)
def test_one_screen_for_any_input(arguments, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "60")
    ran = run("analyze", *shlex.split(arguments.replace("LARGE", str(large_model(tmp_path)))), *QUICK)
    lines = ran.out.splitlines()
    assert ran.status == 0 and 10 < len(lines) <= 80, ran.err
    # The verdict comes before the first heading that follows the title.
    assert "erdict:" in ran.out.split("\n─")[1]
    assert lines[-1].endswith("--full") and not UNREADABLE.search("\n".join(lines[:-1]))


@slow
def test_a_long_formula_is_described_with_the_command_that_prints_it():
    text = run("analyze", "majority(9)", "--noise-model", "input", *QUICK).out
    assert re.search(r"F\(m, m̂, C\) is a polynomial of \d+ terms", words(text)) and "F(m, m̂, C) = " not in text
    (command,) = re.findall(r"symbn (derive .*)", text)
    printed = run(*shlex.split(command)).out
    F = printed[printed.index("F(m, m̂, C) = ") :].split("\n\n")[0]
    assert "input" in command and F in run(*shlex.split(text.splitlines()[-1])[1:]).out


def test_the_summary_is_true_of_the_results(yeast):
    text = summary_of(yeast)
    for said in ("7 fixed points, and no other", "86.13%", "Cdh1; Sic1", "Sic1 0.676", "m = -0.2651 (chaotic)"):
        assert said in text
    cycle = summary_of(symbn.analyze("nand(2)", noise="1/20", **SMALL))
    assert "attracted to the 2-cycle" in cycle and "fixed point" not in cycle and "0.08856" in cycle
    wrong = symbn.analyze("majority(3)", noise=0.1, simulation_noise=0.3, nodes=20_000, runs=8, steps=2)
    assert "the simulation disagrees" in summary_of(wrong)


def test_no_sentence_about_the_null_model_passes_for_one_about_the_network():
    result = symbn.analyze(Network({"a": "!c", "b": "a & !c", "c": "b"}), **SMALL)
    assert "cycle of period" in summary_of(result)
    text = as_text(with_appendix(with_formulas(result), "theta", python_calls(result)))
    rewired = text[text.index("Results for the rewired") : text.index("How to reproduce")]
    assert all("rewired" in heading.lower() for heading in re.findall(r"(?m)^(.+)\n[─═]+$", rewired))
    assert "no cycle of any period in the magnetization of the rewired ensemble" in words(rewired)


def test_a_large_model_leads_with_its_own_nodes(tmp_path):
    symbn.write_network(clock(30), path := tmp_path / "clock.bnet")
    text = words(run("analyze", path, "--noise", 0.1, *QUICK).out)
    assert text.index("x0") < text.index("rewired")
    assert "before it reached its limit" in text and f"symbn attractors {path}" in text and "--max-attractors" in text
    record = run_json("analyze", path, "--noise", 0.1, *QUICK)
    assert len(record["attractors"]) == 5 and record["attractors_complete"] is False
    intervals = record["network"]["activities"]["interval"]
    assert len(record["activity"]) == 30 and all(low <= 0.5 <= high for low, high in intervals.values())
    assert record["activity_guaranteed"] == all(high - low <= 0.01 for low, high in intervals.values())


def test_fixed_points_alone_are_not_called_all_attractors():
    result = symbn.analyze(clock(16), update="partial(1/2)", **SMALL)
    assert "other attractors were not looked for" in summary_of(result)
    assert symbn.to_json(result)["attractors_complete"] is False


def test_pinned_nodes_are_named_and_stay_in_the_commands():
    text = words(run("analyze", "yeast", "--fix", "Cln3=1", "--noise", 0.1, "--full", *QUICK).out)
    assert "beside 1 pinned node" in text and "free of noise: Cln3 = 1" in text and "--fix Cln3=1" in text


def test_each_stage_is_told():
    stages = []
    symbn.analyze("yeast", noise=0.1, progress=stages.append, **SMALL)
    assert stages[0] == "Finding the attractors" and len(stages) > 4
    with pytest.raises(symbn.InputError, match="progress"):
        symbn.analyze("yeast", progress=3)


def test_the_python_call_gives_the_result_again(yeast):
    again = eval(python_calls(yeast).again, {"symbn": symbn})
    assert symbn.to_json(again) == symbn.to_json(yeast)


def check_paper(folder):
    text = (folder / "report.tex").read_text()
    assert len(text.encode()) < 40_000 and not UNREADABLE.search(text.replace("-{}", "-").split("How to reproduce")[0])
    labels = re.findall(r"\\label\{(.*?)\}", text)
    assert set(labels) == set(re.findall(r"\\ref\{(.*?)\}", text)) and len(set(labels)) == len(labels)
    assert set(re.findall(r"\\cite\{(.*?)\}", text)) == set(re.findall(r"\\bibitem\{(.*?)\}", text))
    assert text.count(r"\begin{tabular}") == text.count(r"\begin{table}")
    for path in folder.glob("*.tex"):
        compile_tex(path)
        assert "undefined" not in path.with_suffix(".log").read_text(errors="replace")
    return text


@needs_tex
@slow
def test_a_report_is_a_short_paper(yeast, tmp_path):
    symbn.write_report(yeast, tmp_path)
    text = check_paper(tmp_path)
    assert re.findall(r"\\section\{(.*?)\}", text) == [
        "Summary",
        "Model and definitions",
        "Results for the network itself",
        "Results for the rewired ensemble",
        "Verification for the rewired ensemble",
        "How to reproduce it",
    ]
    assert (
        text.index("Attractors without noise") < text.index("attractors.pdf") < text.index("Stationary activities at")
    )
    assert symbn.__version__ in text and "seed=0" in text and "Phys. Rev. Lett. 106" in text


@needs_tex
@slow
@pytest.mark.parametrize("source", ["threshold(poisson(2), 1/2)", "majority(21)", "LARGE"])
def test_what_is_long_goes_to_the_supplement(source, tmp_path):
    source = large_model(tmp_path) if source == "LARGE" else source
    assert run("analyze", source, "--noise", 0.05, "--out", tmp_path / "report", *QUICK).status == 0
    text = check_paper(tmp_path / "report")
    assert (
        ("supplement.tex" in text)
        == (tmp_path / "report" / "supplement.tex").exists()
        == ("poisson" not in str(source))
    )


@pytest.mark.slow
def test_a_report_stays_short_whatever_it_holds(yeast):
    notes = tuple(f"This is reservation number {i}." for i in range(3000))
    whole = with_formulas(replace(yeast, notes=notes))
    documents = stored._documents(whole, "theta", python_calls(yeast), {})
    assert len(documents["report.tex"]) < 40_000 and all(note in documents["supplement.tex"] for note in notes[::500])


def drawn(picture):
    figure = Figure()
    picture.draw(figure)
    return figure.axes


def test_the_grid_has_every_state_under_the_names_of_the_nodes():
    found = symbn.attractors(clock(6))
    (picture,) = attractor_pictures(found)
    (ax,) = drawn(picture)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(found.network.nodes)
    columns = [["".join(map(str, x)) for x in mesh.get_array().reshape(6, -1).T] for mesh in ax.collections]
    assert columns == [list(each.states) for each in found] and len(columns[0]) == 12


@slow
def test_a_large_grid_names_each_node_once():
    ring = {f"x{i}": f"x{i - 1}" if i else "!x2" for i in range(3)}
    followers = {f"y{i}": f"x{i % 3}" for i in range(300)} | {"always": "1", "never": "0"}
    pictures = list(attractor_pictures(symbn.attractors(Network(ring | followers), samples=0)))
    names = [label.get_text() for each in pictures for ax in drawn(each) for label in ax.get_yticklabels()]
    assert sorted(names) == sorted({*ring, *followers} - {"always", "never"})
    assert re.search("on in .*: always.* off in .*: never", pictures[0].remark.text)


def test_the_figures_are_drawn_where_the_run_is(yeast):
    pictures = {each.topic: each for each in analysis_pictures(yeast)}
    assert (pictures["attractors"].title, pictures["map"].title) == ("", "Rewired ensemble")
    (cobweb,) = drawn(pictures["map"])
    (path,) = (line for line in cobweb.lines if line.get_label().startswith("from"))
    assert path.get_xdata()[::2] == pytest.approx(yeast.verification.prediction.m)
    (derrida,) = drawn(pictures["derrida"])
    (point,) = (each for each in yeast.noiseless.fixed_points if each.attracts)
    d, later = derrida.lines[-1].get_xydata().T
    assert d[-1] == pytest.approx(1 - abs(float(point.m)))
    assert later[1] / d[1] == pytest.approx(float(point.sensitivity), rel=0.01)


def test_each_observable_has_a_panel_with_its_residuals(yeast):
    axes = drawn(analysis_pictures(yeast)[-1])
    assert [ax.get_title() for ax in axes] == ["$m(t)$", "$C(t, s)$", "$C_{12}(t)$", "", "", ""]
    check = yeast.verification
    for ax, name in ((axes[3], "m"), (axes[5], "overlap")):
        residuals = getattr(check.simulation, name) - np.asarray(getattr(check.prediction, name), dtype=float)
        assert ax.containers[0][0].get_ydata() == pytest.approx(residuals)
