"""A solved case: its answers, and the row that they make."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError
from parsolve.field.potential import Potential
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.job.cases import Case
from parsolve.job.problem import Problem
from parsolve.job.quantities import Per, Subjects
from parsolve.job.rows import Row, laid_out, tables_of
from parsolve.records import record
from parsolve.solver.adapt.stopping import Attempt
from parsolve.solver.answers import all_answers
from parsolve.solver.answers.exact import true_errors
from parsolve.solver.answers.probes import profiles
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.convergence import ConvergenceCheck
from parsolve.solver.linear.system import accepted_residual
from parsolve.solver.solution.case_solution import CaseSolution


@record
class Evaluated:
    """A solution, with all that has been asked of it."""

    solution: CaseSolution
    answers: list[Answer]
    true_errors: dict[str, float | None]  # against an exact solution
    checks: list[Answer]  # what a tolerance holds for beside the answers

    @staticmethod
    def of(solution: CaseSolution) -> "Evaluated":
        """Collective."""
        with solution.runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
            answers = [_with_target(answer, solution.problem) for answer in all_answers(solution)]
            errors, checks = true_errors(solution)
        return Evaluated(solution, answers, errors, checks)

    def against(self, tolerance: float) -> ConvergenceCheck:
        """Collective."""
        solution = self.solution
        with solution.runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
            answers = self.answers + self.checks
            return ConvergenceCheck.on(answers, tolerance, len(solution.mesh), solution.comm)


@record
class Outcome:
    """A case's row and its solution. Only `potential` and `cell_errors` differ between ranks."""

    numbers: Row
    potential: Potential
    cell_errors: Array  # each cell's estimated error in the energy norm
    profiles: list[Array]

    @staticmethod
    def of(case: Case, evaluated: Evaluated) -> "Outcome":
        """Collective. For a case with a tolerance, `after` must complete it."""
        solution = evaluated.solution
        numbers = _row(case, evaluated)
        try:
            json.dumps(numbers, allow_nan=False)
        except ValueError:
            raise CaseError("the data are too large: a result overflows") from None
        with solution.runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
            cell_errors = solution.primal.indicators.error[:, 0] * np.sqrt(solution.c0)
            return Outcome(numbers, solution.potential, cell_errors, profiles(solution))

    def after(self, attempts: Sequence[Attempt], shortfall: str | None = None) -> "Outcome":
        """As the best of these attempts. A `shortfall` says why the tolerance is not reached."""
        numbers: Row = self.numbers | {
            "reached": shortfall is None,
            "attempts": [asdict(attempt) for attempt in attempts],
        }
        if shortfall is not None:
            numbers["warnings"] = [*self.numbers["warnings"], shortfall]
        return replace(self, numbers=numbers)


def _row(case: Case, evaluated: Evaluated) -> Row:
    solution = evaluated.solution
    discretisation = solution.discretisation
    exterior = solution.operator.space.exterior
    subjects = Subjects.of(solution.problem)
    is_line = solution.problem.outputs.reference is not None
    return {
        **asdict(discretisation.spaces),
        "level": case.spaces.level,
        "tolerance": case.tolerance,
        "reached": None,
        "parameters": case.parameters,
        "cells": discretisation.size.cells,
        "h": discretisation.h,
        "dofs": discretisation.size.dofs,
        "bem_dofs": exterior.flux.size if exterior else None,
        **evaluated.true_errors,
        **_answer_keys(evaluated.answers, subjects),
        "conductors": list(subjects.conductors) if is_line else None,
        "attempts": None,
        "ranks": solution.comm.size,
        "iterations": solution.state.iterations,
        "residual": solution.state.residual,
        "warnings": list(dict.fromkeys(_warnings(evaluated, subjects, case.tolerance))),
    }


def _with_target(answer: Answer, problem: Problem) -> Answer:
    """The answer, marked if the problem's target is that one of its entries be 0."""
    if (target := problem.target) is None or target.value:
        return answer
    columns = (entry.column for entry in answer.quantity.entries(Subjects.of(problem)))
    return replace(answer, is_sought_at_zero=target.answer in columns)


def _warnings(evaluated: Evaluated, subjects: Subjects, tolerance: float | None) -> Iterator[str]:
    solution = evaluated.solution
    yield from solution.analysis.warnings
    yield from solution.warnings
    # Answers whose digits are unknown, or fewer than the tolerance suggests.
    for answer in evaluated.answers:
        if not np.isfinite(answer.estimate.total[answer.is_known]).all():
            yield "the data are too large or too small for errors to be estimated; scale them"
        elif tolerance is not None and answer.lacks_digits(tolerance):
            largest = list(answer.quantity.entries(subjects))[np.nanargmax(np.abs(answer.values))]
            yield (
                f"{largest.column} vanishes within its error, as do all answers of its kind. If it "
                "is not 0 but only weak, it has no right digits, and needs a tighter tolerance"
            )
    if solution.state.residual > accepted_residual(solution.problem.solver.rtol):
        yield (
            "PETSc's options made this case less accurate than solver.rtol asks; "
            "--force solves it again"
        )


def _answer_keys(answers: Sequence[Answer], subjects: Subjects) -> Row:
    values = {}
    errors = {}
    for answer in answers:
        own_rounding = fitted.ROUNDINGS_IN_SUM * EPSILON * np.abs(answer.values)
        error = answer.estimate.total.reshape(answer.values.shape) + own_rounding
        values[answer.quantity] = _nested(answer, answer.values)
        errors[answer.quantity] = _nested(answer, np.where(np.isfinite(error), error, np.nan))
    row = laid_out(values, subjects)
    for answer in answers:
        for key, extras in answer.extras.items():
            for table, extra in zip(tables_of(row, answer.quantity), extras, strict=True):
                table[key] = extra
    return row | {"error": laid_out(errors, subjects)}


def _nested(answer: Answer, array: Array) -> Any:
    """As lists, with None for a number, a vector or a matrix that has NaN in it."""
    if answer.quantity.per in (Per.PAIR, Per.MODE):
        return None if np.isnan(array).any() else array.tolist()
    entries = [None if np.isnan(entry).any() else entry.tolist() for entry in array]
    return entries[0] if answer.quantity.per is Per.CASE else entries
