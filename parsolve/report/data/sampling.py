"""The solution sampled along the obstacles' surfaces."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.field.potential import Potential
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.report.data.outlines import chains


@record
class SurfaceSamples:
    """A connected stretch of one boundary, with the domain on its left.

    The arrays are (sides, samples), and include both ends of each side.
    """

    points: Array  # in the user's coordinates
    normal: Array  # of unit length, into the domain
    distance: Array  # along the stretch, from its start
    u: Array
    gradient: Array


def surfaces(potential: Potential, chosen: Array, pieces: int) -> Iterator[SurfaceSamples]:
    """The stretches that the chosen sides make. A closed one starts at its leftmost vertex."""
    mesh = potential.mesh
    t = np.linspace(-1, 1, pieces + 1)
    for chain in chains(mesh, chosen):
        sides = _from_the_left(mesh, chain)
        points = mesh.trace(sides, t)[0]
        velocity = mesh.trace(sides, t * (1 - 1e-6))[1]  # the speed vanishes at a cusp
        u, gradient = cellwise(potential, np.repeat(mesh.owner[sides], len(t)), points.ravel())
        distance = np.append(0, np.abs(np.diff(points.ravel())).cumsum())
        arrays = (array.reshape(points.shape) for array in (distance, u, gradient))
        yield SurfaceSamples(points + mesh.origin, 1j * np.exp(1j * np.angle(velocity)), *arrays)


def cellwise(potential: Potential, cells: Array, points: Array) -> tuple[Array, Array]:
    """Like `Potential.in_cells`, but with NaN for infinity, and u continuous within each cell.

    With a circulation, u then jumps on the cells' edges nearest to the cut. A jump within a cell
    would be interpolated by a viewer, and give false contours.
    """
    u, gradient = potential.in_cells(cells, points)
    if len(potential.vortices):
        u += potential.vortices.gained(potential.frames[cells, :2] @ [1, 1j], points)
    # At a point source: ParaView's colour ranges skip NaN, but not infinity.
    u[~np.isfinite(u)] = np.nan
    gradient[~np.isfinite(gradient)] = complex(np.nan, np.nan)
    return u, gradient


def _from_the_left(mesh: Mesh, sides: Array) -> Array:
    if mesh.vertex[sides[0]] != mesh.vertex[mesh.following[sides[-1]]]:
        return sides
    starts = mesh.points[sides]
    return np.roll(sides, -np.lexsort((starts.imag, starts.real))[0])
