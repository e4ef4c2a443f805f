"""From a file or its text to a `Model`. The format is told from the content, never from the name."""

import os
import pkgutil
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path

from symbn import files, formats
from symbn.errors import InputError, ParseError, quote, warn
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


def read_model(path: files.PathLike, config: files.PathLike | None = None) -> Model:
    """The model at that path, or the bundled one of that name. A file goes first.

    `config` is the second file of a format that has one. By default it is the .cfg of the same name, if there is one.
    """
    if isinstance(path, str) and path.strip().lower() in BUNDLED_MODELS and not os.path.isfile(path):
        if config is not None:
            raise misplaced_config(quote(path))
        return BUNDLED_MODELS[path.strip().lower()]()
    source = Source(files.read_bytes(path), quote(Path(path).name, NAME_WIDTH))
    if config is None and (Path(path).suffix.lower() == ".bnd" or _format_of(source).takes_config):
        beside = (Path(path).with_suffix(".cfg"), Path(f"{path}.cfg"), Path(path).with_suffix(".CFG"))
        config = next(filter(os.path.isfile, beside), None)
    if config is not None:
        files.require_path(config)
        source = replace(source, config=Source(files.read_bytes(config), quote(Path(config).name, NAME_WIDTH)))
    return _parsed(source, Path(path).name)


def parse_model(content: str | bytes, name: str, config: str | None = None) -> Model:
    """The model in a file's content, and that of its second file. Doubtful readings become warnings."""
    source = Source(content, quote(name, NAME_WIDTH), None if config is None else Source(config, "the config"))
    return _parsed(source, name)


def misplaced_config(what: str) -> InputError:
    return InputError(f"`config` is the .cfg of a MaBoSS .bnd file, and {what} is no such file. Leave it out.")


def _format_of(source: Source) -> Format:
    return next(each for each in known_formats() if each.recognises(source))


def _parsed(source: Source, name: str) -> Model:
    kind = _format_of(source)
    if source.config is not None and not kind.takes_config:
        raise misplaced_config(source.name)
    model = kind.parse(source)
    if not model.rules:
        raise ParseError(f"{source.name} holds no rules. Give a model such as bnet, BooleanNet or SBML-qual.")
    if name.lower().endswith(".bnd") and not kind.takes_config:
        warn(
            f"{source.name} has no MaBoSS node and no .cfg, so it is read as plain rules, which are synchronous by "
            "default. For MaBoSS's dynamics, choose asynchronous update."
        )
    for remark in model.remarks:
        warn(remark)
    return replace(model, name=name)
