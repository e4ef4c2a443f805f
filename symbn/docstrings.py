"""Text that many public docstrings share, written once. `help()` and the manual show each docstring in full."""

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Documented = TypeVar("Documented", bound=Callable[..., Any])

# For each parameter's name, its type and then its description.
PARAMETERS = {
    "ensemble": "EnsembleLike: An ensemble or its text, a formula, a function, a model to rewire, or a `MeanField`.",
    "theory": "MeanField or EnsembleLike: A theory, or an ensemble under the paper's noise and update.",
    "network": 'Network, str or path: A network, a model file, or "yeast".',
    "node": "str: Its name or label.",
    "noise": "number or str: The strength p, from 0 to 1/2. Under the default noise model it is the probability that "
    "an output flips.",
    "noise_hat": "number or str: The strength of a second copy's noise, which is otherwise that of the first. It adds "
    "that copy.",
    "noise_model": 'str: "output", "input", "biased(MU)" or "glauber": what the noise acts on.',
    "update": 'str: "synchronous", "partial(A)" or "asynchronous": who updates when. Left out, it is '
    "synchronous, but asynchronous for a MaBoSS model.",
    "config": "str or path: The .cfg of a MaBoSS .bnd file. By default it is the one of the same name beside it.",
    "wiring": 'str: "uniform", "degrees", "blocks((A, B), (C, D))", "lifted" or "undirected": how inputs are drawn.',
    "annealed": "bool: Draw a site's rule and inputs anew at every update.",
    "steps": "int: The last time T.",
    "dt": "number or str: Under asynchronous update, the time 1/n between two entries, for a whole n. `steps` and the "
    "waiting times stay whole times.",
    "waiting_times": "iterable of int: The times W for which C(t + W, W) is given, in `C_waiting`.",
    "m0": "number or str: The initial magnetization, from −1 to 1. Sites start independently. "
    "Under a wiring with types of sites it may be a list, with one value for each type.",
    "m0_hat": "number or str: The initial magnetization of a second copy, by default that of the first. It adds that "
    "copy, which has the same network and its own noise.",
    "overlap": "number or str: The initial overlap C12(0), by default that of independent copies. It adds a second "
    "copy.",
    "state": "str, sequence or mapping: A network's initial state: a bit for each node, or 0 or 1 for some nodes by "
    "name or label. A star, as in an attractor's `pattern`, leaves a node to `others`. An input that the file pins "
    "stays at the level given here.",
    "initial": "bool: Start from the model's own initial values, `Network.initial` and `Network.initial_law`. Nodes "
    "named in `state` override them. By default only a MaBoSS model does, unless `m0` or `others` is changed.",
    "others": '"random" or "off": How the nodes start that have no value from `state` or `initial`. Random ones have '
    "the magnetization `m0`.",
    "observe": 'str or iterable of str: Formulas in the nodes, such as the phenotype "A & !B", whose probabilities are '
    "given in `observed`. Labels and pinned nodes may stand in them.",
    "max_period": "int: Cycles are searched for up to this period, which is at most 12.",
    "exact": "bool: Give rationals, and not floats.",
    "digits": "int: The number of significant digits, up to 10,000.",
    "noise_as": '{"theta", "p", "beta"}: Whether formulas have θ, 1 − 2p or tanh β.',
    "seed": "int: The same seed gives the same result. None takes a fresh one, which the result records.",
    "threads": "int: How many to simulate with. The result does not depend on it.",
    "progress": "callable: It is told how many parts of the work are done, and their total.",
    "ax": "matplotlib.axes.Axes: Where to draw. By default, in a new figure.",
}
NEEDS_MAPS = "InputError: If the rules have memory, and so no maps, or a parameter has no number."

_SECTIONS = ("Parameters", "Attributes", "Returns", "Raises", "Warns", "See Also", "Notes", "Examples")
_TYPE_NAMES = {"Axes": "matplotlib.axes.Axes", "np.ndarray": "numpy.ndarray", "ndarray": "numpy.ndarray"}


def documented(*, returns: str = "", raises: str = "", **parameters: str) -> Callable[[Documented], Documented]:
    """A decorator that completes the numpydoc sections of a function or class. What the docstring has stays.

    A parameter with no entry gets the one given here, as "type: description", or else the one in `PARAMETERS`. A
    missing Returns is `returns`, or the annotated class. `raises` is one more entry of Raises, as "error: description".
    """
    return lambda target: complete_docstring(target, PARAMETERS | parameters, raises, returns)


def complete_docstring(
    target: Documented, entries: Mapping[str, str], raises: str | None = None, returns: str = ""
) -> Documented:
    """What `documented` does, with these entries and no others."""
    if not target.__doc__:  # As under python -OO.
        return target
    summary, *parts = re.split(r"\n\n(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(target.__doc__))
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    signature = inspect.signature(target)
    sections["Parameters"] = _parameters(sections.get("Parameters", ""), signature, entries)
    if returns:
        sections.setdefault("Returns", returns)
    returned = getattr(signature.return_annotation, "__name__", str(signature.return_annotation))
    if not inspect.isclass(target) and re.fullmatch(r"[\w.]+", returned) and returned not in ("None", "_empty"):
        sections.setdefault("Returns", _TYPE_NAMES.get(returned, returned))
    if raises:
        sections["Raises"] = f"{_entry(*raises.split(': ', 1))}\n{sections.get('Raises', '')}".rstrip()
    titles = [title for title in dict.fromkeys([*_SECTIONS, *sections]) if sections.get(title)]
    target.__doc__ = "\n\n".join([summary, *(f"{title}\n{'-' * len(title)}\n{sections[title]}" for title in titles)])
    return target


def _parameters(written: str, signature: inspect.Signature, entries: Mapping[str, str]) -> str:
    """The written entries and the missing ones, in the order of the signature. One entry may have several names."""
    own = re.split(r"\n(?=\S)", written) if written else []
    by_name = {name: entry for entry in own for name in re.findall(r"\w+", re.split(" :|\n", entry)[0])}
    found = []
    for name, parameter in signature.parameters.items():
        if name in by_name:
            found.append(by_name[name])
        elif name in entries:
            kind, description = entries[name].split(": ", 1)
            found.append(_entry(f"{name} : {kind}{', optional' if parameter.default is None else ''}", description))
    return "\n".join(dict.fromkeys([*found, *own]))


@functools.cache
def _entry(head: str, description: str) -> str:
    return f"{head}\n{textwrap.fill(description, 112, initial_indent='    ', subsequent_indent='    ')}"
