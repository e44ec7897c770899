"""Summing a form over all cells, with an estimate of its error."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.operator import Operator
from parsolve.solver.elements.series import SeriesBlock
from parsolve.solver.estimates import fitted
from parsolve.solver.estimates.error_estimate import ErrorEstimate
from parsolve.solver.estimates.estimator import Estimator
from parsolve.solver.estimates.indicators import Indicators
from parsolve.solver.forms.form import Form
from parsolve.solver.parallel.collective import summed
from parsolve.solver.solution.case_solution import CaseSolution


@record
class _Summed:
    """The arrays of all blocks' `BlockForm`s, over this rank's nodes and cells."""

    values: Array  # of all ranks
    load: Load
    weight: Array
    quadrature_error: Array

    @staticmethod
    def of(operator: Operator, form: Form, forms: int, fields: Array, loaded: bool) -> "_Summed":
        space = operator.space
        functions = fields.shape[2]
        values = np.zeros((forms, functions, functions))
        load = Load.zero(space, forms * functions)
        weight = np.zeros((len(space.mesh), forms))
        load.hints.known = space.zeros(forms * functions) if space.is_harmonic else None
        quadrature_error = np.zeros(weight.shape)
        for block in operator.interior.blocks:
            if (own := form(block, fields, loaded)) is None:
                continue
            values += own.values
            if isinstance(block, SeriesBlock):  # or its rounding would act as a source
                own.load[:, 0] -= own.load.sum(axis=1)
            block.put(load.nodal, own.load)
            weight[block.cells] = own.weight
            if own.known is not None and load.hints.known is not None:
                block.put(load.hints.known, own.known)
            if own.quadrature_error is not None:
                quadrature_error[block.cells] = own.quadrature_error
        return _Summed(summed(space.comm, values), load, weight, quadrature_error)

    def dual(self, estimator: Estimator, solution: CaseSolution) -> Indicators:
        """Those of the functionals B(u, .)."""
        count = len(self.load.outflow)
        return estimator.of_loads(count, self.load.__getitem__, solution.runtime)


def quadratic_forms(solution: CaseSolution, count: int, form: Form) -> tuple[Array, ErrorEstimate]:
    """Collective. B(u, u) for each of `count` forms."""
    found = _Summed.of(solution.operator, form, count, solution.state.less_constant, loaded=True)
    linear = solution.estimate_from(found.dual(solution.discretisation.estimator, solution))
    linear += solution.estimate_through_circulations(found.load.nodal)
    by_cell = fitted.SAFETY * solution.primal.indicators.error**2 * found.weight
    local = ErrorEstimate.summed_over_cells(by_cell + found.quadrature_error, solution.comm)
    rounding = solution.primal.indicators.series_rounding**2 * found.weight
    local = local.with_rounding(summed(solution.comm, rounding.sum(axis=0)))
    return found.values.ravel(), linear * 2 + local


def bilinear_matrix(
    solution: CaseSolution, estimator: Estimator, fields: Array, own: Indicators, form: Form
) -> tuple[Array, ErrorEstimate]:
    """Collective. The matrix B(u_i, u_j) of one form, for solutions with no sources.

    `fields` holds them over nodes, less their elements' constants, and `own` are their indicators.
    """
    count = fields.shape[2]
    found = _Summed.of(estimator.operator, form, 1, fields, loaded=False)
    dual = found.dual(estimator, solution)
    # An entry's error is that of u_i times u_j's dual, and the same transposed. Each of the two
    # takes half of the local term B(error, error).
    dual = replace(
        dual,
        error=dual.error + own.error * found.weight / 2,
        energy_norm=dual.energy_norm + own.energy_norm * found.weight,
        series_rounding=dual.series_rounding + own.series_rounding * found.weight,
    )
    half = estimator.matrix_estimate(own, dual)
    transposed = np.arange(count**2).reshape(count, count).T.ravel()
    return found.values[0], half + half[transposed]
