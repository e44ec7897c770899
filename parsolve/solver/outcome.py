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
from parsolve.job.quantities import Shape, Subjects
from parsolve.job.rows import Row, laid_out, tables_of
from parsolve.records import record
from parsolve.solver.answers import all_answers
from parsolve.solver.answers.exact import true_errors
from parsolve.solver.answers.probes import profiles
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.linear.system import accepted_residual
from parsolve.solver.solution.case_solution import CaseSolution


@record
class Evaluated:
    solution: CaseSolution
    answers: list[Answer]
    true_errors: dict[str, float | None]  # against an exact solution
    checks: list[Answer]  # what a tolerance holds for beside the answers

    @staticmethod
    def of(solution: CaseSolution) -> "Evaluated":
        """Collective."""
        with solution.runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
            answers = [_with_target(answer, solution.problem) for answer in all_answers(solution)]
            return Evaluated(solution, answers, *true_errors(solution))


@record
class Attempt:
    """One discretisation that was tried on the way to a tolerance."""

    order: int
    cells: int
    dofs: int
    error: float  # the largest estimate, relative to its scale


@record
class Outcome:
    """Only `potential` and `cell_errors` differ between ranks."""

    numbers: Row
    potential: Potential
    cell_errors: Array  # each cell's estimated error in the energy norm
    profiles: list[Array]

    @staticmethod
    def of(
        case: Case, evaluated: Evaluated, attempts: Sequence[Attempt] = (), shortfall: str = ""
    ) -> "Outcome":
        """Collective. `shortfall` says why a tolerance has not been reached, if it has not."""
        solution = evaluated.solution
        problem = solution.problem
        discretisation = solution.discretisation
        state = solution.state
        warnings = [*solution.analysis.warnings, *solution.warnings]
        warnings += _doubts(evaluated.answers, Subjects.of(problem), case.tolerance)
        warnings += [shortfall] if shortfall else []
        if state.residual > accepted_residual(problem.solver.rtol):
            warnings.append(
                "PETSc's options made this case less accurate than solver.rtol asks; "
                "--force solves it again"
            )
        exterior = solution.operator.space.exterior
        subjects = Subjects.of(problem)
        numbers = {
            **asdict(discretisation.spaces),
            "level": case.spaces.level,
            "tolerance": case.tolerance,
            "reached": None if case.tolerance is None else not shortfall,
            "parameters": case.parameters,
            "cells": discretisation.size.cells,
            "h": discretisation.h,
            "dofs": discretisation.size.dofs,
            "bem_dofs": exterior.flux.size if exterior else None,
            **evaluated.true_errors,
            **_answer_keys(evaluated.answers, subjects),
            "conductors": None
            if solution.problem.outputs.reference is None
            else list(subjects.conductors),
            "attempts": [asdict(attempt) for attempt in attempts] or None,
            "ranks": solution.comm.size,
            "iterations": state.iterations,
            "residual": state.residual,
            "warnings": list(dict.fromkeys(warnings)),
        }
        try:
            json.dumps(numbers, allow_nan=False)
        except ValueError:
            raise CaseError("the data are too large: a result overflows") from None
        with solution.runtime.phase("post"), np.errstate(over="ignore", invalid="ignore"):
            cell_errors = solution.primal.indicators.error[:, 0] * np.sqrt(solution.c0)
            return Outcome(numbers, solution.potential, cell_errors, profiles(solution))


def _with_target(answer: Answer, problem: Problem) -> Answer:
    """The answer, marked if the problem's target is that one of its entries be 0."""
    if (target := problem.target) is None or target.value:
        return answer
    columns = (entry.column for entry in answer.quantity.entries(Subjects.of(problem)))
    return replace(answer, is_sought_at_zero=target.answer in columns)


def _doubts(
    answers: Sequence[Answer], subjects: Subjects, tolerance: float | None
) -> Iterator[str]:
    """Warnings about answers whose digits are unknown, or fewer than the tolerance suggests."""
    for answer in answers:
        values = answer.values.ravel()
        if not np.isfinite(answer.estimate.total[np.isfinite(values)]).all():
            yield "the data are too large or too small for errors to be estimated; scale them"
        elif tolerance is not None and answer.lacks_digits(tolerance):
            largest = list(answer.quantity.entries(subjects))[np.nanargmax(np.abs(values))]
            yield (
                f"{largest.column} vanishes within its error, as do all answers of its kind. If it "
                "is not 0 but only weak, it has no right digits, and needs a tighter tolerance"
            )


def _answer_keys(answers: Sequence[Answer], subjects: Subjects) -> Row:
    values = {}
    errors = {}
    for answer in answers:
        error = answer.estimate.total.reshape(answer.values.shape) + 8 * EPSILON * np.abs(
            answer.values
        )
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
    if answer.quantity.shape in (Shape.MATRIX, Shape.MODE):
        return None if np.isnan(array).any() else array.tolist()
    entries = [None if np.isnan(entry).any() else entry.tolist() for entry in array]
    return entries[0] if answer.quantity.shape is Shape.SCALAR else entries
