"""In how many samples each node of a network is on, and each observed formula holds, at each time."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from symbn.networks.labels import ByNode
from symbn.networks.network import Network
from symbn.simulation.replicas import Plan, Replicas


def shares(name: str, keys: Iterable[str], counts: np.ndarray, samples: int) -> dict[str, dict[str, np.ndarray]]:
    """The field `name` of a result from counts[step, key], and its error if there are two samples or more.

    On one network all replicas of all runs are independent, clocks included, so counts are binomial.
    """
    means = np.ascontiguousarray(counts.T) / samples
    series = {name: means}
    if samples > 1:
        series[f"{name}_error"] = np.sqrt(means * (1 - means) / (samples - 1))
    return {field: dict(zip(keys, values, strict=True)) for field, values in series.items()}


def also_by_label(network: Network, fields: dict[str, Any]) -> dict[str, Any]:
    return {name: ByNode(values, network.labels) for name, values in fields.items()}


class Courses:
    """The counts of a plan's runs, by step. Engines count the nodes as they go, into `ones_by_node`."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        entries = plan.times.steps + 1
        self.ones_by_node = np.zeros((entries, plan.nodes), dtype=np.int64) if plan.activity else None
        self._hits = np.zeros((entries, len(plan.observed)), dtype=np.int64)
        source = plan.source
        names = source.nodes if plan.observed and isinstance(source, Network) else ()
        self._formulas = [(circuit, list(map(names.index, circuit.inputs))) for circuit in plan.observed.values()]

    def count_formulas(self, replicas: Replicas, step: int) -> None:
        for number, formula in enumerate(self._formulas):
            self._hits[step, number] += np.bitwise_count(replicas.where_true(*formula)).sum(dtype=np.int64)

    def fields(self) -> dict[str, Any]:
        plan = self.plan
        samples = plan.runs * plan.replicas
        fields: dict[str, Any] = shares("observed", plan.observed, self._hits, samples) if plan.observed else {}
        network = plan.source
        if isinstance(network, Network):
            fields["levels"] = network.levels or None
        if self.ones_by_node is not None:
            assert isinstance(network, Network)
            fields["labels"] = dict(network.labels)
            fields |= also_by_label(network, shares("activity", network.nodes, self.ones_by_node, samples))
        return fields
