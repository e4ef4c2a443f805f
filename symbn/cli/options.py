"""Arguments that several commands share, singly or in groups: their reading, and a warning if one has no effect.

Numbers stay text, so that the library reads them exactly.
"""

import functools
import inspect
import re
import string
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, is_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

import symbn
from symbn.errors import InputError, quote, warn

if TYPE_CHECKING:
    from symbn.cli.output import Output

_given: ContextVar[dict[str, Any]] = ContextVar("given")
# A comma parts two assignments only after a value, since a name such as Cln1,2 may hold one.
_AFTER_A_VALUE = re.compile(r"([^=]*=[^=,]*),(?=[^=]*=)")


class Command(TyperCommand):
    """A command that notes which options were written out, and warns of one that a later one replaces."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        written = [word.partition("=")[0] for word in args]
        rest = super().parse_args(ctx, args)
        _given.set({})
        for each in self.params:
            name, value = each.opts[0], ctx.params.get(each.name)
            if name in written:
                _given.get()[name] = None if value == each.default else value
            if isinstance(value, str) and written.count(name) > 1:
                warn(f"{name} is given more than once, and only the last value, {quote(value)}, counts.")
        return rest


def given(*flags: str) -> dict[str, Any]:
    """The options, among these, that stand on the command line: each with its value, or None for the default."""
    return {flag: _given.get()[flag] for flag in flags if flag in _given.get()}


def warn_unused(reason: str, *flags: str) -> None:
    """Warn that any of these options has no effect, for that reason."""
    if unused := given(*flags):
        warn(f"{' and '.join(unused)} {'has' if len(unused) == 1 else 'have'} no effect: {reason}.")


def refuse(reason: str, *flags: str) -> None:
    """Refuse any of these options, since the answer without it would be to another question."""
    if refused := list(given(*flags)):
        raise InputError(f"{refused[0]} {reason}.")


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it. A parameter whose type is a dataclass stands for one option for each field."""
    groups = {}
    parameters: list[inspect.Parameter] = []
    for name, each in inspect.signature(command).parameters.items():
        if isinstance(each.annotation, type) and is_dataclass(each.annotation):
            groups[name] = each.annotation
            parameters += inspect.signature(each.annotation).parameters.values()
        else:
            parameters.append(each)

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group(**{field: values.pop(field) for field in group.__dataclass_fields__})
        command(**values)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {each.name: each.annotation for each in parameters}
    return flat


def assignments(items: list[str] | None, option: str, example: str) -> dict[str, str]:
    result: dict[str, str] = {}
    for item in items or []:
        name, equals, value = (part.strip() for part in item.rpartition("="))
        if not (name and equals and value):
            raise InputError(f"{option} takes the form {example}, not {quote(item)}.")
        if result.setdefault(name, value) != value:
            raise InputError(f"{option} gives {quote(name)} two values.")
    return result


def _node_values(items: list[str] | None, option: str) -> dict[str, int]:
    from symbn.networks.inputs import TRUTH_WORDS

    parts = [part for item in items or [] for part in _AFTER_A_VALUE.split(item) if part]
    values = assignments(parts, option, "A=1")
    known: dict[str, int] = TRUTH_WORDS | {digit: int(digit) for digit in string.digits}
    if wrong := [f"{name}={value}" for name, value in values.items() if value.lower() not in known]:
        raise InputError(f"{option} sets a node to 0 or 1, or a component to its level, not {quote(wrong[0])}.")
    return {name: known[value.lower()] for name, value in values.items()}


def option(name: str, metavar: str, description: str) -> Any:
    return typer.Option(name, metavar=metavar, help=description)


def flag(name: str, description: str) -> Any:
    return typer.Option(name, help=description)


Ensemble = Annotated[
    str, typer.Argument(metavar="ENSEMBLE", help="Such as majority(3), a formula, or a model file to rewire.")
]
Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model file, such as bnet, SBML-qual or GINML, or yeast.")
]
Source = Annotated[
    str, typer.Argument(metavar="ENSEMBLE|MODEL", help="Such as majority(3), a formula, a model file, or yeast.")
]
Config = Annotated[
    str | None,
    option("--config", "FILE", "A MaBoSS model's .cfg file.  [default: the one of the same name beside it]"),
]

Theta = Annotated[str | None, option("--theta", "THETA", "The noise as 1 - 2p.")]
Beta = Annotated[str | None, option("--beta", "BETA", "The noise as an inverse temperature: tanh(beta) = 1 - 2p.")]
NoiseModel = Annotated[
    str,
    option(
        "--noise-model",
        "MODEL",
        "output: each output flips with probability p. input: each link's signal does. biased(MU): outputs go on with "
        "p (1 + MU), and off with p (1 - MU). glauber: threshold rules at the inverse temperature beta.",
    ),
]
NoiseHat = Annotated[str | None, option("--noise-hat", "P", "Add a second copy with this noise.")]
Update = Annotated[
    str | None,
    option(
        "--update",
        "SCHEME",
        "synchronous: all nodes at each step. partial(A): each with probability A. asynchronous: in continuous time, "
        "each at rate 1 or at a model's own rates.  [default: synchronous; asynchronous for a MaBoSS model]",
    ),
]
Wiring = Annotated[
    str,
    option(
        "--wiring",
        "WIRING",
        "uniform: any site is as likely an input. degrees: in proportion to its degree. blocks((A, B), (C, D)): from "
        "each part of a mix with those chances. lifted: from a copy of a model's own source. undirected: links go "
        "both ways.",
    ),
]
NoiseAs = Annotated[str, option("--noise-as", "theta|p|beta", "How formulas write the noise.")]

Steps = Annotated[str, option("--steps", "T", "The last time: a number of steps, unless time is continuous.")]
Dt = Annotated[str, option("--dt", "1/N", "Under asynchronous update, the time between two reported values.")]
M0 = Annotated[str, option("--m0", "M", "The initial magnetization, -1 to 1; or one for each type, as in 1/2,-1/4.")]
WaitingTimes = Annotated[list[str] | None, option("--waiting-time", "W...", "Give C(t + W, W) alone, for each W.")]
Annealed = Annotated[bool, flag("--annealed", "The annealed model: rules and inputs are redrawn at every update.")]
Exact = Annotated[bool, flag("--exact", "Compute in rationals, not in floats.")]
Observe = Annotated[
    list[str] | None,
    option(
        "--observe",
        "FORMULA",
        "Also give the probability of a formula in the nodes, as 'A & !B', or in levels, as 'Cro>=2'. May be repeated.",
    ),
]

Nodes = Annotated[str, option("--nodes", "N", "The size of each simulated network.")]
Runs = Annotated[str | None, option("--runs", "R", "Independent networks.  [default: 100, fewer for wide rules]")]
Seed = Annotated[str, option("--seed", "S", "The same seed gives the same result.")]
FreshSeed = Annotated[
    str | None, option("--seed", "S", "It fixes the result.  [default: a fresh one, which is printed]")
]
Threads = Annotated[str, option("--threads", "N", "Threads to use. They do not change the result.")]
SimulationNoise = Annotated[str | None, option("--simulation-noise", "P", "A control: simulate this noise instead.")]

Digits = Annotated[str | None, option("--digits", "D", "Significant digits.  [default: 30 in JSON, else 10]")]
Json = Annotated[bool, flag("--json", "Print one JSON document.")]
Force = Annotated[bool, flag("--force", "Replace existing files.")]


@dataclass(kw_only=True)
class Strength:
    """Three ways to give the strength of the noise."""

    noise: Annotated[str | None, option("--noise", "P", "The strength of the noise, 0 to 1/2.  [default: 0]")] = None
    theta: Theta = None
    beta: Beta = None


@dataclass(kw_only=True)
class Dynamics:
    noise_model: NoiseModel = "output"
    update: Update = None

    def warn_if_noiseless(self) -> None:
        """A noise model with no strength is most likely a slip. Glauber noise on ties needs none."""
        from sympy import S

        from symbn.api.arguments import read_dynamics

        if not given("--noise-model") or given("--noise", "--theta", "--beta", "--noise-hat", "--simulation-noise"):
            return
        if read_dynamics(**vars(self), symbolic=True).at(S.Zero).noise.is_silent:
            warn_unused("the noise is 0 unless --noise gives it a strength", "--noise-model")


@dataclass(kw_only=True)
class WiredDynamics(Dynamics):
    """For random networks. A model as it is has its own links."""

    wiring: Wiring = "uniform"


@dataclass(kw_only=True)
class SecondCopy:
    m0_hat: Annotated[str | None, option("--m0-hat", "M", "Add a second copy with this initial magnetization.")] = None
    overlap: Annotated[str | None, option("--overlap", "C", "Add a second copy with this initial overlap.")] = None
    noise_hat: NoiseHat = None


@dataclass(kw_only=True)
class Pins:
    fix: Annotated[
        list[str] | None,
        option(
            "--fix", "A=1,B=0", "Pin nodes, free of noise; a multi-valued one at a level, as in Cro=2. May be repeated."
        ),
    ] = None
    inputs: Annotated[
        str | None,
        option(
            "--inputs",
            "0|1|BITS|initial|free",
            "Pin the inputs: all at one level, each at its own digit, or at their initial values. free releases those "
            "that the file pins. --fix wins.",
        ),
    ] = None
    config: Config = None

    def model(self, path: str) -> "symbn.Network":
        model = symbn.read_network(path, config=self.config)
        values = _node_values(self.fix, "--fix")
        return model.fix(values, inputs=self.inputs) if values or self.inputs is not None else model

    def model_or_ensemble(self, source: str) -> Any:
        from symbn.ensembles.text import names_model

        if names_model(source):
            return self.model(source)
        refuse(f"pins the nodes of a model file, and {quote(source)} is an ensemble", "--fix", "--inputs")
        refuse(f"belongs to a MaBoSS model, and {quote(source)} is an ensemble", "--config")
        return source


@dataclass(kw_only=True)
class ModelStart:
    state: Annotated[
        list[str] | None,
        option(
            "--state",
            "A=1,B=0|BITS",
            "Start a model's nodes at these values or levels. May be repeated. BITS has a digit for each node, or for "
            "each component of a multi-valued model, and * leaves one out.",
        ),
    ] = None
    initial: Annotated[bool, flag("--initial", "Start a model from its file's own initial values.")] = False
    others: Annotated[str, option("--others", "random|off", "How a model's remaining nodes start.")] = "random"

    def arguments(self) -> dict[str, Any]:
        """The library's `state`, `initial` and `others`. A state is one string of bits, or values by name."""
        items = self.state or []
        # Even at their default values, these two options ask for another start than the file's.
        chosen = vars(self) | {"initial": self.initial or (False if given("--m0", "--others") else None)}
        if not items or any("=" in item for item in items):
            return chosen | {"state": _node_values(items, "--state") or None}
        if len(set(items)) > 1:
            raise InputError("--state gives two whole states. Give one, or name the nodes, as in A=1.")
        return chosen | {"state": items[0]}


@dataclass(kw_only=True)
class Printing:
    as_json: Json = False
    latex: Annotated[bool, flag("--latex", "Print a LaTeX fragment.")] = False
    document: Annotated[bool, flag("--document", "Print a whole LaTeX document.")] = False

    def output(self, **more: Any) -> "Output":
        from symbn.cli.output import Output

        if not given("--plot", "--csv", "--out"):
            warn_unused("no file is written", "--force")
        return Output(**vars(self), **more)


@dataclass(kw_only=True)
class Plotting(Printing):
    plot: Annotated[str | None, option("--plot", "FILE", "Also draw a figure: .png, .pdf, .svg, .eps or .jpg.")] = None
    force: Force = False
