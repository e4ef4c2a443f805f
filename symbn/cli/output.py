"""Printing a result in the form that was asked for."""

import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import typer

from symbn import files
from symbn.cli import messages, rounded_noise
from symbn.cli.inputs import given_noise
from symbn.dynamics.observables import Observables
from symbn.dynamics.symbols import NOISE_FORMS
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError
from symbn.exact.numbers import read_digits, read_rational
from symbn.report.document import Block, Heading, Paragraph
from symbn.report.figures import series as series_plots
from symbn.report.records import Recorder
from symbn.report.tex import TexWriter
from symbn.report.text import as_text


def write(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except OSError as error:
        # Otherwise Python fails again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            raise typer.Exit(141) from None
        raise InputError(f"Cannot write the output: {error.strerror}.") from None


class Output:
    """Checks its options at once, so that a long computation does not end in a refusal."""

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
            from symbn.report.figures.canvas import check_path

            self.format = check_path(plot, force)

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
        """With both --json and --latex, the LaTeX is the key `latex`."""
        typeset = self._typeset(title, self._listed(blocks)) if self.latex else ""
        if self.as_json:
            extra = {key: value for key, value in (("latex", typeset), ("noise_rounding", self.remark)) if value}
            write(json.dumps(messages.record_with_flags(record()) | extra, allow_nan=False) + "\n")
        elif self.latex:
            write(typeset)
        else:
            write(self.text(title, blocks()))

    def text(self, title: str, blocks: Iterable[Block]) -> str:
        bold = sys.stdout.isatty() and "NO_COLOR" not in os.environ
        listed = [Heading(title), *self._listed(lambda: blocks)]
        return as_text(listed, digits=self.shown_digits, noise_as=self.noise_as, bold=bold)

    def _listed(self, blocks: Callable[[], Iterable[Block]]) -> list[Block]:
        listed: list[Block] = [Paragraph(self.remark)] if self.remark else []
        for block in blocks():
            if isinstance(block, Paragraph) and block.latex is None:
                block = Paragraph(messages.with_flags(block.text))
            listed.append(block)
        return listed

    def _typeset(self, title: str, listed: list[Block]) -> str:
        writer = TexWriter(self.noise_as, self.shown_digits)
        return writer.document(listed, title) if self.document else writer.fragment(listed)

    def draw(self, *drawings: Callable[..., Any]) -> None:
        if self.plot is not None:
            from symbn.report.figures.canvas import render

            if not drawings:
                raise InputError("There is nothing to plot for this input. Leave out --plot.")
            files.write_atomically(self.plot, render(list(drawings), self.format), overwrite=self.force)


@contextmanager
def progress_bar(description: str, *, always: bool = False) -> Iterator[Callable[[int, int], None]]:
    """On standard error. Ctrl-C raises inside it, so that the terminal and any workers are put in order."""
    if not (always or sys.stderr.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=not always)
    task = bar.add_task(description, total=None)

    def report(done: int, total: int) -> None:
        # Only now, so that no bar precedes a complaint about the input.
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
        signal.signal(signal.SIGINT, before)
