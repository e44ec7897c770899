"""The bodies in a flow that have a circulation: their trailing edges and chords."""

import numpy as np

from parsolve.arrays import Array, cross, dot
from parsolve.errors import InputError
from parsolve.job.formulas.fields import Field, harmonic_jet, uniform_gradient
from parsolve.job.problem import Problem
from parsolve.job.settings import Boundary
from parsolve.mesh.corners import Junctions
from parsolve.mesh.measures import largest_along, zero_along
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_EDGE = np.radians(205)  # a corner can be a trailing edge only if the fluid fills a larger angle
_SHARP = np.radians(305)  # above this angle a corner is a sharp edge, and never half of a blunt one
_WIDEST_BASE = 0.25  # of the chord: two corners that are nearer form a blunt edge
_POINTED = 0.7  # unless a third is about as near: the ratio of their distances from the last corner
_FOLDED = np.radians(350)  # above this angle the surface runs into a corner along the base
_STRAIGHT = 1e-6  # in radians: by how much a straight base may miss the other corner
_UNIFORM = 1e-9  # the relative change of a stream that counts as none
_LEVEL = 1e-9  # of a body's size: points that differ by less are equally far downstream
_OFF_VERTICES = np.linspace(-0.99764, 0.99236, 9)  # parameters along a side that no cut meets


@record
class LiftingBody:
    """An obstacle with a circulation."""

    boundary: int  # its index
    edge: Array  # the trailing edge's one or two corners, in the mesh's coordinates; or none
    exponent: Array  # p at each of those corners, where u behaves like r^p
    chord: float
    speed: float | None  # of the applied field, if that is uniform
    rear: complex  # a point of its surface, about the farthest towards +x, that is never a vertex
    # If a blunt edge sheds a wake: the direction in which the surface runs into each corner.
    wake: Array | None = None


@record
class _Edges:
    """A body's corners that are sharp enough to be a trailing edge."""

    points: Array
    angle: Array  # that the fluid fills at each
    heading: Array  # the direction of the face at which that angle starts


def bodies_of(problem: Problem, mesh: Mesh, junctions: Junctions) -> list[LiftingBody]:
    """The obstacles with a circulation. Raises InputError for "kutta" with no trailing edge."""
    return [
        _body(obstacle, problem.far_field.applied, mesh, junctions)
        for obstacle in problem.obstacles
        if obstacle.circulation is not None
    ]


def _body(
    obstacle: Boundary, applied: Field | None, mesh: Mesh, junctions: Junctions
) -> LiftingBody:
    key = f"{obstacle.key}.circulation"
    sides = np.flatnonzero(mesh.boundary == obstacle.index)
    _check_free(mesh, sides, key)
    points = mesh.points[sides]
    size = float(np.abs(points - points[0]).max())
    stream, speed = _stream(applied, points.mean() + mesh.origin, size)
    downstream = np.array(stream / abs(stream) if stream else 1, complex)
    samples = mesh.trace(sides, _OFF_VERTICES)[0].ravel()
    rear = complex(samples[samples.real.argmax()])
    edges = _edges(mesh, junctions, obstacle.index)
    if obstacle.circulation == "kutta" and not (len(edges.points) and stream):
        lacking = "a sharp or blunt edge, and this body is smooth"
        cause = lacking if stream else "a stream to tell which edge trails; give far_field.applied"
        raise InputError(f'{key}: "kutta" needs {cause}; or give the circulation as a number')

    def chord_from(point: complex) -> float:
        return largest_along(mesh, sides, lambda _, z: np.abs(z - point))[0]

    if not len(edges.points):
        chord = obstacle.chord or chord_from(_smooth_tail(mesh, sides, downstream, size))
        return LiftingBody(obstacle.index, edges.points, edges.angle, chord, speed, rear)
    trailing = _rearmost(edges.points, downstream, size)
    chord = max(chord_from(corner) for corner in edges.points[trailing])
    if len(trailing) == 1 and edges.angle[trailing[0]] <= _SHARP:
        trailing = _with_other_end_of_base(edges.points, trailing[0], _WIDEST_BASE * chord)
    corners = edges.points[trailing]
    wake = None
    if 0 < abs(corners[0] - corners[-1]) <= _WIDEST_BASE * chord:
        chord = chord_from(corners.mean())
        wake = _wake(corners, edges.heading[trailing], edges.angle[trailing])
    return LiftingBody(
        boundary=obstacle.index,
        edge=corners,
        exponent=np.pi / edges.angle[trailing],
        chord=obstacle.chord or chord,
        speed=speed,
        rear=rear,
        wake=wake,
    )


def _stream(applied: Field | None, centre: complex, size: float) -> tuple[complex, float | None]:
    """The applied velocity at a body's centre; and its size, if it is uniform round the body."""
    if applied is None:
        return 0j, None
    if uniform := uniform_gradient(applied, centre, size, _UNIFORM):
        return uniform, abs(uniform)
    return complex(harmonic_jet(applied, np.array([centre]), size / 10)[1][0]), None


def _edges(mesh: Mesh, junctions: Junctions, boundary: int) -> _Edges:
    fans = [fan for fan in junctions.fans if mesh.boundary[junctions.sides[fan[0]]] == boundary]
    angle = np.array([junctions.angle[fan].sum() for fan in fans])
    first = np.array([fan[0] for fan in fans], int)[angle > _EDGE]
    return _Edges(
        mesh.points[junctions.sides[first]], angle[angle > _EDGE], junctions.heading[first]
    )


def _wake(corners: Array, heading: Array, angle: Array) -> Array | None:
    """The directions in which the flow leaves a blunt edge's corners.

    At each corner, one face leaves it along `heading` and the other is turned from that by `angle`.
    None unless the base is straight, and the body lies upstream of it at both corners.
    """
    faces = np.stack([heading, heading * np.exp(1j * angle)], axis=1)
    is_base = np.abs(np.angle(faces / (corners[::-1] - corners)[:, None])) < _STRAIGHT
    if (is_base.sum(axis=1) != 1).any() or (angle > _FOLDED).any():
        return None
    surfaces = faces[~is_base]
    return -surfaces / np.abs(surfaces)


def _rearmost(points: Array, downstream: Array, size: float) -> Array:
    """The index of the point farthest downstream; or, of several level ones, the outer two.

    Choosing one of them would let the mesh's numbering decide the sign of the lift.
    """
    along = dot(points, downstream)
    level = np.flatnonzero(along >= along.max() - _LEVEL * size)
    across = cross(downstream, points[level])
    return np.unique(level[[across.argmin(), across.argmax()]])


def _with_other_end_of_base(corners: Array, last: int, widest: float) -> Array:
    """The last corner's index, and that of the corner with which it forms a blunt edge, if any.

    A corner that lies about midway between two others is the tip of a pointed tail, and has none.
    """
    distance = np.abs(corners - corners[last])
    nearest = np.argsort(distance, kind="stable")
    base, third = np.append(distance[nearest], [np.inf, np.inf])[1:3]
    return nearest[:2] if base <= min(widest, _POINTED * third) else nearest[:1]


def _smooth_tail(mesh: Mesh, sides: Array, downstream: Array, size: float) -> complex:
    """The point of a body without edges that is farthest downstream, or the middle of a flat back.

    Comparing values places a smooth maximum to only half the digits, so the point is taken where
    the tangent runs across the stream.
    """
    side = np.array([largest_along(mesh, sides, lambda _, z: dot(z, downstream))[1]])
    if mesh.arc[side[0]] == STRAIGHT:
        vertices = mesh.points[sides]
        return complex(vertices[_rearmost(vertices, downstream, size)].mean())
    t = np.linspace(-1, 1, 33)
    best = int(dot(mesh.trace(side, t)[0][0], downstream).argmax())
    low = t[max(best - 1, 0)]
    high = t[min(best + 1, 32)]
    tail = zero_along(mesh, side, low, high, lambda _, velocity: -dot(velocity, downstream))
    return complex(mesh.trace(side, np.array([tail]))[0][0, 0])


def _check_free(mesh: Mesh, sides: Array, key: str) -> None:
    """Raise InputError unless a body's sides form one closed loop, with fluid all around it."""
    following = dict(zip(mesh.vertex[sides], mesh.vertex[mesh.following[sides]], strict=True))
    vertex = mesh.vertex[sides[0]]
    while vertex in following:
        vertex = following.pop(vertex)
    if following or vertex != mesh.vertex[sides[0]]:
        raise InputError(f"{key}: needs a body in one piece, with the fluid all around it")
