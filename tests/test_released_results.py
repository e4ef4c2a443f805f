"""What a release printed is still printed. Keys may be added, and sentences reworded."""

import json
from decimal import Context, Decimal

import pytest
import sympy

from tests.released import COMMANDS, SLOW_COMMANDS, arguments, path_of
from tests.support import ROOT, run, slow_case

SENTENCES = {"notes", "detail", "reason", "caveats", "version", "searched_for", "may_miss"}
# In `finite_size` these were estimates from sampled networks, and are now the exact values. The keys must stay.
NOW_EXACT = {"exhaustive", "values", "errors", "limit", "error"}


def differences(old, new, path=()):
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key not in new:
                yield (*path, key), "is gone"
            elif key == "interval" and "decimal" in old:
                (a, b), (c, d) = (map(sympy.Rational, ends) for ends in (value, new[key]))
                if b < c or d < a:
                    yield (*path, key), "encloses another number"
            elif key == "decimal" and len(new[key]) > len(value) and value[0] != "[":
                # More digits are proven, and they round to the old ones.
                if Decimal(new[key]).quantize(Decimal(value), context=Context(prec=100)) != Decimal(value):
                    yield (*path, key), f"was {value} and is {new[key]}"
            elif key not in SENTENCES and not ("finite_size" in path and key in NOW_EXACT):
                yield from differences(value, new[key], (*path, key))
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for i, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, (*path, i))
    # Linear algebra may round differently on another processor. One site more or less is far above this.
    elif new != (pytest.approx(old, rel=1e-9, abs=1e-9) if isinstance(old, float) else old):
        yield path, f"was {old!r:.80} and is {new!r:.80}"


@pytest.mark.parametrize("command", [*COMMANDS, *map(slow_case, SLOW_COMMANDS)])
def test_released_json_and_seeded_results(command):
    ran = run(*arguments(command), "--json")
    assert ran.status == 0, ran.err
    assert list(differences(json.loads(path_of(command).read_text()), json.loads(ran.out))) == []


def test_the_stored_activities_are_written_again(tmp_path):
    command = "simulate SWITCH --steps 2 --runs 2 --replicas 64 --noise 0.05 --seed 5 --csv"
    assert run(*arguments(command), tmp_path / "activity.csv").status == 0
    assert (tmp_path / "activity.csv").read_text() == (ROOT / "tests/data/format_1/activity.csv").read_text()


def test_a_change_is_noticed():
    old = {"m": [0.5, 0.25], "kind": "flip", "noise": {"decimal": "0.4", "interval": ["1/3", "1/2"]}}
    assert not list(differences(old, old | {"added": 1}))
    for change in (
        {"m": [0.5, 0.250001]},
        {"m": [0.5]},
        {"kind": None},
        {"noise": old["noise"] | {"interval": ["2/3", "1"]}},
    ):
        assert list(differences(old, old | change))
    assert list(differences(old, {}))
