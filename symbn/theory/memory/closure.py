"""The Markov closure: each input is taken to be a Markov chain of order L.

For each rule, the joint law of the site's state L steps ago and its inputs' last L states is carried forward.
Running the site through those inputs gives the law of its own last L + 1 states, its *window*, from which the inputs'
next transition probabilities are read. It is exact up to t = L + 1, stays a probability law, and is linear in t.
"""

from collections.abc import Sequence

import numpy as np

from symbn.boolean.function import all_rows
from symbn.compiled import compiled
from symbn.dynamics.dynamics import Dynamics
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
    """The closure of one order as a dynamical system: `step` is a rational map of a vector of probabilities.

    That state holds, rule after rule, joint[own states, the inputs' rows from the oldest time to the newest]. Fixed
    points of `step` are stationary states of the closure, and its Jacobian there gives their stability.
    """

    def __init__(self, sites: Sequence[SiteRule], dynamics: Dynamics, order: int) -> None:
        self.sites = sites
        self.order = order
        self._seed = scheme_of(dynamics.update).seed
        self._kernels = [np.ascontiguousarray(step_kernel(site, dynamics)) for site in sites]
        self._weights = [float(site.weight) for site in sites]
        self._histories = [_histories(site.k, order - 1) for site in sites]
        # A second-order site reads the older of two own states, and carries the newer one along.
        self._carried = 2 ** (dynamics.update.order - 1)
        ends = np.cumsum([0, *(2 * self._carried * 2 ** (site.k * order) for site in sites)]).tolist()
        self._parts = list(map(slice, ends[:-1], ends[1:]))

    def start(self, first: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The state at t = L, and the windows at t = 0, …, L, given the probabilities of off and on at t = 0."""
        joints = [self._seed(first)[:, None]] * len(self.sites)
        windows = [first]
        for time in range(self.order):
            chances = _chances_on(windows[-1])
            transitions = np.stack([1 - chances, chances], axis=1)
            for i, site in enumerate(self.sites):
                own, length = joints[i].shape
                grown = joints[i][:, :, None]
                for history in _histories(site.k, time):
                    grown = (grown[:, :, :, None] * transitions[history][:, None]).reshape(own, length, -1)
                joints[i] = grown.reshape(own, -1)
            windows.append(self._window(joints, time + 1))
        return np.concatenate(joints, axis=None), windows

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
