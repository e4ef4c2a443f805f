"""What a report says where sites do not all update at once: the equations of motion, and the stationary C(τ)."""

from collections.abc import Iterator, Sequence

from symbn.report.document import Block, Caption, Equation, Heading, Math, Paragraph, Table, math, prose
from symbn.theory.findings import Subject
from symbn.theory.states.results import Cycle, FixedPoint, State

_DERIVATIVES = {
    "dm/dt": r"\frac{dm}{dt}",
    "dC12/dt": r"\frac{dC_{12}}{dt}",
    "∂C(t, s)/∂t": r"\frac{\partial C(t, s)}{\partial t}",
    "∂B(t, s)/∂s": r"\frac{\partial B(t, s)}{\partial s}",
}
# For each quantity: its next value, its derivative, itself, and what an update puts in its place.
_MAGNETIZATION = ("m(t+1)", "dm/dt", "m(t)", "f(m(t))")
_QUENCHED = (
    ("C(t+1, s)", "∂C(t, s)/∂t", "C(t, s)", "B(t, s)"),
    ("B(t, s+1)", "∂B(t, s)/∂s", "B(t, s)", "F(m(t), m(s), C(t, s))"),
)
_ANNEALED = ("C(t+1, s)", "∂C(t, s)/∂t", "C(t, s)", "f(m(t)) m(s)")
_ANNEALED_WITH_MEMORY = (*_ANNEALED[:3], "[f(m(t)) m(s) + u(m(t)) (C(t, s) − m(t) m(s))]")
_OVERLAP = ("C12(t+1)", "dC12/dt", "C12(t)", "F(m(t), m̂(t), C12(t))")


def _equations(subject: Subject) -> Iterator[tuple[Math, Math]]:
    in_time: Sequence[tuple[str, ...]] = _QUENCHED
    if subject.annealed:
        in_time = (_ANNEALED_WITH_MEMORY if subject.ensemble.has_memory else _ANNEALED,)
    for later, derivative, kept, updated in (_MAGNETIZATION, *in_time, _OVERLAP):
        if subject.dynamics.update.is_continuous:
            yield Math(derivative, _DERIVATIVES[derivative]), math(f"{updated.strip('[]')} − {kept}")
        else:
            yield math(later), math(f"(1 − a) {kept} + a {updated}")


def equations_as_text(subject: Subject) -> list[str]:
    return [f"{left.text} = {right.text}" for left, right in _equations(subject)]


def equations_of_motion(subject: Subject, has_second_noise: bool) -> Iterator[Block]:
    update = subject.dynamics.update
    yield Heading(f"Equations of motion under {update.name} update")
    yield Paragraph("Noise acts only on a site that updates, and two copies share their clocks.")
    if not update.is_continuous:
        yield Equation(math("a"), update.rate)
    yield from (Equation(left, right) for left, right in _equations(subject))
    if not subject.annealed:
        yield prose(
            "$B(t, s)$ is the mean of the output that a site would have at $t$, times its spin at $s$. "
            "The equation for $C$ holds from $t = s$ on, where $C(s, s) = 1$. "
            "That for $B$ holds for $s < t$, from $B(t, 0) = f(m(t)) m(0)$."
        )
        if has_second_noise:
            yield prose("Both times belong to the first copy, so in the equation for $B$, $F$ has its noise twice.")
        return
    own = " Here $u(m)$ is the slope of the mean output in the site's own spin." if subject.ensemble.has_memory else ""
    yield prose(f"The equation for $C$ holds from $t = s$ on, where $C(s, s) = 1$.{own}")


def in_whole_steps(states: Sequence[State]) -> bool:
    return any(state.multiplier is not None for state in states)


def differ_from_synchronous(states: Sequence[State]) -> bool:
    return any(state.multiplier is not state.slope for state in states)


def meaning_of_slopes(states: Sequence[State]) -> Paragraph:
    if not in_whole_steps(states):
        return prose(
            "The slope is $f'(m)$. A deviation grows at the rate $f' − 1$, so a state is stable if $f' < 1$, and "
            "relaxes in the time $1/(1 − f')$."
        )
    text = (
        "The slope is $f'(m)$, that of one update. The multiplier is the slope of the step $(1 − a) m + a f(m)$ over "
        "one period, and a state is stable if its modulus is below 1."
    )
    if any(isinstance(state, Cycle) for state in states):
        text += " On a cycle, $q$ is the overlap of two copies that share their clocks."
    return prose(text)


def lags(states: Sequence[State]) -> Iterator[Block]:
    rows = [
        [str(index), point.flip_rate or "not certified", point.decay_rate or _why_no_decay(point)]
        for index, point in enumerate(states, 1)
        if isinstance(point, FixedPoint)
    ]
    if not rows:
        return
    caption = Caption("gives their rates.", "Flip rates and decay rates of the fixed points{of}.")
    yield Table(["state", "flip rate", "decay rate"], rows, caption)
    unit = "step" if in_whole_steps(states) else "unit of time"
    yield prose(
        f"The flip rate counts the flips of one site in a {unit}. At long lags $C(τ)$ nears its limit exponentially, "
        "at the decay rate. That limit is the stable $q$, or $m²$ in the annealed model."
    )


def _why_no_decay(point: FixedPoint) -> str:
    if point.flip_rate is None:
        return "not certified"
    return "none: frozen" if point.flip_rate.rational == 0 else "infinite"
