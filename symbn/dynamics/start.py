"""The initial state: P(S(0), Ŝ(0)) in Eq. (3) of Mozeika and Saad."""

from dataclasses import dataclass

import numpy as np
import sympy


@dataclass(frozen=True)
class Start:
    """Independent sites with magnetization `m`; for a second copy, `m_hat` and the overlap."""

    m: sympy.Expr
    m_hat: sympy.Expr | None = None
    overlap: sympy.Expr | None = None

    @property
    def copies(self) -> int:
        return 1 if self.m_hat is None else 2

    @property
    def values(self) -> tuple[sympy.Expr, ...]:
        return (self.m,) if self.m_hat is None else (self.m, self.m_hat, self.overlap)

    def probabilities(self) -> list[sympy.Expr]:
        """A site's probabilities of (off, on); for two copies, of (off off, off on, on off, on on)."""
        if self.m_hat is None or self.overlap is None:
            return [(1 + s * self.m) / 2 for s in (-1, 1)]
        spins = [(s, t) for s in (-1, 1) for t in (-1, 1)]
        return [(1 + s * self.m + t * self.m_hat + s * t * self.overlap) / 4 for s, t in spins]


@dataclass(frozen=True, eq=False)
class GivenState:
    """A network's start, node by node. The `free` nodes are drawn with the magnetization `free_m`."""

    on: np.ndarray
    free: np.ndarray
    free_m: sympy.Rational

    @property
    def m(self) -> sympy.Rational:
        """The mean magnetization."""
        on = int(self.on.sum())
        free = int(self.free.sum())
        off = len(self.on) - on - free
        return (on - off + free * self.free_m) / len(self.on)

    def chances(self) -> np.ndarray:
        """Each node's probability of being on, as a rational."""
        drawn = (1 + self.free_m) / 2
        return np.where(self.free, drawn, np.where(self.on, sympy.S.One, sympy.S.Zero))

    def __str__(self) -> str:
        return "".join(np.where(self.free, "*", np.where(self.on, "1", "0")).tolist())
