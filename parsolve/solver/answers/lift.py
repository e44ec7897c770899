"""Each body's circulation, and its lift coefficient by the theorem of Kutta and Joukowski."""

from collections.abc import Iterator

import numpy as np

from parsolve.job import quantities
from parsolve.solver.estimates.convergence import Answer
from parsolve.solver.solution.case_solution import CaseSolution


def answers(solution: CaseSolution) -> Iterator[Answer]:
    bodies = solution.analysis.bodies
    if not bodies:
        return
    index = np.full(len(solution.problem.boundaries) - 1, -1)
    index[[body.boundary - 1 for body in bodies]] = np.arange(len(bodies))
    circulation = np.append(solution.circulations.vortices.circulation, np.nan)[index]
    estimate = solution.circulation_estimate[index]
    yield Answer(quantities.CIRCULATION, circulation, estimate, solution.range_of_u)
    # An anticlockwise circulation pushes the body to the right of the stream, against the lift.
    factor = np.array([*(-2 / ((b.speed or np.nan) * b.chord) for b in bodies), 0])[index]
    yield Answer(
        quantities.LIFT_COEFFICIENT, factor * circulation, estimate * np.nan_to_num(factor), 1.0
    )
    problem = solution.problem
    is_alone = len(problem.boundaries) == 2 and len(problem.materials) == 1
    is_alone &= solution.operator.space.exterior is not None and not len(solution.analysis.sources)
    if not is_alone and any(body.speed for body in bodies):
        solution.warnings.append(
            "a lift coefficient is that of the body's circulation, which gives its true lift only "
            "if it is alone in the stream; output.forces gives the force on each body"
        )
    for body in bodies:
        if body.speed is None and problem.far_field.applied is not None:
            name = problem.boundaries[body.boundary].name
            solution.warnings.append(
                f"obstacles.{name}: a lift coefficient needs a uniform applied field"
            )
