"""Rules of the architecture that import-linter cannot see."""

import ast
import graphlib
import re
from collections import Counter, defaultdict
from pathlib import Path

import pytest

import symbn
from symbn.cli.messages import FLAGS
from tests.support import ROOT, run


@pytest.fixture(scope="module")
def trees():
    return {
        path.relative_to(ROOT / "symbn"): ast.parse(path.read_text(encoding="utf-8"))
        for path in (ROOT / "symbn").rglob("*.py")
    }


def messages_of(tree):
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) == "documented":
            docstrings |= set(map(id, ast.walk(node)))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in docstrings:
            yield node.value


def test_only_the_command_line_names_flags(trees):
    below = [tree for path, tree in trees.items() if path.parts[0] not in ("cli", "docstrings.py")]
    library = [text for tree in below for text in messages_of(tree)]
    assert [text for text in library if re.search(r"(?<![-!\w])--[a-z]", text)] == []
    named = {name for text in library for name in re.findall(r"`[\w.]+(?:=[^`]+)?`", text)}
    assert named - set(FLAGS) == set()


def test_advice_is_in_the_callers_terms():
    with pytest.raises(symbn.LimitError, match="leave out `exact=True`"):
        symbn.MeanField("majority(3)").evolve(steps=40, m0=0.5, exact=True)
    assert "leave out --exact" in run("evolve", "majority(3)", "--steps", 40, "--m0", 0.5, "--exact").err


def foreign_underscores(trees):
    """Each use of an underscore name that another package defines, and the user's own does not."""
    defined, used = defaultdict(set), []
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef | ast.ClassDef):
                defined[node.name].add(path.parts[0])
            elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
                defined[getattr(node, "id", None) or node.attr].add(path.parts[0])
            elif isinstance(node, ast.Attribute | ast.alias):
                used.append((path, getattr(node, "attr", None) or node.name))
    # A named tuple's own members start with an underscore, and are not private.
    used = [(path, name) for path, name in used if name not in ("_fields", "_asdict", "_replace")]
    private = ((path, name) for path, name in used if re.match("_[^_]", name) and defined[name])
    return {f"{path}: {name}" for path, name in private if path.parts[0] not in defined[name]}


def test_no_underscore_name_crosses_a_package(trees):
    intruder = Path("theory", "new.py")
    assert foreign_underscores(trees | {intruder: ast.parse("ensemble._g")}) == {f"{intruder}: _g"}


def circle_of_imports(trees):
    """One circle, or None. Imports inside functions and for type checkers count too."""
    modules = {
        ".".join(("symbn", *path.with_suffix("").parts)).removesuffix(".__init__"): tree for path, tree in trees.items()
    }
    imports = defaultdict(set)
    for module, tree in modules.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                imports[module] |= {each.name for each in node.names}
            elif isinstance(node, ast.ImportFrom):
                paths = (f"{node.module}.{each.name}" for each in node.names)
                imports[module] |= {path if path in modules else node.module for path in paths}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return None


def test_no_circle_of_imports(trees):
    assert circle_of_imports(trees) is None
    pair = {Path("a.py"): "import symbn.b", Path("b.py"): "def late():\n    from symbn import a"}
    assert circle_of_imports({path: ast.parse(text) for path, text in pair.items()}) == {"symbn.a", "symbn.b"}


def test_no_folder_is_crowded(trees):
    """The top is left out: its entries are the layers."""
    entries = {entry for path in trees for entry in (path, *path.parents) if len(entry.parts) > 1}
    sizes = Counter(str(entry.parent) for entry in entries)
    assert {folder: size for folder, size in sizes.items() if size > 22} == {}
