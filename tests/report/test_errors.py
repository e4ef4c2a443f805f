"""Every sampled or closed number is shown with its error, and an exact one is not replaced by an estimate."""

import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from symbn import MeanField, compare, latex, plots, simulate, to_json, verify_theory
from symbn.exact.decimals import readable, with_error
from symbn.report.blocks import series as series_blocks
from symbn.report.blocks.by_result import blocks_of
from symbn.report.document import Table
from symbn.theory.memory import levels, population
from tests.support import ROOT, run


@pytest.fixture(scope="module")
def report():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(population, "_LARGEST", 2**12)
        return verify_theory("threshold(2, 0)", runs=50, nodes=20_000)


def axes():
    return Figure().add_subplot()


@given(st.floats(-1, 1), st.floats(1e-300, 1))
def test_an_error_never_looks_like_zero(value, error):
    shown, shown_error = map(float, with_error(value, error).split("±"))
    assert shown_error >= 0.95 * error and abs(shown - value) <= 1.05 * shown_error


@pytest.mark.slow
def test_a_report_has_the_exact_values_once(report):
    found = {(each.observable, each.t, each.s): each for each in report.comparisons}
    assert (found["overlap", 0, None].predicted, found["overlap", 0, None].predicted_error) == (0.625, 0)
    assert found["C", 2, 1].predicted == pytest.approx(105473 / 131072, abs=1e-14)
    assert found["C", 2, 1].predicted == report.finite_size.extrapolations[-1].predicted


@pytest.mark.slow
def test_its_tables_show_each_error(report):
    tables = m, correlations, _ = [block for block in blocks_of(report) if isinstance(block, Table)]
    assert (m.rows[0][1], correlations.rows[0][3]) == (" 0.500000", " 0.625000")
    assert all("±" in cell for cell in (*m.rows[-1][1:3], *correlations.rows[-1][1:]))
    assert not re.search(r"± 0\.0+\b", str(tables))
    assert to_json(report)["comparisons"][-1]["predicted_error"] == report.prediction.overlap_error[-1] > 0


def test_its_figure_has_bands(report):
    ax = plots.time_series(report.prediction, observables=["overlap"], ax=axes())
    (band,) = ax.collections
    heights = [y for t, y in band.get_paths()[0].vertices if t == 20]
    assert np.ptp(heights) == pytest.approx(2 * report.prediction.overlap_error[20])
    label = ax.get_legend().get_texts()[0].get_text()
    assert readable(f"{report.prediction.overlap_error.max():.1e}") in label
    assert "×10⁻" in label


def test_the_verdict_takes_each_entry_as_what_it_is(report):
    def tolerances(prediction):
        comparisons = compare(prediction, report.simulation).comparisons
        return {(each.observable, each.t): each.tolerance for each in comparisons if each.s is None}

    prediction = report.prediction
    plain = tolerances(prediction)
    wide = tolerances(replace(prediction, m_error=prediction.m_error + 0.01, overlap_error=np.full(21, 0.01)))
    # An estimate is added; a standard error is multiplied by Student's factor.
    assert wide["m", 20] - plain["m", 20] == pytest.approx(0.01) == wide["overlap", 1] - plain["overlap", 1]
    assert wide["overlap", 20] > 0.04
    for t, verdict in ((1, "disagrees"), (20, "agrees")):
        shifted = prediction.overlap.copy()
        shifted[t] += 0.006
        assert compare(replace(prediction, overlap=shifted), report.simulation).verdict == verdict


def test_a_sampled_limit_is_one_number_with_its_error(monkeypatch):
    monkeypatch.setattr(population, "_LARGEST", 2**11)
    monkeypatch.setattr(levels, "distinct_rules", lambda *_: None)
    result = verify_theory("threshold(2, 0)", steps=3, runs=4, nodes=1000, seed=3)
    row = result.finite_size.extrapolations[-1]
    assert (row.predicted, row.predicted_error) == (
        result.prediction.C_waiting[1][1],
        result.prediction.C_waiting_error[1][1],
    )
    assert latex(result).count(with_error(row.predicted, row.predicted_error).strip().replace("±", r"\pm")) == 2


def test_one_run_says_that_it_has_no_error():
    one = simulate("majority(3)", steps=2, nodes=1000, runs=1, seed=1, correlations=True)
    assert "no error" in latex(one) and "no error" in to_json(one)["error_note"]
    assert "error unknown" in plots.time_series(simulation=one, ax=axes()).get_legend().get_texts()[0].get_text()
    assert "error unknown" in plots.correlation_matrix(one, ax=axes()).figure.axes[-1].get_ylabel()


def test_the_annealed_column_has_the_error_of_its_cut():
    quenched = MeanField("threshold(2, 0)").evolve(steps=3, m0=0.5, correlations=False)
    annealed = MeanField("threshold(2, 0)", annealed=True).evolve(steps=3, m0=0.5, correlations=False)
    (table,) = series_blocks.series(quenched, replace(annealed, m_error=np.full(4, 1e-3), method="truncated"))
    assert table.rows[-1][2].endswith("± 0.0010") and "±" not in table.rows[-1][1]


@pytest.mark.slow
def test_the_damage_has_its_error():
    text = run("analyze", ROOT / "examples" / "models" / "switch.bnet", "--steps", "2", "--nodes", "1000").out
    assert re.search(r"the damage is \d\.\d+ ± 0\.\d*[1-9]", " ".join(text.split()))


def test_a_share_on_which_all_samples_agree_has_a_bound():
    switch = ROOT / "examples" / "models" / "switch.bnet"
    options = ("--steps", "2", "--runs", "2", "--replicas", "500", "--seed", "1")
    unanimous = " ".join(run("simulate", switch, "--state", "0101", *options).out.split())
    assert "within about 0.003 of theirs" in unanimous
    assert "all samples agree" not in run("simulate", switch, "--m0", "0", "--noise", "0.2", *options).out
