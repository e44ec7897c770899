"""Short ways to write layouts, for the tests of geometry and meshing."""

from dataclasses import replace

import numpy as np

from parsolve.geometry.curves import primitives
from parsolve.geometry.enclosure import enclosing_circle
from parsolve.geometry.layout import Box, Layout, Part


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
    return primitives.polygon(np.array(points, complex))


def box(left, right, bottom, top):
    return polygon(left + 1j * bottom, right + 1j * bottom, right + 1j * top, left + 1j * top)


def star(t):
    return (1 + 0.3 * np.cos(5 * t)) * np.exp(1j * t)


def joukowski(t):
    """A cambered airfoil, with its cusp at t = 0."""
    w = -0.1 + 0.1j + (1.1 - 0.1j) * np.exp(1j * t)
    return w + 1 / w


def endless(left=-np.inf, right=np.inf, bottom=-np.inf, top=np.inf):
    return Box(left, right, bottom, top)


def part(shape, holes=(), pieces=(), conducts=True):
    """A part of any shape: a curve, an endless box, or a tuple of points for a polyline."""
    if isinstance(shape, Part):
        return shape
    kind = {Box: "box", tuple: "polyline"}.get(type(shape), "curve")
    holes = tuple(part(hole) for hole in holes)
    pieces = tuple(part(piece) for piece in pieces)
    return Part("piece", holes=holes, pieces=pieces, conducts=conducts, **{kind: shape})


def insulator(shape, **more):
    return part(shape, conducts=False, **more)


def section(obstacles=(), regions=(), wall=None, sources=()):
    """A layout of shapes or parts: inside a wall, endless, or in the automatic outer curve."""
    made = Layout(
        Part("outer") if wall is None else replace(part(wall), key="outer"),
        tuple(replace(part(shape), key=f"obstacles.o{i}") for i, shape in enumerate(obstacles)),
        tuple(replace(part(shape), key=f"regions.r{i}") for i, shape in enumerate(regions)),
        tuple(sources),
        wall is not None,
    )
    if made.closed or made.endless:
        return made
    return replace(made, outer=Part("outer", enclosing_circle(made)))
