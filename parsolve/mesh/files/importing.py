"""Importing a mesh file: its edges and cells are assigned to the boundaries and regions."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part
from parsolve.mesh.files.bending import bend, contact, welded
from parsolve.mesh.files.boundaries import Claim, claim_boundaries, is_chosen, selected_sides
from parsolve.mesh.files.checked import KEY, Bend, MeshFile, blaming
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Selection, union
from parsolve.mesh.files.loops import extent
from parsolve.mesh.files.regions import bounding_sides, group_near, within_shape
from parsolve.mesh.files.soundness import cell_place, check_boundary, check_cells
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.unzip import unzipped
from parsolve.records import record


@record
class Assignment:
    """What the parts of a problem take from a mesh file, in words."""

    lines: list[str]  # such as 'regions.coat: 40 cells, from group "coat" (3)'
    warnings: list[str]  # where the file leaves room for doubt


@record
class Claimed:
    """A mesh file whose edges and cells have been shared out among a layout's parts."""

    file: MeshFile
    layout: Layout  # in the coordinates of the file's mesh
    boundary: Array
    claims: list[Claim]
    region: Array
    interfaces: list[Bend]

    @staticmethod
    def of(path: Path, layout: Layout) -> "Claimed":
        file = MeshFile.read(path)
        layout = layout.moved(-file.mesh.origin)
        try:
            boundary, claims = claim_boundaries(file, layout)
        except InputError as error:  # a missing partition is then the likely cause
            raise InputError("\nNote that ".join([str(error), *file.warnings])) from None
        return Claimed(file, layout, boundary, claims, *_regions(file, layout))


def import_mesh(claimed: Claimed) -> Mesh:
    """The whole mesh, with boundaries and regions marked and bent to their shapes.

    It is cut open along the inner edges that obstacles take.
    """
    # A vertex shared by two curves ends up on the one that is bent last, so boundaries come last.
    bends = claimed.interfaces + [each for claim in claimed.claims for each in claim.bends]
    mesh = _bent(claimed.file, bends)
    return unzipped(replace(mesh, boundary=claimed.boundary, region=claimed.region)).renumbered()


def assignment(claimed: Claimed) -> Assignment:
    """Which edges and cells `import_mesh` gives to each part, and from which groups."""
    file = claimed.file
    layout = claimed.layout
    claims = claimed.claims
    region = claimed.region
    mesh = file.mesh
    path = file.path
    lines = []
    warnings = [f"{KEY}: {path}: {text}" for text in file.warnings]

    def describe(part: Part, count: str, selections: list[Selection], otherwise: str) -> None:
        source = " and ".join(selection.source for selection in selections)
        lines.append(f"{part.key}: {count}, {f'from {source}' if source else otherwise}")
        warnings.extend(f"{part.key}: {path}: {text}" for s in selections for text in s.warnings)

    owners = (layout.outer, *layout.obstacles)
    twin = mesh.twin
    for claim in sorted(claims, key=lambda claim: (claim.tag, claim.part is not owners[claim.tag])):
        part = claim.part
        sides = claim.sides
        count = _counted(len(sides), "edge")
        across = twin[sides][twin[sides] >= 0]
        if len(across):
            count += f" ({'' if len(across) == len(sides) else f'{len(across)} '}of no thickness)"
        count += f" {extent(mesh.points[np.append(sides, mesh.following[sides])] + mesh.origin)}"
        if part is not owners[claim.tag]:
            count += f", part of {owners[claim.tag].key}"
        groups = f"in groups: {file.edges.listed(np.append(sides, across))}"
        describe(part, count, selected_sides(file, part), groups)
    for tag, part in enumerate(layout.regions, 1):
        count = _counted((region == tag).sum(), "cell")
        describe(part, count, _selected_cells(file, part), "by its shape")
    lines.append(f"in no region: {(region == 0).sum()} of {len(region)} cells")
    return Assignment(lines, warnings)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _selected_cells(file: MeshFile, part: Part) -> list[Selection]:
    """What the `group` and the `near` of a region select."""
    near = [] if part.near is None else [group_near(file.mesh, file.cells, part.near)]
    return [file.cells.by_label(group, file.edges) for group in part.groups] + near


def _regions(file: MeshFile, layout: Layout) -> tuple[Array, list[Bend]]:
    """Each cell's `region`, and what must be bent, in the regions' order."""
    region = np.zeros(len(file.mesh), np.int32)
    bends = []
    # Go in reverse order: the mesh need not follow a shape where a later region covers it.
    for tag, part in reversed(list(enumerate(layout.regions, 1))):
        with blaming(part.key, file.path):
            inside, bending = _cells_of(file, part, region == 0)
        region[inside & (region == 0)] = tag
        bends += bending
    return region, bends[::-1]


def _cells_of(file: MeshFile, part: Part, free: Array) -> tuple[Array, list[Bend]]:
    """A mask of the region's cells, and its bends. `free` masks those that no later region has."""
    mesh = file.mesh
    chosen = np.zeros(len(mesh), bool)
    chosen[union(_selected_cells(file, part))] = True
    if part.curve is None:
        return chosen, []

    every = np.arange(len(mesh.points))
    on = contact(mesh, every, part.curve, file.rounding)
    judged = free & chosen if is_chosen(part) else free
    inside = within_shape(mesh, on, judged)
    curves = [(on, inside, judged)]
    for curve in (hole.curve for hole in part.holes if hole.curve is not None):
        on = contact(mesh, every, curve, file.rounding)
        hollow = within_shape(mesh, on, judged & inside)
        curves.append((on, hollow, judged & inside))
        inside = inside & ~hollow
    if (chosen & free & ~inside).any():
        where = cell_place(mesh, np.argmax(chosen & free & ~inside))
        raise FileFault(f"the mesh does not follow the shape: the cell at {where} lies outside it")
    if not inside.any():
        raise FileFault("the mesh does not follow the shape: no cell lies inside it")
    edges = [
        (bounding_sides(mesh, file.loops, on, within, among), on) for on, within, among in curves
    ]
    if is_chosen(part) and judged.any() and not any(len(sides) for sides, _ in edges):
        raise FileFault("the mesh does not follow the shape: no edge of the group lies on it")
    bends = [Bend(part.key, partial(bend, sides=sides, on=on)) for sides, on in edges]
    return chosen if is_chosen(part) else inside, bends


def _bent(file: MeshFile, bends: list[Bend]) -> Mesh:
    """Make all bends. If the mesh becomes invalid, name the first part whose bend caused that."""
    stages = [file.mesh]
    for each in bends:
        with blaming(each.key, file.path):
            stages.append(each.apply(stages[-1]))

    def checked(mesh: Mesh) -> Mesh:
        mesh = welded(mesh)
        check_cells(mesh)
        check_boundary(mesh, file.loops.sides, file.loops.successor, file.rounding)
        return mesh

    try:
        return checked(stages[-1]) if bends else file.mesh
    except FileFault:
        for each, stage in zip(bends, stages[1:], strict=True):
            with blaming(each.key, file.path, "the mesh is too coarse for the shape; once bent, "):
                checked(stage)
        raise
