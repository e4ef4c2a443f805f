"""An analysis as a short paper: summary, definitions, results, verification, how to reproduce it, and references."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from symbn.exact.decimals import with_error
from symbn.report.blocks import activities as activity_blocks
from symbn.report.blocks import attractors as attractor_blocks
from symbn.report.blocks import chain as chain_blocks
from symbn.report.blocks import maps as map_blocks
from symbn.report.blocks import model as model_blocks
from symbn.report.blocks import series as series_blocks
from symbn.report.blocks import verification as verification_blocks
from symbn.report.blocks.definitions import definitions
from symbn.report.blocks.hints import Hints
from symbn.report.blocks.phrases import clipped
from symbn.report.blocks.summary import summary, verdict
from symbn.report.document import (
    Block,
    Caption,
    Code,
    Equation,
    Figure,
    Heading,
    Note,
    Paragraph,
    References,
    Section,
    Table,
    joined,
    math,
    owned_by,
    prose,
    sentences,
)
from symbn.report.layout import numbered, set_aside
from symbn.statespace.results import Attractors
from symbn.verify.results import AnalysisWithFormulas, NetworkAnalysis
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


def title_of(whole: AnalysisWithFormulas) -> str:
    return clipped(whole.analysis.name, 120)


def with_appendix(whole: AnalysisWithFormulas, noise_as: str, hints: Hints) -> list[Block]:
    """The paper in one piece, with no figures. What is long comes last."""
    kept, aside = set_aside(Paper(whole, noise_as, hints, {}).blocks(), "the appendix")
    return [*numbered(kept), *([Section("Appendix"), *aside] if aside else [])]


@dataclass
class Paper:
    """The paper about an analysis. `figures` has each topic's figures, and any paragraph that goes with them."""

    whole: AnalysisWithFormulas
    noise_as: str
    hints: Hints
    figures: Mapping[str, Sequence[Figure | Paragraph]]

    def __post_init__(self) -> None:
        self._result = self.whole.analysis
        self._cited: dict[str, str] = {}

    def blocks(self) -> list[Block]:
        """The whole paper. Its floats have no numbers yet, since long ones may still be set aside."""
        result = self._result
        listed = [Section("Summary"), *summary(result), Section("Model and definitions")]
        listed += definitions(result, self._cite)
        if result.network is None:
            is_rewired = self.whole.derivation is not None and self.whole.derivation.subject.ensemble.is_rewired
            listed += [Section("Results"), *owned_by("the rewired ensemble" * is_rewired, self._theory())]
            listed += self._verification("Verification")
        else:
            listed += self._network(result.network)
            if self.whole.derivation is not None:
                rewired = [Section("Results for the rewired ensemble"), *self._theory()]
                rewired += self._verification("Verification for the rewired ensemble")
                listed += model_blocks.about_rewired(rewired)
        if notes := model_blocks.remaining_notes(result):
            listed += [Section("Notes"), *notes]
        listed += [*self._reproduction(), References(self._cited)]
        return [Paragraph(self.hints.spell(block.text)) if isinstance(block, Note) else block for block in listed]

    def _cite(self, key: str) -> Paragraph:
        self._cited[key] = _WORKS[key]
        return Paragraph(f"[{list(self._cited).index(key) + 1}]", rf"\cite{{{key}}}")

    def _shown(self, topic: str) -> Sequence[Block]:
        return self.figures.get(topic, ())

    def _with_figures(self, blocks: Sequence[Block], topic: str) -> list[Block]:
        """A subsection with the figures of that topic, before any further heading."""
        end = next((place for place, block in enumerate(blocks) if place and isinstance(block, Heading)), len(blocks))
        return [*blocks[:end], *self._shown(topic), *blocks[end:]]

    def _network(self, itself: NetworkAnalysis) -> Iterator[Block]:
        result = self._result
        yield Section("Results for the network itself")
        if itself.attractors is not None:
            yield from self._attractors(itself.attractors)

        yield Heading(f"Stationary activities at {series_blocks.noise_label(result.noise)}")
        if itself.stationary is not None:
            yield from chain_blocks.stationary_law(itself.stationary, _LISTED_ATTRACTORS)
        elif itself.activities is not None:
            yield from activity_blocks.activities(itself.activities)
            yield from model_blocks.further_activities(itself, self.hints)
        else:
            yield model_blocks.why_no_activities(result)
        yield from self._shown("activities")

        yield Heading("Simulation, and the spread of damage")
        run = itself.simulation
        assert run.m_error is not None
        damage = model_blocks.damage(itself, result.rewired_damage)
        yield sentences(f"The network was simulated in {series_blocks.run_description(run)}", damage)
        rows = [
            [str(t), with_error(run.m[t], run.m_error[t]), model_blocks.damage_at(itself, t)]
            for t in series_blocks.shown_times(run.steps, _SIMULATED_TIMES)
        ]
        text = "The network's magnetization, and the number of nodes in which two noiseless copies differ."
        yield Table([math("t"), math("m(t)"), "damage"], rows, Caption("follows both in time.", text))

    def _attractors(self, found: Attractors) -> Iterator[Block]:
        credits = []
        if found.method == "sat" and not found.steady:
            credits.append(joined("The search follows Dubrova and Teslenko ", self._cite("dubrova"), "."))
        yield from model_blocks.search_for_attractors(found, self.hints, *credits)
        if not found:
            return
        if not self._shown("attractors"):
            yield from attractor_blocks.by_name(found, _LISTED_ATTRACTORS)
            return
        listed = attractor_blocks.shortlist(found, _LISTED_ATTRACTORS)
        yield attractor_blocks.summary(listed)
        if len(listed) < len(found):
            yield Paragraph(f"The table has {attractor_blocks.which_ones(listed, found)}; result.json has every one.")
        yield from self._shown("attractors")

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
            yield sentences(
                prose("No closed map exists, since a site reads its own past: $m(t + 1)$ depends on its history."),
                annealed if derivation.annealed else "",
            )
            if subject.cut_note:
                yield Paragraph(f"These results are those of the cut ensemble. {subject.cut_note}")
        yield from map_blocks.maps(derivation, self.noise_as)
        if result.noiseless is not None and self.whole.derrida is not None:
            yield Heading("Sensitivity and phase without noise")
            meaning = prose(
                "The mean sensitivity $s(m)$ counts the inputs whose flip changes an output, at magnetization $m$. "
                "It sets the spread of a small damage in the rewired ensemble "
            )
            yield joined(meaning, self._cite("derrida"), ".")
            yield Equation(math("s(m)"), self.whole.derrida.sensitivity)
            yield from model_blocks.noiseless_phase(result.noiseless, self.whole.derrida)
            yield from self._shown("derrida")
        if result.states is not None:
            yield from self._with_figures(model_blocks.stationary_states(result, subject.ensemble.is_rewired), "map")
        if result.phases is not None:
            phases = model_blocks.phase_changes(result.phases, bool(subject.parameters))
            yield from self._with_figures(phases, "bifurcation")

    def _verification(self, title: str) -> Iterator[Block]:
        check = self._result.verification
        if check is None:
            return
        yield Section(title)
        yield verdict(self._result)
        yield prose(
            "A comparison holds if theory and simulation differ by no more than a tolerance. That allows for chance, "
            "for the finite $N$, and for any error of the theory's own."
        )
        details = verification_blocks.evidence(check)
        yield next(details)
        yield from self._shown("verification")
        yield from details

    def _reproduction(self) -> Iterator[Block]:
        result = self._result
        yield Section("How to reproduce it")
        seed = f", with the seed {result.settings['seed']}" if result.verification or result.network else ""
        yield Paragraph(f"These results are from symbn {VERSION}{seed}:")
        yield Code(self.hints.again)
        found = None if result.network is None else result.network.attractors
        if found is not None and found.method != "enumeration":
            yield Paragraph("The search for attractors has a limit of time, so a slower machine may find fewer.")
