"""What a report says about a network's stationary activities."""

import math
from collections import Counter
from collections.abc import Iterator

from symbn.coupling.results import Activities
from symbn.exact.decimals import directed, upper_bound
from symbn.networks.labels import display_names
from symbn.report.blocks.series import noise_label
from symbn.report.document import Block, Caption, Note, Paragraph, Table

CAPTION = Caption("gives each node's activity.", "Stationary activities of the network's nodes.")


def activities(result: Activities) -> Iterator[Block]:
    names = display_names(result.labels)
    setting = f"Each node's probability of being on in the long run, at {noise_label(result.noise)}"
    setting += f", under {result.noise_model} noise and {result.update} update."
    if pinned := [f"{names[node]} = {int(value)}" for node, value in result.fixed.items()]:
        setting += f" Pinned: {'; '.join(pinned)}."
    yield Paragraph(setting)
    yield Note(_verdict(result))

    places = 1 - math.floor(math.log10(result.tolerance))
    places = max(places, 6 if result.method == "chain" else 4)
    rows = []
    for node, (low, high) in result.interval.items():
        value = f"{result.activity[node]:.{places}f}"
        if node in result.estimate_error:
            value += f" ± {directed(result.estimate_error[node], places, up=True)}"
        interval = f"[{directed(low, places, up=False)}, {directed(high, places, up=True)}]"
        rows.append([names[node], value, interval, result.methods[node]])
    yield Table(["node", "activity", "interval", "method"], rows, CAPTION)
    yield Paragraph(_mixing(result))


def wide_nodes(result: Activities) -> set[str]:
    """The nodes whose intervals are wider than the tolerance."""
    return {node for node, (low, high) in result.interval.items() if high - low > 2 * result.tolerance}


def _verdict(result: Activities) -> str:
    if result.method == "chain":
        return f"These come from the exact chain, and none is off by more than {upper_bound(result.half_width)}."
    together = f"hold together at {result.confidence:.0%} confidence, with no assumption about burn-in"
    if result.guaranteed:
        return f"Guaranteed to ±{result.tolerance:g}: the intervals {together}."
    wide = len(wide_nodes(result))
    text = f"Not guaranteed to ±{result.tolerance:g}: {wide:,} of the {len(result.nodes):,} intervals are wider."
    text += f" They all still {together}."
    if estimated := Counter(result.methods.values())["estimate"]:
        text += (
            f" The coupling did not close for {estimated:,} nodes. Their values are plain estimates from ordinary "
            "runs, with errors that are no bounds. More noise, pinned inputs or a larger `budget` may close it."
        )
    else:
        text += " A larger `budget` narrows them."
    return text


def _mixing(result: Activities) -> str:
    text = "No bound on the mixing time was found."
    if result.mixing_time is not None:
        text = (
            f"The mixing time is at most {result.mixing_time:,}, at {result.confidence:.0%} confidence: by then the "
            "law is within 1/4 of the stationary one in total variation, from any start."
        )
    if result.replicas:
        text += f" The intervals rest on {result.replicas:,} independent replicas, after a time of {result.burn_in:,}."
    return f"{text} The seed is {result.seed}."
