"""Functions along an element's sides, sampled at Gauss-Lobatto points.

A flux is held *weighted*: as c du/dn times the speed and the quadrature weight. For u = Re F that
is the derivative along the side of the stream function c Im F, so no gradients are needed.
"""

from functools import cache

import numpy as np
from numpy.polynomial import legendre

from parsolve.arrays import Array
from parsolve.geometry.curves.quadrature import lagrange, lobatto, lobatto_to_legendre
from parsolve.harmonic.bases import cell_degree
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

TAIL_TERMS = 3  # Legendre terms beyond the skeleton's that are looked at; more add nothing
_OVERSAMPLING = 1.5  # for functions that are no polynomials along a side


@record
class SideRule:
    """Points along a side, and matrices that multiply samples at them from the right.

    A *tail* holds the first Legendre coefficients that the skeleton has no room for: from the
    degree order + 1 on for values, and from the degree `order` on for a stream function.
    """

    order: int
    t: Array
    weights: Array
    to_flux: Array  # from a stream function to the weighted flux
    to_interpolation_error: Array  # from values to what the skeleton's polynomial misses of them
    from_values: Array  # to the side's nodes, and then the tail
    from_flux: Array  # to the integrals against the traces of its nodes and its end, then the tail

    def flux_of(self, stream: Array) -> Array:
        """The weighted flux of a stream function, for samples: (..., points)."""
        return times(stream - stream[..., :1], self.to_flux)

    def of_values(self, values: Array) -> tuple[Array, Array]:
        """At the nodes: (..., sides order), and the tails: (..., sides, terms)."""
        both = times(values, self.from_values)
        return both[..., :-TAIL_TERMS].reshape(*values.shape[:-2], -1), both[..., -TAIL_TERMS:]

    def of_flux(self, flux: Array) -> tuple[Array, Array]:
        """Its load at the nodes, and its stream function's tails; shaped likewise."""
        both = times(flux, self.from_flux)
        return on_nodes(both[..., :-TAIL_TERMS]), both[..., -TAIL_TERMS:]


@cache
def side_rule(order: int, is_polynomial: bool) -> SideRule:
    """For the expansions of this order. It is exact if they are polynomials along the sides."""
    degree = cell_degree(order) if is_polynomial else int(_OVERSAMPLING * cell_degree(order)) + 2
    count = max(degree, order + TAIL_TERMS) + 1
    t, weights = lobatto(count)
    to_legendre = lobatto_to_legendre(count - 1)
    vandermonde = legendre.legvander(t, count - 1)
    derivative = vandermonde[:, :-1] @ legendre.legder(to_legendre)
    derivative -= np.diag(derivative.sum(axis=1))  # so that a constant has none, to the last bit
    at_nodes = lagrange(count - 1, lobatto(order + 1)[0])
    at_nodes[0] = t == -1
    value_tail = to_legendre[order + 1 : order + 1 + TAIL_TERMS]
    return SideRule(
        order=order,
        t=t,
        weights=weights,
        to_flux=(weights[:, None] * derivative).T.copy(),
        to_interpolation_error=np.eye(count) - (lagrange(order, t) @ at_nodes).T,
        from_values=np.vstack([at_nodes[:-1], value_tail]).T.copy(),
        from_flux=np.hstack([lagrange(order, t), to_stream_tail(order, t)]),
    )


def to_stream_tail(order: int, t: Array) -> Array:
    """The matrix from a weighted flux at these parameters to its stream function's tail.

    By parts, a function's coefficient of P_j is the integral of its derivative times
    (P_(j-1) - P_(j+1)) / 2.
    """
    vandermonde = legendre.legvander(t, order + TAIL_TERMS)
    return np.asarray(vandermonde[:, order - 1 : -2] - vandermonde[:, order + 1 :]) / 2


def offsets_along(mesh: Mesh, sides: Array, rule: SideRule, origin: Array) -> Array:
    """The points of sides: (cells, sides), less each cell's `origin`: (cells, sides, points).

    The origin is subtracted first, and an arc's bulge is found from its velocity. That keeps all
    digits of the shape of a tiny cell, or of the gap in a cusp.
    """
    start = (mesh.points[sides] - origin[:, None])[..., None]
    end = (mesh.points[mesh.following[sides]] - origin[:, None])[..., None]
    offsets = start + (end - start) * ((1 + rule.t) / 2)
    bent = mesh.arc[sides] != STRAIGHT
    if bent.any():
        t, to_bulge = _bulge_rule(mesh.arcs.degree, len(rule.t))
        offsets[bent] += mesh.trace(sides[bent], t)[1] @ to_bulge
    return offsets


@cache
def _bulge_rule(degree: int, count: int) -> tuple[Array, Array]:
    """Parameters, and the matrix from the velocity there to the bulge at `count` points."""
    samples = max(degree, 2)
    to_legendre = lobatto_to_legendre(samples - 1)[1:]  # the mean velocity gives the chord
    t = lobatto(count)[0]
    vandermonde = legendre.legvander(t, samples)
    integrals = (vandermonde[:, 2:] - vandermonde[:, :-2]) / (2 * np.arange(1, samples) + 1)
    return lobatto(samples)[0], (integrals @ to_legendre).T.copy()


def on_nodes(by_side: Array) -> Array:
    """Loads (..., sides, order + 1) as (..., sides order). A side's end is the next one's start."""
    nodal = by_side[..., :-1].copy()
    nodal[..., 1:, 0] += by_side[..., :-1, -1]
    nodal[..., 0, 0] += by_side[..., -1, -1]
    return nodal.reshape(*by_side.shape[:-2], -1)


def times(samples: Array, matrix: Array) -> Array:
    """samples @ matrix as one large product, which is far quicker than a stack of small ones."""
    return (samples.reshape(-1, len(matrix)) @ matrix).reshape(*samples.shape[:-1], -1)
