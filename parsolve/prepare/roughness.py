"""Finding where a formula jumps or kinks, along the sides of a mesh."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import along
from parsolve.geometry.curves.quadrature import lobatto, lobatto_to_legendre
from parsolve.job.formulas.switches import Switches
from parsolve.mesh.polygons import STRAIGHT, Mesh
from parsolve.records import record

_DEGREE = 8
_SAMPLED_PIECES = 1024  # on all sides together, at first
SAMPLED_POINTS = _DEGREE * _SAMPLED_PIECES
_MOST_PIECES = 20_000
_MOST_POINTS = 1000  # that are taken from one round of halving
_HALVINGS = 50
_NEIGHBOURHOOD = 1e-4  # in a side's parameter: rough pieces that are nearer mark one point
_RESOLVED = 1e-11  # a piece is smooth if its last Legendre coefficients are below this, relatively
_NARROW = 1e-7  # a piece still unresolved at this fraction of its side has a jump or kink
_JUMP = 1e-6  # the least step that counts as a jump, over the function's largest value


@record
class RoughPoints:
    sides: Array
    t: Array  # along each side, from -1 to 1
    points: Array  # in the mesh's coordinates
    jumps: Array  # whether the function itself jumps there, and not just its slope
    of_u: bool = False  # whether the function gives u itself, and not its flux

    @property
    def jumps_of_u(self) -> Array:
        """Whether u jumps at each point, which makes its energy infinite."""
        return self.jumps & self.of_u

    @property
    def with_infinite_gradient(self) -> Array:
        """The points at which u jumps or kinks, or at which its flux jumps."""
        return self.points[self.jumps | self.of_u]


@record
class _Unresolved:
    """The pieces of one round of halving on which no polynomial approximates the function."""

    side: Array
    span: Array  # (pieces, 2): the side's parameter at the two ends
    change: Array  # the function's range on each


def rough_points(
    mesh: Mesh, sides: Array, function: Callable[[Array], Array], switches: Switches | None = None
) -> RoughPoints:
    """Find a function's jumps and kinks along the sides.

    A piece of a side is halved for as long as no polynomial approximates the function on it. The
    pieces that become tiny mark the rough points.

    `function` takes points in the user's coordinates. Where it is not finite it counts as 0. Its
    `switches` along these sides, if they are known, are kept apart however near they are.
    """
    partings = _between(sides, switches)
    pieces_to_a_side = max(_SAMPLED_PIECES // max(len(sides), 1), 1)
    side, span = _first_pieces(sides, pieces_to_a_side, partings)
    rounds, size = _halved(mesh, side, span, function) if len(sides) else ([], 0.0)
    table = np.array(_narrowest(rounds, size, partings), float).reshape(-1, 3)
    side = table[:, 0].astype(int)
    t = table[:, 1]
    return RoughPoints(side, t, _points(mesh, side, t[:, None])[:, 0], jumps=table[:, 2] > 0)


def _halved(
    mesh: Mesh, side: Array, span: Array, function: Callable[[Array], Array]
) -> tuple[list[_Unresolved], float]:
    """What each round of halving these pieces leaves unresolved, and the largest value seen."""
    nodes = lobatto(_DEGREE + 1)[0]
    size = 0.0
    rounds = []
    for _ in range(_HALVINGS):
        points = _points(mesh, side, along(span, nodes))
        values = np.nan_to_num(function(points + mesh.origin), posinf=0, neginf=0)
        size = max(size, np.abs(values).max())
        tail = np.abs(values @ lobatto_to_legendre(_DEGREE)[-2:].T).sum(axis=1)
        # On a steep slope, the rounding of the points is noise in the values.
        length = np.maximum(np.abs(points[:, -1] - points[:, 0]), 1e-300)
        rounding = 4e-16 * np.abs(points + mesh.origin).max(axis=1)
        slope = np.median(np.abs(np.diff(values)), axis=1) * _DEGREE / length
        rough = tail > _RESOLVED * size + 10 * slope * rounding
        side = side[rough]
        span = span[rough]
        rounds.append(_Unresolved(side, span, np.ptp(values[rough], axis=1)))
        if not 0 < len(side) <= _MOST_PIECES or (length[rough] < 8 * rounding[rough]).all():
            break
        middle = span.mean(axis=1)
        side = np.repeat(side, 2)
        span = np.stack([span[:, 0], middle, middle, span[:, 1]], axis=1).reshape(-1, 2)
    return rounds, size


def _narrowest(
    rounds: list[_Unresolved], size: float, partings: dict[int, list[float]]
) -> list[tuple[int, float, bool]]:
    """The narrowest piece in each neighbourhood: its side, its middle, and whether it is a jump."""
    chosen: list[tuple[int, float, bool]] = []
    ended_early = len(rounds) < _HALVINGS
    for pieces in reversed(rounds):
        width = pieces.span[:, 1] - pieces.span[:, 0]
        narrow = np.flatnonzero(width < _NARROW)
        for row in narrow[np.argsort(-pieces.change[narrow], kind="stable")][:_MOST_POINTS]:
            side = pieces.side[row]
            t = pieces.span[row].mean()
            near = (at for other, at, _ in chosen if other == side and abs(t - at) < _NEIGHBOURHOOD)
            # A neighbour is another point only if a known parting lies between the two.
            if all(bisect(partings[side], t) != bisect(partings[side], at) for at in near):
                is_final = width[row] < 1e-4 * _NARROW or ended_early
                chosen.append((side, t, is_final and pieces.change[row] > _JUMP * size))
    return chosen


def _between(sides: Array, switches: Switches | None) -> dict[int, list[float]]:
    """For each side, the parameters midway between its successive switches."""
    partings = defaultdict(list)
    if switches is not None:
        for row in np.flatnonzero(np.diff(switches.arc) == 0):
            partings[sides[switches.arc[row]]].append(switches.t[row : row + 2].mean())
    return partings


def _first_pieces(
    sides: Array, count: int, partings: dict[int, list[float]]
) -> tuple[Array, Array]:
    """The sides and spans of `count` equal pieces to a side, which are cut again at `partings`."""
    knots = np.linspace(-1, 1, count + 1)
    side = np.repeat(sides, count)
    span = np.tile(np.stack([knots[:-1], knots[1:]], axis=1), (len(sides), 1))
    for parted, places in partings.items():
        own = np.union1d(knots, places)
        others = side != parted
        side = np.append(side[others], np.full(len(own) - 1, parted))
        span = np.vstack([span[others], np.stack([own[:-1], own[1:]], axis=1)])
    order = np.argsort(side, kind="stable")
    return side[order], span[order]


def _points(mesh: Mesh, sides: Array, t: Array) -> Array:
    """Each side at its own parameters t: (sides, points)."""
    start = mesh.points[sides, None]
    end = mesh.points[mesh.following[sides], None]
    points = start + (end - start) * (1 + t) / 2
    bent = mesh.arc[sides] != STRAIGHT
    low, high = mesh.span[sides[bent]].T[..., None]
    points[bent] = mesh.arcs.at(mesh.arc[sides[bent], None], low + (high - low) * (1 + t[bent]) / 2)
    return points
