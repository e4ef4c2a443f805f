"""Formats that symbn knows but does not read. Each is refused by name, with the tool that converts it."""

import re

from symbn import files
from symbn.errors import ParseError
from symbn.formats.base import Evidence, Format, Model, Source

_BY_PATTERN = (
    (re.compile(r'\A\s*+\{\s*+"'), "a JSON file", "If it is a BMA model, convert it to SBML-qual or bnet with AEON"),
)


def _identify(source: Source) -> tuple[str, str] | None:
    """What the file is, and the way out."""
    if files.is_archive(source.content):
        return None
    return next(((kind, way_out) for pattern, kind, way_out in _BY_PATTERN if pattern.search(source.text)), None)


def refuse(source: Source) -> Model:
    kind, way_out = _identify(source) or ("", "")
    raise ParseError(f"{source.name} is {kind}, which symbn does not read. {way_out}.")


FORMAT = Format("foreign", lambda source: _identify(source) is not None, refuse, evidence=Evidence.BYTES)
