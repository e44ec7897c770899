"""One problem, with numbers for its parameters: what the solver is given."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry import shapes
from parsolve.geometry.curve import Curve
from parsolve.geometry.layout import Layout, Part
from parsolve.job.calculus import evaluate
from parsolve.job.fields import Field
from parsolve.job.formulas import parse
from parsolve.job.inputs import Inputs
from parsolve.job.schema import CONDITIONS, SHIELD, Tables
from parsolve.job.values import prefixed


def digest(content: Any) -> str:
    """A name for JSON content. A file counts by what it holds, not by its path."""

    def plain(node: Any) -> Any:
        if isinstance(node, dict):
            return {k: plain(v) for k, v in node.items() if not (k == "path" and "sha256" in node)}
        return [plain(item) for item in node] if isinstance(node, list | tuple) else node

    return hashlib.sha256(json.dumps(plain(content), sort_keys=True).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Boundary:
    """The condition on an obstacle, or on the outer curve."""

    name: str
    kind: str  # "dirichlet", "neumann", "charge", or "open" for the coupled outer curve
    data: Field

    @property
    def conducts(self) -> bool:
        return self.kind in ("dirichlet", "charge")


@dataclass(frozen=True)
class Material:
    coefficient: Field
    source: Field


@dataclass(frozen=True, eq=False)
class Problem:
    tables: Tables  # in normal form
    inputs: Inputs

    @cached_property
    def boundaries(self) -> list[Boundary]:
        """The outer curve's and then the obstacles', as a mesh numbers them."""
        parts = [(SHIELD, "outer", self.tables["outer"])]
        parts += [(o["name"], f"obstacles.{o['name']}", o) for o in self.tables["obstacles"]]
        boundaries = []
        for name, key, table in parts:
            kind = next((kind for kind in CONDITIONS if kind in table), "open")
            boundaries.append(
                Boundary(name, kind, self.field(f"{key}.{kind}", table.get(kind, 0.0)))
            )
        return boundaries

    @cached_property
    def materials(self) -> list[Material]:
        """The background's and then the regions', as a mesh numbers them."""
        background = Material(
            Field("far_field.coefficient", self.far_coefficient),
            self.field("source.f", self.tables["source"]["f"]),
        )

        def own(region: Tables, key: str) -> Field:
            if key not in region:
                return getattr(background, key)
            return self.field(f"regions.{region['name']}.{key}", region[key])

        regions = self.tables["regions"]
        return [background, *(Material(own(r, "coefficient"), own(r, "source")) for r in regions)]

    @property
    def far_coefficient(self) -> float:
        return float(self.tables["far_field"]["coefficient"])

    @property
    def applied(self) -> Field | None:
        far = self.tables["far_field"]
        return self.field("far_field.applied", far["applied"]) if "applied" in far else None

    @property
    def grounded(self) -> bool:
        """Whether Dirichlet data fix the solution's constant."""
        return any(boundary.kind == "dirichlet" for boundary in self.boundaries)

    @property
    def point_sources(self) -> tuple[Array, Array]:
        """Their places and charges."""
        points = self.tables["source"]["points"]
        return as_points([p["at"] for p in points]), np.array([p["charge"] for p in points], float)

    @cached_property
    def exact(self) -> Callable[[Array, Array], tuple[Array, Array | None, Array | None]] | None:
        """x, y -> u, ux, uy."""
        table = self.tables["exact"]
        if not table:
            return None
        u = self.field("exact.u", table["u"])
        if "gradient" not in table:
            return u.jet
        ux, uy = (self.field("exact.gradient", part) for part in table["gradient"])
        return lambda x, y: (u(x, y), ux(x, y), uy(x, y))

    @property
    def layout(self) -> Layout:
        def parts(kind: str) -> tuple[Part, ...]:
            return tuple(
                self._part(f"{kind}.{table['name']}", table) for table in self.tables[kind]
            )

        outer = self._part("outer", self.tables["outer"])
        closed = "dirichlet" in self.tables["outer"]
        sources = tuple(self.point_sources[0].tolist())
        return Layout(outer, parts("obstacles"), parts("regions"), sources, closed)

    @cached_property
    def mesh_key(self) -> str:
        """Equal for problems that have the same level-0 mesh."""
        tables = self.tables
        parts = [[tables["outer"]], tables["obstacles"], tables["regions"]]
        where = [[[p.get(key) for key in ("shape", "groups", "near")] for p in ps] for ps in parts]
        sources = [point["at"] for point in tables["source"]["points"]]
        return digest([where, sources, tables["mesh"], "dirichlet" in tables["outer"]])

    @cached_property
    def operator_key(self) -> str:
        """Equal for problems that differ only in boundary data, the far field and outputs."""
        tables, kinds = self.tables, [boundary.kind for boundary in self.boundaries]
        inside = [tables[key] for key in ("regions", "source", "solver")]
        return digest([self.mesh_key, kinds, inside, self.far_coefficient])

    def in_vacuum(self) -> "Problem":
        """The same conductors, with coefficient 1 everywhere and no source."""
        empty = {
            "regions": [{"name": region["name"]} for region in self.tables["regions"]],
            "source": {"f": 0.0, "points": []},
            "far_field": {"coefficient": 1.0},
        }
        return Problem(self.tables | empty, self.inputs)

    def field(self, key: str, definition: Any) -> Field:
        if isinstance(definition, dict):
            file, name, arguments = (definition[k] for k in ("path", "function", "arguments"))
            definition = self.inputs.function(file, name, arguments)
        return Field(key, definition)

    def _part(self, key: str, table: Tables) -> Part:
        with prefixed(key):
            curve = self._curve(table["shape"]) if "shape" in table else None
        near = complex(*table["near"]) if "near" in table else None
        return Part(key, curve, tuple(table.get("groups", ())), near)

    def _curve(self, shape: Tables) -> Curve:
        match shape["kind"]:
            case "circle":
                curve = shapes.circle(0, shape["radius"])
            case "ellipse":
                a, b = shape["semi_axes"]
                curve = shapes.ellipse(0, a, b, shape["angle"])
            case "polygon":
                curve = shapes.polygon(as_points(shape["points"]))
            case "curve":
                curve = shapes.parametric(
                    lambda t: _of_t(shape["x"], t) + 1j * _of_t(shape["y"], t)
                )
            case _:
                from parsolve.geometry.outline import outline

                factor = shape["scale"] * np.exp(1j * np.radians(shape["angle"]))
                curve = outline(self.inputs.outline(shape["file"]["path"]) * factor)
        return curve.moved(complex(*shape["center"]))


def as_points(pairs: list[list[float]]) -> Array:
    return np.array([complex(*pair) for pair in pairs], complex)


def _of_t(formula: float | str, t: Array) -> Array:
    return np.broadcast_to(evaluate(parse(str(formula)), {"t": (t, None, None)})[0], t.shape)
