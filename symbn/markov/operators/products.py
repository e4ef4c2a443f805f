"""Products over the nodes, taken one node at a time so that no matrix of 4^N entries is built.

If every node passes through one channel, independently of the others, that is the N-th Kronecker power of the channel's
2 × 2 matrix. It is applied in N 2^N operations, as in a fast Fourier transform.
"""

from collections.abc import Sequence

import numpy as np

from symbn.compiled import compiled

# Runs of neighbouring states that are shorter than this do not fill a vector register.
_SHORTEST_RUN = 8

# The offsets along this many last axes are tabulated together, and stay in the cache.
_INNER_AXES = {2: 10, 4: 5}


def flip_all(vector: np.ndarray, nodes: int, channel: np.ndarray) -> None:
    """Passes every node of a law through `channel[before, after]`, in place.

    For means of a function, pass the transpose. The vector may hold several laws, one after another.
    """
    for bit in range(nodes):
        if vector.dtype == object:
            pairs = vector.reshape(-1, 2, 2**bit)
            pairs[:] = channel.T @ pairs
        else:
            _flip_node(vector, bit, np.ascontiguousarray(channel))


def flip_at_least_one(vector: np.ndarray, channel: np.ndarray, states: np.ndarray, law: np.ndarray) -> None:
    """Fills the vector with the part of `flip_all` in which some node flips, for a law of floats on these states.

    Mass enters at its first flip, so that the term with no flip never has to be subtracted.
    """
    vector[:] = 0
    unflipped = law.copy()
    for bit in range(len(vector).bit_length() - 1):
        _flip_node(vector, bit, channel)
        _add_first_flips(vector, bit, channel, states, unflipped)


@compiled
def _flip_node(vector: np.ndarray, bit: int, channel: np.ndarray) -> None:
    stay_off, up = channel[0]
    down, stay_on = channel[1]
    run = 1 << bit
    if run < _SHORTEST_RUN:
        for pair in range(len(vector) // 2):
            i = np.uint64(((pair >> bit) << (bit + 1)) | (pair & (run - 1)))
            j = i + np.uint64(run)
            off, on = vector[i], vector[j]
            vector[i] = stay_off * off + down * on
            vector[j] = up * off + stay_on * on
        return
    pairs = vector.reshape(-1, 2, run)
    for block in range(len(pairs)):
        for n in range(run):
            off, on = pairs[block, 0, n], pairs[block, 1, n]
            pairs[block, 0, n] = stay_off * off + down * on
            pairs[block, 1, n] = up * off + stay_on * on


@compiled
def _add_first_flips(
    vector: np.ndarray, bit: int, channel: np.ndarray, states: np.ndarray, unflipped: np.ndarray
) -> None:
    for j in range(len(states)):
        value = (states[j] >> bit) & 1
        vector[states[j] ^ (1 << bit)] += unflipped[j] * channel[value, 1 - value]
        unflipped[j] *= channel[value, value]


def independent_law(sites: list[np.ndarray]) -> np.ndarray:
    """The law on all states of independent nodes, from the law of each along the last axis. Other axes are kept."""
    law = sites[0]
    for site in sites[1:]:
        law = (law[..., :, None] * site[..., None, :]).reshape(*law.shape[:-1], -1)
    return law


class Contraction:
    """The product of two tensors, summed over the axes that the result lacks. All axes have one length, the base.

    This is `numpy.einsum`, which is slow on many short axes. Tensors are flat, and an axis is known by its label.
    """

    def __init__(self, axes: Sequence[int], factor_axes: Sequence[int], result_axes: Sequence[int], base: int) -> None:
        summed = [axis for axis in dict.fromkeys([*axes, *factor_axes]) if axis not in result_axes]
        split = max(0, len(result_axes) - _INNER_AXES[base])
        self.offsets = tuple(
            np.array([_offsets(group, axes, base), _offsets(group, factor_axes, base)], dtype=np.uint32)
            for group in (result_axes[:split], result_axes[split:], summed)
        )

    def __call__(self, tensor: np.ndarray, factor: np.ndarray) -> np.ndarray:
        outer, inner, summed = self.offsets
        if tensor.dtype != object:
            result = np.empty((outer.shape[1], inner.shape[1]))
            _contract(tensor, factor, outer, inner, summed, result)
            return result.ravel()
        places = (outer[:, :, None] + inner[:, None, :]).reshape(2, -1, 1) + summed[:, None, :]
        return (tensor[places[0]] * factor[places[1]]).sum(axis=1)


def _offsets(group: Sequence[int], axes: Sequence[int], base: int) -> np.ndarray:
    """For each setting of the group's axes, how far it moves in a flat tensor that has `axes`."""
    offsets = np.zeros(1, dtype=np.int64)
    for axis in group:
        stride = base ** (len(axes) - 1 - axes.index(axis)) if axis in axes else 0
        offsets = np.add.outer(offsets, stride * np.arange(base)).ravel()
    return offsets


@compiled
def _contract(
    tensor: np.ndarray, factor: np.ndarray, outer: np.ndarray, inner: np.ndarray, summed: np.ndarray, result: np.ndarray
) -> None:
    in_tensor = inner[0]
    in_factor = inner[1]
    for block in range(outer.shape[1]):
        line = result[block]
        line[:] = 0
        for term in range(summed.shape[1]):
            left = tensor[outer[0, block] + summed[0, term] :]
            right = factor[outer[1, block] + summed[1, term] :]
            for n in range(len(line)):
                line[n] += left[in_tensor[n]] * right[in_factor[n]]
