import json

import matplotlib.figure
import pytest
import sympy

import symbn
from symbn import MeanField, ParseError, plots, read_result
from tests.support import ROOT, R, compile_tex, needs_tex, run

QUICK = ["--nodes", 20_000, "--runs", 10, "--steps", 8]


@needs_tex
@pytest.mark.parametrize("source", ["majority(9)", "threshold(2, 0)", "yeast"])
def test_reports_compile(source, tmp_path):
    assert run("analyze", source, "--noise", 0.05, "--out", tmp_path / "report", *QUICK).status == 0
    compile_tex(tmp_path / "report" / "report.tex")
    assert read_result(tmp_path / "report")["verification"]["agrees"]


def test_exact_numbers_come_back(tmp_path):
    result = symbn.analyze("mix(majority(3): 9/10, nand(2): 1/10)", noise="1/50", nodes=5000, runs=4, steps=2)
    symbn.write_report(result, tmp_path)
    stored = read_result(tmp_path / "result.json")
    assert stored["F"] == result.theory.F and stored["noise"] == R(1, 50)
    assert stored["transitions"][0]["noise"] == result.phases.transitions[0].noise
    for record, point in zip(stored["fixed_points"], result.states.fixed_points, strict=True):
        assert record["m"].decimal(100) == point.m.decimal(100)
        assert record["overlaps"][0]["q"].decimal(100) == point.overlaps[0].q.decimal(100)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    refused = run("analyze", "nand(2)", "--out", tmp_path)
    assert refused.status == 2 and "--force" in refused.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "text",
    [
        "biased(power_law(gamma), E)",
        "mix(majority(3): w, parity(2): 1 - w)",
        "and(poisson(c))",
        "linear_threshold(2, inhibitory=w)",
    ],
)
def test_expressions_come_back(text, tmp_path):
    result = symbn.analyze(text)
    symbn.write_report(result, tmp_path)
    stored = read_result(tmp_path)
    pairs = (
        [(stored["F"], result.theory.F)]
        if result.theory.has_maps
        else [(stored["first_steps"]["m"][2], result.first_steps.m[2])]
    )
    assert all(sympy.expand(a - b) == 0 for a, b in pairs)


def test_files_of_format_1_open(tmp_path):
    folder = ROOT / "tests" / "data" / "format_1"
    stored = read_result(folder)
    assert stored["fixed_points"][2]["m"].exact == sympy.sqrt(2) / 2 and stored["transitions"][0]["noise"] == R(1, 6)
    for name in ("yeast.bnet", "yeast.sbml"):
        assert symbn.attractors(folder / name) == symbn.attractors("yeast")
        assert "Cln1,2" in symbn.read_network(folder / name).nodes
    (tmp_path / "sweep.csv.journal").write_text((folder / "sweep.csv.journal").read_text().rstrip())
    # No executor is needed, as every point is in the journal.
    symbn.sweep("nand(2)", noise="0,0.1", steps=1, nodes=100, runs=2, out=tmp_path / "sweep.csv", executor=object())
    assert (tmp_path / "sweep.csv").read_text() == (folder / "sweep.csv").read_text()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "Upgrade"),
        ({"format": "other"}, "not a result"),
        ({"f": "__import__('os')"}, "expected"),
        ({"expressions": [["none"]]}, "damaged"),
    ],
)
def test_other_files_are_refused(change, words, tmp_path):
    record = json.loads((ROOT / "tests" / "data" / "format_1" / "result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(record | change))
    with pytest.raises(ParseError, match=words):
        read_result(tmp_path)


def axes():
    return matplotlib.figure.Figure().add_subplot()


def test_every_figure_takes_and_returns_labelled_axes():
    theory = MeanField("majority(3)")
    drawings = [
        lambda ax: plots.cobweb(theory, noise=0.1, ax=ax),
        lambda ax: plots.bifurcation_diagram(theory, ax=ax),
        lambda ax: plots.phase_diagram("mix(majority(3): w, parity(2): 1 - w)", points=5, ax=ax),
        lambda ax: plots.derrida_curve("uniform(poisson(3))", ax=ax),
        lambda ax: plots.time_series(
            symbn.verify_theory("threshold(2, 0)", steps=3, nodes=1000, runs=3, chain=False), ax=ax
        ),
        lambda ax: plots.correlation_matrix(theory.evolve(steps=5, m0=0.5), ax=ax),
        lambda ax: plots.basins(symbn.attractors("yeast"), most=3, ax=ax),
    ]
    for draw in drawings:
        assert draw(ax := axes()) is ax and ax.get_xlabel() and ax.get_ylabel() and ax.has_data()


def test_figures_show_the_right_curves():
    (dashed,) = [
        line for line in plots.bifurcation_diagram("majority(3)", ax=axes()).lines if line.get_linestyle() == "--"
    ]
    assert max(dashed.get_xdata()) == pytest.approx(1 / 6) and not dashed.get_ydata().any()
    before, after = plots.derrida_curve("uniform(3)", ax=axes()).lines[1].get_xydata().T
    assert after == pytest.approx((1 - (1 - before) ** 3) / 2)


def test_kauffmans_phase_diagram():
    ax = plots.phase_diagram("biased(k, b)", ranges={"k": (1, 20)}, ax=axes())
    b, k = ax.collections[-1].get_paths()[0].vertices.T
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "k") and 2 * b * (1 - b) * k == pytest.approx(1, abs=0.01)
