"""Forms in the paper's elements, by quadrature of the gradients' L2 projections."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.job.conditions.dirichlet import Dirichlet
from parsolve.job.settings import coefficient_at
from parsolve.mesh.polygons import OUTER
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.polynomial import PolynomialBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.forms.form import BlockForm, products
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.solver.space.space import Space
from parsolve.vem.recovery import Sampler


def sampler_of(block: ElementBlock) -> Sampler:
    assert isinstance(block, PolynomialBlock)
    assert block.sampler is not None, "Problem.integrates_over_cells must know of this answer"
    return block.sampler


def medium_in(solution: CaseSolution, block: ElementBlock) -> tuple[Array, Array]:
    """The coefficient and the anisotropy at a block's points: each (cells, points, 1)."""
    points = sampler_of(block).cells.points + solution.mesh.origin
    c, a = coefficient_at(solution.problem.materials, solution.mesh.region[block.cells], points)
    return c[..., None], a[..., None]


def sampled_form(block: ElementBlock, gradient: Array, s: Array, a: Array) -> BlockForm:
    """The integral of (s grad u + a conj(grad u)) . grad v, for a real field s and a complex one a.

    `gradient` is that of u: (cells, points, functions). s and a broadcast to (cells, points,
    forms).
    """
    sampler = sampler_of(block)
    flux = s * gradient + a * gradient.conj()
    weighted = flux * sampler.cells.measure[..., None]
    functions = gradient.shape[2]
    values = products(weighted.real, gradient.real, functions)
    values += products(weighted.imag, gradient.imag, functions)
    mean = (np.abs(sampler.cells.weights)[..., None] * (np.abs(s) + np.abs(a))).sum(axis=1)
    weight = fitted.WEIGHT_PER_MEAN * mean / block.coefficient[:, None]
    return BlockForm(values, sampler.load(flux), weight)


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
        matrices=discretisation.matrices,
    )
    return Estimator(extension, discretisation.corners)


def mean_gradients(operator: Operator, energy_norm: Array) -> Array:
    """(cells, columns): roughly |grad u| in each cell, as its energy norm over the cell's width."""
    interior = operator.interior
    width = fitted.WIDTH_IN_DEVIATIONS * interior.deviations
    return np.asarray(energy_norm / (width * np.sqrt(interior.coefficient))[:, None])
