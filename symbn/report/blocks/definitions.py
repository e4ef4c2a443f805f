"""The section of a report that says what was solved, and what its symbols mean."""

import re
from collections.abc import Callable, Iterator, Sequence

from symbn.boolean.function import circuit_table
from symbn.boolean.writing import INFIX, write_formula
from symbn.dynamics.rule import Field, Rule
from symbn.ensembles.registry import families
from symbn.errors import LimitError
from symbn.networks.labels import display_names
from symbn.networks.network import Network
from symbn.report.blocks.phrases import clipped, counted, some_of, strength
from symbn.report.document import Block, Caption, Equation, Math, Paragraph, Table, joined, math, prose, sentences
from symbn.verify.results import Analysis

Cite = Callable[[str], Paragraph]
"""The mark of a reference, by its key."""

_LONGEST_RULE = 400
_MOST_RULES = 2000
_TABULATED_INPUTS = 16
_NOTATION = "In a formula, & is and, | is or, and ! is not."
# Where the line of `symbn families` takes the rule for granted.
_MEANINGS = {
    "majority": "The output is on if more than half of the inputs are. For even $k$, each site draws one of the "
    "balanced ways to break ties.",
    "threshold": "The output is the sign of $H = Σ_j w_j x_j − h$, where each input $x_j$ is 0 or 1, and each weight "
    "$w_j$ is $±1$ with equal odds. At $H = 0$ the site keeps its state.",
    "linear_threshold": "The output is the sign of $H = Σ_j w_j x_j − h$, with a weight drawn for each link. Unless "
    "the arguments say otherwise, the inputs $x_j$ are spins, and at $H = 0$ the site keeps its state.",
}
_LAWS = {
    "poisson": "The number of inputs $k$ has the Poisson law of the given mean.",
    "power_law": "The number of inputs $k$ is at least 1, and its probability falls as the given power of $k$.",
    "degrees": "Each number of inputs $k$ is listed with its probability.",
}
_OBSERVABLES = (
    ("m(t)", "⟨S_i(t)⟩", r"\langle S_i(t) \rangle"),
    ("C(t, s)", "⟨S_i(t) S_i(s)⟩", r"\langle S_i(t)\, S_i(s) \rangle"),
    ("C12(t)", "⟨S_i(t) Ŝ_i(t)⟩", r"\langle S_i(t)\, \hat S_i(t) \rangle"),
)


def definitions(result: Analysis, cite: Cite) -> Iterator[Block]:
    if result.network is None:
        yield from _ensemble(result.name, bool(result.settings.get("annealed")), cite)
    else:
        if result.settings.get("source") == "yeast":
            yield joined("This is the cell cycle of budding yeast, as Li and others model it ", cite("li"), ".")
        yield from _model(result.network.network, cite)
    yield dynamics(result)
    yield prose("The observables are the magnetization, its two-time correlation, and the overlap of two copies:")
    for name, text, latex in _OBSERVABLES:
        yield Equation(math(name), Math(f"(1/N) Σ_i {text}", rf"\frac{{1}}{{N}} \sum_i {latex}"))
    yield prose(
        "The mean is over the start and the noise, and in an ensemble also over its networks. The second copy $Ŝ$, of "
        "magnetization $m̂$, has the same network and update times, and its own noise. The two differ at a share "
        "$d = (1 − C12)/2$ of the sites."
    )
    if result.states is not None:
        yield prose(
            "At a fixed point $m = f(m)$, the overlap $q$ solves $q = F(m, m, q)$; on a cycle the maps are composed "
            "over one period. A stable $q$ is what $C12$ settles to. Without noise a state is frozen, critical or "
            "chaotic as the slope of that equation at $q = 1$ is below, at or above 1."
        )


def dynamics(result: Analysis) -> Paragraph:
    noise = result.dynamics.noise
    update = result.dynamics.update
    level: list[str | Paragraph] = ["."]
    if result.verification is not None or result.network is not None:
        level = [", of strength ", strength(result.noise), "."]
    return sentences(
        f"The update is {clipped(str(update))}.",
        prose(update.summary),
        joined(f"The noise model is {clipped(str(noise))}", *level),
        prose(noise.summary),
    )


def _ensemble(name: str, annealed: bool, cite: Cite) -> Iterator[Block]:
    yield sentences(
        prose("A network has $N$ sites, each with a spin $S_i = ±1$, where $+1$ is on."),
        f"Each site draws its rule from the ensemble {clipped(name, _LONGEST_RULE)}, and each of its inputs uniformly "
        "from all sites. Rules and inputs",
        "are redrawn at every step: they are annealed." if annealed else "then stay fixed: they are quenched.",
        joined(prose("The theory, for $N → ∞$, is that of Mozeika and Saad "), cite("mozeika"), "."),
    )
    called = dict.fromkeys(re.findall(r"(\w+)\(", name))
    known = {each.name: each for each in families()}
    meanings: list[str | Paragraph] = []
    for word in called:
        if word in known:
            meaning = prose(_MEANINGS[word]) if word in _MEANINGS else f"{known[word].measure}."
            meanings.append(joined(f"{known[word].usage}: ", meaning))
    meanings += [prose(_LAWS[word]) for word in called if word in _LAWS]
    if re.search(r"[&|!^]|\bself\b", name):
        meanings.append(f"{_NOTATION} The sign ^ is exclusive or, and self is the site's own state.")
    if meanings:
        yield sentences(*meanings)


def _model(model: Network, cite: Cite) -> Iterator[Block]:
    names = display_names(model.labels)
    said: list[str | Paragraph] = [
        f"The network {clipped(str(model), _LONGEST_RULE)} has {counted(model.size, 'node')} and "
        f"{counted(model.links, 'link')}.",
        prose("Node $i$ has the spin $S_i = +1$ if it is on, and $−1$ if it is off."),
        "Its activity is its probability of being on in the long run.",
    ]
    if inputs := [clipped(names[node]) for node in model.input_nodes]:
        said.append(f"Without noise, these inputs keep their value: {some_of(inputs, 20)}.")
    if pinned := [f"{clipped(names[node])} = {int(value)}" for node, value in model.fixed.items()]:
        said.append(f"These nodes are pinned, and free of noise: {some_of(pinned, 20)}.")
    yield sentences(*said)
    if model.size <= _MOST_RULES:
        yield rules_table(model)
    yield sentences(
        "The rewired ensemble is a null model for the network: each of its many sites draws one of the network's "
        "rules, and draws each input uniformly from all sites.",
        joined(prose("Its theory, for $N → ∞$, is that of Mozeika and Saad "), cite("mozeika"), "."),
    )


def rules_table(model: Network) -> Table:
    names = display_names(model.labels)
    rules = model.rules()
    rows = [[names[node], _rule(rule, [names[each] for each in rule.inputs])] for node, rule in rules.items()]
    text = "The rules of the network."
    if any(rule.field is None for rule in rules.values()):
        text += f" {_NOTATION}"
    if any(rule.field is not None for rule in rules.values()):
        text += " A node with a field H turns on if H > 0 and off if H < 0, where each input is 0 or 1."
    return Table(["node", "rule"], rows, Caption("gives the rule of each node.", text))


def _rule(rule: Rule, names: Sequence[str]) -> str:
    too_long = f"too long to show, with {counted(len(names), 'input')}"
    if rule.field is not None:
        text = _field(rule.field, names) + _tie(rule, rule.field, names)
    else:
        try:
            formulas = [(weight, write_formula(circuit, names, INFIX, "a rule")) for weight, circuit in rule.choices]
        except LimitError:
            return too_long
        text = formulas[0][1]
        if rule.is_probabilistic:
            text = "; ".join(f"{formula} with probability {weight}" for weight, formula in formulas)
    return text if len(text) <= _LONGEST_RULE else too_long


def _field(field: Field, names: Sequence[str]) -> str:
    terms = [(weight, name) for weight, name in zip(field.weights, names, strict=True) if weight]
    pieces = [f"{'+' if w > 0 else '−'} {name if abs(w) == 1 else f'{abs(w)} × {name}'}" for w, name in terms]
    if field.threshold:
        pieces.append(f"{'−' if field.threshold > 0 else '+'} {abs(field.threshold)}")
    return f"H = {' '.join(pieces).removeprefix('+ ') or 0}"


def _tie(rule: Rule, field: Field, names: Sequence[str]) -> str:
    if rule.is_probabilistic:
        return "; chance settles a tie"
    if deciding := [name for weight, name in zip(field.weights, names, strict=True) if not weight]:
        return f"; a tie is settled by {'; '.join(deciding)}"
    if len(names) > _TABULATED_INPUTS:
        return ""
    outputs = set(circuit_table(rule.choices[0][1])[field.table() == 0].tolist())
    if len(outputs) == 1:
        return "; on at a tie" if outputs.pop() else "; off at a tie"
    return "; its inputs settle a tie" if outputs else ""
