"""An approximate inverse of V that needs none of its entries."""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.bem.matrices import layer_rows
from parsolve.bem.panels import Panels
from parsolve.bem.spaces import PanelSpace, flux_space
from parsolve.geometry.curves.primitives import circle


def circulant_inverse(flux: PanelSpace) -> Callable[[Array], Array]:
    """The inverse of V for as many equal panels on a circle, applied by FFT.

    The energy of a charge distribution changes by a bounded factor when a curve is mapped onto a
    circle without gross distortion, so this is spectrally equivalent to the true inverse, at any
    level. For continuous fluxes, the discontinuous inverse is wrapped in L2 projections.
    """
    count = len(flux.panels)
    order = flux.count
    model = flux_space(Panels.along(circle(0, 1), count), order, continuous=False)
    # The model's V is block circulant, so the rows of its first panel determine it.
    first_rows = layer_rows(model, model, slice(0, order))[0].reshape(order, count, order)
    symbol = np.linalg.inv(np.fft.rfft(first_rows, axis=1).conj().swapaxes(0, 1))

    def invert(moments: Array) -> Array:
        modes = symbol @ np.fft.rfft(moments.reshape(count, order), axis=0)[..., None]
        return np.fft.irfft(modes[..., 0], count, axis=0).ravel()

    discontinuous = flux_space(flux.panels, order, continuous=False)
    if (flux.size, flux.expansion.nnz) == (discontinuous.size, discontinuous.expansion.nnz):
        return invert  # the fluxes are discontinuous themselves

    from scipy.sparse.linalg import splu

    mixed = flux.mass(discontinuous)
    project = splu(flux.mass(flux).tocsc()).solve
    return lambda moments: project(mixed @ invert(mixed.T @ project(moments)))
