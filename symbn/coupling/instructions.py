"""The instructions on rows of bits, plain and wide.

Most rules of a model are long chains of AND or of OR. A wide instruction, (a ∘ b) ∘ (c ∘ d) with each ∘ either of the
two, takes three links of such a chain at once. That pays in continuous time, where an instruction serves one vector.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

NEVER, ALWAYS = 0, 1
"""The rows of all zeros and of all ones."""

TOSS = -1
"""The instruction (heads, TOSS, coin, tails, 0) draws the coin of that number into two rows."""

Instruction = tuple[int, ...]
"""(result, a, b, c, d) is (a & b) | (c & d). A wide one goes on with whether each ∘ is OR: left, right and between."""

_OPERANDS = 4


class _Sum(NamedTuple):
    """The OR or the AND of terms. A term is one row, or two under the other operation."""

    is_or: bool
    terms: tuple[tuple[int, ...], ...]

    @property
    def size(self) -> int:
        return sum(map(len, self.terms))


def fused(code: Sequence[Instruction], outputs: Collection[int]) -> list[Instruction]:
    """Wide instructions that compute the same `outputs`, from plain ones that write each row once."""
    tosses = [(*instruction, 0, 0, 0) for instruction in code if instruction[1] == TOSS]
    sums = {result: _as_sum(a, b, c, d) for result, a, b, c, d in code if a != TOSS}
    uses = Counter(row for each in sums.values() for term in each.terms for row in term)
    uses.update(outputs)
    for result in list(sums):
        is_or = sums[result].is_or
        for term in sums[result].terms:
            if len(term) > 1 or uses[term[0]] > 1 or (inner := sums.get(term[0])) is None:
                continue
            if inner.is_or == is_or:
                taken = inner.terms
            elif inner.size == 2:
                taken = (sum(inner.terms, ()),)
            else:
                continue
            joined = _Sum(is_or, (*(other for other in sums[result].terms if other != term), *taken))
            if joined.size <= _OPERANDS:
                sums[result] = joined
                del sums[term[0]]
    return tosses + [_as_instruction(result, each) for result, each in sums.items()]


def _as_sum(a: int, b: int, c: int, d: int) -> _Sum:
    products = dict.fromkeys(tuple(row for row in pair if row != ALWAYS) for pair in ((a, b), (c, d)))
    if len(products) == 1:
        return _Sum(False, tuple((row,) for row in next(iter(products))))
    return _Sum(True, tuple(products))


def _as_instruction(result: int, total: _Sum) -> Instruction:
    single = [term[0] for term in total.terms if len(term) == 1]
    halves = [(*term, not total.is_or) for term in total.terms if len(term) == 2]
    halves += [(single[i], single[min(i + 1, len(single) - 1)], total.is_or) for i in range(0, len(single), 2)]
    (a, b, left), (c, d, right) = halves[0], halves[-1]
    return (result, a, b, c, d, int(left), int(right), int(total.is_or))
