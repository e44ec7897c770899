"""Answers that are integrals over the cells of a product of two gradients.

Each is B(u, v), the integral of (s grad u + a conj(grad u)) . grad v, for a real field s and a
complex one a. Taken of the gradients' L2 projections, its error is of second order, like that of
a charge: 2 B(u, error) is a linear functional with a dual solution, and B(error, error) is local.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.conditions.dirichlet import Dirichlet
from parsolve.job.settings import coefficient_at
from parsolve.mesh.polygons import OUTER
from parsolve.solver.answers.unit_potentials import UnitPotentials
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.parallel.collective import summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space
from parsolve.vem.recovery import Sampler

# Takes a block, and returns s and a at its quadrature points. Each broadcasts to (cells, points,
# forms).
Forms = Callable[[ElementBlock], tuple[Array, Array]]


def sampler_of(block: ElementBlock) -> Sampler:
    assert block.sampler is not None, "Problem.integrates_over_cells must know of this answer"
    return block.sampler


def medium_in(solution: CaseSolution, block: ElementBlock) -> tuple[Array, Array]:
    """The coefficient and the anisotropy at a block's points: each (cells, points, 1)."""
    points = sampler_of(block).cells.points + solution.mesh.origin
    c, a = coefficient_at(solution.problem.materials, solution.mesh.region[block.cells], points)
    return c[..., None], a[..., None]


def quadratic_forms(
    solution: CaseSolution, count: int, forms: Forms, with_sources: bool
) -> tuple[Array, ErrorEstimate]:
    """Collective. B(u, u) for each of `count` forms; `with_sources` adds their logarithms to u."""
    operator = solution.operator
    derivative = Load.zero(operator.space, count)  # of B(u, u) by u: the duals' load
    values = np.zeros(count)
    weight = np.zeros((len(solution.mesh), count))
    for block in operator.interior.blocks:
        sampler = sampler_of(block)
        s, a = forms(block)
        gradient = sampler.gradients(block.local(solution.state.less_constant), loaded=True)
        if with_sources:
            gradient += solution.analysis.sources.gradient(sampler.cells.points)[..., None]
        flux = s * gradient + a * gradient.conj()
        values += np.einsum("cq,cqm->m", sampler.cells.measure, (flux * gradient.conj()).real)
        block.put(derivative.nodal, sampler.load(2 * flux))
        weight[block.cells] = _relative_weight(block, s, a)
    dual = solution.discretisation.estimator.of_loads(
        count, derivative.__getitem__, solution.runtime
    )
    linear = solution.estimate_from(dual) + solution.estimate_through_circulations(derivative.nodal)
    by_cell = fitted.SAFETY * solution.primal.indicators.error**2 * weight
    quadratic = ErrorEstimate.summed_over_cells(by_cell, solution.comm)
    return summed(solution.comm, values), linear + quadratic


def bilinear_matrix(
    solution: CaseSolution, units: UnitPotentials, form: Forms
) -> tuple[Array, ErrorEstimate]:
    """Collective. The matrix B(u_i, u_j) of one form, for the signals' unit potentials."""
    estimator = units.estimator
    count = len(units.capacitance)
    fields = np.concatenate([state.less_constant for state in units.states], axis=2)[..., :count]
    derivative = Load.zero(estimator.operator.space, count)
    matrix = np.zeros((count, count))
    weight = np.zeros((len(solution.mesh), 1))
    for block in estimator.operator.interior.blocks:
        sampler = sampler_of(block)
        s, a = form(block)
        gradient = sampler.gradients(block.local(fields))
        flux = s * gradient + a * gradient.conj()
        weighted = (flux * sampler.cells.measure[..., None]).reshape(-1, count)
        matrix += (weighted.T @ gradient.reshape(-1, count).conj()).real
        block.put(derivative.nodal, sampler.load(flux))
        weight[block.cells] = _relative_weight(block, s, a)
    own = units.signal_indicators
    dual = estimator.of_loads(count, derivative.__getitem__, solution.runtime)
    # An entry's error is that of u_i times u_j's dual, and the same transposed. Each of the two
    # takes half of the local term B(error, error).
    dual = replace(
        dual,
        error=dual.error + own.error * weight / 2,
        energy_norm=dual.energy_norm + own.energy_norm * weight,
    )
    half = estimator.matrix_estimate(own, dual)
    transposed = np.arange(count**2).reshape(count, count).T.ravel()
    return summed(solution.comm, matrix), half + half[transposed]


def extension_estimator(
    solution: CaseSolution, operator: Operator, cut: Array, scope: PetscScope
) -> Estimator:
    """Collective. For an operator with the same elements, which extends given values smoothly.

    All its boundaries are Dirichlet, and so are both faces of the sides that are `cut`.
    """
    discretisation = solution.discretisation
    mesh = solution.mesh
    edge = 2 * mesh.edge + (cut & mesh.runs_forward)  # so that the two faces of a cut are two edges
    mesh = replace(mesh, edge=edge, boundary=np.where(cut, OUTER, mesh.boundary))
    conditions = [Dirichlet()] * len(solution.problem.boundaries)
    extension = Operator(
        space=Space.on(mesh, discretisation.spaces, conditions, solution.runtime, scope),
        medium=operator.medium,
        blocks=operator.interior.blocks,
        method=operator.method,
        runtime=solution.runtime,
        scope=scope,
        matrices=discretisation.cache.matrices,
    )
    return Estimator(extension, discretisation.corners)


def mean_gradients(operator: Operator, indicators: Indicators) -> Array:
    """(cells, columns): roughly |grad u| in each cell, as its energy norm over the cell's width."""
    interior = operator.interior
    width = fitted.WIDTH_IN_DEVIATIONS * interior.deviations
    return np.asarray(indicators.energy_norm / (width * np.sqrt(interior.coefficient))[:, None])


def _relative_weight(block: ElementBlock, s: Array, a: Array) -> Array:
    """A form's largest size in each cell, over the cell's own coefficient."""
    weights = np.abs(sampler_of(block).cells.weights)[..., None]
    mean = (weights * (np.abs(s) + np.abs(a))).sum(axis=1)
    return np.asarray(fitted.WEIGHT_PER_MEAN * mean / block.coefficient[:, None])
