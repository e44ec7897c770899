"""Telling whether a problem is a potential flow, whose velocity is grad u."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.job.formulas.fields import Field, harmonic_jet
from parsolve.job.values import Tables
from parsolve.report.data.parts import boundary_tables

_SAMPLES = np.array([0.31 + 0.73j, -1.7 + 0.2j, 12.3 - 45.6j])


@dataclass(frozen=True)
class Flow:
    stream: complex  # the uniform velocity far away; 0 if there is none

    @staticmethod
    def of(tables: Tables) -> "Flow | None":
        """The job as a flow, or None if it is not one.

        A flow has a body with a circulation, or only insulating bodies in a uniform applied field.
        """
        bodies = boundary_tables(tables)[1:]
        stream = _stream(tables)
        insulating = bool(bodies) and all(body.get("neumann") == 0 for body in bodies)
        lifting = any("circulation" in body for body in bodies)
        return (
            Flow(stream) if lifting or (stream and insulating and not tables["regions"]) else None
        )

    def pressure_coefficient(self, velocity: Array) -> Array:
        """1 - |velocity|^2 / |stream|^2, from Bernoulli's equation. `stream` must not be 0."""
        return 1 - np.abs(velocity / self.stream) ** 2


def _stream(tables: Tables) -> complex:
    applied = tables["far_field"].get("applied")
    if not isinstance(applied, str):  # a report does not run a Python function
        return 0j
    try:
        gradient = harmonic_jet(Field("far_field.applied", applied), _SAMPLES, 0.0)[1]
    except CaseError:
        return 0j
    uniform = np.abs(gradient - gradient[0]).max() <= 1e-9 * abs(gradient[0])
    return complex(gradient[0]) if uniform else 0j
