"""The sizes past which symbn refuses to start, or gives a weaker result.

The manual's table of limits is made from this file: a comment is a heading, and a constant's docstring is its row. A
constant that stands beside its user joins the table if its docstring starts with "Limit:".
"""

from symbn.errors import LimitError

# Numbers, text and files

NUMBER_DIGITS = 1_000
"""The digits of a number that is given."""
PRINTED_DIGITS = 10_000
"""The digits of a number that is printed."""
TYPESET_DIGITS = 500
"""The digits of a number in LaTeX."""
NESTING = 50
"""How deep the brackets of a number or of an ensemble's text go. A Boolean formula may nest to any depth."""
ENSEMBLE_TEXT = 2_000_000
"""The characters of an ensemble's text."""
FILE_BYTES = 32 * 2**20
"""The size of a model file, and of all that an archive unpacks to."""
LEVEL = 9
"""The highest level of a component in a multi-valued model, as in GINsim."""
FORMULA_TOKENS = 4_000_000
"""The names, operators and brackets of one formula, or of one MaBoSS file."""
RATE_VALUES = 1024
"""The terms of an expression in a MaBoSS file, and the different values of a rate that is no sum of positive terms."""
CURVE_POINTS = 10_000
"""The points of a curve in a figure."""
GRID_POINTS = 500
"""The points along one side of a phase diagram."""

# Rules and ensembles

TABLE_INPUTS = 20
"""The inputs of a truth table. The theory holds a wider formula as a decision diagram."""
DIAGRAM_NODES = 50_000
"""The nodes of that decision diagram."""
DIAGRAM_INPUTS = 1000
"""The inputs of that decision diagram."""
DIAGRAM_SUMS = 4 * 10**10
"""The sums that F of a decision diagram takes."""
COUNTED_INPUTS = 101
"""The inputs of a symmetric or a threshold rule, and the largest cut of a law of in-degrees."""
RANDOM_INPUTS = 10_000
"""The inputs of a random truth table, and the mean of a Poisson law of in-degrees."""
ENUMERATED_INPUTS = 4
"""The inputs for `where`, which tests every function."""
BLOCK_TYPES = 2000
"""The types of a `blocks` wiring, whose matrix is written out in full."""

# The theory

PERIOD = 12
"""The longest period for which cycles of m(t) are searched."""
AVALANCHE_SIZE = 10**12
"""The size of an avalanche whose probability is asked for."""
STEPS = 1_000_000
"""The steps of a time series, in the theory, the chain or the simulator."""
MATRIX_STEPS = 500
"""The steps for all of C(t, s). A longer run leaves it out, and gives C at the waiting times that are asked for."""
WAITING_VALUES = 5_000_000
"""The waiting times multiplied by the steps."""
EXACT_BITS = 2_000_000
"""The bits of one exact value in `evolve`, which is about 10 steps at k = 3. All values together may have 200 times as
many."""
CENSUS_INPUTS = 5
"""The inputs of the gates in a census."""

# The theory of rules with memory

CLOSURE_RULES = 64
"""The distinct rules for which states and thresholds are estimated. With more, a note says that no estimate is made."""
CLOSURE_ENTRIES = 600_000
"""The entries of a closure in such an estimate. That allows the three orders that it needs at 6 inputs, for one
rule. With fewer orders, a note says that no estimate is made."""

# The theory under other wirings

WRITTEN_ENTRIES = 20_000
"""The entries of a `blocks` matrix that are not 0, for `derive`."""
TYPE_VALUES = 50_000_000
"""The types multiplied by the values of C(t, s), in a time series."""
TYPE_OPERATIONS = 3 * 10**8
"""The operations for a time series of types. In ordinary floats it may take 100 times as many."""
TYPES_SEARCHED_WHOLE = 4
"""The types for a complete list of fixed points. Types with equal rows count as one. With more, the list has those
that Newton's method finds."""
TYPES_WITH_THRESHOLDS = 8
"""The types for thresholds. Types with equal rows count as one."""
TYPES_AT_REST = 16
"""The types for `solve`."""
CAVITY_PRODUCTS = 10**9
"""The products in one step of the law of a path on an undirected graph. That is 10 steps of `majority(3)`, or 5 of two
copies."""

# Attractors

SEARCH_NODES = 20_000
"""The nodes of a model whose attractors are searched for."""
ATTRACTOR_NODES = 28
"""The nodes for exact basins, for which every state is followed."""
SOLVER_BYTES = 8 * 2**30
"""The memory for the search for asynchronous attractors, which also gets at most half of the machine's. Past it the
search stops, and lists what it has found. Windows has no such cap."""
BASIN_SAMPLES = 10**8
"""The random starts that estimate the basins."""
ATTRACTOR_STATES = 2**21
"""The states that the listed attractors have in all. A search stops there, and lists what it has found; with N nodes
it also stops at 2²⁹/N states."""
CLOSED_CLASS_NODES = 26
"""The nodes for attractors under partial update, or with probabilistic rules under synchronous update."""
GRAPH_EDGES = 2**32
"""The edges between states that are followed for those attractors."""
GRAPH_NODES = 18
"""The nodes of a model for `state_graph`."""
NETWORKX_EDGES = 2**22
"""The edges of the graph that `state_graph` returns."""

# The mean number of attractors

COUNT_NODES = {1: 10**6, 2: 400}
"""The nodes for an enclosure of the mean number of {orbits}."""
COUNT_WORK = 5 * 10**10
"""N³ k², for an enclosure of the mean number of 2-cycles."""
EXACT_COUNT_NODES = {1: 1000, 2: 100}
"""The nodes for the mean number of {orbits} as a rational."""
EXACT_COUNT_WORK = 2 * 10**8
"""N³ multiplied by the terms of the four chances, for the mean number of 2-cycles as a rational."""
EXACT_COUNT_DIGITS = 4000
"""The digits of such a rational."""
SYMBOLIC_COUNT_NODES = {1: 40, 2: 12}
"""The nodes for the mean number of {orbits} as a polynomial in symbols."""
SYMBOLIC_COUNT_TERMS = 10**5
"""The estimated size of such a polynomial."""

# The chain

CHAIN_NODES = 24
"""The nodes of a chain in floats, with plain rules under synchronous update and a noise on the outputs."""
GENERAL_CHAIN_NODES = 22
"""The nodes of a chain in floats with input or Glauber noise, probabilistic rules, or another update."""
PAIR_CHAIN_NODES = 10
"""The nodes for two copies under partial or asynchronous update. Under partial update, 8 fit on any wiring."""
RATIONAL_CHAIN_NODES = 11
"""The nodes of a chain in rationals, and for the limit p → 0 with another noise or update or with probabilistic rules.
For exact absorption probabilities, the start may reach as many states as so many nodes have."""
SYMBOLIC_CHAIN_NODES = 6
"""The nodes of a chain with a symbolic noise."""
SQUARED_STATES = 4096
"""The states that a chain's start may reach, or the pairs of states of two copies, for a time course whose work grows
only with the logarithm of the rates. With more, it grows in proportion to their sum."""
CHAIN_RATE = 10**100
"""The largest rate in a chain in floats, and the inverse of the smallest."""

# Stationary activities

ACTIVITY_NODES = 100_000
"""The nodes of a model for `activity`."""
ACTIVITY_TOLERANCE = "0.000001"
"""The smallest tolerance of `activity`."""
ACTIVITY_LEAST_BUDGET = "0.01"
"""The smallest budget of `activity`."""
ACTIVITY_BUDGET = 10**7
"""The largest budget of `activity`."""
COUPLED_FIELD_SUMS = 2**16
"""The partial sums of one rule's field, under Glauber noise."""

# Simulations, sweeps and screens

NODES = 200_000_000
"""The nodes of a simulated network."""
LINKS = 600_000_000
"""The links of a simulated network."""
REPLICAS = 1_000_000
"""The replicas in one run."""
RUNS = 100_000
"""The runs of a simulation."""
SITE_UPDATES = 10**14
"""The updates of single sites in a whole simulation. In continuous time it is a hundredth of this."""
STIFF_TICKS = 10**10
"""The ticks of all clocks in a simulation with noise or a second copy, if the mean rate of a clock is above 100."""
JUMPS = 10**10
"""The moves of all samples in any other simulation with such rates. One sample may make a thousandth of them."""
WORKING_BYTES = 3 * 2**30
"""The memory for a simulation's states. The same holds for F of a decision diagram, and for C in a chain."""
ACTIVITY_VALUES = 5_000_000
"""The nodes multiplied by the times, for each node's activity. Past it a model is simulated without activities, unless
they are asked for. The same holds for the types multiplied by the steps, in the theory."""
FIELD_MARGINS = 2**14
"""The different sizes of the field for one kind of rule, under Glauber noise."""
SWEEP_POINTS = 100_000
"""The points of a sweep."""
SWEEP_ROWS = 5_000_000
"""The rows of a sweep's table."""
SCREEN_MUTANTS = 500_000
"""The mutants in one screen: all pairs of 500 nodes."""
SCREEN_TOLERANCE = "0.0001"
"""The smallest tolerance of a screen."""
WORKERS = 1024
"""The local worker processes."""
THREADS = 4096
"""The threads of one simulation."""


def require(value: float, limit: float, what: str, way_out: str = "") -> None:
    """Raise LimitError if `value` is past `limit`."""
    if value > limit:
        advice = f" {way_out}" if way_out else ""
        raise LimitError(f"{what} is {_amount(value)}, past the limit of {_amount(limit)}.{advice}")


def _amount(value: float) -> str:
    if value < 10**15:
        return f"{round(value):,}"
    return f"{value:.1e}" if value < 10**300 else "over 1e+300"
