import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsolve.geometry.curves.primitives import circle
from parsolve.mesh.measures import turns
from parsolve.mesh.polygons import Mesh
from parsolve.vem import polynomials
from parsolve.vem.batches import batches, boundary_rule, volume_rule
from parsolve.vem.elements import condense, flux_load, source_load, stiffness
from parsolve.vem.projectors import project
from parsolve.vem.small_matrices import inverse_cholesky


def one_cell(points):
    points = np.array(points, complex)
    return Mesh.from_cells(points, np.array([0, len(points)]), np.arange(len(points)))


@st.composite
def polygons(draw):
    """Convex or concave, stretched, turned, and of any size."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sides = draw(st.integers(3, 9))
    angles = 2 * np.pi * (np.arange(sides) + rng.uniform(0, 0.45, sides)) / sides
    points = rng.uniform(draw(st.sampled_from([0.3, 1.0])), 1, sides) * np.exp(1j * angles)
    points = points.real + 1j * points.imag * draw(st.sampled_from([1, 0.1]))
    return points * np.exp(1j * rng.uniform(0, 7)) * 10.0 ** draw(st.integers(-6, 6))


def patch_errors(points, order):
    """Solve -div grad u = f on one cell for a polynomial u of the full degree."""
    (batch,) = batches(one_cell(points), order)
    cells = project(batch, order)
    size = np.abs(points).max()

    def ridge(z, power):
        return (0.4 * z.real / size - 0.3 * z.imag / size + 0.5) ** max(power, 0)

    source = -order * (order - 1) * 0.25 / size**2 * ridge(cells.points, order - 2)
    condensed = condense(cells, stiffness(cells), source_load(cells, source))
    values = ridge(boundary_rule(batch, order).nodes + batch.centre, order)
    x = points.real[:, None]
    y = points.imag[:, None]
    l2, h1 = condensed.recovery.polynomials((values - values[0, 0])[..., None])
    l2 = l2[..., 0]
    h1 = h1[..., 0]
    l2[:, 0] += values[0, 0]
    du_dx = polynomials.gradient(cells.frames, h1, x, y)[0][:, 0] * size
    # The residual against the trace of u itself is the integral of u du/dn.
    energy = values[0] @ (condensed.matrix[0] @ values[0] - condensed.load[0])
    weights = cells.weights * cells.area
    inside = cells.points
    exact = order**2 * 0.25 / size**2 * ridge(inside, 2 * order - 2) - source * ridge(inside, order)
    return (
        np.abs(polynomials.evaluate(cells.frames, l2, x, y)[:, 0] - ridge(points, order)).max(),
        np.abs(du_dx - 0.4 * order * ridge(points, order - 1)).max() / order**2,
        abs(energy - (weights * exact).sum()) / order**2,
    )


@pytest.mark.parametrize("order", [1, 2, 3, 5, 8, 12])
@given(polygons())
def test_patch(order, points):
    assert max(patch_errors(points, order)) < 1e-10


@pytest.mark.parametrize("order", [2, 7])
def test_patch_on_a_cell_that_is_not_star_shaped(order):
    comb = np.array([0, 3, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j])
    assert max(patch_errors(comb, order)) < 1e-12


@given(polygons(), st.integers(1, 6))
def test_stiffness_is_symmetric_and_only_constants_have_no_energy(points, order):
    (batch,) = batches(one_cell(points), order)
    cells = project(batch, order)
    for coefficient in (2.0, 2 + np.sin(cells.points.real / np.abs(points).max())):
        matrix = condense(cells, stiffness(cells, coefficient)).matrix[0]
        scale = np.abs(matrix).max()
        assert np.abs(matrix - matrix.T).max() < 1e-12 * scale
        assert np.abs(matrix.sum(axis=1)).max() < 1e-12 * scale
        assert np.linalg.eigvalsh(matrix)[1] > 1e-6 * scale


def disk():
    """The unit disk, as one cell with eight curved sides."""
    t = np.linspace(0, 2 * np.pi, 9)
    arcs = circle(0, 1).pieces(np.stack([t[:-1], t[1:]], axis=1))
    return one_cell(np.exp(1j * t[:-1])).bent(np.arange(8), arcs)


@pytest.mark.parametrize("order", [1, 4, 12])
def test_curved_quadrature_and_basis_are_exact(order):
    (batch,) = batches(disk(), order)
    x, y, weights = volume_rule(batch, order + 1)
    assert (weights * (x**2 + y**2) ** order).sum() == pytest.approx(np.pi / (order + 1), abs=1e-13)
    cells = project(batch, order)
    gram = (cells.values * cells.weights) @ cells.values[0].T
    assert np.abs(gram - np.eye(len(gram[0]))).max() < 1e-13


@pytest.mark.parametrize("order", [2, 9])
def test_a_cell_with_no_straight_side_is_covered_by_ruled_patches(order):
    t = np.linspace(0, 2 * np.pi, 5)
    arcs = circle(0, 1).pieces(np.stack([t[:-1], t[1:]], axis=1))
    (batch,) = batches(one_cell(np.exp(1j * t[:-1])).bent(np.arange(4), arcs), order)
    x, y, weights = volume_rule(batch, order + 1)
    assert batch.patches.shape == (1, 2, 2) and weights.min() > 0
    assert (weights * (x**2 + y**2) ** order).sum() == pytest.approx(np.pi / (order + 1), abs=1e-13)
    assert turns(batch.mesh) == pytest.approx(np.pi / 2, rel=0.02)


def test_flux_load_obeys_the_divergence_theorem_on_a_curved_cell():
    """With F = (x, y), the integral of F . grad v + 2 v is that of v on the unit circle."""
    (batch,) = batches(disk(), 4)
    cells = project(batch, 4)
    rim = boundary_rule(batch, 4)
    total = flux_load(cells, cells.points) + source_load(cells, 2 + 0 * cells.points.real)
    expected = np.concatenate([rim.length[0] @ rim.basis, np.zeros(cells.moments)])
    assert np.abs(total[0] - expected).max() < 1e-13


@pytest.mark.parametrize("size", [0, 1, 10, 11, 47])
def test_inverse_cholesky_whitens(size):
    factor = np.random.default_rng(1).normal(size=(5, size, 2 * size))
    matrices = factor @ factor.swapaxes(1, 2)
    whiten = inverse_cholesky(matrices)
    assert np.allclose(whiten @ matrices @ whiten.swapaxes(1, 2), np.eye(size), rtol=0, atol=1e-13)


def test_a_side_as_short_as_rounding_hides_no_corner():
    points = np.array([0.3 + 14j, -3.3 + 14j, -3.3 + 8j, -1.5 + 8j, 0.3 + 8j, 0.1 + 0.2 + 14j])
    (batch,) = batches(one_cell(points), 4)
    assert volume_rule(batch, 5)[2].sum() == pytest.approx(3.6 * 6)
    assert max(patch_errors(points, 4)) < 1e-11
