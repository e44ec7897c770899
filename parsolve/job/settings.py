"""The typed parts of a problem: boundaries, materials and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from parsolve.arrays import Array
from parsolve.job.conditions.condition import Condition
from parsolve.job.formulas.fields import Field
from parsolve.job.keys.parts import Placement
from parsolve.records import record


@record
class Boundary:
    """The outer boundary or an obstacle, with all its pieces.

    Three things are asked of it, and each has its own field: where it is, by `index` in a mesh and
    by `placements` in the plane; what holds on it, by `condition`; and what its answers are called,
    by `name`.
    """

    index: int  # the value of `Mesh.boundary` on its sides
    placements: tuple[Placement, ...]  # its own, and then those of the obstacles `part_of` it
    condition: Condition
    name: str
    endless: bool  # whether it runs to infinity
    conductivity: float | None  # S/m
    circulation: float | Literal["kutta"] | None
    chord: float | None

    @property
    def key(self) -> str:
        """Its table in the job, by which messages name it."""
        return self.placements[0].key

    @property
    def conducts(self) -> bool:
        return self.condition.conducts()


@record
class Material:
    """A region, or the background.

    With the gradient g as a complex number, the flux is `coefficient` g + `anisotropy` conj(g).
    So a tensor has the coefficient (cxx + cyy) / 2 and the anisotropy (cxx - cyy) / 2 + i cxy.
    """

    name: str
    coefficient: Field
    source: Field
    anisotropy: complex = 0j
    loss_tangent: float | None = None
    placement: Placement | None = None  # of a region


@record
class FarField:
    """Far away, u = applied + alpha - net_charge / (2 pi coefficient) log|x|."""

    coefficient: float
    applied: Field | None
    net_charge: float | None  # 0 by default; with no Dirichlet data, that of all sources
    alpha: float | None  # given only where no Dirichlet data fix it


@record
class Profile:
    """A straight line, along which u is stored at `count` points."""

    start: complex
    end: complex
    count: int


@record
class Outputs:
    probes: Array  # complex
    profiles: tuple[Profile, ...]
    reference: str | None  # the conductor that the line matrices refer to
    fields: bool
    energies: bool
    forces: bool
    peak_fields: bool


@record
class MeshSettings:
    file: str | None
    cells: str | None
    size: Field | None
    corner_layers: int


@record
class SolverSettings:
    method: Literal["auto", "direct", "iterative"]
    rtol: float
    petsc: Mapping[str, str]


@dataclass(frozen=True)
class Target:
    """For each case, the value of the parameter `vary` is sought that gives `answer` = `value`."""

    vary: str
    between: tuple[float, float]
    answer: str  # a flat column
    value: float


def coefficient_at(
    materials: Sequence[Material], regions: Array, points: Array
) -> tuple[Array, Array]:
    """The coefficient and the anisotropy at rows of points, each row in one of the regions."""
    c = np.empty(points.shape)
    anisotropy = np.empty(points.shape, complex)
    for region in np.unique(regions):
        rows = regions == region
        material = materials[region]
        c[rows] = material.coefficient.unchecked_at(points[rows])
        anisotropy[rows] = material.anisotropy
    return c, anisotropy
