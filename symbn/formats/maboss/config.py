"""A .cfg file: the parameters, the initial law, and the settings of a run."""

from __future__ import annotations

import difflib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from fractions import Fraction

import sympy

from symbn.dynamics.initial_law import Group
from symbn.errors import quote
from symbn.formats.base import Source
from symbn.formats.maboss.syntax import Step, Token, Tokens
from symbn.formats.maboss.values import Conditions, Evaluator, Value, shown

TRUTHS = {"false": Value(Fraction(0)), "true": Value(Fraction(1))}
# These say how long MaBoSS runs and what it prints, and nothing about the model.
_RUN_SETTINGS = {
    "time_tick", "max_time", "sample_count", "thread_count", "display_traj", "seed_pseudorandom", "use_physrandgen",
    "use_glibcrandgen", "use_mtrandgen", "statdist_traj_count", "statdist_cluster_threshold",
    "statdist_similarity_cache_max_size", "init_pop", "pop_base", "custom_pop_output",
}  # fmt: skip
_OUTPUT_ATTRIBUTES = {"is_internal", "refstate", "in_graph"}
_UNFOLLOWED = {
    "schedule": "flips at set times are not followed, so the nodes move by their rates alone.",
    "pop_istate": "a population's initial state is not followed, since symbn simulates single cells.",
}


@dataclass
class Config:
    """What a .cfg says about the model. A node with no `istate` is in none of the `groups`."""

    parameters: dict[str, Value] = field(default_factory=dict)
    groups: list[Group] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def read_config(source: Source, nodes: Collection[str]) -> Config:
    """The statements in order, so that a parameter has the last value that was given to it so far."""
    return _Reader(Tokens(source), nodes).read()


def resembling(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the closest of the known names, if one is close."""
    by_form = {each.lower(): each for each in known}
    close = difflib.get_close_matches(name.lower(), by_form, 1, 0.8)
    return f" Did you mean {quote(by_form[close[0]])}?" if close else ""


def rounding_remarks(evaluator: Evaluator) -> list[str]:
    return [
        f"{evaluator.tokens.place(token)}: {token.text} has an irrational value, which is rounded to 16 digits as in "
        "MaBoSS. Exact results are those of the rounded number."
        for token in evaluator.rounded[:1]
    ]


class _Reader:
    def __init__(self, tokens: Tokens, nodes: Collection[str]) -> None:
        self.tokens = tokens
        self.nodes = nodes
        self.config = Config()
        self.evaluator = Evaluator(tokens, Conditions(()), self.leaf)
        self.started: dict[str, Token] = {}
        self.unfollowed: dict[str, str] = {}

    def read(self) -> Config:
        tokens = self.tokens
        while not tokens.accept("end"):
            if parameter := tokens.accept("parameter"):
                tokens.expect("=")
                self.config.parameters[parameter.text] = Value(self.number())
            elif tokens.accept("["):
                names = [tokens.expect("name", "a node")]
                while tokens.accept(","):
                    names.append(tokens.expect("name", "a node"))
                tokens.expect("]", "',' or ']'")
                tokens.expect(".", "'.istate'")
                self.attribute(names, is_group=True)
            elif name := tokens.accept("name"):
                if tokens.accept("."):
                    self.attribute([name], is_group=False)
                else:
                    self.setting(name)
            elif tokens.upcoming.kind != ";":
                raise tokens.unexpected("a parameter, a setting or an initial state")
            tokens.expect(";")
        self.config.remarks += [*self.unfollowed.values(), *rounding_remarks(self.evaluator)]
        return self.config

    def leaf(self, step: Step) -> Value:
        token = step.token
        if step.operation == "name" and token.text.lower() in TRUTHS:
            return TRUTHS[token.text.lower()]
        if step.operation != "parameter":
            raise self.tokens.error(token, f"expected a number or a parameter, found {quote(token.text)}.")
        if token.text not in self.config.parameters:
            close = resembling(token.text, self.config.parameters)
            raise self.tokens.error(token, f"the parameter {quote(token.text)} has no value yet.{close}")
        return self.config.parameters[token.text]

    def number(self) -> Fraction:
        value = self.evaluator.evaluate(self.tokens.expression())
        for fault in value.faults:
            raise self.tokens.error(fault.token, f"this is {fault.reason}.")
        return value.constant

    def setting(self, name: Token) -> None:
        self.tokens.expect("=", "'=' or '.'")
        word = name.text.lower()
        if word == "discrete_time":
            self.unfollowed.pop(word, None)
            if self.number():
                self.mention(name, "discrete_time is not followed. Time is continuous here, and counts no moves.")
            return
        self.tokens.expression() if word != "custom_pop_output" else self.tokens.skip_statement()
        if word not in _RUN_SETTINGS:
            close = resembling(f"${word}", self.config.parameters) or resembling(word, ["discrete_time"])
            self.mention(name, f"{quote(name.text)} is no setting of MaBoSS, and has no effect.{close}")

    def mention(self, token: Token, remark: str) -> None:
        """One remark for each word, at its first place."""
        if token.text.lower() not in self.unfollowed:
            self.unfollowed[token.text.lower()] = f"{self.tokens.place(token)}: {remark}"

    def attribute(self, names: list[Token], is_group: bool) -> None:
        tokens = self.tokens
        for name in names:
            if name.text not in self.nodes:
                raise tokens.error(
                    name, f"the model has no node {quote(name.text)}.{resembling(name.text, self.nodes)}"
                )
        attribute = tokens.expect("name", "an attribute, such as istate")
        word = attribute.text.lower()
        tokens.expect("=")
        if word == "istate":
            self.start(names, self.outcomes(len(names)) if is_group else self.lone_outcomes(names[0]))
        elif word in _UNFOLLOWED:
            self.mention(attribute, _UNFOLLOWED[word])
            tokens.skip_statement()
        elif word in _OUTPUT_ATTRIBUTES:
            self.number()
        else:
            raise tokens.error(attribute, f"there is no attribute {quote(attribute.text)}. An initial state is istate.")

    def lone_outcomes(self, name: Token) -> list[tuple[tuple[bool, ...], Fraction]]:
        """`A.istate = x`, where a negative x tosses a fair coin."""
        value = self.number()
        if self.tokens.upcoming.kind == "[":
            raise self.tokens.error(name, f"a node with weights stands in brackets: [{name.text}].istate.")
        if 0 < value < 1:
            self.config.remarks.append(
                f"{self.tokens.place(name)}: {quote(name.text)} starts on, since MaBoSS reads {shown(value)} as true. "
                f"For a probability p, write [{name.text}].istate = p [1], (1 - p) [0]."
            )
        return [((bit,), Fraction(1)) for bit in ((False, True) if value < 0 else (bool(value),))]

    def outcomes(self, size: int) -> list[tuple[tuple[bool, ...], Fraction]]:
        """`w [0, 1], w [1, 1], …`, with weights that need not sum to 1."""
        tokens = self.tokens
        outcomes = []
        while True:
            first = tokens.upcoming
            if (weight := self.number()) < 0:
                raise tokens.error(first, f"the weight {shown(weight)} is negative.")
            opening = tokens.expect("[", "a state in brackets, as in 0.5 [1]")
            bits = [bool(self.number())]
            while tokens.accept(","):
                bits.append(bool(self.number()))
            tokens.expect("]", "',' or ']'")
            if len(bits) != size:
                raise tokens.error(opening, f"a state of this group has {size} values, not {len(bits)}.")
            outcomes.append((tuple(bits), weight))
            if not tokens.accept(","):
                # MaBoSS takes a lone state whatever its weight.
                return outcomes if len(outcomes) > 1 else [(tuple(bits), Fraction(1))]

    def start(self, names: list[Token], outcomes: list[tuple[tuple[bool, ...], Fraction]]) -> None:
        for name in names:
            if (earlier := self.started.setdefault(name.text, name)) is not name:
                line = self.tokens.line(earlier)
                raise self.tokens.error(name, f"{quote(name.text)} has an istate on line {line} already. Keep one.")
        if not any(weight for _, weight in outcomes):
            raise self.tokens.error(names[0], "every weight of this istate is 0.")
        weighted = [(bits, sympy.Rational(weight)) for bits, weight in outcomes]
        self.config.groups.append(Group.of((name.text for name in names), weighted))
