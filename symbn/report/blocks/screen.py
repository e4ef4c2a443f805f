"""A screen of mutants: what was asked, how many effects are resolved, and the ranked tables."""

from collections.abc import Iterator, Sequence
from math import floor, log10

from symbn.exact.decimals import directed
from symbn.report.blocks.phrases import counted, noise_label
from symbn.report.document import Block, Heading, Note, Paragraph, Table
from symbn.verify.screen_results import Mutant, Screen

_SHOWN = 10
_PLACES = 4
_PLACES_OF_CHAINS = 6


def screen(result: Screen, full: bool = False) -> Iterator[Block]:
    """With `full`, every mutant in one table. Otherwise the first few singles, and the first few telling pairs."""
    places = _PLACES_OF_CHAINS if _is_from_chains(result) else max(_PLACES, 1 - floor(log10(result.tolerance)))
    singles = [each for each in result.mutants if len(each.levels) == 1]
    pairs = [each for each in result.mutants if len(each.levels) == 2]
    wild = result.wild_type
    yield Paragraph(f"The probability of {result.phenotype} {setting(result)}.")
    if result.background:
        yield Paragraph(f"Pinned throughout: {result.background}.")
    text = f"In the wild type it is {wild.value:.{places}f}, within {_interval(wild, places)}."
    yield Paragraph(f"{text} {_tally(singles, 'single mutant')} {_tally(pairs, 'pair') if pairs else ''}".rstrip())

    if full:
        yield mutants(result.mutants, places)
    else:
        yield mutants(singles[:_SHOWN], places)
        yield from _next_in_rank(singles, places)
        if pairs:
            yield from _telling_pairs(result, pairs, places)
    is_whole = full or not (pairs or len(singles) > _SHOWN)
    yield Note(_guarantee(result) + ("" if is_whole else " `Screen.mutants` lists every mutant."))


def setting(result: Screen) -> str:
    """When the phenotype is read, and under what dynamics."""
    when = "in the long run" if result.steps is None else f"at the time {result.steps:,} from {result.start}"
    noise = f"{result.noise_model} noise at {noise_label(result.noise)}"
    if result.noise == 0 and result.noise_model != "glauber":
        noise = "no noise"
    return f"{when}, with {noise} and {result.update} update"


def mutants(listed: Sequence[Mutant], places: int = _PLACES) -> Table:
    rows = [
        [each.name, _value(each, places), _interval(each, places), _effect(each, places), _yes_or_no(each.resolved)]
        for each in listed
    ]
    return Table(["mutant", "probability", "interval", "effect", "resolved"], rows)


def _value(mutant: Mutant, places: int) -> str:
    return f"{mutant.value:.{places}f}{' ?' if mutant.method == 'estimate' else ''}"


def _interval(mutant: Mutant, places: int) -> str:
    low, high = mutant.interval
    return f"[{directed(low, places, up=False)}, {directed(high, places, up=True)}]"


def _effect(mutant: Mutant, places: int) -> str:
    return f"{mutant.effect:+.{places}f}" if round(mutant.effect, places) else f"{0:.{places}f}"


def _yes_or_no(answer: bool) -> str:
    return "yes" if answer else "no"


def _tally(listed: Sequence[Mutant], noun: str) -> str:
    higher = sum(each.resolved and each.effect > 0 for each in listed)
    lower = sum(each.resolved and each.effect < 0 for each in listed)
    return (
        f"Of {counted(len(listed), noun)}, it is higher in {higher:,} and lower in {lower:,}, and the effect is not "
        f"resolved in {len(listed) - higher - lower:,}."
    )


def _next_in_rank(listed: Sequence[Mutant], places: int) -> Iterator[Block]:
    """Many mutants may abolish a phenotype alike, and a table that ends among them must not seem to have them all."""
    if rest := listed[_SHOWN:]:
        largest = round(abs(rest[0].effect), places)
        alike = sum(round(abs(each.effect), places) == largest for each in rest)
        text = f"Not shown: {len(rest):,} more, with effects of up to {largest:.{places}f} in size."
        yield Paragraph(text + (f" {alike:,} of them reach that." if alike > 1 and largest else ""))


def _are_apart(first: Mutant, second: Mutant) -> bool:
    return first.interval[0] > second.interval[1] or first.interval[1] < second.interval[0]


def _telling_pairs(result: Screen, pairs: Sequence[Mutant], places: int) -> Iterator[Block]:
    """Most pairs only repeat the stronger of their two mutants, and would crowd out those that say more."""
    telling = [pair for pair in pairs if all(_are_apart(pair, single) for single in result.singles_of(pair))]
    yield Heading("Pairs that differ from both of their single mutants")
    if not telling:
        yield Paragraph("None is resolved: the interval of each pair meets that of one of its single mutants.")
        return
    table = mutants(telling[:_SHOWN], places)
    alone = ["; ".join(_value(single, places) for single in result.singles_of(pair)) for pair in telling[:_SHOWN]]
    yield Table([*table.header, "each alone"], [[*row, cell] for row, cell in zip(table.rows, alone, strict=True)])
    yield from _next_in_rank(telling, places)


def _is_from_chains(result: Screen) -> bool:
    return result.wild_type.method == "chain" and all(each.method in ("chain", "pins") for each in result.mutants)


def _guarantee(result: Screen) -> str:
    every = (result.wild_type, *result.mutants)
    resolved = "An effect is resolved if the mutant's interval does not meet the wild type's."
    if _is_from_chains(result):
        return f"These come from the exact chain of each mutant, and the intervals allow for its rounding. {resolved}"
    text = f"All {len(every):,} intervals hold together at {result.confidence:.0%} confidence"
    if result.replicas is None:
        text += ", with no assumption about burn-in."
    else:
        text += f", from {result.replicas:,} runs of each mutant."
    if not result.guaranteed:
        wide = sum(each.interval[1] - each.interval[0] > 2 * result.tolerance for each in every)
        text += f" Not guaranteed to ±{result.tolerance:g}: {wide:,} of them {'is' if wide == 1 else 'are'} wider."
        if unclosed := sum(each.method == "estimate" for each in every):
            text += (
                f" The coupling did not close for {unclosed:,}. Their values, marked ?, and so their ranks, are rough. "
                "More noise, pinned inputs or a larger `budget` may close it; `steps` gives a time in its place."
            )
        else:
            text += " A larger `budget` narrows them."
    return f"{text} {resolved} The seed is {result.seed}."
