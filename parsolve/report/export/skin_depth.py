"""The lowest frequency at which a conductor's skin is thin, as its skin resistance assumes."""

import math
from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, connected_components, cross
from parsolve.job.problem import Problem
from parsolve.job.quantities import MU_0
from parsolve.mesh.polygons import Mesh

DEPTHS = 5  # a skin is thin if this many skin depths fit into the conductor
_RAYS = 64
_CHORDS_TO_A_SIDE = 8


def thin_skin_limits(problem: Problem, mesh: Mesh) -> Iterator[tuple[str, float, float]]:
    """Each resistive conductor's name, smallest dimension in metres, and lowest frequency.

    The skin depth is 1 / sqrt(pi f mu_0 conductivity).
    """
    for boundary in problem.boundaries:
        if boundary.conductivity is None:
            continue
        assert problem.metres is not None, "a job with a conductivity has a unit of length"
        endless = boundary.placements[0].endless
        size = smallest_dimension(mesh, boundary.index, endless) * problem.metres
        if size > 0:
            lowest = (DEPTHS / size) ** 2 / (math.pi * MU_0 * boundary.conductivity)
            yield boundary.name, size, lowest


def smallest_dimension(mesh: Mesh, boundary: int, endless: bool = False) -> float:
    """The thickness of a trace or a tube, or a wire's diameter; of several pieces, the least.

    Rays go from a piece's surface straight into the metal, until they leave it. Their median
    length is taken, since the shortest would be zero beside any sharp corner. Where the rays never
    leave, as in a wall or a body that is cut by a plane of symmetry, the piece's extent counts,
    unless the conductor is `endless` and only the mesh sets that.
    """
    sides = np.flatnonzero(mesh.boundary == boundary)
    if not len(sides):
        return math.inf
    points = mesh.trace(sides, np.linspace(-1, 1, _CHORDS_TO_A_SIDE + 1))[0]
    starts = points[:, :-1]
    chords = np.diff(points)
    pieces = _pieces(mesh, sides)
    sizes = []
    for piece in np.unique(pieces):
        start = starts[pieces == piece].ravel()
        chord = chords[pieces == piece].ravel()
        travelled = np.cumsum(np.abs(chord))
        evenly = np.searchsorted(travelled, (np.arange(_RAYS) + 0.5) / _RAYS * travelled[-1])
        depths = [_depth(start[i], chord[i], starts.ravel(), chords.ravel()) for i in evenly]
        extent = math.inf if endless else math.hypot(np.ptp(start.real), np.ptp(start.imag))
        sizes.append(min(float(np.median(depths)), extent))
    return min(sizes)


def _pieces(mesh: Mesh, sides: Array) -> Array:
    """A label for each side, the same for sides that are connected."""
    ends = np.concatenate([mesh.vertex[sides], mesh.vertex[mesh.following[sides]]])
    start, end = np.unique(ends, return_inverse=True)[1].reshape(2, -1)
    return connected_components(len(ends), start, end)[start]


def _depth(start: complex, chord: complex, starts: Array, chords: Array) -> float:
    """The metal's depth along the normal at one chord's middle. Metal is on each chord's right."""
    direction = np.array(-1j * chord / abs(chord))
    offsets = starts - (start + chord / 2)
    slant = cross(direction, chords)
    leaves = slant < 0  # through these chords, the ray would pass from the metal into the field
    distance = cross(offsets, chords)[leaves] / slant[leaves]
    along = cross(offsets, direction)[leaves] / slant[leaves]
    hits = (np.abs(along - 0.5) <= 0.5 + 1e-9) & (distance >= 0)
    return float(distance[hits].min(initial=math.inf))
