"""An analysis as a short paper: summary, definitions, results, verification, how to reproduce it, and references.

Its layout comes last: numbers for the tables and figures, and an appendix for what is too long to read.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy

from symbn.boolean.function import circuit_table
from symbn.boolean.writing import INFIX, write_formula
from symbn.dynamics.base import Wiring
from symbn.dynamics.rule import Field, Rule
from symbn.dynamics.wirings import Undirected, Uniform
from symbn.ensembles.registry import families
from symbn.errors import LimitError
from symbn.exact.decimals import rational_text, with_error
from symbn.networks.labels import display_names
from symbn.networks.levels import assignments
from symbn.networks.network import Network, rates_matter
from symbn.report import document
from symbn.report.algebra import length_of, tidy
from symbn.report.blocks import attractors, chain, counts, estimates, maps, series, summary
from symbn.report.blocks.phrases import about_levels, clipped, counted, input_names, noise_label, some_of, strength
from symbn.report.document import Block, Equation, Figure, Heading, Paragraph, Table, joined, math, prose, sentences
from symbn.report.tex import mention
from symbn.report.text import cell_text
from symbn.statespace.results import Attractors
from symbn.verify.results import Analysis, AnalysisWithFormulas, NetworkAnalysis
from symbn.version import VERSION

_WORKS = {
    "mozeika": "A. Mozeika and D. Saad, Dynamics of Boolean networks: an exact solution, Phys. Rev. Lett. 106, 214101 "
    "(2011).",
    "derrida": "B. Derrida and Y. Pomeau, Random networks of automata: a simple annealed approximation, Europhys. "
    "Lett. 1, 45 (1986).",
    "dubrova": "E. Dubrova and M. Teslenko, IEEE/ACM Trans. Comput. Biol. Bioinform. 8, 1393 (2011).",
    "li": "F. Li, T. Long, Y. Lu, Q. Ouyang and C. Tang, The yeast cell-cycle network is robustly designed, Proc. "
    "Natl. Acad. Sci. USA 101, 4781 (2004).",
}
_LISTED_ATTRACTORS = 20
_SIMULATED_TIMES = 9

Cite = Callable[[str], Paragraph]
"""The mark of a reference, by its key."""

_LONGEST_RULE = 400
_MOST_RULES = 2000
_TABULATED_INPUTS = 16
_NULL_MODELS = (
    "Three null models keep ever less of the network. In the lifted one each node has many copies, and reads random "
    "copies of its own inputs. Under degrees it reads any node, in proportion to that node's out-degree, and under "
    "uniform wiring any node at all. So the steps between them show what the damage owes to the short loops, to the "
    "graph and to the degrees."
)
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
_NAMED_ACTIVITIES = 120
_OWN_RATES = "Each node of the network moves at its own rates, in continuous time."
_OBSERVABLES = (
    ("m(t)", "⟨S_i(t)⟩", r"\langle S_i(t) \rangle"),
    ("C(t, s)", "⟨S_i(t) S_i(s)⟩", r"\langle S_i(t)\, S_i(s) \rangle"),
    ("C12(t)", "⟨S_i(t) Ŝ_i(t)⟩", r"\langle S_i(t)\, \hat S_i(t) \rangle"),
)
# In characters: a few lines of a terminal, and a third of a page.
_ON_A_SCREEN = 300
_ON_A_PAGE = 700
# No factoring shortens a formula by more than this.
_BEST_GAIN = 30
_MOST_ROWS = 45
_LONGEST_TABLE = 4000
_LONGEST_PARAGRAPH = 2500


def title_of(whole: AnalysisWithFormulas) -> str:
    return clipped(whole.analysis.name, 120)


def with_appendix(whole: AnalysisWithFormulas, noise_as: str, hints: summary.Hints) -> list[Block]:
    """The paper in one piece, with no figures. What is long comes last."""
    kept, aside = set_aside(Paper(whole, noise_as, hints, {}).blocks(), "the appendix")
    return [*numbered(kept), *([document.Section("Appendix"), *aside] if aside else [])]


@dataclass
class Paper:
    """The paper about an analysis. `figures` has each topic's figures, and any paragraph that goes with them."""

    whole: AnalysisWithFormulas
    noise_as: str
    hints: summary.Hints
    figures: Mapping[str, Sequence[Figure | Paragraph]]

    def __post_init__(self) -> None:
        self._result = self.whole.analysis
        self._cited: dict[str, str] = {}

    def blocks(self) -> list[Block]:
        """The whole paper. Its floats have no numbers yet, since long ones may still be set aside."""
        result = self._result
        listed = [document.Section("Summary"), *summary.summary(result), document.Section("Model and definitions")]
        listed += definitions(result, self._cite)
        if result.network is None:
            is_rewired = self.whole.derivation is not None and self.whole.derivation.subject.ensemble.is_rewired
            listed += [
                document.Section("Results"),
                *document.owned_by("the rewired ensemble" * is_rewired, self._theory()),
            ]
            listed += self._verification("Verification")
        else:
            listed += self._network(result.network)
            if self.whole.derivation is not None:
                rewired = [document.Section("Results for the rewired ensemble"), *self._theory()]
                rewired += self._verification("Verification for the rewired ensemble")
                listed += summary.about_rewired(rewired)
        if notes := summary.remaining_notes(result):
            listed += [document.Section("Notes"), *notes]
        listed += [*self._reproduction(), document.References(self._cited)]
        return [
            Paragraph(self.hints.spell(block.text)) if isinstance(block, document.Note) else block for block in listed
        ]

    def _cite(self, key: str) -> Paragraph:
        self._cited[key] = _WORKS[key]
        return Paragraph(f"[{list(self._cited).index(key) + 1}]", rf"\cite{{{key}}}")

    def _with_figures(self, blocks: Sequence[Block], topic: str) -> list[Block]:
        """A subsection with the figures of that topic, before any further heading."""
        end = next((place for place, block in enumerate(blocks) if place and isinstance(block, Heading)), len(blocks))
        return [*blocks[:end], *self.figures.get(topic, ()), *blocks[end:]]

    def _network(self, itself: NetworkAnalysis) -> Iterator[Block]:
        result = self._result
        yield document.Section("Results for the network itself")
        if itself.attractors is not None:
            yield from self._attractors(itself.attractors)

        yield Heading(f"Stationary activities at {noise_label(result.noise)}")
        if itself.stationary is not None:
            yield from chain.stationary_law(itself.stationary, _LISTED_ATTRACTORS)
        elif itself.activities is not None:
            yield from chain.activities(itself.activities)
            yield from summary.further_activities(itself, self.hints)
        else:
            yield summary.why_no_activities(result)
        yield from self.figures.get("activities", ())

        if summary.at_the_end(itself):
            yield from summary.last_activities(result, itself, _NAMED_ACTIVITIES)
            yield from self.figures.get("course", ())

        yield Heading("Simulation, and the spread of damage")
        run = itself.simulation
        damage = summary.damage(itself, result.rewired_damage)
        if run is None:
            yield damage
        else:
            assert run.m_error is not None
            yield sentences(f"The network was simulated in {series.run_description(run)}", damage)
            rows = [
                [str(t), with_error(run.m[t], run.m_error[t]), summary.damage_at(itself, t)]
                for t in series.shown_times(run.steps, _SIMULATED_TIMES)
            ]
            text = "The network's magnetization, and the number of nodes in which two noiseless copies differ."
            yield Table([math("t"), math("m(t)"), "damage"], rows, document.Caption("follows both in time.", text))
        if result.null_damage:
            yield Paragraph(_NULL_MODELS)
        yield from summary.null_models(result, itself)
        yield from self.figures.get("damage", ())

    def _attractors(self, found: Attractors) -> Iterator[Block]:
        credits = []
        if found.method == "sat" and not found.steady:
            credits.append(joined("The search follows Dubrova and Teslenko ", self._cite("dubrova"), "."))
        yield from summary.search_for_attractors(found, self.hints, *credits)
        if not found:
            return
        if "attractors" not in self.figures:
            yield from attractors.by_name(found, _LISTED_ATTRACTORS)
            return
        listed = attractors.shortlist(found, _LISTED_ATTRACTORS)
        yield attractors.summary(listed)
        if len(listed) < len(found):
            yield Paragraph(f"The table has {attractors.which_ones(listed, found)}; result.json has every one.")
        yield from self.figures.get("attractors", ())

    def _theory(self) -> Iterator[Block]:
        result = self._result
        derivation = self.whole.derivation
        assert derivation is not None
        subject = derivation.subject
        if subject.has_maps:
            yield Heading("The maps")
        else:
            yield Heading("The first steps")
            annealed = joined("The annealed approximation ", self._cite("derrida"), " leaves that memory out.")
            cause = "hears its own echo" if subject.dynamics.wiring == Undirected() else "reads its own past"
            yield sentences(
                prose(f"No closed map exists, since a site {cause}: $m(t + 1)$ depends on its history."),
                annealed if derivation.annealed else "",
            )
            if subject.cut_note:
                yield Paragraph(f"These results are those of the cut ensemble. {subject.cut_note}")
        yield from maps.maps(derivation, self.noise_as)
        if result.noiseless is not None and self.whole.derrida is not None:
            yield Heading("Sensitivity and phase without noise")
            meaning = prose(
                "The mean sensitivity $s(m)$ counts the inputs whose flip changes an output, at magnetization $m$. "
                "It sets the spread of a small damage in the rewired ensemble "
            )
            yield joined(meaning, self._cite("derrida"), ".")
            yield Equation(math("s(m)"), self.whole.derrida.sensitivity)
            yield from summary.noiseless_phase(result.noiseless, self.whole.derrida)
            yield from self.figures.get("derrida", ())
        if result.states is not None:
            yield from self._with_figures(summary.stationary_states(result, subject.ensemble.is_rewired), "map")
        if result.phases is not None:
            phases = summary.phase_changes(result.phases, bool(subject.parameters))
            yield from self._with_figures(phases, "bifurcation")
        if result.state_estimates and result.threshold_estimates:
            yield from estimates.states(result.state_estimates)
            yield from self._with_figures([*estimates.thresholds(result.threshold_estimates)], "bifurcation")
        if result.fixed_point_count is not None:
            yield from counts.in_a_report(result.fixed_point_count)

    def _verification(self, title: str) -> Iterator[Block]:
        check = self._result.verification
        if check is None:
            return
        yield document.Section(title)
        yield summary.verdict(self._result)
        yield prose(
            "A comparison holds if theory and simulation differ by no more than a tolerance. That allows for chance, "
            "for the finite $N$, and for any error of the theory's own."
        )
        details = series.evidence(check)
        yield next(details)
        yield from self.figures.get("verification", ())
        yield from details

    def _reproduction(self) -> Iterator[Block]:
        result = self._result
        yield document.Section("How to reproduce it")
        seed = f", with the seed {result.settings['seed']}" if result.verification or result.network else ""
        yield Paragraph(f"These results are from symbn {VERSION}{seed}:")
        yield document.Code(self.hints.again)
        found = None if result.network is None else result.network.attractors
        if found is not None and found.method != "enumeration":
            yield Paragraph("The search for attractors has a limit of time, so a slower machine may find fewer.")


def definitions(result: Analysis, cite: Cite) -> Iterator[Block]:
    if result.network is None:
        yield from _ensemble(result.name, bool(result.settings.get("annealed")), result.dynamics.wiring, cite)
    else:
        if result.settings.get("source") == "yeast":
            yield joined("This is the cell cycle of budding yeast, as Li and others model it ", cite("li"), ".")
        yield from _model(result.network.network, result.dynamics.wiring, cite)
    yield dynamics(result)
    yield prose("The observables are the magnetization, its two-time correlation, and the overlap of two copies:")
    for name, text, latex in _OBSERVABLES:
        yield Equation(math(name), document.Math(f"(1/N) Σ_i {text}", rf"\frac{{1}}{{N}} \sum_i {latex}"))
    yield prose(
        "The mean is over the start and the noise, and in an ensemble also over its networks. The second copy $Ŝ$, of "
        "magnetization $m̂$, has the same network and update times, and its own noise. The two differ at a share "
        "$d = (1 − C12)/2$ of the sites."
    )
    if result.states is not None and result.first_steps is None:
        yield prose(
            "At a fixed point $m = f(m)$, the overlap $q$ solves $q = F(m, m, q)$; on a cycle the maps are composed "
            "over one period. A stable $q$ is what $C12$ settles to. Without noise a state is frozen, critical or "
            "chaotic as the slope of that equation at $q = 1$ is below, at or above 1."
        )


def dynamics(result: Analysis) -> Paragraph:
    noise = result.dynamics.noise
    update = result.dynamics.update
    wiring = result.dynamics.wiring
    level: list[str | Paragraph] = ["."]
    if result.verification is not None or result.network is not None:
        level = [", of strength ", strength(result.noise), "."]
    return sentences(
        f"The update is {clipped(str(update))}.",
        _OWN_RATES if result.network and rates_matter(result.network.network) else prose(update.summary),
        joined(f"The noise model is {clipped(str(noise))}", *level),
        prose(noise.summary),
        "" if wiring == Uniform() else sentences(f"The wiring is {clipped(str(wiring))}.", prose(wiring.summary)),
    )


def _drawn(wiring: Wiring) -> str:
    return "uniformly from all sites" if wiring == Uniform() else f"by {wiring.name} wiring"


def _theory_is(whose: str, wiring: Wiring, cite: Cite) -> Paragraph:
    verb = "is" if wiring == Uniform() else "extends"
    return joined(prose(f"{whose} theory, for $N → ∞$, {verb} that of Mozeika and Saad "), cite("mozeika"), ".")


def _ensemble(name: str, annealed: bool, wiring: Wiring, cite: Cite) -> Iterator[Block]:
    yield sentences(
        prose("A network has $N$ sites, each with a spin $S_i = ±1$, where $+1$ is on."),
        f"Each site draws its rule from the ensemble {clipped(name, _LONGEST_RULE)}, and each of its inputs "
        f"{_drawn(wiring)}. Rules and inputs",
        "are redrawn at every step: they are annealed." if annealed else "then stay fixed: they are quenched.",
        _theory_is("The", wiring, cite),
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


def _model(model: Network, wiring: Wiring, cite: Cite) -> Iterator[Block]:
    said: list[str | Paragraph] = [
        f"The network {clipped(str(model), _LONGEST_RULE)} has {counted(model.size, 'node')} and "
        f"{counted(model.links, 'link')}.",
        prose("Node $i$ has the spin $S_i = +1$ if it is on, and $−1$ if it is off."),
        "Its activity is its probability of being on in the long run.",
        *about_levels(model.levels, model.labels, model.nodes),
    ]
    if inputs := [clipped(name) for name in input_names(model)]:
        said.append(f"Without noise, these inputs keep their value: {some_of(inputs, 20)}.")
    if pinned := [clipped(each) for each in assignments(model.labels, model.levels, model.fixed)]:
        said.append(f"These nodes are pinned, and free of noise: {some_of(pinned, 20)}.")
    yield sentences(*said)
    if model.size <= _MOST_RULES:
        yield rules_table(model)
    yield sentences(
        "The rewired ensemble is a null model for the network: each of its many sites draws one of the network's "
        f"rules, and draws each input {_drawn(wiring)}.",
        _theory_is("Its", wiring, cite),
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
    header = ["node", "rule"]
    if model.has_rates:
        text += " A node follows its rule at the ticks of a clock, which has the rate in the last column."
        header.append("rate")
        rows = [[*row, rational_text(rule.rate)] for row, rule in zip(rows, rules.values(), strict=True)]
    return Table(header, rows, document.Caption("gives the rule of each node.", text))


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


def _subsections(blocks: Iterable[Block]) -> list[list[Block]]:
    """The blocks in parts, each of which begins at a heading."""
    parts: list[list[Block]] = []
    for block in blocks:
        if isinstance(block, Heading) or not parts:
            parts.append([])
        parts[-1].append(block)
    return parts


def numbered(blocks: Sequence[Block]) -> Iterator[Block]:
    """The blocks with numbers in their captions. Before the first float under a heading, a paragraph refers to each."""
    counts = Counter[type]()
    for part in _subsections(blocks):
        places = []
        mentions = []
        for place, block in enumerate(part):
            if isinstance(block, Table | Figure) and block.caption is not None:
                counts[type(block)] += 1
                part[place] = placed = replace(block, caption=replace(block.caption, number=counts[type(block)]))
                places.append(place)
                mentions.append(joined(mention(placed), " ", prose(block.caption.says)))
        if places:
            part.insert(places[0], sentences(*mentions))
        yield from part


def _is_long(block: Block, most: int) -> bool:
    if not isinstance(block, Equation):
        return False
    formulas = [each for each in (block.right, block.condition) if isinstance(each, sympy.Basic)]
    if any(length_of(each, _BEST_GAIN * most) > _BEST_GAIN * most for each in formulas):
        return True
    return sum(length_of(tidy(each)) for each in formulas) > most


def _described(block: Equation) -> Paragraph:
    formula = block.right
    sums = [node for node in sympy.preorder_traversal(formula) if node.is_Add]
    # A sum inside another takes the place of one of its terms.
    terms = 1 + sum(len(each.args) - 1 for each in sums)
    size = counted(terms, "term") if terms < 100 else f"about {int(float(f'{terms:.2g}')):,} terms"
    if block.left is None:
        return Paragraph(f"An equation of {size} is too long to read here.")
    left = cell_text(block.left) if isinstance(block.left, sympy.Basic) else block.left
    kind = "polynomial" if formula.is_polynomial() else "formula"
    return joined(left, f" is a {kind} of {size}, too long to read here.")


def shortened(blocks: Iterable[Block], command: str) -> Iterator[Block]:
    """The blocks for a screen: a run of long formulas becomes their descriptions, and the command that prints them."""
    for is_long, run in itertools.groupby(blocks, key=lambda block: _is_long(block, _ON_A_SCREEN)):
        if not is_long:
            yield from run
            continue
        described = [_described(each) for each in run if isinstance(each, Equation)]
        yield from (
            sentences(*described, f"This prints {'it' if len(described) == 1 else 'them'}:"),
            document.Code(command),
        )


def _is_long_table(table: Table) -> bool:
    return len(table.rows) > _MOST_ROWS or sum(len(cell_text(x)) for row in table.rows for x in row) > _LONGEST_TABLE


def without_float(block: Block) -> list[Block]:
    """The block where nothing floats, as in an appendix: a table's caption goes before it."""
    return [block.caption.text, block] if isinstance(block, Table) and block.caption else [block]


def set_aside(blocks: Sequence[Block], where: str) -> tuple[list[Block], list[Block]]:
    """What stays, with a line in the place of each long part; and those parts, under their headings."""
    kept: list[Block] = []
    aside: list[Block] = []
    for part in _subsections(blocks):
        moved: list[Block] = []
        for block in part:
            if isinstance(block, Equation) and _is_long(block, _ON_A_PAGE):
                kept.append(joined(_described(block), f" It is in {where}."))
            elif isinstance(block, Table) and _is_long_table(block):
                says = prose(block.caption.says if block.caption else "belongs here.")
                kept.append(joined(f"In {where}, a table of {counted(len(block.rows), 'row')} ", says))
            elif isinstance(block, Paragraph) and len(block.text) > _LONGEST_PARAGRAPH:
                kept.append(Paragraph(f"{clipped(block.text, _ON_A_SCREEN)} This is in full in {where}."))
            else:
                kept.append(block)
                continue
            moved += without_float(block)
        if moved:
            aside += [*_heading_of(part), *moved]
    return kept, aside


def _heading_of(part: Sequence[Block]) -> list[Block]:
    return [Heading(part[0].text)] if isinstance(part[0], Heading) else []


def within(
    blocks: Sequence[Block], size: Callable[[Sequence[Block]], int], most: int, where: str
) -> tuple[list[Block], list[Block]]:
    """What stays and what is set aside, if whole subsections go, from the largest, until the rest is small enough."""
    parts = _subsections(blocks)
    sizes = [size(part) for part in parts]
    moved: dict[int, list[Block]] = {}
    for place in sorted(range(len(parts)), key=lambda place: -sizes[place]):
        if sum(sizes) <= most:
            break
        heading, *body = parts[place]
        figures = [block for block in body if isinstance(block, Figure)]
        moved[place] = _heading_of(parts[place])
        moved[place] += [each for block in body if not isinstance(block, Figure) for each in without_float(block)]
        parts[place] = [heading, Paragraph(f"This part is long, and is in {where}."), *figures]
        sizes[place] = size(parts[place])
    return [block for part in parts for block in part], [block for place in sorted(moved) for block in moved[place]]
