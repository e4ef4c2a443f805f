"""A model's damage beside that of its null models."""

import pytest

from symbn import analyze, latex
from tests.support import run

pytestmark = pytest.mark.slow
SMALL = {"steps": 3, "nodes": 2000, "runs": 4, "seed": 1}


def test_all_three_follow_the_first_step_and_then_part():
    result = analyze("yeast", **SMALL)
    damage = result.network.damage
    assert list(result.null_damage) == ["lifted", "degrees", "uniform"]
    for values in result.null_damage.values():
        assert values[1] == pytest.approx(11 * damage.distance[1], abs=4 * 11 * damage.overlap_error[1] / 2)
    assert [values[2] for values in result.null_damage.values()] == pytest.approx([1.416, 1.366, 1.305], abs=1e-3)
    assert result.rewired_damage == result.null_damage["uniform"][-1]
    assert "lifted: rules and graph" in latex(result)


@pytest.mark.parametrize(("source", "wiring"), [("yeast", "lifted"), ("majority(3)", "blocks((3/4, 1/4), (0, 1))")])
def test_analyze_follows_types_on_one_screen(source, wiring):
    shown = run("analyze", source, "--wiring", wiring, *(f"--{name}={value}" for name, value in SMALL.items()))
    assert "Verdict" in shown.out, shown.err
    assert len(shown.out.splitlines()) <= 80
