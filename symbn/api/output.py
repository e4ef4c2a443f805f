"""Results as LaTeX, as JSON and as a report."""

from pathlib import Path
from typing import Any, Literal

from symbn import files
from symbn.api.meanfield import MeanField, as_theory
from symbn.api.report_pictures import analysis_pictures
from symbn.dynamics.symbols import NOISE_FORMS, NoiseForm
from symbn.ensembles.arguments import read_word
from symbn.ensembles.base import Ensemble
from symbn.errors import require_type
from symbn.exact.numbers import Number, read_digits
from symbn.report import stored
from symbn.report.blocks.by_result import blocks_of
from symbn.report.blocks.hints import python_calls
from symbn.report.records import Recorder
from symbn.report.tex import TexWriter
from symbn.statespace.results import Attractors
from symbn.theory import derivation
from symbn.verify.results import Analysis, AnalysisWithFormulas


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
    noise_as : {"theta", "p", "beta"}
        Whether formulas have θ, 1 − 2p or tanh β.
    digits : int
        The significant digits of certified numbers, up to 500.

    Returns
    -------
    str

    Raises
    ------
    InputError
        If it is no result of symbn.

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
        Expressions become text that `sympy.sympify` reads.

    Raises
    ------
    InputError
        If it is no result of symbn.

    Examples
    --------
    >>> to_json(MeanField("majority(3)").transitions()[0].noise, digits=5)
    {'exact': '1/6', 'decimal': '0.16667', 'interval': ['1/6', '1/6'], 'minimal_polynomial': '6*x - 1'}
    """
    return Recorder(read_digits(digits)).record(finished(result))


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
    noise_as : {"theta", "p", "beta"}
        Whether formulas have θ, 1 − 2p or tanh β.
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
    derrida = derivation.derrida(theory) if theory.has_maps else None
    return AnalysisWithFormulas(analysis, derivation.derive(theory, with_wide_F=False), derrida)
