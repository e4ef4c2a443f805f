"""The law of a site's path on an undirected graph, by the cavity recursion. No closure is made.

A site hears its own echo, so its neighbours are not independent samples. The graph is locally a tree, though, and its
branches are independent once the path S of the site between them is held. The message μ(S | U) is the law of a site's
path where one neighbour is held to the path U:

    μ(S | U) = P(S(0)) ⟨ Σ_{V_2 … V_k} Π_j μ(V_j | S) Π_t K(S(t + 1) | S(t), U(t), V_2(t), …, V_k(t)) ⟩

A link leads to a rule of k inputs with the weight k, and to each of its slots alike. A site's own law has the plain
weights, and U drawn from μ(U | S) too. A path up to T needs the neighbours' paths up to T − 1, and so its own up to
T − 2 in their messages.

A letter is the state of a site in one copy or in two, and a path is a number whose highest digit is the earliest
letter. Neighbours are taken in one at a time, and only the class of the inputs so far is kept: for a vote, their count.
Every term is positive, so floats lose nothing to cancellation. Rationals are whole numbers until the end.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy
from flint import fmpq

from symbn import limits
from symbn.dynamics.base import Convert, as_array
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.run import Start
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import Members
from symbn.errors import InputError, LimitError
from symbn.theory.memory.law import LONGEST, TrajectoryLaw, choose_arithmetic
from symbn.theory.memory.sites import SiteRule, distinct_among, update_kernel
from symbn.theory.motion.arithmetic import FLOATS, RATIONALS

SIMULATOR = "The simulator has no such limit: use simulate with the same wiring."

# Entries of the arrays that are formed at once, unless one path alone needs more.
_BLOCK = 2**16
_LARGEST_ARRAY = 2**24
_QUICK_PRODUCTS = 10**8
# Whole numbers need no common divisors, so their products cost this share of those of rationals.
_COST_OF_WHOLE_NUMBERS = 1 / 8
# The relative error that one site of the tree adds to a probability, for each step. It is an estimate.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class _Slot:
    """A rule with one input held, which stands for `count` inputs that act alike.

    `moves[j][class, state]` is the class of the first j + 1 other inputs, and `rows[held, class]` a row of the rule.
    """

    count: int
    moves: tuple[np.ndarray, ...]
    rows: np.ndarray

    def sizes(self, steps: int, copies: int) -> list[int]:
        """The entries of each array that is formed for one path of the site."""
        widths = [*(move.size for move in self.moves), self.rows.shape[1]]
        return [*(width ** (copies * steps) for width in widths), 2 ** (copies * (steps + 2))]


def _slots(site: SiteRule) -> list[_Slot]:
    """A rule that reads no neighbour gets one that it ignores."""
    cube = np.arange(2**site.k).reshape((2,) * site.k) if site.k else np.zeros(2, dtype=int)
    alike = defaultdict(list)
    for axis in range(cube.ndim):
        rows = np.moveaxis(cube, axis, 0).reshape(2, -1)
        alike[site.kinds[:, rows].tobytes()].append(rows)
    slots = []
    for rows, *others in alike.values():
        responses = site.kinds[:, rows].reshape(4, -1).T
        moves = []
        firsts = np.zeros(1, dtype=int)
        for taken in range(1, cube.ndim):
            _, later, classes = np.unique(responses.reshape(2**taken, -1), True, True, axis=0)
            moves.append(classes.reshape(-1, 2)[firsts])
            firsts = later
        slots.append(_Slot(1 + len(others), tuple(moves), rows[:, firsts]))
    return slots


@dataclass(frozen=True, eq=False)
class _Vertex:
    """A rule on a site of that degree. Inputs that the rule ignores are links all the same."""

    site: SiteRule
    degree: int
    slots: list[_Slot]


def _vertices(ensemble: Ensemble, dynamics: Dynamics) -> list[_Vertex]:
    if dynamics.update.is_continuous:
        raise InputError(
            f"Under {dynamics.update} update a site can flip at any time, so on an undirected graph its path has no "
            f"finite law. Use the update partial(A). {SIMULATOR}"
        )
    if dynamics.noise.needs_field and not ensemble.averages.has_field:
        raise dynamics.noise.refusal(str(ensemble))
    too_many = LimitError(f"{ensemble} has too many rules to list, which the theory of its paths needs. {SIMULATOR}")
    if (members := ensemble.averages.members()) is None:
        raise too_many
    by_degree: dict[int, list[Members]] = defaultdict(list)
    for each in members:
        by_degree[each.k - each.reads_self].append(each)
    vertices = []
    for degree in sorted(by_degree, reverse=True):
        if (sites := distinct_among(by_degree[degree], dynamics)) is None:
            raise too_many
        vertices += [_Vertex(site, degree, _slots(site)) for site in sites]
    return vertices


def _work(vertices: Sequence[_Vertex], steps: int, copies: int) -> float:
    """The number of products in the last step; infinite if an array is too large to hold."""
    if copies * (2 * steps + 1) > LONGEST:
        return math.inf
    sizes = [size for vertex in vertices for slot in vertex.slots for size in slot.sizes(steps, copies)]
    return math.inf if max(sizes) > _LARGEST_ARRAY else sum(sizes) * 2 ** (copies * max(0, steps - 1))


def _reach(vertices: Sequence[_Vertex], copies: int, products: float) -> int:
    return max((t for t in range(LONGEST) if _work(vertices, t, copies) <= products), default=0)


def quick_steps(ensemble: Ensemble, dynamics: Dynamics, copies: int) -> int:
    return max(1, _reach(_vertices(ensemble, dynamics), copies, _QUICK_PRODUCTS))


def path_law(ensemble: Ensemble, dynamics: Dynamics, start: Start, steps: int, exact: bool) -> TrajectoryLaw:
    """The law of S(0), …, S(steps): in closed form if anything is a symbol, and otherwise in rationals or floats."""
    vertices = _vertices(ensemble, dynamics)
    copies = start.copies
    if (work := _work(vertices, steps, copies)) > limits.CAVITY_PRODUCTS:
        reach = _reach(vertices, copies, limits.CAVITY_PRODUCTS)
        raise LimitError(
            f"On an undirected graph the exact law of {'two copies of ' * (copies - 1)}{ensemble} reaches t = {reach}, "
            f"and not {steps}. Lower `steps`. {SIMULATOR}"
        )
    k = max(vertex.site.k for vertex in vertices)
    tree = copies * (1 + k * sum(max(0, k - 1) ** t for t in range(steps)))
    sites = [vertex.site for vertex in vertices]
    try:
        arithmetic = choose_arithmetic(sites, dynamics, start, steps, exact, work * _COST_OF_WHOLE_NUMBERS, tree)
    except LimitError as refusal:
        raise LimitError(f"{refusal} {SIMULATOR}") from None
    scaled = _as_whole_numbers if arithmetic is RATIONALS else list
    values = _Recursion(vertices, dynamics, start, arithmetic.convert, scaled).law(steps)
    total = values.sum()
    output = arithmetic.output
    if arithmetic is FLOATS:
        values = values / total
    elif arithmetic is RATIONALS:
        values = np.array([fmpq(value, total) for value in values], dtype=object)
    else:
        output = partial(_quotient, output, total)
    error = _ROUNDING * tree * (steps + 1) if arithmetic is FLOATS else 0.0
    return TrajectoryLaw(steps, copies, arithmetic.method, error, values, output)


def _as_whole_numbers(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Arrays of rationals, all times their one common denominator."""
    scale = math.lcm(*(int(value.q) for array in arrays for value in array.flat))
    return [np.frompyfunc(lambda value: (value * scale).p, 1, 1)(array) for array in arrays]


def _quotient(output: Callable[[Any], sympy.Expr], total: Any, value: Any) -> sympy.Expr:
    """The total is a power of the mean degree, which may hold symbols."""
    common = value.gcd(total) * total.leading_coefficient()
    return output(value / common) / sympy.factor(output(total / common))


class _Recursion:
    """Each law is known only up to a factor. `scaled` may multiply some arrays by one number."""

    def __init__(
        self,
        vertices: Sequence[_Vertex],
        dynamics: Dynamics,
        start: Start,
        convert: Convert,
        scaled: Callable[[Sequence[np.ndarray]], list[np.ndarray]],
    ) -> None:
        noises = (dynamics.noise, dynamics.noise_hat)[: start.copies]
        self.copies = start.copies
        self.letters = letters = 2**start.copies
        self.order = dynamics.update.order
        self.is_float = convert is float
        self.vertices = vertices
        (self.first,) = scaled([as_array(start.probabilities(), convert)])
        (self.weights,) = scaled([as_array([vertex.site.weight for vertex in vertices], convert)])
        (self.link,) = scaled([reduce(np.kron, (noise.on_links.matrix(convert) for noise in noises))])
        self.has_clean_links = all(noise.on_links.is_clean for noise in noises)

        # Two copies share the clock, so under partial update they wait together.
        waits, updates = as_array([1 - dynamics.update.rate, dynamics.update.rate], convert)
        slots, kernels = [], []
        for vertex in vertices:
            of_copies = [update_kernel(vertex.site, noise, convert) for noise in noises]
            for slot in vertex.slots:
                kernel = reduce(np.kron, (each[:, :, slot.rows] for each in of_copies)) * _boxed(updates)
                kernel[range(letters), range(letters)] += _boxed(waits)
                slots.append(slot)
                kernels.append(kernel)
        self.kernels = dict(zip(slots, scaled(kernels), strict=True))
        """For each slot, the entries [own, new, held, class]."""

    def law(self, steps: int) -> np.ndarray:
        law = self.first
        message = law[None]
        for step in range(1, steps + 1):
            law, message = self._step(self._as_heard(message, step), step, step < steps)
        return law

    def _as_heard(self, message: np.ndarray, length: int) -> np.ndarray:
        """message[held path, path], after the noise on the link. A held path is always one of signals."""
        if self.is_float:
            message = message / message.sum(axis=1, keepdims=True)
        if self.has_clean_links:
            return message
        held = len(message)
        for t in range(length):
            message = self.link.T @ message.reshape(held * self.letters**t, self.letters, -1)
        for t in range(length - 1):
            message = self.link @ message.reshape(self.letters**t, self.letters, -1)
        return message.reshape(held, -1)

    def _step(self, heard: np.ndarray, step: int, with_message: bool) -> tuple[np.ndarray, Any]:
        """The law up to `step`, and the next message, from heard[own path to step − 2, signals to step − 1]."""
        total = heard[0].sum()
        widest = max(vertex.site.k for vertex in self.vertices)
        law = by_slots = by_ignored = 0
        for vertex, weight in zip(self.vertices, self.weights, strict=True):
            read = max(1, vertex.site.k)
            # Each neighbour brings the factor `total`, so a narrow rule is padded to the widest.
            factor = weight * total ** (max(1, widest) - read)
            for slot in vertex.slots if with_message else vertex.slots[:1]:
                given = self._given_one_neighbour(slot, heard, step)
                if with_message and vertex.site.k:
                    by_slots = by_slots + given * _boxed(factor * slot.count)
            own = (given.reshape(len(heard), -1, heard.shape[1]) @ heard[:, :, None]).ravel() * _boxed(factor)
            law = law + own
            by_ignored = by_ignored + own * (vertex.degree - vertex.site.k)
        assert isinstance(law, np.ndarray)
        if not with_message:
            return law, None
        if not widest:
            return law, np.tile(law, (heard.shape[1], 1))
        if all(vertex.degree == vertex.site.k for vertex in self.vertices):
            return law, np.transpose(by_slots)
        return law, np.transpose(by_slots) * _boxed(total) + by_ignored

    def _given_one_neighbour(self, slot: _Slot, heard: np.ndarray, step: int) -> np.ndarray:
        """The entries [own path to `step`, held signals], with the rule's other inputs drawn."""
        mergers = [self._merger(move, step) for move in slot.moves]
        block = max(1, _BLOCK // max(slot.sizes(step, self.copies)))
        parts = []
        for first in range(0, len(heard), block):
            laws = heard[first : first + block]
            classes = np.ones((len(laws), 1), dtype=laws.dtype)
            for old, signals, starts in mergers:
                classes = np.add.reduceat(classes.take(old, axis=1) * laws.take(signals, axis=1), starts, axis=1)
            parts.append(self._responded(self.kernels[slot], classes, first + np.arange(len(laws)), step))
        return np.concatenate(parts)

    def _merger(self, move: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All pairs of paths of classes and of signals, sorted by their new classes; and where each run starts."""
        count = int(move.max()) + 1
        new = np.zeros((1, 1), dtype=np.int64)
        for _ in range(self.copies * length):
            new = (new[:, None, :, None] * count + move[:, None]).reshape(len(new) * len(move), -1)
        order = np.argsort(new, axis=None, kind="stable")
        starts = np.flatnonzero(np.diff(new.ravel()[order], prepend=-1))
        return *np.divmod(order, new.shape[1]), starts

    def _responded(self, kernel: np.ndarray, state: np.ndarray, paths: np.ndarray, step: int) -> np.ndarray:
        """Turns each letter of the classes into one of the held neighbour, and adds the site's last two letters."""
        letters = self.letters
        known = step - 1
        for t in range(step):
            while known < t + 2:
                paths = (paths[:, None] * letters + np.arange(letters)).ravel()
                state = np.repeat(state, letters, axis=0)
                known += 1
            new = paths // letters ** (known - t - 2) % letters
            if t + 1 < self.order:
                # S(−1) is drawn like S(0), and is read only here.
                acting = np.tensordot(self.first, kernel, axes=1)[new]
            else:
                acting = kernel[paths // letters ** (known - t - 2 + self.order) % letters, new]
            state = state.reshape(len(paths), kernel.shape[3], -1).swapaxes(1, 2) @ acting.swapaxes(1, 2)
        return state.reshape(len(paths), -1) * self.first[paths // letters**step, None]


def _boxed(value: Any) -> np.ndarray:
    """One number as an array. NumPy on its own would take a polynomial for a sequence."""
    return np.fromiter([value], dtype=float if isinstance(value, float) else object)
