"""Importing a mesh file: its edges and cells are assigned to the boundaries and regions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part
from parsolve.mesh.files import read_mesh
from parsolve.mesh.files.bending import Contact, bend, contact, welded
from parsolve.mesh.files.cells import mesh_of
from parsolve.mesh.files.groups import Groupings, Selection, groups_of
from parsolve.mesh.files.loops import Loops, extent, loops_of
from parsolve.mesh.files.raw import FileFault
from parsolve.mesh.files.regions import group_near, rim, within_shape
from parsolve.mesh.files.soundness import (
    cell_place,
    check_boundary,
    check_cells,
    side_place,
)
from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh

_KEY = "mesh.file"
_LOOPS_SHOWN = 12


@dataclass(frozen=True)
class Assignment:
    """What the parts of a problem take from a mesh file, in words."""

    lines: list[str]  # such as 'regions.coat: 40 cells, from group "coat" (3)'
    warnings: list[str]  # where the file leaves room for doubt


@dataclass(frozen=True, eq=False)
class _File:
    """A checked mesh, before its edges and cells are assigned to parts or curved to shapes."""

    path: Path
    mesh: Mesh
    rounding: float
    loops: Loops
    edges: Groupings
    cells: Groupings
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Bend:
    """Sides that are to follow a part's curve."""

    key: str
    sides: Array
    on: Contact


def import_mesh(path: Path, layout: Layout) -> Mesh:
    """The whole mesh in a file, with boundaries and regions marked and bent to their shapes."""
    file = _read(path)
    layout = layout.moved(-file.mesh.origin)
    try:
        boundary, walls = _boundaries(file, layout)
    except InputError as error:  # a missing partition is then the likely cause
        raise InputError("\nNote that ".join([str(error), *file.warnings])) from None
    region, interfaces = _regions(file, layout)
    # A vertex shared by two curves ends up on the one that is bent last, so boundaries come last.
    mesh = _bent(file, interfaces + walls)
    return replace(mesh, boundary=boundary, region=region).renumbered()


def assignment(path: Path, layout: Layout) -> Assignment:
    """Which edges and cells `import_mesh` gives to each part, and from which groups."""
    file = _read(path)
    layout = layout.moved(-file.mesh.origin)
    boundary, region = _boundaries(file, layout)[0], _regions(file, layout)[0]
    lines, warnings = [], [f"{_KEY}: {path}: {text}" for text in file.warnings]

    def describe(part: Part, count: str, selections: list[Selection], otherwise: str) -> None:
        source = " and ".join(selection.source for selection in selections)
        lines.append(f"{part.key}: {count}, {f'from {source}' if source else otherwise}")
        warnings.extend(f"{part.key}: {path}: {text}" for s in selections for text in s.warnings)

    for tag, part in enumerate((layout.outer, *layout.obstacles)):
        if len(sides := np.flatnonzero(boundary == tag)):
            ends = np.union1d(sides, file.mesh.following[sides])
            where = extent(file.mesh.points[ends] + file.mesh.origin)
            groups = f"in groups: {file.edges.listed(sides)}"
            describe(
                part, f"{_counted(len(sides), 'edge')} {where}", _selected_sides(file, part), groups
            )
    for tag, part in enumerate(layout.regions, 1):
        describe(
            part,
            _counted((region == tag).sum(), "cell"),
            _selected_cells(file, part),
            "by its shape",
        )
    lines.append(f"in no region: {(region == 0).sum()} of {len(region)} cells")
    return Assignment(lines, warnings)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _read(path: Path) -> _File:
    try:
        raw = read_mesh(path)
    except InputError as error:
        raise InputError(f"{_KEY}: {error}") from None
    with _blaming(_KEY, path):
        mesh, rounding = mesh_of(raw)
        loops = loops_of(mesh, rounding)
        return _File(path, mesh, rounding, loops, *groups_of(raw, mesh), raw.warnings)


@contextmanager
def _blaming(key: str, path: Path, context: str = "") -> Iterator[None]:
    try:
        yield
    except FileFault as fault:
        raise InputError(f"{key}: {path}: {context}{fault}") from None


def _chosen(part: Part) -> bool:
    return bool(part.groups) or part.near is not None


def _selected_sides(file: _File, part: Part) -> list[Selection]:
    """What the `group` of an obstacle or of the outer curve selects."""
    return [file.edges.by_label(group, file.cells) for group in part.groups]


def _selected_cells(file: _File, part: Part) -> list[Selection]:
    """What the `group` and the `near` of a region select."""
    near = [] if part.near is None else [group_near(file.mesh, file.cells, part.near)]
    return [file.cells.by_label(group, file.edges) for group in part.groups] + near


def _union(selections: list[Selection]) -> Array:
    return np.unique(np.concatenate([np.empty(0, np.int64), *(s.members for s in selections)]))


def _boundaries(file: _File, layout: Layout) -> tuple[Array, list[_Bend]]:
    """Each side's `boundary`, and what must be bent."""
    mesh, loops, outer = file.mesh, file.loops, layout.outer
    boundary = np.full(len(mesh.points), INTERIOR, np.int32)
    outermost = loops.sides[loops.loop == 0]
    parts, bends = (outer, *layout.obstacles), []

    def claim(tag: int) -> None:
        with _blaming(parts[tag].key, file.path):
            sides, on = _sides_of(file, parts[tag])
            taken = sides[boundary[sides] != INTERIOR]
            if len(taken):
                raise FileFault(
                    f"{parts[boundary[taken[0]]].key} claims the edge "
                    f"{side_place(mesh, taken[0])} too"
                )
        boundary[sides] = tag
        if on is not None:
            bends.append(_Bend(parts[tag].key, sides, on))

    for tag in range(1, len(parts)):
        claim(tag)
    left = outermost[boundary[outermost] == INTERIOR]
    explicit = outer.curve is not None or _chosen(outer)
    if not len(left) and (explicit or layout.closed):
        raise InputError(
            f"{outer.key}: {file.path}: {parts[boundary[outermost[0]]].key} claims the outermost "
            "loop, as a shield with nothing beyond it, so leave [outer] out"
        )
    if explicit:
        claim(OUTER)
    elif layout.closed or len(left) == len(outermost):
        boundary[left] = OUTER

    is_outer = boundary[loops.sides] == OUTER
    if is_outer.any() and not layout.closed and (is_outer != (loops.loop == 0)).any():
        odd = loops.sides[np.argmax(is_outer != (loops.loop == 0))]
        raise InputError(
            f"{outer.key}: {file.path}: an open outer boundary must be the whole outermost loop "
            f"and no more, but it {'has' if boundary[odd] == OUTER else 'lacks'} the edge "
            f"{side_place(mesh, odd)}. {_loop_list(file, boundary)}"
        )
    unclaimed = loops.sides[boundary[loops.sides] == INTERIOR]
    if len(unclaimed):
        raise InputError(
            f"{_KEY}: {file.path}: nothing claims the boundary edge "
            f"{side_place(mesh, unclaimed[0])}; add an obstacle with its `group`, a point `near` "
            f"it, or its shape. {_loop_list(file, boundary)}"
        )
    return boundary, bends


def _sides_of(file: _File, part: Part) -> tuple[Array, Contact | None]:
    """The boundary sides that an obstacle or the outer curve takes."""
    mesh, loops = file.mesh, file.loops
    if part.curve is not None and not _chosen(part):
        on = contact(mesh, loops.sides, part.curve, file.rounding)
        held = on.holds(mesh, loops.sides)
        share = np.bincount(loops.loop, held) / np.bincount(loops.loop)
        loop = int(share.argmax())
        if not held.any():
            gap = part.curve.nearest(mesh.points[loops.sides])[1]
            loop = int((np.bincount(loops.loop, gap) / np.bincount(loops.loop)).argmin())
        sides = loops.sides[loops.loop == loop]
        if share[loop] < 1:
            raise FileFault(f"{on.miss(mesh, sides)}. {_loop_list(file)}")
        if abs(np.diff(on.spans(mesh, sides)).sum()) < part.curve.period / 2:
            raise FileFault(
                f"the loop {extent(mesh.points[sides] + mesh.origin)} follows only a part of the "
                "shape, or has too few edges for it"
            )
        return sides, on

    sides = _union(_selected_sides(file, part))
    if (sides < 0).any():
        raise FileFault("its group has lines that are not edges of any cell")
    inner = sides[~np.isin(sides, loops.sides)]
    if len(inner):
        raise FileFault(
            f"its group has the edge {side_place(mesh, inner[0])}, which lies between two cells "
            "and not on a boundary; an obstacle must be a hole in the mesh"
        )
    if part.near is not None:
        sides = np.union1d(sides, loops.sides[loops.loop == loops.nearest(mesh, part.near)])
    if not len(sides):
        raise FileFault(f"give `group`, `near` or a shape. {_loop_list(file)}")
    if part.curve is None:
        return sides, None
    on = contact(mesh, sides, part.curve, file.rounding)
    if not on.holds(mesh, sides).all():
        raise on.miss(mesh, sides)
    return sides, on


def _loop_list(file: _File, boundary: Array | None = None) -> str:
    """List the loops and their groups for a message. Those with unclaimed edges come first."""
    loops = file.loops
    free = np.zeros(len(loops.sides)) if boundary is None else boundary[loops.sides] == INTERIOR
    unclaimed = np.bincount(loops.loop, free)
    lines = ["The boundary loops are:"]
    for loop in np.argsort(unclaimed == 0, kind="stable")[:_LOOPS_SHOWN]:
        sides = loops.sides[loops.loop == loop]
        lines.append(
            f"  {'a hole' if loop else 'the outermost'}, {len(sides)} edges "
            f"{extent(file.mesh.points[sides] + file.mesh.origin)}, "
            f"groups: {file.edges.listed(sides)}"
            + (f"; {unclaimed[loop]:.0f} edges unclaimed" if unclaimed[loop] else "")
        )
    if len(unclaimed) > _LOOPS_SHOWN:
        lines.append(f"  and {len(unclaimed) - _LOOPS_SHOWN} more")
    return "\n".join(lines)


def _regions(file: _File, layout: Layout) -> tuple[Array, list[_Bend]]:
    """Each cell's `region`, and what must be bent, in the regions' order."""
    region, bends = np.zeros(len(file.mesh), np.int32), []
    # Go in reverse order: the mesh need not follow a shape where a later region covers it.
    for tag, part in reversed(list(enumerate(layout.regions, 1))):
        with _blaming(part.key, file.path):
            inside, bending = _cells_of(file, part, region == 0)
        region[inside & (region == 0)] = tag
        bends += bending
    return region, bends[::-1]


def _cells_of(file: _File, part: Part, free: Array) -> tuple[Array, list[_Bend]]:
    """A mask of the region's cells, and its bends. `free` masks those that no later region has."""
    mesh = file.mesh
    chosen = np.zeros(len(mesh), bool)
    chosen[_union(_selected_cells(file, part))] = True
    if part.curve is None:
        return chosen, []

    on = contact(mesh, np.arange(len(mesh.points)), part.curve, file.rounding)
    judged = free & chosen if _chosen(part) else free
    inside = within_shape(mesh, on, judged)
    if (chosen & free & ~inside).any():
        where = cell_place(mesh, np.argmax(chosen & free & ~inside))
        raise FileFault(f"the mesh does not follow the shape: the cell at {where} lies outside it")
    if not inside.any():
        raise FileFault("the mesh does not follow the shape: no cell lies inside it")
    sides = rim(mesh, file.loops, on, inside, judged)
    if _chosen(part) and judged.any() and not len(sides):
        raise FileFault("the mesh does not follow the shape: no edge of the group lies on it")
    return chosen if _chosen(part) else inside, [_Bend(part.key, sides, on)]


def _bent(file: _File, bends: list[_Bend]) -> Mesh:
    """Make all bends. If the mesh becomes invalid, name the first part whose bend caused that."""
    stages = [file.mesh]
    for each in bends:
        with _blaming(each.key, file.path):
            stages.append(bend(stages[-1], each.sides, each.on))

    def checked(mesh: Mesh) -> Mesh:
        mesh = welded(mesh)
        check_cells(mesh)
        check_boundary(mesh, file.loops.sides, file.loops.successor, file.rounding)
        return mesh

    try:
        return checked(stages[-1]) if bends else file.mesh
    except FileFault:
        for each, stage in zip(bends, stages[1:], strict=True):
            with _blaming(each.key, file.path, "the mesh is too coarse for the shape; once bent, "):
                checked(stage)
        raise
