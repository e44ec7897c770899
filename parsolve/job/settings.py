"""The typed parts of a problem: boundary conditions, materials and settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Literal

import numpy as np

from parsolve.arrays import Array
from parsolve.job.formulas.fields import Field
from parsolve.records import record


class Condition(Enum):
    """What holds on a boundary. The first three values are the job file's keys."""

    DIRICHLET = "dirichlet"
    NEUMANN = "neumann"
    FLOATING = "charge"  # a conductor with a given charge, and an unknown potential
    OPEN = "open"  # the outer curve, where boundary elements carry the field to infinity
    FAR_WALL = "far"  # where the mesh of an endless geometry ends, with the far field's flux

    @property
    def conducts(self) -> bool:
        return self in (Condition.DIRICHLET, Condition.FLOATING)


@record
class Boundary:
    """An obstacle with all its pieces, or the outer curve."""

    name: str
    condition: Condition
    data: Field
    endless: bool = False
    conductivity: float | None = None  # S/m
    circulation: float | Literal["kutta"] | None = None
    chord: float | None = None

    @property
    def conducts(self) -> bool:
        return self.condition.conducts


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


@record
class FarField:
    """Far away, u = applied + alpha - net_charge / (2 pi coefficient) log|x|."""

    coefficient: float
    applied: Field | None
    net_charge: float | None  # 0 by default; with no Dirichlet data, that of all sources
    alpha: float | None  # given only where no Dirichlet data fix it


@record
class Profile:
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
        c[rows] = material.coefficient.wherever(points[rows])
        anisotropy[rows] = material.anisotropy
    return c, anisotropy
