"""A problem with its right answers, and the scale that each answer's error is measured on."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

Field = Callable[[complex], tuple[float, complex]]  # from x + iy to u and ux + i uy

_MATRICES = ("capacitance", "inductance", "impedance", "dielectric_conductance", "skin_resistance")
_OTHER_COMPONENT = {"ux": "uy", "uy": "ux", "x": "y", "y": "x"}


@dataclass(frozen=True)
class Benchmark:
    """`right` holds flat columns' values, each good to `accuracy` times its scale.

    `scales` gives those that do not follow from `right`, by column or by kind. The kind "u" is
    the range of u. Where u has no bound, that is its rough range near the parts and off any
    point source.
    """

    name: str
    job: dict[str, Any]
    right: dict[str, float]
    accuracy: float = 1e-13
    quick: bool = False
    scales: dict[str, float] = field(default_factory=dict)

    def scale(self, column: str) -> float:
        """What a tolerance is relative to, for this column."""
        own = kind(column)
        for key in (column, own):
            if key in self.scales:
                return self.scales[key]
        if own in _MATRICES:
            return math.sqrt(math.prod(self.right[f"{own}.{n}.{n}"] for n in column.split(".")[1:]))
        if own in ("energy", "share"):
            return self.right[column]
        if own == "u":
            raise ValueError(f"{self.name} must give the range of u among its scales")
        return max(self._size(other) for other in self.right if kind(other) == own)

    def _size(self, column: str) -> float:
        """The size of an answer, or of the vector that it is a component of."""
        stem, _, last = column.rpartition(".")
        other = self.right.get(f"{stem}.{_OTHER_COMPONENT.get(last)}", 0)
        return math.hypot(self.right[column], other)

    def probed(self, solution: Field, points: Iterable[complex]) -> "Benchmark":
        """The same problem with probes at these points, whose right values `solution` gives."""
        places, right = [], dict(self.right)
        for i, point in enumerate(map(complex, points)):
            u, gradient = solution(point)
            places.append([point.real, point.imag])
            values = {"u": u, "ux": gradient.real, "uy": gradient.imag}
            right |= {f"probe{i}.{key}": float(value) for key, value in values.items()}
        output = self.job.get("output", {}) | {"probes": places}
        return replace(self, job=self.job | {"output": output}, right=right)

    def varied(self, name: str, quick: bool = False, **tables: Any) -> "Benchmark":
        """The same answers, from a job with these tables in place of its own."""
        return replace(self, name=name, job=self.job | tables, quick=quick)


def kind(column: str) -> str:
    """Columns of one kind share a scale."""
    first, *_, last = column.split(".") * 2
    if first.startswith("probe"):
        return "u" if last == "u" else "gradient"
    return "u" if first in ("alpha", "potential") else first


def real_part(value: complex, derivative: complex) -> tuple[float, complex]:
    """u and its gradient, where u is the real part of an analytic function."""
    return float(np.real(value)), complex(np.conj(derivative))


def matrix(key: str, names: Iterable[str], entries: Any) -> dict[str, float]:
    """A matrix's flat columns."""
    rows = list(names)
    table = np.atleast_2d(entries)
    return {f"{key}.{rows[i]}.{rows[j]}": float(table[i, j]) for i, j in np.ndindex(table.shape)}
