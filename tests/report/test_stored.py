import json

import pytest
import sympy

import symbn
from symbn import ParseError, read_result
from tests.support import ROOT, R, compile_tex, needs_tex, run, slow_case

QUICK = ["--nodes", 20_000, "--runs", 10, "--steps", 8]


@pytest.mark.slow
@needs_tex
@pytest.mark.parametrize("source", [slow_case("majority(9)"), slow_case("threshold(2, 0)"), "yeast"])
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


@pytest.mark.slow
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
