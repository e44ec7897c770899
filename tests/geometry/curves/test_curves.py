import numpy as np
import pytest
from geometry.sample_layouts import joukowski, polygon, star

from parsolve.errors import InputError
from parsolve.geometry.curves.arcs import Arcs, along
from parsolve.geometry.curves.primitives import circle, ellipse, parametric
from parsolve.geometry.curves.proximity import boxes_of, overlapping, separation

T = np.linspace(-1, 1, 11)
QUARTERS = np.arange(4) * np.pi / 2


def test_an_arc_holds_its_function_and_derivative_to_rounding():
    arcs = Arcs.fit(lambda t: np.exp(1j * t)[None], 24)
    assert arcs.degree < 17
    assert np.abs(arcs.sample(T) - np.exp(1j * T)).max() < 2e-15
    assert np.abs(arcs.derivative.sample(T) - 1j * np.exp(1j * T)).max() < 1e-13
    span = np.array([[0.7, -0.2]])
    part = arcs.restricted(np.array([0]), span)
    assert np.abs(part.sample(T) - np.exp(1j * along(span, T))).max() < 2e-15


def test_dropping_noisy_terms_leaves_the_ends_in_place():
    arcs = Arcs.fit(lambda t: np.exp(1j * t)[None], 24, noise=1e-5)
    assert arcs.degree < 8
    assert np.abs(arcs.sample(T[[0, -1]]) - np.exp([-1j, 1j])).max() < 1e-15


@pytest.mark.parametrize(
    ("curve", "area"),
    [
        (ellipse(1e6, 50, 15, 20), 750 * np.pi),
        (polygon(0, 1j, 1j, 2 + 1j, 2), 2),
        (parametric(star), 1.045 * np.pi),
        (parametric(lambda t: star(-t)), 1.045 * np.pi),
        (parametric(lambda t: np.cos(t - 0.2) ** 3 + 1j * np.sin(t - 0.2) ** 3), 3 * np.pi / 8),
    ],
)
def test_shapes_run_anticlockwise_around_their_area(curve, area):
    assert curve.area == pytest.approx(area, rel=1e-13)


def test_inside_and_distance_are_exact_even_between_arc_and_chord():
    rng = np.random.default_rng(0)
    offset = rng.choice([-1, 1], 3000) * 10 ** rng.uniform(-12, -0.1, 3000)
    points = 3 + (1 + offset) * np.exp(2j * np.pi * rng.random(3000))
    curve = circle(3, 1)
    assert (curve.encloses(points) == (offset < 0)).all()
    assert np.abs(curve.nearest(points)[1] - np.abs(offset)).max() < 1e-14


def test_inside_is_right_for_a_concave_curve_and_level_with_vertices():
    rng = np.random.default_rng(1)
    points = rng.uniform(-1.5, 1.5, 5000) + 1j * rng.uniform(-1.5, 1.5, 5000)
    inside = np.abs(points) < np.abs(star(np.angle(points)))
    assert (parametric(star).encloses(points) == inside).all()
    level = np.array([-2, 0, 2, -0.5 + 1j, -0.5 - 1j])
    assert polygon(1, 1j, -1, -1j).encloses(level).tolist() == [False, True, False, False, False]


@pytest.mark.parametrize("power", [1, 2, 3])
@pytest.mark.parametrize("shift", [0.3, 1.0, np.pi / 4])
def test_joints_are_where_a_derivative_jumps_and_nowhere_else(power, shift):
    def position(t):
        s = np.sin(t - shift)
        return (1 + 0.3 * np.abs(s) * s ** (power - 1)) * np.exp(1j * t)

    curve = parametric(position)
    kinks = [shift, shift + np.pi]
    assert curve.joints == pytest.approx(np.union1d(QUARTERS, kinks), abs=1e-9)
    assert curve.corners == pytest.approx(kinks if power == 1 else [], abs=1e-12)
    t = np.linspace(0, 2 * np.pi, 1001)
    assert np.abs(curve.at(t) - position(t)).max() < 1e-13


def test_a_steep_smooth_formula_has_no_kink():
    curve = parametric(lambda t: (1 + 0.1 * np.tanh(300 * np.sin(t - 0.4))) * np.exp(1j * t))
    assert curve.joints == pytest.approx(QUARTERS)


def test_the_cusp_of_a_smooth_formula_is_a_corner():
    assert parametric(lambda t: joukowski(t - 1)).corners == pytest.approx([1.0])


def test_facets_resolve_the_tips_of_a_slender_shape():
    curve = ellipse(0, 1, 1e-3)
    velocity = curve.velocity(curve.facets)
    assert np.abs(np.angle(velocity[1:] / velocity[:-1])).max() < np.radians(6.5)


@pytest.mark.parametrize(
    ("position", "cause"),
    [
        (lambda t: np.exp(0.9j * t), "not closed"),
        (lambda t: 0 * t + 1j, "single point"),
        (lambda t: np.where(t > 3, np.nan, np.exp(1j * t)), "not finite"),
        (lambda t: np.exp(1j * t) * (1 + (abs(t - 2) < 0.7)), "jumps"),
    ],
)
def test_a_formula_that_is_no_closed_curve_is_refused(position, cause):
    with pytest.raises(InputError, match=cause):
        parametric(position)


@pytest.mark.parametrize("counts", [(0, 5), (7, 900), (777, 333)])
def test_overlapping_boxes_are_those_that_comparing_all_finds(counts):
    rng = np.random.default_rng(2)
    starts = [rng.random(n) + 1j * rng.random(n) for n in counts]
    a, b = (boxes_of(z, z + 0.03 * np.exp(7j * rng.random(len(z))), 0.002) for z in starts)
    expected = np.nonzero((a[:, :, None] <= -b[[2, 3, 0, 1], None]).all(axis=0))
    assert sorted(zip(*overlapping(a, b), strict=True)) == sorted(zip(*expected, strict=True))


def test_separation_of_segments():
    a, b, c, d = np.array([[-1, 1, -1j, 1j], [0, 1, 3, 4], [0, 2, 1 + 1j, 1 + 5j]]).T
    assert separation(a, b, c, d) == pytest.approx([0, 2, 1])
