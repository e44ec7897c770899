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
from parsolve.job.formulas.fields import Field
from parsolve.job.inputs import Inputs
from parsolve.job.keys.parts import as_points, build_part, is_endless
from parsolve.job.keys.schema import CONDITIONS, LENGTHS, WALL, is_closed
from parsolve.job.landmarks import landmarks_of
from parsolve.job.settings import (
    Boundary,
    Condition,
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

RTOL = 1e-13


def digest(content: Any) -> str:
    """A short hash of JSON content. A file enters by its content, not by its path."""

    def plain(node: Any) -> Any:
        if isinstance(node, dict):
            return {k: plain(v) for k, v in node.items() if not (k == "path" and "sha256" in node)}
        return [plain(item) for item in node] if isinstance(node, list | tuple) else node

    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()[:16]


@record
class Problem:
    """A typed view of a job's tables. Outside this package, `tables` is only ever stored."""

    tables: Tables  # in normal form
    inputs: Inputs

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The outer boundary and then the obstacles, indexed like `Mesh.boundary`."""
        boundaries = []
        for name, key, table in self._boundary_tables:
            unwalled = Condition.FAR_WALL if self.endless else Condition.OPEN
            condition = next((Condition(kind) for kind in CONDITIONS if kind in table), unwalled)
            data = self._field(f"{key}.{condition.value}", table.get(condition.value, 0.0))
            endless = self.endless and any(map(is_endless, [table, *self._pieces_of(name, key)]))
            extras = (table.get(extra) for extra in ("conductivity", "circulation", "chord"))
            boundaries.append(Boundary(name, condition, data, endless, *extras))
        return boundaries

    @cached_property
    def materials(self) -> list[Material]:
        """The background and then the regions, indexed like `Mesh.region`."""
        far = self.tables["far_field"]
        background = Material(
            "",
            Field("far_field.coefficient", float(far["coefficient"])),
            self._field("source.f", self.tables["source"]["f"]),
            loss_tangent=far.get("loss_tangent"),
        )
        return [background, *(self._material(r, background) for r in self.tables["regions"])]

    @cached_property
    def far_field(self) -> FarField:
        far = self.tables["far_field"]
        applied = self._field("far_field.applied", far["applied"]) if "applied" in far else None
        return FarField(float(far["coefficient"]), applied, far.get("charge"), far.get("alpha"))

    @cached_property
    def outputs(self) -> Outputs:
        output = self.tables["output"]
        lines = output["profiles"]
        return Outputs(
            as_points(output["probes"]),
            tuple(Profile(complex(*p["from"]), complex(*p["to"]), p["count"]) for p in lines),
            output.get("capacitance"),
            output["fields"],
            *(output.get(flag, False) for flag in ("energies", "forces", "peak_fields")),
        )

    @cached_property
    def mesh(self) -> MeshSettings:
        mesh = self.tables["mesh"]
        size = self._field("mesh.size", mesh["size"]) if "size" in mesh else None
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
    def metres(self) -> float | None:
        """The job's unit of length in metres, if it names one."""
        return LENGTHS[self.tables["units"]["length"]] if "units" in self.tables else None

    @property
    def grounded(self) -> bool:
        """Whether Dirichlet data fix the solution's constant."""
        return any(boundary.condition is Condition.DIRICHLET for boundary in self.boundaries)

    @cached_property
    def endless(self) -> bool:
        """Whether some part runs to infinity, with no wall to cut it off."""
        parts = self.tables["obstacles"] + self.tables["regions"]
        return not is_closed(self.tables) and any(map(is_endless, parts))

    @property
    def integrates_over_cells(self) -> bool:
        """Whether an answer is an integral of a product of gradients."""
        losses = [m.loss_tangent for m in self.materials] + [
            b.conductivity for b in self.boundaries
        ]
        return self.outputs.energies or self.outputs.forces or any(x is not None for x in losses)

    @property
    def chooses_outer_curve(self) -> bool:
        """Whether the job sets the outer curve itself, by a shape or a mesh file."""
        return self.mesh.file is not None or "shape" in self.tables["outer"]

    @property
    def signal_conductors(self) -> list[int]:
        """The boundaries that have a row in the line matrices."""
        reference = self.outputs.reference
        conductors = [i for i, b in enumerate(self.boundaries) if i and b.conducts]
        return [i for i in conductors if reference not in (None, self.boundaries[i].name)]

    @property
    def point_sources(self) -> tuple[Array, Array]:
        """The point sources' positions, as complex numbers, and their charges."""
        points = self.tables["source"]["points"]
        return as_points([p["at"] for p in points]), np.array([p["charge"] for p in points], float)

    @cached_property
    def exact_u(self) -> Field | None:
        table = self.tables["exact"]
        return self._field("exact.u", table["u"]) if table else None

    @cached_property
    def exact(self) -> Callable[[Array, Array], tuple[Array, Array | None, Array | None]] | None:
        """The exact solution as a function (x, y) -> (u, du/dx, du/dy), if the job gives one."""
        table = self.tables["exact"]
        u = self.exact_u
        if u is None or "gradient" not in table:
            return None if u is None else u.jet
        ux, uy = (self._field("exact.gradient", part) for part in table["gradient"])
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
        if self.mesh.file is not None or all(b.data.constant is not None for b in self.boundaries):
            return ()
        return landmarks_of(self._shapes(), self.boundaries)

    def _shapes(self) -> Layout:
        def boundary(name: str, key: str, table: Tables) -> Part:
            conducts = "neumann" not in table
            pieces = (
                build_part(f"obstacles.{piece['name']}", piece, self.inputs, may_be_flat=True)
                for piece in self._pieces_of(name, key)
            )
            return replace(
                build_part(key, table, self.inputs, may_be_flat=key != WALL),
                pieces=tuple(replace(piece, conducts=conducts) for piece in pieces),
                conducts=conducts,
            )

        outer, *obstacles = (boundary(*entry) for entry in self._boundary_tables)
        regions = (
            build_part(f"regions.{r['name']}", r, self.inputs) for r in self.tables["regions"]
        )
        sources = tuple(self.point_sources[0].tolist())
        return Layout(outer, tuple(obstacles), tuple(regions), sources, is_closed(self.tables))

    @cached_property
    def geometry_key(self) -> str:
        """Equal for problems with the same shapes and mesh settings."""
        tables = self.tables

        def where(part: Tables) -> list[Any]:
            rare = [{key: part[key]} for key in ("holes", "part_of") if key in part]
            return [*(part.get(key) for key in ("shape", "groups", "near")), *rare]

        parts = [[tables["outer"]], tables["obstacles"], tables["regions"]]
        sources = [point["at"] for point in tables["source"]["points"]]
        places = [[where(part) for part in kind] for kind in parts]
        return digest([places, sources, tables["mesh"], is_closed(tables)])

    @cached_property
    def operator_key(self) -> str:
        """Equal for problems that differ only in boundary data, the far field and outputs."""
        kinds = [(b.condition.value, b.circulation is None) for b in self.boundaries]
        inside = [self.tables[key] for key in ("regions", "source", "solver")]
        return digest(
            [
                self.geometry_key,
                kinds,
                inside,
                self.integrates_over_cells,
                self.far_field.coefficient,
            ]
        )

    @cached_property
    def _boundary_tables(self) -> list[tuple[str, str, Tables]]:
        """Each boundary's name, its key in the job, and its table."""
        owners = [table for table in self.tables["obstacles"] if "part_of" not in table]
        obstacles = [(table["name"], f"obstacles.{table['name']}", table) for table in owners]
        return [(WALL, WALL, self.tables["outer"]), *obstacles]

    def _pieces_of(self, name: str, key: str) -> list[Tables]:
        if key == WALL and not is_closed(self.tables):  # then an obstacle may be called "outer"
            return []
        return [table for table in self.tables["obstacles"] if table.get("part_of") == name]

    def _material(self, region: Tables, background: Material) -> Material:
        key = f"regions.{region['name']}"
        coefficient = region.get("coefficient")
        material = replace(background, name=region["name"])
        if isinstance(coefficient, list):
            (xx, xy), (_, yy) = coefficient
            coefficient = (xx + yy) / 2
            material = replace(material, anisotropy=complex((xx - yy) / 2, xy))
        if coefficient is not None:
            own = self._field(f"{key}.coefficient", coefficient)
            material = replace(material, coefficient=own, loss_tangent=None)
        if "source" in region:
            material = replace(material, source=self._field(f"{key}.source", region["source"]))
        return replace(material, loss_tangent=region.get("loss_tangent", material.loss_tangent))

    def _field(self, key: str, definition: Any) -> Field:
        if isinstance(definition, dict):
            file, name, arguments = (definition[k] for k in ("path", "function", "arguments"))
            definition = self.inputs.function(file, name, arguments)
        return Field(key, definition)
