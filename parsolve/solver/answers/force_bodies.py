"""The bodies on which forces act: obstacles, and regions with all that they enclose."""

import numpy as np

from parsolve.arrays import Array, connected_components, cross
from parsolve.geometry.curves.quadrature import gauss
from parsolve.mesh.partition import ancestors
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record
from parsolve.solver.solution.case_solution import CaseSolution

COMPONENTS = 3  # of each body's answer: Fx, Fy and the torque


@record
class ForceBody:
    """One that a uniform, isotropic medium without sources surrounds, and so has a force."""

    outside: Array  # which of this rank's cells lie outside it
    surface: Array  # their sides that face it
    faces: Array  # the same sides in the whole, unrefined mesh
    centroid: complex


def force_bodies(solution: CaseSolution) -> tuple[list[ForceBody | None], Array]:
    """Collective. Each obstacle and then each region, or None with a warning if it has no force.

    Also which of this rank's sides lie on an interface between regions.
    """
    problem = solution.problem
    mesh = solution.mesh
    whole = solution.whole_mesh
    # The questions of topology are answered on the whole, unrefined mesh.
    cell_here, cell_there = _coarse_cells(solution)
    bodies: list[ForceBody | None] = []

    def add(key: str, outside: Array, faces: Array, surface: Array, is_endless: bool) -> None:
        if _is_surrounded(solution, faces):
            own_outside = outside[cell_here[mesh.offsets[:-1]]]
            centroid = _centroid(whole, np.flatnonzero(faces))
            bodies.append(
                ForceBody(own_outside, np.flatnonzero(surface), np.flatnonzero(faces), centroid)
            )
            return
        bodies.append(None)
        if not is_endless:
            solution.warnings.append(
                f"output.forces: {key} has no force of its own, since it is not surrounded by "
                "one uniform, isotropic medium without sources"
            )

    for obstacle in problem.obstacles:
        faces = whole.boundary == obstacle.index
        surface = mesh.boundary == obstacle.index
        add(obstacle.key, np.ones(len(whole), bool), faces, surface, obstacle.endless)
    for number, region in enumerate(problem.regions, start=1):
        outside = _outside(whole, number)
        faces = (whole.twin >= 0) & outside[whole.owner] & ~outside[whole.owner[whole.twin]]
        surface = outside[cell_here] & ~outside[cell_there]
        add(f"regions.{region.name}", outside, faces, surface, is_endless=False)
    is_interface = (mesh.boundary == INTERIOR) & (
        whole.region[cell_here] != whole.region[cell_there]
    )
    return bodies, is_interface


def rigid_motions(bodies: list[ForceBody], points: Array) -> Array:
    """Those whose work gives Fx, Fy and the torque: (*points.shape, bodies, 3)."""
    turning = 1j * (points[..., None] - np.array([body.centroid for body in bodies]))
    return np.stack(np.broadcast_arrays(1 + 0j, 1j, turning), axis=-1)


def _coarse_cells(solution: CaseSolution) -> tuple[Array, Array]:
    """Collective. For each side, the ancestors of its own cell and of its twin's, if any."""
    mesh = solution.mesh
    comm = solution.comm
    level = solution.discretisation.spaces.level
    here = ancestors(solution.whole_mesh, level, comm.rank, comm.size)[mesh.owner]
    (there,) = solution.operator.space.at_twins(here)
    return here, np.where(mesh.boundary == INTERIOR, there, here)


def _is_surrounded(solution: CaseSolution, faces: Array) -> bool:
    """Whether these sides of the whole mesh lie in a simple medium, and touch no other surface."""
    whole = solution.whole_mesh
    twin = whole.twin
    is_simple = [
        bool(m.coefficient.constant) and not m.anisotropy and m.source.constant == 0
        for m in solution.problem.materials
    ]
    if not faces.any() or not np.array(is_simple)[whole.region[whole.owner[faces]]].all():
        return False
    is_own = faces | (faces[twin] & (twin >= 0))
    starts_on_body = np.isin(whole.points, whole.points[faces])
    touches = starts_on_body | starts_on_body[whole.following]
    return not (whole.on_surface & ~is_own & touches).any()


def _outside(whole: Mesh, region: int) -> Array:
    """The cells that can be reached from the outer boundary without crossing a region."""
    count = len(whole)
    twin = whole.twin
    owner = whole.owner
    is_other = (whole.region != region)[owner]
    inner = is_other & (twin >= 0) & is_other[twin]
    on_boundary = is_other & (twin < 0)
    first = np.append(owner[inner], owner[on_boundary])
    second = np.append(owner[twin[inner]], count + whole.boundary[on_boundary])
    piece = connected_components(count + whole.boundary.max() + 1, first, second)
    outermost = count + OUTER if OUTER in whole.boundary else owner[whole.points.real.argmax()]
    return (piece[:count] == piece[outermost]) & (whole.region != region)


def _centroid(whole: Mesh, sides: Array) -> complex:
    """Of the area that the sides enclose; or of their length, if that has none."""
    t, weights = gauss(whole.arcs.degree + 2)
    points, velocity = whole.trace(sides, t)
    base = points[0, 0]
    length = np.abs(velocity) * weights
    swept = cross(points - base, velocity) * weights
    if abs(swept.sum()) < 1e-11 * length.sum() ** 2:
        return complex((points * length).sum() / length.sum())
    return complex(base + 2 / 3 * ((points - base) * swept).sum() / swept.sum())
