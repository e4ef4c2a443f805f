"""Expressions as a physicist would write them, in plain text and in LaTeX."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq_mpoly
from sympy.printing.latex import LatexPrinter, greek_letters_set
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from symbn.dynamics.symbols import C, m, m0, m_hat, theta, theta_hat, write_noise
from symbn.errors import printable
from symbn.exact.decimals import SUPERSCRIPTS
from symbn.exact.expression import expression_text, is_huge
from symbn.exact.multiprecision import one_thread_at_a_time
from symbn.exact.numbers import to_sympy
from symbn.exact.polynomials import from_expression, is_rational_polynomial, multivariate_expression
from symbn.report.document import escape_latex

# A sum that is raised to a higher power than this is not multiplied out.
_HIGHEST_POWER = 8
CONNECTED = sympy.Symbol("(C - m*m_hat)")
"""For display only. No parameter can have this name."""


class Share(sympy.Function):
    """A fraction such as (1 + C)/2 that must not be multiplied out. It is for display only."""

    nargs = 2


class Subscripted(sympy.Symbol):
    """A variable of one type of sites, such as m_1 or m_Cln3. It is for display only."""

    @property
    def latex(self) -> str:
        letter, _, index = self.name.partition("_")
        is_plain = index.isascii() and (index.isdigit() or (len(index) == 1 and index.isalpha()))
        return f"{letter}_{{{index}}}" if is_plain else rf"{letter}_{{\text{{{escape_latex(index)}}}}}"


def length_of(expression: sympy.Basic, most: float = float("inf")) -> float:
    """About how many characters the expression takes to write. Counting stops soon after `most`."""
    length = 0.0
    for node in sympy.preorder_traversal(expression):
        if node.is_Rational:
            length += 1 + 0.3 * (abs(node.p).bit_length() + node.q.bit_length() - 1)
        elif node.is_Symbol:
            length += 10 if node == CONNECTED else 2
        elif node.is_Add:
            length += 2 * len(node.args)
        if length > most:
            break
    return length


@functools.lru_cache(maxsize=64)
@one_thread_at_a_time()
def tidy(expression: sympy.Basic) -> sympy.Basic:
    """The expression factored, collected or as a series in C − m m̂, whichever is shortest."""
    if isinstance(expression, sympy.Eq) and expression.rhs == 0 and expression.lhs.is_Add and not is_huge(expression):
        return sympy.Eq(tidy(expression.lhs).as_coeff_Mul()[1], 0, evaluate=False)
    if isinstance(expression, sympy.Rel):
        return expression.func(*map(tidy, expression.args), evaluate=False)
    # Multiplied out, the equation of a node of k inputs would have 2^k terms.
    if not isinstance(expression, sympy.Expr) or not expression.free_symbols or expression.has(Subscripted):
        return expression
    symbols = sorted(expression.free_symbols, key=str)
    candidates = [expression]
    is_polynomial = _can_multiply_out(expression, symbols)
    if {m, m_hat, C} <= set(symbols):
        if is_polynomial:
            candidates.append(_series(_shifted(from_expression(expression, symbols), symbols), symbols))
        elif is_rational_polynomial(expression, symbols) and all(map(_is_connected, _high_powers(expression))):
            # It is such a series already, and its high powers must not be multiplied out.
            candidates.append(_series(from_expression(expression.xreplace({C: C + m * m_hat}), symbols), symbols))
    if is_huge(expression):
        return min(candidates, key=length_of)
    if is_polynomial:
        candidates += _factored(expression, symbols)
    elif expression.is_Mul:
        top, bottom = sympy.fraction(expression, exact=True)
        if bottom.has(sympy.Add) and top.has(sympy.Add) and _can_multiply_out(top, symbols):
            candidates.append(tidy(top) / bottom)
    return min(map(_with_shares, candidates), key=_awkwardness)


def _awkwardness(expression: sympy.Expr) -> int:
    """The expression's length, and a little more if it reads as −(−1 − …)."""
    number, factors = expression.as_coeff_mul()
    has_two_signs = number < 0 and any(each.is_Add and each.as_coeff_Add()[0] < 0 for each in factors)
    return len(str(expression).replace("Share", "").replace("**", "^")) + (3 if has_two_signs else 0)


def _high_powers(expression: sympy.Expr) -> list[sympy.Expr]:
    """The sums in it that are raised to too high a power to multiply out."""
    powers = [each for each in expression.atoms(sympy.Pow) if each.base.is_Add and each.exp.is_Integer]
    return [each.base for each in powers if each.exp > _HIGHEST_POWER]


def _is_connected(base: sympy.Expr) -> bool:
    """Whether a sum is a multiple of C − m m̂."""
    return len(base.args) == 2 and base.has(C) and base.xreplace({C: m * m_hat}) == 0


def _can_multiply_out(expression: sympy.Expr, symbols: list[sympy.Symbol]) -> bool:
    return not _high_powers(expression) and is_rational_polynomial(expression, symbols)


def _factored(expression: sympy.Expr, symbols: list[sympy.Symbol]) -> list[sympy.Expr]:
    scale, parts = _factors_of(from_expression(expression, symbols), symbols)

    def product(arrange: Any) -> sympy.Expr:
        inner = sympy.Mul(*(arrange(part) ** power for part, power in parts))
        return sympy.Mul(scale, inner, evaluate=False) if inner.is_Add and scale != 1 else scale * inner

    variables = [symbol for symbol in (C, m0, theta, m) if symbol in symbols]
    collected = (product(lambda part, x=x: sympy.collect(part, x, sympy.factor_terms)) for x in variables)
    return [product(lambda part: part), *collected]


def _with_shares(expression: sympy.Expr) -> sympy.Expr:
    """The expression with ((1 + C)/2)^k for (1 + C)^k / 2^k."""

    def gather(product: sympy.Expr) -> sympy.Expr:
        for factor in product.args:
            base, exponent = factor.as_base_exp()
            if not (base.is_Add and base.as_coeff_Add()[0] == 1 and base.free_symbols <= {m, m_hat, C}):
                continue
            size = len(base.args)
            if exponent == 1 or not all(abs(term.as_coeff_Mul()[0]) == 1 for term in base.args):
                continue
            rest = sympy.powsimp(product / factor * sympy.Integer(size) ** exponent)
            if len(expression_text(rest)) < len(expression_text(product / factor)):
                return rest * Share(base, size) ** exponent
        return product

    return expression.replace(lambda node: node.is_Mul and any(a.is_Pow and a.base.is_Add for a in node.args), gather)


def split_noise(product: sympy.Expr) -> tuple[int, sympy.Expr]:
    """The power of θ, which is written first, and the rest."""
    for factor in product.args:
        base, exponent = factor.as_base_exp()
        if base == theta and exponent.is_Integer and exponent > 0:
            rest = [other for other in product.args if other is not factor]
            return int(exponent), sympy.Mul(*rest, evaluate=False) if len(rest) > 1 else rest[0]
    return 0, product


class _Conventions(Printer):
    """What plain text and LaTeX share: the order of terms, the form of the noise, and how conditions are joined."""

    at_most: str
    both: str
    either: str

    def __init__(self, expression: sympy.Basic, noise_as: str) -> None:
        if expression.has(theta):
            # This refuses a form of the noise whose symbol is taken by a parameter.
            write_noise(sympy.Tuple(*expression.free_symbols - {theta}), noise_as)
        super().__init__({"order": "none" if is_huge(expression) else "rev-grlex"})
        self.noise_as = noise_as

    def _as_ordered_terms(self, expression: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        """The terms by powers of C, or of C − m m̂. And 2b − 1 reads better than −1 + 2b."""
        terms = list(super()._as_ordered_terms(expression, order))
        if len(terms) < 200 and any(_power_of(CONNECTED, term) for term in terms):
            return sorted(terms, key=functools.partial(_power_of, CONNECTED))
        terms = sorted(terms, key=functools.partial(_power_of, C)) if 4 < len(terms) < 200 else terms
        negative = [term.as_coeff_Mul()[0].is_negative for term in terms[:3]]
        return terms[::-1] if negative == [True, False] else terms

    def _print_And(self, conditions: sympy.Basic) -> str:
        if len(conditions.args) == 2 and conditions.args[0].lhs == conditions.args[1].lhs:
            upper, lower = sorted(conditions.args, key=lambda bound: bound.rel_op)
            return f"{self._print(lower.rhs)} {self.at_most if '=' in lower.rel_op else '<'} {self._print(upper)}"
        return self.both.join(map(self._print, sorted(conditions.args, key=str, reverse=True)))

    def _print_Or(self, conditions: sympy.Basic) -> str:
        return self.either.join(map(self._print, conditions.args))


def _power_of(symbol: sympy.Symbol, term: sympy.Expr) -> int:
    powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
    return sum(int(exponent) for base, exponent in powers if base == symbol and exponent.is_Integer)


class _Text(_Conventions, StrPrinter):
    at_most, both, either = "≤", " and ", ", or "

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        noise = {"theta": "θ", "p": "(1 - 2p)", "beta": "tanh(β)"}[self.noise_as]
        names = {theta: noise, m_hat: "m̂", theta_hat: "θ̂", CONNECTED: "(C - m m̂)"}
        return names.get(symbol) or printable(symbol.name)

    def _print_Rational(self, number: sympy.Rational) -> str:
        return expression_text(number)

    _print_Integer = _print_Rational

    def _print_tanh(self, gain: sympy.Expr) -> str:
        return f"tanh({self._print(gain.args[0]).replace('beta', 'β')})"

    def _print_factorial(self, factorial: sympy.Expr) -> str:
        return f"{self.parenthesize(factorial.args[0], PRECEDENCE['Pow'])}!"

    def _print_Pi(self, _: sympy.Expr) -> str:
        return "π"

    def _print_Share(self, share: Share) -> str:
        return f"(({self._print(share.args[0])})/{share.args[1]})"

    def _print_Mul(self, product: sympy.Expr) -> str:
        power, rest = split_noise(product)
        if not power or rest.is_Rational:
            return super()._print_Mul(product)
        text = self.parenthesize(rest, PRECEDENCE["Add"], strict=not rest.is_Add)
        if alone := re.match(r"(-?)(\d+)(?=/)", text):
            factor = "" if alone[2] == "1" else f"{alone[2]}*"
            return f"{alone[1]}{factor}{self._print(theta**power)}{text[alone.end() :]}"
        number = re.match(r"-?(\d+\*(?!\*))?", text)[0]  # type: ignore[index]
        return f"{number}{self._print(theta**power)}*{text.removeprefix(number)}"

    def _print_Relational(self, relation: sympy.Rel) -> str:
        sign = {"==": "=", ">=": "≥", "<=": "≤"}.get(relation.rel_op, relation.rel_op)
        return f"{self._print(relation.lhs)} {sign} {self._print(relation.rhs)}"

    def _print_ComplexRootOf(self, root: sympy.Expr) -> str:
        return f"{root.evalf(15)}…"


@one_thread_at_a_time()
def plain(expression: sympy.Basic, noise_as: str = "theta") -> str:
    printer = _Text(expression, noise_as)
    text = re.sub(r"\*\*(\d+)", lambda match: match[1].translate(SUPERSCRIPTS), printer.doprint(expression))
    text = re.sub(r"sqrt\((\d+)\)", r"√\1", text).replace("sqrt(", "√(").replace("zeta(", "ζ(")
    return text.replace("**", "^").replace("*", " ")


class Latex(_Conventions, LatexPrinter):
    at_most, both, either = r"\leq", r",\ ", r"\ \text{or}\ "

    @one_thread_at_a_time()
    def doprint(self, expression: sympy.Basic) -> str:
        return super().doprint(expression)

    def _print_Symbol(self, symbol: sympy.Symbol, style: str = "plain") -> str:
        names = {theta: self.noise(1), m_hat: r"\hat{m}", theta_hat: r"\hat{\theta}", CONNECTED: r"(C - m \hat{m})"}
        if symbol in names:
            return names[symbol]
        if isinstance(symbol, Subscripted):
            return symbol.latex
        if symbol.name in greek_letters_set - {"omicron"}:
            return "\\" + symbol.name
        if match := re.fullmatch(r"([A-Za-z])([0-9]*)", symbol.name):
            return f"{match[1]}_{{{match[2]}}}" if match[2] else match[1]
        return rf"\text{{{escape_latex(symbol.name)}}}"

    def _print_Rational(self, number: sympy.Rational) -> str:
        # SymPy's own method fails on integers of more than 4,300 digits.
        if number.is_Integer:
            return expression_text(number)
        top, bottom = expression_text(abs(number)).split("/")
        sign = "- " if number.p < 0 else ""
        return rf"{sign}\frac{{{top}}}{{{bottom}}}"

    def noise(self, power: Any) -> str:
        raised = "" if power == 1 else f"^{{{power}}}"
        forms = {"theta": rf"\theta{raised}", "p": f"(1 - 2p){raised}", "beta": rf"\tanh{raised}\!\beta\,"}
        return forms[self.noise_as]

    def _print_Pow(self, power: sympy.Expr) -> str:
        if power.base == theta and power.exp.is_Integer and power.exp > 0:
            return self.noise(power.exp)
        if isinstance(power.base, Share):
            return f"{self._print_Share(power.base)}^{{{self._print(power.exp)}}}"
        return super()._print_Pow(power)

    def _print_Share(self, share: Share) -> str:
        return rf"\left(\frac{{{self._print(share.args[0])}}}{{{share.args[1]}}}\right)"

    def _print_Mul(self, product: sympy.Expr) -> str:
        power, rest = split_noise(product)
        if not power or rest.is_Rational:
            return super()._print_Mul(product)
        top, bottom = sympy.fraction(rest, exact=True)
        if top.is_Integer:
            factor = "" if abs(top) == 1 else f"{self._print(abs(top))} "
            sign = "- " if top < 0 else ""
            return rf"{sign}\frac{{{factor}{self.noise(power)}}}{{{self._print(bottom)}}}"
        number, rest = rest.as_coeff_Mul()
        front = {1: "", -1: "- "}.get(number, f"{self._print(number)} ")
        text = rf"\left({self._print(rest)}\right)" if rest.is_Add else self._print(rest)
        return f"{front}{self.noise(power)} {text}"

    def _print_ComplexRootOf(self, root: sympy.Expr) -> str:
        return rf"{root.evalf(15)}\ldots"


def _factors_of(
    polynomial: fmpq_mpoly, symbols: Sequence[sympy.Symbol]
) -> tuple[sympy.Expr, list[tuple[sympy.Expr, int]]]:
    """A number, and the irreducible factors with their powers."""
    content, factors = polynomial.factor()
    scale = to_sympy(content)
    parts = []
    for factor, power in factors:
        # The lowest term comes first in print, so make it the positive one.
        sign = 1 if factor.coeffs()[-1] > 0 else -1
        scale *= sign ** int(power)
        parts.append((multivariate_expression(sign * factor, symbols), int(power)))
    return scale, parts


def _shifted(polynomial: fmpq_mpoly, symbols: Sequence[sympy.Symbol]) -> fmpq_mpoly:
    """The polynomial with C standing for C − m m̂."""
    variables = dict(zip(symbols, polynomial.context().gens(), strict=True))
    variables[C] += variables[m] * variables[m_hat]
    return polynomial.compose(*variables.values())


def _series(shifted: fmpq_mpoly, symbols: Sequence[sympy.Symbol]) -> sympy.Expr:
    """F as Σ_j (C − m m̂)^j F_j(m, m̂), whose terms often factor where the expanded polynomial fills pages."""
    ring = shifted.context()
    terms = shifted.to_dict()
    common = {C: 0}
    if theta in symbols:
        common[theta] = min((int(powers[symbols.index(theta)]) for powers in terms), default=0)
    layers: dict[int, dict[tuple[int, ...], object]] = defaultdict(dict)
    for powers, coefficient in terms.items():
        order = int(powers[symbols.index(C)])
        removed = common | {C: order}
        layers[order][tuple(n - removed.get(x, 0) for x, n in zip(symbols, powers, strict=True))] = coefficient

    series = []
    for order, layer in layers.items():
        scale, parts = _factors_of(ring.from_dict(layer), symbols)
        series.append(scale * sympy.Mul(CONNECTED**order, *(part**power for part, power in parts)))
    return theta ** common.get(theta, 0) * sympy.Add(*series)
