"""Networks from model files, and back."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Literal, TypeAlias

from symbn import files, limits
from symbn.boolean.dependence import without_idle_inputs
from symbn.docstrings import documented
from symbn.dynamics.rule import choice_rule
from symbn.ensembles.arguments import read_word
from symbn.errors import InputError, quote, require_type, warn
from symbn.formats.base import Model
from symbn.formats.reading import NAME_WIDTH, known_formats, parse_model, read_model
from symbn.networks.levels import whole_levels
from symbn.networks.network import Network, without_rates

NetworkLike: TypeAlias = Network | files.PathLike
"""A network, the path of a model file, or "yeast"."""


def read_network(path: files.PathLike, *, config: files.PathLike | None = None) -> Network:
    """Read the Boolean network in a model file.

    The format is told from the content: bnet, SBML-qual, BooleanNet, AEON, cnet, MaBoSS's .bnd,
    `A = B AND NOT C` or `A: B & !C`. A bnet file may have a third column, of probabilities.

    Parameters
    ----------
    path : str or Path
        The file, or "yeast" for the bundled model.
    config : str or Path, optional
        For MaBoSS's .bnd, its .cfg of parameters and initial states. By default it is the one of the same name beside
        it. The network then has `rates` and an `initial_law`, and `is_timed`.

    Returns
    -------
    Network
        Its `nodes` are the file's identifiers, its `labels` the display names and `initial` the initial values.

    Raises
    ------
    ParseError
        If the file is damaged, or is no Boolean model. The message gives the line.
    InputError
        If the file cannot be opened.

    Warns
    -----
    SymbnWarning
        If a reading is doubtful, as when a name with no rule looks like a misspelling.

    Examples
    --------
    >>> read_network("yeast")
    Network('yeast', 11 nodes, 35 links)
    """
    return _network(read_model(path, config))


@documented()
def parse_network(text: str, name: str = "model", *, config: str | None = None) -> Network:
    """Read a Boolean network from the text of a model file, as `read_network` does from the file.

    Parameters
    ----------
    text : str
        The model, in any format that `read_network` takes.
    name : str
        What the network and any messages call it.
    config : str, optional
        For MaBoSS's .bnd, the text of its .cfg.

    Raises
    ------
    ParseError
        If the text is no Boolean model.

    Examples
    --------
    >>> parse_network("A = B AND NOT C").formula("A")
    '(B & !C)'
    """
    require_type(text, str, "A model's text", "a string")
    limits.require(len(text), limits.FILE_BYTES, f"The length of {quote(name, NAME_WIDTH)}")
    if config is not None:
        require_type(config, str, "`config`", "the text of a .cfg file")
        limits.require(len(config), limits.FILE_BYTES, "The length of `config`")
    return _network(parse_model(text, name, config))


def _network(model: Model) -> Network:
    network = Network(model.rules, model.name, labels=model.labels, initial=model.initial)
    network.held = model.held
    network.initial_law = model.initial_law
    network.is_timed = model.is_timed
    network.levels = model.levels
    return network


def write_network(
    network: NetworkLike,
    path: files.PathLike,
    *,
    format: Literal["bnet", "sbml"] | None = None,
    overwrite: bool = False,
    config: files.PathLike | None = None,
) -> None:
    """Write a network as bnet or SBML-qual, in a form that BoolNet and AEON load with the same dynamics.

    Names that the format forbids are replaced, and restored on reading, as are labels, levels and initial values.
    Other tools see the Boolean nodes of a multi-valued component. An input that has no effect on a rule is left out of
    it. Probabilistic rules go to bnet alone, with a column of probabilities, which AEON does not read. Neither format
    keeps a threshold rule's field.

    Parameters
    ----------
    network : Network, str or Path
        A network, or a model file.
    path : str or Path
        The file to write.
    format : {"bnet", "sbml"}, optional
        By default, the suffix of `path` decides.
    overwrite : bool
        Whether an existing file may be replaced.
    config : str or Path, optional
        The .cfg of a MaBoSS model, as for `read_network`.

    Raises
    ------
    InputError
        If the file exists or cannot be written, the format is unknown, or it is SBML and a rule is probabilistic.
    LimitError
        If a rule is too long when written with and, or and not.

    Warns
    -----
    SymbnWarning
        If the network has what neither format holds: rates, for which its possible moves are written; a random
        initial law; or asynchronous update as its default.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_network("yeast", Path(folder, "yeast.sbml"))
    ...     read_network(Path(folder, "yeast.sbml")).nodes[3]
    'Cln1,2'
    """
    files.check_target(path, overwrite)
    network = as_network(network, config)
    network.require_first_order("Writing")
    writers = {each.name: each.write for each in known_formats() if each.write}
    write = writers[read_word(_format_by_suffix(path) if format is None else format, "The format", sorted(writers))]
    network = without_rates(network, "in the written file")
    # AEON refuses a model in which a named input has no effect.
    rules = {
        node: choice_rule((weight, without_idle_inputs(circuit)) for weight, circuit in rule.choices)
        for node, rule in network.rules().items()
    }
    files.write_atomically(
        path, write(Model(rules, network.labels, network.initial, levels=whole_levels(network))), overwrite=overwrite
    )
    if network.initial_law is not None:
        first = quote(network.labels[network.initial_law.nodes[0]])
        warn(f"The written file keeps only definite initial values, and not the law from which {first} starts.")
    if network.is_timed:
        warn(
            f"The written file does not say that {network} is asynchronous and starts as it says. For that, use it "
            'with `update="asynchronous"` and `initial=True`.'
        )


def _format_by_suffix(path: files.PathLike) -> str:
    for each in known_formats():
        if Path(path).suffix.lower() in each.suffixes:
            return each.name
    usual = sorted(each.suffixes[0] for each in known_formats() if each.suffixes)
    raise InputError(f"Cannot tell a format from {quote(path)}. End it in {' or '.join(usual)}.")


def as_network(source: NetworkLike, config: files.PathLike | None = None) -> Network:
    if isinstance(source, Network):
        if config is not None:
            raise InputError(f"{source} has been read already, so `config` comes too late. Give it to read_network.")
        return source
    if isinstance(source, str | os.PathLike):
        return read_network(source, config=config)
    raise InputError(f"{quote(source)} is not a network. Pass a model file, or draw one with Network.random.")
