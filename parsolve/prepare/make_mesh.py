"""A case's starting mesh: read from a file, filled by Gmsh, or tiled."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError, MeshingFailure
from parsolve.geometry.arrangement.file_shapes import check_file_shapes
from parsolve.geometry.arrangement.validity import check_layout
from parsolve.geometry.layout import Layout
from parsolve.job.cases import Case
from parsolve.job.problem import Problem, digest
from parsolve.mesh.corners import Junctions, corner_vertices
from parsolve.mesh.local.curves import follow_curves
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.rings import NARROW_RINGS, add_rings
from parsolve.mesh.partition import in_compact_order
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.mesh.refine import grade
from parsolve.prepare.cell_kinds import all_suit_harmonic_cells
from parsolve.prepare.far_wall import (
    first_reach,
    side_channels,
    wall_distance,
    with_side_channels_cut,
)
from parsolve.records import record

if TYPE_CHECKING:
    from parsolve.mesh.files.importing import ClaimedMeshFile

_GRADING = 1.2  # a tile's size over its distance from a singular point, at most
_FOR_SERIES = 1.7  # by which that is raised where all cells can hold a series
_TINY = 1e-7  # a shape's size over the largest, below which Gmsh cannot mesh it
_KUTTA_LAYERS = 20  # the fewest corner layers with which the Kutta condition can be evaluated


@record
class MeshSpec:
    """How to make a case's starting mesh: everything that the mesh depends on."""

    problem: Problem
    adaptive: bool  # whether the solver will grade and refine it, to a tolerance
    reach: float  # the far wall's distance over the farthest part's or probe's; 0 for no far wall
    is_harmonic: bool  # whether cells may hold series

    @staticmethod
    def of(problem: Problem, case: Case) -> "MeshSpec":
        reach = first_reach(problem, case.tolerance)
        return MeshSpec(problem, case.tolerance is not None, reach, case.spaces.is_harmonic)

    @property
    def key(self) -> str:
        """Equal for cases that have the same starting mesh."""
        problem = self.problem
        # The key names stored meshes. So each of these entries must be false for a case that it
        # does not concern, which then keeps the key that earlier releases gave it.
        insulates = [not boundary.conducts for boundary in problem.boundaries]
        insulates[OUTER] &= problem.closed
        extra_layers = self._layers - problem.mesh.corner_layers
        more: list[object] = [self.adaptive, self.far_wall, extra_layers]
        more.append(format_1_may_have_misread(problem))
        more += map(repr, problem.layout.landmarks)
        more += [end for _, end in side_channels(problem)]
        if problem.mesh.file is None and _format_2_may_have_mistiled(problem.layout):
            more.append("tiled anew")
        if self._coarsening != 1:
            more.append(self._coarsening)
        if not any(more) and not any(insulates):
            return problem.geometry_key
        return digest([problem.geometry_key, insulates, more])

    def check(self) -> None:
        """Raise InputError unless the shapes fit together: the quick part of making the mesh."""
        if self.problem.mesh.file is None:
            check_layout(self.problem.layout)
        else:
            check_file_shapes(self.problem.layout)

    def mesh(self) -> Mesh:
        layout = self.problem.layout
        settings = self.problem.mesh
        if settings.file is not None:
            mesh = self._graded(self._from_file(settings.file), layout)
        else:
            mesh = self._from_gmsh(layout) or self._tiled(layout)
        return in_compact_order(mesh).renumbered()

    def file_notes(self) -> tuple[list[str], list[str]]:
        """What each part takes from the mesh file, if there is one; and warnings about that."""
        if (file := self.problem.mesh.file) is None:
            return [], []
        if self._notes_key not in (known := self.problem.inputs.remembered):
            self._claimed(file)
        return known[self._notes_key]  # type: ignore[no-any-return]

    def warnings(self) -> list[str]:
        if self.adaptive or self.problem.mesh.file is not None:
            return self.file_notes()[1]
        sizes = {part.key: part.curve.size for part in self.problem.layout.shapes() if part.curve}
        largest = max(sizes.values(), default=0.0)
        tiny = [key for key, size in sizes.items() if size < _TINY * largest]
        if not tiny:
            return []
        return [
            f"{tiny[0]}: is too small for a mesh of the usual size, which has a floor, so its mesh "
            "is coarser and suits high orders; give sweep.tolerance"
        ]

    def rough_cell_count(self) -> float:
        """An estimate of the mesh's cells that needs no Gmsh, and is the same everywhere."""
        if self.problem.mesh.file is None and self._suits_gmsh(self.problem.layout):
            return self._gmsh_cell_count(self.problem.layout)
        return len(self.mesh())

    @property
    def far_wall(self) -> float:
        return wall_distance(self.problem, self.reach) if self.reach else 0.0

    @property
    def _coarsening(self) -> float:
        # With point sources, the unknowns hold logarithms all the way out to a far wall.
        dies_away = not (self.problem.endless and self.problem.layout.sources)
        all_hold_series = self.is_harmonic and all_suit_harmonic_cells(self.problem)
        return _FOR_SERIES if self.adaptive and dies_away and all_hold_series else 1.0

    @property
    def _layers(self) -> int:
        """How often the cells at each corner are halved."""
        layers = self.problem.mesh.corner_layers
        kutta = any(boundary.circulation == "kutta" for boundary in self.problem.boundaries)
        return max(layers, _KUTTA_LAYERS) if kutta and not self.adaptive else layers

    @property
    def _size_function(self) -> Callable[[Array], Array] | None:
        size = self.problem.mesh.size
        return None if size is None else size.unchecked_at

    @property
    def _notes_key(self) -> tuple[str, ...]:
        parts = (part.key for part in self.problem.layout.shapes())
        return "assignment", self.problem.geometry_key, *parts

    def _claimed(self, file: str) -> "ClaimedMeshFile":
        """Read the mesh file, and remember the notes on it."""
        from parsolve.mesh.files.importing import ClaimedMeshFile, assignment

        claimed = ClaimedMeshFile.of(self.problem.inputs.path(file), self.problem.layout)
        notes = assignment(claimed)
        self.problem.inputs.remembered[self._notes_key] = notes.lines, notes.warnings
        return claimed

    def _from_file(self, file: str) -> Mesh:
        from parsolve.mesh.files.importing import import_mesh

        self.check()
        mesh = import_mesh(self._claimed(file))
        self.problem.inputs.confirm(file)
        return mesh

    def _suits_gmsh(self, layout: Layout) -> bool:
        if self.adaptive and (self.problem.mesh.cells == "quad" or layout.landmarks):
            return False
        from parsolve.mesh.gmsh import suits_gmsh

        self.check()
        return suits_gmsh(layout)

    def _from_gmsh(self, layout: Layout) -> Mesh | None:
        """The mesh from Gmsh; None if the layout should be tiled instead, or if Gmsh fails."""
        if not self._suits_gmsh(layout):
            return None
        from parsolve.mesh.gmsh import generate

        if self.problem.mesh.size is not None:
            self._gmsh_cell_count(layout)  # which refuses too many cells
        try:
            return self._graded(
                generate(layout, str(self.problem.mesh.cells), self._size_function), layout
            )
        except MeshingFailure:
            if self.problem.mesh.size is not None:
                raise
            return None

    def _tiled(self, layout: Layout) -> Mesh:
        from parsolve.mesh.tiling import tile_mesh

        mesh = tile_mesh(
            layout, self._size_function, self.far_wall or None, _GRADING, self._coarsening
        )
        mesh = follow_curves(
            with_side_channels_cut(self.problem, mesh), spares_corners=self.adaptive
        )
        if self.adaptive:
            return mesh
        # Cases with different coefficients share this mesh, since `key` does not include them. So
        # find the singular corners for a generic choice: a different coefficient in each region.
        conducts = [boundary.conducts for boundary in self.problem.boundaries]
        junctions = Junctions.of(mesh, layout.closed)
        corners = junctions.singular(conducts, lambda region, _: (np.sqrt(region + 1), 0 * region))
        rings = max(math.ceil(self._layers * math.log(0.5) / math.log(NARROW_RINGS.ratio)), 1)
        editor = Editor(mesh)
        add_rings(editor, dict.fromkeys(corners.vertex.tolist(), rings), NARROW_RINGS)
        return editor.mesh()

    def _graded(self, mesh: Mesh, layout: Layout) -> Mesh:
        if not self._layers:
            return mesh
        # The corners of the outer curve count only if it is a wall. On an open curve u is smooth.
        return grade(mesh, corner_vertices(mesh, layout.closed), self._layers)

    def _gmsh_cell_count(self, layout: Layout) -> float:
        from parsolve.mesh.gmsh.build import MOST_CELLS, estimate_cells

        cells = estimate_cells(layout, str(self.problem.mesh.cells), self._size_function)
        if cells > MOST_CELLS:
            raise InputError(
                f"mesh.size: asks for at least {cells:.2g} cells at level 0, and the limit is "
                f"{MOST_CELLS:,}; take a larger size and a higher level"
            )
        return cells


def format_1_may_have_misread(problem: Problem) -> bool:
    """Its stored meshes may hold the wrong cells for `near`, or an outline with x and y swapped."""
    parts = [problem.outer.placements[0], *problem.obstacle_placements]
    parts += [region.placement for region in problem.regions if region.placement]
    return any(part.near is not None or part.has_outline_file for part in parts)


def _format_2_may_have_mistiled(layout: Layout) -> bool:
    """Its stored meshes may have a cell that a strip slits, or one that reaches to the far wall."""
    return layout.endless or any(part.polyline for part in layout.shapes())
