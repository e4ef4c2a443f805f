"""How long batches run, when they are read, and what their readings add up to."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from symbn.coupling.batch import Batch, Beginning, Runner
from symbn.dynamics.dynamics import Dynamics

BEGINNINGS: tuple[Beginning, ...] = ("off", "on", "random")
"""The starts of a plain estimate."""

# Readings take about this share of the work between them, and their counts fit 16 bits.
_READING_SHARE = 0.4
_FEWEST_READINGS = 4
_MOST_READINGS = 512
# A plain estimate runs for at most this many flips of the slowest site, or updates if the rules alone are random.
_ESTIMATE_FLIPS = 200
_ESTIMATE_UPDATES = 20_000
# With fewer updates of the slowest site than this before it is read, a run shows little but its start.
_FEWEST_UPDATES = 10


@dataclass(frozen=True)
class Plan:
    """Each batch runs for `burn_in` steps, and is then read `readings` times, `spacing` apart."""

    beginning: Beginning
    burn_in: int
    batches: int
    readings: int = 1
    spacing: int = 0

    @property
    def time(self) -> int:
        return self.burn_in + (self.readings - 1) * self.spacing

    def over(self, window: int, runner: Runner, reading_work: int) -> "Plan":
        """The plan that is read for about that many steps, as often as is cheap."""
        cheap = int(_READING_SHARE * window * runner.step_work / (reading_work + runner.call_work))
        spacing = math.ceil(max(1, window) / min(_MOST_READINGS - 1, max(_FEWEST_READINGS, cheap)))
        return replace(self, readings=1 + max(1, window) // spacing, spacing=spacing)

    def fewest_updates(self, runner: Runner) -> float:
        """How often the slowest site updates in the burn-in, on average."""
        return self.burn_in * runner.program.slowest_rate

    def is_binomial(self, runner: Runner) -> bool:
        """Whether each replica gives one bit, so that counts are enough."""
        return self.readings == 1 and runner.has_independent_lanes

    def work(self, runner: Runner, reading_work: int | None = None) -> int:
        """The work of all batches. By default a reading is of every node and formula."""
        readings = self.readings * (runner.reading_work if reading_work is None else reading_work)
        running = self.time * runner.step_work - runner.work_spared(self._idle_time(runner))
        return self.batches * (running + readings + (self.readings + 3) * runner.call_work)

    def run(self, runner: Runner, rng: np.random.Generator, pins: np.ndarray | None = None) -> Iterator[Batch]:
        """One batch, at each of its readings."""
        batch = Batch(runner, rng, self.beginning, pins=pins)
        idle = self._idle_time(runner)
        batch.advance(idle, loops_only=True)
        for reading in range(self.readings):
            batch.advance(self.spacing if reading else self.burn_in - idle)
            yield batch

    def _idle_time(self, runner: Runner) -> int:
        return runner.idle_time(self.burn_in) if self.beginning == "unknown" else 0


def longest_estimate(runner: Runner, dynamics: Dynamics) -> int:
    """The steps past which a plain estimate is not worth running."""
    p = dynamics.noise.p
    updates = int(_ESTIMATE_FLIPS / p / dynamics.update.rate) if p else _ESTIMATE_UPDATES
    return updates * math.ceil(1 / min(runner.program.rates))


def estimate_plans(time: int) -> list[Plan]:
    """Ordinary runs of that length from each of the `BEGINNINGS`, whose second half is averaged."""
    readings = min(64, max(1, time // 32))
    return [Plan(beginning, time // 2, 1, readings, time // 2 // readings) for beginning in BEGINNINGS]


def plain_estimate(counts: Sequence[np.ndarray], most: int, updates: float) -> tuple[np.ndarray, np.ndarray]:
    """Values and their errors, with no guarantee. `counts[start][i, replica]` is how often i was on, out of `most`.

    The error joins the standard error with half the spread between the starts. Every start may miss the same rare
    passage. The error is infinite if the slowest site had too few `updates` to leave its start.
    """
    means = [each.mean(axis=1) / most for each in counts]
    # What was never seen to change is still uncertain by about one sighting.
    variances = [(each.var(axis=1, ddof=1) + 1 / each.shape[1]) / each.shape[1] / most**2 for each in counts]
    standard_error = np.sqrt(np.mean(variances, axis=0)) / math.sqrt(len(counts))
    errors = np.hypot(standard_error, np.ptp(means, axis=0) / 2)
    return np.mean(means, axis=0), errors if updates >= _FEWEST_UPDATES else np.full_like(errors, np.inf)
