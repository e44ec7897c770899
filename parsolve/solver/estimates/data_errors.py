"""What the discrete problem misses of the data, found by sampling them more finely."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import gauss, lagrange
from parsolve.job.formulas.fields import Field
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.solver.assembly.right_hand_side import Excitation
from parsolve.solver.assembly.transfer import transfer_along
from parsolve.solver.elements.medium import Medium
from parsolve.solver.estimates import fitted
from parsolve.solver.parallel.collective import failing_together
from parsolve.solver.space.space import Space
from parsolve.vem.batches import cell_rules

_PIECES = 512  # on a whole boundary, each with a Gauss rule of its own
# Gauss points beyond the order: the elements' own rule, and two finer ones. One finer rule alone
# can make the same error as the first, where the data oscillate.
_EXTRA_POINTS = (1, 4, 7)

Rule = tuple[Array, Array]  # a quadrature rule's points and weights on [-1, 1]


@record
class DataErrors:
    """Arrays over a rank's cells."""

    values: Array  # the mean error of the interpolated Dirichlet data
    values_norm: Array  # that error's energy norm
    load: Array  # the quadrature error of sources and Neumann data
    coefficient: Array  # the relative quadrature error of the coefficient
    transfer: Array  # the quadrature error of the boundary conditions' term in the matrix


def operator_errors(space: Space, medium: Medium) -> DataErrors:
    """Collective. Those that do not depend on a case's boundary data."""
    mesh = space.mesh
    errors = DataErrors(*np.zeros((5, len(mesh))))
    with failing_together(space.comm):
        for region, material in enumerate(medium.materials):
            fields = [material.coefficient, material.source]
            if all(field.constant is not None for field in fields):
                continue
            cells = np.flatnonzero(mesh.region == region)
            used, *finer = (
                _cell_integrals(mesh.select(cells), fields, space.order + extra)
                for extra in _EXTRA_POINTS
            )
            of_c, of_f = fitted.OVER_FINER_RULE * np.abs(finer - used).max(axis=0)
            errors.coefficient[cells] = of_c / finer[0][0]
            errors.load[cells] = of_f / medium.c0
    for index, condition in enumerate(space.conditions):
        if condition.transfer is not None and condition.transfer.constant is None:
            sides, fine = _sides_and_fine_rule(space, index)
            with failing_together(space.comm):
                error = _quadrature_error(space, partial(transfer_along, space, sides), fine)
            np.add.at(errors.transfer, mesh.owner[sides], error / medium.c0)
    return errors


def with_boundary_errors(space: Space, excitation: Excitation, others: DataErrors) -> DataErrors:
    """Collective. The operator's errors, and those of a case's boundary data."""
    mesh = space.mesh
    c0 = excitation.problem.far_field.coefficient
    errors = replace(
        others, values=np.zeros(len(mesh)), values_norm=np.zeros(len(mesh)), load=others.load.copy()
    )
    for boundary in excitation.problem.boundaries:
        # On a conductor, the point sources' logarithms are part of the values that are given.
        has_logarithms = boundary.conducts and len(excitation.sources)
        if boundary.condition.data.constant is not None and not has_logarithms:
            continue
        sides, fine = _sides_and_fine_rule(space, boundary.index)
        cells = mesh.owner[sides]
        with failing_together(space.comm):
            if boundary.conducts:
                values = partial(excitation.given_values, mesh, boundary)
                mean, norm = _interpolation_error(space, sides, values, fine)
                np.add.at(errors.values, cells, mean)
                np.add.at(errors.values_norm, cells, norm)
            else:
                flux = partial(excitation.given_flux, mesh, boundary, sides)
                np.add.at(errors.load, cells, _quadrature_error(space, flux, fine) / c0)
    return errors


def _cell_integrals(mesh: Mesh, fields: list[Field], count: int) -> Array:
    """(fields, cells), by Gauss rules of `count` points."""
    integrals = np.zeros((len(fields), len(mesh)))
    for cells, points, weights in cell_rules(mesh, count):
        integrals[:, cells] = [(field.at(points) * weights).sum(axis=1) for field in fields]
    return integrals


def _sides_and_fine_rule(space: Space, boundary: int) -> tuple[Array, Rule]:
    """Collective. The rays of corner cells are left out, since they hold their data exactly."""
    sides = np.flatnonzero((space.mesh.boundary == boundary) & ~space.mesh.is_ray)
    pieces = max(_PIECES // (space.comm.allreduce(len(sides)) or 1), 2)
    return sides, gauss(space.order + 4, pieces)


def _quadrature_error(space: Space, integrand: Callable[[Array], Array], fine: Rule) -> Array:
    """That of the space's own rule on each side, for an integrand as a function of t."""
    used = space.boundary_rule()
    difference = _moments(integrand(fine[0]), fine, 1) - _moments(integrand(used[0]), used, 1)
    return np.asarray(fitted.OVER_FINER_RULE * np.abs(difference).sum(axis=1))


def _interpolation_error(
    space: Space, sides: Array, values: Callable[[Array], Array], fine: Rule
) -> tuple[Array, Array]:
    """On each side, its weighted mean and its energy norm, for values as a function of points."""
    t, weights = fine
    error = values(space.mesh.trace(sides, t)[0])
    error -= values(space.points_along(sides)) @ lagrange(space.order, t).T
    moments = _moments(error, fine, min(max(space.order - 2, 0), 2))
    return np.abs(moments).sum(axis=1), np.sqrt(error**2 @ weights * space.order)


def _moments(values: Array, rule: Rule, degree: int) -> Array:
    """Integrals against Legendre polynomials, weighted as the dual solution would weight them."""
    t, weights = rule
    return (values * weights) @ legvander(t, degree) * fitted.DUAL_DECAY ** np.arange(degree + 1)
