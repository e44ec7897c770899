"""Areas, diameters and centres of cells, and maxima and zeros along their sides."""

import math
from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.geometry.curves.quadrature import gauss
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.roots import root

_POOR_CLEARANCE = 0.05  # a centre with a smaller `_clearance` is moved, if a better one is found
# A quadrilateral's corner is flat if the boundary turns there by less than _FLAT. It counts as
# partly flat up to _BLUNT.
_FLAT = np.radians(15)
_BLUNT = np.radians(35)
_ENTRIES_AT_ONCE = 2_000_000  # bounds the memory of `_kernel_middle`
_MOST_TANGENTS = 96  # bounds the cubic cost of `_kernel_middle`, whose caller checks all tangents


def areas(mesh: Mesh) -> Array:
    """Each cell's area, negative if it runs clockwise."""
    t, weights = gauss(mesh.arcs.degree + 1)
    points, velocity = mesh.trace(np.arange(len(mesh.points)), t)
    owner = mesh.owner
    swept = cross(points - mesh.points[mesh.offsets[owner], None], velocity) @ weights
    return np.bincount(owner, swept, len(mesh)) / 2


def turns(mesh: Mesh) -> Array:
    """For each curved side, about the angle through which it turns, left or right."""
    velocity = mesh.trace(np.flatnonzero(mesh.arc != STRAIGHT), np.array([-0.99, 0, 0.99]))[1]
    return np.abs(np.angle(velocity[:, 1:] * velocity[:, :-1].conj())).sum(axis=1)


def diameters(mesh: Mesh) -> Array:
    """The largest distance between two vertices of each cell."""
    result = np.zeros(len(mesh))
    for cells, sides in mesh.by_side_count():
        points = mesh.points[sides.T]
        for shift in range(1, len(points) // 2 + 1):
            lengths = np.abs(points - np.roll(points, shift, axis=0))
            result[cells] = np.maximum(result[cells], lengths.max(axis=0))
    return result


def centres(mesh: Mesh) -> tuple[Array, Array]:
    """A point of each cell from which all its boundary is seen, and whether there is one.

    The point is the mean of the sides' midpoints, unless refinement about that would make poorly
    shaped cells. Then it is the middle of the cell's kernel: the set of all such points.
    """
    centre = np.empty(len(mesh), complex)
    clearance = np.empty(len(mesh))
    on_straight_cells = np.zeros(1)
    on_curved_cells = np.linspace(-1, 1, 5) * (1 - 1e-6)
    for curved, t in ((False, on_straight_cells), (True, on_curved_cells)):
        for cells, sides in mesh.by_side_count(np.flatnonzero(mesh.curved == curved)):
            centre[cells], clearance[cells] = _centres_of_alike(mesh, sides, t)
    return centre, clearance > 1e-10


def _centres_of_alike(mesh: Mesh, sides: Array, t: Array) -> tuple[Array, Array]:
    """The centres of the cells with sides: (cells, n), and their clearance from tangents at t."""
    points, velocity = mesh.trace(sides, t)
    centre = points[:, :, len(t) // 2].mean(axis=1)
    if sides.shape[1] == 4:
        centre += _away_from_flat_corners(mesh.points[sides])
    points = points.reshape(len(sides), -1) - centre[:, None]
    tangent = (velocity / np.maximum(np.abs(velocity), 1e-300)).reshape(len(sides), -1)
    clearance = _clearance(points, tangent)
    poor = np.flatnonzero(clearance < _POOR_CLEARANCE)
    for part in chunks(len(poor), _ENTRIES_AT_ONCE // points.shape[1] ** 3):
        rows = poor[part]
        shift = _kernel_middle(points[rows], tangent[rows])
        shifted = _clearance(points[rows] - shift[:, None], tangent[rows])
        better = shifted > np.maximum(2 * clearance[rows], 0)
        centre[rows[better]] += shift[better]
        clearance[rows[better]] = shifted[better]
    return centre, clearance


def _away_from_flat_corners(corners: Array) -> Array:
    """A shift from quadrilaterals' means towards the middle of the diagonal from a flat corner.

    Split at its mean, a quadrilateral that is all but a triangle has children twice as thin as
    itself, at every level. Split on that diagonal, it has children of its own shape.
    """
    chords = np.roll(corners, -1, axis=1) - corners
    turn = np.angle(chords * np.roll(chords, 1, axis=1).conj())
    flat = np.clip((_BLUNT - turn) / (_BLUNT - _FLAT), 0, 1)
    pull = np.maximum(flat[:, 0], flat[:, 2]) - np.maximum(flat[:, 1], flat[:, 3])
    return pull * (chords[:, 1] + chords[:, 3]) / 4


def _clearance(points: Array, tangent: Array) -> Array:
    """How far the origin lies inside all the tangent lines, over the cell's radius."""
    return cross(points, tangent).min(axis=1) / np.maximum(np.abs(points).max(axis=1), 1e-300)


def _kernel_middle(points: Array, tangent: Array) -> Array:
    """The mean of the corners of the set that lies inside all the tangent lines, or 0."""
    step = math.ceil(points.shape[1] / _MOST_TANGENTS)
    points = points[:, ::step]
    tangent = tangent[:, ::step]
    i, j = np.triu_indices(points.shape[1], 1)
    sine = cross(tangent[:, i], tangent[:, j])
    meet = np.abs(sine) > 1e-6
    run = cross(points[:, j] - points[:, i], tangent[:, j]) / np.where(meet, sine, 1)
    corners = points[:, i] + run * tangent[:, i]
    depth = cross(points[:, None] - corners[:, :, None], tangent[:, None]).min(axis=2)
    inside = meet & (depth > -1e-9 * np.abs(points).max(axis=1, keepdims=True))
    return (corners * inside).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)


def largest_along(
    mesh: Mesh, sides: Array, function: Callable[[Array, Array], Array]
) -> tuple[float, int, complex]:
    """The largest value of a smooth function on some sides, with the side and the point.

    `function` takes sides: (n,) and points on them: (n, samples).
    """
    t = np.linspace(-1, 1, 33)
    values = function(sides, mesh.trace(sides, t)[0])
    best = -np.inf, -1, 0j
    most_promising = np.argsort(-values.max(axis=1), kind="stable")[:4]
    for row in most_promising:
        around = t
        at = values[row].argmax()
        for _ in range(5):  # each zoom narrows the bracket sixteenfold
            around = np.linspace(around[max(at - 1, 0)], around[min(at + 1, len(t) - 1)], len(t))
            points = mesh.trace(sides[row, None], around)[0]
            near = function(sides[row, None], points)[0]
            at = near.argmax()
        if near[at] > best[0]:
            best = float(near[at]), int(sides[row]), complex(points[0, at])
    return best


def zero_along(
    mesh: Mesh, side: Array, low: float, high: float, function: Callable[[Array, Array], Array]
) -> float:
    """The t at which a function rises through zero, going from `low` to `high` on a side: (1,).

    `function` takes points and velocities, and `low` may be the larger. The result is `low` if the
    function is not negative there, and `high` if it is still negative there.
    """

    def value(t: float) -> float:
        points, velocity = mesh.trace(side, np.array([t]))
        return float(function(points[0], velocity[0])[0])

    at_low = value(low)
    if at_low >= 0:
        return low
    at_high = value(high)
    if at_high <= 0:
        return high
    return root(value, low, high, at_low, at_high)
