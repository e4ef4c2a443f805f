"""Model files: the format is told from the content, never from the name."""

import os
from pathlib import Path
from typing import Any

from symbn import files, limits
from symbn.ensembles.arguments import read_word
from symbn.ensembles.text import BUNDLED_MODELS
from symbn.errors import InputError, ParseError, quote, require_type
from symbn.networks.formats import bnet, booleannet, cnet, sbml, sbml_writer
from symbn.networks.formats.lines import content_lines
from symbn.networks.network import Network
from symbn.networks.yeast import yeast

_WRITERS = {"bnet": bnet.write_bnet, "sbml": sbml_writer.write_sbml}
_SUFFIXES = {".bnet": "bnet", ".txt": "bnet", ".sbml": "sbml", ".xml": "sbml"}


def read_network(path: files.PathLike) -> Network:
    """A bnet, BooleanNet, SBML-qual or .cnet file, or the bundled model `yeast`.

    >>> read_network("yeast")
    Network('yeast', 11 nodes, 35 links)
    """
    if isinstance(path, str) and path.strip().lower() in BUNDLED_MODELS and not os.path.isfile(path):
        return yeast()
    return parse_network(files.read_text(path), Path(path).name)


def parse_network(text: str, name: str = "model") -> Network:
    """The same, from the text of a file."""
    require_type(text, str, "A model's text", "a string")
    source = quote(name, 200)
    limits.require(len(text), limits.FILE_BYTES, f"The length of {source}")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    first = next((line.text.strip() for line in content_lines(text, source)), "")
    if first.startswith("<"):
        rules = sbml.parse_sbml(text, source)
    elif first.startswith("."):
        rules = cnet.parse_cnet(text, source)
    elif booleannet.RULE.match(first) or booleannet.INITIAL.match(first):
        rules = booleannet.parse_booleannet(text, source)
    else:
        rules = bnet.parse_bnet(text, source)
    if not rules:
        raise ParseError(f"{source} holds no rules. symbn reads bnet, BooleanNet, SBML-qual and .cnet files.")
    return Network(rules, name)


def write_network(network: Any, path: files.PathLike, *, format: str | None = None, overwrite: bool = False) -> None:
    """As bnet or SBML, by `format` or else by the suffix. Names that the format forbids are restored on reading."""
    files.require_path(path)
    model = as_network(network)
    model._require_first_order("Writing")
    if format is None and (format := _SUFFIXES.get(Path(path).suffix.lower())) is None:
        raise InputError(f"Cannot tell a format from {quote(path)}. End it in .bnet or .sbml.")
    files.write_atomically(path, _WRITERS[read_word(format, "The format", _WRITERS)](model), overwrite=overwrite)


def as_network(source: Any) -> Network:
    if isinstance(source, Network):
        return source
    if isinstance(source, str | os.PathLike):
        return read_network(source)
    raise InputError(f"{quote(source)} is not a network. Pass a model file, or draw one with Network.random.")
