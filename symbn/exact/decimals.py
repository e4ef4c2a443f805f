"""Numbers as text: the proven digits of an enclosure, a value with its error, a bound, a count and a time.

They are written as a program writes them, and `readable` turns a whole text into what is printed.
"""

import decimal
import math
import re
from decimal import Decimal
from typing import Any

import mpmath
import sympy
from flint import fmpq, fmpz

PLACES = 6
"""The decimal places of a computed number beside a simulated one."""
MOST_PLACES = 10
"""The decimal places of a float that stands alone."""
_FEWEST_PLACES = 4
_LONGEST_COUNT = 10**12
_LONGEST_FRACTION = 24
SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
FROM_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
# Only where it stands alone, so that a node or a file whose name holds such a piece keeps its name.
_ALONE = r"(?<![^\s(\[±=])"
_EXPONENT = re.compile(_ALONE + r"(-?\d(?:\.\d+)?)e([-+]\d+)(?![\w-]|\.\w)", re.ASCII)
_NEGATIVE_ZERO = re.compile(r"(?<![^\s(\[=])-(0\.0+)(?![\w-]|\.\w)", re.ASCII)
_HYPHEN_FOR_MINUS = re.compile(_ALONE + r"-(?=\d)", re.ASCII)


def rounded(value: fmpq | sympy.Rational, digits: int, rounding: str = decimal.ROUND_HALF_EVEN) -> Decimal:
    """The fraction to that many significant digits."""
    context = decimal.Context(prec=digits, rounding=rounding)
    return context.divide(Decimal(str(value.p)), Decimal(str(value.q)))


def whole_digits(value: fmpq) -> int:
    """The number of digits before the point."""
    return len(str(fmpz(abs(value).floor())))


def shared_digits(low: fmpq, high: fmpq, most: int) -> Decimal | None:
    """The longest rounding, of up to `most` significant digits, on which both ends agree; None if there is none."""
    for count in range(most, 0, -1):
        if (first := rounded(low, count)) == rounded(high, count):
            # Trailing zeros show how many digits are proven.
            last_place = Decimal((0, (1,), first.adjusted() - count + 1))
            return decimal.Context(prec=count).quantize(first, last_place)
    return None


def bracket(low: fmpq, high: fmpq) -> str:
    """The ends, rounded outwards to two digits more than they share."""
    count = 1 + whole_digits(max(abs(low), abs(high)) / (high - low))
    return f"[{rounded(low, count, decimal.ROUND_FLOOR):g}, {rounded(high, count, decimal.ROUND_CEILING):g}]"


def plain_number(low: fmpq, high: fmpq, digits: int) -> tuple[float | str | None, list[str]]:
    """An enclosure's middle, and its ends rounded outwards.

    The middle is a float, or text past the range of floats. It is None unless the ends agree to `PLACES` digits, or
    differ by next to nothing.
    """
    ends = [f"{rounded(low, digits, decimal.ROUND_FLOOR):g}", f"{rounded(high, digits, decimal.ROUND_CEILING):g}"]
    if (high - low) * 10**PLACES > max(abs(high), fmpq(1, 10**MOST_PLACES)):
        return None, ends
    middle = rounded((low + high) / 2, 17) if low * high > 0 else Decimal(0)
    return float(middle) if abs(middle.adjusted()) < 300 else f"{middle:g}", ends


def formatted(low: fmpq, high: fmpq, digits: int, spec: str) -> str | None:
    """What a format such as ".4f" makes of every number between the ends; None if they do not all look alike."""
    below = rounded(low, digits, decimal.ROUND_FLOOR)
    above = rounded(high, digits, decimal.ROUND_CEILING)
    # Floats come first, as they write exponents in the way that people know.
    floats = {
        format(math.nextafter(float(below), -math.inf), spec),
        format(math.nextafter(float(above), math.inf), spec),
    }
    if len(floats) == 1:
        return floats.pop()
    with decimal.localcontext(decimal.Context(rounding=decimal.ROUND_HALF_EVEN)):
        decimals = {format(below, spec), format(above, spec)}
    return decimals.pop() if len(decimals) == 1 else None


def with_error(value: float, error: float, least_places: int = _FEWEST_PLACES) -> str:
    """A value and its error, to the error's second digit, so that only 0 looks like 0. A space stands for a plus."""
    if error == 0 or not math.isfinite(error):
        return f"{value: .{least_places}f} ± {error:g}"
    places = max(least_places, 1 - math.floor(math.log10(error)))
    if places > MOST_PLACES:
        # The error then also covers the rounding of the value that is shown.
        shown = error + abs(value - round(value, MOST_PLACES))
        return f"{value: .{MOST_PLACES}f} ± {shown:.1e}"
    return f"{value: .{places}f} ± {error:.{places}f}"


def computed(value: Any, error: float | None, method: str, places: int = PLACES) -> Any:
    """A value of the theory, with its error if it is an estimate or if the error reaches the places shown.

    An exact value stays an expression.
    """
    if method in ("closure", "sampled"):
        return with_error(float(value), error or 0)
    if isinstance(value, float):
        return with_error(value, error) if error and 2 * error > 10.0**-places else fixed(value, places)
    # The error of a cut tail overrides the digits that were asked for, and a rational is then not exact.
    if error and (isinstance(value, sympy.Basic) or (method == "truncated" and math.log10(error) > 1 - places)):
        if error > 10.0**-MOST_PLACES:
            return with_error(float(value), error)
        return f"{sympy.N(value, 2 - int(math.log10(error)))} ± {upper_bound(error)}"
    return value if isinstance(value, sympy.Basic) else mpmath.nstr(value, places)


def fixed(value: float, places: int = MOST_PLACES) -> str:
    """The value to that many places, for a column. A space stands for a plus."""
    return f"{value: .{places}f}"


def significant(value: Any, digits: int = MOST_PLACES) -> str:
    """A time, or another float, with no more digits than it needs."""
    return f"{float(value):.{digits}g}"


def upper_bound(value: float) -> str:
    """A bound to two digits, with a margin so that rounding does not lower it."""
    return f"{1.05 * value:.1e}"


def directed(value: float, places: int, *, up: bool) -> str:
    """The value to that many places, rounded up or down, as the end of an interval must be."""
    direction = decimal.ROUND_CEILING if up else decimal.ROUND_FLOOR
    return f"{Decimal(value).quantize(Decimal(10) ** -places, direction):f}"


def percentage(share: float, error: float | None) -> str:
    """A share in per cent, with its error if it has one."""
    if not error:
        return f"{100 * share:.4g}%"
    places = max(2, math.ceil(-math.log10(2 * error)) - 2)
    return f"{share:.{places}%} ± {error:.{places}%}"


def count_text(count: int, about: str = "") -> str:
    """A count in full, or to three digits after the words `about` if it is very large."""
    return f"{count:,}" if count < _LONGEST_COUNT else f"{about}{Decimal(count):.2e}"


def rational_text(number: sympy.Rational | str) -> str:
    """A short fraction as it is, and a long one by its first digits."""
    return str(number) if len(str(number)) <= _LONGEST_FRACTION else f"{significant(sympy.Rational(number), 12)}…"


def readable(text: str) -> str:
    """The text with 6.7×10⁻⁵ for 6.7e-05, and no sign on a number that was rounded to zero."""
    text = _EXPONENT.sub(lambda number: f"{number[1]}×10{str(int(number[2])).translate(SUPERSCRIPTS)}", text)
    # At the start of a cell a space stands for the sign, and keeps the column in line.
    return _NEGATIVE_ZERO.sub(lambda zero: zero[1] if zero.start() else f" {zero[1]}", text)


def for_typesetting(text: str) -> str:
    """The `readable` text, with true minus signs."""
    return _HYPHEN_FOR_MINUS.sub("−", readable(text))
