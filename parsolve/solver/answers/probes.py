"""u and its gradient at points, and u along lines."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.layout import place
from parsolve.job import quantities
from parsolve.mesh.locate import Locator
from parsolve.solver.answers.point_errors import point_estimates
from parsolve.solver.estimates.answer import Answer
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.solution.case_solution import CaseSolution

_ON_A_POINT = 1e-12  # of the geometry's size


def answers(solution: CaseSolution) -> Iterator[Answer]:
    points = solution.problem.outputs.probes
    if not len(points):
        return
    # A point on an interface is moved off it. Otherwise rounding would choose the side, and
    # differently from one mesh to the next.
    whole = solution.whole_mesh
    steps = Locator(whole).steps_aside(points - whole.origin)
    at = _on_tips(solution, points, points + steps)
    u, gradient = solution.evaluate(at)
    _drop_undefined(solution, points, steps, u, gradient)
    value_estimate, gradient_estimate = point_estimates(solution, at, np.isfinite(u), gradient)
    of_position = np.abs(np.nan_to_num(gradient)) * (np.abs(steps) + EPSILON * np.abs(points))
    value_estimate = value_estimate.with_rounding(of_position)
    if not solution.problem.level_is_fixed:
        value_estimate += solution.level_estimate[np.zeros(len(points), int)]
    if solution.circulations.is_found.any():
        # A dual solution has no vortex, and far from the body misses most of what that adds.
        distances = np.abs((points - whole.origin)[:, None] - solution.circulations.vortices.at)
        speeds = np.repeat(1 / (2 * np.pi * np.maximum(distances, solution.length)), 2, axis=0)
        of_circulations = solution.circulation_estimate
        value_estimate += of_circulations.propagated(lambda e: np.full(len(points), e.sum() / 2))
        gradient_estimate += of_circulations.propagated(lambda errors: speeds @ errors)
    range_with_probes = np.ptp(np.append(u[np.isfinite(u)], solution.extremes))
    yield Answer(
        quantities.PROBE_VALUE,
        u,
        value_estimate,
        reference_scale=max(solution.range_of_u, range_with_probes),
        extras={"at": [[point.real, point.imag] for point in points.tolist()]},
        is_pointwise=True,
        points=points - whole.origin,
    )
    components = np.stack([gradient.real, gradient.imag], axis=1)
    components[np.isnan(gradient)] = np.nan
    yield Answer(
        quantities.PROBE_GRADIENT,
        components,
        gradient_estimate,
        reference_scale=solution.range_of_u / solution.length,
        is_pointwise=True,
    )


def profiles(solution: CaseSolution) -> list[Array]:
    """Collective. For each line, rows of x, y, u and the exact u; NaN where there is none."""
    tables = []
    exact = solution.problem.exact_u
    for line in solution.problem.outputs.profiles:
        points = np.linspace(line.start, line.end, line.count)
        u = solution.evaluate(points)[0]
        exact_u = np.full(len(points), np.nan)
        if exact is not None:
            with failing_together(solution.comm):
                exact_u[np.isfinite(u)] = exact.unchecked_at(points[np.isfinite(u)])
        tables.append(np.stack([points.real, points.imag, u, exact_u], axis=1))
    return tables


def _drop_undefined(
    solution: CaseSolution, points: Array, steps: Array, u: Array, gradient: Array
) -> None:
    """Set the values that have no meaning to NaN, and warn of these and of ambiguous ones."""

    def warn(probe: int, what: str) -> None:
        solution.warnings.append(f"output.probes[{probe}]: {place(points[probe])} lies {what}")

    solid = "an obstacle" if solution.operator.reaches_infinity else "an obstacle or a wall"
    on_corner = _on_corner(solution, points)
    for i in np.flatnonzero(~(np.isfinite(u) & (np.isfinite(gradient) | on_corner))):
        where = f"inside {solid}" if np.isnan(u[i]) else "on a point source"
        warn(i, f"{where}, so it has no value")
        u[i] = np.nan
        gradient[i] = np.nan
    for i in np.flatnonzero(on_corner & np.isfinite(u)):
        warn(i, "on a corner, where the gradient is infinite")
        gradient[i] = np.nan
    for i in np.flatnonzero((steps != 0) & np.isfinite(gradient)):
        warn(
            i,
            "on an interface or a strip, where the gradient may jump; "
            f"it is taken just {_side(steps[i])} it",
        )


def _side(step: complex) -> str:
    if abs(step.imag) >= abs(step.real):
        return "above" if step.imag > 0 else "below"
    return "to the right of" if step.real > 0 else "to the left of"


def _on_corner(solution: CaseSolution, points: Array) -> Array:
    whole = solution.whole_mesh
    corners = solution.analysis.corners
    places = [whole.points[np.isin(whole.vertex, corners.vertex[corners.exponent < 1])]]
    places += [rough.with_infinite_gradient for rough in solution.analysis.rough.values()]
    return np.asarray(_is_at(solution, points, np.unique(np.concatenate(places))).any(axis=1))


def _on_tips(solution: CaseSolution, points: Array, otherwise: Array) -> Array:
    """For each probe, the tip of the corner cell that it is meant to lie on, if there is one."""
    whole = solution.whole_mesh
    tips = np.unique(whole.points[np.isin(whole.vertex, whole.tips)])
    probe, tip = np.nonzero(_is_at(solution, points, tips))
    found = otherwise.copy()
    found[probe] = tips[tip] + whole.origin
    return found


def _is_at(solution: CaseSolution, points: Array, places: Array) -> Array:
    """(points, places), where the places are in the mesh's coordinates."""
    distance = np.abs(points[:, None] - solution.mesh.origin - places)
    return np.asarray(distance <= _ON_A_POINT * (solution.length + np.abs(points))[:, None])
