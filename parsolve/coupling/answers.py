"""From a discrete solution to the numbers that a user asked for."""

import math
from functools import partial
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.coupling.collective import Comm, shared, summed
from parsolve.coupling.operator import Operator, State
from parsolve.field.potential import Candidates, Exterior, Potential
from parsolve.geometry.layout import place
from parsolve.job.fields import harmonic_jet
from parsolve.job.problem import Problem, as_points
from parsolve.vem.norms import squared_errors
from parsolve.vem.polynomials import dimension


def recover(operator: Operator, problem: Problem, state: State) -> tuple[Potential, dict[str, Any]]:
    """Collective. This rank's part of the solution as a function, and the whole one's errors."""
    mesh, exact, sources = operator.mesh, problem.exact, operator.sources
    frames = np.empty((len(mesh), 5))
    coefficients = np.empty((len(mesh), dimension(operator.order)))
    squares = np.zeros(4)
    if exact is not None and mesh.origin:
        exact = partial(_moved, exact, mesh.origin)
    with shared(operator.comm), np.errstate(over="ignore", invalid="ignore"):
        for batch, recovery in operator.interior.recoveries:
            l2, h1 = recovery.polynomials(state.values[batch.sides].reshape(len(batch.cells), -1))
            frames[batch.cells], coefficients[batch.cells] = recovery.frames, l2
            if exact is not None:
                added = sources.jet if len(sources) else None
                squares += squared_errors(batch, recovery.frames, l2, h1, exact, added)
    errors = {
        key: math.sqrt(abs(error / norm)) if norm else None
        for key, (error, norm) in zip(
            ("l2_error", "h1_error"),
            summed(operator.comm, squares).reshape(2, 2).tolist(),
            strict=True,
        )
    }
    exterior = None
    if state.layers is not None and state.alpha is not None:
        radius = state.layers.panels.curve.size / 100
        field = problem.applied
        applied = None if field is None else partial(harmonic_jet, field, radius=radius)
        exterior = Exterior(state.layers, state.alpha, applied)
    return Potential(mesh, frames, coefficients, sources, exterior), errors


def probes(potential: Potential, problem: Problem, comm: Comm) -> tuple[list[Any], list[str]]:
    """Collective. The probes as the table gives them, and warnings."""
    points = as_points(problem.tables["output"]["probes"])
    rows, warnings = [], []
    for i, (at, u, slope) in enumerate(
        zip(points, *_evaluate(potential, points, comm), strict=True)
    ):
        defined = bool(np.isfinite(u) and np.isfinite(slope))
        gradient = [slope.real, slope.imag] if defined else None
        rows.append({"at": [at.real, at.imag], "u": u if defined else None, "gradient": gradient})
        if not defined:
            nowhere = "inside an obstacle" + (" or a wall" if potential.exterior is None else "")
            cause = nowhere if np.isnan(u) else "on a point source"
            warnings.append(f"output.probes[{i}]: {place(at)} lies {cause}, so it has no value")
    return rows, warnings


def profiles(potential: Potential, problem: Problem, comm: Comm) -> list[Array]:
    """Collective. For each line, rows of x, y, u and the exact u; NaN where there is none."""
    tables, exact = [], problem.tables["exact"]
    for line in problem.tables["output"]["profiles"]:
        points = np.linspace(complex(*line["from"]), complex(*line["to"]), line["count"])
        u, truth = _evaluate(potential, points, comm)[0], np.full(len(points), np.nan)
        if exact:
            with shared(comm):
                there = points[np.isfinite(u)]
                field = problem.field("exact.u", exact["u"])
                truth[np.isfinite(u)] = field.unchecked(there.real, there.imag)
        tables.append(np.stack([points.real, points.imag, u, truth], axis=1))
    return tables


def _evaluate(potential: Potential, points: Array, comm: Comm) -> tuple[Array, Array]:
    if not len(points):
        return np.empty(0), np.empty(0, complex)
    mine = potential.candidates(points)
    found = np.flatnonzero(np.isfinite(mine[0]))
    best: Candidates = (np.full(len(points), np.inf), mine[1].copy(), mine[2].copy())
    for at, *theirs in comm.allgather((found, *(array[found] for array in mine))):
        better = theirs[0] < best[0][at]
        for array, values in zip(best, theirs, strict=True):
            array[at[better]] = values[better]
    with shared(comm):
        return potential.completed(points, best)


def _moved(function: Any, origin: complex, x: Array, y: Array) -> Any:
    return function(x + origin.real, y + origin.imag)
