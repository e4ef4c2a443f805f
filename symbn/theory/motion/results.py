"""What following the maps in time returns."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from symbn.display import Displayed
from symbn.dynamics.run import Observables, summary
from symbn.errors import InputError, quote
from symbn.exact.multiprecision import half_complement

GUARD_DIGITS = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evolution(Observables, Displayed):
    """The series of `Observables` at N → ∞, with how each was obtained. `method_at` answers that for one entry.

    Attributes
    ----------
    method, correlation_method, overlap_method : str
        For m(t), C(t, s) and C12(t): "exact" (rationals or closed forms), "rounded" (no truncation), "integrated"
        (continuous time, with error estimates), "truncated" (a cut tail, with error bounds), "closure" (with error
        estimates) or "sampled" (with standard errors).
    m_hat_method : str or None
        For m̂(t), where it differs from that of m(t).
    detail : str
        The same in sentences.
    annealed : bool
        Whether this is the annealed model.
    digits : int or None
        If set, values are mpmath numbers that are good to that many decimal places, apart from a cut tail.
    cut_error : numpy.ndarray or None
        For rules with memory over a cut law, a bound on how far the cut moves any value up to each time.
    exact_until : dict
        For each closed or sampled observable, the last t at which it is still exact but for rounding.
    factorized_times : tuple of int
        The later t at which C(t, 0) is taken from m(t) m(0), which it equals.
    """

    method: str
    correlation_method: str
    overlap_method: str
    detail: str
    annealed: bool = False
    digits: int | None = None
    cut_error: np.ndarray | None = None
    m_hat_method: str | None = None
    exact_until: dict[str, int] = field(default_factory=dict)
    factorized_times: tuple[int, ...] = ()

    def method_at(self, observable: str, t: int, s: int | None = None) -> str:
        """How one entry was obtained, and so what its error means.

        Parameters
        ----------
        observable : {"m", "m_hat", "C", "overlap"}
        t : int
            The time; for C(t, s), the later one.
        s : int, optional
            The earlier time of C(t, s).

        Returns
        -------
        str
            One of the methods. An exact entry of a closed or sampled series is "rounded", or "truncated" if a tail
            of in-degrees was cut.

        Raises
        ------
        InputError
            If there is no such observable.

        Examples
        --------
        >>> import symbn
        >>> result = symbn.MeanField("threshold(2, 0)").evolve(steps=30, m0="1/2", correlations=False)
        >>> result.method_at("m", 2), result.method_at("m", 30)
        ('rounded', 'closure')
        """
        methods = {
            "m": self.method,
            "m_hat": self.m_hat_method or self.method,
            "C": self.correlation_method,
            "overlap": self.overlap_method,
        }
        if observable not in methods:
            raise InputError(f"There is no observable {quote(observable)}. Choose from {', '.join(methods)}.")
        if observable in self.exact_until:
            if t <= self.exact_until[observable] or (observable == "C" and t == s):
                return "rounded" if self.cut_error is None else "truncated"
            if observable == "C" and s == 0 and t in self.factorized_times:
                return self.method_at("m", t)
        return methods[observable]

    @property
    def distance(self) -> np.ndarray | None:
        if self.digits is None or self.overlap is None:
            return super().distance
        return np.array([half_complement(value, self.digits + GUARD_DIGITS) for value in self.overlap], dtype=object)

    def __repr__(self) -> str:
        return summary(self, f"{self.method}, annealed" if self.annealed else self.method)
