"""The solution sampled along the obstacles' surfaces, and at points of given cells."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.field.potential import Potential
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.report.data.outlines import chains

_BESIDE_TIP = 0.01


@record
class SurfaceSamples:
    """Samples along one chain of a boundary's sides, which has the domain on its left.

    The arrays are (sides, samples), and include both ends of each side.
    """

    points: Array  # in the user's coordinates
    normal: Array  # of unit length, into the domain
    distance: Array  # along the chain, from its start
    u: Array
    gradient: Array


def sample_surfaces(potential: Potential, chosen: Array, pieces: int) -> Iterator[SurfaceSamples]:
    """Sample each chain that the chosen sides make. A closed one starts at its leftmost vertex."""
    mesh = potential.mesh
    t = np.linspace(-1, 1, pieces + 1)
    for chain in chains(mesh, chosen):
        sides = _from_the_left(mesh, chain)
        points = mesh.trace(sides, t)[0]
        velocity = mesh.trace(sides, t * (1 - 1e-6))[1]  # at a cusp itself it would vanish
        cells = np.repeat(mesh.owner[sides], len(t))
        u, gradient = sample_cells(
            potential, cells, points.ravel(), np.repeat(points.mean(axis=1), len(t))
        )
        distance = np.append(0, np.abs(np.diff(points.ravel())).cumsum())
        yield SurfaceSamples(
            points=points + mesh.origin,
            normal=1j * np.exp(1j * np.angle(velocity)),
            distance=distance.reshape(points.shape),
            u=u.reshape(points.shape),
            gradient=gradient.reshape(points.shape),
        )


def sample_cells(
    potential: Potential, cells: Array, points: Array, towards: Array | None = None
) -> tuple[Array, Array]:
    """Like `Potential.in_cells`, but with NaN for infinity, and u continuous within each cell.

    With a circulation, u then jumps on the cells' edges nearest to the cut. A jump within a cell
    would be interpolated by a viewer, and give false contours.

    The infinite gradient at a corner cell's tip is taken a little way `towards` another point of
    the cell, by default its centre.
    """
    u, gradient = potential.in_cells(cells, points)
    centres = potential.cells.centres(cells)
    at_tip = np.isnan(gradient) & np.isfinite(u)
    beside = points + _BESIDE_TIP * ((centres if towards is None else towards) - points)
    gradient[at_tip] = potential.in_cells(cells[at_tip], beside[at_tip])[1]
    if len(potential.vortices):
        u += potential.vortices.jump_along(centres, points)
    # Both are infinite at a point source. ParaView's colour ranges skip NaN, but not infinity.
    u[~np.isfinite(u)] = np.nan
    gradient[~np.isfinite(gradient)] = complex(np.nan, np.nan)
    return u, gradient


def _from_the_left(mesh: Mesh, sides: Array) -> Array:
    """A closed chain, turned to start at its leftmost vertex; an open one as it is."""
    if mesh.vertex[sides[0]] != mesh.vertex[mesh.following[sides[-1]]]:
        return sides
    starts = mesh.points[sides]
    return np.roll(sides, -np.lexsort((starts.imag, starts.real))[0])
