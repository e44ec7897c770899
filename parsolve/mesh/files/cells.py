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

_LARGEST_COORDINATE = 1e100  # so that products of a few lengths cannot overflow
_SAMPLED_POINTS = 500  # about how many points are examined for their number of digits
_SINGLE_EPSILON = 1.2e-7  # the relative spacing of numbers in single precision


def mesh_of(raw: RawMesh) -> tuple[Mesh, float]:
    """The file's cells in its order, and how far rounding may have moved its points.

    A vertex's id is its index in `raw.points`.
    """
    used = np.zeros(len(raw.points), bool)
    used[raw.vertices] = True
    for _, nodes in raw.inner:
        used[nodes] = True
    # Unused nodes may lie anywhere, so move them onto a used one.
    xyz = np.where(used[:, None], raw.points, raw.points[raw.vertices[0]])
    _check_plane(xyz)
    points = xyz[:, 0] + 1j * xyz[:, 1]
    origin = origin_for(points)
    rounding = _rounding(xyz[used, :2])
    points = points - origin

    mesh = Mesh.from_cells(points, raw.offsets, raw.vertices, origin)
    bulges = _bulges(raw, mesh, points, rounding)
    mesh, bulges = _anticlockwise(mesh, bulges, points)
    check_edges(mesh)
    twin = mesh.twin  # it is worked out anew on each use
    _check_twins_agree(mesh, twin, bulges, rounding)
    mesh = _curved(mesh, twin, bulges)
    check_cells(mesh)
    return mesh, rounding


def _anticlockwise(mesh: Mesh, bulges: Array, points: Array) -> tuple[Mesh, Array]:
    """Reverse the clockwise cells: the order of their sides, and the direction of each side."""
    owner = mesh.owner
    is_clockwise = np.bincount(owner, _shoelace_terms(mesh, bulges)) < 0
    if not is_clockwise.any():
        return mesh, bulges
    flipped = is_clockwise[owner]
    sides = np.arange(len(owner))
    # A cell's first side becomes its last, and so on.
    mirror = (mesh.offsets[:-1] + mesh.offsets[1:] - 1)[owner] - sides
    vertices = mesh.vertex[np.where(flipped, mesh.following[mirror], sides)]
    bulges = np.where(flipped[:, None], _reversed(bulges[mirror]), bulges)
    return Mesh.from_cells(points, mesh.offsets, vertices, mesh.origin), bulges


def _curved(mesh: Mesh, twin: Array, bulges: Array) -> Mesh:
    """Give each edge that bulges an arc: its chord plus the bulge of its later side."""
    sides = np.flatnonzero(bulges.any(axis=1) & (twin < np.arange(len(twin))))
    if not len(sides):
        return mesh
    chords = Arcs.segments(mesh.points[sides], mesh.points[mesh.following[sides]])
    series = bulges[sides]
    series[:, :2] += chords.coefficients
    return mesh.bent(sides, Arcs(series))


def _check_twins_agree(mesh: Mesh, twin: Array, bulges: Array, rounding: float) -> None:
    length = np.abs(mesh.points[mesh.following] - mesh.points)
    gap = np.abs(bulges - _reversed(bulges[twin])).sum(axis=1)
    apart = (twin >= 0) & (gap > 1e-6 * length + 20 * rounding)
    if apart.any():
        raise FileFault(
            "the mesh is not conforming: the two cells at the edge "
            f"{side_place(mesh, apart.argmax())} give it different curves"
        )


def _check_plane(xyz: Array) -> None:
    out_of_range = ~(np.abs(xyz) < _LARGEST_COORDINATE).all(axis=1)
    if out_of_range.any():
        where = ", ".join(f"{value:g}" for value in xyz[out_of_range.argmax()])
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
    values = np.abs(xy[:: 1 + len(xy) // _SAMPLED_POINTS]).ravel()
    values = values[values > 1e-20 * largest]  # zeros tell nothing
    least_error = 8 * EPSILON * largest
    error = least_error
    if len(values) and largest > 1e-100:
        # Assume at least six digits: coordinates such as 0.5 are exact, not coarsely rounded.
        decimal_units = 10.0 ** -np.arange(6, 13)[:, None]
        significant_units = decimal_units * 10 ** np.ceil(np.log10(values))
        error = max(
            error, _coarsest_unit(values, significant_units), _coarsest_unit(values, decimal_units)
        )
        if largest < 1e30 and (values.astype(np.float32) == values).all():
            error = max(error, _SINGLE_EPSILON * largest)
    return float(min(error, max(1e-4 * extent, least_error)))


def _coarsest_unit(values: Array, units: Array) -> float:
    """The largest unit of the last digit that the values may have been rounded to, or 0.

    Each row of `units` is one number of digits. It fits if all values are whole multiples.
    """
    multiples = values / units
    has_full_pattern = (np.abs(multiples - np.rint(multiples)) < 1e-3) & (multiples < 1e12)
    fits = has_full_pattern.all(axis=1) & (multiples.min(axis=1) > 0.5)
    return float(units[fits].max(initial=0))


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
    """The Chebyshev series of the same curves, run backwards."""
    return series * (-1.0) ** np.arange(series.shape[1])


def _shoelace_terms(mesh: Mesh, bulges: Array) -> Array:
    """Each side's term in the shoelace formula: a cell's terms sum to twice its signed area."""
    chord = mesh.points[mesh.following] - mesh.points
    terms = cross(mesh.points - mesh.points[mesh.offsets[mesh.owner]], chord)
    bent = np.flatnonzero(bulges.any(axis=1))
    if len(bent):
        arcs = Arcs(bulges[bent])
        t, weights = gauss(arcs.degree + 1)
        velocity = chord[bent, None] + arcs.derivative.sample(t)
        terms[bent] += cross(arcs.sample(t), velocity) @ weights
    return terms
