"""Whether a tile is fine enough, and if not, where to cut it."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise

from parsolve.geometry.overlay import NO_NODE
from parsolve.geometry.paths import Line
from parsolve.mesh.tiling.sites import Site
from parsolve.mesh.tiling.tiles import Tangled, Tile, Tiling

_TURN = math.radians(95)  # the most that a curve turns in a tile
_TURN_AT_NODE = math.radians(40)  # the same for each strand in a singular node's tile
_JOINTS = 4  # the most regular nodes in a tile
_CENTRED = 0.22  # the least distance of a singular node from its tile's edges, over the size
_CLEAR = 0.08  # of a tile's width: the distance that a cut should keep from what it avoids
_SLACK = 1 + 1e-9  # so that rounding decides nothing in a symmetric layout


def is_fine(tiling: Tiling, tile: Tile, grading: float) -> bool:
    """Also drops from the tile those sites that neither it nor its parts are too large for."""
    left, bottom, right, top = tile.bounds
    needed = max(right - left, top - bottom) / (grading * _SLACK)
    near, nearest, own = [], math.inf, None
    for site in tile.sites:
        x, y, radius, floor, node = site
        dx = left - x if x < left else x - right if x > right else 0.0
        dy = bottom - y if y < bottom else y - top if y > top else 0.0
        scale = math.hypot(dx, dy) + radius
        if scale < needed and floor < needed:
            near.append(site)
            if scale == 0 and own is None:
                own = site
            else:
                nearest = min(nearest, max(scale, floor))
    tile.sites = near
    if own is not None:
        # Two nodes' tiles may be neighbours, each as wide as the nodes are apart.
        return nearest >= 0.75 * needed and _suits_node(tiling, tile, own)
    if near or len(tile.nodes) > _JOINTS:
        return False
    turns: dict[int, float] = {}
    for a, b, index in tile.fragments:
        strand = tiling.strands[index]
        turns[strand.figure] = turns.get(strand.figure, 0.0) + strand.path.turn(a[2], b[2])
    return max(turns.values(), default=0.0) <= _TURN


def _rooms(tile: Tile, site: Site) -> list[float]:
    """A site's distances from the tile's left, bottom, right and top."""
    left, bottom, right, top = tile.bounds
    return [site.x - left, site.y - bottom, right - site.x, top - site.y]


def _suits_node(tiling: Tiling, tile: Tile, site: Site) -> bool:
    # A node on the domain's bounding box has no room on that side, and needs none.
    if tile.nodes or any(0 < room < _CENTRED * tile.size for room in _rooms(tile, site)):
        return False
    turns: dict[tuple[int, bool], float] = {}
    for a, b, index in tile.fragments:
        strand = tiling.strands[index]
        if site.node not in (strand.start, strand.end):
            if index not in tiling.rim:
                return False
        elif not isinstance(strand.path, Line):
            # The turn all the way from the node, which is large for a strand that comes back.
            back = strand.end == site.node and (
                strand.start != site.node or a[2] + b[2] > strand.low + strand.high
            )
            span = (a[2], strand.high) if back else (strand.low, b[2])
            turns[index, back] = max(turns.get((index, back), 0.0), strand.path.turn(*span))
    return max(turns.values(), default=0.0) <= _TURN_AT_NODE


def choose_cut(tile: Tile, grading: float) -> tuple[int, float]:
    """The axis and level of the cut.

    Where the sites leave one end of the tile free, the cut takes off as much of that end as is
    fine in one piece: this makes rings that grow by the factor 1 + grading. Otherwise it halves.
    """
    bounds, sites = tile.bounds, tile.sites
    axis = int(bounds[3] - bounds[1] > (bounds[2] - bounds[0]) * _SLACK)
    inside = [s for s in sites if s.node != NO_NODE and min(_rooms(tile, s)) >= 0]
    least = 0.0
    if len(inside) == 1:
        rooms = _rooms(tile, inside[0])
        least = min(room for room in rooms if room > 0)
        if max(rooms[1 - axis], rooms[3 - axis]) > _SLACK * max(rooms[axis], rooms[axis + 2]):
            axis = 1 - axis
    low, high = bounds[axis], bounds[axis + 2]
    width, middle = high - low, (low + high) / 2
    if width < 1e-14 * max(abs(low), abs(high)) or width < 1e-100:
        raise Tangled(complex(bounds[0], bounds[1]))

    lower, upper, allowed = _free_ends(tile, axis, grading)
    if width <= 2 * allowed or max(lower, upper) < 0.2 * width:
        spare = allowed - width / 2 if width <= 2 * allowed else width
        spare = min(spare, 0.2 * width)
        ideal, window = middle, (middle - spare, middle + spare)
        # A cut through a circle's centre leaves quarters, which need no further cut.
        for site in sites:
            if site.floor and abs(site[axis] - middle) <= spare and width < 4 * site.floor:
                ideal = site[axis]
                window = (ideal, ideal)
    else:
        way, edge = (1, low) if lower > upper * _SLACK else (-1, high)
        step = min(max(lower, upper), 0.7 * width)
        if least and 2 * least < (room := abs(inside[0][axis] - edge)):
            step = min(step, room - least)  # leaves the node in the middle of what remains
        ideal = edge + way * step * 0.99
        ends = edge + way * step * 0.7, edge + way * step
        window = min(ends), max(ends)
    return axis, _clear_level(tile, axis, ideal, window)


def _free_ends(tile: Tile, axis: int, grading: float) -> tuple[float, float, float]:
    """How long a part may be: at the tile's low end, at its high end, and anywhere."""
    bounds = tile.bounds
    low, high = bounds[axis], bounds[axis + 2]
    lower = upper = allowed = math.inf
    share = grading / (1 + grading)
    for site in tile.sites:
        place, other, radius = site[axis], site[1 - axis], site.radius
        aside = max(bounds[1 - axis] - other, other - bounds[3 - axis], 0.0)
        ahead = max(low - place, place - high, 0.0)
        anywhere = grading * max(math.hypot(aside, ahead) + radius, site.floor)
        allowed = min(allowed, anywhere)
        lower = min(lower, max(anywhere, share * (place - low + radius)))
        upper = min(upper, max(anywhere, share * (high - place + radius)))
    return lower, upper, allowed


def _clear_level(tile: Tile, axis: int, ideal: float, window: tuple[float, float]) -> float:
    """A level near the ideal, clear of nodes, tangent points and crossings of the tile's edges.

    One in the window that continues a neighbour's cut is preferred, as it adds no vertex.
    """
    low, high = tile.bounds[axis], tile.bounds[axis + 2]
    width, flag = high - low, 3 + axis
    avoided = {end[axis] for part in tile.fragments for end in part[:2] if end[flag]}
    places = sorted(avoided | {low, high})
    stops: list[float] = []
    for cut in (tile.cuts[1 - axis], tile.cuts[3 - axis]):
        stops += cut.stops[bisect_right(cut.stops, low) : bisect_left(cut.stops, high)]
    stops.sort(key=lambda level: abs(level - ideal))
    start, end = window[0] - 1e-3 * width, window[1] + 1e-3 * width
    for level in [*(stop for stop in stops if start <= stop <= end), ideal]:
        k = bisect_left(places, level)
        if min(places[k] - level, level - places[k - 1]) >= _CLEAR * width:
            return level

    best, best_score, best_margin = ideal, -1.0, 0.0
    for a, b in pairwise(places):
        margin = min((b - a) / 2, 2 * _CLEAR * width)
        level = min(max(ideal, a + margin), b - margin)
        score = margin * min(level - low, high - level) / (abs(level - ideal) + 0.3 * width)
        if score > best_score * _SLACK:
            best, best_score, best_margin = level, score, margin
    return next((stop for stop in stops if abs(stop - best) < best_margin / 3), best)
