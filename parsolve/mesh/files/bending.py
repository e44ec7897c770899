"""Finding the edges of a mesh that lie on a curve, and bending them to it."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.proximity import boxes_of, overlapping
from parsolve.geometry.layout import place
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.soundness import side_place
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_TOLERANCE = 1e-5  # a vertex this close to a curve, relative to the curve's size, lies on it


@record
class Contact:
    """Which vertices of a mesh lie on a curve."""

    curve: Curve
    parameter: Array  # the curve's parameter at each vertex id; NaN for a vertex off the curve

    def holds(self, mesh: Mesh, sides: Array) -> Array:
        """Which of the sides have both ends on the curve."""
        return ~np.isnan(self._ends(mesh, sides)).any(axis=1)

    def spans(self, mesh: Mesh, sides: Array) -> Array:
        """The parameters at the sides' ends, the shorter way round the curve: (n, 2)."""
        facets = self.curve.facets
        span = self._ends(mesh, sides)
        length = np.concatenate([[0], np.cumsum(np.abs(np.diff(self.curve.at(facets))))])
        run = np.diff(np.interp(span, facets, length))[:, 0]
        span[:, 1] -= self.curve.period * np.rint(run / length[-1])
        return span

    def miss(self, mesh: Mesh, sides: Array) -> FileFault:
        """The error to raise when some of these sides should lie on the curve but do not."""
        ends = np.concatenate([sides, mesh.following[sides]])
        points = mesh.points[ends[np.isnan(self.parameter[mesh.vertex[ends]])]]
        distance = self.curve.nearest(points)[1]
        return FileFault(
            f"the mesh does not follow the shape: its vertex at "
            f"{place(points[distance.argmin()] + mesh.origin)} is {distance.min():.3g} off it"
        )

    def _ends(self, mesh: Mesh, sides: Array) -> Array:
        return self.parameter[mesh.vertex[np.stack([sides, mesh.following[sides]], axis=1)]]


def tolerances(mesh: Mesh, sides: Array, size: float, rounding: float) -> Array:
    """By vertex id, how near an end of these sides must be to a shape of this size to lie on it."""
    ends = np.concatenate([sides, mesh.following[sides]])
    length = np.abs(mesh.points[mesh.following[sides]] - mesh.points[sides])
    shortest = np.full(mesh.limits[0], np.inf)
    np.minimum.at(shortest, mesh.vertex[ends], np.tile(length, 2))
    # Allow for rounded coordinates, but stay well below the local edge length, or the next layer
    # of vertices would count as lying on the shape.
    return np.minimum(max(_TOLERANCE * size, 2 * rounding), 0.2 * shortest)


def contact(mesh: Mesh, sides: Array, curve: Curve, rounding: float) -> Contact:
    """Find which end points of these sides lie on the curve, and at which parameter."""
    ends = np.concatenate([sides, mesh.following[sides]])
    names, first = np.unique(mesh.vertex[ends], return_index=True)
    points = mesh.points[ends[first]]
    tolerance = tolerances(mesh, sides, curve.size, rounding)[names]

    # Project only the vertices inside the bounding box of a piece of the curve. `Curve.nearest`
    # would import SciPy, and spend most of its time on distant vertices.
    span = np.stack([curve.facets[:-1], curve.facets[1:]], axis=1)
    arcs = curve.facet_arcs.moved(curve.centre)
    boxes = boxes_of(points, points, tolerance)
    start, end = arcs.sample(np.array([-1.0, 1.0])).T
    facet, point = overlapping(boxes_of(start, end, curve.bulges), boxes)
    s = arcs.foot(facet, points[point], np.zeros(len(point)))
    distance = np.abs(arcs.at(facet, s) - points[point])
    t = span[facet, 0] + np.diff(span)[facet, 0] * (1 + s) / 2

    # Snap a vertex near a joint or corner to that exact parameter. Otherwise an edge could
    # include a tiny part of the curve's next piece.
    joints = np.concatenate([curve.joints, curve.corners])
    joint, near = overlapping(boxes_of(curve.at(joints), curve.at(joints)), boxes)
    gap = np.abs(curve.at(joints[joint]) - points[near])
    rank = np.concatenate([gap - 2 * tolerance[near], distance])
    point = np.concatenate([near, point])
    t = np.concatenate([joints[joint], t])
    good = np.flatnonzero(np.concatenate([gap, distance]) <= tolerance[point])
    good = good[np.argsort(rank[good], kind="stable")]
    found, best = np.unique(point[good], return_index=True)
    parameter = np.full(mesh.limits[0], np.nan)
    parameter[names[found]] = t[good[best]] % curve.period
    return Contact(curve, parameter)


def bend(mesh: Mesh, sides: Array, on: Contact) -> Mesh:
    """Curve these sides to follow the shape. Give one side for each edge, with both ends on it."""
    if not len(sides):
        return mesh
    curve = on.curve
    span = on.spans(mesh, sides)
    corners = np.concatenate([curve.corners + turns * curve.period for turns in (-1, 0, 1)])
    margin = 16 * EPSILON * curve.period
    after = np.searchsorted(corners, span.min(axis=1) + margin)
    cutting = after < np.searchsorted(corners, span.max(axis=1) - margin)
    if cutting.any():
        corner = curve.at(corners[after[cutting]])[0] + mesh.origin
        raise FileFault(
            f"the mesh does not follow the shape: the edge {side_place(mesh, sides[cutting][0])} "
            f"cuts off its corner at {place(corner)}"
        )
    return mesh.bent(sides, _straightened(curve.pieces(span)))


def _straightened(arcs: Arcs) -> Arcs:
    """Replace arcs that are straight, but not uniformly parametrised, by plain segments."""
    ends = arcs.sample(np.array([-1.0, 1.0]))
    chord = np.diff(ends)
    height = np.abs((arcs.coefficients[:, 2:] * chord.conj()).imag).sum(axis=1)
    flat = ~arcs.straight & (height <= 8 * EPSILON * np.abs(chord[:, 0]) ** 2)
    series = np.where(flat[:, None], 0, arcs.coefficients)
    series[flat, :2] = Arcs.segments(*ends[flat].T).coefficients
    return Arcs(series)


def welded(mesh: Mesh) -> Mesh:
    """Drop unused arcs, and make the others end at their vertices, which bending may have moved."""
    sides = np.flatnonzero((mesh.arc != STRAIGHT) & (mesh.span[:, 0] < 0))
    arcs = mesh.arcs[mesh.arc[sides]]
    ends = np.stack([mesh.points[sides], mesh.points[mesh.following[sides]]])
    series = arcs.coefficients.copy()
    series[:, :2] += Arcs.segments(*(ends - arcs.sample(np.array([-1.0, 1.0])).T)).coefficients
    degree = np.flatnonzero(series.any(axis=0)).max(initial=1)
    index = np.full(len(mesh.arcs) + 1, STRAIGHT, mesh.arc.dtype)
    index[mesh.arc[sides]] = np.arange(len(sides))
    return replace(mesh, arc=index[mesh.arc], arcs=Arcs(series[:, : degree + 1]))
