"""Writing a number with only the digits that its estimated error supports."""

import math
import sys
from decimal import Decimal

ROUGHLY = "~"  # stands before a number of which not even the first digit is sure
_MOST_DIGITS = 13  # beyond these, the rounding of the job's own numbers and curves would show
_ROUNDING = 16 * sys.float_info.epsilon


def is_given(value: float, error: float) -> bool:
    """Whether a value was given by the job: a short decimal whose only error is rounding."""
    return error <= _ROUNDING * abs(value) and float(f"{value:.14g}") == value


def is_noise(value: float, error: float) -> bool:
    """Whether a value cannot be told from zero, allowing a true error of twice the estimate."""
    return abs(value) <= 2 * error


def good_digits(value: float, error: float) -> int:
    """How many significant digits are right, the last to within one unit. It may be negative.

    The last digit's unit is at least twice the error, so that the error and the rounding each
    take at most half of it.
    """
    if error == 0:
        return _MOST_DIGITS
    last = math.ceil(math.log10(2 * error))
    return min(Decimal(str(value)).adjusted() - last + 1, _MOST_DIGITS)


def supported(value: float, error: float, may_vanish: bool = True) -> str:
    """The value, written to its good digits. Noise is written as "0" if the value `may_vanish`."""
    if value == 0 or (may_vanish and is_noise(value, error)):
        return "0"
    if is_given(value, error):
        return f"{value:.14g}"
    digits = good_digits(value, error)
    if digits < 1:
        return ROUGHLY + significant(float(f"{value:.0e}"), 1)
    return significant(value, digits)


def significant(value: float, digits: int) -> str:
    """Round to `digits` significant digits, never padding with zeros: 160 to two is 1.6e+02."""
    exact = Decimal(str(value))
    # Fix the last place first: if 9.996 rounds up to 10.00, it keeps its two decimals.
    last = exact.adjusted() - digits + 1
    rounded = exact.quantize(Decimal(1).scaleb(last))
    if last <= 0 and -3 <= rounded.adjusted() < 6:
        return f"{rounded:f}"
    return f"{float(rounded):.{rounded.adjusted() - last}e}"
