"""The arguments that public functions share, from what a user gives to typed values.

In order: the dynamics; the first argument, which is an ensemble, a model, a `MeanField` or text with parameters to
fill; and a network's start, node by node.
"""

import collections
import dataclasses
import functools
import inspect
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar, cast, get_args

import numpy as np
import sympy

from symbn import files, limits
from symbn.dynamics.base import Option, Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.initial_law import InitialLaw
from symbn.dynamics.noises import NOISES
from symbn.dynamics.run import GivenState, Start
from symbn.dynamics.symbols import read_value
from symbn.dynamics.updates import UPDATES
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.dynamics.updates.synchronous import Synchronous
from symbn.dynamics.wirings import WIRINGS, Blocks
from symbn.ensembles.arguments import call_with_text, check_weights, read_word, split_call, split_outside_brackets
from symbn.ensembles.base import Ensemble
from symbn.ensembles.text import EnsembleLike, TheoryOfEnsemble, as_ensemble, names_model
from symbn.ensembles.types import site_types
from symbn.errors import InputError, SymbnError, quote, require_type, warn
from symbn.exact.numbers import Number, read_count
from symbn.formats.reading import misplaced_config
from symbn.networks.io import as_network
from symbn.networks.levels import random_levels, random_start, read_values, with_implied, without_level
from symbn.networks.network import Network, holding, under_update
from symbn.networks.states import pattern_values

Kind = TypeVar("Kind", bound=Option)
Source = TypeVar("Source", bound=Ensemble | Network)
Others = Literal["random", "off"]
Progress: TypeAlias = Callable[[int, int], None]
Function = TypeVar("Function", bound=Callable[..., Any])
Magnetizations: TypeAlias = Number | Sequence[Number]

_WRITE_BLOCKS = "blocks takes a row in brackets for each type, as in blocks((9/10, 1/10), (1/5, 4/5))."


def read_dynamics(
    noise_model: str, update: str | None, wiring: str = "uniform", *, order: int = 1, symbolic: bool = False
) -> Dynamics:
    """The dynamics, with the strength of the noise left open; `Dynamics.at` sets it.

    `order` is that of the ensemble or network. With `symbolic`, the arguments may hold symbols, as in biased(mu).
    """
    noise = _read_option(noise_model, "The noise model", NOISES)
    scheme = _read_option("synchronous" if update is None else update, "The update", UPDATES)
    if order == SecondOrder.order:
        if not isinstance(scheme, Synchronous):
            raise InputError(
                f"A reversible network multiplies by the state one step earlier, which has no meaning under {scheme} "
                "update. Use synchronous update, or the rules without reversible."
            )
        scheme = SecondOrder()
    dynamics = Dynamics(noise, scheme, wiring=_read_wiring(wiring))
    if not symbolic:
        dynamics.require_numbers("This")
    return dynamics


def update_for(source: Ensemble | Network, update: str | None) -> str:
    return source.default_update if update is None else update


def read_model_dynamics(
    source: Source,
    noise_model: str,
    update: str | None,
    wiring: str = "uniform",
    *,
    order: int = 1,
    symbolic: bool = False,
) -> tuple[Source, Dynamics]:
    """The dynamics, by default with the source's own update; and the source, if a model, as that update runs it."""
    dynamics = read_dynamics(noise_model, update_for(source, update), wiring, order=order, symbolic=symbolic)
    if isinstance(source, Network):
        return cast(Source, under_update(source, dynamics.update)), dynamics
    return source, dynamics


def _read_wiring(text: str) -> Wiring:
    call = split_call(text) if isinstance(text, str) else None
    if call is None or call[0] != Blocks.name:
        if isinstance(text, str) and text.strip().lower().startswith(Blocks.name):
            raise InputError(_WRITE_BLOCKS)
        return _read_option(text, "The wiring", WIRINGS)
    rows = split_outside_brackets(call[1], ",")
    if not all(row[:1] + row[-1:] in ("()", "[]") for row in rows):
        raise InputError(_WRITE_BLOCKS)
    limits.require(len(rows), limits.BLOCK_TYPES, "The number of types in blocks")
    # A large matrix has few distinct entries.
    read = functools.cache(lambda entry: read_value(entry, "An entry of blocks"))
    wiring = Blocks(tuple(tuple(map(read, split_outside_brackets(row[1:-1], ","))) for row in rows))
    for number, row in enumerate(wiring.matrix, 1):
        counts = collections.Counter(row)
        check_weights([count * entry for entry, count in counts.items()], f"Row {number} of blocks")
    return wiring


def read_start_of_types(
    ensemble: Ensemble, wiring: Wiring, m0: Any, m0_hat: Any, read: Callable[[Any, Any], Start]
) -> Start:
    """A start whose magnetizations may be lists, with an entry for each type. `read` reads those of one type."""
    lists = [_as_list(m0), _as_list(m0_hat)]
    if lists == [None, None]:
        return read(m0, m0_hat)
    types = site_types(ensemble, wiring)
    if not types:
        raise InputError(
            f"The initial magnetization is one number, as {wiring.name} wiring has no types of sites. "
            "A number cannot contain a comma: write 0.1."
        )
    for each in lists:
        if each is not None and len(each) != len(types):
            raise InputError(
                f"Give one initial magnetization, or one for each of the {len(types)} types, not {len(each)}."
            )
    first, second = (each or [one] * len(types) for each, one in zip(lists, (m0, m0_hat), strict=True))
    return Start.of_types(list(map(read, first, second)), [each.share for each in types])


def _as_list(value: Any) -> list[Any] | None:
    if isinstance(value, str):
        return value.split(",") if "," in value else None
    return list(value) if isinstance(value, list | tuple) or np.ndim(value) == 1 else None


def _read_option(text: str, what: str, kinds: Sequence[type[Kind]]) -> Kind:
    """The one of `kinds` that the text names, as `name` or `name(arguments)`."""
    require_type(text, str, what, f"text such as {kinds[-1].name!r}")
    by_name = {kind.name: kind for kind in kinds}
    word, arguments = split_call(text) or (text, "")
    name = read_word(word, what, by_name)
    signature = inspect.Signature([_parameter(field) for field in by_name[name].argument_fields()])

    def build(*positional: str, **named: str) -> Kind:
        given = signature.bind(*positional, **named).arguments
        return by_name[name](**{key: read_value(value, f"{key} in {name}") for key, value in given.items()})

    build.__signature__ = signature  # type: ignore[attr-defined]
    return call_with_text(name, build, arguments)


def _parameter(field: dataclasses.Field[object]) -> inspect.Parameter:
    default = inspect.Parameter.empty if field.default is dataclasses.MISSING else field.default
    return inspect.Parameter(field.name, inspect.Parameter.POSITIONAL_OR_KEYWORD, default=default)


def read_progress(progress: Function | None) -> Function | None:
    if progress is not None and not callable(progress):
        raise InputError(f"The progress must be a function, not {quote(progress)}.")
    return progress


def read_threads(threads: Number) -> int:
    return read_count(threads, "The number of threads", limits.THREADS, least=1)


def read_workers(workers: Number | None) -> int | None:
    return None if workers is None else read_count(workers, "The number of workers", limits.WORKERS, least=1)


def read_table_path(out: files.PathLike | None, what: str) -> Path | None:
    if out is None:
        return None
    files.require_path(out)
    if Path(out).suffix.lower() not in (".csv", ".json"):
        raise InputError(f"{what} is written as .csv or .json, not {quote(out)}.")
    return Path(out)


def read_source(source: EnsembleLike, config: files.PathLike | None = None) -> Ensemble | Network:
    """A model stays a network here, and is not rewired."""
    if isinstance(source, Network) or names_model(source):
        return as_network(source, config)
    if config is not None:
        raise misplaced_config(quote(source))
    return as_ensemble(source)


def configured(source: EnsembleLike, config: files.PathLike | None) -> EnsembleLike:
    """The source as it is, unless it is a model file with a `config` to be read with it."""
    return source if config is None else read_source(source, config)


def takes_mean_field(*, is_annealed: bool = False) -> Callable[[Function], Function]:
    """Lets a function take a `MeanField` for its ensemble, and with it its dynamics and `annealed`.

    Only a wrapper can tell an argument that contradicts the `MeanField` from a default. A function that has no
    `annealed` is about quenched networks, unless it `is_annealed`.
    """

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)
        place = 1 if names[0] == "self" else 0
        has_choice = "annealed" in names

        @functools.wraps(function)
        def call(*positional: Any, **named: Any) -> Any:
            theory = positional[place] if len(positional) > place else named.get(names[place])
            if isinstance(theory, TheoryOfEnsemble):
                if theory.annealed and not (has_choice or is_annealed):
                    raise InputError(f"{function.__name__} is about quenched networks, and {theory} is annealed.")
                named |= _arguments_of(theory, named) | ({"annealed": theory.annealed} if has_choice else {})
                if "wiring" not in names and named.pop("wiring") != "uniform":
                    raise InputError(f"{function.__name__} needs uniform wiring, and {theory} has another.")
            return function(*positional, **named)

        return cast(Function, call)

    return decorate


def _arguments_of(theory: Any, given: dict[str, Any]) -> dict[str, str]:
    """Its noise model, update and wiring as a user writes them. What is `given` may repeat those, in any spelling."""
    order = theory.ensemble.order
    # Second order comes with the rules, and no user names it.
    texts = {"noise_model": theory.noise_model, "update": theory.update if order == 1 else "synchronous"}
    texts["wiring"] = theory.wiring
    own = read_dynamics(**texts, order=order, symbolic=True)
    for name, value in given.items():
        if name in texts and value is not None:
            differs = read_dynamics(**texts | {name: value}, order=order, symbolic=True) != own
        else:
            differs = name == "annealed" and bool(value) != theory.annealed
        if differs:
            raise InputError(
                f"{name}={quote(value)} contradicts {theory}. Leave it out, or pass the theory's ensemble."
            )
    return texts


def grid_members(
    source: EnsembleLike,
    noise_model: str,
    update: str | None,
    wiring: str,
    axes: Mapping[str, list[sympy.Rational]],
    task: str = "A sweep (with `parameters`)",
) -> list[tuple[dict[str, sympy.Rational], Ensemble, Dynamics]]:
    """Each combination of the parameters, with its ensemble and its dynamics."""
    of_dynamics = set(map(str, read_dynamics(noise_model, update, wiring, symbolic=True).parameters))
    try:
        template = as_ensemble(source)
    except SymbnError:
        # Some places, such as k or h, hold no symbol; their values go into the text.
        if not isinstance(source, str) or not axes:
            raise
        template = None
    if update is None and template is not None:
        update = template.default_update
    members = []
    for combination in itertools.product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        if template is None:
            ensemble = _filled(str(source), values, of_dynamics)
        else:
            unused = of_dynamics - set(map(str, template.parameters))
            ensemble = template.substitute({name: value for name, value in values.items() if name not in unused})
        dynamics = read_dynamics(noise_model, update, wiring, order=ensemble.order, symbolic=True)
        dynamics = dynamics.substitute({sympy.Symbol(name): value for name, value in values.items()})
        ensemble.require_numbers(task)
        dynamics.require_numbers(task)
        members.append((values, ensemble, dynamics))
    return members


def _filled(text: str, values: Mapping[str, sympy.Rational], used_elsewhere: set[str]) -> Ensemble:
    for name, value in values.items():
        text, count = re.subn(rf"(?<![\w.]){re.escape(name)}(?!\w|\s*[=(])", f"({value})", text)
        if not count and name not in used_elsewhere:
            raise InputError(f"The ensemble has no parameter {quote(name)}.")
    return as_ensemble(text)


def read_given_state(
    model: Network, state: Any, initial: bool | None, others: str, m0: sympy.Rational
) -> tuple[Network, GivenState | None]:
    """The model, with its held inputs at the levels that the state gives them; and its start, unless all is random.

    With `initial` None, a timed model starts as its file says, unless `m0`, `others` or a whole state says otherwise.
    """
    is_random = read_word(others, "`others`", get_args(Others)) == "random"
    if initial and not (model.initial or model.initial_law or model.is_timed):
        aside = ", and its named states are not read" if "named states" in model.unread else ""
        raise InputError(
            f"{model} gives no initial values for `initial=True` to take{aside}. Name the nodes with `state`."
        )
    if isinstance(state, str) and "*" in state:
        state = pattern_values(model, state)
    is_by_name = state is None or isinstance(state, Mapping)
    if initial is None:
        initial = model.is_timed and is_by_name and is_random and m0 == 0
    mutants = model.held if model.is_timed else {}
    if state is None and not initial and is_random and not mutants:
        _mention_initial_values(model, {})
        return model, random_start(model, m0)
    law = None
    if is_by_name:
        values = (model.initial if initial else {}) | _named_values(model, state or {})
        values |= _as_mutated(mutants, values)
        on = np.array([values.get(node, False) for node in model.nodes])
        law = model.initial_law.without(values) if initial and model.initial_law else None
        is_whole = all(node in values for node in set(model.nodes).difference(law.nodes if law else ()))
        if is_random and (groups := random_levels(model, values, m0)):
            law = InitialLaw((*(law.groups if law else ()), *groups))
        drawn = set(law.nodes if law else ())
        free = np.array([node in drawn or (node not in values and is_random) for node in model.nodes])
        if is_random:
            _mention_initial_values(model, values)
    elif initial:
        raise InputError("A whole `state` leaves no node for `initial=True`. Give one of the two.")
    else:
        on = model.read_state(state)
        values = dict(zip(model.nodes, on.tolist(), strict=True)) if model.held or model.levels else {}
        if mutants:
            values |= _as_mutated(mutants, values)
            on = np.array(list(values.values()))
        free = np.zeros_like(on)
        is_whole = True
    if m0 != 0 and (is_whole or not is_random):
        raise InputError("An initial state fixes the initial magnetization. Give one of the two.")
    if is_whole and not is_random:
        warn("Every node has its initial value already, so `others` has no effect.")
    if stray := without_level(model.levels, values):
        warn(f"The initial state codes no level of {quote(stray[0])}: one of its nodes is on, and a lower one is off.")
    numbered = law and law.renamed({node: number for number, node in enumerate(model.nodes)})
    return holding(model, values), GivenState(on, free, m0, numbered, bool(initial))


def _as_mutated(mutants: Mapping[str, bool], values: Mapping[str, bool]) -> Mapping[str, bool]:
    """A node that a MaBoSS file mutates is at its level at once, whatever the start."""
    for node, level in mutants.items():
        if values.get(node, level) != level:
            warn(f"The file mutates {quote(node)} to {int(level)}, so it does not start at {int(not level)}.")
    return mutants


def _mention_initial_values(model: Network, values: Mapping[str, bool]) -> None:
    # A timed model leaves its file's start only when it is told to.
    if not model.is_timed and (unused := [node for node in model.initial if node not in values]):
        warn(
            f"{quote(model.labels[unused[0]])} starts at random, although {model} has initial values. "
            "`initial=True` would use them."
        )


def _named_values(model: Network, state: Mapping[str, Any]) -> dict[str, bool]:
    values = with_implied(model.levels, read_values(model, state, "A state"))
    for node, value in values.items():
        if model.fixed.get(node, value) != value:
            warn(f"{quote(node)} is pinned to {int(not value)}, so it does not start at {int(value)}.")
    return values
