"""No option is ignored in silence, and none that counts is said to be."""

import shlex

import pytest

from tests.support import ROOT, run

TOGGLE = ROOT / "tests" / "data" / "reported" / "toggle.bnet"
SMALL = "--nodes 500 --runs 4 --steps 2"


def ran(command):
    result = run(*(TOGGLE if word == "MODEL" else word for word in shlex.split(command)))
    assert result.status == 0, result.err
    return result


@pytest.mark.parametrize(
    ("command", "option"),
    [
        ("derive nand(2)", "--force"),
        ("derive nand(2) --json", "--averages"),
        ("solve nand(2)", "--m0 1/3"),
        ("solve nand(2) --noise 0.1", "--annealed"),
        ("phases nand(2)", "--annealed"),
        ("phases biased(3,b)", "--range b=0:1/2"),
        ("phases biased(3,b) --vary b=0:1", "--range b=0:1/2"),
        ("phases biased(3,b) --vary b=0:1", "--noise-as p"),
        ("evolve nand(2) --steps 2", "--seed 3"),
        ("evolve threshold(2,0) --steps 2", "--seed 3"),
        ("attractors MODEL", "--samples 5"),
        ("attractors MODEL --update asynchronous", "--seed 5"),
        ("attractors MODEL --method enumeration", "--time-limit 5"),
        ("attractors MODEL --update partial(1/2)", "--time-limit 5"),
        (f"simulate nand(2) --seed 1 {SMALL}", "--rewired"),
        ("simulate MODEL --seed 1 --state 100", "--others off"),
        ("analyze biased(3,b)", "--runs 5"),
        (f"analyze MODEL {SMALL}", "--noise-as p"),
        (f"analyze nand(2) {SMALL} --json", "--full"),
    ],
)
def test_an_option_with_no_effect_is_a_warning(command, option):
    without, with_it = ran(command), ran(f"{command} {option}")
    assert f"{option.split()[0]} has no effect" in with_it.err and "no effect" not in without.err
    # The last line of an analysis repeats its options.
    assert with_it.out.splitlines()[:-1] == without.out.splitlines()[:-1]


@pytest.mark.parametrize("command", ["solve nand(2)", "evolve nand(2)", "chain MODEL", "simulate MODEL"])
def test_a_noise_model_needs_a_strength(command):
    assert "--noise-model has no effect" in ran(f"{command} --noise-model input").err
    assert "no effect" not in ran(f"{command} --noise-model input --theta 1/2").err


@pytest.mark.parametrize(
    "command",
    [
        "chain MODEL --noise-model input --limit",
        "evolve majority(2) --noise-model glauber(1/4) --steps 1",
        "attractors MODEL --method search --samples 50 --seed 2 --time-limit 30",
        "activity MODEL --noise 0.1 --method chain --seed 5 --budget 5",
        "solve nand(2) --max-period 3",
        "phases threshold(2,0) --annealed",
        "evolve nand(2) --steps 3 --waiting-time 0 1",
    ],
)
def test_an_option_that_counts_is_no_warning(command):
    assert "warning" not in ran(command).err


def test_a_value_that_is_replaced_is_a_warning():
    assert "only the last value, '0.2', counts" in ran("solve nand(2) --noise 0.1 --noise=0.2").err


def test_continuous_time_has_no_period_to_search():
    assert "--max-period has no effect" in ran("solve nand(2) --update asynchronous --max-period 4").err
