"""From a file's nodes and elements to a mesh of anticlockwise cells."""

import numpy as np
from numpy.polynomial import chebyshev

from parsolve.arrays import Array, cross
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.geometry.curves.quadrature import gauss
from parsolve.geometry.layout import origin_for, place
from parsolve.mesh.files.formats.raw import FileFault, RawMesh
from parsolve.mesh.files.soundness import check_cells, check_edges, side_place
from parsolve.mesh.polygons import Mesh


def mesh_of(raw: RawMesh) -> tuple[Mesh, float]:
    """The file's cells in its order, and how far rounding may have moved its points.

    A vertex's id is its index in `raw.points`.
    """
    used = np.zeros(len(raw.points), bool)
    for nodes in (raw.vertices, *(nodes for _, nodes in raw.inner)):
        used[nodes] = True
    xyz = np.where(used[:, None], raw.points, raw.points[raw.vertices[0]])
    _check_plane(xyz)
    points = xyz[:, 0] + 1j * xyz[:, 1]
    origin = origin_for(points)
    rounding = _rounding(xyz[used, :2])
    points = points - origin

    mesh = Mesh.from_cells(points, raw.offsets, raw.vertices, origin)
    bulges = _bulges(raw, mesh, points, rounding)
    owner = mesh.owner
    clockwise = (np.bincount(owner, _swept(mesh, bulges)) < 0)[owner]
    if clockwise.any():
        # Reverse the clockwise cells: the order of their sides, and the direction of each side.
        sides = np.arange(len(owner))
        mirror = (raw.offsets[:-1] + raw.offsets[1:] - 1)[owner] - sides
        vertices = raw.vertices[np.where(clockwise, mesh.following[mirror], sides)]
        bulges = np.where(clockwise[:, None], _reversed(bulges[mirror]), bulges)
        mesh = Mesh.from_cells(points, raw.offsets, vertices, origin)

    twin = mesh.twin
    start = mesh.points
    end = mesh.points[mesh.following]
    sides = np.flatnonzero(bulges.any(axis=1) & (twin < np.arange(len(twin))))
    series = bulges[sides]
    series[:, :2] += Arcs.segments(start[sides], end[sides]).coefficients
    check_edges(mesh)
    gap = np.abs(bulges - _reversed(bulges[twin])).sum(axis=1)
    apart = (twin >= 0) & (gap > 1e-6 * np.abs(end - start) + 20 * rounding)
    if apart.any():
        raise FileFault(
            "the mesh is not conforming: the two cells at the edge "
            f"{side_place(mesh, apart.argmax())} give it different curves"
        )
    mesh = mesh.bent(sides, Arcs(series)) if len(sides) else mesh
    check_cells(mesh)
    return mesh, rounding


def _check_plane(xyz: Array) -> None:
    wild = ~(np.abs(xyz) < 1e100).all(axis=1)
    if wild.any():
        where = ", ".join(f"{value:g}" for value in xyz[wild.argmax()])
        raise FileFault(f"the node at ({where}) is not finite, or far too distant")
    extent = np.ptp(xyz, axis=0)
    if extent[2] > 1e-6 * extent[:2].max():
        low = xyz[xyz[:, 2].argmin()]
        high = xyz[xyz[:, 2].argmax()]
        raise FileFault(
            f"the mesh is not planar, or not parallel to the x-y plane: z is {low[2]:.8g} at "
            f"{place(complex(*low[:2]))} and {high[2]:.8g} at {place(complex(*high[:2]))}"
        )


def _rounding(xy: Array) -> float:
    """Estimate the coordinates' rounding error from the number of digits that the file has."""
    largest = np.abs(xy).max()
    extent = np.ptp(xy, axis=0).max()
    values = np.abs(xy[:: 1 + len(xy) // 500]).ravel()
    values = values[values > 1e-20 * largest]
    error = 8 * EPSILON * largest
    if len(values) and largest > 1e-100:
        # Assume at least six digits: coordinates such as 0.5 are exact, not coarsely rounded.
        steps = 10.0 ** -np.arange(6, 13)[:, None]
        decade = 10 ** np.ceil(np.log10(values))
        for units in (steps * decade, steps):
            scaled = values / units
            fits = ((np.abs(scaled - np.rint(scaled)) < 1e-3) & (scaled < 1e12)).all(axis=1)
            fits &= scaled.min(axis=1) > 0.5
            error = max(error, units[fits].max(initial=0))
        if largest < 1e30 and (values.astype(np.float32) == values).all():
            error = max(error, 1.2e-7 * largest)
    return float(min(error, max(1e-4 * extent, 8 * EPSILON * largest)))


def _bulges(raw: RawMesh, mesh: Mesh, points: Array, rounding: float) -> Array:
    """Each side's deviation from its chord, as a Chebyshev series; zero for a straight side."""
    degree = max([1, *(nodes.shape[1] + 1 for _, nodes in raw.inner)])
    bulges = np.zeros((len(mesh.points), degree + 1), complex)
    for sides, nodes in raw.inner:
        order = nodes.shape[1] + 1
        t = np.linspace(-1, 1, order + 1)
        start = mesh.points[sides, None]
        chord = mesh.points[mesh.following[sides], None] - start
        offset = points[nodes] - start - chord * (1 + t[1:-1]) / 2
        length = np.abs(chord)
        # A side whose inner nodes lie on its chord is straight, even if they are unevenly spaced.
        noise = np.minimum(2 * rounding + 1e-12 * length, 1e-3 * length)
        bent = (np.abs(cross(chord, offset)) > noise * length).any(axis=1)
        to_series = np.linalg.inv(chebyshev.chebvander(t, order))[:, 1:-1]
        bulges[sides[bent], : order + 1] = offset[bent] @ to_series.T
    return bulges


def _reversed(series: Array) -> Array:
    return series * (-1.0) ** np.arange(series.shape[1])


def _swept(mesh: Mesh, bulges: Array) -> Array:
    """Each side's term in the shoelace formula: a cell's terms sum to twice its signed area."""
    chord = mesh.points[mesh.following] - mesh.points
    swept = cross(mesh.points - mesh.points[mesh.offsets[mesh.owner]], chord)
    bent = np.flatnonzero(bulges.any(axis=1))
    if len(bent):
        arcs = Arcs(bulges[bent])
        t, weights = gauss(arcs.degree + 1)
        swept[bent] += (
            cross(arcs.sample(t), chord[bent, None] + arcs.derivative.sample(t)) @ weights
        )
    return swept
