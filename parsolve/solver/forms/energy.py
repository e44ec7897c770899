"""The integral of c grad u . grad v, with a weight for each material."""

from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.corner import CornerBlock
from parsolve.solver.elements.harmonic import HarmonicBlock
from parsolve.solver.forms.form import BlockForm, products, with_skeleton
from parsolve.solver.forms.sampled import medium_in, sampled_form, sampler_of
from parsolve.solver.solution.case_solution import CaseSolution
from parsolve.vem.small_matrices import transposed


@record
class EnergyForm:
    """A `Form`. The problem's own solution includes the point sources' logarithms."""

    solution: CaseSolution
    weights: Array  # (materials, forms); 0 for a material that holds a point source

    def __call__(self, block: ElementBlock, fields: Array, loaded: bool) -> BlockForm | None:
        weights = self.weights[self.solution.mesh.region[block.cells]]
        if not weights.any():
            return None
        if isinstance(block, HarmonicBlock):
            return self._of_harmonic(block, fields, loaded, weights * self.solution.c0)
        if isinstance(block, CornerBlock):
            return self._of_corners(block, fields, loaded, weights * self.solution.c0)
        return self._of_polynomials(block, fields, loaded, weights)

    def _of_polynomials(
        self, block: ElementBlock, fields: Array, loaded: bool, weights: Array
    ) -> BlockForm:
        sampler = sampler_of(block)
        sources = self.solution.analysis.sources
        gradient = sampler.gradients(block.local(fields), loaded)
        c, anisotropy = medium_in(self.solution, block)
        error = None
        if loaded and len(sources):
            # The rest of u may cancel a part of the logarithms, but only its polynomials are known.
            singular = sources.gradient(sampler.cells.points)
            gradient += singular[..., None]
            largest = (c + np.abs(anisotropy)).max(axis=1)
            error = sampler.energy_beyond_polynomials(singular)[:, None] * largest * weights
        form = sampled_form(block, gradient, c * weights[:, None], anisotropy * weights[:, None])
        return replace(form, quadrature_error=error)

    def _of_harmonic(
        self, block: HarmonicBlock, fields: Array, loaded: bool, weights: Array
    ) -> BlockForm:
        assert block.matrix is not None
        h = block.homogeneous_part(fields, loaded)
        scaled = (weights * block.factor[:, None])[:, None]
        load = (block.matrix @ h) * scaled
        values = products(load, h, h.shape[2])
        if not loaded or block.particular is None or block.known is None:
            return BlockForm(values, load, weights)
        of_known = block.known.load[..., None] * scaled
        values += 2 * products(of_known, h, 1) + (block.known.energy @ scaled[:, 0])[:, None, None]
        quadratic = block.particular.values[..., None] * weights[:, None]
        return BlockForm(values, load + of_known, weights, known=quadratic)

    def _of_corners(
        self, block: CornerBlock, fields: Array, loaded: bool, weights: Array
    ) -> BlockForm:
        """The weights may differ from sector to sector.

        Let y be the change of u that they would cause as relative changes of c. Then B(u, v) is the
        integral round the cell of v dS/ds - y c dv/dn, where S is the change of the stream
        function.
        """
        local = block.homogeneous_part(fields, loaded)
        functions = local.shape[2]
        coefficients = block.projection.terms_of(local)[:, None]
        logarithm, exponents, amplitudes = block.sampled(self.solution.mesh)
        powers = np.exp(exponents * logarithm)
        c = block.coefficient[block.row_of_side][..., None, None]
        of_side = weights[block.row_of_side][:, :, None]
        energies = _side_energies(block, amplitudes * powers, exponents) @ coefficients
        values = products((c * of_side * energies).sum(axis=1), coefficients, functions)

        def summed(factors: Array) -> Array:
            """Of w^p, over the singular functions: (elements, columns, sides, points)."""
            return np.asarray(transposed(powers) @ (factors * coefficients)).transpose(0, 3, 1, 2)

        plain, of_logarithm = _responses(block, weights)
        change = summed(plain) + logarithm.swapaxes(1, 2) * summed(of_logarithm)
        stream = c.swapaxes(1, 2) * (change + summed(amplitudes * of_side)).imag
        flux = block.rule.flux_of(stream)
        series = np.moveaxis(summed(amplitudes).real, 1, -1)
        if block.held is None:  # as in the load, the flux must sum to zero
            series = series - series[:, :1, :1]
        added, load, known = with_skeleton(
            block,
            rows=np.arange(len(local)),
            local=local,
            alpha=-transposed(block.rule.of_values(change.real)[0]),
            of_trace=transposed(block.load_of(flux)),
            of_series=products(np.moveaxis(flux, 1, -1), series, functions),
        )
        return BlockForm(values + added, load, weights, known)


def _side_energies(block: CornerBlock, analytic: Array, exponents: Array) -> Array:
    """The singular functions' energies for c = 1, in the triangle between the tip and each side.

    That is the integral of q_i dq_j/dn along the side, and along the two rays to its ends. On a ray
    both are powers of the radius.
    """
    values = analytic.real.copy()
    stream = transposed(analytic.imag)
    share = transposed(exponents) / (exponents + transposed(exponents))
    along_rays = values[..., :1] * stream[..., :1, :] - values[..., -1:] * stream[..., -1:, :]
    energies = values @ transposed(block.rule.flux_of(analytic.imag)) + share * along_rays
    return np.asarray((energies + transposed(energies)) / 2)


def _responses(block: CornerBlock, weights: Array) -> Array:
    """`SingularFunctions.responses` to the weights: (2, elements, sides, functions, forms)."""
    count = len(block.functions[0].exponents)
    found = np.zeros((2, len(block.cells), count, weights.shape[1]), complex)
    for element, functions in enumerate(block.functions):
        rows = block.element == element
        if (differences := weights[rows] - weights[rows][0]).any():
            found[:, rows] = functions.responses @ differences
    return found[:, block.row_of_side]
