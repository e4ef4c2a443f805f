"""A second copy in which exactly one node is flipped: the damage against time, and the avalanches.

Each replica of a run has a flip of its own, so that 64 of them share a word.
"""

import numpy as np

from symbn.simulation.replicas import Flip, Plan, Replicas
from symbn.simulation.result import LARGEST_SIZE, AvalancheSample


def _why_no_avalanches(plan: Plan) -> str:
    """The reason why the sites that a flip reaches cannot be counted, or nothing."""
    if plan.source.is_probabilistic or not all(noise.is_silent for noise in plan.noises):
        return "No avalanches are measured, as noise or chance in the rules may part the copies without any flip."
    if plan.dynamics.update.is_continuous:
        return "No avalanches are measured, as a site may differ and heal between two times. Partial update has them."
    return ""


class Flips:
    """Makes and follows the flips of a plan. `observe` is called at each time of each run."""

    def __init__(self, plan: Plan, flip: Flip) -> None:
        self.plan = plan
        self.flip = flip
        self.note = _why_no_avalanches(plan)
        # For each run: the survival, the mean size, the part of it from those that died, and the law.
        self._runs: list[np.ndarray] = []

    def observe(self, replicas: Replicas, step: int, rng: np.random.Generator) -> None:
        flip = self.flip
        if step == flip.step:
            count = self.plan.replicas
            nodes = rng.integers(self.plan.nodes, size=count) if flip.node is None else np.full(count, flip.node)
            _flip_second_copy(replicas, nodes)
            self._reached = np.zeros_like(_copies(replicas)[0])
        if step < flip.step or self.note:
            return
        first, second = _copies(replicas)
        differences = first ^ second
        self._reached |= differences
        if step < self.plan.times.steps:
            return
        if self.plan.dynamics.update.is_second_order:
            # Copies that agree now may still differ in their past.
            differences |= np.bitwise_xor(*replicas.previous.reshape(2, *first.shape))
        sizes = _by_replica(replicas, self._reached)
        died = sizes[_by_replica(replicas, np.bitwise_or.reduce(differences, axis=1, keepdims=True)) == 0]
        law = np.bincount(died[died <= LARGEST_SIZE], minlength=LARGEST_SIZE + 1)[1:]
        self._runs.append(np.array([len(sizes) - len(died), sizes.sum(), died.sum(), *law]) / len(sizes))

    def sample(self) -> AvalancheSample | None:
        if self.note:
            return None
        runs = np.array(self._runs)
        survival, size, size_of_dead = runs.T[:3]
        dead = 1 - survival
        finite = finite_error = None
        if dead.any():
            finite = float(size_of_dead.sum() / dead.sum())
            # The error of a ratio, to first order.
            finite_error = _error((size_of_dead - finite * dead) / dead.mean())
        return AvalancheSample(
            flips=self.plan.runs * self.plan.replicas,
            survival=float(survival.mean()),
            survival_error=_error(survival),
            mean_size=float(size.mean()),
            mean_size_error=_error(size),
            mean_finite_size=finite,
            mean_finite_size_error=finite_error,
            size_law=runs[:, 3:].mean(axis=0),
            size_law_error=np.array([_error(column) for column in runs.T[3:]]) if len(runs) > 1 else None,
        )


def _error(by_run: np.ndarray) -> float | None:
    return float(by_run.std(ddof=1) / np.sqrt(len(by_run))) if len(by_run) > 1 else None


def _is_packed(replicas: Replicas) -> bool:
    """Whether a word holds nodes. The engines for gates have four axes, and always hold replicas in a word."""
    return replicas.layout.packed and replicas.state.ndim == 2


def _copies(replicas: Replicas) -> np.ndarray:
    """A view of the state: by copy, replica and word if it is packed, and else by copy, group, node and word."""
    if _is_packed(replicas):
        return replicas.state.reshape(2, *replicas.layout.shape)
    return replicas.state if replicas.state.ndim == 4 else replicas.state.reshape(2, *replicas.layout.shape, 1)


def _flip_second_copy(replicas: Replicas, nodes: np.ndarray) -> None:
    """Flips one of the nodes in each replica."""
    second = _copies(replicas)[1]
    replica = np.arange(len(nodes))
    if _is_packed(replicas):
        np.bitwise_xor.at(second, (replica, nodes // 64), _bits(nodes))
    else:
        group, word = np.divmod(replica // 64, second.shape[2])
        np.bitwise_xor.at(second, (group, nodes, word), _bits(replica))


def _bits(places: np.ndarray) -> np.ndarray:
    return np.uint64(1) << (places % 64).astype(np.uint64)


def _by_replica(replicas: Replicas, marked: np.ndarray) -> np.ndarray:
    """For each replica, the nodes that are marked in an array that is laid out like one copy."""
    if _is_packed(replicas):
        return np.bitwise_count(marked).sum(axis=1, dtype=np.int64)
    counts = [np.count_nonzero(marked & bit, axis=1) for bit in _bits(np.arange(64))]
    return np.stack(counts, axis=-1).ravel()[: replicas.plan.replicas]
