"""One Boolean function, held as its truth table."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from sympy.logic import boolalg

from symbn import limits
from symbn.boolean.circuit import AND, OR, XOR, Circuit, CircuitBuilder, numbered_inputs
from symbn.boolean.formula import parse_formula
from symbn.boolean.spectrum import set_sizes, walsh_sums
from symbn.docstrings import documented
from symbn.errors import InputError, quote, require_type

_WORKING_BYTES = 2**27
# The cost of SymPy's minimisation grows faster than the table.
_NORMAL_FORM_INPUTS = 10
"""Limit: the inputs of a function for `to_sympy`."""
_TOO_WIDE = f"LimitError: If there are more than {limits.TABLE_INPUTS} inputs."
_WIDE = "Give a wider rule as a formula, or use a family that is counted, such as majority or threshold."


def require_table_size(k: int, what: str = "the function", way_out: str = _WIDE) -> None:
    limits.require(k, limits.TABLE_INPUTS, f"The number of inputs of {what}", way_out)


def all_rows(k: int) -> np.ndarray:
    """Entry [j, r] is input j in row r of a truth table."""
    rows = np.arange(2**k, dtype=np.uint32)
    return np.array([rows >> (k - 1 - j) & 1 for j in range(k)], dtype=bool).reshape(k, 2**k)


def circuit_table(circuit: Circuit) -> np.ndarray:
    k = len(circuit.inputs)
    require_table_size(k)
    columns = np.packbits(all_rows(k), axis=1, bitorder="little")
    # Python integers hold many rows each; slices of the table keep a long circuit's values in memory.
    span = max(1, min(-(-(2**k) // 8), _WORKING_BYTES // len(circuit.gates)))
    pieces = []
    for start in range(0, -(-(2**k) // 8), span):
        values = [int.from_bytes(column[start : start + span].tobytes(), "little") for column in columns]
        pieces.append(circuit.evaluate(values, 256**span - 1).to_bytes(span, "little"))
    return np.unpackbits(np.frombuffer(b"".join(pieces), np.uint8), count=2**k, bitorder="little").view(bool)


def read_bits(bits: str | Iterable[Any], what: str) -> np.ndarray:
    """A string of 0 and 1, or a sequence of truth values, as an array."""
    if isinstance(bits, str):
        values = np.frombuffer("".join(bits.split()).encode("ascii", "replace"), np.uint8) - ord("0")
    elif isinstance(bits, Iterable) and not isinstance(bits, Mapping | Set):
        values = bits if isinstance(bits, np.ndarray) else np.fromiter(bits, dtype=object)
    else:
        raise InputError(f"{what} is a string or a sequence of 0 and 1, not {quote(bits)}.")
    if values.ndim != 1 or not ((values == 0) | (values == 1)).all():
        raise InputError(f"{what} may hold only 0 and 1, not {quote(bits)}.")
    return values.astype(bool)


@documented(raises=_TOO_WIDE)
class BooleanFunction:
    """One function α of k Boolean inputs, held as its truth table. True is the spin +1.

    Two functions are equal if their tables are, whatever their inputs are called.

    Parameters
    ----------
    table : str or sequence of 0 and 1
        The 2^k outputs, from row 0, in which all inputs are false. The first input is the highest bit.
    inputs : sequence of str, optional
        The names of the inputs; x1, x2, … by default.

    Attributes
    ----------
    table : numpy.ndarray
        The outputs, as read-only truth values.
    k : int
        The number of inputs.
    inputs : tuple of str
        Their names.

    Raises
    ------
    InputError
        If the length is no power of 2, an entry is neither 0 nor 1, or the names are not k distinct ones.

    Examples
    --------
    >>> rule = BooleanFunction.from_formula("a & (b | c)")
    >>> rule.bits, rule(True, False, True), rule.influences, rule.sensitivity
    ('00000111', True, (3/4, 1/4, 1/4), 5/4)
    """

    def __init__(self, table: str | Iterable[Any], inputs: Sequence[str] | None = None) -> None:
        self.table = read_bits(table, "A truth table")
        self.table.setflags(write=False)
        self.k = len(self.table).bit_length() - 1
        if self.k < 0 or len(self.table) != 2**self.k:
            raise InputError(f"A truth table has 1, 2, 4, 8, … rows, not {len(self.table)}.")
        require_table_size(self.k)
        self.inputs = numbered_inputs(self.k) if inputs is None else tuple(map(str, inputs))
        if not len(set(self.inputs)) == len(self.inputs) == self.k:
            raise InputError(f"A table of {2**self.k} rows needs {self.k} distinct input names.")

    @classmethod
    @documented(raises=_TOO_WIDE)
    def from_formula(cls, formula: str, inputs: Sequence[str] | None = None) -> BooleanFunction:
        """The function that a formula computes. The text is parsed, and never evaluated.

        Parameters
        ----------
        formula : str
            From the tightest, the operators are `! & ^ |`, or not, and, xor, or. The constants are 0 and 1.
        inputs : sequence of str, optional
            The inputs in order, which may include unused ones. By default, in order of first appearance.

        Raises
        ------
        ParseError
            If the formula cannot be read.
        InputError
            If it uses a name that is not among `inputs`.

        Examples
        --------
        >>> BooleanFunction.from_formula("b & !a", inputs=["a", "b"]).bits
        '0100'
        """
        return cls.from_circuit(formula_circuit(formula, inputs or ()), inputs)

    @classmethod
    @documented(raises=_TOO_WIDE)
    def from_callable(cls, function: Callable[..., Any], k: int | None = None) -> BooleanFunction:
        """The function that a Python callable computes. It is called once for each of the 2^k rows.

        Parameters
        ----------
        function : callable
            Takes one bool for each input, and returns a truth value.
        k : int, optional
            The number of inputs. By default they are the parameters that have no default, with their names.

        Raises
        ------
        InputError
            If it returns anything else, or takes any number of arguments and `k` is missing.

        Examples
        --------
        >>> BooleanFunction.from_callable(lambda a, b: a != b).bits
        '0110'
        """
        if not callable(function):
            raise InputError(f"{quote(function)} is not a function.")
        names = None
        if k is None:
            parameters = inspect.signature(function).parameters.values()
            if any(p.kind == p.VAR_POSITIONAL for p in parameters):
                raise InputError("The function takes any number of arguments. Give k.")
            names = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
            k = len(names)
        require_table_size(k)
        outputs = [function(*row) for row in itertools.product((False, True), repeat=k)]
        if wrong := [output for output in outputs if output not in (0, 1)]:
            raise InputError(f"The function returned {quote(wrong[0])}. Return True or False; use not for ~.")
        return cls(outputs, names)

    @classmethod
    @documented(raises=_TOO_WIDE)
    def from_sympy(cls, expression: Any, inputs: Sequence[Any] | None = None) -> BooleanFunction:
        """The function that a SymPy Boolean expression computes.

        Parameters
        ----------
        expression : sympy.logic.boolalg.Boolean
            In symbols, which are the inputs.
        inputs : sequence, optional
            The inputs in order. By default they are sorted by name, as SymPy keeps no order of its own.

        Raises
        ------
        InputError
            If it is no Boolean function of its symbols, or uses one that is not among `inputs`.

        Examples
        --------
        >>> a, b = sympy.symbols("a b")
        >>> BooleanFunction.from_sympy(a >> b).bits
        '1101'
        """
        return cls.from_circuit(sympy_circuit(expression), inputs)

    @classmethod
    @documented(raises=_TOO_WIDE)
    def from_circuit(cls, circuit: Circuit, inputs: Sequence[Any] | None = None) -> BooleanFunction:
        """The function that a list of gates computes.

        Parameters
        ----------
        circuit : Circuit
            Such as `Network.circuit` gives.
        inputs : sequence, optional
            The inputs in order; the circuit's by default.

        Raises
        ------
        InputError
            If the circuit has an input that is not among `inputs`.

        Examples
        --------
        >>> from symbn import Network
        >>> BooleanFunction.from_circuit(Network({"a": "a | b"}).circuit("a")).bits
        '0111'
        """
        if inputs is not None:
            names = [str(name) for name in inputs]
            if missing := [name for name in circuit.inputs if name not in names]:
                raise InputError(f"The rule uses {quote(missing[0])}, which is not among the inputs given.")
            builder = CircuitBuilder(names)
            circuit = builder.finish(builder.include(circuit, [builder.input(n) for n in circuit.inputs]))
        return cls(circuit_table(circuit), circuit.inputs if inputs is None else inputs)

    @property
    @documented()
    def bits(self) -> str:
        """The truth table as text, row 0 first.

        Examples
        --------
        >>> BooleanFunction.from_formula("a & (b | c)").bits
        '00000111'
        """
        return (self.table.view(np.uint8) + ord("0")).tobytes().decode()

    @documented()
    def __call__(self, *values: Any) -> bool:
        """The output in one row.

        Parameters
        ----------
        *values
            One truth value, bit or spin for each input.

        Raises
        ------
        InputError
            If there are not k such values.

        Examples
        --------
        >>> rule = BooleanFunction.from_formula("a & (b | c)")
        >>> rule(1, -1, 1)
        True
        """
        return bool(self.table[row_number(read_row(values, self.k))])

    @cached_property
    def spectrum(self) -> dict[tuple[str, ...], sympy.Rational]:
        """The Walsh coefficients c(A) in α(S) = Σ_A c(A) Π_{j ∈ A} S_j.

        Returns
        -------
        dict of tuple to Rational
            Those that are not 0, by the names of the inputs in A.

        Examples
        --------
        >>> BooleanFunction.from_formula("a ^ b").spectrum
        {('a', 'b'): -1}
        """
        sums = walsh_sums(self.table)
        return {
            tuple(name for j, name in enumerate(self.inputs) if index >> (self.k - 1 - j) & 1): sympy.Rational(
                int(sums[index]), 2**self.k
            )
            for index in sorted(np.flatnonzero(sums).tolist(), key=lambda i: (i.bit_count(), -i))
        }

    @cached_property
    def influences(self) -> tuple[sympy.Rational, ...]:
        """For each input j, the share of rows in which flipping it flips the output: Σ_{A ∋ j} c(A)² in the spectrum.

        Returns
        -------
        tuple of Rational

        Examples
        --------
        >>> BooleanFunction.from_formula("a & (b | c)").influences
        (3/4, 1/4, 1/4)
        """
        halves = (self.table.reshape(2**j, 2, -1) for j in range(self.k))
        return tuple(sympy.Rational(2 * int((h[:, 0] != h[:, 1]).sum()), 2**self.k) for h in halves)

    @property
    def sensitivity(self) -> sympy.Rational:
        """The mean sensitivity: the sum of the influences, or `Σ_A |A| c(A)²` in the spectrum.

        Returns
        -------
        Rational

        Examples
        --------
        >>> BooleanFunction.from_formula("a & (b | c)").sensitivity
        5/4
        """
        return sympy.Add(*self.influences)

    @property
    def true_rows(self) -> tuple[int, ...]:
        """How many rows are true with 0, 1, …, k inputs on. The map f depends on nothing else.

        Returns
        -------
        tuple of int

        Examples
        --------
        >>> BooleanFunction.from_formula("a & (b | c)").true_rows
        (0, 0, 2, 1)
        """
        return tuple(np.bincount(set_sizes(self.k)[self.table], minlength=self.k + 1).tolist())

    def to_sympy(self) -> boolalg.Boolean:
        """The function as a short sum of products, in symbols with the names of the inputs.

        Returns
        -------
        sympy.logic.boolalg.Boolean

        Raises
        ------
        LimitError
            If there are more than 10 inputs.

        Examples
        --------
        >>> BooleanFunction.from_formula("a & (b | c)").to_sympy()
        (a & b) | (a & c)
        """
        symbols = [sympy.Symbol(name) for name in self.inputs]
        limits.require(self.k, _NORMAL_FORM_INPUTS, "The number of inputs for a SymPy normal form", "Use the table.")
        return boolalg.SOPform(symbols, np.flatnonzero(self.table).tolist())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BooleanFunction) and np.array_equal(self.table, other.table)

    def __hash__(self) -> int:
        return hash(self.table.tobytes())

    def __repr__(self) -> str:
        return f"BooleanFunction({quote(self.bits, 70)}, inputs={self.inputs})"


def read_row(values: Iterable[Any], k: int) -> tuple[int, ...]:
    """Spins, bits or truth values, as bits."""
    require_type(values, Iterable, "The inputs", "a sequence")
    row = [int(c) if c in "01" else c for c in values] if isinstance(values, str) else list(values)
    if len(row) != k or any(value not in (-1, 0, 1) for value in row):
        raise InputError(f"Expected {k} inputs, each ±1, 0/1 or a truth value, not {quote(row)}.")
    return tuple(int(value == 1) for value in row)


def row_number(bits: Sequence[int]) -> int:
    return sum(bit << place for place, bit in enumerate(reversed(bits)))


def formula_circuit(formula: str, declared: Sequence[str] = ()) -> Circuit:
    require_type(formula, str, "A formula", "a string")

    def objection(name: str) -> str | None:
        return None if name.isidentifier() else f"{quote(name)} is not a name. The operators are & | ^ !."

    return parse_formula(formula, declared=declared, objection=objection)


def sympy_circuit(expression: Any) -> Circuit:
    """The circuit of a SymPy expression, with its inputs sorted by name."""
    if isinstance(expression, bool):
        expression = sympy.true if expression else sympy.false
    if not isinstance(expression, boolalg.Boolean):
        raise InputError(f"{quote(expression)} is not a SymPy Boolean expression.")
    builder = CircuitBuilder(sorted(map(str, expression.free_symbols)))
    return builder.finish(_sympy_gate(builder, expression))


def _sympy_gate(builder: CircuitBuilder, node: boolalg.Boolean) -> int:
    if node.is_Symbol:
        return builder.input(node.name)
    if isinstance(node, boolalg.BooleanAtom):
        return builder.constant(bool(node))
    if isinstance(node, boolalg.Not):
        return builder.negate(_sympy_gate(builder, node.args[0]))
    for kind, operation in ((boolalg.And, AND), (boolalg.Or, OR), (boolalg.Xor, XOR)):
        if isinstance(node, kind):
            return builder.fold(operation, [_sympy_gate(builder, argument) for argument in node.args])
    if isinstance(node, boolalg.BooleanFunction):
        return _sympy_gate(builder, node.to_nnf(simplify=False))
    raise InputError(f"{quote(node)} is not a Boolean function of its symbols.")
