"""The blocks between a run of test panels and the panels far from it, as products of thin factors.

Let the test panels lie in a disk of radius r around c. With points as complex numbers, put
xi = (x - c) / r and w = r / (y - c). Both kernels are then power series that separate x from y:

    log(y - x) = log(y - c) - sum of (xi w)^m / m,      y' / (y - x) = y' w / r  sum of (xi w)^m.

So each panel is integrated once for each term, rather than once for each partner.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from parsolve.arrays import Array
from parsolve.bem.integrals import points_for
from parsolve.bem.panels import Panels
from parsolve.geometry.curves.quadrature import gauss
from parsolve.records import record

# A distant panel lies beyond _FAR of the disk's radii from its centre. It also clears the disk by
# _CLEAR of its own half lengths, so that few Gauss points suffice.
_FAR = 3.0
_CLEAR = 8.0
_TERMS = 33  # _FAR ** -_TERMS is 2e-16
_FEWEST_PANELS = 100  # with fewer distant panels, the series cost more than they save


@record
class DistantBlocks:
    """The blocks of V are `test` @ `single`.T, and those of K are `test` @ `double`.T."""

    panels: Array  # the indices of the distant panels
    test: Array  # (test panels * flux_count, terms)
    single: Array  # (distant panels * flux_count, terms)
    double: Array  # (distant panels * trace_count, terms)


def distant_blocks(
    panels: Panels, rows: Array, flux_count: int, trace_count: int
) -> DistantBlocks | None:
    """The blocks of the test panels `rows`; None unless enough panels are far from them.

    The counts are the numbers of Legendre polynomials on a panel, as in `layer_blocks`.
    """
    middles = panels.middles
    radii = panels.radii
    sizes = (flux_count, trace_count)
    centre = middles[rows].mean()
    radius = (np.abs(middles[rows] - centre) + radii[rows]).max()
    gap = np.abs(middles - centre) - radii - radius
    far = np.flatnonzero((gap >= (_FAR - 1) * radius) & (gap >= _CLEAR * radii))
    if len(far) < _FEWEST_PANELS:
        return None

    def sampled(which: Array, clearance: Array) -> tuple[Array, Array, Array]:
        """Points from the centre, velocities, and the weighted basis, for one Gauss rule."""
        t, weights = gauss(int(points_for(panels, (clearance / radii[which]).min(), sizes)))
        arcs = panels.local[which]
        points = arcs.sample(t) + (middles[which] - centre)[:, None]
        return points, arcs.derivative.sample(t), legvander(t, max(sizes) - 1) * weights[:, None]

    x, velocity, basis = sampled(rows, gap[far].min())
    # Conjugated, so that a real dot product with a source's terms is the real part of the sum.
    test = _moments(_powers(x / radius).conj(), np.abs(velocity), basis[:, :flux_count])

    y, velocity, basis = sampled(far, gap[far])
    w = radius / y
    series = _powers(w)
    double = _moments(series, -1j * velocity * w / radius, basis[:, :trace_count])
    # The logarithm's series has log|y - c| for m = 0, and then the factors -1 / m.
    series[..., 0] = np.log(np.abs(y) / panels.scale)
    single = _moments(series, np.abs(velocity), basis[:, :flux_count])
    single[:, 2:] /= -np.repeat(np.arange(1, _TERMS), 2)
    return DistantBlocks(panels=far, test=test / (-2 * np.pi), single=single, double=double)


def _powers(z: Array) -> Array:
    """z^m for m from 0, along a new last axis."""
    powers = np.empty((_TERMS, *z.shape), complex)
    powers[0] = 1
    for term in range(1, _TERMS):
        np.multiply(powers[term - 1], z, out=powers[term])
    return np.moveaxis(powers, 0, -1)


def _moments(series: Array, weight: Array, basis: Array) -> Array:
    """Each panel's integrals of basis times weight times series: (panels * basis, 2 * terms).

    The columns are the real and the imaginary part of each term in turn.
    """
    weighted = np.multiply(series, weight[..., None], order="C").view(float)
    return np.asarray(basis.T @ weighted).reshape(-1, 2 * _TERMS)
