"""`help()` is the reference: every public name says what it is, what it takes and what it gives."""

import dataclasses
import inspect
import re
from functools import cached_property

import pytest

import symbn
import symbn.strategies
from symbn.docstrings import NEEDS_MAPS, documented

# Users make these themselves. The other classes are results and errors.
BUILT_BY_USERS = {"BooleanFunction", "MarkovChain", "MeanField", "Network"}
MODULES = (symbn, symbn.ensembles, symbn.plots, symbn.strategies)
PUBLIC = {f"{module.__name__}.{name}": getattr(module, name) for module in MODULES for name in module.__all__}
CLASSES = {path: x for path, x in PUBLIC.items() if inspect.isclass(x) and not issubclass(x, Exception)}


def members(kind):
    for name in dir(kind):
        value = inspect.getattr_static(kind, name)
        if not name.startswith("_") and isinstance(value, property | cached_property | classmethod | type(members)):
            yield name, getattr(kind, name)


def callables():
    yield from ((path, x) for path, x in PUBLIC.items() if inspect.isfunction(x) or path[6:] in BUILT_BY_USERS)
    for path, kind in CLASSES.items():
        for name, value in members(kind):
            if inspect.isroutine(value) and not isinstance(value, cached_property):
                yield f"{path}.{name}", value


def described(docstring, section):
    """The names that have an entry under a numpydoc heading."""
    found = re.search(rf"^{section}\n-+\n(.*?)(?=^\w[\w ]*\n-{{3}}|\Z)", docstring, re.DOTALL | re.MULTILINE)
    entries = re.findall(r"^\**(\w[\w, *]*?)(?: :|$)", found[1] if found else "", re.MULTILINE)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def gaps(value):
    docstring = inspect.getdoc(value) or ""
    signature = inspect.signature(value)
    parameters = set(signature.parameters) - {"self"}
    yield from (f"{name} is not described" for name in sorted(parameters - described(docstring, "Parameters")))
    if not docstring:
        yield "no docstring"
    if parameters and ">>>" not in docstring:
        yield "no example"
    gives_something = not inspect.isclass(value) and signature.return_annotation not in (None, "None")
    if parameters and gives_something and "\nReturns\n---" not in docstring:
        yield "no Returns"


def test_functions_and_methods():
    assert {path: found for path, value in callables() if (found := list(gaps(value)))} == {}


def test_results_describe_every_field_and_property():
    missing = []
    for path, kind in CLASSES.items():
        fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        known = set().union(*(described(inspect.cleandoc(base.__doc__ or ""), "Attributes") for base in kind.__mro__))
        missing += [f"{path}.{name}" for name in fields if name not in known and not name.startswith("_")]
        missing += [f"{path}.{name}" for name, value in members(kind) if not inspect.getdoc(value)]
    assert missing == []


@pytest.mark.parametrize(
    "docstring", [None, "Takes `x`.", "X.\n\nParameters\n----------\ny : int\n    Not x.\n\n>>> 1"]
)
def test_a_thin_docstring_is_noticed(docstring):
    def function(x) -> int: ...

    function.__doc__ = docstring
    assert "x is not described" in gaps(function)


def test_shared_text_completes_a_docstring_and_replaces_nothing():
    @documented(raises=NEEDS_MAPS, x="float: A place: any.")
    def function(x, steps, noise, m0, ax=None) -> int:
        """Summary.

        Parameters
        ----------
        noise, m0
            Its own.

        Examples
        --------
        >>> 1
        1
        """

    assert function.__doc__ == (
        "Summary.\n\nParameters\n----------\nx : float\n    A place: any.\nsteps : int\n    The last time T.\n"
        "noise, m0\n    Its own.\nax : matplotlib.axes.Axes, optional\n    Where to draw. By default, in a new figure."
        "\n\nReturns\n-------\nint\n\nRaises\n------\nInputError\n"
        "    If the rules have memory, and so no maps, or a parameter has no number.\n\nExamples\n--------\n>>> 1\n1"
    )
    assert documented()(lambda noise: 0).__doc__ is None
