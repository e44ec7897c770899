import numpy as np
import pytest
from geometry.sample_layouts import box, endless, part, section

from parsolve.geometry.curves.primitives import circle, ellipse
from parsolve.geometry.enclosure import core_of, enclosing_circle


def test_the_core_holds_shapes_sources_and_finite_bounds():
    given = section([endless(top=-1), box(0, 1, 0, 1)], [endless(left=-3)], sources=[7 + 2j])
    assert core_of(given) == (2 + 0.5j, 5)


def test_the_core_holds_a_slanted_ellipse_closely():
    centre, half = core_of(section([endless(top=0), ellipse(2j, 3, 1, 20)]))
    exact = np.hypot(3 * np.cos(np.radians(20)), np.sin(np.radians(20)))
    assert exact <= half - abs(centre.real) < 1.001 * exact


def test_a_core_with_no_length_has_half_width_one():
    assert core_of(section([endless(top=4)])) == (4j, 1)


def test_the_automatic_circle_holds_polylines_and_pieces():
    curve = enclosing_circle(section([part(circle(0, 1), pieces=[(-2, -6), circle(5, 1)])]))
    assert np.abs(curve.at(np.arange(6.0))) == pytest.approx(1.75 * 6)
