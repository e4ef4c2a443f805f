"""What the theory of block wiring says at rest: its states, its thresholds, and the curves of its figures."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import sympy

from symbn.dynamics.base import ANY_STRENGTH
from symbn.dynamics.symbols import theta
from symbn.errors import InputError, SymbnWarning
from symbn.exact import balls
from symbn.theory.bifurcations.results import Branch, Phases, Transition
from symbn.theory.bifurcations.solver import EVERY_NOISE, Bifurcations, threshold_search
from symbn.theory.figures import curves, tracing
from symbn.theory.maps.step import STRENGTH, Parameter, StepMap
from symbn.theory.searches import Missing, gaps_in
from symbn.theory.states.results import StationaryStates
from symbn.theory.wirings.at_rest.bifurcations import bifurcations_of_types, boundaries_of_types
from symbn.theory.wirings.at_rest.search import Search
from symbn.theory.wirings.at_rest.states import State, fixed_points, states_of_types
from symbn.theory.wirings.at_rest.step import VectorStep
from symbn.theory.wirings.base import WiredTheory

_GRID = 121
_BRANCH_POINTS = 40
_DECIMALS = 10**9


class TypesAtRest(WiredTheory):
    def _step(self, p: sympy.Expr, parameter: Parameter | None = None) -> VectorStep:
        if self.ensemble.has_memory:
            raise InputError(
                f"{self.ensemble} has memory. A site then reads its own type besides those of its row, so the states "
                "of types are not solved, annealed or not. Simulate it instead."
            )
        if parameter and parameter.shift:
            self.refuse("A threshold that varies under a noise on the field")
        return VectorStep(self.ensemble, self.dynamics, p, parameter)

    def stationary_states(self, p: sympy.Rational, max_period: int = 2) -> StationaryStates:
        self.require_numbers("Solving")
        return states_of_types(self._step(p))

    def bifurcations_in(self, p: sympy.Expr, parameter: Parameter) -> tuple[StepMap, Bifurcations]:
        step = self._step(p, parameter)
        return step.whole, bifurcations_of_types(step)

    @cached_property
    def thresholds(self) -> Bifurcations:
        self.require_numbers("A list of thresholds")
        return bifurcations_of_types(self._step(STRENGTH, Parameter(STRENGTH, EVERY_NOISE)))

    def thresholds_in_noise(self) -> tuple[Transition, ...]:
        return tuple(each.as_transition() for each in self.thresholds.inside)

    def transitions(self) -> tuple[Transition, ...]:
        for reason in (Missing.UNDECIDED, Missing.NOT_SEARCHED, Missing.CONTINUUM):
            for gap in gaps_in([threshold_search(self.thresholds)], reason):
                warnings.warn(f"The list of thresholds may miss {gap.text}.", SymbnWarning, stacklevel=3)
        return self.thresholds_in_noise()

    def phases(self) -> Phases:
        if not self.parameters:
            return Phases(self.thresholds_in_noise(), (), (), 0.0, (), (threshold_search(self.thresholds),))
        boundaries, reach, notes = boundaries_of_types(self._step(ANY_STRENGTH), (theta, *self.parameters))
        return Phases((), (), boundaries, 0.0, notes, (reach,))

    def branches(self, count: int) -> tuple[Branch, ...]:
        """The mean m of the fixed points. They are certified midway between two thresholds, and followed from there."""
        ends = [0.0, *sorted({float(each.value) for each in self.thresholds.inside}), 0.5]
        return tuple(branch for low, high in itertools.pairwise(ends) for branch in self._between(low, high, count))

    def _between(self, low: float, high: float, count: int) -> Iterator[Branch]:
        # The points crowd towards the ends, where curves turn, but stay off them.
        half = max(1, min(count, round(count * (high - low)) + 12) // 2)
        angles = np.linspace(0.03, np.pi - 0.03, 2 * half + 1)
        noises = low + (high - low) * (1 - np.cos(angles)) / 2
        steps = [self._step(sympy.Rational(round(p * _DECIMALS), _DECIMALS)) for p in noises]
        with balls.precision(steps[half].bits):
            for root in fixed_points(steps[half]).roots:
                curve = {}
                for indices in (range(half, len(steps)), range(half, -1, -1)):
                    point = root.search.point_of(root)
                    for index in indices:
                        search = Search(steps[index], root.search.places)
                        if (moved := search.newton(point) if point else point) is None:
                            break
                        point = moved
                        curve[index] = search.rough_mean(point)
                kept = sorted(curve)
                yield Branch(1, State(root).stability, noises[kept], np.array([curve[index] for index in kept]))

    def portrait(self, p: sympy.Rational, start: tuple[sympy.Rational, ...], count: int) -> curves.Portrait:
        """The plane of two types' magnetizations, with the path of `count` steps or units of time."""
        self.require_numbers("A phase portrait")
        step, update = self._step(p), self.dynamics.update
        if len(step.types) != 2:
            raise InputError(f"A phase portrait needs two types, and there are {len(step.types)}.")
        fine = np.linspace(-1, 1, 10 * _GRID)
        with balls.precision(step.bits):
            graphs = [[float(each.jet(balls.ONE * x, balls.ZERO).value.mid()) for x in fine] for each in step.steps]
        matrix = np.array([step.rows[c] for c in step.row_of], dtype=float)

        def velocity(m: np.ndarray) -> np.ndarray:
            links = np.tensordot(matrix, m, 1)
            return np.array([np.interp(x, fine, graph) for x, graph in zip(links, graphs, strict=True)]) - m

        parts = 50 if update.is_continuous else 1
        path = [np.array(start, dtype=float)]
        for _ in range(count * parts):
            path.append(path[-1] + velocity(path[-1]) * float(update.rate) / parts)
        axis = np.linspace(-1, 1, _GRID)
        points = states_of_types(step).fixed_points
        return curves.Portrait(
            axis, velocity(np.array(np.meshgrid(axis, axis))), np.array(path), points, update.is_continuous
        )


@tracing.bifurcations.register
def _diagram(theory: TypesAtRest) -> curves.Bifurcations:
    return curves.Bifurcations(theory.branches(_BRANCH_POINTS), theory.thresholds_in_noise()[::-1], "")
