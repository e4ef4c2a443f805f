"""Programs rely on every line of public_interface.txt. Add lines to it; never change or remove one."""

import ast
import dataclasses
import inspect
import re
from functools import cached_property

import pytest
import typer

import symbn
import symbn.strategies
from symbn import cli
from tests.support import ROOT, R, run


def signature(function):
    whole = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for name, each in whole.parameters.items() if name != "self"]
    return str(whole.replace(parameters=bare, return_annotation=whole.empty))


def members(name, kind):
    annotated = {field for base in kind.__mro__ for field in inspect.get_annotations(base)}
    for member in sorted(member for member in {*dir(kind), *annotated} if not member.startswith("_")):
        value = getattr(kind, member, None)
        is_method = inspect.isroutine(value) and not isinstance(value, cached_property)
        yield f"{name}.{member}{signature(value) if is_method else ''}"


def interface():
    for module in (symbn, symbn.ensembles, symbn.plots, symbn.strategies, symbn.symbols):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            built = inspect.isfunction(value) or name in ("BooleanFunction", "MarkovChain", "MeanField", "Network")
            yield path + (signature(value) if built else "")
            if inspect.isclass(value) and module is symbn and not issubclass(value, Exception):
                yield from members(name if dataclasses.is_dataclass(value) else path, value)
    for name, command in typer.main.get_command(cli.build_app()).commands.items():
        yield from (f"symbn {name} {parameter.opts[0]}" for parameter in command.params)


def parameters(call):
    """The positional parameters in order, and all parameters by name, each with the text of its default."""
    arguments = ast.parse(f"def f{call}: pass").body[0].args
    positional = arguments.posonlyargs + arguments.args
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults + arguments.kw_defaults
    names = [each.arg for each in positional + arguments.kwonlyargs]
    by_name = {name: default and ast.unparse(default) for name, default in zip(names, defaults, strict=True)}
    return names[: len(positional)], by_name | ({"*": None} if arguments.vararg else {})


def still_binds(old, new):
    """Whether every call that fits the old signature fits the new one, and means the same."""
    (old_order, old_defaults), (new_order, new_defaults) = parameters(old), parameters(new)
    # None leaves these two to the model, and every format that was read before takes the old default.
    for name, usual in {"update": "'synchronous'", "initial": "False"}.items():
        if (old_defaults.get(name), new_defaults.get(name)) == (usual, "None"):
            new_defaults[name] = usual
    kept = all(name in new_defaults and x in (None, new_defaults[name]) for name, x in old_defaults.items())
    added_are_optional = all(x is not None for name, x in new_defaults.items() if name not in old_defaults)
    return kept and added_are_optional and new_order[: len(old_order)] == old_order


def by_name(lines):
    return [(name, bracket + rest) for name, bracket, rest in (line.partition("(") for line in lines)]


def test_every_released_call_still_binds():
    today = dict(by_name(interface()))
    pinned = by_name((ROOT / "tests" / "public_interface.txt").read_text().splitlines())
    assert [name for name, _ in pinned if name not in today] == []
    assert [name for name, call in pinned if call and not still_binds(call, today[name])] == []


def test_every_public_name_is_pinned():
    assert set(interface()) <= set((ROOT / "tests" / "public_interface.txt").read_text().splitlines())


@pytest.mark.parametrize(
    ("new", "binds"),
    [
        ("(a, b=1, c=2, *, d=3, e=4)", True),
        ("(a=0, b=1, d=3)", True),
        ("(b=1, a=0, *, d=3)", False),
        ("(a, b=2, *, d=3)", False),
        ("(a, *, b=1, d=3)", False),
        ("(a, b=1, *, d=3, e)", False),
        ("(x, b=1, *, d=3)", False),
        ("(a, b=1)", False),
    ],
)
def test_what_counts_as_a_break(new, binds):
    assert still_binds("(a, b=1, *, d=3)", new) == binds


def test_the_version_is_public():
    assert re.fullmatch(r"\d+\.\d+\.\d+", symbn.__version__)
    assert symbn.__version__ in run("--version").out


def test_attributes_that_only_an_instance_has():
    yeast, xor = symbn.read_network("yeast"), symbn.BooleanFunction("0110")
    chain = symbn.MarkovChain(yeast, noise="1/10")
    assert chain.network is yeast and chain.noise == R(1, 10)
    assert (chain.noise_model, chain.update) == ("output", "synchronous")
    assert (yeast.order, xor.k, len(xor.inputs), len(xor.table)) == (1, 2, 2, 4)


@pytest.mark.parametrize(
    "call",
    [
        lambda: symbn.Network([]),
        lambda: symbn.read_network("yeast").fix(["Cln3"]),
        lambda: symbn.BooleanFunction({0: 1, 1: 0}),
        lambda: symbn.BooleanFunction.from_formula(3),
        lambda: symbn.ensembles.from_functions("0110"),
        lambda: symbn.ensembles.where(2, None),
        lambda: symbn.ensembles.majority(3).mean_output(None),
        lambda: symbn.parse_network(b"a, a"),
        lambda: symbn.read_result(None),
        lambda: symbn.write_report(symbn.MeanField("a"), "report"),
        lambda: symbn.plots.time_series(symbn.MeanField("a")),
        lambda: symbn.compare(*[symbn.MeanField("a").evolve(steps=1)] * 2),
        lambda: symbn.MeanField("a").trajectory_law(steps=1, noise="beta"),
        lambda: symbn.MeanField("a").fixed_points(symbn.MeanField("nand(2)").transitions()[0].noise),
    ],
)
def test_the_wrong_kind_of_argument_is_an_input_error(call):
    with pytest.raises(symbn.InputError):
        call()


def test_a_rational_result_is_a_valid_argument():
    theory = symbn.MeanField("majority(3)")
    threshold = theory.transitions()[0].noise
    assert theory.fixed_points(threshold)[0].stability == "marginal" and threshold < float("inf")


@pytest.mark.parametrize(
    "call",
    [
        lambda **given: symbn.census(1, **given),
        lambda **given: symbn.simulate("majority(3)", steps=1, nodes=10, **given),
        lambda **given: symbn.verify_theory("majority(3)", **given),
        lambda **given: symbn.sweep("majority(3)", noise=0, **given),
        lambda **given: symbn.analyze("majority(3)", **given),
        lambda **given: symbn.activity("yeast", 0.1, **given),
        lambda **given: symbn.attractors("yeast", **given),
    ],
)
def test_progress_that_is_no_function_is_refused(call):
    with pytest.raises(symbn.InputError, match="progress must be a function"):
        call(progress=True)
