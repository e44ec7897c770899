"""Short ways to write layouts, for the tests of geometry and meshing."""

from dataclasses import replace

import numpy as np

from parsolve.geometry import shapes
from parsolve.geometry.enclosure import enclosing_circle
from parsolve.geometry.layout import Layout, Part


def layout(obstacles=(), regions=(), outer=None, sources=(), closed=False):
    made = Layout(
        Part("outer", outer),
        tuple(Part(f"obstacles.o{i}", curve) for i, curve in enumerate(obstacles)),
        tuple(Part(f"regions.r{i}", curve) for i, curve in enumerate(regions)),
        tuple(sources),
        closed,
    )
    return made if outer else replace(made, outer=Part("outer", enclosing_circle(made)))


def polygon(*points):
    return shapes.polygon(np.array(points, complex))


def box(left, right, bottom, top):
    return polygon(left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top)


def star(t):
    return (1 + 0.3 * np.cos(5 * t)) * np.exp(1j * t)


def joukowski(t):
    """A cambered airfoil, with its cusp at t = 0."""
    w = -0.1 + 0.1j + (1.1 - 0.1j) * np.exp(1j * t)
    return w + 1 / w
