import numpy as np
import pytest
from numpy.polynomial.legendre import legvander

from parsolve.bem.circulant import circulant_inverse
from parsolve.bem.distant import distant_blocks
from parsolve.bem.matrices import layer_rows
from parsolve.bem.panels import Panels
from parsolve.bem.potentials import LayerPotentials
from parsolve.bem.spaces import flux_space, trace_space
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.primitives import circle, ellipse, parametric
from parsolve.geometry.curves.quadrature import gauss, lobatto


def matrices(panels, order, continuous=False):
    flux = flux_space(panels, order, continuous)
    trace = trace_space(panels, order)
    return flux, trace, *layer_rows(flux, trace, slice(0, flux.size))


def projected(space, values):
    """The L2 projection of a function given at the space's quadrature points."""
    return np.linalg.solve(space.mass(space).toarray(), space.moments(values))


def polygon_panels(*corners):
    points = np.array(corners, complex)
    return Panels(Arcs.segments(points, np.roll(points, -1)))


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(
    ("a", "b", "count", "order"),
    [(1, 1, 12, 12), (2, 2, 24, 8), (1e-6, 1e-6, 200, 5), (2, 1, 32, 10), (50, 15, 64, 12)],
)
def test_fourier_modes_are_eigenfunctions(a, b, count, order, continuous):
    """On an ellipse, with q = (a - b) / (a + b): V takes cos(n t) / |z'| to
    (1 + q^n) cos(n t) / 2n, and K takes cos(n t) to -q^n cos(n t) / 2. Sines change q^n's sign."""
    panels = Panels.along(ellipse(0, a, b), count)
    flux, trace, single, double = matrices(panels, order, continuous)

    def angle(space):
        return (np.arange(count)[:, None] + (1 + space.rule[0]) / 2) * (2 * np.pi / count)

    speed = panels.speeds(flux.rule[0]) * count / np.pi
    for n in (1, 2, 3):
        for mode, sign in ((np.cos, 1), (np.sin, -1)):
            q = sign * ((a - b) / (a + b)) ** n
            density = projected(flux, mode(n * angle(flux)) / speed)
            values = projected(trace, mode(n * angle(trace)))
            assert density @ single @ density == pytest.approx(np.pi * (1 + q) / (2 * n), abs=1e-12)
            assert density @ double @ values == pytest.approx(-np.pi * q / 2, abs=1e-12)


SHAPES = {
    "square": polygon_panels(0, 1, 2, 2 + 2j, 2j),
    "acute": polygon_panels(0, 1, 3, 3 + 0.4j),
    "uneven": polygon_panels(0, 1, 1.02, 2, 2 + 1j, 1 + 0.05j, 1j),
    "star": Panels.along(parametric(lambda t: (1 + 0.3 * np.cos(5 * t)) * np.exp(1j * t)), 40),
}


@pytest.mark.parametrize("order", [1, 3, 12])
@pytest.mark.parametrize("shape", SHAPES)
def test_double_layer_of_one_is_minus_a_half_and_v_is_symmetric(shape, order):
    flux, _, single, double = matrices(SHAPES[shape], order)
    assert np.abs(double.sum(axis=1) + flux.moments(0.5)).max() < 1e-13
    assert np.abs(single - single.T).max() < 1e-13
    assert np.linalg.eigvalsh(single).min() > 0


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("shape", ["square", "acute", "uneven"])
def test_greens_identity_holds_for_a_harmonic_polynomial(shape, continuous):
    """Inside the curve, (1/2 + K) u = V du/dn."""
    panels = SHAPES[shape]
    flux, trace, single, double = matrices(panels, 5, continuous)
    z = panels.arcs.sample(flux.rule[0]) / 3
    velocity = panels.arcs.derivative.sample(flux.rule[0])
    density = projected(flux, (4 * z**3 * -1j * velocity / np.abs(velocity)).real / 3)
    values = ((panels.arcs.sample(lobatto(6)[0][:-1]) / 3) ** 4).real.ravel()
    residual = (flux.mass(trace) / 2 + double) @ values - single @ density
    assert np.abs(residual).max() < 1e-13


def test_rows_are_the_same_in_any_split():
    flux, trace, single, double = matrices(SHAPES["star"], 3, continuous=True)
    for rows in (slice(0, 1), slice(7, 30), slice(flux.size - 1, flux.size)):
        part = layer_rows(flux, trace, rows)
        assert np.abs(part[0] - single[rows]).max() < 1e-13
        assert np.abs(part[1] - double[rows]).max() < 1e-13


def graded_square():
    """Its panels shrink fiftyfold towards each corner."""
    side = (1 - np.cos(np.linspace(0, np.pi, 81)[:-1])) - 1 - 1j
    return polygon_panels(*np.outer(1j ** np.arange(4), side).ravel())


@pytest.mark.parametrize(("order", "continuous"), [(1, False), (3, True), (6, False)])
@pytest.mark.parametrize(
    "panels",
    [graded_square(), Panels.along(ellipse(3 + 1j, 1, 0.1), 300)],
    ids=["graded", "slender"],
)
def test_series_for_distant_panels_give_what_quadrature_gives(panels, order, continuous):
    """No panel is distant from the whole curve, so the whole matrices come from quadrature."""
    flux, trace, single, double = matrices(panels, order, continuous)
    assert distant_blocks(panels, np.arange(len(panels)), 1, 2) is None
    assert distant_blocks(panels, np.arange(30, 42), 1, 2) is not None
    for start in range(0, flux.size, flux.size // 7):
        rows = slice(start, min(start + 12 * order, flux.size))
        part = layer_rows(flux, trace, rows)
        assert np.abs(part[0] - single[rows]).max() < 1e-13
        assert np.abs(part[1] - double[rows]).max() < 1e-13


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("count", [16, 128])
def test_circulant_inverse_is_spectrally_equivalent(count, continuous):
    flux, _, single, _ = matrices(Panels.along(ellipse(0, 3, 1), count), 3, continuous)
    invert = circulant_inverse(flux)
    eigenvalues = np.linalg.eigvals([invert(column) for column in single]).real
    # The map onto the circle distorts lengths by the ratio of the axes at most.
    assert 1 / 3 < eigenvalues.min() < eigenvalues.max() < 3


def test_representation_formula_holds_from_beside_the_curve_to_far_away():
    def exact(z):
        return (1 / (z - 0.2) + np.log(z + 0.1j)).real, (1 / (z + 0.1j) - (z - 0.2) ** -2).conj()

    panels = Panels.along(circle(0, 2), 24)
    t = gauss(13)[0]
    z = panels.arcs.sample(t)
    u, grad_u = exact(z)
    fit = np.linalg.inv(legvander(t, 12)).T
    layers = LayerPotentials(panels, trace=u @ fit, flux=(grad_u.conj() * z / 2).real @ fit)
    distance = np.logspace(-8, 6, 300)
    points = (2 + distance) * np.exp(1j * np.arange(300))
    value, gradient = layers.potential(points)
    assert np.abs(value - exact(points)[0]).max() < 1e-12
    assert (np.abs(gradient - exact(points)[1]) < 1e-12 + 1e-14 / distance).all()
    assert np.abs(layers.potential(0.9 * z.ravel())[0]).max() < 1e-12

    on = np.concatenate([2 * np.exp(1j * np.arange(50)), [2.001, 1.999j]])
    point, panel, where = panels.touching(on)
    assert point.tolist() == list(range(50))
    for ours, true in zip(layers.on_curve(on[point], panel, where), exact(on[point]), strict=True):
        assert np.abs(ours - true).max() < 1e-11
