"""Identifiers for formats that cannot hold every name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from symbn.boolean.circuit import Circuit
from symbn.boolean.formula import FUNCTIONS, KEYWORDS
from symbn.errors import ParseError, quote

FORMAT_VERSION = 1


def identifiers(names: Sequence[str]) -> dict[str, str]:
    """Distinct ASCII identifiers. A name that is one already is kept."""

    def plain(name: str) -> bool:
        reserved = name.lower() in KEYWORDS or name.lower() in FUNCTIONS
        return bool(re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name)) and not reserved

    result = {name: name for name in names if plain(name)}
    taken = set(result)
    for name in (name for name in names if name not in result):
        stem = re.sub(r"[^A-Za-z0-9_]", "_", name)
        stem = candidate = stem if plain(stem) else f"n_{stem}"
        suffix = 1
        while candidate in taken:
            suffix += 1
            candidate = f"{stem}_{suffix}"
        taken.add(result.setdefault(name, candidate))
    return result


def restore_names(rules: dict[str, Circuit], originals: Mapping[str, str], source: str) -> dict[str, Circuit]:
    used = {*rules, *(name for circuit in rules.values() for name in circuit.inputs)}
    if len({originals.get(name, name) for name in used}) < len(used):
        raise ParseError(f"{source}: its table of original names gives two nodes the same name.")
    return {
        originals.get(node, node): replace(circuit, inputs=tuple(originals.get(n, n) for n in circuit.inputs))
        for node, circuit in rules.items()
    }


def check_version(version: str, source: str) -> None:
    if version != str(FORMAT_VERSION):
        raise ParseError(f"{source} has symbn format version {quote(version)}. Upgrade symbn to read it.")
