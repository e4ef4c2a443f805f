"""A name with no rule is an input, unless it is a slip of the pen. This tells which ones look like slips.

Real names are often one character apart (IL2 and IL4, EGF and EGFR, ATP and ADP, CyclinA and CyclinB). So a wrong,
missing or extra letter raises suspicion only inside a long word.
"""

import re
import unicodedata
from collections.abc import Collection, Iterator

from symbn.errors import quote

# In shorter words, such a difference is usually meant.
_SHORTEST_FOR_A_SWAP = 3
_SHORTEST_FOR_AN_INNER_LETTER = 6
_SHORTEST_FOR_A_LAST_LETTER = 7
_LONGEST = 80
_LOOKALIKES = str.maketrans("0", "o", "-_.' ")
_GLUED_OPERATOR = re.compile(r"(?=(and|or|\+))", re.I)


def suspicious_names(unruled: Collection[str], ruled: Collection[str]) -> dict[str, str]:
    """A remark for each name in `unruled` that resembles another name, or a formula that has lost its spaces."""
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
