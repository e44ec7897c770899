"""One problem, with numbers for its parameters: what the solver is given."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.enclosure import enclosing_circle
from parsolve.geometry.layout import Landmark, Layout, Part
from parsolve.job.conditions import condition_in
from parsolve.job.conditions.artificial import FarWall, OpenCurve
from parsolve.job.conditions.condition import Condition
from parsolve.job.formulas.fields import Field
from parsolve.job.inputs import AbsentInputs, Inputs
from parsolve.job.keys.boundaries import WALL, is_closed
from parsolve.job.keys.parts import Placement
from parsolve.job.keys.schema import LENGTHS
from parsolve.job.keys.shapes import as_points, is_endless
from parsolve.job.landmarks import landmarks_of
from parsolve.job.settings import (
    Boundary,
    FarField,
    Material,
    MeshSettings,
    Outputs,
    Profile,
    SolverSettings,
    Target,
)
from parsolve.job.values import Tables
from parsolve.records import record

RTOL = 1e-13  # of the linear solve, unless the job gives one


def digest(content: Any) -> str:
    """A short hash of JSON content. A file enters by its content, not by its path."""
    text = json.dumps(_without_paths(content), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _without_paths(node: Any) -> Any:
    if isinstance(node, dict):
        dropped = "path" if "sha256" in node else None
        return {key: _without_paths(item) for key, item in node.items() if key != dropped}
    if isinstance(node, list | tuple):
        return [_without_paths(item) for item in node]
    return node


@record
class Problem:
    """A typed view of a job's tables. Outside this package, those are only stored and shown."""

    tables: Tables  # in normal form
    inputs: Inputs

    @staticmethod
    def stored(tables: Tables) -> "Problem":
        """That of a stored run. It has no outline files, and its Python functions cannot be run."""
        return Problem(tables, AbsentInputs())

    @cached_property
    def obstacle_placements(self) -> list[Placement]:
        """Those of the obstacles and of their pieces, in the job's order."""
        return [
            Placement(f"obstacles.{table['name']}", table, may_be_strip=True)
            for table in self.tables["obstacles"]
        ]

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The outer boundary and then the obstacles, each at its `index`."""
        pieces = [part for part in self.obstacle_placements if "part_of" in part.table]
        owners = [Placement(WALL, self.tables["outer"])]
        owners += [part for part in self.obstacle_placements if "part_of" not in part.table]
        return [self._boundary(index, owner, pieces) for index, owner in enumerate(owners)]

    @property
    def outer(self) -> Boundary:
        return self.boundaries[0]

    @property
    def obstacles(self) -> list[Boundary]:
        """The boundaries that have answers of their own, in the order of a row."""
        return self.boundaries[1:]

    @property
    def regions(self) -> list[Material]:
        """The materials that have answers of their own, in the order of a row."""
        return self.materials[1:]

    @cached_property
    def materials(self) -> list[Material]:
        """The background and then the regions, indexed like `Mesh.region`."""
        far = self.tables["far_field"]
        background = Material(
            name="",
            coefficient=Field("far_field.coefficient", float(far["coefficient"])),
            source=self.inputs.as_field("source.f", self.tables["source"]["f"]),
            loss_tangent=far.get("loss_tangent"),
        )
        return [background, *(self._material(r, background) for r in self.tables["regions"])]

    @cached_property
    def far_field(self) -> FarField:
        far = self.tables["far_field"]
        applied = (
            self.inputs.as_field("far_field.applied", far["applied"]) if "applied" in far else None
        )
        return FarField(
            coefficient=float(far["coefficient"]),
            applied=applied,
            net_charge=far.get("charge"),
            alpha=far.get("alpha"),
        )

    @cached_property
    def outputs(self) -> Outputs:
        output = self.tables["output"]
        profiles = tuple(
            Profile(complex(*line["from"]), complex(*line["to"]), line["count"])
            for line in output["profiles"]
        )
        return Outputs(
            probes=as_points(output["probes"]),
            profiles=profiles,
            reference=output.get("capacitance"),
            fields=output["fields"],
            energies=output.get("energies", False),
            forces=output.get("forces", False),
            peak_fields=output.get("peak_fields", False),
        )

    @cached_property
    def mesh(self) -> MeshSettings:
        mesh = self.tables["mesh"]
        size = self.inputs.as_field("mesh.size", mesh["size"]) if "size" in mesh else None
        file = mesh["file"]["path"] if "file" in mesh else None
        return MeshSettings(file, mesh.get("cells"), size, mesh["corner_layers"])

    @property
    def solver(self) -> SolverSettings:
        solver = self.tables["solver"]
        return SolverSettings(solver["method"], solver.get("rtol", RTOL), solver["petsc"])

    @property
    def target(self) -> Target | None:
        if (table := self.tables.get("target")) is None:
            return None
        return Target(table["vary"], tuple(table["between"]), table["answer"], table["value"])

    @property
    def length_unit(self) -> str | None:
        """The name of the job's unit of length, if it has one."""
        return self.tables["units"]["length"] if "units" in self.tables else None

    @property
    def metres(self) -> float | None:
        """That unit in metres."""
        return None if self.length_unit is None else LENGTHS[self.length_unit]

    @property
    def level_is_fixed(self) -> bool:
        """Whether a condition fixes the solution's constant, as Dirichlet data do."""
        return any(boundary.condition.fixes_level for boundary in self.boundaries)

    # The outer boundary is one of three things: a wall, a far wall, or an open curve.

    @cached_property
    def closed(self) -> bool:
        """Whether the outer boundary is a wall, with nothing beyond it."""
        return is_closed(self.tables)

    @cached_property
    def endless(self) -> bool:
        """Whether some part runs to infinity, so that the mesh ends at a far wall."""
        parts = self.tables["obstacles"] + self.tables["regions"]
        return not self.closed and any(map(is_endless, parts))

    @property
    def open(self) -> bool:
        """Whether the outer boundary is a curve with boundary elements."""
        return not (self.closed or self.endless)

    @property
    def has_dielectric_losses(self) -> bool:
        return any(material.loss_tangent is not None for material in self.materials)

    @property
    def has_skin_losses(self) -> bool:
        return any(boundary.conductivity is not None for boundary in self.boundaries)

    @property
    def has_losses(self) -> bool:
        return self.has_dielectric_losses or self.has_skin_losses

    @property
    def integrates_over_cells(self) -> bool:
        """Whether an answer is an integral of a product of gradients."""
        return self.outputs.energies or self.outputs.forces or self.has_losses

    @property
    def chooses_outer_curve(self) -> bool:
        """Whether the job sets the outer curve itself, by a shape or a mesh file."""
        return self.mesh.file is not None or "shape" in self.tables["outer"]

    @property
    def signal_conductors(self) -> list[int]:
        """The indices of the boundaries that have a row in the line matrices."""
        reference = self.outputs.reference
        if reference is None:
            return []
        return [part.index for part in self.obstacles if part.conducts and part.name != reference]

    @property
    def point_sources(self) -> tuple[Array, Array]:
        """The point sources' positions, as complex numbers, and their charges."""
        points = self.tables["source"]["points"]
        return as_points([p["at"] for p in points]), np.array([p["charge"] for p in points], float)

    @cached_property
    def exact_u(self) -> Field | None:
        table = self.tables["exact"]
        return self.inputs.as_field("exact.u", table["u"]) if table else None

    @cached_property
    def exact(self) -> Callable[[Array, Array], tuple[Array, Array | None, Array | None]] | None:
        """The exact solution as a function (x, y) -> (u, du/dx, du/dy), if the job gives one."""
        table = self.tables["exact"]
        u = self.exact_u
        if u is None or "gradient" not in table:
            return None if u is None else u.jet
        ux, uy = (self.inputs.as_field("exact.gradient", part) for part in table["gradient"])
        return lambda x, y: (u(x, y), ux(x, y), uy(x, y))

    @property
    def layout(self) -> Layout:
        """The problem's geometry. It is built once, since the meshers' caches are keyed on it."""
        return self._layout()

    @lru_cache(maxsize=8)  # noqa: B019 (a sweep has too many problems for each to keep its own)
    def _layout(self) -> Layout:
        layout = replace(self._shapes(), landmarks=self._landmarks)
        if self.chooses_outer_curve or self.endless:
            return layout
        return replace(layout, outer=replace(layout.outer, curve=enclosing_circle(layout)))

    @cached_property
    def _landmarks(self) -> tuple[Landmark, ...]:
        """Each problem keeps its own, since they are small, and take long to find."""
        all_constant = all(part.condition.data.constant is not None for part in self.boundaries)
        if self.mesh.file is not None or all_constant:
            return ()
        return landmarks_of(self._shapes(), self.boundaries)

    def _shapes(self) -> Layout:
        """The layout as the job gives it: with no landmarks, and perhaps no outer curve."""
        placements = [region.placement for region in self.regions if region.placement]
        return Layout(
            outer=self._part_of(self.outer),
            obstacles=tuple(map(self._part_of, self.obstacles)),
            regions=tuple(placement.part(self.inputs) for placement in placements),
            sources=tuple(self.point_sources[0].tolist()),
            closed=self.closed,
        )

    def _part_of(self, boundary: Boundary) -> Part:
        # Where surfaces coincide, an open curve or a far wall ranks with the conductors.
        conducts = boundary.conducts or (boundary is self.outer and not self.closed)
        own, *pieces = (
            replace(placement.part(self.inputs), conducts=conducts)
            for placement in boundary.placements
        )
        return replace(own, pieces=tuple(pieces))

    @cached_property
    def geometry_key(self) -> str:
        """Equal for problems with the same shapes and mesh settings. It names stored meshes."""
        tables = self.tables

        def where(part: Tables) -> list[Any]:
            rare = [{key: part[key]} for key in ("holes", "part_of") if key in part]
            return [part.get("shape"), part.get("groups"), part.get("near"), *rare]

        parts = [[tables["outer"]], tables["obstacles"], tables["regions"]]
        sources = [point["at"] for point in tables["source"]["points"]]
        places = [[where(part) for part in kind] for kind in parts]
        return digest([places, sources, tables["mesh"], self.closed])

    @cached_property
    def operator_key(self) -> str:
        """Equal for problems that differ only in boundary data, the far field and outputs."""
        conditions = [
            (boundary.condition.key, boundary.condition.operator_key, boundary.circulation is None)
            for boundary in self.boundaries
        ]
        inside = [self.tables[key] for key in ("regions", "source", "solver")]
        background = self.far_field.coefficient
        return digest(
            [self.geometry_key, conditions, inside, self.integrates_over_cells, background]
        )

    def _boundary(self, index: int, placement: Placement, pieces: list[Placement]) -> Boundary:
        table = placement.table
        placements = [placement]
        if (kind := condition_in(table)) is None:
            condition: Condition = FarWall() if self.endless else OpenCurve()
        else:
            condition = kind.of(f"{placement.key}.{kind.key}", table[kind.key], self.inputs)
            placements += [piece for piece in pieces if piece.table["part_of"] == placement.name]
        return Boundary(
            index=index,
            placements=tuple(placements),
            condition=condition,
            name=placement.name,
            endless=self.endless and any(part.endless for part in placements),
            conductivity=table.get("conductivity"),
            circulation=table.get("circulation"),
            chord=table.get("chord"),
        )

    def _material(self, region: Tables, background: Material) -> Material:
        key = f"regions.{region['name']}"
        coefficient = region.get("coefficient")
        material = replace(background, name=region["name"], placement=Placement(key, region))
        if isinstance(coefficient, list):
            (xx, xy), (_, yy) = coefficient
            coefficient = (xx + yy) / 2
            material = replace(material, anisotropy=complex((xx - yy) / 2, xy))
        if coefficient is not None:
            own = self.inputs.as_field(f"{key}.coefficient", coefficient)
            material = replace(material, coefficient=own, loss_tangent=None)
        if "source" in region:
            material = replace(
                material, source=self.inputs.as_field(f"{key}.source", region["source"])
            )
        return replace(material, loss_tangent=region.get("loss_tangent", material.loss_tangent))
