"""The maps f and F in a report, the assumptions on which they rest, and the equations of motion of other updates."""

from collections.abc import Iterator, Sequence

import sympy

from symbn.dynamics.base import Noise, Update, Wiring
from symbn.dynamics.dynamics import Dynamics
from symbn.ensembles.registry import Family
from symbn.report.blocks import types
from symbn.report.document import (
    Block,
    Equation,
    Heading,
    Math,
    Note,
    Paragraph,
    Table,
    joined,
    math,
    prose,
    sentences,
)
from symbn.theory.findings import AlphaAverages, DegreeSum, Derivation, Derrida, FirstSteps, Subject

REWIRED = (
    "This is the randomly rewired null model, not the network itself: the same rules, with every input drawn at random."
)
NULL_MODEL = "This is a null model, not the network itself: the same rules, with their inputs drawn by that wiring."
NO_MAP = (
    "These rules have memory: a site reads its own past. No closed map exists, because m(t + 1) depends on the "
    "whole law of a site's trajectory. The command evolve follows that law."
)
ANNEALED = (
    "This is the annealed approximation, with rules and inputs redrawn at every step. "
    "It is not exact for the quenched network."
)
ANNEALED_PART = (Heading("Annealed approximation"), Paragraph(ANNEALED))
_NOISE = {"theta": ", and $θ = 1 − 2p = tanh β$", "p": "", "beta": ", and $tanh β = 1 − 2p$"}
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


def cut_heading(topic: str) -> Heading:
    return Heading(f"Cut ensemble only: {topic}")


def described(option: Noise | Update | Wiring) -> Paragraph:
    """The name and the meaning of an option. The name may hold a user's symbol, so it is no mathematics."""
    kind = "noise model" if isinstance(option, Noise) else "update" if isinstance(option, Update) else "wiring"
    return sentences(f"The {kind} is {option}.", prose(option.summary))


def unusual(dynamics: Dynamics) -> Iterator[Paragraph]:
    """A paragraph on each of the noise, the update and the wiring that is not the paper's."""
    if dynamics.noise != Dynamics().noise:
        yield described(dynamics.noise)
    if not dynamics.update.is_all_at_once:
        yield described(dynamics.update)
    if dynamics.wiring != Dynamics().wiring:
        yield described(dynamics.wiring)


def caveats(subject: Subject) -> Iterator[Paragraph]:
    yield from unusual(subject.dynamics)
    if subject.ensemble.is_rewired:
        yield Paragraph(REWIRED if subject.dynamics.wiring == Dynamics().wiring else NULL_MODEL)
    if subject.ensemble.has_memory:
        yield Paragraph(ANNEALED if subject.has_maps else NO_MAP)
    if subject.cut_note and not subject.has_maps:
        topic = "the rules' memory " if subject.ensemble.has_memory else ""
        yield Paragraph(f"What follows {topic}is that of the cut ensemble. {subject.cut_note}")


def maps(result: Derivation, noise_as: str = "theta") -> Iterator[Block]:
    subject = result.subject
    if result.types:
        yield from _maps_of_types(result)
        return
    if result.first_steps is not None:
        yield from closed_first_steps(result.first_steps)
        if result.note:
            yield Note(result.note)
        if result.annealed:
            yield from (*ANNEALED_PART, *maps(result.annealed, noise_as))
        return
    if result.sites:
        yield prose("First come the maps on links. There a site counts in $m$ and $C$ as often as it is a source.")
    use = "$m(t+1) = f(m(t))$, and two copies have $C12(t+1) = F(m(t), m̂(t), C12(t))$."
    if result.p_hat is None and not subject.annealed:
        use += " For $t ≠ s$, $C(t+1, s+1) = F(m(t), m(s), C(t, s))$."
    all_at_once = subject.dynamics.update.is_all_at_once
    if not all_at_once:
        use = "These are the mean output of a site that updates, and the mean product of two such outputs."
    yield from _formulas(result)
    taken = {"p", "beta"} & set(map(str, subject.parameters))
    if subject.dynamics.noise != Dynamics().noise:
        # A parameter that is named p or beta is not the one in the noise's description.
        own = " Those $p$ and $β$ are the noise's, and not the parameter." if taken else ""
        yield prose(f"{use} The noise has $θ = 1 − 2p = tanh β$.{own}")
    elif taken and noise_as == "theta":
        yield prose(f"{use} An output flips with probability $(1 − θ)/2$.")
    else:
        yield prose(f"{use} An output flips with probability $p${_NOISE[noise_as]}.")
    if result.p_hat is not None:
        yield Paragraph("In F the second copy has a noise of its own, of the strength")
        yield Equation(Math("p̂", r"\hat p"), result.p_hat)
    if result.truncation:
        own = "The sums run over the whole law. The JSON has them multiplied out, for the cut ensemble only. "
        yield Paragraph(subject.cut_note if result.degree_sum is None else own + subject.cut_note)
    if not all_at_once:
        yield from equations_of_motion(subject, result.p_hat is not None)
    if result.sites:
        yield Heading("On sites")
        yield prose(
            "The means over the sites obey the same equations with the following maps, whose arguments are the means "
            "on links. Both start alike."
        )
        yield from _formulas(result.sites)


def _formulas(result: Derivation) -> Iterator[Block]:
    if result.degree_sum is not None:
        yield from degree_sum(result.degree_sum)
        return
    if result.is_cut:
        yield cut_heading("the maps")
    yield Equation(math("f(m)"), result.f)
    yield Note(result.note) if result.F is None else Equation(math("F(m, m̂, C)"), result.F)


def _maps_of_types(result: Derivation) -> Iterator[Block]:
    subject = result.subject
    if result.truncation:
        yield Paragraph(f"These are the maps of the cut ensemble. {subject.cut_note}")
    yield from types.equations(subject, result.types)
    if result.p_hat is not None:
        yield Paragraph("In F the second copy has a noise of its own, of the strength")
        yield Equation(Math("p̂", r"\hat p"), result.p_hat)
    if not subject.dynamics.update.is_all_at_once:
        yield from equations_of_motion(subject, result.p_hat is not None)
        yield prose("They hold for each type, with its own $m$, $B$ and $C$, and with $f$ and $F$ taken as above.")
    if result.influence is not None:
        yield from types.influence(result.influence)


def derrida(result: Derrida) -> Iterator[Block]:
    title, name = "Derrida map", "D"
    meaning = "Two copies of magnetization $m$ at Hamming distance $d$ are, one step later, at the distance $D(d)$."
    if result.is_velocity:
        title, name = "spread of damage", "v"
        meaning = "The Hamming distance $d$ of two copies of magnetization $m$ changes at the rate $v(d)$."
    yield cut_heading(f"the {title}") if result.cut_ensemble else Heading(title[0].upper() + title[1:])
    if result.cut_note:
        yield Paragraph(result.cut_note)
    yield prose(f"{meaning} Both $m$ and $d$ are means on links." if result.is_on_links else meaning)
    if result.map is not None:
        yield Equation(math(f"{name}(d)"), result.map)
    if result.slope is None:
        yield prose("It follows from $F(m, m, 1 − 2d)$, and is too long to show.")
    elif result.slope is sympy.oo:
        yield prose("Its slope at $d = 0$ is infinite, as the mean in-degree is.")
    else:
        yield Equation(math(f"{name}'(0)"), result.slope)


def closed_first_steps(steps: FirstSteps) -> Iterator[Block]:
    if steps.m_rate is not None:
        yield prose("The slopes at $t = 0$ are exact, from independent sites of magnetization $m0$:")
        yield Equation(math("dm/dt"), steps.m_rate)
        if steps.C_rate is not None:
            yield Equation(math("dC(t, 0)/dt"), steps.C_rate)
        return
    yield prose("The first steps are exact, from independent sites of magnetization $m0$:")
    yield from (Equation(math(f"m({t})"), value) for t, value in enumerate(steps.m) if t)
    yield from (Equation(math(f"C({t + 1}, {t})"), value) for t, value in enumerate(steps.C_next))


def alpha_averages(result: AlphaAverages) -> Iterator[Block]:
    if not result.means:
        yield Paragraph(f"{result.ensemble}: use mean_output and output_correlation for its α-averages.")
        return
    yield Paragraph(f"The α-averages of {result.ensemble}, averaged over the order of the inputs.")
    yield Table(["inputs on", math("⟨α(S)⟩")], [(str(n), value) for n, value in enumerate(result.means)])
    header = [*(math(f"n({pair})") for pair in ("++", "+−", "−+", "−−")), math("⟨α(S)α(Ŝ)⟩")]
    yield Table(header, [[*map(str, counts), value] for counts, value in result.products.items()])


def families(listed: Sequence[Family]) -> Iterator[Block]:
    rows = [[each.usage, "" if each.max_k is None else f"{each.max_k:,}", each.measure] for each in listed]
    yield Table(["family", "largest k", "measure"], rows)
    yield Paragraph(
        "In the place of k, any family takes a law of in-degrees: degrees(0: 1/10, 3: 9/10), poisson(mean) or "
        "power_law(exponent). Any other name in the place of a number is a symbolic parameter. An ensemble may also "
        "be a formula such as a & (b | !c), in which self is the site's own state, or a model file to rewire."
    )


def degree_sum(result: DegreeSum) -> Iterator[Block]:
    first = result.terms[0].k
    for whole, term in (("f(m)", "f_k(m)"), ("F(m, m̂, C)", "F_k(m, m̂, C)")):
        latex = rf"\sum_{{k \ge {first}}} P(k)\, {math(term).latex}"
        yield Equation(math(whole), Math(f"Σ_{{k ≥ {first}}} P(k) {term}", latex))
    yield Equation(math("P(k)"), result.share)
    last = result.terms[-1]
    yield joined(
        prose(f"Here $f_k$ and $F_k$ are the maps with exactly $k$ inputs, so that $f_{last.k}$ is that of "),
        f"{last.ensemble}. The first are:",
    )
    yield from (Equation(math(f"f_{each.k}"), each.f) for each in result.terms)
    yield from (Equation(math(f"F_{each.k}"), each.F) for each in result.terms)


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
