"""The names of nodes: identifiers for formats that cannot hold every name, and names that look like misspellings."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from symbn.boolean.formula import FUNCTIONS, KEYWORDS, TIME_PREDICATES
from symbn.dynamics.rule import Rule
from symbn.errors import ParseError, quote
from symbn.formats.base import Model

FORMAT_VERSION = 1
# BoolNet takes a file for a temporal model if one of these stands anywhere in a rule, even inside a name.
_TEMPORAL = re.compile("|".join(sorted(TIME_PREDICATES)), re.I)

# In shorter words, such a difference is usually meant.
_SHORTEST_FOR_A_SWAP = 3
_SHORTEST_FOR_AN_INNER_LETTER = 6
_SHORTEST_FOR_A_LAST_LETTER = 7
_LONGEST = 80
_LOOKALIKES = str.maketrans("0", "o", "-_.' ")
_GLUED_OPERATOR = re.compile(r"(?=(and|or|\+))", re.I)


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
        levels={component: tuple(map(names.__getitem__, nodes)) for component, nodes in model.levels.items()},
    )


def _renamed(rule: Rule, names: Mapping[str, str]) -> Rule:
    inputs = tuple(names[name] for name in rule.inputs)
    return replace(rule, choices=tuple((weight, replace(circuit, inputs=inputs)) for weight, circuit in rule.choices))


def check_version(version: str, source: str) -> None:
    if version != str(FORMAT_VERSION):
        raise ParseError(f"{source} has symbn format version {quote(version)}. Upgrade symbn to read it.")


def suspicious_names(unruled: Collection[str], ruled: Collection[str]) -> dict[str, str]:
    """A remark for each name in `unruled` that resembles another name, or a formula that has lost its spaces.

    Real names are often one character apart (IL2 and IL4, EGF and EGFR, ATP and ADP, CyclinA and CyclinB). So a wrong,
    missing or extra letter raises suspicion only inside a long word.
    """
    if not unruled:
        return {}
    known = {*ruled, *unruled}
    by_form = {_normal_form(name): name for name in (*reversed(list(unruled)), *ruled)}
    whole = {_normal_form(name): name for name in ruled}
    by_gap = {gap: name for name in ruled for gap in _gaps(name)}
    by_shortened = {before + after: name for (before, after), name in by_gap.items()}
    remarks = {}
    for name in unruled:
        if len(name) > _LONGEST:
            continue
        form = _normal_form(name)
        candidates = [
            *_unglued(name, known),
            by_form[form],
            *(whole.get(other) for other in _mistyped(name)),
            *(by_gap.get(gap) or whole.get("".join(gap)) for gap in _gaps(name)),
            by_shortened.get(form),
        ]
        if meant := next((each for each in candidates if each not in (None, name)), None):
            remarks[name] = f"{quote(name)} has no rule, so it is read as an input, but it resembles {quote(meant)}."
    return remarks


def _normal_form(name: str) -> str:
    """A name's normal form: without case, separators and differences of Unicode form, and with 0 as O."""
    return unicodedata.normalize("NFKC", name).casefold().translate(_LOOKALIKES)


def _unglued(name: str, known: Collection[str]) -> Iterator[str]:
    if (negated := re.fullmatch(r"(?:not_?|-)(.+)", name, re.I)) and negated[1] in known:
        yield f"not {negated[1]}"
    for match in _GLUED_OPERATOR.finditer(name):
        left = name[: match.start()]
        right = name[match.end(1) :]
        if left in known and right in known:
            yield f"{left} {match[1]} {right}"


def _words(name: str, shortest: int) -> Iterator[re.Match[str]]:
    return re.finditer(rf"[^\W\d_]{{{shortest},}}", name)


def _mistyped(name: str) -> Iterator[str]:
    """The normal forms of a name with two neighbouring letters swapped, or one typed once more or once less."""
    for word in _words(name, _SHORTEST_FOR_A_SWAP):
        for i in range(word.start(), word.end()):
            yield _normal_form(name[: i + 1] + name[i:])
        for i in range(word.start(), word.end() - 1):
            first = name[i]
            second = name[i + 1]
            middle = first if first == second else second + first
            yield _normal_form(name[:i] + middle + name[i + 2 :])


def _gaps(name: str) -> Iterator[tuple[str, str]]:
    """The normal forms of what stands before and after each letter in which a slip would show."""
    if len(name) > _LONGEST:
        return
    for word in _words(name, _SHORTEST_FOR_AN_INNER_LETTER):
        # A capital at the end tells members of a family apart.
        with_last = len(word[0]) >= _SHORTEST_FOR_A_LAST_LETTER and word[0][-1].islower()
        for i in range(word.start() + 1, word.end() if with_last else word.end() - 1):
            yield _normal_form(name[:i]), _normal_form(name[i + 1 :])
