"""Feature curves, cut at the joints of their shapes."""

import numpy as np
import pytest
from geometry.sample_layouts import box, layout

from parsolve.geometry.arrangement.validity import arranged
from parsolve.geometry.curves.primitives import circle, ellipse, parametric

QUARTERS = np.arange(5) * np.pi / 2


def cuts(given, figure):
    """The parameters at which a figure's feature curves start or end."""
    pieces = [piece for piece in arranged(given).features_between_joints if piece.figure == figure]
    return sorted({round(t, 12) for piece in pieces for t in (piece.low, piece.high)})


@pytest.mark.parametrize("degrees", [0, 30, 200])
def test_a_circle_is_cut_at_its_own_quarters_and_where_it_is_crossed(degrees):
    given = layout([ellipse(0, 1, 1, degrees)], [box(0.5, 2, -2, 2)])
    crossings = np.radians([60 - degrees, 300 - degrees]) % (2 * np.pi)
    assert cuts(given, 1) == pytest.approx(np.unique(np.append(QUARTERS, crossings).round(12)))


@pytest.mark.parametrize("offset", [0, 5e-9])
def test_a_crossing_beside_a_joint_is_moved_onto_it(offset):
    assert cuts(layout([circle(0, 1)], [box(offset, 2, -2, 2)]), 1) == pytest.approx(QUARTERS)


def test_a_hidden_outline_leaves_no_cut():
    given = layout([], [box(0, 1, 0, 1), box(-1, 2, -1, 1)])
    assert cuts(given, 1) == [2, 3]  # the side that the two share
    assert cuts(layout([], [circle(0, 1), box(-1, 2, -2, 2)]), 2) == [0, 1, 2, 3, 4]


def test_a_shared_side_has_the_joints_of_the_earlier_shape():
    half_disk = parametric(lambda t: np.cos(t) + 1j * np.maximum(np.sin(t), 0))
    assert cuts(layout([half_disk], [box(-2, 2, -1, 0)]), 1) == pytest.approx(QUARTERS)
