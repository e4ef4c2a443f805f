"""The commands that repeat an analysis, or go further in one part of it."""

import shlex
from collections.abc import Mapping, Sequence

from symbn.cli.messages import with_flags
from symbn.report.blocks.hints import LONGEST_SOURCE, Hints

_DYNAMICS = ("--noise-model", "--update")
_NOISE = ("--noise", "--theta", "--beta")
_PINS = ("--fix", "--inputs")


def commands(source: str, given: Mapping[str, str | Sequence[str] | None], seed: int, out: str | None) -> Hints:
    """`given` has the options of analyze, with None for each that is at its default."""

    def line(command: str, flags: Sequence[str], *more: str) -> str:
        words = ["symbn", command, source if len(source) <= LONGEST_SOURCE else "SOURCE"]
        for flag in flags:
            values = given.get(flag) or ()
            words += [word for value in ([values] if isinstance(values, str) else values) for word in (flag, value)]
        return shlex.join([*words, *more])

    full = line("analyze", list(given), "--full")
    is_pinned = any(given.get(flag) for flag in _PINS)
    unseeded = [flag for flag in given if flag != "--seed"]
    return Hints(
        again=line("analyze", unseeded, "--seed", str(seed), *(("--full",) if out is None else ("--out", out))),
        full=full,
        # The theory's own commands pin no nodes.
        maps=full if is_pinned else line("derive", (*_DYNAMICS, "--noise-as")),
        phases=full if is_pinned else line("phases", (*_DYNAMICS, "--noise-as")),
        attractors=line("attractors", ("--update", *_PINS)),
        activities=line("activity", (*_NOISE, *_DYNAMICS, *_PINS)),
        spell=with_flags,
    )
