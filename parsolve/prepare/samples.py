"""Quadrature points on a starting mesh, in the user's coordinates, at which data are examined."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import gauss
from parsolve.mesh.polygons import Mesh
from parsolve.vem.batches import cell_rules


def region_samples(mesh: Mesh, region: int, count: int) -> Iterator[tuple[Array, Array]]:
    """Points and weights for some cells at a time, from Gauss rules of `count` points."""
    cells = mesh.select(np.flatnonzero(mesh.region == region))
    for _, points, weights in cell_rules(cells, count):
        yield points, weights


def boundary_samples(mesh: Mesh, boundary: int, count: int) -> tuple[Array, Array]:
    """Points and weights: (sides, count)."""
    t, weights = gauss(count)
    points, velocity = mesh.trace(np.flatnonzero(mesh.boundary == boundary), t)
    return points + mesh.origin, np.abs(velocity) * weights
