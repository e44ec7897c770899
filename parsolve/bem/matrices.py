"""The Galerkin matrices of the single and the double layer, some rows at a time."""

import numpy as np

from parsolve.arrays import Array
from parsolve.bem.distant import distant_blocks
from parsolve.bem.integrals import layer_blocks
from parsolve.bem.spaces import PanelSpace


def layer_rows(flux: PanelSpace, trace: PanelSpace, rows: slice) -> tuple[Array, Array]:
    """These rows of the Galerkin matrices V: (rows, flux.size) and K: (rows, trace.size)."""
    # The test functions' Legendre coefficients, on the panels where any of them is not zero.
    test = flux.expansion[:, rows].tocsr()
    support = np.flatnonzero(np.diff(test.indptr[:: flux.count]))
    test = test[flux.coefficients_of(support)].T

    distant = distant_blocks(flux.panels, support, flux.count, trace.count)
    near = np.arange(len(flux.panels))
    if distant is not None:
        near = np.delete(near, distant.panels)
    single_blocks, double_blocks = layer_blocks(flux.panels, support, near, flux.count, trace.count)
    single = test @ single_blocks.reshape(test.shape[1], -1)
    double = test @ double_blocks.reshape(test.shape[1], -1)
    if distant is None:
        return single @ flux.expansion, double @ trace.expansion
    distant_test = test @ distant.test

    def whole_rows(space: PanelSpace, near_rows: Array, distant_factor: Array) -> Array:
        """The sum of the distant and the near panels' parts, on the space's unknowns."""
        sources = space.expansion[space.coefficients_of(distant.panels)].T @ distant_factor
        columns = sources @ distant_test.T
        expansion = space.expansion[space.coefficients_of(near)]
        touched = np.unique(expansion.indices)
        columns[touched] += expansion[:, touched].T @ near_rows.T
        return np.asarray(columns.T)

    return whole_rows(flux, single, distant.single), whole_rows(trace, double, distant.double)
