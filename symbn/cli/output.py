"""Printing a result in the form that was asked for, with the digits that hold.

At an inverse temperature β the flip probability p = 1/(1 + e^(2β)) is irrational. Results are then computed at
rationals on both sides of p, which are moved together until the two agree.
"""

import dataclasses
import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from flint import arb

from symbn import files
from symbn.cli import messages
from symbn.dynamics.run import Observables, read_noise
from symbn.dynamics.symbols import NOISE_FORMS
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError, UndecidedError
from symbn.exact import balls
from symbn.exact.numbers import read_between, read_digits, to_flint, to_sympy
from symbn.exact.real import Real, enclosed_real
from symbn.report.document import Block, Heading, Note, Paragraph
from symbn.report.figures import series as series_plots
from symbn.report.figures.canvas import Drawing, Picture, format_of, panels, render
from symbn.report.records import Recorder, merged
from symbn.report.tex import TexWriter
from symbn.report.text import as_text

_GUARD_DIGITS = 30
_MOST_DIGITS = 500
"""Limit: the digits of a result at `--beta`. If more are asked for, it has so many."""
_LONGEST = 990  # A number may have 1,000 digits.
_TOO_SENSITIVE = "The result is too sensitive to the rounding of tanh β. Give --noise or --theta, or ask for less."


@dataclasses.dataclass
class Output:
    """The form of a command's output. It checks its options at once, so that no long computation ends in a refusal."""

    as_json: bool
    latex: bool = False
    document: bool = False
    digits: str | None = None
    noise_as: str = "theta"
    plot: str | None = None
    force: bool = False

    def __post_init__(self) -> None:
        self.latex |= self.document
        self.asked_digits = None if self.digits is None else read_digits(self.digits)
        self.json_digits, self.shown_digits = self.asked_digits or 30, self.asked_digits or 10
        self.noise_as = read_word(self.noise_as, "--noise-as", NOISE_FORMS)
        self.remark = ""
        if self.plot is not None:
            self._format = format_of(self.plot)
            files.check_target(self.plot, self.force)

    def check_csv(self, csv: str | None, out: str | None = None) -> None:
        """Refuses a file for --csv that could not be written, or that --plot or --out would write too."""
        if csv is None:
            return
        for flag, other in (("--plot", self.plot), ("--out", out), ("--out", out and f"{out}.journal")):
            if other and os.path.realpath(other) == os.path.realpath(csv):
                raise InputError(f"--csv and {flag} name the same file. Give each its own.")
        files.check_target(csv, self.force)

    def noise(self, noise: str | None, theta: str | None, beta: str | None, *, exact: bool = False) -> Any:
        """The flip probability. If it had to be rounded, the output says so."""
        if sum(value is not None for value in (noise, theta, beta)) > 1:
            raise InputError("--noise, --theta and --beta are three ways to give one number. Use one of them.")
        if theta is not None:
            return (1 - read_between(theta, "--theta", 0, 1)) / 2
        if beta is None or beta.strip().lower() in ("inf", "infinity", "oo", "∞"):
            return read_noise("0" if noise is None else noise)
        self._beta = read_between(beta, "--beta (or inf)", 0, 500)
        if self._beta == 0:
            return sympy.S.Half
        if exact:
            raise InputError("tanh β is irrational, so --beta has no exact result. Give --noise or --theta.")
        self.json_digits, self.shown_digits = min(self.json_digits, _MOST_DIGITS), min(self.shown_digits, _MOST_DIGITS)
        return self._round_noise(self.json_digits + _GUARD_DIGITS)[0]

    def _round_noise(self, places: int) -> tuple[sympy.Rational, sympy.Rational]:
        """Rationals below and above p, of that many significant digits. The remark says how many."""
        self.remark = f"tanh β is irrational. These results are for p = 1/(1 + e^(2β)) rounded to {places} digits."
        scale = 10 ** (places + _leading_zeros(self._beta))
        with balls.precision(4 * places + 64):
            low, high = balls.ends(scale / (1 + (2 * arb(to_flint(self._beta))).exp()))
        return to_sympy(low.floor()) / scale, min(to_sympy(high.ceil()) / scale, sympy.S.Half)

    def at_noise(self, p: Any, solve: Callable[[Any], Any]) -> Any:
        """`solve(p)`; if p is rounded, with each certified number widened to cover both roundings."""
        if not self.remark:
            return solve(p)
        for places in _rising_places(self._beta, self.json_digits):
            with suppress(_Differs):
                return _Hull(self.json_digits).of(*map(solve, self._round_noise(places)))
        raise UndecidedError(_TOO_SENSITIVE)

    def noise_for_series(self, p: Any, digits: int, series: Callable[[Any], list[Any]]) -> Any:
        """p; if it is rounded, to as many digits as fix the series to that many places. Chaos loses some each step."""
        if not self.remark:
            return p
        for places in _rising_places(self._beta, max(digits, _GUARD_DIGITS)):
            low, high = self._round_noise(places)
            if all(abs(a - b) * 10**digits <= 1 for a, b in zip(series(low), series(high), strict=True)):
                return low
        raise UndecidedError(_TOO_SENSITIVE)

    @staticmethod
    def matrix_of(result: Observables) -> list[Callable[..., Any]]:
        return [] if result.C is None else [lambda ax: series_plots.correlation_matrix(result, ax=ax)]

    @property
    def recorder(self) -> Recorder:
        return Recorder(self.json_digits, bool(self.remark))

    def show(self, title: str, blocks: Callable[[], Iterable[Block]], *parts: Any) -> None:
        """Print the blocks, or the parts as one JSON record. With --json and --latex, the LaTeX is its key `latex`.

        A part is a result, a dict of them, or a function that makes a record if JSON is asked for.
        """
        typeset = ""
        if self.latex:
            writer, listed = TexWriter(self.noise_as, self.shown_digits), self._listed(blocks())
            typeset = writer.document(listed, title) if self.document else writer.fragment(listed)
        if self.as_json:
            record = merged(*(part() if callable(part) else self.recorder.record(part) for part in parts))
            extra = {key: value for key, value in (("latex", typeset), ("noise_rounding", self.remark)) if value}
            sys.stdout.write(json.dumps(messages.record_with_flags(record) | extra, allow_nan=False) + "\n")
        else:
            sys.stdout.write(typeset or self.text(title, blocks()))

    def text(self, title: str, blocks: Iterable[Block]) -> str:
        bold = sys.stdout.isatty() and "NO_COLOR" not in os.environ
        listed = [Heading(title), *self._listed(blocks)]
        spell = partial(messages.spelled, encoding=sys.stdout.encoding)
        return as_text(listed, digits=self.shown_digits, noise_as=self.noise_as, bold=bold, spell=spell)

    def _listed(self, blocks: Iterable[Block]) -> list[Block]:
        listed = [Paragraph(messages.with_flags(each.text)) if isinstance(each, Note) else each for each in blocks]
        return [Paragraph(self.remark), *listed] if self.remark else listed

    def draw(self, *drawings: Drawing) -> None:
        """Write the drawings as the panels of one figure, if that was asked for."""
        self.save(panels(drawings))

    def save(self, *pictures: Picture) -> None:
        """Write the pictures as one figure, if that was asked for."""
        if self.plot is not None:
            files.write_atomically(self.plot, render(pictures, self._format), overwrite=self.force)


def _leading_zeros(beta: sympy.Rational) -> int:
    return int(beta * 87 / 100)  # 2/ln 10 is 0.8686


def _rising_places(beta: sympy.Rational, digits: int) -> Iterator[int]:
    places, most = digits + _GUARD_DIGITS, _LONGEST - _leading_zeros(beta)
    while places < most:
        yield places
        places *= 2
    yield most


class _Differs(Exception):
    """The two roundings give different lists, or numbers that differ in the digits asked for."""


class _Hull:
    """Joins the results at two roundings into one whose numbers cover both."""

    def __init__(self, digits: int) -> None:
        self.digits = digits
        # A number that occurs twice stays one object: that is how a span is known to be a point.
        self.numbers: dict[int, Real] = {}

    def of(self, first: Any, second: Any) -> Any:
        if isinstance(first, Real) and isinstance(second, Real):
            if id(first) not in self.numbers:
                self.numbers[id(first)] = self._number(first, second)
            return self.numbers[id(first)]
        if isinstance(first, tuple) and isinstance(second, tuple) and len(first) == len(second):
            return tuple(map(self.of, first, second))
        if isinstance(first, dict) and isinstance(second, dict):
            return {key: self.of(first[key], second[key]) for key in first}
        if dataclasses.is_dataclass(first) and not isinstance(first, type) and type(first) is type(second):
            names = [field.name for field in dataclasses.fields(first) if field.compare and field.name != "noise"]
            return dataclasses.replace(first, **{x: self.of(getattr(first, x), getattr(second, x)) for x in names})
        if type(first) is not type(second) or isinstance(first, tuple) or first != second:
            raise _Differs
        return first

    def _number(self, first: Real, second: Real) -> Real:
        (a, b), (c, d) = (each.interval(self.digits + 10) for each in (first, second))
        moved, size = max(abs(a - c), abs(b - d)), max(abs(a), abs(b))
        if moved * 10 ** (self.digits + 5) > size and moved > b - a:
            raise _Differs
        return enclosed_real(min(a, c) - moved, max(b, d) + moved)
