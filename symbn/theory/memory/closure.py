"""Two closures of Eq. (7) of Mozeika and Saad, which give m(t) at a cost that is linear in t.

`MarkovClosure` takes each input to be a Markov chain, and `Reduction` takes it to follow a small linear model.

Write x(t) for the inputs' states. For each rule, the Markov closure of order L keeps W_t, the joint law of the site's
state L steps ago and its inputs' last L states. Running the site through those inputs gives the law of its own last L +
1 states, and so the transitions Q_t and m(t). Then the window moves on:

    W_{t+1}(S′; x(t − L + 1), …, x(t)) = Σ over S and x(t − L) of
        W_t(S; x(t − L), …, x(t − 1)) K(S′ | S, x(t − L)) Π_j Q_t(x_j(t) | x_j(t − L), …, x_j(t − 1))

In the linear model an input's trajectory has the probability e A_0[S(0)] ⋯ A_T[S(T)] eᵀ, with e = (1, 0, …, 0). The
site's then has, for each rule, the larger matrices

    B_t[S]_{S, S′} = Σ_x K(S′ | S, x) A_t[x_1] ⊗ ⋯ ⊗ A_t[x_k]

which balanced truncation reduces, keeping the normalization and the mean exactly.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from symbn.boolean.function import all_rows
from symbn.compiled import compiled
from symbn.dynamics.dynamics import Dynamics
from symbn.dynamics.updates.second_order import SecondOrder
from symbn.theory.memory.schemes import scheme_of
from symbn.theory.memory.sites import SiteRule, step_kernel

# A window that two steps change by less than this has reached a fixed point or a 2-cycle, unless a rare history in it
# is still growing by this share.
_STILL = 1e-13
_GROWING = 1e-6
# The compiled step works on this many columns at a time, which fit the cache.
_TILE = 64


def entries(sites: Sequence[SiteRule], order: int) -> int:
    """The size of the carried law, to which the time for a step is proportional."""
    return sum(2 ** (site.k * order + 1) for site in sites) + 2**order


class MarkovClosure:
    """Each input is taken to be a Markov chain of order L. It is exact up to t = L + 1, and stays a probability law.

    For each rule, the joint law of the site's state L steps ago and its inputs' last L states is carried forward.
    Running the site through those inputs gives the law of its own last L + 1 states, its *window*, from which the
    inputs' next transition probabilities are read.

    `step` is a rational map of a vector of probabilities, which holds, rule after rule, joint[own states, the inputs'
    rows from the oldest time to the newest]. Its fixed points are stationary states of the closure, and its Jacobian
    there gives their stability.

    With `interleaved`, a site reads its own state of two steps ago. Its even and its odd times are then two copies on
    one tree, with noises of their own, so at a fixed point the correlation of neighbouring times is the overlap q.
    """

    def __init__(self, sites: Sequence[SiteRule], dynamics: Dynamics, order: int, interleaved: bool = False) -> None:
        self.sites = sites
        self.order = order
        self.interleaved = interleaved
        self._seed = scheme_of(SecondOrder() if interleaved else dynamics.update).seed
        self._kernels = [np.ascontiguousarray(step_kernel(site, dynamics)) for site in sites]
        self._weights = [float(site.weight) for site in sites]
        self._histories = [_histories(site.k, order - 1) for site in sites]
        # A second-order site reads the older of two own states, and carries the newer one along.
        self._carried = 2 if interleaved else 2 ** (dynamics.update.order - 1)
        ends = np.cumsum([0, *(2 * self._carried * 2 ** (site.k * order) for site in sites)]).tolist()
        self._parts = list(map(slice, ends[:-1], ends[1:]))

    def start(self, first: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The state at t = L, and the windows at t = 0, …, L, given the probabilities of off and on at t = 0."""
        joints = [self._seed(first)[:, None]] * len(self.sites)
        windows = [first]
        for time in range(self.order):
            joints = self._grown(joints, windows[-1], time)
            windows.append(self._window(joints, time + 1))
        return np.concatenate(joints, axis=None), windows

    def _grown(self, joints: list[np.ndarray], window: np.ndarray, length: int) -> list[np.ndarray]:
        """The joint laws of that many rows with one row more, drawn as the window says."""
        chances = _chances_on(window)
        transitions = np.stack([1 - chances, chances], axis=1)
        result = []
        for site, joint in zip(self.sites, joints, strict=True):
            grown = joint.reshape(2 * self._carried, -1, 1)
            for history in _histories(site.k, length):
                grown = (grown[:, :, :, None] * transitions[history][:, None]).reshape(*grown.shape[:2], -1)
            result.append(grown.ravel())
        return result

    def lengthened(self, state: np.ndarray) -> np.ndarray:
        """The state one step later, with nothing forgotten: a state of the next order."""
        return np.concatenate(self._grown([state[part] for part in self._parts], self.window(state), self.order))

    def normalize(self, state: np.ndarray) -> np.ndarray:
        """Scales each rule's law to 1, in place. A step keeps those totals, so each would be a false marginal mode."""
        for part in self._parts:
            state[part] /= state[part].sum()
        return state

    def window(self, state: np.ndarray) -> np.ndarray:
        """The law of a site's last L + 1 states, the earliest being the highest bit."""
        return self._window([state[part] for part in self._parts], self.order)

    def _window(self, joints: list[np.ndarray], length: int) -> np.ndarray:
        total = np.zeros(2 ** (length + 1))
        for weight, kernel, law in zip(self._weights, self._kernels, joints, strict=True):
            for time in range(length):
                law = kernel[:, None] @ law.reshape(2**time, 2, self._carried, kernel.shape[2], -1)
            total += weight * law.reshape(self._carried, -1).sum(axis=0)
        return total / total.sum()

    def step(self, state: np.ndarray, window: np.ndarray | None = None, out: np.ndarray | None = None) -> np.ndarray:
        """The state one step later. A caller that has the state's `window`, or a spare vector, saves work."""
        chances = _chances_on(self.window(state) if window is None else window)
        out = np.empty_like(state) if out is None else out
        for part, kernel, histories in zip(self._parts, self._kernels, self._histories, strict=True):
            joint = state[part].reshape(2, self._carried, -1)
            for newer, result in enumerate(out[part].reshape(self._carried, 2, -1)):
                _slide(np.ascontiguousarray(joint[:, newer]), result, kernel, histories, chances)
        return out

    def follow(
        self, first: np.ndarray, steps: int, budget: float = np.inf, still: float = _STILL
    ) -> tuple[np.ndarray, int] | None:
        """m(0), …, m(steps) and the work done, in entries updated; None if that would pass the budget."""
        size = entries(self.sites, self.order)
        if size > budget:
            return None
        state, windows = self.start(first)
        spare = np.empty_like(state)
        m = np.empty(max(steps, self.order) + 1)
        m[: self.order + 1] = [magnetization(window) for window in windows]
        spent = size
        for t in range(self.order + 1, steps + 1):
            spent += size
            if spent > budget:
                return None
            state, spare = self.step(state, windows[-1], spare), state
            windows = [*windows[-2:], self.window(state)]
            m[t] = magnetization(windows[-1])
            has_forgotten_start = t > 2 * self.order + 4
            if has_forgotten_start and _is_still(windows[0], windows[-1], still):
                m[t + 1 :: 2] = m[t - 1]
                m[t + 2 :: 2] = m[t]
                break
        return m[: steps + 1], spent


def magnetization(window: np.ndarray) -> float:
    """The mean of the window's newest spin."""
    return float(window[1::2].sum() - window[::2].sum())


def _is_still(earlier: np.ndarray, later: np.ndarray, still: float) -> bool:
    change = later - earlier
    return bool(np.abs(change).max() < still and (change <= _GROWING * earlier).all())


def _chances_on(window: np.ndarray) -> np.ndarray:
    """The probability that an input is on, given each history of its states before."""
    pairs = np.maximum(window, 0).reshape(-1, 2)
    totals = pairs.sum(axis=1)
    return np.divide(pairs[:, 1], totals, out=np.full(len(pairs), 0.5), where=totals > 0)


def _histories(k: int, length: int) -> np.ndarray:
    """The history of input j, in binary, as entry [j, n] for the n-th sequence of that many rows."""
    codes = np.zeros((k, 1), dtype=np.uint32)
    for time in range(1, length + 1):
        codes = (2 * codes[:, :, None] + all_rows(k).astype(np.uint32)[:, None]).reshape(k, 2 ** (k * time))
    return codes


@compiled(fastmath=True)
def _slide(
    joint: np.ndarray, result: np.ndarray, kernel: np.ndarray, histories: np.ndarray, chances: np.ndarray
) -> None:
    """Steps the site with the oldest inputs; each input then drops its oldest state and gains a new one."""
    k, rests = histories.shape
    rows = 1 << k
    half = len(chances) // 2
    tile = np.empty((2 * rows, _TILE))
    after_off, after_on = np.empty(_TILE), np.empty(_TILE)
    for start in range(0, rests, _TILE):
        size = min(_TILE, rests - start)
        # 1. The site's step, into tile[(new state, oldest row), later rows].
        for row in range(rows):
            off, on = joint[0, row * rests + start :], joint[1, row * rests + start :]
            for new in range(2):
                line = tile[new * rows + row]
                from_off, from_on = kernel[0, new, row], kernel[1, new, row]
                for i in range(size):
                    line[i] = from_off * off[i] + from_on * on[i]
        # 2. Input by input, the oldest state is summed over and the newest takes its place.
        for j in range(k):
            history = histories[j, start:]
            for i in range(size):
                after_off[i], after_on[i] = chances[history[i]], chances[half + history[i]]
            bit = 1 << (k - 1 - j)
            for index in range(2 * rows):
                if not index & bit:
                    off, on = tile[index], tile[index | bit]
                    for i in range(size):
                        was_off, was_on = off[i], on[i]
                        off[i] = was_off * (1 - after_off[i]) + was_on * (1 - after_on[i])
                        on[i] = was_off * after_off[i] + was_on * after_on[i]
        # 3. The newest row moves to the end.
        for new in range(2):
            target = result[new, start * rows :]
            for i in range(size):
                for row in range(rows):
                    target[i * rows + row] = tile[new * rows + row, i]


Model = list[np.ndarray]
"""For each time, matrices[spin], acting on row vectors. Coordinate 0 is the total probability."""

# The weight of windows in which a time is summed over, beside those in which its spin is specified.
_SUMMED = 0.05
# Each further step of a window counts 1 − 3p times as much, but windows are 10 to 200 steps long.
_DISCOUNT_PER_NOISE = 3
_LEAST_DISCOUNT = 0.9
_LARGEST_DISCOUNT = 0.995
# The future is described by this many more functions than the model has dimensions.
_SPARE_TESTS = 2
# Singular values below this share of the largest, or of `_LEAST_SCALE` if all are tiny, are rounding errors.
_NEGLIGIBLE = 1e-9
_LEAST_SCALE = 1e-5
# The cost of NumPy's calls for one rule at one time, in multiplications.
_FIXED_COST = 1.5e5


class Reduction:
    """A small linear model of an input's whole trajectory, swept in place.

    The probability of a trajectory is a product of matrices, one for each time and spin. If the inputs follow such a
    model of dimension n, so does the site, with the hidden state (rule, own state, the inputs' states). A sweep reduces
    that model to dimension n again by balanced truncation, and sweeps are repeated until it reproduces itself.

    What is kept decides whether this is accurate. The plain singular values of the law favour trajectories that are
    constant throughout, and errors then grow without bound. Here the normalization and the mean state are kept exactly,
    and the other directions are ranked by how much they carry from the recent past to the near future. Both reach as
    far as the time between two flips: `slowest` is the rate of the rarest random event, which under output noise is p.
    """

    def __init__(self, sites: Sequence[SiteRule], dynamics: Dynamics, slowest: float, m0: float, steps: int) -> None:
        first = np.array([1 - m0, 1 + m0]) / 2
        self.sites = sites
        self.initial = scheme_of(dynamics.update).seed(first)
        # The number of values of the states that a site carries.
        self.own = len(self.initial)
        self.kernels = [_shifting(step_kernel(site, dynamics), self.own) for site in sites]
        self.weights = np.array([float(site.weight) for site in sites])
        self.discount = min(_LARGEST_DISCOUNT, max(_LEAST_DISCOUNT, 1 - _DISCOUNT_PER_NOISE * slowest))
        self.model: Model = [first.reshape(2, 1, 1)] * (steps + 1)

    def work(self, dimension: int) -> float:
        """The cost of one sweep, in multiplications."""
        vectors = (2 * dimension + _SPARE_TESTS) * self.own
        per_time = sum(_FIXED_COST + vectors * (2 * dimension) ** site.k * dimension for site in self.sites)
        return len(self.model) * per_time

    def bytes(self, dimension: int) -> int:
        hidden = sum(self.own * dimension**site.k for site in self.sites)
        return np.dtype(float).itemsize * len(self.model) * (dimension + _SPARE_TESTS) * hidden

    def sweep(self, dimension: int) -> np.ndarray:
        """Replaces the model by the site's response to it; returns that m(t)."""
        tests = list(self._tests(dimension + _SPARE_TESTS))[::-1]
        basis = self._from_marginal(1, np.outer(self.weights, self.initial))[None]
        model = []
        for matrices, future in zip(self.model, tests, strict=True):
            # 1. Step each basis vector, and split off its total probability and the mean state, which are kept.
            after = self._step(basis, matrices, backward=False)
            masses = after @ self._from_marginal(matrices.shape[2])
            total = masses[:, 0].sum()
            mean = after[:, 0].sum(axis=0) / total
            masses = masses / total
            after -= masses[:, :, None] * mean

            # 2. Of the rest, keep the directions that carry the most from the past to the future.
            pasts = self._windows(after)
            left, sizes, right = np.linalg.svd(pasts @ future.T, full_matrices=False)
            kept = min(dimension - 1, int((sizes > _NEGLIGIBLE * sizes.max(initial=_LEAST_SCALE)).sum()))
            basis = np.vstack([mean, left[:, :kept].T @ pasts])

            # 3. The step in the new basis.
            coordinates = after @ (future.T @ right[:kept].T / sizes[:kept])
            model.append(np.concatenate([masses[:, :, None], coordinates], axis=2))
        self.model = model
        return np.array([matrices[1, 0, 0] - matrices[0, 0, 0] for matrices in model])

    def _tests(self, count: int) -> Iterator[np.ndarray]:
        """The main functions of the hidden state that predict what follows, from the last time back."""
        tests = np.empty((0, len(self._from_marginal(self.model[-1].shape[2]))))
        yield tests
        for matrices in self.model[:0:-1]:
            size = matrices.shape[1]
            later = np.vstack([self._from_marginal(matrices.shape[2]), tests])
            earlier = self._windows(self._step(later, matrices, backward=True))
            centre = self._from_marginal(size, np.outer(self.weights, np.full(self.own, 1 / self.own)))
            earlier -= np.outer(earlier @ centre, self._from_marginal(size))
            tests = np.linalg.eigh(earlier @ earlier.T)[1][:, -count:].T @ earlier
            yield tests

    def _windows(self, by_spin: np.ndarray) -> np.ndarray:
        """Each window one step longer, with its weight. The first vector is the empty window."""
        weights = np.full(by_spin.shape[1], self.discount)
        weights[0] *= 1 - self.discount
        off, on = by_spin * np.sqrt(weights)[:, None]
        return np.vstack([np.sqrt(1 - _SUMMED) * off, np.sqrt(1 - _SUMMED) * on, np.sqrt(_SUMMED) * (off + on)])

    def _from_marginal(self, dimension: int, values: np.ndarray | None = None) -> np.ndarray:
        """The hidden vector with values[rule, own state], by default 1, where every input has coordinate 0."""
        parts = [np.zeros((self.own, dimension**site.k)) for site in self.sites]
        for i, part in enumerate(parts):
            part[:, 0] = 1 if values is None else values[i]
        return np.concatenate(parts, axis=None)

    def _step(self, vectors: np.ndarray, matrices: np.ndarray, *, backward: bool) -> np.ndarray:
        """The hidden vectors one step on, or one step back, for each spin that the site shows in that step."""
        matrix = matrices.transpose(2, 0, 1) if backward else matrices.transpose(1, 0, 2)
        size, _, new_size = matrix.shape
        matrix = matrix.reshape(size, -1)
        count = len(vectors)
        start = 0
        parts = []
        for site, (forward_kernel, backward_kernel) in zip(self.sites, self.kernels, strict=True):
            end = start + self.own * size**site.k
            tensor = vectors[:, start:end]
            start = end
            # Each input in turn shows a spin, which joins the row number, and moves to the back.
            for j in range(site.k):
                moved = tensor.reshape(count * self.own * 2**j, size, -1).transpose(0, 2, 1) @ matrix
                tensor = moved.reshape(len(moved), -1, 2, new_size).transpose(0, 2, 1, 3)
            tensor = tensor.reshape(count, self.own * 2**site.k, -1)
            kernel = backward_kernel if backward else forward_kernel
            parts.append((kernel @ tensor).reshape(count, 2, -1))
        return np.concatenate(parts, axis=2).transpose(1, 0, 2)


def _shifting(kernel: np.ndarray, own: int) -> np.ndarray:
    """The kernel on the `own` values of the carried states, of which the site reads the oldest and shows the newest.

    [0] takes (carried, row) to (spin shown, carried next); [1] takes (carried next, row) to (spin shown, carried).
    """
    shifted = np.zeros((2, own, own, kernel.shape[2]))
    for carried in range(own):
        oldest = 2 * carried // own
        newest = carried % 2
        for new in (0, 1):
            shifted[newest, carried, (2 * carried + new) % own] = kernel[oldest, new]
    return np.array([shifted.transpose(0, 2, 1, 3), shifted]).reshape(2, 2 * own, -1)
