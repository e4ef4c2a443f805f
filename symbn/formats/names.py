"""Identifiers for formats that cannot hold every name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from symbn.boolean.formula import FUNCTIONS, KEYWORDS, TIME_PREDICATES
from symbn.dynamics.rule import Rule
from symbn.errors import ParseError, quote
from symbn.formats.base import Model

FORMAT_VERSION = 1
# BoolNet takes a file for a temporal model if one of these stands anywhere in a rule, even inside a name.
_TEMPORAL = re.compile("|".join(sorted(TIME_PREDICATES)), re.I)


def _is_plain(name: str) -> bool:
    if name.lower() in KEYWORDS or name.lower() in FUNCTIONS or _TEMPORAL.search(name):
        return False
    # AEON takes a line that starts with this word for bnet's header.
    if name.lower().startswith("targets"):
        return False
    return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name))


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """Distinct ASCII identifiers that BoolNet and AEON accept. A name that is one already is kept."""
    kept = [name for name in names if _is_plain(name)]
    changed = [name for name in names if not _is_plain(name)]
    stems = []
    for name in changed:
        stem = re.sub(r"[^A-Za-z0-9_]", "_", name)
        stem = _TEMPORAL.sub(lambda word: f"{word[0][:4]}_{word[0][4:]}", stem)
        stems.append(stem if _is_plain(stem) else f"n_{stem}")
    return dict(zip(kept + changed, distinct(kept + stems), strict=True))


def distinct(names: Sequence[str]) -> list[str]:
    """The same names, with _2, _3, … after those that have come before."""
    taken = set(names)
    last_suffix: dict[str, int] = {}
    result = []
    for name in names:
        candidate = name
        if name in last_suffix:
            while candidate in taken:
                last_suffix[name] += 1
                candidate = f"{name}_{last_suffix[name]}"
        last_suffix.setdefault(name, 1)
        taken.add(candidate)
        result.append(candidate)
    return result


def restore_names(model: Model, originals: Mapping[str, str], source: str) -> Model:
    names = {node: originals.get(node, node) for node in model.rules}
    if len(set(names.values())) < len(names):
        raise ParseError(f"{source}: its table of original names gives two nodes the same name.")
    return Model(
        {names[node]: _renamed(rule, names) for node, rule in model.rules.items()},
        {names[node]: label for node, label in model.labels.items() if node in names},
        {names[node]: value for node, value in model.initial.items() if node in names},
        model.remarks,
        held={names[node]: level for node, level in model.held.items()},
    )


def _renamed(rule: Rule, names: Mapping[str, str]) -> Rule:
    inputs = tuple(names[name] for name in rule.inputs)
    return replace(rule, choices=tuple((weight, replace(circuit, inputs=inputs)) for weight, circuit in rule.choices))


def check_version(version: str, source: str) -> None:
    if version != str(FORMAT_VERSION):
        raise ParseError(f"{source} has symbn format version {quote(version)}. Upgrade symbn to read it.")
