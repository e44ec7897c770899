"""Functions of position: formulas, and users' Python functions."""

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.geometry.layout import place
from parsolve.job.formulas.calculus import evaluate
from parsolve.job.formulas.syntax import parse

_ON_CIRCLE = 16  # the points from which a harmonic Python function's gradient is found


@dataclass(frozen=True)
class Field:
    """A real function of x and y that the job gives: a constant, a formula or Python code."""

    key: str  # where the job defines it
    definition: float | str | Callable[[Array, Array], Any]

    @property
    def constant(self) -> float | None:
        return self.definition if isinstance(self.definition, float) else None

    def depends_on(self, coordinate: str) -> bool:
        """Whether the field may change with "x", or with "y"."""
        if not isinstance(self.definition, str):
            return self.constant is None
        names = {node.id for node in ast.walk(parse(self.definition)) if isinstance(node, ast.Name)}
        return bool(names & {coordinate, "r", "theta"})

    def __call__(self, x: Array, y: Array) -> Array:
        """The values, which must be finite."""
        return self._finite(self.unchecked(x, y), x, y)

    def at(self, points: Array) -> Array:
        """The values at complex points, which must be finite."""
        return self(points.real, points.imag)

    def unchecked_at(self, points: Array) -> Array:
        """The values at complex points, which unlike those of `at` may be infinite or NaN."""
        return self.unchecked(points.real, points.imag)

    def unchecked(self, x: Array, y: Array) -> Array:
        """The values, which may be infinite or NaN."""
        if isinstance(self.definition, float):
            return np.full(x.shape, self.definition)
        if isinstance(self.definition, str):
            variables = {"x": (x, None, None), "y": (y, None, None)}
            return np.broadcast_to(evaluate(parse(self.definition), variables)[0], x.shape)
        return self._from_python(self.definition, x, y)

    def _from_python(self, function: Callable[[Array, Array], Any], x: Array, y: Array) -> Array:
        """The values of a user's function. Whatever goes wrong in it fails only the case."""
        if not x.size:
            return np.zeros(x.shape)
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(function(x.flatten(), y.flatten()))
            if values.dtype.kind not in "fiub":
                raise TypeError(f"it returned {values.dtype} values, not real numbers")
            if values.shape not in ((), (x.size,)):
                raise ValueError(f"it returned the shape {values.shape} for {x.size} points")
            return np.broadcast_to(values.astype(float), x.size).reshape(x.shape)
        except (Exception, SystemExit) as error:
            cause = f"{type(error).__name__}: {error}"
            raise CaseError(f"{self.key}: the Python function failed: {cause}") from None

    def jet(self, x: Array, y: Array) -> tuple[Array, Array | None, Array | None]:
        """The values, d/dx and d/dy. The derivatives are None for a Python function."""
        if callable(self.definition):
            return self(x, y), None, None

        def checked(part: Any) -> Array:
            return self._finite(np.broadcast_to(0.0 if part is None else part, x.shape), x, y)

        variables = {"x": (x, 1, None), "y": (y, None, 1)}
        value, dx, dy = evaluate(parse(str(self.definition)), variables)
        return checked(value), checked(dx), checked(dy)

    def _finite(self, values: Array, x: Array, y: Array) -> Array:
        finite = np.isfinite(values)
        if not finite.all():
            at = np.argmin(finite)
            raise CaseError(f"{self.key}: not finite at {place(complex(x.flat[at], y.flat[at]))}")
        return values


def harmonic_jet(field: Field, points: Array, radius: Array | float) -> tuple[Array, Array]:
    """A harmonic field's values and complex gradients at points: (n,).

    A Python function's gradient is its first Fourier mode on a circle of this radius.
    """
    value, dx, dy = field.jet(points.real, points.imag)
    if dx is not None and dy is not None:
        return value, dx + 1j * dy
    around = np.exp(2j * np.pi * np.arange(_ON_CIRCLE) / _ON_CIRCLE)
    circles = points[:, None] + np.multiply.outer(radius, around)
    return value, field.at(circles) @ around / (_ON_CIRCLE / 2 * radius)


def uniform_gradient(
    field: Field, centre: complex, size: float, tolerance: float
) -> complex | None:
    """A harmonic field's gradient, if that is uniform to a relative tolerance; else None.

    It is sampled on a spiral, out to a few times `size` from the centre.
    """
    turns = np.arange(7)
    gradients = harmonic_jet(field, centre + size * np.exp(2j * turns) * turns / 2, size / 10)[1]
    is_uniform = np.abs(gradients - gradients[0]).max() <= tolerance * abs(gradients[0])
    return complex(gradients[0]) if is_uniform else None
