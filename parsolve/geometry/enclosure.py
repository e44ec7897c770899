"""Circles and squares that hold a layout's finite parts."""

import math

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.primitives import circle, radius_of
from parsolve.geometry.layout import Layout

# The automatic outer curve's radius, over that of a circle which just holds everything.
_ROOM = 1.75


def enclosing_circle(layout: Layout) -> Curve:
    """The outer curve of a job that names none: a circle well clear of all parts and sources.

    If there is no shape and at most one source, its radius is 1.
    """
    parts = [part for part in layout.shapes() if part is not layout.outer]
    t = np.linspace(-1, 1, 17)
    curves = [part.curve for part in parts if part.curve is not None]
    outlines = [curve.centre + curve.arcs.sample(t).ravel() for curve in curves]
    corners = [point for part in parts for point in part.polyline]
    points = np.concatenate([np.array([*layout.sources, *corners], complex), *outlines])
    if not len(points):
        return circle(0j, 1.0)
    x = points.real
    y = points.imag
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2
    reach = float(np.abs(points - centre).max())
    return circle(centre, _ROOM * reach if reach else max(1.0, 1e-6 * abs(centre)))


def core_of(layout: Layout) -> tuple[complex, float]:
    """The centre and half-width of the layout's core: a square around all that is finite in it.

    That is its shapes, point sources and landmarks, and the finite bounds of its endless
    rectangles. If these set no length, as for a single ground plane, the half-width is 1.
    """
    points = [*layout.sources, *(landmark.at for landmark in layout.landmarks)]
    x: list[float] = []
    y: list[float] = []
    for part in layout.shapes():
        points += part.polyline
        if part.curve is not None:
            points += _extent(part.curve)
        if part.box is not None:
            x += filter(math.isfinite, (part.box.left, part.box.right))
            y += filter(math.isfinite, (part.box.bottom, part.box.top))
    x += [z.real for z in points]
    y += [z.imag for z in points]
    x = x or [0.0]
    y = y or [0.0]
    half_width = max(max(x) - min(x), max(y) - min(y)) / 2
    return complex(min(x) + max(x), min(y) + max(y)) / 2, float(half_width) or 1.0


def _extent(curve: Curve) -> list[complex]:
    """Two opposite corners of a box that holds the curve."""
    radius = radius_of(curve)
    if radius is not None:
        return [curve.centre + sign * complex(radius, radius) for sign in (-1, 1)]
    series: Array = curve.arcs.coefficients
    if curve.arcs.degree == 1:
        points = series[:, 0] - series[:, 1]
        bulge = 0.0
    else:
        samples = curve.arcs.sample(np.linspace(-1, 1, 33))
        points = samples.ravel()
        bulge = np.abs(np.diff(samples, 2)).max() / 4
    low = complex(points.real.min() - bulge, points.imag.min() - bulge)
    high = complex(points.real.max() + bulge, points.imag.max() + bulge)
    return [curve.centre + low, curve.centre + high]
