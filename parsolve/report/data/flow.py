"""Telling whether a problem is a potential flow, whose velocity is grad u."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.job.formulas.fields import uniform_gradient
from parsolve.job.problem import Problem
from parsolve.report.data.parts import insulating_boundaries

# Where the applied field is sampled: at no place that a job would make special.
_SAMPLED_AROUND = 0.31 + 0.73j
_SAMPLED_SIZE = 15.0


@dataclass(frozen=True)
class Flow:
    stream: complex  # the uniform velocity far away; 0 if there is none

    @staticmethod
    def of(problem: Problem) -> "Flow | None":
        """The job as a flow, or None if it is not one.

        A flow has a body with a circulation, or only insulating bodies in a uniform applied field.
        """
        bodies = problem.obstacles
        stream = _stream(problem)
        if any(body.circulation is not None for body in bodies):
            return Flow(stream)
        insulating = insulating_boundaries(problem)
        all_insulate = bool(bodies) and all(body in insulating for body in bodies)
        if stream and all_insulate and not problem.regions:
            return Flow(stream)
        return None

    def pressure_coefficient(self, velocity: Array) -> Array:
        """1 - |velocity|^2 / |stream|^2, from Bernoulli's equation. `stream` must not be 0."""
        return 1 - np.abs(velocity / self.stream) ** 2


def _stream(problem: Problem) -> complex:
    """The gradient of the applied field, if that is uniform, and else 0."""
    applied = problem.far_field.applied
    if applied is None or callable(applied.definition):  # a report does not run a Python function
        return 0j
    try:
        return uniform_gradient(applied, _SAMPLED_AROUND, _SAMPLED_SIZE, 1e-9) or 0j
    except CaseError:
        return 0j
