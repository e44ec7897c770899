"""The mesh size in the plane: the user's, limited so that it grows slowly from short edges."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.curves.curve import tree_of
from parsolve.geometry.layout import place
from parsolve.mesh.gmsh.graph import Domain
from parsolve.records import record

if TYPE_CHECKING:
    from scipy.spatial import cKDTree

SizeFunction = Callable[[Array], Array]

GROWTH = 0.26  # how much longer an edge may be for each unit of distance from a short one
SHORTEST = 1e-8  # of the outer curve's size: Gmsh fails on shorter edges
_MOST_PAIRS = 200_000  # of a point and a seed: beyond this, k-d trees are quicker than all pairs
_CORNERS = np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j])


@record
class Seeds:
    """Points with an edge length each. At a distance d, a seed allows its length + GROWTH d."""

    points: Array
    lengths: Array

    def __add__(self, other: "Seeds") -> "Seeds":
        return Seeds(np.append(self.points, other.points), np.append(self.lengths, other.lengths))

    def __call__(self, points: Array) -> Array:
        """The longest edge that all seeds allow at each point."""
        if len(points) * len(self.points) < _MOST_PAIRS:
            reached = self.lengths + GROWTH * np.abs(points[:, None] - self.points)
            return reached.min(axis=1, initial=np.inf)
        xy = np.stack([points.real, points.imag], axis=1)
        allowed = np.full(len(points), np.inf)
        for lengths, tree in self._groups:
            rows = np.flatnonzero(allowed > lengths.min())
            distance, nearest = tree.query(xy[rows], eps=0.05)
            allowed[rows] = np.minimum(allowed[rows], lengths[nearest] + GROWTH * distance)
        return allowed

    @cached_property
    def _groups(self) -> list[tuple[Array, "cKDTree"]]:
        """The seeds in groups of about equal length, so that only a group's nearest one matters."""
        grade = np.floor(2 * np.log2(self.lengths / self.lengths.min()))
        members = [grade == value for value in np.unique(grade)]
        return [(self.lengths[rows], tree_of(self.points[rows])) for rows in members]


NO_SEEDS = Seeds(np.empty(0, complex), np.empty(0))


def requested_size(domain: Domain, size: SizeFunction | None, points: Array) -> Array:
    """The user's size at points of the domain.

    A value that is not positive and finite raises InputError, but on a boundary it sets no limit.
    """
    if size is None or not len(points):
        return np.full(len(points), np.inf)
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(size(points + domain.origin), float), points.shape)
    valid = np.isfinite(values) & (values > 0)
    wrong = np.flatnonzero(~valid)
    for index in range(domain.boundary_count):
        if len(wrong):
            distance = domain.curves[index].nearest(points[wrong])[1]
            wrong = wrong[distance > domain.tolerance[index] / 4]
    if len(wrong):
        row = wrong[0]
        where = place(points[row] + domain.origin)
        raise InputError(
            f"mesh.size: is {values[row]:g} at {where}; it must be positive and finite"
        )
    return np.where(valid, values, np.inf)


@record
class SizeField:
    """The edge length wanted throughout the domain."""

    domain: Domain
    seeds: Seeds
    size: SizeFunction | None

    def __call__(self, points: Array) -> Array:
        lengths = self.seeds(points)
        if self.size is not None:
            rows = np.flatnonzero(self.domain.contains(points))
            requested = requested_size(self.domain, self.size, points[rows])
            lengths[rows] = np.minimum(lengths[rows], requested)
        return lengths

    def squares(self, budget: float = np.inf) -> tuple[Array, Array, Array]:
        """Squares that cover the domain and resolve the field, unless over `budget` are needed.

        Returns their centres, half their widths, and the field at the centres.
        """
        outer = self.domain.outer
        points = outer.at(outer.facets)
        x = points.real
        y = points.imag
        centres = np.array([complex(x.min() + x.max(), y.min() + y.max()) / 2])
        half_width = 0.52 * max(np.ptp(x), np.ptp(y))
        # Start finer with a user's size, since only sampling can find where it is small.
        for _ in range(2 if self.size is None else 5):
            half_width /= 2
            centres = (centres[:, None] + half_width * _CORNERS).ravel()
        kept_centres = []
        kept_half_widths = []
        kept_lengths = []
        while len(centres):
            lengths = self(centres)
            split = (half_width > lengths) & (half_width > SHORTEST * outer.size)
            budget -= len(centres)
            split &= 4 * split.sum() <= budget
            kept_centres.append(centres[~split])
            kept_half_widths.append(np.full((~split).sum(), half_width))
            kept_lengths.append(lengths[~split])
            half_width /= 2
            centres = (centres[split, None] + half_width * _CORNERS).ravel()
        return (
            np.concatenate(kept_centres),
            np.concatenate(kept_half_widths),
            np.concatenate(kept_lengths),
        )

    def triangles(self) -> tuple[Array, Array]:
        """Triangles: (n, 3) that cover the domain, and the field at their corners."""
        centres, half_widths, lengths = self.squares()
        corners = centres[:, None] + half_widths[:, None] * _CORNERS
        values = self(corners.ravel()).reshape(-1, 4)
        values = np.maximum(values, SHORTEST * self.domain.outer.size)

        def fan(middle: Array, around: Array) -> Array:
            """Four triangles for each square, between its middle and its sides."""
            parts = np.broadcast_arrays(middle[:, None], around, np.roll(around, -1, axis=1))
            return np.stack(parts, axis=2).reshape(-1, 3)

        return fan(centres, corners), fan(np.maximum(lengths, half_widths / 2), values)
