"""Printing a result in the form that was asked for."""

import json
import os
import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from symbn import files
from symbn.cli import messages, rounded_noise
from symbn.cli.rounded_noise import given_noise
from symbn.cli.streams import spelled
from symbn.dynamics.run import Observables
from symbn.dynamics.symbols import NOISE_FORMS
from symbn.ensembles.arguments import read_word
from symbn.exact.numbers import read_digits, read_rational
from symbn.report.document import Block, Heading, Note, Paragraph
from symbn.report.figures import series as series_plots
from symbn.report.figures.canvas import Drawing, Picture, format_of, panels, render
from symbn.report.records import Recorder
from symbn.report.tex import TexWriter
from symbn.report.text import as_text


class Output:
    """The form of a command's output. It checks its options at once, so that no long computation ends in a refusal."""

    def __init__(
        self,
        as_json: bool,
        latex: bool = False,
        document: bool = False,
        *,
        digits: str | None = None,
        noise_as: str = "theta",
        plot: str | None = None,
        force: bool = False,
    ) -> None:
        self.as_json = as_json
        self.latex = latex or document
        self.document = document
        self.plot = plot
        self.force = force
        self.digits, self.shown_digits = (30, 10) if digits is None else (read_digits(digits),) * 2
        self.noise_as = read_word(noise_as, "--noise-as", NOISE_FORMS)
        self.remark = ""
        if plot is not None:
            self._format = format_of(plot)
            files.check_target(plot, force)

    def noise(self, noise: str | None, theta: str | None, beta: str | None, *, exact: bool = False) -> Any:
        """The flip probability. If it had to be rounded, the output says so."""
        p, self.remark = given_noise(noise, theta, beta, self.digits, exact)
        if self.remark:
            self.beta = read_rational(beta, "--beta")
            self.digits = min(self.digits, rounded_noise.MOST_DIGITS)
            self.shown_digits = min(self.shown_digits, rounded_noise.MOST_DIGITS)
        return p

    def at_noise(self, p: Any, solve: Callable[[Any], Any]) -> Any:
        """`solve(p)`; if p is rounded, with its certified numbers widened to allow for that."""
        if not self.remark:
            return solve(p)
        result, places = rounded_noise.enclosed(self.beta, self.digits, solve)
        self.remark = rounded_noise.remark(places)
        return result

    def noise_for_series(self, p: Any, digits: int, series: Callable[[Any], list[Any]]) -> Any:
        """p; if it is rounded, to as many digits as fix the series to that many places."""
        if not self.remark:
            return p
        places = rounded_noise.enough_places(self.beta, digits, series)
        self.remark = rounded_noise.remark(places)
        return rounded_noise.around(self.beta, places)[0]

    @staticmethod
    def matrix_of(result: Observables) -> list[Callable[..., Any]]:
        return [] if result.C is None else [lambda ax: series_plots.correlation_matrix(result, ax=ax)]

    @property
    def recorder(self) -> Recorder:
        return Recorder(self.digits, bool(self.remark))

    def show(self, title: str, blocks: Callable[[], Iterable[Block]], record: Callable[[], dict[str, Any]]) -> None:
        """Print the result. With both --json and --latex, the LaTeX is the key `latex`."""
        typeset = ""
        if self.latex:
            writer, listed = TexWriter(self.noise_as, self.shown_digits), self._listed(blocks())
            typeset = writer.document(listed, title) if self.document else writer.fragment(listed)
        if self.as_json:
            extra = {key: value for key, value in (("latex", typeset), ("noise_rounding", self.remark)) if value}
            sys.stdout.write(json.dumps(messages.record_with_flags(record()) | extra, allow_nan=False) + "\n")
        else:
            sys.stdout.write(typeset or self.text(title, blocks()))

    def text(self, title: str, blocks: Iterable[Block]) -> str:
        bold = sys.stdout.isatty() and "NO_COLOR" not in os.environ
        listed = [Heading(title), *self._listed(blocks)]
        spell = partial(spelled, encoding=sys.stdout.encoding)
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
