import numpy as np
import pytest

from parsolve.errors import InputError
from parsolve.geometry.outlines.spline import outline

STATIONS = np.array([0, 1.25, 2.5, 5, 7.5, 10, 15, 20, 25, 30, 40, 50, 60, 70, 80, 90, 95, 100])


def naca(thickness, x, last):
    y = 5 * thickness * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - last * x**4)
    return np.concatenate([(x + 1j * y)[::-1], (x - 1j * y)[1:]])


def fourfold(points):
    return np.concatenate([1j**k * np.asarray(points) for k in range(4)])


def test_a_circle_is_approached_at_fourth_order():
    curves = [outline(np.exp(2j * np.pi * np.arange(n) / n)) for n in (16, 32)]
    coarse, fine = (abs(curve.area - np.pi) for curve in curves)
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.15)
    assert not len(curves[0].corners)


def test_the_spline_passes_through_its_points_and_is_twice_differentiable():
    t = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 60))
    points = 2 * np.cos(t) + 1j * np.sin(t)
    curve = outline(points)
    assert np.sort(curve.at(curve.joints)) == pytest.approx(np.sort(points), abs=1e-14)
    second = curve.arcs.derivative.derivative.sample(np.array([-1.0, 1.0]))
    second /= np.diff(curve.breaks)[:, None] ** 2
    assert second[:, 0] == pytest.approx(np.roll(second[:, 1], 1), rel=1e-6)


@pytest.mark.parametrize("thickness", [0.06, 0.12, 0.24])
@pytest.mark.parametrize(("last", "corners"), [(0.1036, 1), (0.1015, 2)])
def test_trailing_edges_are_sharp_and_coarse_noses_are_round(thickness, last, corners):
    curve = outline(naca(thickness, STATIONS / 100, last))
    assert curve.at(curve.corners).real == pytest.approx([1] * corners)
    assert curve.area == pytest.approx(0.683 * thickness, rel=0.01)


@pytest.mark.parametrize("steps", [1, 2, 3, 10])
@pytest.mark.parametrize("digits", [6, 16])
def test_a_square_has_four_straight_sides_however_many_points_lie_along_them(steps, digits):
    points = fourfold(1 + 1j * np.linspace(-1, 1, steps + 1)[:-1]) * np.exp(0.3j)
    curve = outline(np.round(points, digits))
    assert len(curve.joints) == len(curve.corners) == curve.arcs.straight.sum() == 4
    assert curve.area == pytest.approx(4, abs=1e-5)


@pytest.mark.parametrize(
    ("points", "corners", "area"),
    [
        (fourfold([3 - 1j, 3 + 1j, 1 + 1j]), 12, 20),
        (fourfold([3 - 2.5j, 3 + 2.5j]), 8, 35.5),
        (fourfold(1 + 1j + 0.3 * np.exp(0.125j * np.pi * np.arange(5))), 0, 6.4 + 0.09 * np.pi),
        (np.exp(1j * np.linspace(0, np.pi, 13)), 2, np.pi / 2),
    ],
    ids=["cross", "chamfers", "fillets", "half disk"],
)
def test_straight_sides_stay_straight(points, corners, area):
    curve = outline(points)
    assert len(curve.corners) == corners
    assert curve.area == pytest.approx(area, rel=1e-4)


@pytest.mark.parametrize("last", [0.1036, 0.1015])
def test_direction_start_and_repeats_change_no_bit(last):
    points = naca(0.12, STATIONS / 100, last) * np.exp(0.2j) + 3
    curve = outline(points)
    for other in (points[::-1], np.roll(points, 7), np.roll(points.repeat(2)[::-1], 5)):
        again = outline(other)
        assert np.array_equal(again.arcs.coefficients, curve.arcs.coefficients)
        assert np.array_equal(again.breaks, curve.breaks)
        assert again.centre == curve.centre


@pytest.mark.parametrize("points", [[], [0, 1], [1, 1, 1], [0, 1, 3, 2], [0, 1, np.nan]])
def test_points_that_enclose_nothing_are_refused(points):
    with pytest.raises(InputError):
        outline(np.array(points, complex))
