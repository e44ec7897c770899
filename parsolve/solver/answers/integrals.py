"""Answers that are integrals over the cells of a product of two gradients.

Each is B(u, v), the integral of (s grad u + a conj(grad u)) . grad v, for a real field s and a
complex one a. Taken of the gradients' L2 projections, its error is of second order, like that of
a charge: 2 B(u, error) is a linear functional with a dual solution, and B(error, error) is local.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.settings import Condition, coefficient_at
from parsolve.mesh.polygons import OUTER
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator, State
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import SAFETY, Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space
from parsolve.vem.recovery import Sampler

# A block -> s and a at its quadrature points: each broadcasts to (cells, points, forms).
Forms = Callable[[ElementBlock], tuple[Array, Array]]


def sampler_of(block: ElementBlock) -> Sampler:
    assert block.sampler is not None, "Problem.integrates_over_cells must know of this answer"
    return block.sampler


def medium_in(solution: CaseSolution, block: ElementBlock) -> tuple[Array, Array]:
    """The coefficient and the anisotropy at a block's points: each (cells, points, 1)."""
    points = sampler_of(block).cells.points + solution.mesh.origin
    c, a = coefficient_at(solution.problem.materials, solution.mesh.region[block.cells], points)
    return c[..., None], a[..., None]


def of_solution(
    solution: CaseSolution, count: int, forms: Forms, with_sources: bool
) -> tuple[Array, ErrorEstimate]:
    """Collective. B(u, u) for each of `count` forms; `with_sources` adds their logarithms to u."""
    operator = solution.operator
    estimator = solution.discretisation.estimator
    load = Load.zero(operator.space, count)
    values = np.zeros(count)
    largest = np.zeros((len(solution.mesh), count))
    for block in operator.interior.blocks:
        sampler = sampler_of(block)
        (s, a) = forms(block)
        slope = sampler.gradients(block.local(solution.state.less_constant), loaded=True)
        if with_sources:
            slope += solution.analysis.sources.gradient(sampler.cells.points)[..., None]
        flux = s * slope + a * slope.conj()
        values += np.einsum("cq,cqm->m", sampler.cells.measure, (flux * slope.conj()).real)
        block.put(load.nodal, sampler.load(2 * flux))
        largest[block.cells] = _typical(block, np.abs(s) + np.abs(a))
    dual = estimator.of_loads(count, lambda some: load[some], solution.runtime)
    local = SAFETY * solution.primal.indicators.error**2 * largest
    values, total = summed(solution.comm, np.array([values, local.sum(axis=0)]))
    estimate = solution.estimate_from(dual) + solution.estimate_through_circulations(load.nodal)
    return values, estimate + ErrorEstimate.by_cell(local, total, 0 * total)


def of_pairs(
    solution: CaseSolution,
    estimator: Estimator,
    states: Sequence[State],
    own: Indicators,
    form: Forms,
) -> tuple[Array, ErrorEstimate]:
    """Collective. The matrix B(u_i, u_j) of one form, for the columns of the states."""
    operator = estimator.operator
    count = own.error.shape[1]
    less_constant = np.concatenate([state.less_constant for state in states], axis=2)[..., :count]
    load = Load.zero(operator.space, count)
    matrix = np.zeros((count, count))
    largest = np.zeros((len(solution.mesh), 1))
    for block in operator.interior.blocks:
        sampler = sampler_of(block)
        (s, a) = form(block)
        slope = sampler.gradients(block.local(less_constant))
        flux = s * slope + a * slope.conj()
        weighted = (flux * sampler.cells.measure[..., None]).reshape(-1, count)
        matrix += (weighted.T @ slope.reshape(-1, count).conj()).real
        block.put(load.nodal, sampler.load(flux))
        largest[block.cells] = _typical(block, np.abs(s) + np.abs(a))
    dual = estimator.of_loads(count, lambda some: load[some], solution.runtime)
    dual = replace(
        dual,
        error=dual.error + own.error * largest / 2,
        energy_norm=dual.energy_norm + own.energy_norm * largest,
    )
    half = estimator.matrix_estimate(own, dual)
    mirrored = np.arange(count**2).reshape(count, count).T.ravel()
    return summed(solution.comm, matrix), half + half[mirrored]


def extension_estimator(
    solution: CaseSolution, operator: Operator, cut: Array, scope: PetscScope
) -> Estimator:
    """Collective. An operator with the same elements, for extending given values smoothly.

    All its boundaries are Dirichlet, and so are both faces of the sides that are `cut`.
    """
    mesh = solution.mesh
    forward = mesh.vertex < mesh.vertex[mesh.following]
    mesh = replace(
        mesh, edge=2 * mesh.edge + (cut & forward), boundary=np.where(cut, OUTER, mesh.boundary)
    )
    conditions = [Condition.DIRICHLET] * len(solution.problem.boundaries)
    space = Space.on(mesh, solution.discretisation.spaces, conditions, solution.runtime, scope)
    blocks = operator.interior.blocks
    method = operator.method
    twin = Operator(
        space,
        operator.medium,
        blocks,
        method,
        solution.runtime,
        scope,
        solution.discretisation.cache.matrices,
    )
    return Estimator(twin, solution.discretisation.corners)


def _typical(block: ElementBlock, size: Array) -> Array:
    """A form's size in each cell, over the cell's own coefficient."""
    weights = np.abs(sampler_of(block).cells.weights)[..., None]
    return 2 * (weights * size).sum(axis=1) / block.coefficient[:, None]
