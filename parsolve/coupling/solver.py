"""Solving cases one after another on one communicator."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.coupling import answers
from parsolve.coupling.capacitance import capacitance_matrix
from parsolve.coupling.clock import Clock
from parsolve.coupling.collective import Comm
from parsolve.coupling.excitation import Excitation
from parsolve.coupling.objects import Keeper, default_options
from parsolve.coupling.operator import Operator
from parsolve.coupling.system import RTOL, accepted_residual
from parsolve.errors import CaseError, ParsolveError
from parsolve.field.potential import Potential
from parsolve.job.cases import Case
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import OUTER, Mesh


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solved case. Only `potential` differs between ranks."""

    numbers: dict[str, Any]  # the table's keys
    potential: Potential
    profiles: list[Array]


class Solver:
    """Keeps the last case's operator and preconditioner, in case the next one has the same."""

    def __init__(self, comm: Comm) -> None:
        self.comm = comm
        self._keep = Keeper(comm)
        self._key: Any = None
        self._operator: Operator | None = None
        self._matrices: dict[str | None, dict[str, Any]] = {}  # the operator's, by reference

    def solve(self, problem: Problem, case: Case, coarse: Mesh, clock: Clock) -> Outcome:
        """Collective."""
        try:
            with default_options(problem.tables["solver"]["petsc"]):
                key = problem.operator_key, replace(case, values=())
                if self._operator is None or key != self._key:
                    self.release()
                    self._operator = Operator(problem, case, coarse, clock, self._keep)
                    self._key = key
                return self._solve(self._operator, problem, case, coarse, clock)
        except ParsolveError:
            self.release()
            raise

    def release(self) -> None:
        """Collective. Free the operator. After a crash, do not call this: it would wait."""
        self._operator, self._matrices = None, {}
        self._keep.close()

    def _solve(
        self, operator: Operator, problem: Problem, case: Case, coarse: Mesh, clock: Clock
    ) -> Outcome:
        far, reference = problem.tables["far_field"], problem.tables["output"].get("capacitance")
        charge, alpha = far.get("charge"), far.get("alpha", 0.0)
        excitation = Excitation(
            problem.boundaries, problem.applied, charge, alpha, operator.sources
        )
        with clock.phase("solve"):
            state = operator.solve(excitation, clock)
        if reference not in self._matrices:
            self._matrices[reference] = _line_matrices(operator, problem, case, coarse, clock)
        with clock.phase("post"):
            potential, errors = answers.recover(operator, problem, state)
            probes, warnings = answers.probes(potential, problem, self.comm)
            profiles = answers.profiles(potential, problem, self.comm)
        if state.residual > accepted_residual(problem.tables["solver"].get("rtol", RTOL)):
            warnings.append(
                "PETSc's options made this case less accurate than solver.rtol asks; "
                "--force solves it again"
            )
        obstacles = zip(problem.boundaries, state.charges.tolist(), state.potentials, strict=True)
        numbers = case.described() | {
            "cells": operator.size.cells,
            "h": operator.h,
            "dofs": operator.size.dofs,
            "bem_dofs": operator.blocks.flux.size if operator.blocks else None,
            **errors,
            "alpha": state.alpha,
            "obstacles": {b.name: {"charge": q, "potential": u} for b, q, u in list(obstacles)[1:]},
            "probes": probes,
            **self._matrices[reference],
            "ranks": self.comm.size,
            "iterations": state.iterations,
            "residual": state.residual,
            "warnings": warnings,
        }
        try:
            json.dumps(numbers, allow_nan=False)
        except ValueError:
            raise CaseError("the data are too large: a result overflows") from None
        return Outcome(numbers, potential, profiles)


def _line_matrices(
    operator: Operator, problem: Problem, case: Case, coarse: Mesh, clock: Clock
) -> dict[str, Any]:
    """Collective. The inductance matrix is the inverse of the capacitance matrix in a vacuum."""
    reference = problem.tables["output"].get("capacitance")
    if reference is None:
        return dict.fromkeys(("capacitance", "inductance", "conductors"))
    boundaries = problem.boundaries
    wanted = [
        i for i, b in enumerate(boundaries) if b.conducts and i != OUTER and b.name != reference
    ]
    with clock.phase("solve"):
        capacitance = capacitance_matrix(operator, boundaries, wanted, clock)
    in_vacuum = capacitance / problem.far_coefficient
    if any(m.coefficient.constant != problem.far_coefficient for m in problem.materials):
        with Keeper(operator.comm) as keep:
            vacuum = Operator(problem.in_vacuum(), case, coarse, clock, keep)
            with clock.phase("solve"):
                in_vacuum = capacitance_matrix(vacuum, boundaries, wanted, clock)
    return {
        "capacitance": capacitance.tolist(),
        "inductance": np.linalg.inv(in_vacuum).tolist(),
        "conductors": [boundaries[i].name for i in wanted],
    }
