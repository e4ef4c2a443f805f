"""What each figure draws, against values worked out by hand."""

import matplotlib.figure
import numpy as np
import pytest

import symbn
from symbn import MeanField, plots
from tests.support import run


def axes():
    return matplotlib.figure.Figure().add_subplot()


@pytest.mark.slow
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


def lines(ax, label):
    return [line.get_xydata().T for line in ax.lines if line.get_label().startswith(label)]


def test_a_cobweb_follows_f_to_its_fixed_point():
    ax = plots.cobweb("majority(3)", noise=0.1, m0=0.5, steps=60, ax=axes())
    ((m, f),) = lines(ax, "$f(m)$")
    assert f == pytest.approx(0.8 * (3 * m - m**3) / 2)
    ((x, y),) = lines(ax, "from")
    assert np.array([x[:3], y[:3]]) == pytest.approx(np.array([[0.5, 0.5, 0.55], [0.5, 0.55, 0.55]]))
    assert [x[0] for x, _ in lines(ax, "stable")] == pytest.approx([-(0.5**0.5), y[-1]])
    assert [x[0] for x, _ in lines(ax, "unstable")] == [0]


def test_branches_solve_their_equations():
    ax = plots.bifurcation_diagram("nand(2)", ax=axes())

    def f(m, p):
        return (1 - 2 * p) * (1 - (1 + m) ** 2 / 2)

    points = lines(ax, "stable fixed point") + lines(ax, "unstable fixed point")
    assert len(points) == len(lines(ax, "stable 2-cycle")) == 2
    for p, m in points:
        assert f(m, p) == pytest.approx(m)
    for p, m in lines(ax, "stable 2-cycle"):
        assert f(f(m, p), p) == pytest.approx(m, abs=1e-6) and (abs(f(m, p) - m) > 0.01).all()
    assert lines(ax, "flip")[0][0] == pytest.approx((3 - 7**0.5) / 4)


def test_a_phase_diagram_marks_the_pitchfork_of_each_mixture():
    ax = plots.phase_diagram("mix(majority(3): w, a: 1 - w)", ranges={"w": ("1/4", 1)}, points=4, ax=axes())
    w, p = np.concatenate(lines(ax, "pitchfork"), axis=1)
    assert len(w) >= 4 and (1 - 2 * p) * (1 + w / 2) == pytest.approx(1)


def test_series_and_their_error_bars():
    given = {"steps": 3, "noise": 0.1, "m0": 0.5}
    run = symbn.simulate("nand(2)", nodes=500, runs=3, seed=1, **given)
    ax = plots.time_series(MeanField("nand(2)").evolve(**given), run, observables=["m"], ax=axes())
    assert lines(ax, "$m(t)$")[0][1][:3] == pytest.approx([0.5, -0.1, 0.476])
    symbols, _, (bars,) = ax.containers[0].lines
    assert symbols.get_ydata() == pytest.approx(run.m)
    assert [top - bottom for (_, bottom), (_, top) in bars.get_segments()] == pytest.approx(2 * run.m_error)


def test_the_matrix_and_the_basins():
    picture = plots.correlation_matrix(MeanField("uniform(2)").evolve(steps=2), ax=axes()).images[0]
    assert picture.get_array().tolist() == [[1, 0, 0], [0, 1, 0.25], [0, 0.25, 1]]
    bars = plots.basins(symbn.attractors("yeast"), most=3, ax=axes()).patches
    assert [2048 * bar.get_width() for bar in bars] == pytest.approx([1764, 151, 109, 24])


def test_a_command_draws_what_was_asked_for(tmp_path, monkeypatch):
    drawn = []

    def render(pictures, kind):
        figure = axes().figure
        figure.clear()
        pictures[0].draw(figure)
        drawn.extend(figure.axes)
        return b""

    monkeypatch.setattr("symbn.cli.output.render", render)
    assert run("solve", "parity(2)", "--noise", 0.25, "--m0", 0.8, "--plot", tmp_path / "f.png").status == 0
    ((m, f),) = lines(drawn[0], "$f(m)$")
    assert f == pytest.approx(-(m**2) / 2) and lines(drawn[0], "from")[0][1][:2] == pytest.approx([0.8, -0.32])
