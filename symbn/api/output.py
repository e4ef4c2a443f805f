"""Results as LaTeX, as JSON and as a report with its figures."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import sympy

from symbn import files
from symbn.api.meanfield import MeanField, as_theory
from symbn.docstrings import documented
from symbn.dynamics.symbols import NOISE_FORMS, NoiseForm
from symbn.ensembles.arguments import read_word
from symbn.ensembles.base import Ensemble
from symbn.errors import require_type
from symbn.exact.decimals import rational_text
from symbn.exact.numbers import Number, read_digits
from symbn.report import stored
from symbn.report.blocks.by_result import blocks_of
from symbn.report.blocks.summary import attracting, python_calls
from symbn.report.document import Caption
from symbn.report.figures import theory as theory_plots
from symbn.report.figures.canvas import WIDTH, Drawing, Picture, panels
from symbn.report.figures.models import activities, activity_picture, attractor_pictures
from symbn.report.figures.series import comparison_picture, damage_curves
from symbn.report.records import Recorder
from symbn.report.tex import TexWriter
from symbn.statespace.results import Attractors
from symbn.theory import derivation
from symbn.theory.figures import tracing
from symbn.theory.meanfield import Theory
from symbn.theory.states.results import Cycle, StationaryStates
from symbn.theory.wirings.table import theory_for
from symbn.theory.wirings.types import TypedTheory
from symbn.theory.wirings.undirected.theory import UndirectedTheory
from symbn.verify.results import Analysis, AnalysisWithFormulas

_NO_RESULT = "InputError: If it is no result of symbn."
# In inches.
_HEIGHT = 2.6
_MOST_PANELS = 3
# Two copies of magnetization m differ at no more than 1 − |m| of the sites, so nearer to ±1 there is no curve to see.
_LEAST_ROOM = 1e-4
_PLACES_OF_M = 8


@documented(raises=_NO_RESULT)
def latex(
    result: object,
    *,
    target: Literal["fragment", "document", "notebook"] = "fragment",
    noise_as: NoiseForm = "theta",
    digits: Number = 10,
) -> str:
    r"""Typeset a result, with long formulas broken across lines.

    Parameters
    ----------
    result : object
        Any result or a tuple of them, a `MeanField` (its maps), an ensemble (its α-averages) or a SymPy expression.
    target : {"fragment", "document", "notebook"}
        A fragment needs amsmath and graphicx. A document compiles with pdflatex. A notebook gets one formula.
    digits : int
        The significant digits of certified numbers, up to 500.

    Examples
    --------
    >>> print(latex(MeanField("uniform(k)").F), end="")
    \begin{align*}
     &\theta^{2} \left(\frac{1 + C}{2}\right)^{k}
    \end{align*}
    """
    form = read_word(target, "The target", ("fragment", "document", "notebook"))
    writer = TexWriter(_read_noise_form(noise_as), read_digits(digits), form == "notebook")
    blocks = blocks_of(finished(result), writer.noise_as)
    if form == "document":
        return writer.document(blocks, str(getattr(result, "ensemble", getattr(result, "name", ""))))
    return writer.display(blocks) if form == "notebook" else writer.fragment(blocks)


@documented(raises=_NO_RESULT)
def to_json(result: object, *, digits: Number = 30) -> Any:
    """A result as plain dicts and lists, with the keys that the commands print.

    Parameters
    ----------
    result : object
        Any result, or a tuple, list or dict of them.
    digits : int
        The significant digits of certified numbers, up to 10,000.

    Returns
    -------
    dict, list or a plain value
        Expressions become text that `sympy.sympify` reads. A trajectory law has its `probabilities`. Each attractor of
        a search that was cut short has `complete`, which is false, and `stopped_by`.

    Examples
    --------
    >>> to_json(MeanField("majority(3)").transitions()[0].noise, digits=5)
    {'exact': '1/6', 'decimal': '0.16667', 'interval': ['1/6', '1/6'], 'minimal_polynomial': '6*x - 1'}
    """
    return Recorder(read_digits(digits)).record(finished(result))


@documented()
def write_report(
    analysis: Analysis,
    folder: files.PathLike,
    *,
    noise_as: NoiseForm = "theta",
    digits: Number = 30,
    overwrite: bool = False,
) -> None:
    """Write a short paper, report.tex, with its figures and result.json.

    Long formulas and tables go to supplement.tex. Nothing is written unless everything could be.

    Parameters
    ----------
    analysis : Analysis
        A result of `analyze`.
    folder : str or path
        It is made if it does not exist.
    digits : int
        The significant digits of certified numbers in result.json.
    overwrite : bool
        Whether an earlier report may be replaced. Its figures go with it; other files in the folder stay.

    Raises
    ------
    InputError
        If a file exists, or cannot be written.

    Examples
    --------
    >>> import tempfile, symbn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(symbn.analyze("biased(2, b)"), folder)
    ...     sorted(path.name for path in Path(folder).iterdir())
    ['report.tex', 'result.json']
    """
    require_type(analysis, Analysis, "A report's subject", "what symbn.analyze returns")
    form = _read_noise_form(noise_as)
    recorder = Recorder(read_digits(digits))
    files.check_folder(folder, stored.FILES, overwrite)
    pictures = analysis_pictures(analysis)
    hints = python_calls(analysis)
    stored.save_report(with_formulas(analysis), pictures, hints, Path(folder), form, recorder, overwrite)


def read_result(path: files.PathLike) -> dict[str, Any]:
    """Read back the result.json of a report, from this release or any earlier one. Nothing in it is evaluated.

    Parameters
    ----------
    path : str or path
        The file, or its folder.

    Returns
    -------
    dict
        With the keys of `to_json`. Expressions are SymPy objects again, and certified numbers are `Real`. One whose
        minimal polynomial was too costly to store keeps its stored enclosure.

    Raises
    ------
    ParseError
        If the file is damaged, or is from a later release.

    Examples
    --------
    >>> import tempfile, symbn
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(symbn.analyze("biased(2, b)"), folder)
    ...     read_result(folder)["f"]
    theta*(2*b - 1)
    """
    files.require_path(path)
    return stored.load_result(Path(path, "result.json") if Path(path).is_dir() else Path(path))


def _read_noise_form(noise_as: str) -> str:
    return read_word(noise_as, "The way to write the noise", NOISE_FORMS)


def finished(result: object) -> object:
    """The result, with all computed that a report of it shows."""
    if isinstance(result, tuple | list) and not isinstance(result, Attractors):
        return [finished(each) for each in result]
    if isinstance(result, dict):
        return {key: finished(each) for key, each in result.items()}
    if isinstance(result, MeanField):
        return derivation.derive(as_theory(result))
    if isinstance(result, Ensemble):
        return derivation.alpha_averages(result)
    return with_formulas(result) if isinstance(result, Analysis) else result


def with_formulas(analysis: Analysis) -> AnalysisWithFormulas:
    if analysis.theory is None:
        return AnalysisWithFormulas(analysis, None, None)
    theory = as_theory(analysis.theory)
    derrida = derivation.derrida(theory) if theory.has_maps and not isinstance(theory, TypedTheory) else None
    return AnalysisWithFormulas(analysis, derivation.derive(theory, with_wide_F=False), derrida)


def analysis_pictures(result: Analysis) -> list[Picture]:
    """The figures of an analysis. Each is drawn at the values of the run that it describes."""
    pictures: list[Picture] = []
    if result.network is not None:
        if result.network.attractors:
            pictures += attractor_pictures(result.network.attractors)
        if (found := result.network.activities) is not None:
            caption = Caption("draws the activities.", "The network's activities, with their intervals.")
            pictures.append(
                replace(panels([partial(activities, found)]), topic="activities", caption=caption, width=WIDTH)
            )
        if (run := result.network.simulation) is not None and run.activity is not None:
            caption = Caption("draws them at every time.", "Each node's activity against time.")
            pictures.append(replace(activity_picture(run), topic="course", caption=caption))
        if result.null_damage:
            text = "The nodes that differ between two noiseless copies: in the network, and in its null models."
            drawing = partial(damage_curves, result.network, result.null_damage)
            pictures.append(_in_a_row("damage", [drawing], Caption("draws the damage.", text)))
    of_ensemble = [] if result.theory is None else list(_of_theory(as_theory(result.theory), result))
    if result.verification is not None:
        of_ensemble.append(comparison_picture(result.verification))
    return pictures + [replace(each, title="Rewired ensemble") if result.network else each for each in of_ensemble]


def _of_theory(theory: Theory, result: Analysis) -> Iterator[Picture]:
    has_one_map = not isinstance(theory, TypedTheory)
    if result.noiseless is not None and has_one_map:
        yield from _derrida(theory_for(theory.ensemble, result.dynamics.without_noise), result.noiseless)
    if result.threshold_estimates and result.threshold_estimates.searched:
        text = "The states of the quenched network against the noise, with their errors, beside the annealed ones."
        drawing = partial(theory_plots.bifurcation_diagram, tracing.with_estimates(theory, result.threshold_estimates))
        yield _in_a_row("bifurcation", [drawing], Caption("follows the states as the noise grows.", text))
    if isinstance(theory, UndirectedTheory):
        if result.phases is not None and not theory.parameters and theory.ising.k is not None:
            drawing = partial(theory_plots.bifurcation_diagram, tracing.bifurcations(theory))
            text = "Bethe's states against the noise, dashed where they are unstable."
            yield _in_a_row("bifurcation", [drawing], Caption("follows the states as the noise grows.", text))
        return
    if result.states is None:
        return
    if has_one_map:
        start, steps = sympy.Rational(result.settings["m0"]), int(result.settings["steps"] or 0)
        curve = tracing.cobweb(theory, result.noise, start, steps)
        text = "The velocity $dm/dt$" if curve.is_continuous else "The map of $m$"
        text += f"{{of}} at $p$ = {rational_text(result.noise)}, with its fixed points, and the path from the start "
        text += "of the simulation."
        yield _in_a_row("map", [partial(theory_plots.cobweb, curve)], Caption("shows the path of $m(t)$.", text))
    if result.phases is not None:
        text = "The fixed points and any 2-cycles{of} against the noise, dashed where they are unstable."
        drawing = partial(theory_plots.bifurcation_diagram, tracing.bifurcations(theory))
        yield _in_a_row("bifurcation", [drawing], Caption("follows the states as the noise grows.", text))


def _derrida(quiet: Theory, states: StationaryStates) -> Iterator[Picture]:
    """The Derrida curve at each m at which the phase is judged."""
    found = [each for each in attracting(states) if not each.continuum]
    points = [float(x) for each in found for x in (each.m if isinstance(each, Cycle) else (each.m,))]
    visible = [sympy.Rational(f"{x:.{_PLACES_OF_M}f}") for x in points if 1 - abs(x) > _LEAST_ROOM][:_MOST_PANELS]
    if not (curves := [tracing.derrida_curve(quiet, sympy.S.Zero, m) for m in visible]):
        return
    subject = "The rate at which the distance changes" if curves[0].is_velocity else "The Derrida curve"
    text = f"{subject} in the rewired ensemble without noise, for two copies at an attracting $m$."
    if any(1 - abs(x) <= _LEAST_ROOM for x in points):
        text += " At or very near $m = ±1$ two copies can hardly differ, so no curve is drawn there."
    drawings = [partial(theory_plots.derrida_curve, curve) for curve in curves]
    yield _in_a_row("derrida", drawings, Caption("shows how a damage of any size changes.", text))


def _in_a_row(topic: str, drawings: Sequence[Drawing], caption: Caption) -> Picture:
    def draw(figure: Any) -> None:
        if len(drawings) == 1:
            # One panel across the page would be too flat.
            drawings[0](ax=figure.add_subplot(figure.add_gridspec(1, 3, width_ratios=(1, 4, 1))[1]))
            return
        for ax, drawing in zip(figure.subplots(1, len(drawings)), drawings, strict=True):
            drawing(ax=ax)

    return Picture(draw, _HEIGHT, topic, caption)
