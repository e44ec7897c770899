"""What the discrete problem misses of the data, found by sampling them more finely."""

import numpy as np
from numpy.polynomial.legendre import legvander

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import gauss, lagrange
from parsolve.job.settings import Condition
from parsolve.records import record
from parsolve.solver.assembly.elements import Medium
from parsolve.solver.assembly.excitation import Excitation, boundary_quadrature
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.space import Space
from parsolve.vem.batches import cell_rules

_PIECES = 512  # on a whole boundary, each with a Gauss rule of its own
# Gauss points beyond the order: the elements' own rule, and two finer ones. One finer rule alone
# can make the same error as the first, where the data oscillate.
_EXTRA_POINTS = (1, 4, 7)
_DECAY = 0.3  # of the dual solution's Legendre coefficients along a side, from one to the next


@record
class DataErrors:
    """Arrays over a rank's cells."""

    values: Array  # the mean error of the interpolated Dirichlet data
    roughness: Array  # that error's energy norm
    load: Array  # the quadrature error of sources and Neumann data
    coefficient: Array  # the relative quadrature error of the coefficient


def medium_errors(space: Space, medium: Medium) -> DataErrors:
    """Collective. Those of the sources and coefficients alone."""
    mesh = space.mesh
    data_errors = DataErrors(*np.zeros((4, len(mesh))))
    with failing_together(space.comm):
        for region, material in enumerate(medium.materials):
            c = material.coefficient
            f = material.source
            if c.constant is not None and f.constant is not None:
                continue
            cells = np.flatnonzero(mesh.region == region)
            integrals = np.zeros((len(_EXTRA_POINTS), 2, len(cells)))
            for result, extra in zip(integrals, _EXTRA_POINTS, strict=True):
                for rows, points, weights in cell_rules(mesh.select(cells), space.order + extra):
                    result[:, rows] = [(field.at(points) * weights).sum(axis=1) for field in (c, f)]
            gap = 2 * np.abs(integrals[1:] - integrals[0]).max(axis=0)
            data_errors.coefficient[cells] = gap[0] / integrals[1, 0]
            data_errors.load[cells] = gap[1] / medium.c0
    return data_errors


def with_boundary_errors(space: Space, excitation: Excitation, others: DataErrors) -> DataErrors:
    """Collective."""
    mesh = space.mesh
    problem = excitation.problem
    data_errors = DataErrors(
        np.zeros(len(mesh)), np.zeros(len(mesh)), others.load.copy(), others.coefficient
    )
    for index, boundary in enumerate(problem.boundaries):
        if boundary.data.constant is not None and not (
            boundary.conducts and len(excitation.sources)
        ):
            continue
        sides = np.flatnonzero(mesh.boundary == index)
        pieces = max(_PIECES // (space.comm.allreduce(len(sides)) or 1), 2)
        t, weights = gauss(space.order + 4, pieces)
        cells = mesh.owner[sides]
        c0 = problem.far_field.coefficient
        with failing_together(space.comm):
            if boundary.condition is Condition.NEUMANN:
                fine, used = (
                    _moments(excitation.given_flux(mesh, index, sides, rule[0]), rule, 1)
                    for rule in ((t, weights), boundary_quadrature(space))
                )
                np.add.at(data_errors.load, cells, 2 * np.abs(fine - used).sum(axis=1) / c0)
                continue
            nodes = space.points_along(sides)
            miss = excitation.given_values(mesh, index, mesh.trace(sides, t)[0])
            miss -= excitation.given_values(mesh, index, nodes) @ lagrange(space.order, t).T
            moments = _moments(miss, (t, weights), min(max(space.order - 2, 0), 2))
            np.add.at(data_errors.values, cells, np.abs(moments).sum(axis=1))
            np.add.at(data_errors.roughness, cells, np.sqrt(miss**2 @ weights * space.order))
    return data_errors


def _moments(values: Array, rule: tuple[Array, Array], degree: int) -> Array:
    """Integrals against Legendre polynomials, weighted as the dual solution would weight them."""
    t, weights = rule
    return (values * weights) @ legvander(t, degree) * _DECAY ** np.arange(degree + 1)
