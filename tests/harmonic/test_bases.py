"""The series in a harmonic cell."""

import numpy as np
import pytest

from parsolve.harmonic.bases import CellBasis

DEGREE = 9
EACH = np.eye(2 * DEGREE + 2)[None]  # the coefficients that give each function alone


def in_ellipse(width, shear=0):
    """A slanted cell's basis, and points along its outline."""
    t = np.linspace(0, 2 * np.pi, 64, endpoint=False)[None]
    outline = 0.1 + np.exp(0.7j) * (np.cos(t) + 1j * width * np.sin(t))
    return CellBasis.around(np.zeros(1, complex), outline, np.full(1, shear + 0j), DEGREE), outline


@pytest.mark.parametrize("shear", [0, 0.3 - 0.2j])
@pytest.mark.parametrize("width", [1, 0.1])
def test_the_gradients_are_those_of_the_values(width, shear):
    basis, points = in_ellipse(width, shear)
    d_dx, d_dy = (
        (basis.values(points + step, EACH) - basis.values(points - step, EACH)) / 2e-6
        for step in (1e-6, 1e-6j)
    )
    gradients = basis.gradients(points, EACH)
    np.testing.assert_allclose(gradients, d_dx + 1j * d_dy, atol=1e-8 * np.abs(gradients).max())


@pytest.mark.parametrize("width", [1, 0.1, 1e-3])
def test_the_functions_span_the_harmonic_polynomials_and_stay_apart_in_a_thin_cell(width):
    basis, points = in_ellipse(width)
    values = basis.values(points, EACH)[0, :, :-1]  # the last is for a source
    values /= np.linalg.norm(values, axis=0)
    assert values.shape[1] == 2 * DEGREE + 1
    assert np.linalg.cond(values) < 3
    powers = points.T ** np.arange(DEGREE + 1)
    np.testing.assert_allclose(values @ np.linalg.pinv(values) @ powers, powers, atol=1e-11)
