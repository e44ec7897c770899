"""Finding the edges of a mesh file that belong to each obstacle and to the outer curve."""

from functools import partial

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves.curve import Curve
from parsolve.geometry.layout import Layout, Part, place
from parsolve.mesh.files.bending import bend, vertices_on
from parsolve.mesh.files.checked import KEY, Bend, MeshFile, blaming
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Selection, union
from parsolve.mesh.files.loops import extent
from parsolve.mesh.files.soundness import ends_of, side_place
from parsolve.mesh.files.strips import along_polyline
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.records import record

_LOOPS_SHOWN = 12


@record
class Claim:
    """The edges that a part takes: an obstacle, the outer curve, or a `part_of` one of them."""

    part: Part
    tag: int  # the mesh's `boundary` for them
    sides: Array  # one for each edge
    bends: list[Bend]


def has_group_or_near(part: Part) -> bool:
    """Whether `group` or `near` says what the part takes. If not, its shape does."""
    return bool(part.groups) or part.near is not None


def selected_sides(file: MeshFile, part: Part) -> list[Selection]:
    """What the `group` of an obstacle or of the outer curve selects."""
    return [file.edge_groups.by_label(group, file.cell_groups) for group in part.groups]


def claim_boundaries(file: MeshFile, layout: Layout) -> tuple[Array, list[Claim]]:
    """The mesh's `boundary` array, and what each part claims. Twins get the same tag."""
    claims = _ClaimsSoFar(file, layout.outer)
    for tag, obstacle in enumerate(layout.obstacles, 1):
        for part in (obstacle, *obstacle.pieces):
            claims.add(part, tag)
    for part in layout.outer.pieces:
        claims.add(part, OUTER)
    claims.add_outer(layout.closed)

    boundary = claims.boundary
    if OUTER in boundary and not layout.closed:
        _check_open(file, layout.outer, boundary)
    _check_all_claimed(file, boundary)
    _check_contacts(file, layout, claims.made)
    return boundary, [claim for claim in claims.made if len(claim.sides)]


class _ClaimsSoFar:
    """Hands out a file's edges to one part after another, and no edge to two boundaries."""

    def __init__(self, file: MeshFile, outer: Part) -> None:
        self.file = file
        self.outer = outer
        self.twin = file.mesh.twin
        self.boundary = np.full(len(file.mesh.points), INTERIOR, np.int32)
        self.made: list[Claim] = []

    def add(self, part: Part, tag: int) -> None:
        mesh = self.file.mesh
        with blaming(part.key, self.file.path):
            sides, bends = _sides_of(self.file, part)
            taken = sides[~np.isin(self.boundary[sides], (INTERIOR, tag))]
            if len(taken):
                other = self._claimant(taken[0])
                raise FileFault(f"{other} claims the edge {side_place(mesh, taken[0])} too")
            inner = sides[self.twin[sides] >= 0]
            if len(inner) and part is self.outer:
                raise FileFault(
                    f"its group has the edge {side_place(mesh, inner[0])}, which lies between two "
                    "cells and not on a boundary; only an obstacle can take such edges"
                )
        self.boundary[sides] = tag
        self.boundary[self.twin[inner]] = tag
        self.made.append(Claim(part, tag, sides, bends))

    def add_outer(self, closed: bool) -> None:
        """Let the outer curve claim its edges, after all the obstacles.

        With no shape, `group` or `near`, a wall takes what is left of the outermost loops. An open
        boundary then takes them only if no obstacle has any of their edges.
        """
        outer = self.outer
        loops = self.file.loops
        outermost = loops.sides[np.isin(loops.loop, loops.outermost)]
        left = outermost[np.isin(self.boundary[outermost], (INTERIOR, OUTER))]
        explicit = outer.curve is not None or has_group_or_near(outer)
        if not len(left) and (explicit or closed):
            raise InputError(
                f"{outer.key}: {self.file.path}: {self._claimant(outermost[0])} claims the "
                "outermost loop, as a shield with nothing beyond it, so leave [outer] out"
            )
        if explicit:
            self.add(outer, OUTER)
        elif closed or len(left) == len(outermost):
            unclaimed = left[self.boundary[left] == INTERIOR]
            self.made.append(Claim(outer, OUTER, unclaimed, bends=[]))
            self.boundary[unclaimed] = OUTER

    def _claimant(self, side: int) -> str:
        """The key of the part that has this side's edge."""
        both = [side, self.twin[side]]
        return next(claim.part.key for claim in self.made if np.isin(both, claim.sides).any())


def _check_all_claimed(file: MeshFile, boundary: Array) -> None:
    unclaimed = file.loops.sides[boundary[file.loops.sides] == INTERIOR]
    if len(unclaimed):
        raise InputError(
            f"{KEY}: {file.path}: nothing claims the boundary edge "
            f"{side_place(file.mesh, unclaimed[0])}; add an obstacle with its `group`, a point "
            f"`near` it, or its shape. {_loop_list(file, boundary)}"
        )


def _check_open(file: MeshFile, outer: Part, boundary: Array) -> None:
    """The boundary elements need one loop, with the whole mesh inside it."""
    mesh = file.mesh
    loops = file.loops
    if len(loops.outermost) > 1:
        apart = loops.sides_of(loops.outermost[1])[0]
        raise InputError(
            f"{KEY}: {file.path}: the mesh is not connected, and an open outer boundary must "
            f"enclose all its pieces, but the one with the edge {side_place(mesh, apart)} lies "
            "outside; mesh the space between them, or close them with a wall"
        )
    wrong = loops.sides[(boundary[loops.sides] == OUTER) != (loops.loop == 0)]
    if len(wrong):
        verb = "has" if boundary[wrong[0]] == OUTER else "lacks"
        raise InputError(
            f"{outer.key}: {file.path}: an open outer boundary must be the whole outermost loop "
            f"and no more, but it {verb} the edge {side_place(mesh, wrong[0])}. "
            f"{_loop_list(file, boundary)}"
        )


def _check_contacts(file: MeshFile, layout: Layout, claims: list[Claim]) -> None:
    """Strips and pieces must not reach an open outer boundary, or join two different conductors.

    Other groups of boundary edges may meet, as electrodes along one wall do.
    """
    mesh = file.mesh
    is_inner = mesh.twin >= 0
    owners = (layout.outer, *layout.obstacles)  # by tag
    for one in claims:
        owner = owners[one.tag]
        is_strip = is_inner[one.sides].any() or bool(owner.polyline)
        is_piece = one.part is not owner or (one.tag != OUTER and bool(owner.pieces))
        if not (is_strip or is_piece):
            continue
        vertices = mesh.vertex[ends_of(mesh, one.sides)]
        for other in claims:
            if other.tag == one.tag:
                continue
            if other.tag == OUTER and not layout.closed:
                touched = "the open outer boundary"
                advice = "it must lie inside"
            elif owner.conducts and owners[other.tag].conducts:
                touched = other.part.key
                advice = "if they are one conductor, use part_of"
            else:
                continue
            ends = ends_of(mesh, other.sides)
            shared = ends[np.isin(mesh.vertex[ends], vertices)]
            if len(shared):
                where = place(mesh.points[shared[0]] + mesh.origin)
                raise InputError(
                    f"{one.part.key}: {file.path}: touches {touched} at {where}; {advice}"
                )


def _sides_of(file: MeshFile, part: Part) -> tuple[Array, list[Bend]]:
    """One side of each edge that a part takes, and the bends that make them follow its shape."""
    if part.polyline:
        return _sides_of_polyline(file, part)
    mesh = file.mesh
    curves = [shape.curve for shape in (part, *part.holes) if shape.curve is not None]
    if curves and not has_group_or_near(part):
        sides = np.unique(np.concatenate([_loop_on(file, curve) for curve in curves]))
    else:
        sides = _sides_by_group_or_near(file, part)
    if not curves:
        return sides, []

    on_each_curve = [vertices_on(curve, mesh, sides, file.rounding) for curve in curves]
    on_no_curve = np.ones(len(sides), bool)
    bends = []
    for on in on_each_curve:
        on_curve = on.contains(mesh, sides)
        on_no_curve &= ~on_curve
        bends.append(Bend(part.key, partial(bend, sides=sides[on_curve], on=on)))
    if on_no_curve.any():
        raise on_each_curve[0].off_curve_fault(mesh, sides[on_no_curve])
    return sides, bends


def _sides_of_polyline(file: MeshFile, part: Part) -> tuple[Array, list[Bend]]:
    """The same for a strip. If it has a `group` or `near` too, that must take the same edges."""
    sides, segments = along_polyline(file.mesh, np.array(part.polyline), file.rounding)
    if has_group_or_near(part):
        differing = np.setxor1d(sides, _sides_by_group_or_near(file, part))
        if len(differing):
            edge = side_place(file.mesh, differing[0])
            if differing[0] in sides:
                raise FileFault(f"its shape has the edge {edge}, but not its group")
            raise FileFault(f"its group has the edge {edge}, but not its shape")
    return sides, [Bend(part.key, partial(Mesh.bent, sides=sides, arcs=segments))]


def _sides_by_group_or_near(file: MeshFile, part: Part) -> Array:
    """What `group` or `near` takes. An inner edge is given by its side with the higher index."""
    loops = file.loops
    sides = union(selected_sides(file, part))
    if (sides < 0).any():
        raise FileFault("its group has lines that are not edges of any cell")
    if part.near is not None:
        sides = np.union1d(sides, loops.sides_of(loops.nearest(file.mesh, part.near)))
    if not len(sides):
        raise FileFault(f"give `group`, `near` or a shape. {_loop_list(file)}")
    return np.unique(np.maximum(sides, file.mesh.twin[sides]))


def _loop_on(file: MeshFile, curve: Curve) -> Array:
    """The sides of the boundary loop that lies on the curve."""
    mesh = file.mesh
    loops = file.loops
    on = vertices_on(curve, mesh, loops.sides, file.rounding)
    on_curve = on.contains(mesh, loops.sides)
    side_counts = np.bincount(loops.loop)
    share = np.bincount(loops.loop, on_curve) / side_counts
    if on_curve.any():
        loop = int(share.argmax())
    else:  # the message will be about the loop that is nearest on average
        gap = curve.nearest(mesh.points[loops.sides])[1]
        loop = int((np.bincount(loops.loop, gap) / side_counts).argmin())
    sides = loops.sides_of(loop)
    if share[loop] < 1:
        raise FileFault(f"{on.off_curve_fault(mesh, sides)}. {_loop_list(file)}")
    # The spans add up to one period if the loop goes round the curve, and else to none.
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
        sides = loops.sides_of(loop)
        if loop in loops.outermost:
            kind = "the outermost"
        elif loop < loops.components:
            kind = "around an inner piece"
        else:
            kind = "a hole"
        where = extent(file.mesh.points[sides] + file.mesh.origin)
        line = f"  {kind}, {len(sides)} edges {where}, groups: {file.edge_groups.listed(sides)}"
        if unclaimed[loop]:
            line += f"; {unclaimed[loop]:.0f} edges unclaimed"
        lines.append(line)
    if len(unclaimed) > _LOOPS_SHOWN:
        lines.append(f"  and {len(unclaimed) - _LOOPS_SHOWN} more")
    return "\n".join(lines)
