"""Every row of docs/published.md: its command prints the values that stand beside it."""

import re
import shlex

import pytest

from tests.support import ROOT, run

PAGE = (ROOT / "docs" / "published.md").read_text()
# Commands with these words take a second or more.
SLOW = ("hopfield(101", "--beta 6", "majority(power_law", "--nodes 30")


def rows():
    """The command and the values of each row of the two tables."""
    for line in PAGE.splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:-1]]
        if cells and cells[2] not in ("Command", "---"):
            yield cells[2].strip("`"), re.findall(r"`([^`]+)`", cells[3])


def prints(command, values):
    """Whether the values appear, whole and in that order. "…" stands for further digits."""
    program, *arguments = shlex.split(command)
    ran = run(*arguments)
    assert (program, ran.status) == ("symbn", 0), ran.err
    printed = " ".join(ran.out.replace("─", " ").split())
    pieces = (re.escape(value).replace("…", r"\d*") for value in values)
    return bool(re.search(".*".join(rf"(?<![\w.]){piece}(?![\d/]|\.\d)" for piece in pieces), printed))


@pytest.fixture(autouse=True)
def in_the_top_folder(monkeypatch):
    monkeypatch.chdir(ROOT)


def as_case(command, values):
    marks = [pytest.mark.slow] if any(word in command for word in SLOW) else []
    return pytest.param(command, values, marks=marks, id=command)


@pytest.mark.parametrize(("command", "values"), [as_case(*row) for row in rows()])
def test_a_row(command, values):
    assert values and prints(command, values)


def test_every_command_of_the_page_is_in_a_row():
    assert len(list(rows())) == PAGE.count("`symbn ") >= 20


@pytest.mark.parametrize("wrong", ["7/3", "1/6", "0.2333", "3333…"])
def test_a_wrong_value_is_noticed(wrong):
    assert prints('symbn phases "majority(5)"', ["7/30", "0.2333…"])
    assert not prints('symbn phases "majority(5)"', [wrong])
