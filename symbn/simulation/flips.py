"""A second copy in which exactly one node is flipped: the damage against time, each node's share, and avalanches.

Each replica of a run has a flip of its own, so that 64 of them share a word.
"""

from typing import Any

import numpy as np

from symbn.networks.network import Network
from symbn.simulation.bits import ONE, kernel, popcount
from symbn.simulation.courses import also_by_label, shares
from symbn.simulation.replicas import Flip, Plan, Replicas
from symbn.simulation.result import LARGEST_SIZE, PARTED_BY_CHANCE, AvalancheSample


def _why_no_avalanches(plan: Plan) -> str:
    """The reason why the sites that a flip reaches cannot be counted, or nothing."""
    has_own_choices = plan.source.is_probabilistic and not plan.shares_choices
    if has_own_choices or not all(noise.is_silent for noise in plan.noises):
        return PARTED_BY_CHANCE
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
        self._shares = _Shares(plan, flip) if plan.activity else None

    def observe(self, replicas: Replicas, step: int, rng: np.random.Generator) -> None:
        flip = self.flip
        if step == flip.step:
            count = self.plan.replicas
            if flip.ladders:
                nodes = _move_on_ladders(replicas, flip, rng)
            else:
                nodes = rng.integers(self.plan.nodes, size=count) if flip.node is None else np.full(count, flip.node)
                _flip_second_copy(replicas, np.arange(count), nodes)
            self._reached = np.zeros_like(_copies(replicas)[0])
            if self._shares:
                self._shares.note_flips(nodes)
        has_avalanches = step >= flip.step and not self.note
        if not (has_avalanches or self._shares):
            return
        first, second = _copies(replicas)
        differences = first ^ second
        if self._shares:
            self._shares.add(step, _by_node(replicas, differences), _by_replica(replicas, differences))
        if not has_avalanches:
            return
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

    def fields(self) -> dict[str, Any]:
        """What the flips add to a `Simulation`."""
        fields = {"avalanches": self._sample(), "avalanche_note": self.note}
        return fields | (self._shares.fields() if self._shares else {})

    def _sample(self) -> AvalancheSample | None:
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


class _Shares:
    """How often each node of a network differs, and how much damage follows the flip of each."""

    def __init__(self, plan: Plan, flip: Flip) -> None:
        self.plan = plan
        self.flip = flip
        shape = (plan.times.steps + 1, plan.nodes)
        self._differing = np.zeros(shape, dtype=np.int64)
        self._flips = np.zeros(plan.nodes, dtype=np.int64)
        # The sums of the damage and of its square: over all samples, and over those with each node flipped.
        self._sums = np.zeros((2, shape[0]))
        self._sums_by_flip = np.zeros((2, *shape))

    def note_flips(self, nodes: np.ndarray) -> None:
        """Takes the node that each replica of this run has flipped."""
        self._flipped = nodes
        self._flips += np.bincount(nodes, minlength=self.plan.nodes)

    def add(self, step: int, by_node: np.ndarray, by_replica: np.ndarray) -> None:
        self._differing[step] += by_node
        for power, values in enumerate((by_replica, by_replica**2)):
            self._sums[power, step] += values.sum()
            if self.flip.node is None and step >= self.flip.step:
                self._sums_by_flip[power, step] += np.bincount(self._flipped, values, self.plan.nodes)

    def fields(self) -> dict[str, Any]:
        plan = self.plan
        network = plan.source
        assert isinstance(network, Network)
        samples = plan.runs * plan.replicas
        by_node: dict[str, Any] = shares("damage_by_node", network.nodes, self._differing, samples)
        if samples == 1:
            return also_by_label(network, by_node)
        overall = _mean_and_error(self._sums, samples)
        if self.flip.node is None:
            drawn = np.flatnonzero(self._flips > 1)
            caused = _mean_and_error(self._sums_by_flip[:, :, drawn], self._flips[drawn])
            # Until the flip, it makes no difference which node will be drawn.
            caused[:, : self.flip.step] = overall[:, : self.flip.step, None]
            for name, series in zip(("damage_by_flip", "damage_by_flip_error"), caused, strict=True):
                by_node[name] = {network.nodes[node]: line.copy() for node, line in zip(drawn, series.T, strict=True)}
            by_node["flips_by_node"] = dict(zip(network.nodes, self._flips.tolist(), strict=True))
        # One run has no error between runs, but its replicas are independent.
        return also_by_label(network, by_node) | ({"damage_error": overall[1]} if plan.runs == 1 else {})


def _mean_and_error(sums: np.ndarray, count: Any) -> np.ndarray:
    """From the sums of that many independent values, and of their squares."""
    mean, square = sums / count
    return np.array([mean, np.sqrt(np.maximum(square - mean**2, 0) / (count - 1))])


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


def _addresses(replicas: Replicas, replica: np.ndarray, nodes: np.ndarray) -> tuple[tuple[Any, ...], np.ndarray]:
    """For one node in each of these replicas, the index of its word in a copy, and its bit."""
    if _is_packed(replicas):
        return (replica, nodes // 64), _bits(nodes)
    group, word = np.divmod(replica // 64, _copies(replicas).shape[3])
    return (group, nodes, word), _bits(replica)


def _flip_second_copy(replicas: Replicas, replica: np.ndarray, nodes: np.ndarray) -> None:
    np.bitwise_xor.at(_copies(replicas)[1], *_addresses(replicas, replica, nodes))


def _move_on_ladders(replicas: Replicas, flip: Flip, rng: np.random.Generator) -> np.ndarray:
    """Moves one component of each replica's second copy to another level. Returns the node that a step flips."""
    replica = np.arange(replicas.plan.replicas)
    drawn = rng.integers(len(flip.ladders), size=len(replica))
    longest = max(map(len, flip.ladders))
    lengths = np.array(list(map(len, flip.ladders)))[drawn]
    rungs = np.array([ladder + ladder[-1:] * (longest - len(ladder)) for ladder in flip.ladders])[drawn].T
    addresses = [_addresses(replicas, replica, nodes) for nodes in rungs]
    is_on = np.array([_copies(replicas)[1][words] & bits != 0 for words, bits in addresses])
    if flip.height is not None:
        for rung, nodes in enumerate(rungs):
            differs = is_on[rung] != (rung < flip.height)
            _flip_second_copy(replicas, replica[differs], nodes[differs])
        return rungs[0]
    heights = np.minimum(np.cumprod(is_on, axis=0).sum(axis=0), lengths)
    goes_down = (heights == lengths) | ((heights > 0) & (rng.random(len(replica)) < 0.5))
    nodes = rungs[heights - goes_down, replica]
    _flip_second_copy(replicas, replica, nodes)
    return nodes


def _bits(places: np.ndarray) -> np.ndarray:
    return np.uint64(1) << (places % 64).astype(np.uint64)


def _by_replica(replicas: Replicas, marked: np.ndarray) -> np.ndarray:
    """For each replica, the nodes that are marked in an array that is laid out like one copy."""
    if _is_packed(replicas):
        return np.bitwise_count(marked).sum(axis=1, dtype=np.int64)
    counts = np.zeros((len(marked), marked.shape[2], 64), dtype=np.int64)
    _count_lanes(marked, counts)
    return counts.ravel()[: replicas.plan.replicas]


@kernel
def _count_lanes(marked: np.ndarray, counts: np.ndarray) -> None:
    """Adds each bit that is on in marked[group, node, word] to counts[group, word, bit]."""
    for group in range(marked.shape[0]):
        for node in range(marked.shape[1]):
            for place in range(marked.shape[2]):
                bits = marked[group, node, place]
                while bits:
                    counts[group, place, popcount(~bits & (bits - ONE))] += 1
                    bits &= bits - ONE


def _by_node(replicas: Replicas, marked: np.ndarray) -> np.ndarray:
    """For each node, the replicas in which it is marked."""
    if _is_packed(replicas):
        return replicas.layout.ones_by_node(marked)
    return np.bitwise_count(marked).sum(axis=(0, 2), dtype=np.int64)
