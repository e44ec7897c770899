from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsolve.report.tables.digits import supported


@pytest.mark.parametrize(
    ("value", "error", "expected"),
    [
        (54.55394707, 6e-6, "54.5539"),
        (54.55394707, 4e-6, "54.55395"),
        (-0.5, 1e-4, "-0.500"),
        (9.9996, 2e-3, "10.00"),
        (157.9, 3, "1.6e+02"),
        (1.17676161e-11, 2e-16, "1.1768e-11"),
        (3e-13, 2e-13, "0"),
        (-0.0, 0, "0"),
        (0.66, 0.11, "~0.7"),
        (0.097, 0.0063, "~0.1"),
        (2650.0, 4e-12, "2650"),
        (0.123456789, 2e-16, "0.123456789"),
        (1 / 3, 0, "0.3333333333333"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(value, error, expected):
    assert supported(value, error) == expected


def test_a_positive_answer_is_never_shown_as_zero():
    assert supported(31.0, 33.0, may_vanish=False) == "~3e+01"


@given(st.floats(1, 10), st.integers(-30, 30), st.floats(-12, -1.5), st.sampled_from([-1, 1]))
def test_the_last_digit_is_right_to_one_unit_and_none_is_wasted(digits, power, accuracy, sign):
    value = sign * digits * 10.0**power
    error = abs(value) * 10**accuracy
    printed = Decimal(supported(value, error))
    unit = 10.0 ** printed.as_tuple().exponent
    assert abs(float(printed) - value) + error <= unit * 1.01
    assert unit <= 20.01 * error
