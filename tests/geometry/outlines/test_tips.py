"""Airfoils whose surfaces coincide, or nearly so, towards the trailing edge."""

import numpy as np
import pytest

import parsolve
from parsolve.errors import InputError
from parsolve.geometry.arrangement.validity import check_layout
from parsolve.geometry.layout import Layout, Part
from parsolve.geometry.outlines.spline import outline


def joukowski(count, centre):
    """The image of a circle under w + 1/w, scaled to a chord of about 1; and its capacity."""
    w = centre + (1 - centre) * np.exp(2j * np.pi * np.arange(count + 1) / count)
    return (w + 1 / w + 2) / 4, abs(1 - centre) / 4


@pytest.mark.parametrize(
    ("count", "centre", "decimals"),
    [
        (160, -0.1, 5),
        (120, -0.1, 4),
        (240, -0.08 + 0.08j, 5),
        (300, -0.02 + 0.03j, 5),
        (400, -0.05, 6),
    ],
)
def test_a_rounded_table_of_a_cusp_has_the_exact_capacity(tmp_path, count, centre, decimals):
    points, capacity = joukowski(count, centre)
    np.savetxt(tmp_path / "wing.dat", np.stack([points.real, points.imag], 1), f"%.{decimals}f")
    job = {
        "obstacles": {
            "a": {"shape": "outline", "file": str(tmp_path / "wing.dat"), "dirichlet": 0}
        },
        "far_field": {"charge": "-2 * pi"},
        "sweep": {"order": 3},
    }
    (row,) = parsolve.run(job, tmp_path / "out").rows
    assert row["alpha"] == pytest.approx(-np.log(capacity), abs=1e-4)


@pytest.mark.parametrize("gap", [0, 1e-8, 1e-6, -1e-6])
def test_a_flat_tail_keeps_its_length_and_its_place(gap):
    points = joukowski(60, -0.1)[0][:-1]
    points[1:6] = points[1:6].real + 0.5j * gap
    points[-5:] = points[-5:].real - 0.5j * gap
    curve = outline(points)
    check_layout(Layout(Part("outer"), (Part("wing", curve),)))
    assert curve.nearest(points)[1].max() < 1e-5
    assert np.array_equal(outline(points[::-1]).arcs.coefficients, curve.arcs.coefficients)


def test_surfaces_that_truly_cross_are_still_refused():
    points = joukowski(60, -0.1)[0]
    points = np.where(points.real > 0.8, points.conj(), points)
    with pytest.raises(InputError, match="crosses or touches itself"):
        check_layout(Layout(Part("outer"), (Part("wing", outline(points)),)))


@pytest.mark.filterwarnings("error")
def test_a_body_between_two_coincident_corners_is_not_a_straight_side():
    x = (1 - np.cos(np.linspace(0, np.pi, 150))) / 2
    y = 0.45 * (0.2969 * x**0.5 - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    curve = outline(np.round(np.concatenate([(x + 1j * y)[::-1], x - 1j * y]), 4))
    assert curve.area == pytest.approx(2 * np.sum((y[1:] + y[:-1]) / 2 * np.diff(x)), rel=1e-3)
