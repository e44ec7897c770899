import numpy as np

from parsolve.roots import roots


def test_each_of_many_roots_is_found_to_rounding():
    powers = np.array([0.1, 0.5, 1, 2, 10, 40])
    found = roots(lambda x: x**powers - 0.5, np.zeros(6), np.ones(6))
    np.testing.assert_allclose(found, 0.5 ** (1 / powers), rtol=4e-15)


def test_neither_the_scale_nor_the_direction_of_a_bracket_matters():
    zeros = np.array([1e-9, -3.0, 1e9, 0.7])
    slopes = np.array([1e100, -1, 1e-200, 1])
    found = roots(
        lambda x: slopes * np.sinh(x / zeros - 1), zeros * [0, 0, 0, 5], zeros * [3, 3, 3, 0]
    )
    np.testing.assert_allclose(found, zeros, rtol=1e-15)


def test_a_step_and_a_flat_root_are_found_beside_one_that_is_hit_at_once():
    def function(x):
        return np.array([np.sign(x[0] - 0.3), (x[1] - 0.3) ** 9, x[2] - 0.5])

    np.testing.assert_allclose(roots(function, np.zeros(3), np.ones(3)), [0.3, 0.3, 0.5], 1e-15)
