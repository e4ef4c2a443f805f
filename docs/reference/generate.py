"""A Sphinx extension that fills this folder's pages from the code: options, keys, limits, families and names."""

import ast
import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module
from itertools import pairwise, takewhile
from pathlib import Path

import typer

import symbn
from symbn import cli
from symbn.cli import keys
from symbn.ensembles import registry
from symbn.report.records import _PROPERTIES

PACKAGE = Path(symbn.__file__).parent
BUILT_BY_USERS = ("BooleanFunction", "Ensemble", "MarkovChain", "MeanField", "Network")


def plain(text: str) -> str:
    """Markdown for a docstring's text, in which only backticks are markup. Flags become code too."""
    pieces = re.split(r"(`[^`]*`|(?<![\w-])--[a-z][a-z0-9-]*)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([*_<$\[\\])", r"\\\1", piece) for piece in pieces[::2]]
    pieces[1::2] = [f"`{piece.strip('`')}`" for piece in pieces[1::2]]
    return "".join(pieces)


def table(kind: str, heads: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """`kind` is its class in the style sheet."""
    heads = list(heads)
    lines = [heads, ["---"] * len(heads), *([cell.replace("|", r"\|") for cell in row] for row in rows)]
    return f"{{.{kind}}}\n" + "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _summary(value: object) -> str:
    return inspect.getdoc(value).split("\n\n")[0]


_EXPLAINED_IN = {
    "analyze": "commands", "derive": "theory", "solve": "theory", "phases": "theory", "evolve": "theory",
    "families": "ensembles", "attractors": "attractors", "activity": "activity", "chain": "chain", "screen": "screen",
    "convert": "formats", "simulate": "simulation", "verify": "verification", "sweep": "verification",
    "bound": "theory", "census": "theory",
}  # fmt: skip


def commands() -> Iterator[str]:
    """What `--help` prints."""
    group = typer.main.get_command(cli.build_app())
    for purpose, summaries in cli.GROUPS.items():
        yield f"## {purpose}"
        for name in summaries:
            command = group.commands[name]
            context = command.context_class(command, info_name=name)
            yield f"### {name}"
            usage = re.sub("[{}]", "", " ".join(command.collect_usage_pieces(context)))
            yield f"```text\nsymbn {name} {usage}\n```"
            for paragraph in inspect.cleandoc(command.help).split("\n\n"):
                example = paragraph.removeprefix("Example: ")
                yield plain(paragraph) if example == paragraph else f"Example: `{' '.join(example.split())}`"
            records = filter(None, (parameter.get_help_record(context) for parameter in command.params))
            rows = ((f"`{written.removesuffix(' <str>')}`", plain(text)) for written, text in records)
            yield table("options", ("Option", "Meaning"), rows)
            yield f"See [](../{_EXPLAINED_IN[name]}.md), and the [JSON keys](json.md#{name})."


@dataclass(frozen=True)
class Row:
    """Keys that share a description. `kind` is their type, as a docstring writes it."""

    names: tuple[str, ...]
    kind: str
    meaning: str

    @property
    def nested(self) -> list[str]:
        return [word for word in re.findall(r"(?<![.\w])[A-Z]\w+", self.kind) if is_object(word)]


# These public classes are written as text.
_TEXT = ("BooleanFunction", "Ensemble")
_JSON_TYPES = {
    r"sympy\.Rational": "rational",
    r"sympy\.\w+": "formula",
    r"tuple\[(\w+), \.\.\.\]": r"list of \1",
    r"\b(tuple|(np\.|numpy\.)?ndarray|array)\b": "list",
    r"dict of (str|int) to": "dict of",
    r" \| ": " or ",
    r"\bNone\b": "null",
    rf"\b(str|{'|'.join(_TEXT)})\b": "text",
    r"[{}]": "",
}


def is_object(name: str) -> bool:
    return name in keys.OBJECTS or (name in symbn.__all__ and name not in _TEXT)


def _lineage(entry: keys.Keys) -> list[type]:
    """Its result's class, and then the bases of that."""
    classes = getattr(symbn, entry.result).__mro__ if entry.result else ()
    return [each for each in classes if each.__module__.startswith("symbn.")]


def keys_of(name: str) -> keys.Keys:
    """An object's entry, with its nearest public base class among those that it is `also`."""
    entry = keys.COMMANDS.get(name) or keys.OBJECTS.get(name) or keys.Keys(result=name)
    bases = [base.__name__ for base in _lineage(entry)[1:] if is_object(base.__name__)]
    return replace(entry, also=(*bases[:1], *entry.also))


def _attributes(result: type) -> Iterator[Row]:
    section = re.search(r"^Attributes\n-+\n(.*?)(?=^\w[\w ]*\n-{3}|\Z)", inspect.getdoc(result), re.S | re.M)
    for entry in re.split(r"\n(?=\S)", section[1].strip()) if section else ():
        head, _, meaning = entry.partition("\n")
        names, _, kind = head.partition(" : ")
        yield Row(tuple(names.split(", ")), kind, meaning)
    for name in _PROPERTIES.get(result, ()):
        member = inspect.getattr_static(result, name)
        method = getattr(member, "fget", None) or member.func
        kind = re.sub(r"<class '(.*)'>|symbn\.[\w.]*\.", r"\1", str(method.__annotations__["return"]))
        yield Row((name,), kind, inspect.getdoc(method))


def rows_of(entry: keys.Keys) -> list[Row]:
    """Its keys, apart from those of the objects that it is `also`."""
    own = []
    for names, text in entry.own.items():
        kind, meaning = text.split(": ", 1) if ": " in text else ("", text)
        own.append(Row(tuple(names.split(", ")), kind, meaning))
    left_out = {*entry.without, *(name for row in own for name in row.names)}
    rows = []
    # A base class that is not public has no object of its own.
    for result in takewhile(
        lambda each: each.__name__ == entry.result or not is_object(each.__name__), _lineage(entry)
    ):
        for row in _attributes(result):
            if names := tuple(name for name in row.names if name not in left_out):
                rows.append(replace(row, names=names))
                left_out.update(names)
    return [*rows, *own]


def objects() -> list[str]:
    """Every object to which some command's keys lead."""
    found = list(keys.COMMANDS)
    for name in found:
        entry = keys_of(name)
        met = [*entry.also, *(each for row in rows_of(entry) for each in row.nested)]
        found += [each for each in dict.fromkeys(met) if each not in found]
    return sorted(found[len(keys.COMMANDS) :])


def _link(name: str) -> str:
    return f"[{name}](#json-{name.lower()})"


def _key_table(rows: list[Row]) -> str:
    def cells(row: Row) -> tuple[str, str]:
        kind = row.kind
        for pattern, word in _JSON_TYPES.items():
            kind = re.sub(pattern, word, kind)
        kind = re.sub(r"[A-Z]\w+", lambda word: _link(word[0]) if word[0] in row.nested else word[0], plain(kind))
        meaning = re.sub(r"\bNone\b", "null", re.sub(r"(^\s*|\.\s+)None\b", r"\1Null", row.meaning))
        return ", ".join(f"`{name}`" for name in row.names), f"{f'*{kind}.* ' if kind else ''}{plain(meaning)}"

    return table("keys", ("Key", "Type and meaning"), map(cells, rows))


def _described(name: str) -> Iterator[str]:
    entry = keys_of(name)
    is_result = entry.result and name not in keys.COMMANDS
    yield plain(entry.about or (_summary(getattr(symbn, entry.result)) if is_result else ""))
    rows = rows_of(entry)
    if entry.also:
        yield f"It has the keys of {', '.join(map(_link, entry.also))}{', and these:' if rows else '.'}"
    if rows:
        yield _key_table(rows)


def json() -> Iterator[str]:
    yield "## Any command"
    yield _key_table(rows_of(keys.ANY_COMMAND))
    yield "## Each command"
    for name in cli.COMMANDS:
        yield f"### {name}"
        yield from _described(name)
    yield "## Objects"
    for name in objects():
        yield f"(json-{name.lower()})=\n### {name} object"
        yield from _described(name)


@dataclass(frozen=True)
class Limit:
    topic: str
    module: str
    name: str
    meaning: str


# The topic of a limit outside limits.py is that of the first of these paths with which its own starts.
_TOPICS = {
    ("theory/memory",): "The theory of rules with memory",
    ("theory/wirings",): "The theory under other wirings",
    ("theory/counts",): "The mean number of attractors",
    ("theory", "exact/combinations"): "The theory",
    ("ensembles", "boolean/function"): "Rules and ensembles",
    ("statespace",): "Attractors",
    ("markov", "api/chain"): "The chain",
    ("coupling", "verify/activities"): "Stationary activities",
    ("verify/analyzing",): "The analysis of a model",
    ("simulation", "verify", "networks/network"): "Simulations, sweeps and screens",
    ("",): "Numbers, text and files",
}
_ORBITS = {1: "fixed points", 2: "2-cycles"}


def _documented_constants(text: str) -> Iterator[tuple[ast.Assign, str]]:
    body = ast.parse(text).body
    for statement, following in pairwise(body):
        if isinstance(statement, ast.Assign) and isinstance(following, ast.Expr):
            yield statement, getattr(following.value, "value", "")


def all_limits() -> Iterator[Limit]:
    text = (PACKAGE / "limits.py").read_text(encoding="utf-8")
    for constant, meaning in _documented_constants(text):
        above = "\n".join(text.splitlines()[: constant.lineno])
        yield Limit(re.findall(r"^# (.*)\n\n", above, re.M)[-1], "symbn.limits", constant.targets[0].id, meaning)
    for file in sorted(PACKAGE.rglob("*.py")):
        path, text = file.relative_to(PACKAGE).with_suffix("").as_posix(), file.read_text(encoding="utf-8")
        topic = next(topic for paths, topic in _TOPICS.items() if path.startswith(paths))
        for constant, meaning in _documented_constants(text) if '"""Limit: ' in text else ():
            if meaning.startswith("Limit: "):
                sentence = re.sub(r"^[a-z]{2}", lambda start: start[0].capitalize(), meaning.removeprefix("Limit: "))
                yield Limit(topic, f"symbn.{path.replace('/', '.')}", constant.targets[0].id, sentence)


def amount(value: float | str) -> str:
    """A large round number as a power, and any other in full."""
    if isinstance(value, str):
        return value
    digits, exponent = f"{value:e}".split("e")
    if abs(int(exponent)) >= 9 and float(digits).is_integer():
        factor = "" if float(digits) == 1 else rf"{float(digits):.0f} \times "
        return f"${factor}10^{{{int(exponent)}}}$"
    if isinstance(value, int) and value >= 10**8 and value % 2**20 == 0:
        power = (value & -value).bit_length() - 1
        factor = "" if value == 2**power else rf"{value >> power} \times "
        return f"${factor}2^{{{power}}}$"
    return f"{value:,}"


def _bytes(value: int) -> str:
    return f"{value / 2**30:g} GiB" if value >= 2**30 else f"{value / 2**20:g} MiB"


def limits() -> Iterator[str]:
    topics: dict[str, list[tuple[str, str]]] = {}
    for limit in all_limits():
        value = getattr(import_module(limit.module), limit.name)
        written = _bytes if limit.name.endswith("BYTES") else amount
        # A limit that depends on the period is a row for each.
        for period, each in value.items() if isinstance(value, dict) else [(1, value)]:
            meaning = limit.meaning.replace("{orbits}", _ORBITS[period])
            topics.setdefault(limit.topic, []).append((written(each), plain(meaning)))
    for topic, rows in topics.items():
        yield f"## {topic}"
        yield table("limits", ("Limit", "What it limits"), rows)


def families() -> Iterator[str]:
    def cells(family: symbn.Family) -> tuple[str, str, str]:
        function = registry.BUILDERS[family.name]
        name = next((name for name in symbn.ensembles.__all__ if getattr(symbn.ensembles, name) is function), None)
        usage = f"{{py:func}}`{family.usage} <symbn.ensembles.{name}>`" if name else f"`{family.usage}`"
        return usage, plain(family.measure), "" if family.max_k is None else amount(family.max_k)

    yield table("families", ("Family", "Its rules", "Largest k"), map(cells, symbn.ensembles.families()))


def _heading(module: str, value: object) -> str:
    if module != "symbn":
        return module
    if not inspect.isclass(value) or value.__name__ in BUILT_BY_USERS:
        return "Functions, and what users build"
    return "Errors and warnings" if issubclass(value, Exception) else "Results"


def names() -> Iterator[str]:
    groups: dict[str, list[tuple[str, str]]] = {"Functions, and what users build": [], "Results": []}
    for module in ("symbn", "symbn.ensembles", "symbn.plots", "symbn.strategies"):
        for name in sorted(import_module(module).__all__, key=str.lower):
            value = getattr(import_module(module), name)
            is_repeated = module != "symbn" and value is getattr(symbn, name, None)
            if (inspect.isclass(value) or inspect.isfunction(value)) and not is_repeated:
                row = f"{{py:obj}}`~{module}.{name}`", plain(_summary(value))
                groups.setdefault(_heading(module, value), []).append(row)
    for heading, rows in groups.items():
        yield f"## {heading}"
        yield table("names", ("Name", "What it is"), rows)
    yield "## symbn.symbols"
    yield f"The symbols in formulas: {', '.join(f'{{py:data}}`~symbn.symbols.{x}`' for x in symbn.symbols.__all__)}."


PAGES = {f"reference/{page.__name__}": page for page in (commands, json, limits, families, names)}


def _append(app, page: str, source: list[str]) -> None:
    if page in PAGES:
        source[0] = "\n\n".join([source[0], *PAGES[page]()]) + "\n"


def setup(app) -> dict[str, bool]:
    app.connect("source-read", _append)
    # The code may have changed, though these files have not.
    app.connect("env-get-outdated", lambda *_: list(PAGES))
    return {"parallel_read_safe": True}
