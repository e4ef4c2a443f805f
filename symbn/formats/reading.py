"""From a file or its text to a `Model`. The format is told from the content, never from the name."""

import os
import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

from symbn import files, formats
from symbn.errors import ParseError, quote, warn
from symbn.formats.base import Format, Model, Source
from symbn.formats.yeast import yeast, yeast_zhang

BUNDLED_MODELS = {"yeast": yeast, "yeast_zhang": yeast_zhang}
NAME_WIDTH = 200
"""So much of a file's name is shown in a message."""


@cache
def known_formats() -> tuple[Format, ...]:
    """The formats, in the order in which they are asked whether they recognise a file."""
    modules = [import_module(f"{formats.__name__}.{each.name}") for each in pkgutil.iter_modules(formats.__path__)]
    found = [module.FORMAT for module in modules if hasattr(module, "FORMAT")]
    return tuple(sorted(found, key=lambda each: (each.evidence, each.name)))


def read_model(path: files.PathLike) -> Model:
    """The model at that path, or the bundled one of that name. A file goes first."""
    if isinstance(path, str) and path.strip().lower() in BUNDLED_MODELS and not os.path.isfile(path):
        return BUNDLED_MODELS[path.strip().lower()]()
    return parse_model(files.read_bytes(path), Path(path).name)


def parse_model(content: str | bytes, name: str) -> Model:
    """The model in a file's content. Doubtful readings become warnings."""
    source = Source(content, quote(name, NAME_WIDTH))
    model = next(each for each in known_formats() if each.recognises(source)).parse(source)
    if not model.rules:
        raise ParseError(f"{source.name} holds no rules. Give a model such as bnet, BooleanNet or SBML-qual.")
    for remark in model.remarks:
        warn(remark)
    return replace(model, name=name)
