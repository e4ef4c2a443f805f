"""The chain written down literally, in fractions: a dense matrix from sums over every draw of the noise."""

import itertools
import math
from dataclasses import replace
from fractions import Fraction

import networkx
import numpy as np
import sympy
from hypothesis import strategies as st

from symbn import Network
from symbn.boolean.circuit import numbered_inputs, table_circuit
from symbn.dynamics.rule import Field, Rule, Site

UPDATES = ["synchronous", "partial(1/3)", "asynchronous"]
NOISE_MODELS = ["output", "input", "biased(1/3)", "biased(1)", "biased(-1)"]
GLAUBER = ["glauber", "glauber(tie=0)", "glauber(tie=1/5)"]


class Built(Network):
    """A network of these sites."""

    def __init__(self, sites):
        super().__init__({site.name: replace(Rule.of(circuit([0])), rate=site.rule.rate) for site in sites}, "built")
        self.built = tuple(sites)

    def sites(self):
        return self.built


def circuit(outputs):
    return table_circuit(list(outputs), numbered_inputs(len(outputs).bit_length() - 1))


def threshold_rule(weights, threshold, on_a_tie):
    """`on_a_tie` is 0, 1 or "fresh"."""
    field = Field(tuple(map(sympy.Rational, weights)), sympy.Rational(threshold))
    tables = [[h > 0 or (h == 0 and tie) for h in field.table().tolist()] for tie in (False, True)]
    if on_a_tie == "fresh":
        return Rule(tuple((sympy.S.Half, circuit(table)) for table in tables), field)
    return Rule.of(circuit(tables[on_a_tie]), field)


@st.composite
def models(draw, max_nodes=3):
    """A network with repeated links, constant and probabilistic rules; a noise model that fits it; and an update."""
    size = draw(st.integers(1, max_nodes))
    noise_model = draw(st.sampled_from(NOISE_MODELS + GLAUBER))
    is_probabilistic = draw(st.booleans())
    sites = []
    for node in range(size):
        sources = draw(st.lists(st.integers(0, size - 1), max_size=3))
        k = len(sources)
        if noise_model in GLAUBER:
            weights = draw(st.lists(st.integers(-2, 2), min_size=k, max_size=k))
            tie = draw(st.sampled_from([0, 1, "fresh"] if is_probabilistic else [0, 1]))
            rule = threshold_rule(weights, draw(st.integers(-1, 1)), tie)
        else:
            table = st.lists(st.booleans(), min_size=2**k, max_size=2**k).map(circuit)
            rule = Rule.of(draw(table))
            if is_probabilistic and draw(st.booleans()):
                rule = Rule(((sympy.Rational(1, 4), draw(table)), (sympy.Rational(3, 4), draw(table))))
        sites.append(Site(f"x{node}", rule, tuple(sources)))
    return Built(sites), noise_model, draw(st.sampled_from(UPDATES))


def argument(text):
    return Fraction(text[:-1].partition("(")[2].removeprefix("tie="))


def states(size):
    return list(itertools.product((0, 1), repeat=size))


def chance_of_on(site, state, p, noise_model):
    def noiseless(inputs):
        return sum(Fraction(weight) for weight, rule in site.rule.choices if rule.evaluate(list(map(bool, inputs))))

    inputs = [state[j] for j in site.sources]
    if noise_model == "input":
        return sum(
            math.prod(p if a != b else 1 - p for a, b in zip(seen, inputs, strict=True)) * noiseless(seen)
            for seen in states(len(inputs))
        )
    up = down = p
    if noise_model.startswith("biased"):
        up, down = p * (1 + argument(noise_model)), p * (1 - argument(noise_model))
    if noise_model.startswith("glauber"):
        field = site.rule.field
        h = int(sum(w * x for w, x in zip(field.weights, inputs, strict=True)) - field.threshold)
        if h:
            odds = (p / (1 - p)) ** abs(h)
            return 1 / (1 + odds) if h > 0 else odds / (1 + odds)
        if "tie" in noise_model:
            up = down = argument(noise_model)
    return noiseless(inputs) * (1 - down) + (1 - noiseless(inputs)) * up


def updaters(size, update):
    """Each set of sites that may update in a step, with its probability."""
    if update == "asynchronous":
        return [({i}, Fraction(1, size)) for i in range(size)]
    a = argument(update) if update.startswith("partial") else Fraction(1)
    sets = [{i for i in range(size) if bits[i]} for bits in states(size)]
    return [(each, a ** len(each) * (1 - a) ** (size - len(each))) for each in sets]


def when_these_update(network, chosen, p, noise_model):
    sites = network.sites()
    rows = []
    for x in states(len(sites)):
        on = [chance_of_on(site, x, Fraction(p), noise_model) if i in chosen else x[i] for i, site in enumerate(sites)]
        rows.append([math.prod(c if b else 1 - c for c, b in zip(on, y, strict=True)) for y in states(len(sites))])
    return np.array(rows, dtype=object)


def matrix(network, p, noise_model, update):
    return sum(w * when_these_update(network, who, p, noise_model) for who, w in updaters(network.size, update) if w)


def pair_matrix(network, p, p_hat, noise_model, update):
    return sum(
        w
        * np.kron(when_these_update(network, who, p, noise_model), when_these_update(network, who, p_hat, noise_model))
        for who, w in updaters(network.size, update)
        if w
    )


def graph(chain):
    return networkx.from_numpy_array((chain != 0).astype(int), create_using=networkx.DiGraph)


def closed_classes(chain):
    return {frozenset(states) for states in networkx.attracting_components(graph(chain))}


def solve(chain, inside, target):
    """h on `inside`, with h = P h + target."""
    if not inside:
        return {}
    system = sympy.eye(len(inside)) - sympy.Matrix(chain[np.ix_(inside, inside)])
    solution = system.to_DM().to_field().lu_solve(sympy.Matrix(target).to_DM().to_field()).to_Matrix()
    return dict(zip(inside, solution, strict=True))


def ending(chain, law, states):
    """The probability of ending in that closed class."""
    recurrent = set().union(*closed_classes(chain))
    inside = [x for x in range(len(chain)) if x not in recurrent]
    chance = solve(chain, inside, [sum(chain[x, y] for y in states) for x in inside]) | dict.fromkeys(states, 1)
    return sum(law[x] * value for x, value in chance.items())


def mean_steps(chain, start, targets):
    """Infinite if the start may lead to a state from which no target can be reached."""
    if start in targets:
        return sympy.S.Zero
    stopped = graph(chain)
    stopped.remove_edges_from(list(stopped.out_edges(targets)))
    inside = sorted((networkx.descendants(stopped, start) | {start}) - set(targets))
    if any(not networkx.descendants(stopped, x) & set(targets) for x in inside):
        return sympy.oo
    return solve(chain, inside, [1] * len(inside))[start]


def generator(network, p=0, noise_model="output", p_hat=None):
    """Q[x, y] is the rate of going from x to y, from each site's clock. With `p_hat`, it is that of two copies."""
    total = 0
    for i, site in enumerate(network.sites()):
        tick = when_these_update(network, {i}, p, noise_model)
        if p_hat is not None:
            tick = np.kron(tick, when_these_update(network, {i}, p_hat, noise_model))
        total = total + Fraction(site.rule.rate) * (tick - np.eye(len(tick), dtype=int))
    return total
