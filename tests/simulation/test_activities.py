"""Each node's activity against time, and starts by name."""

import csv
import io

import matplotlib.figure
import numpy as np
import pytest

from symbn import InputError, LimitError, Network, SymbnWarning, plots, simulate
from tests.support import run, run_json

# The warnings about a start have tests of their own.
pytestmark = pytest.mark.filterwarnings("ignore:.*(starts at random|one sample)")


def cascade():
    rules = {"S_1": "S_1", "S_2": "S_1", "S_3": "S_2 & !S_4", "S_4": "S_4"}
    labels = {"S_1": "EGF", "S_2": "=Ras()", "S_3": "$ERK", "S_4": "$ERK"}
    return Network(rules, labels=labels, initial={"S_1": 1, "S_4": 1})


def first_values(**given):
    result = simulate(cascade(), steps=1, replicas=40_000, seed=1, **given)
    values = [series[0] for series in result.activity.values()]
    assert np.mean(values) == pytest.approx((1 + result.m[0]) / 2)
    return pytest.approx(values, abs=0.01), result.parameters["state"], result.parameters["m0"]


def test_starts_by_name():
    assert first_values(state={"EGF": 1}) == ([1, 0.5, 0.5, 0.5], "1***", "1/4")
    assert first_values(state={"EGF": 1, "S_3": 0}, m0=0.5) == ([1, 0.75, 0, 0.75], "1*0*", "1/4")
    assert first_values(state={"EGF": 1}, others="off") == ([1, 0, 0, 0], "1000", "-1/2")
    assert first_values(initial=True) == ([1, 0.5, 0.5, 1], "1**1", "1/2")
    assert first_values(initial=True, state={"S_4": 0}, others="off") == ([1, 0, 0, 0], "1000", "-1/2")
    assert first_values(state="0110") == ([0, 1, 1, 0], "0110", "0")


def test_a_second_copy_of_a_partly_given_start():
    result = simulate(cascade(), steps=0, state={"EGF": 1}, overlap=0.8, replicas=40_000, seed=1)
    assert [result.m_hat[0], result.overlap[0]] == pytest.approx([0.25, 0.8], abs=0.01)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"state": {"EFG": 1}}, "no node 'EFG'"),
        ({"state": {"$ERK": 1}}, "labels 'S_3' and 'S_4'"),
        ({"state": {"EGF": 1, "S_1": 1}}, "twice"),
        ({"state": {"EGF": 2}}, "A state"),
        ({"state": "1010", "initial": True}, "one of the two"),
        ({"others": "off", "m0": 0.5}, "one of the two"),
        ({"others": "on"}, "random, off"),
    ],
)
def test_starts_that_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        simulate(cascade(), steps=1, **given)


def test_what_has_no_nodes_or_initial_values():
    with pytest.raises(InputError, match="no initial values"):
        simulate("yeast", steps=1, initial=True)
    for given in ({"initial": True}, {"others": "off"}, {"activity": True}):
        with pytest.raises(InputError, match="one network"):
            simulate("uniform(2)", steps=1, **given)
    with pytest.raises(InputError, match="no activities"):
        simulate(Network.random("uniform(2)", 50, seed=1), steps=1).to_csv()
    with pytest.raises(LimitError):
        simulate("yeast", steps=10**6, activity=True)
    with pytest.warns(SymbnWarning, match="pinned to 0"):
        simulate(cascade().fix({"EGF": 0}), steps=1, state={"EGF": 1})


def test_a_cascade_in_continuous_time():
    """A node switches at its first tick after its input has: the Erlang laws."""
    result = simulate(
        cascade(), steps=3, dt=0.25, update="asynchronous", state={"EGF": 1}, others="off", replicas=50_000, seed=1
    )
    t = result.times
    for node, exact in (("S_2", 1 - np.exp(-t)), ("S_3", 1 - (1 + t) * np.exp(-t))):
        assert (abs(result.activity[node] - exact) <= 4 * result.activity_error[node]).all()
        assert not (abs(result.activity[node] - 0.97 * exact) <= 4 * result.activity_error[node]).all()


def test_the_table_keeps_names_as_text():
    result = simulate(cascade(), steps=2, state="1000")
    rows = list(csv.DictReader(io.StringIO(result.to_csv())))
    assert [(row["time"], row["label"], row["activity"], row["activity_error"]) for row in rows[3:6]] == [
        ("0", "'=Ras()", "0.0", ""),
        ("1", "'=Ras()", "1.0", ""),
        ("2", "'=Ras()", "1.0", ""),
    ]


def test_the_heat_map_draws_each_node_by_its_label():
    result = simulate(cascade(), steps=2, state="1000")
    ax = plots.activity_map(result, ax=matplotlib.figure.Figure().add_subplot())
    assert ax.images[0].get_array().tolist() == [[1, 1, 1], [0, 1, 1], [0, 0, 1], [0, 0, 0]]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["EGF", "=Ras()", "$ERK (S_3)", "$ERK (S_4)"]
    assert ax.get_xlim() == (-0.5, 2.5)


def test_the_command(tmp_path):
    table, figure = tmp_path / "a.csv", tmp_path / "a.png"
    command = ("simulate", "yeast", "--state", "Cln3=on", "--state", "Sic1=1", "--others", "off", "--steps", "2")
    record = run_json(*command, "--csv", table, "--plot", figure)
    assert (record["activity"]["SBF"], record["activity_error"]["SBF"]) == ([0, 1, 1], [0, 0, 0])
    assert record["times"] == [0, 1, 2]
    assert '2,"Cln1,2","Cln1,2",1.0,0.0,1' in table.read_text().splitlines()
    assert figure.read_bytes().startswith(b"\x89PNG")
    (row,) = (line.split() for line in run(*command).out.splitlines() if "SBF" in line)
    assert row[:2] + row[4::3] == ["SBF", "0.0000", "1.0000", "1.0000"]
    table.write_text("mine")
    assert "--force" in run(*command, "--csv", table).err
    assert table.read_text() == "mine"
    assert "needs a model" in run("simulate", "uniform(2)", "--csv", tmp_path / "b.csv").err
    assert "--state takes the form" in run(*command, "--state", "0101").err
    assert run_json(*command, "--update", "asynchronous", "--dt", "1/2")["times"] == [0, 0.5, 1, 1.5, 2]
