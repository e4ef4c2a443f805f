"""The folder of a report, and reading its result.json back."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import sympy

from symbn import files
from symbn.errors import ParseError, SymbnError, quote
from symbn.exact.algebraic import real_roots
from symbn.exact.expression import parse_expression
from symbn.exact.numbers import to_flint
from symbn.exact.polynomials import from_expression, to_univariate
from symbn.exact.real import Real, X, as_real, enclosed_real
from symbn.report.blocks.paper import Paper, numbered, set_aside, title_of, within
from symbn.report.blocks.summary import Hints
from symbn.report.document import Figure, Paragraph
from symbn.report.figures.canvas import Picture, render
from symbn.report.figures.models import MOST_PAGES
from symbn.report.records import ExpressionText, Recorder
from symbn.report.tex import TexWriter
from symbn.verify.results import AnalysisWithFormulas
from symbn.version import VERSION

FORMAT_VERSION = 1
_SUPPLEMENT = "supplement.tex"
_FIGURES = (
    *("attractors", "activities", "course", "damage", "derrida", "map", "bifurcation", "verification"),
    *(f"attractors-{page}" for page in range(2, MOST_PAGES + 1)),
)
FILES = ("report.tex", _SUPPLEMENT, "result.json", *(f"{name}.pdf" for name in _FIGURES))
# With its preamble, its title and the sentences that refer to floats, report.tex then stays under 40 kB.
_BODY_BYTES = 33_000
_FUNCTIONS = {
    **{name: partial(getattr(sympy, name), evaluate=False) for name in ("exp", "zeta", "polylog", "tanh")},
    **{name: getattr(sympy, name) for name in ("sqrt", "Abs", "sign", "log", "CRootOf", "Eq", "And", "Or")},
    **{name: getattr(sympy, name) for name in ("GreaterThan", "LessThan", "StrictGreaterThan", "StrictLessThan")},
}


def save_report(
    whole: AnalysisWithFormulas,
    pictures: Sequence[Picture],
    hints: Hints,
    folder: Path,
    noise_as: str,
    recorder: Recorder,
    overwrite: bool,
) -> None:
    """Write the report in the place of any earlier one, as a whole, or else write nothing."""
    contents: dict[str, str | bytes] = {}
    figures: dict[str, list[Figure | Paragraph]] = {}
    pages = Counter[str]()
    for picture in pictures:
        pages[picture.topic] += 1
        name = f"{picture.topic}.pdf" if pages[picture.topic] == 1 else f"{picture.topic}-{pages[picture.topic]}.pdf"
        contents[name] = render([picture], "pdf")
        assert picture.caption is not None
        figures.setdefault(picture.topic, []).append(Figure(name, picture.caption))
        if picture.remark is not None:
            figures[picture.topic].append(picture.remark)
    record = recorder.record(whole)
    header = {"format": "symbn-result", "format_version": FORMAT_VERSION, "version": VERSION}
    contents["result.json"] = json.dumps(header | record | {"expressions": list(_expression_paths(record))}) + "\n"
    contents |= _documents(whole, noise_as, hints, figures)
    files.write_together(folder, contents, overwrite=overwrite, outdated=_parts_of_earlier_report(folder))


def _parts_of_earlier_report(folder: Path) -> list[str]:
    """The figures and supplement to which the folder's report.tex refers. Any other such file is the user's."""
    try:
        text = files.read_text(folder / "report.tex")
    except SymbnError:
        return []
    if "These results are from symbn" not in text:
        return []
    figures = [f"{name}.pdf" for name in _FIGURES if f"]{{{name}.pdf}}" in text]
    return [*figures, _SUPPLEMENT] if _SUPPLEMENT in text else figures


def _documents(
    whole: AnalysisWithFormulas, noise_as: str, hints: Hints, figures: Mapping[str, Sequence[Figure | Paragraph]]
) -> dict[str, str]:
    """The paper, and a supplement if anything is too long for it."""
    writer = TexWriter(noise_as)
    kept, aside = set_aside(Paper(whole, noise_as, hints, figures).blocks(), _SUPPLEMENT)
    kept, more = within(kept, lambda part: len(writer.fragment(part)), _BODY_BYTES, _SUPPLEMENT)
    documents = {"report.tex": writer.document(list(numbered(kept)), title_of(whole))}
    if aside or more:
        documents[_SUPPLEMENT] = writer.document([*aside, *more], f"Supplement: {title_of(whole)}")
    return documents


def _expression_paths(value: Any, path: tuple[Any, ...] = ()) -> Iterator[tuple[Any, ...]]:
    if isinstance(value, ExpressionText):
        yield path
    elif isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _expression_paths(item, (*path, key))


def load_result(file: Path) -> dict[str, Any]:
    name, text = quote(file, 200), files.read_text(file, 2**30)
    try:
        record = json.loads(text)
        if not isinstance(record, dict) or record.get("format") != "symbn-result":
            raise ParseError("it is not a result that symbn wrote with a report.")
        if str(record["format_version"]) != str(FORMAT_VERSION):
            raise ParseError(f"it has format version {quote(record['format_version'])}. Upgrade symbn to read it.")
        for *parents, last in record.pop("expressions"):
            holder = record
            for key in parents:
                holder = holder[key]
            holder[last] = _expression(holder[last])
        return _with_numbers(record)
    except json.JSONDecodeError as error:
        raise ParseError(f"{name}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg}).") from None
    except SymbnError as error:
        raise ParseError(f"{name}: {error}") from None
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        raise ParseError(f"{name} is damaged ({quote(error)}). Write the report again.") from None


def _expression(text: str) -> sympy.Basic:
    return parse_expression(text, functions=_FUNCTIONS, digits=10**6)


def _with_numbers(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_numbers(item) for item in value]
    if not isinstance(value, dict):
        return value
    if isinstance(value.get("interval"), list) and "minimal_polynomial" in value:
        return _number(value)
    return {key: _with_numbers(item) for key, item in value.items()}


def _number(record: dict[str, Any]) -> Real:
    low, high = map(_expression, record["interval"])
    if low == high:
        return as_real(low)
    if record["minimal_polynomial"] is not None:
        polynomial = to_univariate(from_expression(_expression(record["minimal_polynomial"]), [X]), 0)
        if not (roots := real_roots(polynomial, to_flint(low), to_flint(high))):
            raise ParseError(f"the interval of {quote(record['decimal'])} holds no root of its polynomial.")
        if len(roots) == 1:
            return roots[0][0]
    return enclosed_real(low, high)
