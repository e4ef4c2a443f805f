"""The sizes past which symbn refuses to start. docs/limits.md explains them."""

from symbn.errors import LimitError

NUMBER_DIGITS = 1_000
PRINTED_DIGITS = 10_000
TYPESET_DIGITS = 500
NESTING = 50
ENSEMBLE_TEXT = 2_000_000
FILE_BYTES = 32 * 2**20
FORMULA_TOKENS = 4_000_000

TABLE_INPUTS = 20
DIAGRAM_NODES = 50_000
DIAGRAM_SUMS = 4 * 10**10
DIAGRAM_INPUTS = 1000
COUNTED_INPUTS = 101
RANDOM_INPUTS = 10_000
ENUMERATED_INPUTS = 4

PERIOD = 12
AVALANCHE_SIZE = 10**12
STEPS = 1_000_000
MATRIX_STEPS = 500
EXACT_BITS = 2_000_000
WRITTEN_ENTRIES = 20_000
TYPE_VALUES = 50_000_000
TYPE_OPERATIONS = 3 * 10**8
CAVITY_PRODUCTS = 10**9

NODES = 200_000_000
LINKS = 600_000_000
REPLICAS = 1_000_000
RUNS = 100_000
WORKING_BYTES = 3 * 2**30
SITE_UPDATES = 10**14
ACTIVITY_VALUES = 5_000_000
FIELD_MARGINS = 2**14

ATTRACTOR_NODES = 28
SEARCH_NODES = 20_000
SOLVER_BYTES = 8 * 2**30
BASIN_SAMPLES = 10**8
ATTRACTOR_STATES = 2**21
CLOSED_CLASS_NODES = 26
GRAPH_EDGES = 2**32
GRAPH_NODES = 18
NETWORKX_EDGES = 2**22
CHAIN_NODES = 24
GENERAL_CHAIN_NODES = 22
PAIR_CHAIN_NODES = 10
RATIONAL_CHAIN_NODES = 11
SYMBOLIC_CHAIN_NODES = 6
ACTIVITY_NODES = 100_000
ACTIVITY_BUDGET = 10**7
COUPLED_FIELD_SUMS = 2**16
SWEEP_POINTS = 100_000
SWEEP_ROWS = 5_000_000
WORKERS = 1024
THREADS = 4096
CLOSURE_RULES = 64
CLOSURE_ENTRIES = 600_000
CENSUS_INPUTS = 5
TYPES_SEARCHED_WHOLE = 4
TYPES_WITH_THRESHOLDS = 8
TYPES_AT_REST = 16
CURVE_POINTS = 10_000
GRID_POINTS = 500


def require(value: float, limit: float, what: str, way_out: str = "") -> None:
    """Raise LimitError if `value` is past `limit`."""
    if value > limit:
        advice = f" {way_out}" if way_out else ""
        raise LimitError(f"{what} is {_amount(value)}, past the limit of {_amount(limit)}.{advice}")


def _amount(value: float) -> str:
    if value < 10**15:
        return f"{round(value):,}"
    return f"{value:.1e}" if value < 10**300 else "over 1e+300"


# The matrix of a block wiring is written out in full.
BLOCK_TYPES = 2000
