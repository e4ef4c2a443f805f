"""The kernel for continuous time, in which the 512 lanes of a vector share their clocks and are one replica.

Time is counted in steps, each of N ticks on average. A tick goes to a site in proportion to its rate.

Each lane alone must be a true run, but the lanes of a replica may depend on each other in any way. So a row of coins
need not be drawn: it is read from a ring of bytes, at a random place. Each of the 8 bits is set in exactly k of the
ring's M bytes, so every lane sees heads with the probability k / M, afresh at each toss. A random choice between the
rings for k and k + 1 gives any probability between. The bits are shuffled, so that lanes seldom agree.
"""

from typing import Any, NamedTuple

import numpy as np

from symbn.coupling.instructions import TOSS
from symbn.coupling.program import STATE, Program
from symbn.coupling.vectors import VECTOR, as_words, blank_rows, copy, copy_both_ways, kernel, mix, override, wide, word
from symbn.ensembles.rules import GOLDEN

_RING = 1024
# Sites are picked this many ticks ahead, so that the processor learns early where each one's instructions end.
_AHEAD = 64
# The work of a tick with its ending, of each of its instructions, and of each of its coins.
_TICK = 17.0
_INSTRUCTION = 2.2
_TOSS = 3.0


class Picker(NamedTuple):
    """Walker's alias table. A random word picks a row by its last bits, and its second site if it is below `levels`."""

    sites: np.ndarray
    levels: np.ndarray


class Rings(NamedTuple):
    """A coin is read from the ring at `starts[coin, 1]` if a random word is below its level, and else at the other."""

    bits: np.ndarray
    starts: np.ndarray
    levels: np.ndarray


class Code(NamedTuple):
    """Site i has the tosses and the gates from `starts[i]` to `starts[i + 1]`, and its ending. Places are in words."""

    tosses: np.ndarray
    gates: np.ndarray
    starts: np.ndarray
    endings: np.ndarray


class Clocks:
    """Moves the rows of a batch on in continuous time, one replica after another."""

    width = 16 * VECTOR
    """The words in a row."""
    lanes_in_a_replica = 64 * VECTOR

    def __init__(self, program: Program) -> None:
        self._program = program
        is_toss = program.code[:, 1] == TOSS
        tosses_before = np.concatenate([[0], np.cumsum(is_toss)])[program.starts]
        starts = np.stack([tosses_before, program.starts - tosses_before], axis=1)
        tosses = program.code[is_toss][:, [0, 3, 2]] * [VECTOR, VECTOR, 1]
        gates = program.code[~is_toss] * ([VECTOR] * 5 + [2**32 - 1] * 3)
        endings = program.endings * [VECTOR, VECTOR, 1, 1, VECTOR, VECTOR]
        self._code = Code(*(np.ascontiguousarray(each, np.uint32) for each in (tosses, gates, starts, endings)))
        self._rings = {False: _rings(program.coins, _RING), True: _rings(program.coins, 1)}

        rates = np.array(program.rates)
        depths = _depths_after_the_loops(program.sources)
        is_tail = depths > 0
        self._rates = {False: rates, True: np.where(is_tail, 0.0, rates)}
        self._pickers = {loops_only: _picker(each) for loops_only, each in self._rates.items()}
        self.tail_time = float((2 * depths.max() + 12) / rates[is_tail].min()) if is_tail.any() else np.inf
        """The steps within which the sites that lead to no loop have all but surely caught up with the others."""

        work = _TICK + np.diff(starts, axis=0) @ [_TOSS, _INSTRUCTION]
        self._replica_work = float(rates @ work)
        self.step_work = self.shared_step_work(self.width)
        """The work of one batch for one step."""
        self.loops_work = 1 + int(self._rates[True] @ work * self.width / VECTOR)
        """The same for the sites that lead to a loop."""

    def shared_step_work(self, width: int) -> int:
        """The work of one step in which all lanes get the same clocks and coins."""
        return int(self._replica_work * width / VECTOR)

    def advance(
        self, rows: np.ndarray, rng: np.random.Generator, steps: int, is_shared: bool, loops_only: bool = False
    ) -> None:
        program = self._program
        replicas = rows.shape[1] // VECTOR
        draws = 1 if is_shared else replicas
        ticks = rng.poisson(steps * self._rates[loops_only].sum(), draws).repeat(replicas // draws)
        counters = rng.bit_generator.random_raw(draws).repeat(replicas // draws)
        _advance(
            rows.reshape(-1), blank_rows(program.rows, VECTOR).reshape(-1), program.nodes, program.first_scratch_row,
            self._code, self._pickers[loops_only], self._rings[is_shared], ticks, counters, np.empty(_AHEAD, np.uint32),
        )  # fmt: skip


def _rings(coins: tuple[float, ...], resolution: int) -> Rings:
    """Rings in which a multiple of 1 / `resolution` of the bits are set. At 1, all lanes see the same."""
    scaled = np.array(coins, dtype=float) * resolution
    below = np.floor(scaled).astype(int)
    counts, numbers = np.unique(np.stack([below, below + 1], axis=1) * (_RING // resolution), return_inverse=True)
    ranks = np.random.default_rng(0).permuted(np.tile(np.arange(_RING)[:, None], 8), axis=0)
    # A vector that starts near the end of a ring runs on into its beginning.
    ranks = np.concatenate([ranks, ranks[: 8 * VECTOR]])
    bits = np.packbits(ranks < counts[:, None, None], axis=2)
    return Rings(bits.reshape(-1), numbers.reshape(-1, 2).astype(np.int64) * len(ranks), as_words(scaled - below))


def _picker(rates: np.ndarray) -> Picker:
    """The table has a power of two of rows. Each starts with one site, and is filled up by a site that has too much."""
    size = 1 << (len(rates) - 1).bit_length()
    masses = (np.pad(rates, (0, size - len(rates))) * (size / (rates.sum() or 1))).tolist()
    light = [site for site in range(size) if masses[site] < 1]
    heavy = [site for site in range(size) if masses[site] >= 1]
    others = [int(rates.argmax())] * size
    while light and heavy:
        site = light.pop()
        others[site] = donor = heavy[-1]
        masses[donor] -= 1 - masses[site]
        if masses[donor] < 1:
            light.append(heavy.pop())
    own = [site if masses[site] > 0 else others[site] for site in range(size)]
    return Picker(np.array([others, own], np.uint32).T.copy(), as_words(np.maximum(0, masses)))


def _depths_after_the_loops(sources: tuple[tuple[int, ...], ...]) -> np.ndarray:
    """For a site that leads to no loop, the sites on the longest path from it, itself included. 0 for the others."""
    readers = np.bincount([source for each in sources for source in each], minlength=len(sources)).tolist()
    below = [0] * len(sources)
    depths = np.zeros(len(sources), int)
    unread = [site for site, count in enumerate(readers) if count == 0]
    while unread:
        site = unread.pop()
        depths[site] = below[site] + 1
        for source in sources[site]:
            below[source] = max(below[source], below[site] + 1)
            readers[source] -= 1
            if readers[source] == 0:
                unread.append(source)
    return depths


@kernel(inline="always")
def _place_in_ring(rings: Rings, coin: int, draw: Any) -> int:
    return rings.starts[coin, word(draw < rings.levels[coin])] + np.int64(draw & word(_RING - 1))


@kernel(inline="always")
def _tick(rows: np.ndarray, site: Any, code: Code, rings: Rings, counter: Any) -> Any:
    tosses, gates, starts, endings = code
    for n in range(starts[site, 0], starts[site + word(1), 0]):
        counter += GOLDEN
        copy_both_ways(rows, tosses[n, 0], tosses[n, 1], rings.bits, _place_in_ring(rings, tosses[n, 2], mix(counter)))
    set_on = _place_in_ring(rings, endings[site, 2], mix(counter + GOLDEN))
    counter += GOLDEN + GOLDEN
    set_off = _place_in_ring(rings, endings[site, 3], mix(counter))
    for n in range(starts[site, 1], starts[site + word(1), 1]):
        a, b, c, d = gates[n, 1], gates[n, 2], gates[n, 3], gates[n, 4]
        wide(rows, gates[n, 0], a, b, c, d, gates[n, 5], gates[n, 6], gates[n, 7])
    own = (STATE + 2 * np.int64(site)) * VECTOR
    signal, pins = (endings[site, 0], endings[site, 1]), (endings[site, 4], endings[site, 5])
    override(rows, (own, own + VECTOR), signal, pins, rings.bits, (set_on, set_off))
    return counter


@kernel
def _advance(
    batch: np.ndarray,
    rows: np.ndarray,
    nodes: int,
    kept_rows: int,
    code: Code,
    picker: Picker,
    rings: Rings,
    ticks: np.ndarray,
    counters: np.ndarray,
    ahead: np.ndarray,
) -> None:
    """Gives each replica its ticks. It is first copied to `rows`, where it lies together in the cache."""
    width = len(ticks) * VECTOR
    last_row = word(len(picker.levels) - 1)
    for replica in range(len(ticks)):
        for row in range(kept_rows):
            copy(rows, row * VECTOR, batch, row * width + replica * VECTOR)
        counter = counters[replica]
        for done in range(0, ticks[replica], _AHEAD):
            count = word(min(_AHEAD, ticks[replica] - done))
            for i in range(count):
                counter += GOLDEN
                draw = mix(counter)
                ahead[i] = picker.sites[draw & last_row, word(draw < picker.levels[draw & last_row])]
            for i in range(count):
                counter = _tick(rows, word(ahead[i]), code, rings, counter)
        for row in range(STATE, STATE + 2 * nodes):
            copy(batch, row * width + replica * VECTOR, rows, row * VECTOR)
