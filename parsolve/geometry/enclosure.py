"""The outer curve of a job that names none."""

import numpy as np

from parsolve.geometry.curve import Curve
from parsolve.geometry.layout import Layout
from parsolve.geometry.shapes import circle

_ROOM = 1.75  # the radius, over that of a circle which just holds everything


def enclosing_circle(layout: Layout) -> Curve:
    """A circle well clear of all obstacles, regions and point sources.

    Where they have no extent to go by, its radius is 1.
    """
    parts = (*layout.obstacles, *layout.regions)
    curves = [part.curve for part in parts if part.curve is not None]
    t = np.linspace(-1, 1, 17)
    outlines = [curve.centre + curve.arcs.sample(t).ravel() for curve in curves]
    points = np.concatenate([np.array(layout.sources, complex), *outlines])
    if not len(points):
        return circle(0j, 1.0)
    x, y = points.real, points.imag
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2
    reach = float(np.abs(points - centre).max())
    return circle(centre, _ROOM * reach if reach else max(1.0, 1e-6 * abs(centre)))
