"""The spaces of fluxes and traces on the panels, and the mass matrix between them."""

from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy import sparse

from parsolve.arrays import Array
from parsolve.bem.panels import Panels
from parsolve.geometry.curves.quadrature import gauss, lobatto_to_legendre
from parsolve.records import record


@record
class PanelSpace:
    """Piecewise polynomials in the panels' parameter."""

    panels: Panels
    count: int  # the number of Legendre polynomials on a panel: the degree plus 1
    expansion: sparse.csr_matrix  # (panels * count, size): unknowns to Legendre coefficients

    @property
    def size(self) -> int:
        return int(self.expansion.shape[1])

    def legendre(self, unknowns: Array) -> Array:
        """A function's Legendre coefficients: (panels, count)."""
        return np.asarray(self.expansion @ unknowns).reshape(-1, self.count)

    def coefficients_of(self, panels: Array) -> Array:
        """The rows of `expansion` that belong to these panels."""
        return np.ravel(panels[:, None] * self.count + np.arange(self.count))

    @cached_property
    def rule(self) -> tuple[Array, Array]:
        """A quadrature rule: parameters (points,), and arc-length weights (panels, points)."""
        t, weights = gauss(self.count + self.panels.resolution // 2 + 8)
        return t, self.panels.speeds(t) * weights

    def moments(self, values: Array | float) -> Array:
        """The integrals of each basis function times a function given at the rule's points."""
        t, weights = self.rule
        return self.expansion.T @ ((values * weights) @ legvander(t, self.count - 1)).ravel()

    def mass(self, other: "PanelSpace") -> sparse.csr_matrix:
        """The mass matrix: (size, other.size). That of the fluxes against the traces is M."""
        t, weights = max(self, other, key=lambda space: space.count).rule
        blocks = (legvander(t, self.count - 1).T * weights[:, None]) @ legvander(t, other.count - 1)
        steps = np.arange(len(blocks) + 1)
        diagonal = sparse.bsr_matrix((blocks, steps[:-1], steps))
        return (self.expansion.T @ diagonal @ other.expansion).tocsr()


def trace_space(panels: Panels, order: int) -> PanelSpace:
    """The continuous traces, with unknowns at each panel's start and inner Gauss-Lobatto points."""
    return _nodal(panels, order, jumps=np.zeros(len(panels), bool))


def flux_space(panels: Panels, order: int, continuous: bool) -> PanelSpace:
    """Fluxes of degree order - 1. A continuous one still jumps at corners, as the normal does.

    Basis functions are divided by their length, so that their unknowns have the unit of u.
    """
    if not continuous:
        weights = np.sqrt(2 * np.arange(order) + 1) / panels.lengths[:, None]
        return PanelSpace(panels, order, sparse.diags(weights.ravel(), format="csr"))
    nodal = _nodal(panels, order - 1, jumps=panels.after_corner)
    expansion = nodal.expansion @ sparse.diags(1 / nodal.moments(1.0))
    return PanelSpace(panels, order, expansion.tocsr())


def _nodal(panels: Panels, degree: int, jumps: Array) -> PanelSpace:
    """The Gauss-Lobatto basis. It may jump only at the starts of the panels marked `jumps`."""
    counts = degree + np.roll(jumps, -1)  # a panel has an unknown at its end only before a jump
    first = np.cumsum(counts) - counts
    columns = (first[:, None, None] + np.arange(degree + 1)) % counts.sum()
    rows = np.arange(len(panels) * (degree + 1)).reshape(len(panels), -1, 1)
    values, rows, columns = np.broadcast_arrays(lobatto_to_legendre(degree), rows, columns)
    expansion = sparse.csr_matrix((values.ravel(), (rows.ravel(), columns.ravel())))
    return PanelSpace(panels, degree + 1, expansion)
