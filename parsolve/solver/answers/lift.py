"""Each body's circulation, and its lift coefficient by the theorem of Kutta and Joukowski."""

from collections.abc import Iterator, Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.job import quantities
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.estimates.error_estimate import positions_in
from parsolve.solver.solution.case_solution import CaseSolution


def answers(solution: CaseSolution) -> Iterator[Answer]:
    bodies = solution.analysis.bodies
    if not bodies:
        return
    rows = [obstacle.index for obstacle in solution.problem.obstacles]
    body_of_row = positions_in([body.boundary for body in bodies], rows)

    def by_row(values: Sequence[float] | Array) -> Array:
        return np.asarray(np.append(values, np.nan)[body_of_row])

    circulation = by_row(solution.circulations.vortices.circulation)
    estimate = solution.circulation_estimate[body_of_row]
    yield Answer(quantities.CIRCULATION, circulation, estimate, solution.range_of_u)
    # An anticlockwise circulation pushes the body to the right of the stream, against the lift.
    factor = by_row([-2 / ((body.speed or np.nan) * body.chord) for body in bodies])
    lift_estimate = estimate * np.nan_to_num(factor)
    yield Answer(
        quantities.LIFT_COEFFICIENT, factor * circulation, lift_estimate, reference_scale=1
    )
    solution.warnings.extend(_warnings(solution))


def _warnings(solution: CaseSolution) -> Iterator[str]:
    problem = solution.problem
    bodies = solution.analysis.bodies
    is_alone = len(problem.obstacles) == 1 and not problem.regions
    is_alone &= solution.operator.space.exterior is not None and not len(solution.analysis.sources)
    if not is_alone and any(body.speed for body in bodies):
        yield (
            "a lift coefficient is that of the body's circulation, which gives its true lift only "
            "if it is alone in the stream; output.forces gives the force on each body"
        )
    for body in bodies:
        if body.speed is None and problem.far_field.applied is not None:
            key = problem.boundaries[body.boundary].key
            yield f"{key}: a lift coefficient needs a uniform applied field"
