"""Finding the edges of a mesh that lie on a curve, and bending them to it."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.curves.proximity import boxes_of, overlapping
from parsolve.geometry.layout import place
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.soundness import ends_of, side_place
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_TOLERANCE = 1e-5  # a vertex this close to a curve, relative to the curve's size, lies on it


@record
class VerticesOnCurve:
    """Which vertices of a mesh lie on a curve."""

    curve: Curve
    parameter: Array  # the curve's parameter at each vertex id; NaN for a vertex off the curve

    def contains(self, mesh: Mesh, sides: Array) -> Array:
        """Which of the sides have both ends on the curve."""
        return ~np.isnan(self._end_parameters(mesh, sides)).any(axis=1)

    def spans(self, mesh: Mesh, sides: Array) -> Array:
        """The parameters at the sides' ends, the shorter way round the curve: (n, 2)."""
        facets = self.curve.facets
        span = self._end_parameters(mesh, sides)
        facet_lengths = np.abs(np.diff(self.curve.at(facets)))
        arc_length = np.concatenate([[0], np.cumsum(facet_lengths)])
        covered = np.diff(np.interp(span, facets, arc_length))[:, 0]
        # A side that seems to cover over half of the curve crosses the parameter's origin instead.
        span[:, 1] -= self.curve.period * np.rint(covered / arc_length[-1])
        return span

    def off_curve_fault(self, mesh: Mesh, sides: Array) -> FileFault:
        """The error to raise when some of these sides should lie on the curve but do not."""
        ends = ends_of(mesh, sides)
        is_off = np.isnan(self.parameter[mesh.vertex[ends]])
        points = mesh.points[ends[is_off]]
        distance = self.curve.nearest(points)[1]
        return FileFault(
            f"the mesh does not follow the shape: its vertex at "
            f"{place(points[distance.argmin()] + mesh.origin)} is {distance.min():.3g} off it"
        )

    def _end_parameters(self, mesh: Mesh, sides: Array) -> Array:
        return self.parameter[mesh.vertex[np.stack([sides, mesh.following[sides]], axis=1)]]


def tolerances(mesh: Mesh, sides: Array, size: float, rounding: float) -> Array:
    """By vertex id, how near an end of these sides must be to a shape of this size to lie on it."""
    ends = ends_of(mesh, sides)
    length = np.abs(mesh.points[mesh.following[sides]] - mesh.points[sides])
    shortest = np.full(mesh.limits[0], np.inf)
    np.minimum.at(shortest, mesh.vertex[ends], np.tile(length, 2))
    # Allow for rounded coordinates, but stay well below the local edge length, or the next layer
    # of vertices would count as lying on the shape.
    return np.minimum(max(_TOLERANCE * size, 2 * rounding), 0.2 * shortest)


def vertices_on(curve: Curve, mesh: Mesh, sides: Array, rounding: float) -> VerticesOnCurve:
    """Find which end points of these sides lie on the curve, and at which parameter."""
    ends = ends_of(mesh, sides)
    ids, first = np.unique(mesh.vertex[ends], return_index=True)
    points = mesh.points[ends[first]]
    tolerance = tolerances(mesh, sides, curve.size, rounding)[ids]
    boxes = boxes_of(points, points, tolerance)
    point_at_joint, t_at_joint, to_joint = _nearby_joints(curve, points, boxes)
    point_at_foot, t_at_foot, to_foot = _nearby_feet(curve, points, boxes)

    # Of a vertex's matches within its tolerance the nearest wins, but a joint or corner comes
    # before any other. Otherwise an edge could include a tiny part of the curve's next piece.
    point = np.concatenate([point_at_joint, point_at_foot])
    t = np.concatenate([t_at_joint, t_at_foot])
    distance = np.concatenate([to_joint, to_foot])
    priority = np.concatenate([to_joint - 2 * tolerance[point_at_joint], to_foot])
    matches = np.flatnonzero(distance <= tolerance[point])
    matches = matches[np.argsort(priority[matches], kind="stable")]
    found, best = np.unique(point[matches], return_index=True)
    parameter = np.full(mesh.limits[0], np.nan)
    parameter[ids[found]] = t[matches[best]] % curve.period
    return VerticesOnCurve(curve, parameter)


def _nearby_joints(curve: Curve, points: Array, boxes: Array) -> tuple[Array, Array, Array]:
    """For each joint or corner in a point's box: that point's index, the parameter, the gap."""
    t = np.concatenate([curve.joints, curve.corners])
    joint, point = overlapping(boxes_of(curve.at(t), curve.at(t)), boxes)
    return point, t[joint], np.abs(curve.at(t[joint]) - points[point])


def _nearby_feet(curve: Curve, points: Array, boxes: Array) -> tuple[Array, Array, Array]:
    """Project each point onto the facets that its box meets: its index, the parameter, the gap.

    `Curve.nearest` would import SciPy, and spend most of its time on distant points.
    """
    arcs = curve.facet_arcs.moved(curve.centre)
    start, end = arcs.sample(np.array([-1.0, 1.0])).T
    facet, point = overlapping(boxes_of(start, end, curve.bulges), boxes)
    s = arcs.foot(facet, points[point], np.zeros(len(point)))
    t = curve.facets[facet] + np.diff(curve.facets)[facet] * (1 + s) / 2
    return point, t, np.abs(arcs.at(facet, s) - points[point])


def bend(mesh: Mesh, sides: Array, on: VerticesOnCurve) -> Mesh:
    """Curve these sides to follow the shape. Give one side for each edge, with both ends on it."""
    if not len(sides):
        return mesh
    curve = on.curve
    span = on.spans(mesh, sides)
    corners = np.concatenate([curve.corners + turns * curve.period for turns in (-1, 0, 1)])
    margin = 16 * EPSILON * curve.period
    next_corner = np.searchsorted(corners, span.min(axis=1) + margin)
    cutting = next_corner < np.searchsorted(corners, span.max(axis=1) - margin)
    if cutting.any():
        corner = curve.at(corners[next_corner[cutting]])[0] + mesh.origin
        raise FileFault(
            f"the mesh does not follow the shape: the edge {side_place(mesh, sides[cutting][0])} "
            f"cuts off its corner at {place(corner)}"
        )
    return mesh.bent(sides, _straightened(curve.pieces(span)))


def _straightened(arcs: Arcs) -> Arcs:
    """Replace arcs that are straight, but not uniformly parametrised, by linear segments."""
    ends = arcs.sample(np.array([-1.0, 1.0]))
    chord = np.diff(ends)
    # A bound on the arc's distance from its chord, times the chord's length.
    height = np.abs((arcs.coefficients[:, 2:] * chord.conj()).imag).sum(axis=1)
    flat = ~arcs.straight & (height <= 8 * EPSILON * np.abs(chord[:, 0]) ** 2)
    series = np.where(flat[:, None], 0, arcs.coefficients)
    series[flat, :2] = Arcs.segments(*ends[flat].T).coefficients
    return Arcs(series)


def with_arcs_fitted(mesh: Mesh) -> Mesh:
    """Drop unused arcs, and make the others end at their vertices, which bending may have moved."""
    # Of the sides that share an arc, take the one that runs along it forwards.
    sides = np.flatnonzero((mesh.arc != STRAIGHT) & (mesh.span[:, 0] < 0))
    arcs = mesh.arcs[mesh.arc[sides]]
    ends = np.stack([mesh.points[sides], mesh.points[mesh.following[sides]]])
    start_shift, end_shift = ends - arcs.sample(np.array([-1.0, 1.0])).T
    series = arcs.coefficients.copy()
    series[:, :2] += Arcs.segments(start_shift, end_shift).coefficients
    degree = np.flatnonzero(series.any(axis=0)).max(initial=1)
    # The new index of each old arc. STRAIGHT, which is -1, maps to itself through the last entry.
    index = np.full(len(mesh.arcs) + 1, STRAIGHT, mesh.arc.dtype)
    index[mesh.arc[sides]] = np.arange(len(sides))
    return replace(mesh, arc=index[mesh.arc], arcs=Arcs(series[:, : degree + 1]))
