"""A model's matrix of influences in uniformly random states, and its largest eigenvalue.

Entry [a, b] is the probability that a flip of node b changes the output of node a. In the lifted model at m = 0, one
step multiplies a small damage by this matrix. So its largest eigenvalue is the criterion of Pomerance, Ott, Girvan
and Losert, arXiv:0901.4362. For a probabilistic rule an entry is the mean square of the change in the probability.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import sympy
from flint import fmpq, fmpq_mat

from symbn.boolean.diagram import Diagram
from symbn.exact.algebraic import real_roots
from symbn.exact.numbers import to_sympy
from symbn.exact.real import Real, enclosed_real, rational_real

Rows = Sequence[Mapping[int, fmpq]]
"""The entries of each row that are not 0, by column."""

# Up to this many nodes that all reach each other, the eigenvalue is a root of their characteristic polynomial.
_LARGEST_EXACT = 30
_MOST_ITERATIONS = 100
_WIDTH = 1e-13


def influences(diagram: Diagram, means: Sequence[sympy.Rational]) -> list[fmpq]:
    """That of the input of each layer, from the mean output at each end."""
    k = len(diagram.layers)
    unit = math.lcm(*(mean.q for mean in means))
    whole = np.int64 if 4 * unit**2 * 2**k < 2**62 else object
    ends = np.array([int(mean * unit) for mean in means], dtype=whole)
    rows_to = [np.ones(1, dtype=whole)]
    for layer, width in zip(diagram.layers, diagram.widths[1:], strict=True):
        rows_to.append(np.zeros(width, dtype=whole))
        for following in layer:
            np.add.at(rows_to[-1], following, rows_to[-2])
    # Entry [u, v] sums the squared difference of the outputs from two nodes, over the inputs that remain.
    apart = np.subtract.outer(ends, ends) ** 2
    found = []
    for (off, on), rows in zip(diagram.layers[::-1], rows_to[-2::-1], strict=True):
        found.append(fmpq(int(rows @ apart[off, on]), 4 * unit**2 * 2 ** (k - 1)))
        apart = apart[np.ix_(off, off)] + apart[np.ix_(on, on)]
    return found[::-1]


def largest_eigenvalue(rows: Rows) -> Real:
    """That of a matrix with no negative entry: the largest over the sets of nodes that all reach each other."""
    import networkx

    graph = networkx.DiGraph([(a, b) for a, row in enumerate(rows) for b in row])
    exact, enclosures = [rational_real(0)], []
    for component in networkx.strongly_connected_components(graph):
        places = {node: place for place, node in enumerate(sorted(component))}
        part = [{places[b]: value for b, value in rows[a].items() if b in places} for a in places]
        if len(part) > _LARGEST_EXACT:
            enclosures.append(_enclosure(part))
        else:
            matrix = fmpq_mat([[row.get(b, 0) for b in range(len(part))] for row in part])
            exact.append(real_roots(matrix.charpoly(), 0, len(part) + 1)[-1][0])
    largest = max(exact)
    low, high = largest.ends(20)
    if all(upper <= low for _, upper in enclosures):
        return largest
    lows, highs = zip((low, high), *enclosures, strict=True)
    return enclosed_real(to_sympy(max(lows)), to_sympy(max(highs)))


def _enclosure(rows: Rows) -> tuple[fmpq, fmpq]:
    """For any positive x, the eigenvalue lies between the least and the greatest (A x)_a / x_a: Collatz and Wielandt.

    Floats only choose x, by Noda's inverse iteration.
    """
    matrix = np.zeros((len(rows),) * 2)
    for a, row in enumerate(rows):
        matrix[a, list(row)] = [float(value) for value in row.values()]
    x = np.ones(len(rows))
    for _ in range(_MOST_ITERATIONS):
        # In units of x, so that its tiny entries keep their digits.
        scaled = matrix * x / x[:, None]
        ratios = scaled.sum(axis=1)
        if np.ptp(ratios) <= _WIDTH * ratios.max():
            break
        better = x * np.linalg.solve(ratios.max() * (1 + _WIDTH) * np.eye(len(x)) - scaled, np.ones(len(x)))
        if not better.min() > 1e-250 * better.max() > 0:
            break
        x = better / better.max()
    vector = [fmpq(*value.as_integer_ratio()) for value in x.tolist()]
    bounds = [sum(value * vector[b] for b, value in row.items()) / vector[a] for a, row in enumerate(rows)]
    return min(bounds), max(bounds)


def influence_row(diagram: Diagram, means: Sequence[sympy.Rational], reads: Sequence[int]) -> dict[int, fmpq]:
    row: dict[int, fmpq] = defaultdict(fmpq)
    for source, value in zip(reads, influences(diagram, means), strict=True):
        if value:
            row[source] += value
    return dict(row)
