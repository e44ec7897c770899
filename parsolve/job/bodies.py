"""The bodies in a flow that have a circulation: their trailing edges and chords."""

import numpy as np

from parsolve.arrays import Array, dot
from parsolve.errors import InputError
from parsolve.job.fields import harmonic_jet
from parsolve.job.problem import Problem
from parsolve.mesh.corners import Junctions
from parsolve.mesh.measures import largest_along
from parsolve.mesh.polygons import Mesh
from parsolve.records import record

_EDGE = np.radians(205)  # a corner can be a trailing edge only if the fluid fills a larger angle
_SHARP = np.radians(305)  # above this angle a corner is a sharp edge, and never half of a blunt one
_WIDEST_BASE = 0.25  # of the chord: two corners that are nearer form a blunt edge


@record
class Body:
    boundary: int
    edge: Array  # the trailing edge's one or two corners, in the mesh's coordinates; or none
    exponent: Array  # p at each of those corners, where u behaves like r^p
    chord: float
    speed: float | None  # of the applied field, if that is uniform


def bodies_of(problem: Problem, mesh: Mesh, junctions: Junctions) -> list[Body]:
    """The obstacles with a circulation. Raises InputError for "kutta" with no trailing edge."""
    lifting = [i for i, b in enumerate(problem.boundaries) if b.circulation is not None]
    return [_body(problem, mesh, junctions, index) for index in lifting]


def _body(problem: Problem, mesh: Mesh, junctions: Junctions, index: int) -> Body:
    boundary, sides = problem.boundaries[index], np.flatnonzero(mesh.boundary == index)
    key, applied = f"obstacles.{boundary.name}.circulation", problem.far_field.applied
    _check_free(mesh, sides, key)
    points = mesh.points[sides]
    size = float(np.abs(points - points[0]).max())
    stream, speed = 0j, None
    if applied is not None:
        around = points.mean() + size * np.exp(2j * np.arange(7)) * np.arange(7) / 2
        slopes = harmonic_jet(applied, around + mesh.origin, size / 10)[1]
        stream = complex(slopes[0])
        speed = abs(stream) if np.abs(slopes - stream).max() < 1e-9 * abs(stream) else None
    downstream = np.array(stream or 1, complex)

    fans = [fan for fan in junctions.fans if mesh.boundary[junctions.sides[fan[0]]] == index]
    angle = np.array([junctions.angle[fan].sum() for fan in fans])
    corners = mesh.points[junctions.sides[[fan[0] for fan in fans]]][angle > _EDGE]
    angle = angle[angle > _EDGE]
    if boundary.circulation == "kutta" and not (len(corners) and stream):
        lacking = "a sharp or blunt edge, and this body is smooth"
        cause = lacking if stream else "a stream to tell which edge trails; give far_field.applied"
        raise InputError(f'{key}: "kutta" needs {cause}; or give the circulation as a number')

    def chord_from(point: complex) -> float:
        return largest_along(mesh, sides, lambda _, z: np.abs(z - point))[0]

    if not len(corners):
        last = largest_along(mesh, sides, lambda _, z: dot(z, downstream))[2]
        return Body(index, corners, angle, boundary.chord or chord_from(last), speed)
    last_corner = corners[dot(corners, downstream).argmax()]
    edge = np.argsort(np.abs(corners - last_corner), kind="stable")[:2]
    base = np.abs(np.diff(corners[edge])).sum()
    if angle[edge[0]] > _SHARP or base > _WIDEST_BASE * chord_from(last_corner):
        edge = edge[:1]
    chord = boundary.chord or chord_from(corners[edge].mean())
    return Body(index, corners[edge], np.pi / angle[edge], chord, speed)


def _check_free(mesh: Mesh, sides: Array, key: str) -> None:
    """Raise InputError unless a body's sides form one closed loop, with fluid all around it."""
    following = dict(zip(mesh.vertex[sides], mesh.vertex[mesh.following[sides]], strict=True))
    vertex = mesh.vertex[sides[0]]
    while vertex in following:
        vertex = following.pop(vertex)
    if following or vertex != mesh.vertex[sides[0]]:
        raise InputError(f"{key}: needs a body in one piece, with the fluid all around it")
