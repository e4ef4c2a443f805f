"""The commands that repeat an analysis, or go further in one part of it."""

import shlex
from collections.abc import Sequence

from symbn.cli import options as o
from symbn.cli.messages import with_flags
from symbn.report.blocks.hints import LONGEST_SOURCE, Hints

_DYNAMICS = ("--noise-model", "--update")
_NOISE = ("--noise", "--theta", "--beta")
_PINS = ("--fix", "--inputs")
_RUN = ("--m0", "--steps", "--nodes", "--runs", "--seed")


def commands(source: str, seed: int, out: str | None) -> Hints:
    """The hints for the analysis in hand, each with those of its options that apply and are not at their defaults."""
    given = o.given(*_NOISE, *_DYNAMICS, "--noise-hat", "--simulation-noise", *_PINS, *_RUN, "--noise-as", "--digits")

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
