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
    """Read the Boolean or multi-valued network in a model file.

    The format is told from the content: bnet, SBML-qual, GINsim's .ginml and .zginml, MaBoSS's .bnd, BooleanNet, AEON,
    cnet, `A = B AND NOT C` or `A: B & !C`. The text may be in UTF-8, UTF-16 or Windows-1252. Headers and operators may
    have any letter case, and names keep theirs. A rule may have any width and any depth of brackets.

    Parameters
    ----------
    path : str or Path
        The file, or "yeast" for the bundled model. "yeast_zhang" is that network with another response to Glauber
        noise, whose constants are unconfirmed.
    config : str or Path, optional
        For MaBoSS's .bnd, its .cfg of parameters and initial states. By default it is the one of the same name beside
        it. The network then has `rates` and an `initial_law`, and `is_timed`.

    Returns
    -------
    Network
        Its `nodes` are the file's identifiers, its `labels` the display names and `initial` the initial values. A
        multi-valued component becomes several Boolean nodes, which `levels` lists.

    Raises
    ------
    ParseError
        If the file is damaged, or is no logical model. The message gives the line.
    InputError
        If the file cannot be opened.

    Warns
    -----
    SymbnWarning
        If a reading is doubtful, as when a name with no rule looks like a misspelling.

    Notes
    -----
    **Names** such as `Ca2+`, `APC/C`, `CYCD3;1` and `A:B_complex` are read as they stand, and one that has a rule may
    hold spaces or brackets. A name with no rule is warned of if it differs from another in case, in separators, in 0
    for O, in a swapped or doubled letter, or in one letter inside a word of six or more; or if it is a formula without
    its spaces, such as `notB`. Give it the rule `A, A` if it is meant as an input.

    **bnet.** The header is optional, and `#` starts a comment. An input's name may hold only letters, digits, `_`, `.`
    and `:`. `all`, `any`, `maj`, `sumgt`, `sumlt` and `sumis` are read; a repeated argument counts each time, though
    BoolNet counts it once. A third column has probabilities, as `0.25`, `1/4` or `25%`, and a line with none counts as
    1. A node's must sum to 1 within 1e-4, and are then scaled to do so exactly.

    **SBML-qual.** A constant species with an `initialLevel` is an input that the file pins. A species with
    `maxLevel="0"`, or with only a default term, is a constant. Any other with no transition, or with no terms and no
    regulator but itself, is an input. One with no `maxLevel` has the highest level that it is given, and may not be
    compared with a higher one. Regulators without terms, conflicting terms and a transition that changes a constant
    species are refused. MathML may have logic, comparisons, `plus`, `minus`, `times`, `min`, `max` and `piecewise`,
    and an input's id stands for its `thresholdLevel`, or as a condition for its species having reached that. Events,
    rules, reactions, initial assignments and submodels are ignored, with a warning.

    **GINML.** In a formula, `A` is any edge from A, and `A:2` is the edge with the threshold 2. As in GINsim, the
    first of two parameters with the same edges holds, formulas that give two levels give 0, and an edge's `maxvalue`
    does not count; each of those is warned of. A faulty formula, or an unknown edge in a parameter, is an error in a
    .ginml file. In an archive it is left out with a warning, since that is the model which GINsim ran. An input's
    parameters are ignored. No DTD is read, and XML entities are refused.

    **MaBoSS.** Expressions have C's arithmetic, comparisons and `a ? b : c`, with `xor` looser than `or`; `exp` and
    `log`, with an optional base; `$parameters`; and `@aliases` of the node's own attributes. They are exact, so that
    0.1 + 0.2 == 0.3 holds here and not in MaBoSS. A branch that is not taken may divide by zero. `A.istate` is random
    if negative, and else true unless 0. The weights of `[A, B].istate` need not sum to 1. A node with a rate of 1e100
    or more one way in every state, and 0 the other way, is a mutant, and is `held` at that level. A `model.bnd.cfg` is
    found too, comments may be in any code page, and PopMaBoSS's division and death are refused.

    **BooleanNet.** Ranks are ignored, as in its synchronous mode, and `Random` in a rule is refused. A line with no `*`
    gives an initial value: `True`, `False`, `Random`, a formula of earlier ones, or (concentration, decay, threshold),
    which is true if the concentration exceeds threshold / decay.

    **AEON.** From tightest to loosest, the operators are `!`, `^`, `&`, `|`, `=>` and `<=>`. The signs of regulations
    are not checked against the rules. A node with no rule is an input if it has no regulator, or only activates itself.
    Unknown functions are refused, and to AEON `TRUE` and `not(A)` are such.

    **cnet.** Names come from `.l` lines or from comments, and a repeated one gets `_2`, `_3`, …. If only true rows are
    listed, the rest are false. A node with no inputs and no row is an input in CANA's files, and 0 in BNS's.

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
    network.unread = model.unread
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
    it. Probabilistic rules go to bnet alone, with a column of probabilities, which AEON does not read. It has 17
    digits, and a comment keeps the exact fractions until the column is edited. Neither format keeps a threshold
    rule's field.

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
        initial law; asynchronous update as its default; or a GINsim archive's named states and perturbations.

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
    if network.unread:
        warn(f"The written file does not keep the {' and '.join(network.unread)} of {network}.")
    if network.is_timed:
        start = ", and its initial values with `initial=True`" if network.initial else ""
        warn(f'The written file is not asynchronous by default. Ask for that with `update="asynchronous"`{start}.')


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
