import math

import pytest

from parsolve.roots import root


@pytest.mark.parametrize(
    ("f", "a", "b", "zero"),
    [
        (math.cos, 0, 3, math.pi / 2),
        (lambda x: x**10 - 0.5, 1, 0, 0.5**0.1),  # plain false position crawls here
        (lambda x: 1e-200 * (x - 1e9), 0, 4e9, 1e9),
    ],
)
def test_a_zero_is_found_to_rounding(f, a, b, zero):
    assert root(f, a, b, f(a), f(b)) == pytest.approx(zero, rel=1e-15)
