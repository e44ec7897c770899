"""Data that come in pieces: where these meet on a mesh, and warnings where some may be missed."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.layout import place
from parsolve.job.formulas.fields import Field
from parsolve.job.formulas.switches import Switches, switches_along, turning_points
from parsolve.job.formulas.switching_terms import can_jump
from parsolve.job.landmarks import SAMPLED_FROM, SAMPLED_TO, SAMPLES_TO_A_DECADE
from parsolve.job.settings import Boundary
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.roughness import SAMPLED_POINTS, RoughPoints, rough_points

_UNSEEN = 0.01  # of a side: a narrower piece may lie between the points of the error estimate
# Limits on the sides, and on the straight lines, along which a region is searched for a jump.
_MOST_SIDES = 2000
_MOST_LINES = 64
_JUMP = 1e-6  # the least step that counts as one, over the values on its two sides


def pieces_of_data(spec: MeshSpec, mesh: Mesh, boundary: Boundary) -> tuple[RoughPoints, list[str]]:
    """Where a boundary's varying data jump or kink, and warnings about what may be missed."""
    data = boundary.condition.data
    sides = np.flatnonzero(mesh.boundary == boundary.index)
    arcs = mesh.side_arcs(sides).moved(mesh.origin)
    if not isinstance(data.definition, str):
        warnings = _warnings_for_function(data, arcs, boundary.endless) if len(sides) else []
        return replace(
            rough_points(mesh, sides, data.unchecked_at), of_u=boundary.conducts
        ), warnings
    switches = switches_along(arcs, data.definition)
    rough = replace(rough_points(mesh, sides, data.unchecked_at, switches), of_u=boundary.conducts)
    # With a tolerance, each rough point becomes a vertex.
    vertices = rough.points + mesh.origin if spec.adaptive else None
    return rough, _warnings_for_formula(data, arcs, switches, vertices)


def _warnings_for_function(data: Field, arcs: Arcs, is_endless: bool) -> list[str]:
    advice = "a piece between the samples is missed. The pieces of a formula are all found"
    if is_endless:
        return [
            f"{data.key}: is a Python function on an endless boundary. It was sampled at "
            f"{SAMPLES_TO_A_DECADE} points to a decade, from {SAMPLED_FROM:g} to {SAMPLED_TO:g} "
            f"either side of the axis, and along the mesh; {advice}"
        ]
    t = np.linspace(-1, 1, SAMPLED_POINTS // len(arcs) + 2)
    values = data.unchecked_at(arcs.sample(t))
    if np.ptp(values) != 0:
        return []
    return [
        f"{data.key}: is a Python function, and is {values.flat[0]:g} at all the {values.size:,} "
        f"points at which it was sampled; {advice}"
    ]


def _warnings_for_formula(
    data: Field, arcs: Arcs, switches: Switches, new_vertices: Array | None
) -> list[str]:
    if not switches.is_complete:
        return [
            f"{data.key}: switches too often for its pieces to be found, so it was only sampled, "
            f"at about {SAMPLED_POINTS:,} points along the mesh; a piece between them is missed"
        ]
    gaps = np.abs(switches.points[:, None] - switches.points)
    gaps[gaps <= switches.noise] = np.inf
    widths = gaps.min(axis=1, initial=np.inf)
    side_lengths = 2 * np.abs(arcs.coefficients[switches.arc, 1])
    for row in np.flatnonzero(widths < _UNSEEN * side_lengths):
        point = switches.points[row]
        width = widths[row]
        # Beside a vertex that is there already, a new one would leave only slivers.
        is_clear = (1 - abs(switches.t[row])) / 2 > _UNSEEN
        if new_vertices is None or not (is_clear and (np.abs(new_vertices - point) < width).any()):
            return [
                f"{data.key}: has a piece at {place(point)} that is only {width:.2g} wide. "
                "The mesh may miss it, and so may the error estimates; refine the mesh there"
                + (", or give sweep.tolerance" if new_vertices is None else "")
            ]
    return []


def jump_within(mesh: Mesh, region: int, field: Field) -> complex | None:
    """A point inside a region's cells at which its coefficient or source jumps, if one is found."""
    inside = mesh.region[mesh.owner] == region
    twin = mesh.twin
    sides = np.flatnonzero(inside & inside[twin] & (twin > np.arange(len(twin))))
    on_sides = rough_points(mesh, sides[:: len(sides) // _MOST_SIDES + 1], field.unchecked_at)
    points = on_sides.points[on_sides.jumps & (np.abs(on_sides.t) < 1 - 1e-6)] + mesh.origin
    if not len(points) and isinstance(field.definition, str) and can_jump(field.definition):
        points = _jumps_between_sides(mesh, region, field, field.definition)
    return complex(points[0]) if len(points) else None


def _jumps_between_sides(mesh: Mesh, region: int, field: Field, formula: str) -> Array:
    """Jumps round a patch that is too small for any side to cross.

    The formula's terms single out the patch's x along any level line. The upright lines at such
    places then cross it.
    """
    x = (mesh.points + mesh.origin).real
    y = (mesh.points + mesh.origin).imag
    ends = np.array([[x.min()], [x.max()]]) + 1j * y.mean()
    places = np.unique(turning_points(Arcs.segments(*ends), formula)[0].real)
    places = np.concatenate([places, (places[1:] + places[:-1]) / 2])[:_MOST_LINES]
    upright = switches_along(Arcs.segments(places + 1j * y.min(), places + 1j * y.max()), formula)
    if not len(upright.points):
        return upright.points
    # A jump is a step that stays the same, however near to the switch its two sides are taken.
    aside = np.outer([-1j, 1j], upright.noise)
    near = field.unchecked_at(upright.points + aside)
    far = field.unchecked_at(upright.points + aside * 100)
    step = np.abs(near[1] - near[0])
    jumps = (step > np.abs(far[1] - far[0]) / 2) & (step > _JUMP * np.abs(near).max(axis=0))
    # One on the region's own edge, or on the side of a cell, does no harm.
    around = upright.points + np.outer([1, 1j, -1, -1j], 1e4 * upright.noise) - mesh.origin
    cells, miss = Locator(mesh).find(around.ravel())
    cells = cells.reshape(around.shape)
    miss = miss.reshape(around.shape)
    is_inside = ((miss == 0) & (cells == cells[0]) & (mesh.region[cells] == region)).all(axis=0)
    return upright.points[jumps & is_inside]
