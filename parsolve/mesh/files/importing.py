"""Importing a mesh file: its edges and cells are assigned to the boundaries and regions."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part
from parsolve.mesh.files.bending import bend, vertices_on, with_arcs_fitted
from parsolve.mesh.files.boundaries import (
    Claim,
    claim_boundaries,
    has_group_or_near,
    selected_sides,
)
from parsolve.mesh.files.checked import KEY, Bend, MeshFile, blaming
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.files.groups import Selection, union
from parsolve.mesh.files.loops import extent
from parsolve.mesh.files.regions import bounding_sides, group_near, within_shape
from parsolve.mesh.files.soundness import cell_place, check_boundary, check_cells, ends_of
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.unzip import unzipped
from parsolve.records import record


@record
class Assignment:
    """What the parts of a problem take from a mesh file, in words."""

    lines: list[str]  # such as 'regions.coat: 40 cells, from group "coat" (3)'
    warnings: list[str]  # where the file leaves room for doubt


@record
class ClaimedMeshFile:
    """A mesh file whose edges and cells have been shared out among a layout's parts."""

    file: MeshFile
    layout: Layout  # in the coordinates of the file's mesh
    boundary: Array  # (sides,), as in `Mesh`
    claims: list[Claim]
    region: Array  # (cells,), as in `Mesh`
    interfaces: list[Bend]  # the bends that make edges follow the regions' shapes

    @staticmethod
    def of(path: Path, layout: Layout) -> "ClaimedMeshFile":
        file = MeshFile.read(path)
        layout = layout.moved(-file.mesh.origin)
        try:
            boundary, claims = claim_boundaries(file, layout)
        except InputError as error:
            # If the file has a warning of missing partitions, they are the likely cause.
            raise InputError("\nNote that ".join([str(error), *file.warnings])) from None
        region, interfaces = _regions(file, layout)
        return ClaimedMeshFile(file, layout, boundary, claims, region, interfaces)


def import_mesh(claimed: ClaimedMeshFile) -> Mesh:
    """The whole mesh, with boundaries and regions marked and bent to their shapes.

    It is cut open along the inner edges that obstacles take.
    """
    # A vertex shared by two curves ends up on the one that is bent last, so boundaries come last.
    bends = claimed.interfaces + [each for claim in claimed.claims for each in claim.bends]
    mesh = _bent(claimed.file, bends)
    return unzipped(replace(mesh, boundary=claimed.boundary, region=claimed.region)).renumbered()


def assignment(claimed: ClaimedMeshFile) -> Assignment:
    """Which edges and cells `import_mesh` gives to each part, and from which groups."""
    file = claimed.file
    layout = claimed.layout
    region = claimed.region
    path = file.path
    twin = file.mesh.twin
    lines = []
    warnings = [f"{KEY}: {path}: {text}" for text in file.warnings]

    def describe(part: Part, count: str, selections: list[Selection], otherwise: str) -> None:
        """Add a part's line. It ends in the groups that it selects, or else in `otherwise`."""
        sources = " and ".join(selection.source for selection in selections)
        ending = f"from {sources}" if sources else otherwise
        lines.append(f"{part.key}: {count}, {ending}")
        for selection in selections:
            warnings.extend(f"{part.key}: {path}: {text}" for text in selection.warnings)

    owners = (layout.outer, *layout.obstacles)  # by tag

    def is_piece(claim: Claim) -> bool:
        return claim.part is not owners[claim.tag]

    for claim in sorted(claimed.claims, key=lambda claim: (claim.tag, is_piece(claim))):
        twins = twin[claim.sides]
        twins = twins[twins >= 0]
        count = _edges_in_words(file.mesh, claim.sides, inner=len(twins))
        if is_piece(claim):
            count += f", part of {owners[claim.tag].key}"
        groups = f"in groups: {file.edge_groups.listed(np.append(claim.sides, twins))}"
        describe(claim.part, count, selected_sides(file, claim.part), groups)
    for tag, part in enumerate(layout.regions, 1):
        count = _counted((region == tag).sum(), "cell")
        describe(part, count, _selected_cells(file, part), "by its shape")
    lines.append(f"in no region: {(region == 0).sum()} of {len(region)} cells")
    return Assignment(lines, warnings)


def _edges_in_words(mesh: Mesh, sides: Array, inner: int) -> str:
    """How many edges there are, and where. `inner` of them lie between two cells."""
    words = _counted(len(sides), "edge")
    if inner == len(sides):
        words += " (of no thickness)"
    elif inner:
        words += f" ({inner} of no thickness)"
    return f"{words} {extent(mesh.points[ends_of(mesh, sides)] + mesh.origin)}"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _selected_cells(file: MeshFile, part: Part) -> list[Selection]:
    """What the `group` and the `near` of a region select."""
    near = [] if part.near is None else [group_near(file.mesh, file.cell_groups, part.near)]
    return [file.cell_groups.by_label(group, file.edge_groups) for group in part.groups] + near


def _regions(file: MeshFile, layout: Layout) -> tuple[Array, list[Bend]]:
    """Each cell's `region`, and the bends for the regions' shapes, in the regions' order."""
    region = np.zeros(len(file.mesh), np.int32)
    bends = []
    # Go in reverse order: the mesh need not follow a shape where a later region covers it.
    for tag, part in reversed(list(enumerate(layout.regions, 1))):
        free = region == 0
        with blaming(part.key, file.path):
            inside, its_bends = _cells_of(file, part, free)
        region[inside & free] = tag
        bends += its_bends
    return region, bends[::-1]


def _cells_of(file: MeshFile, part: Part, free: Array) -> tuple[Array, list[Bend]]:
    """A mask of the region's cells, and its bends. `free` masks those that no later region has."""
    mesh = file.mesh
    chosen = np.zeros(len(mesh), bool)
    chosen[union(_selected_cells(file, part))] = True
    if part.curve is None:
        return chosen, []

    every = np.arange(len(mesh.points))
    by_group = has_group_or_near(part)
    # The mesh has to follow the shape only among the cells that the region may get.
    available = free & chosen if by_group else free
    on = vertices_on(part.curve, mesh, every, file.rounding)
    inside = within_shape(mesh, on, available)
    # For the outline and each hole: the vertices on it, the cells in it, and the available cells.
    curves = [(on, inside, available)]
    for hole in part.holes:
        if hole.curve is not None:
            on = vertices_on(hole.curve, mesh, every, file.rounding)
            in_hole = within_shape(mesh, on, available & inside)
            curves.append((on, in_hole, available & inside))
            inside = inside & ~in_hole
    chosen_but_outside = chosen & free & ~inside
    if chosen_but_outside.any():
        where = cell_place(mesh, chosen_but_outside.argmax())
        raise FileFault(f"the mesh does not follow the shape: the cell at {where} lies outside it")
    if not inside.any():
        raise FileFault("the mesh does not follow the shape: no cell lies inside it")

    bends = []
    edge_count = 0
    for on, enclosed, among in curves:
        sides = bounding_sides(mesh, file.loops, on, enclosed, among)
        bends.append(Bend(part.key, partial(bend, sides=sides, on=on)))
        edge_count += len(sides)
    if by_group and available.any() and not edge_count:
        raise FileFault("the mesh does not follow the shape: no edge of the group lies on it")
    return (chosen if by_group else inside), bends


def _bent(file: MeshFile, bends: list[Bend]) -> Mesh:
    """Make all bends. If the mesh becomes invalid, name the first part whose bend caused that."""
    if not bends:
        return file.mesh
    stages = [file.mesh]
    for each in bends:
        with blaming(each.key, file.path):
            stages.append(each.apply(stages[-1]))

    def checked(mesh: Mesh) -> Mesh:
        mesh = with_arcs_fitted(mesh)
        check_cells(mesh)
        check_boundary(mesh, file.loops.sides, file.loops.successor, file.rounding)
        return mesh

    try:
        return checked(stages[-1])
    except FileFault:
        for each, stage in zip(bends, stages[1:], strict=True):
            with blaming(each.key, file.path, "the mesh is too coarse for the shape; once bent, "):
                checked(stage)
        raise
