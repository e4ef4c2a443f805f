"""A concrete network: each node has one rule and fixed inputs."""

from __future__ import annotations

import copy
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import sympy

from symbn import limits
from symbn.boolean.circuit import Circuit
from symbn.boolean.function import BooleanFunction, require_table_size
from symbn.boolean.writing import INFIX, write_formula
from symbn.docstrings import documented
from symbn.dynamics.base import Update
from symbn.dynamics.initial_law import InitialLaw
from symbn.dynamics.rule import Rule, Site, with_plain_clocks, with_sources
from symbn.dynamics.wirings.uniform import Uniform
from symbn.ensembles.base import Ensemble
from symbn.ensembles.rules import FieldRules, Rules, batch_of
from symbn.ensembles.text import EnsembleLike, as_ensemble, require_rewirable, rewire
from symbn.errors import InputError, printable, quote, require_type, warn
from symbn.exact.numbers import Number, read_seed
from symbn.formats.base import input_rule
from symbn.formats.levels import held_at, input_rules, mention_rewiring, restored
from symbn.formats.names import suspicious_names
from symbn.networks.drawing import Block, Blueprint, Drawing, UnitRates, draw_rules, draw_wires, read_size
from symbn.networks.inputs import InputValues, find_inputs, input_values
from symbn.networks.labels import by_node
from symbn.networks.levels import components, read_values, whole_levels, with_implied, without_level
from symbn.networks.rules import RuleLike, graph_rules, read_rule, rule_graph, written_choices
from symbn.networks.states import by_component, in_form_of, read_state

if TYPE_CHECKING:
    import networkx

PADDING = 64
"""Compiled code reads this many wires at a time, and so may read past the last."""
# A name takes about 60 bytes.
_MOST_NAMED_NODES = 10**7
"""Limit: the nodes of a random network whose names are asked for."""

_NO_NODE = "InputError: If there is no such node."
_NO_FUNCTION = "InputError: If there is no such node, or its rule is probabilistic."
_SECOND_ORDER = "InputError: If the network is second-order."


class Network:
    """A Boolean network: N nodes, each with one rule, s_i(t + 1) = f_i(s(t)).

    Wherever a method takes a node, it also takes the node's label.

    Parameters
    ----------
    rules : mapping
        For each node's name, a formula or a `BooleanFunction`. A probabilistic rule is a mapping of formulas to
        their probabilities, or a list of such pairs: the node picks one afresh at every update. A name that is used
        but has no rule becomes a node that keeps its value, with a `SymbnWarning` if it looks like a misspelling.
    name : str
        What reports call the network.
    labels : mapping, optional
        Display names, for some or all of the nodes.
    initial : mapping, optional
        Initial values, 0 or 1, for some or all of the nodes.

    Attributes
    ----------
    name : str
        What reports call it.
    size : int
        The number of nodes, N.
    order : int
        How many past states the next one depends on: 2 for a network of `reversible` rules, and otherwise 1.
    fixed : dict of str to bool
        The nodes that `fix` has pinned and taken out.
    initial : dict of str to bool
        The initial values, for the nodes that have one.
    held : dict of str to bool
        The inputs that the model's file pins, as SBML does its constant species. The rule of each is its level here,
        until `fix` sets or frees it, or an initial state gives it another.
    initial_law : InitialLaw or None
        The law of the nodes that the model's file starts at random. Its `groups` are independent; each has its
        `nodes`, and its `outcomes` as pairs of their values and a probability.
    is_timed : bool
        Whether the model is a process in continuous time, as MaBoSS's are. Its choices of rule then stand for rates,
        and by default it is updated asynchronously and starts as its file says.
    levels : dict of str to tuple of str
        For each component of a multi-valued model that has more than two levels, its Boolean nodes: "at least 1"
        first, then "at least 2", and so on. They are labelled X:1, X:2, …. Pinned nodes are included.
    unread : tuple of str
        What a GINsim archive stores beside the model, and symbn does not apply: "named states" or "perturbations".

    Raises
    ------
    InputError
        If a rule cannot be read, its probabilities do not sum to 1, or a label or an initial value belongs to no node.

    Examples
    --------
    >>> toggle = Network({"a": "!b & on", "b": "!a"})
    >>> toggle.nodes, toggle.step({"a": False, "b": False, "on": True})
    (('a', 'b', 'on'), {'a': True, 'b': True, 'on': True})
    """

    name: str
    size: int
    fixed: dict[str, bool]
    initial: dict[str, bool]
    held: dict[str, bool]
    levels: dict[str, tuple[str, ...]]
    initial_law: InitialLaw | None = None
    is_timed: bool = False
    unread: tuple[str, ...] = ()
    _origin: tuple[Rule, ...] | Drawing
    """Where the fields are found: the rules as they were given, or the way in which they were drawn."""

    def __init__(
        self,
        rules: Mapping[str, RuleLike],
        name: str = "network",
        *,
        labels: Mapping[str, str] | None = None,
        initial: Mapping[str, Any] | None = None,
    ) -> None:
        require_type(rules, Mapping, "A network's rules", "a mapping of names to rules")
        given = {str(node): read_rule(str(node), rule, rules) for node, rule in rules.items()}
        unruled = dict.fromkeys(node for rule in given.values() for node in rule.inputs if node not in given)
        for remark in suspicious_names(unruled, given).values():
            warn(remark)
        given |= {node: input_rule(node) for node in unruled}
        if not given:
            raise InputError("A network needs at least one node.")
        self.nodes = tuple(given)
        self._origin = tuple(given.values())
        self._connect([batch_of(rule) for rule in given.values()], name)
        self._wires[:] = [self._numbers[node] for rule in given.values() for node in rule.inputs]
        if labels is not None:
            require_type(labels, Mapping, "The labels", "a mapping of nodes to names")
            self.labels.update({node: str(label) for node, label in self._by_node(labels).items()})
        if initial is not None:
            self.initial = read_values(self, initial, "The initial values")

    def _connect(self, batches: Sequence[Rules], name: str, order: int = 1) -> None:
        self.name = name
        self.fixed = {}
        self.initial = {}
        self.held = {}
        self.levels = {}
        self.order = order
        links = sum(rules.k * rules.count for rules in batches)
        limits.require(links, limits.LINKS, "The number of links", "Take fewer nodes.")
        self.padded_wires = np.zeros(links + PADDING, dtype=np.uint32)
        self._wires = self.padded_wires[:links]
        self.blocks: list[Block] = []
        self.size = 0
        offset = 0
        for rules in batches:
            wires = self._wires[offset : offset + rules.k * rules.count].reshape(rules.k, rules.count)
            self.blocks.append(Block(self.size, rules, wires))
            self.size += rules.count
            offset += wires.size

    @classmethod
    @documented()
    def random(cls, ensemble: EnsembleLike, nodes: Number, seed: Number | None = None) -> Network:
        """A random network: each node draws its rule from the ensemble, and its inputs uniformly, with replacement.

        Nodes are named n0, n1, … and numbered so that those with like rules and inputs are neighbours.

        Parameters
        ----------
        ensemble : EnsembleLike
            The distribution of the rules.
        nodes : int
            The number of nodes, N.
        seed : int, optional
            The same seed gives the same network.

        Raises
        ------
        InputError
            If the ensemble has a symbolic parameter, or N is no positive whole number.
        LimitError
            If the nodes or the links are too many.

        Examples
        --------
        >>> Network.random("uniform(2)", 50, seed=1)
        Network('a random network of uniform(2)', 50 nodes, 100 links)
        """
        source = as_ensemble(ensemble)
        return draw_network(
            Blueprint(source, Uniform(), read_size(source, nodes)), np.random.default_rng(read_seed(seed))
        )

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The names of the nodes, in the order of a state.

        Returns
        -------
        tuple of str

        Raises
        ------
        LimitError
            If there are more than ten million.

        Examples
        --------
        >>> Network({"a": "b"}).nodes
        ('a', 'b')
        """
        limits.require(self.size, _MOST_NAMED_NODES, "The number of nodes to name", "Pass states as arrays.")
        return tuple(f"n{i}" for i in range(self.size))

    @property
    @documented()
    def links(self) -> int:
        """The number of links, Σ_i k_i, self-loops included.

        Examples
        --------
        >>> Network({"a": "a & b", "b": "a"}).links
        3
        """
        return len(self._wires)

    @cached_property
    def labels(self) -> dict[str, str]:
        """The name to show for each node: what its file calls it, or else the node itself.

        Returns
        -------
        dict of str to str
            Pinned nodes are included.

        Examples
        --------
        >>> Network({"a": "b"}, labels={"b": "EGF"}).labels
        {'a': 'a', 'b': 'EGF'}
        """
        return {node: node for node in self.nodes}

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {node: i for i, node in enumerate(self.nodes)}

    def _number(self, node: str) -> int:
        if node not in self._numbers:
            (node,) = self._by_node({node: None})
        return self._numbers[node]

    def _by_node(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The same values, with each label among the keys replaced by its node."""
        if all(name in self._numbers for name in values):
            return dict(values)
        result = by_node(values, self.labels, str(self))
        self._refuse_pinned(result)
        return result

    def _refuse_pinned(self, names: Iterable[str]) -> None:
        for name in names:
            if all(node in self.fixed for node in self.levels.get(name, (name,))):
                raise InputError(f"{self} has no node {quote(name)} any more: it is pinned.")

    @property
    @documented()
    def is_probabilistic(self) -> bool:
        """Whether some node picks its formula, or settles a tie, at random at every update.

        Examples
        --------
        >>> Network({"a": {"a": 0.9, "!a": 0.1}}).is_probabilistic
        True
        """
        return any(block.rules.is_probabilistic for block in self.blocks)

    @property
    @documented()
    def has_rates(self) -> bool:
        """Whether some node's clock has a rate other than 1.

        Examples
        --------
        >>> Network({"a": "b"}).has_rates
        False
        """
        return not isinstance(self._origin, Drawing) and any(rule.rate != 1 for rule in self._origin)

    @property
    def rates(self) -> Mapping[str, sympy.Rational]:
        """The rate of each node's clock under asynchronous update. At a tick the node follows its rule.

        Returns
        -------
        mapping of str to Rational
            In the order of `nodes`. A MaBoSS node's clock has the largest of its rates.

        Examples
        --------
        >>> Network({"a": "b"}).rates
        {'a': 1, 'b': 1}
        """
        if isinstance(self._origin, Drawing):
            return UnitRates(self.size)
        return {node: rule.rate for node, rule in zip(self.nodes, self._origin, strict=True)}

    @property
    @documented()
    def default_update(self) -> str:
        """The update when none is asked for: "asynchronous" if the model `is_timed`, and else "synchronous".

        Examples
        --------
        >>> Network({"a": "b"}).default_update
        'synchronous'
        """
        return "asynchronous" if self.is_timed else "synchronous"

    @documented()
    def with_fields(self) -> Network:
        """The same network, with its threshold and majority rules in batches that keep their fields.

        The simulator needs those under a noise that acts on the field. Nodes, rules and wires stay as they are.

        Examples
        --------
        >>> Network.random("majority(3)", 5, seed=1).with_fields().blocks[0].rules.field_of(0)
        Field(weights=(2, 2, 2), threshold=3)
        """
        network = copy.copy(self)
        network.blocks = self._blocks_with_fields
        return network

    @cached_property
    def _blocks_with_fields(self) -> list[Block]:
        if isinstance(self._origin, Drawing):
            batches = self._origin.again_with_fields()
        else:
            batches = [batch_of(rule) if rule.field is None else FieldRules.of(rule) for rule in self._origin]
        return [Block(block.start, rules, block.wires) for block, rules in zip(self.blocks, batches, strict=True)]

    def _site(self, number: int, with_field: bool = True) -> Site:
        place = bisect_right(self.blocks, number, key=lambda block: block.start) - 1
        block = self.blocks[place]
        index = number - block.start
        if isinstance(self._origin, Drawing):
            rule = block.rules.rule(index)
            if with_field and isinstance(fielded := self._blocks_with_fields[place].rules, FieldRules):
                rule = Rule(rule.choices, fielded.field_of(index))
        else:
            rule = self._origin[number]
        return Site(self.nodes[number], rule, tuple(block.wires[:, index].tolist()))

    def _rule(self, node: str, with_field: bool = True) -> Rule:
        site = self._site(self._number(node), with_field)
        return with_sources(site.rule, [self.nodes[source] for source in site.sources])

    def rules(self) -> dict[str, Rule]:
        """Every node's rule, over the names of its distinct inputs, with its choices and its field.

        Returns
        -------
        dict of str to Rule
            In the order of `nodes`. `Network` takes it back.

        Examples
        --------
        >>> Network({"a": {"a & b": 0.9, "1": 0.1}, "b": "a"}).rules()["a"].inputs
        ('a', 'b')
        """
        return {node: self._rule(node) for node in self.nodes}

    @documented(raises=_NO_FUNCTION)
    def circuit(self, node: str) -> Circuit:
        """A node's rule as a list of gates, which has no limit on its inputs.

        Returns
        -------
        Circuit
            Over `inputs(node)`.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).circuit("a").evaluate([False, True])
        True
        """
        rule = self._rule(node, with_field=False)
        if rule.is_probabilistic:
            cause = "has several rates" if self.is_timed else "is probabilistic"
            raise InputError(f"The rule of {quote(node)} {cause}, so it is no single function. Use choices.")
        return rule.choices[0][1]

    @documented(raises=_NO_NODE)
    def choices(self, node: str) -> dict[str, sympy.Rational]:
        """The formulas among which a node picks at every update, each with its probability.

        Returns
        -------
        dict of str to Rational
            An ordinary node has one formula, of probability 1. `rates` says how often it updates.

        Examples
        --------
        >>> Network({"a": {"a & b": 0.9, "1": 0.1}, "b": "a"}).choices("a")
        {'(a & b)': 9/10, '1': 1/10}
        """
        return written_choices(node, self._rule(node, with_field=False))

    def sites(self) -> tuple[Site, ...]:
        """Each node's rule with the nodes that it reads, in the order of `nodes`.

        Returns
        -------
        tuple of Site
            The j-th input of a site's rule comes from the node numbered `sources[j]`. Where a random network has
            drawn one source twice, the two links stay apart.

        Examples
        --------
        >>> [(site.name, site.sources) for site in Network({"a": "!b", "b": "a & b"}).sites()]
        [('a', (1,)), ('b', (0, 1))]
        """
        return tuple(self._site(number) for number in range(self.size))

    @documented(raises=_NO_NODE)
    def inputs(self, node: str) -> tuple[str, ...]:
        """The nodes that a node's rule names.

        Returns
        -------
        tuple of str
            Each once, in order of first appearance. For a probabilistic rule, those of all its choices.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).inputs("a")
        ('b', 'on')
        """
        return self._rule(node, with_field=False).inputs

    @documented(raises=_NO_FUNCTION)
    def formula(self, node: str) -> str:
        """A node's rule, written with &, | and !. How often the node follows it is in `rates`.

        Raises
        ------
        LimitError
            If the formula would hold more than a million names.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).formula("a")
        '(!b & on)'
        """
        circuit = self.circuit(node)
        return write_formula(circuit, circuit.inputs, INFIX, f"the rule of {quote(node)}")

    @documented(raises=_NO_FUNCTION)
    def function(self, node: str) -> BooleanFunction:
        """A node's rule as a truth table.

        Returns
        -------
        BooleanFunction
            Over `inputs(node)`.

        Raises
        ------
        LimitError
            If it has more than 20 inputs.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).function("a").bits
        '0100'
        """
        circuit = self.circuit(node)
        require_table_size(len(circuit.inputs), f"node {quote(node)}", "It can still be stepped and simulated.")
        return BooleanFunction.from_circuit(circuit)

    def step(self, state: Any, previous: Any = None, *, seed: Number | None = None) -> Any:
        """One update of all nodes at once, without noise: s_i(t + 1) = f_i(s(t)).

        In a second-order network, the spin that f_i gives is multiplied by the node's spin at t − 1.

        Parameters
        ----------
        state : mapping, str or array
            A value for every node, or a level for every component, as `read_state` takes it.
        previous : mapping, str or array, optional
            The state at t − 1, for a second-order network and no other.
        seed : int, optional
            Decides the choices of probabilistic rules, which need it. Give each step another seed.

        Returns
        -------
        dict, str or array
            The next state, in the form of `state`.

        Raises
        ------
        InputError
            If a state does not fit the network, or `previous` or `seed` is needed and missing.

        Warns
        -----
        SymbnWarning
            If the network has rates, which do not count here. A MaBoSS node makes any move whose rate is positive.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).step("001")
        '111'
        """
        if (previous is None) != (self.order == 1):
            raise InputError("A second-order network needs the previous state, and no other network takes it.")
        if rates_matter(self):
            return self._in_steps.step(state, seed=seed)
        column = self.read_state(state)[:, None]
        if not self.is_probabilistic:
            result = self._step_columns(column)[:, 0]
        elif seed is None:
            raise InputError(f"{self} has probabilistic rules, so its next state is random. Give step a seed.")
        else:
            chances = np.concatenate([block.rules.chance_on(column[block.wires]) for block in self.blocks])
            result = np.random.default_rng(read_seed(seed)).random(self.size) < chances[:, 0]
        if previous is not None:
            result = result == self.read_state(previous)
        return in_form_of(state, self, result)

    @cached_property
    def _in_steps(self) -> Network:
        return without_rates(self, "in one step of all nodes")

    def _step_columns(self, states: np.ndarray) -> np.ndarray:
        return np.concatenate([block.rules.evaluate(states[block.wires]) for block in self.blocks])

    def read_state(self, state: Any) -> np.ndarray:
        """A state in any form, as an array.

        Parameters
        ----------
        state : mapping, str or array
            A value, 0 or 1, for every node: by name, or in the order of `nodes`. In a mapping or a string, one level
            may stand for all nodes of a multi-valued component; a string then has a level for each.

        Returns
        -------
        numpy.ndarray
            Truth values, in the order of `nodes`.

        Raises
        ------
        InputError
            If a node is missing or unknown, or a value is neither 0 nor 1.

        Examples
        --------
        >>> Network({"a": "b"}).read_state({"b": 1, "a": 0}).tolist()
        [False, True]
        """
        return read_state(self, state)

    @cached_property
    def input_nodes(self) -> tuple[str, ...]:
        """The inputs of the network: the nodes that read only themselves, and keep their value.

        Returns
        -------
        tuple of str
            In the order of `nodes`. A multi-valued component that keeps its level has all its nodes here.

        Examples
        --------
        >>> Network({"a": "!b & on", "b": "!a"}).input_nodes
        ('on',)
        """
        return find_inputs(self, self.sites())

    @documented()
    def fix(self, values: Mapping[str, Any] | None = None, *, inputs: InputValues | None = None) -> Network:
        """The network with some nodes pinned: they are free of noise, and no longer part of the state.

        Their values are folded into the other rules, whose choices and fields are kept.

        Parameters
        ----------
        values : mapping, optional
            0 or 1 for each node to pin, or a level for a multi-valued component. A pin of one of its nodes bounds the
            level: {"X:2": 1} keeps X at 2 or above, and {"X:2": 0} below 2.
        inputs : 0, 1 or str, optional
            Also pin all inputs, which are `input_nodes` and those that are `held`: to 0, to 1, to a string with a bit
            or a level for each, or to their "initial" values. With "free", the held ones become `input_nodes` instead.
            A string for `input_nodes` alone leaves the held ones. Where `values` names an input, that value holds.

        Raises
        ------
        InputError
            If a node or a level is unknown, every node is pinned, or the network is second-order.

        Warns
        -----
        SymbnWarning
            If `inputs` finds no input to act on.

        Examples
        --------
        >>> toggle = Network({"a": "!b & on", "b": "!a"})
        >>> toggle.fix({"on": 1}).formula("a")
        '!b'
        >>> toggle.fix(inputs=0).fixed
        {'on': False}
        """
        self.require_first_order("Pinning")
        values = {} if values is None else values
        pinned = with_implied(self.levels, read_values(self, values, "The pinned values"))
        self._refuse_pinned(by_component(self, values))
        if changed := [node for node in pinned if self.fixed.get(node, pinned[node]) != pinned[node]]:
            raise InputError(f"{quote(self.labels[changed[0]])} is pinned already, which rules out that level.")
        pinned = {node: value for node, value in pinned.items() if node not in self.fixed}
        rules = self.rules()
        frees = str(inputs).strip().lower() == "free"
        if inputs is not None and not frees:
            pinned = input_values(self, inputs, pinned) | pinned
        if stray := without_level(self.levels, pinned):
            raise InputError(f"These pins code no level of {quote(stray[0])}. Give it one level by its own name.")
        held = {node: level for node, level in self.held.items() if node not in pinned}
        if frees:
            if not held:
                warn(f"The file of {self} pins no input that is left to free, so `inputs` has no effect.")
            for each in components(self):
                if not held.keys().isdisjoint(each.nodes):
                    rules |= input_rules(each.nodes)
            held = {}
        if len(pinned) == self.size:
            raise InputError("Every node is pinned, so no state is left. Free at least one.")
        rules = {
            node: with_sources(rule, [pinned.get(name, name) for name in rule.inputs])
            for node, rule in rules.items()
            if node not in pinned
        }
        return self._with_rules(rules, pinned, held)

    def _with_rules(self, rules: dict[str, Rule], pinned: dict[str, bool], held: dict[str, bool]) -> Network:
        initial = {node: value for node, value in self.initial.items() if node in rules}
        network = Network(rules, self.name, initial=initial | held)
        network.fixed = self.fixed | pinned
        network.held = held
        network.levels = self.levels
        network.labels = dict(self.labels)
        network.initial_law = self.initial_law and self.initial_law.without(pinned)
        network.is_timed = self.is_timed
        network.unread = self.unread
        return network

    @documented(raises=_SECOND_ORDER)
    def rewired(self) -> Ensemble:
        """The null model: the network's rules, each with the weight 1/N, and every input drawn at random.

        Self-loops are redrawn too, so no rule has memory. Choices and fields are kept. Rates are not: every site has a
        clock of the rate 1, and a MaBoSS node makes all its possible moves alike, with a warning.

        Raises
        ------
        LimitError
            If a rule has more than 20 inputs, or there are more than 100,000 nodes.

        Examples
        --------
        >>> Network({"a": "a & b", "b": "a | b"}).rewired().averages.g_expression
        m
        """
        self.require_first_order("Rewiring")
        require_rewirable(self.size)
        mention_rewiring(str(self), self.levels)
        return rewire(self.rules(), self.name, self.labels, self.is_timed)

    @documented(raises=_SECOND_ORDER)
    def require_first_order(self, task: str) -> None:
        """Refuse a network that reads two past states.

        Parameters
        ----------
        task : str
            What needs a first-order network, as the opening words of the message.

        Examples
        --------
        >>> Network({"a": "!a"}).require_first_order("Writing")
        """
        if self.order != 1:
            raise InputError(f"{task} needs a first-order network, and {self} reads two past states.")

    @documented(raises=_SECOND_ORDER)
    def to_networkx(self) -> networkx.DiGraph:
        """The network as a graph, with an edge from each input to its target. `from_networkx` takes it back.

        A node's `rule` attribute is a `BooleanFunction`, or a formula if it has more than 12 inputs; for a
        probabilistic rule, a list of those paired with their probabilities. A threshold node also has a `field`: a
        dict of its `weights` by input and its `threshold`. A node has `label` and `initial` where it has those, and
        `clock_rate` if that is not 1. The graph has `levels`, `initial_law` and `is_timed` where the network does.

        Examples
        --------
        >>> list(Network({"a": "!b", "b": "a"}).to_networkx().edges)
        [('a', 'b'), ('b', 'a')]
        """
        self.require_first_order("A graph of rules")
        graph = rule_graph(self.name, self.rules())
        graph.add_nodes_from((node, {"label": self.labels[node]}) for node in self.nodes if self.labels[node] != node)
        graph.add_nodes_from((node, {"initial": value}) for node, value in self.initial.items())
        graph.graph.update({name: value for name in ("initial_law", "is_timed") if (value := getattr(self, name))})
        if levels := whole_levels(self):
            graph.graph["levels"] = levels
        return graph

    @classmethod
    @documented()
    def from_networkx(cls, graph: networkx.DiGraph, *, ties: Literal["keep", "on", "off", "fresh"] = "keep") -> Network:
        """A network from a directed graph. A node's `rule` attribute is its rule; without one, it is a threshold node.

        A threshold node follows the sign of its field H = Σ weight × input − threshold, with inputs 0 or 1. Each
        edge into it has a `weight` or a `sign`, and its `threshold` attribute is 0 by default. Numbers are read
        exactly. The other attributes that `to_networkx` writes are read too.

        Parameters
        ----------
        graph : networkx.DiGraph
            With edges from input to target.
        ties : {"keep", "on", "off", "fresh"}
            What a threshold node does at H = 0, unless it has a `ties` attribute: keep its state, go on, go off, or
            toss a new fair coin.

        Raises
        ------
        InputError
            If the graph is not directed, a rule cannot be read, or an edge into a threshold node has no weight.

        Warns
        -----
        SymbnWarning
            If a rule does not follow the sign of its `field`, which is then left out.

        Examples
        --------
        >>> import networkx
        >>> graph = networkx.DiGraph([("a", "b", {"weight": 2}), ("b", "a", {"weight": -1})])
        >>> Network.from_networkx(graph).step("10")
        '11'
        """
        rules = graph_rules(graph, ties)
        labels = {str(node): label for node, label in graph.nodes(data="label") if label is not None}
        initial = {str(node): value for node, value in graph.nodes(data="initial") if value in (0, 1)}
        network = cls(rules, str(graph.graph.get("name") or "network"), labels=labels, initial=initial)
        if isinstance(law := graph.graph.get("initial_law"), InitialLaw):
            network.initial_law = law.without(set(law.nodes) - set(network.nodes) | initial.keys())
        network.is_timed = graph.graph.get("is_timed") is True
        if isinstance(stored := graph.graph.get("levels"), Mapping):
            tuples = {str(name): nodes for name, nodes in stored.items() if isinstance(nodes, tuple)}
            network.levels = restored(rules, tuples, warn, "The graph")
        return network

    def __str__(self) -> str:
        return printable(self.name)

    def __repr__(self) -> str:
        return f"Network({str(self)!r}, {self.size:,} nodes, {self.links:,} links)"


def holding(model: Network, values: Mapping[str, bool]) -> Network:
    """The model with each held input at its level in `values`, if it has one there."""
    held = {node: values.get(node, level) for node, level in model.held.items()}
    if held == model.held:
        return model
    rules = model.rules()
    for each in components(model):
        if each.nodes[0] in held:
            rules |= held_at({node: held[node] for node in each.nodes})
    return model._with_rules(rules, {}, held)


def rates_matter(model: Network) -> bool:
    """Whether some move has a rate other than 1: by its clock, or by the choices of a timed model."""
    return model.has_rates or (model.is_timed and model.is_probabilistic)


def without_rates(model: Network, reason: str) -> Network:
    """The model with `with_plain_clocks` for its rules. `reason` is as in "under synchronous update"."""
    rules = rates_matter(model) and with_plain_clocks(model.rules(), model.is_timed, model.name, reason)
    return model._with_rules(rules, {}, model.held) if rules else model


def under_update(model: Network, update: Update) -> Network:
    """The model as that update runs it. Rates count in continuous time alone."""
    return model if update.is_continuous else without_rates(model, f"under {update} update")


def draw_network(blueprint: Blueprint, rng: np.random.Generator, with_fields: bool = False) -> Network:
    """A random network. With `with_fields` it is the same network, as `Network.with_fields` would give it."""
    network = Network.__new__(Network)
    network._origin = Drawing.starting(blueprint, rng)
    batches = draw_rules(blueprint, rng, with_fields)
    network._connect(batches, f"a random network of {blueprint.ensemble.name}", blueprint.ensemble.order)
    draw_wires(blueprint, network.blocks, rng)
    return network
