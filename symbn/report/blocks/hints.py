"""How to get what an analysis leaves out. The library gives Python calls, and the command line its own commands."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from symbn.verify.results import Analysis

LONGEST_SOURCE = 300
"""A longer formula or path is not repeated in each line to type."""


@dataclass(frozen=True)
class Hints:
    """Lines to type: for this analysis `again`, for all of it in `full`, and for one part of it each.

    `spell` turns the names of Python arguments in a sentence into those of the caller's interface.
    """

    again: str
    full: str
    maps: str
    phases: str
    attractors: str
    activities: str
    spell: Callable[[str], str] = str


def python_calls(result: Analysis) -> Hints:
    settings = result.settings
    text = settings.get("source")
    source = json.dumps(text, ensure_ascii=False)
    if text is None or len(source) > LONGEST_SOURCE:
        source = "ensemble" if result.network is None else "network"

    def call(function: str, *names: str) -> str:
        given = {name: settings[name] for name in names if settings.get(name) is not None}
        keywords = [f"{name}={json.dumps(x) if isinstance(x, str) else x}" for name, x in given.items()]
        return f"symbn.{function}({', '.join([source, *keywords])})"

    again = call("analyze", *(name for name in settings if name != "source"))
    theory = call("MeanField", "annealed", "noise_model", "update")
    return Hints(
        again=again,
        full=f"symbn.latex({again})",
        maps=theory,
        phases=f"{theory}.phases()",
        attractors=call("attractors", "update"),
        activities=call("activity", "noise", "noise_model", "update"),
    )
