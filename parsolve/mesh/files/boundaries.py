"""Finding the edges of a mesh file that belong to each obstacle and to the outer curve."""

from functools import partial

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Layout, Part, place
from parsolve.mesh.files.bending import bend, contact
from parsolve.mesh.files.checked import KEY, Bend, MeshFile, blaming
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Selection, union
from parsolve.mesh.files.loops import extent
from parsolve.mesh.files.soundness import side_place
from parsolve.mesh.files.strips import along_polyline
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record

_LOOPS_SHOWN = 12


@record
class Claim:
    """The edges that an obstacle, a piece or the outer curve takes."""

    part: Part
    tag: int  # the mesh's `boundary` for them
    sides: Array  # one for each edge
    bends: list[Bend]


def is_chosen(part: Part) -> bool:
    """Whether `group` or `near` says what the part takes. If not, its shape does."""
    return bool(part.groups) or part.near is not None


def selected_sides(file: MeshFile, part: Part) -> list[Selection]:
    """What the `group` of an obstacle or of the outer curve selects."""
    return [file.edges.by_label(group, file.cells) for group in part.groups]


def claim_boundaries(file: MeshFile, layout: Layout) -> tuple[Array, list[Claim]]:
    """Each side's `boundary`, which an inner edge has on both its sides, and the claims."""
    mesh = file.mesh
    loops = file.loops
    outer = layout.outer
    twin = file.mesh.twin
    boundary = np.full(len(mesh.points), INTERIOR, np.int32)
    claims: list[Claim] = []

    def claimant(side: int) -> str:
        return next(c.part.key for c in claims if np.isin([side, twin[side]], c.sides).any())

    def claim(part: Part, tag: int) -> None:
        with blaming(part.key, file.path):
            sides, bends = _sides_of(file, part)
            for side in sides[~np.isin(boundary[sides], (INTERIOR, tag))][:1]:
                raise FileFault(f"{claimant(side)} claims the edge {side_place(mesh, side)} too")
            inner = sides[twin[sides] >= 0]
            if len(inner) and part is outer:
                raise FileFault(
                    f"its group has the edge {side_place(mesh, inner[0])}, which lies between two "
                    "cells and not on a boundary; only an obstacle can take such edges"
                )
        boundary[sides] = boundary[twin[inner]] = tag
        claims.append(Claim(part, tag, sides, bends))

    for tag, obstacle in enumerate(layout.obstacles, 1):
        for part in (obstacle, *obstacle.pieces):
            claim(part, tag)
    for part in outer.pieces:
        claim(part, OUTER)
    outermost = loops.sides[np.isin(loops.loop, loops.outermost)]
    left = outermost[np.isin(boundary[outermost], (INTERIOR, OUTER))]
    explicit = outer.curve is not None or is_chosen(outer)
    if not len(left) and (explicit or layout.closed):
        raise InputError(
            f"{outer.key}: {file.path}: {claimant(outermost[0])} claims the outermost "
            "loop, as a shield with nothing beyond it, so leave [outer] out"
        )
    if explicit:
        claim(outer, OUTER)
    elif layout.closed or len(left) == len(outermost):
        claims.append(Claim(outer, OUTER, left[boundary[left] == INTERIOR], []))
        boundary[left] = OUTER

    if OUTER in boundary and not layout.closed:
        _check_open(file, outer, boundary)
    for side in loops.sides[boundary[loops.sides] == INTERIOR][:1]:
        raise InputError(
            f"{KEY}: {file.path}: nothing claims the boundary edge {side_place(mesh, side)}; add "
            f"an obstacle with its `group`, a point `near` it, or its shape. "
            + _loop_list(file, boundary)
        )
    _check_contacts(file, layout, claims)
    return boundary, [claim for claim in claims if len(claim.sides)]


def _check_open(file: MeshFile, outer: Part, boundary: Array) -> None:
    """The boundary elements need one loop, with the whole mesh inside it."""
    mesh = file.mesh
    loops = file.loops
    if len(loops.outermost) > 1:
        apart = loops.sides[np.argmax(loops.loop == loops.outermost[1])]
        raise InputError(
            f"{KEY}: {file.path}: the mesh is not connected, and an open outer boundary must "
            f"enclose all its pieces, but the one with the edge {side_place(mesh, apart)} lies "
            "outside; mesh the space between them, or close them with a wall"
        )
    for odd in loops.sides[(boundary[loops.sides] == OUTER) != (loops.loop == 0)][:1]:
        raise InputError(
            f"{outer.key}: {file.path}: an open outer boundary must be the whole outermost loop "
            f"and no more, but it {'has' if boundary[odd] == OUTER else 'lacks'} the edge "
            f"{side_place(mesh, odd)}. {_loop_list(file, boundary)}"
        )


def _check_contacts(file: MeshFile, layout: Layout, claims: list[Claim]) -> None:
    """Strips and pieces must not reach an open outer boundary, or join two different conductors.

    Plain groups of boundary edges may meet, as electrodes along one wall do.
    """
    mesh = file.mesh
    inner = file.mesh.twin >= 0
    owners = (layout.outer, *layout.obstacles)
    conducts = [part.conducts for part in owners]
    for one in claims:
        owner = owners[one.tag]
        if not (
            inner[one.sides].any()
            or owner.polyline
            or (one.tag and owner.pieces)
            or one.part is not owner
        ):
            continue
        vertices = mesh.vertex[_ends(mesh, one.sides)]
        for other in (claim for claim in claims if claim.tag != one.tag):
            if other.tag == OUTER and not layout.closed:
                touched = "the open outer boundary"
                advice = "it must lie inside"
            elif conducts[one.tag] and conducts[other.tag]:
                touched = other.part.key
                advice = "if they are one conductor, use part_of"
            else:
                continue
            ends = _ends(mesh, other.sides)
            for end in ends[np.isin(mesh.vertex[ends], vertices)][:1]:
                cause = f"touches {touched} at {place(mesh.points[end] + mesh.origin)}; {advice}"
                raise InputError(f"{one.part.key}: {file.path}: {cause}")


def _ends(mesh: Mesh, sides: Array) -> Array:
    return np.append(sides, mesh.following[sides])


def _sides_of(file: MeshFile, part: Part) -> tuple[Array, list[Bend]]:
    """One side of each edge that a part takes, and how they are to follow its shape."""
    mesh = file.mesh
    if part.polyline:
        sides, segments = along_polyline(mesh, np.array(part.polyline), file.rounding)
        if is_chosen(part):
            for odd in np.setxor1d(sides, _chosen_sides(file, part))[:1]:
                has, lacks = ("shape", "group") if odd in sides else ("group", "shape")
                raise FileFault(
                    f"its {has} has the edge {side_place(mesh, odd)}, but not its {lacks}"
                )
        return sides, [Bend(part.key, partial(Mesh.bent, sides=sides, arcs=segments))]

    curves = [shape.curve for shape in (part, *part.holes) if shape.curve is not None]
    if curves and not is_chosen(part):
        sides = np.unique(np.concatenate([_loop_on(file, curve) for curve in curves]))
    else:
        sides = _chosen_sides(file, part)
    contacts = [contact(mesh, sides, curve, file.rounding) for curve in curves]
    on_curve = [on.holds(mesh, sides) for on in contacts]
    if contacts and (stray := ~np.any(on_curve, axis=0)).any():
        raise contacts[0].miss(mesh, sides[stray])
    pairs = zip(contacts, on_curve, strict=True)
    return sides, [Bend(part.key, partial(bend, sides=sides[its], on=on)) for on, its in pairs]


def _chosen_sides(file: MeshFile, part: Part) -> Array:
    """What `group` or `near` takes. Of an inner edge's two sides, it is the later."""
    loops = file.loops
    sides = union(selected_sides(file, part))
    if (sides < 0).any():
        raise FileFault("its group has lines that are not edges of any cell")
    if part.near is not None:
        sides = np.union1d(sides, loops.sides[loops.loop == loops.nearest(file.mesh, part.near)])
    if not len(sides):
        raise FileFault(f"give `group`, `near` or a shape. {_loop_list(file)}")
    return np.unique(np.maximum(sides, file.mesh.twin[sides]))


def _loop_on(file: MeshFile, curve: Curve) -> Array:
    """The sides of the boundary loop that lies on the curve."""
    mesh = file.mesh
    loops = file.loops
    on = contact(mesh, loops.sides, curve, file.rounding)
    on_curve = on.holds(mesh, loops.sides)
    share = np.bincount(loops.loop, on_curve) / np.bincount(loops.loop)
    loop = int(share.argmax())
    if not on_curve.any():
        gap = curve.nearest(mesh.points[loops.sides])[1]
        loop = int((np.bincount(loops.loop, gap) / np.bincount(loops.loop)).argmin())
    sides = loops.sides[loops.loop == loop]
    if share[loop] < 1:
        raise FileFault(f"{on.miss(mesh, sides)}. {_loop_list(file)}")
    if abs(np.diff(on.spans(mesh, sides)).sum()) < curve.period / 2:
        raise FileFault(
            f"the loop {extent(mesh.points[sides] + mesh.origin)} follows only a part of the "
            "shape, or has too few edges for it"
        )
    return sides


def _loop_list(file: MeshFile, boundary: Array | None = None) -> str:
    """List the loops and their groups for a message. Those with unclaimed edges come first."""
    loops = file.loops
    free = np.zeros(len(loops.sides)) if boundary is None else boundary[loops.sides] == INTERIOR
    unclaimed = np.bincount(loops.loop, free)
    lines = ["The boundary loops are:"]
    for loop in np.argsort(unclaimed == 0, kind="stable")[:_LOOPS_SHOWN]:
        sides = loops.sides[loops.loop == loop]
        kind = "a hole" if loop >= loops.pieces else "around an inner piece"
        kind = "the outermost" if loop in loops.outermost else kind
        lines.append(
            f"  {kind}, {len(sides)} edges "
            f"{extent(file.mesh.points[sides] + file.mesh.origin)}, "
            f"groups: {file.edges.listed(sides)}"
            + (f"; {unclaimed[loop]:.0f} edges unclaimed" if unclaimed[loop] else "")
        )
    if len(unclaimed) > _LOOPS_SHOWN:
        lines.append(f"  and {len(unclaimed) - _LOOPS_SHOWN} more")
    return "\n".join(lines)
