"""Whether a tile is fine enough, and if not, where to cut it."""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise

from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.geometry.curves.paths import Segment
from parsolve.mesh.tiling.sites import Site
from parsolve.mesh.tiling.tiles import Tangled, Tile, Tiling

_TURN = math.radians(95)  # the most that a curve turns in a tile
_TURN_AT_NODE = math.radians(40)  # the same for each strand in a singular node's tile
_JOINTS = 4  # the most regular nodes in a tile
_CENTRED = 0.22  # the least distance of a singular node from its tile's edges, over the size
_CLEAR = 0.05  # of a tile's width: how far a cut keeps from nodes, tangent points and crossings
_ROOM = 0.14  # the same for singular nodes
_SLACK = 1 + 1e-9  # so that rounding decides nothing in a symmetric layout


def is_fine(tiling: Tiling, tile: Tile, grading: float) -> bool:
    """Whether a tile needs no further cut.

    The tile keeps only the sites that it is too large for, since no others matter to its parts.
    """
    left, bottom, right, top = tile.bounds
    needed = max(right - left, top - bottom) / (grading * _SLACK)
    near = []
    nearest = math.inf
    own = None
    for site in tile.sites:
        x, y, radius, floor, _, _ = site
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
        feature = tiling.features[index]
        turns[feature.figure] = turns.get(feature.figure, 0.0) + feature.path.turn(a[2], b[2])
    return max(turns.values(), default=0.0) <= _TURN


def _rooms(tiling: Tiling, tile: Tile, site: Site) -> dict[int, float]:
    """A node's distances from the tile's left (0), bottom, right and top (3).

    It needs no room towards the domain's bounding box, unless a wall that it is not on lies there.
    """
    rooms = {}
    for side, bound in enumerate(tile.bounds):
        room = abs(site[side % 2] - bound)
        walled = (a[side % 2] == b[side % 2] == bound for a, b, _ in tile.fragments)
        if bound != tiling.box[side] or (room and any(walled)):
            rooms[side] = room
    return rooms


def _suits_node(tiling: Tiling, tile: Tile, site: Site) -> bool:
    if (
        tile.nodes
        or min(_rooms(tiling, tile, site).values(), default=math.inf) < _CENTRED * tile.size
    ):
        return False
    turns: dict[tuple[int, bool], float] = {}
    for a, b, index in tile.fragments:
        feature = tiling.features[index]
        if site.node not in (feature.start, feature.end):
            if index not in tiling.along_box:
                return False
        elif feature.is_strip and (a[2], b[2]) == (feature.low, feature.high):
            return False  # with its other end on the tile's edge, it would slit a cell
        elif not isinstance(feature.path, Segment):
            # The turn all the way from the node, which is large for a strand that comes back.
            back = feature.end == site.node and (
                feature.start != site.node or a[2] + b[2] > feature.low + feature.high
            )
            span = (a[2], feature.high) if back else (feature.low, b[2])
            turns[index, back] = max(turns.get((index, back), 0.0), feature.path.turn(*span))
    return max(turns.values(), default=0.0) <= _TURN_AT_NODE


def choose_cut(tiling: Tiling, tile: Tile, grading: float) -> tuple[int, float]:
    """The axis and level of the cut.

    Where the sites leave one end of the tile free, the cut takes off as much of that end as is
    fine in one piece: this makes rings that grow by the factor 1 + grading. Otherwise it halves.
    """
    bounds = tile.bounds
    sites = tile.sites
    axis = int(bounds[3] - bounds[1] > (bounds[2] - bounds[0]) * _SLACK)
    left, bottom, right, top = bounds
    inside = [
        s for s in sites if s.node != NO_NODE and left <= s.x <= right and bottom <= s.y <= top
    ]
    least = 0.0
    if len(inside) == 1:  # cut on the side where the node has the most room
        x, y = inside[0][:2]
        axis = int(max(y - bottom, top - y) > max(x - left, right - x) * _SLACK)
        least = min(_rooms(tiling, tile, inside[0]).values(), default=0.0)
    low = bounds[axis]
    high = bounds[axis + 2]
    width = high - low
    middle = (low + high) / 2
    if width < 1e-14 * max(abs(low), abs(high)) or width < 1e-100:
        raise Tangled(tile.centre)

    lower, upper, allowed = _free_ends(tile, axis, grading)
    if width <= 2 * allowed or max(lower, upper) < 0.2 * width:
        spare = allowed - width / 2 if width <= 2 * allowed else width
        spare = min(spare, 0.2 * width)
        ideal = middle
        window = (middle - spare, middle + spare)
    else:
        way, edge = (1, low) if lower > upper * _SLACK else (-1, high)
        step = min(max(lower, upper), 0.7 * width)
        if least and 2 * least < (room := abs(inside[0][axis] - edge)):
            step = min(step, room - least)  # leaves the node in the middle of what remains
        ideal = edge + way * step * 0.999
        ends = edge + way * step * 0.7, edge + way * step
        window = min(ends), max(ends)
    avoided = {end[axis] for part in tile.fragments for end in part[:2] if end[3 + axis]}
    places = sorted(avoided | {low, high})
    return axis, _through_centre(
        tile, axis, _clear_level(tile, axis, places, ideal, window), places
    )


def _through_centre(tile: Tile, axis: int, level: float, places: list[float]) -> float:
    """A cut that crosses a circle, moved to its centre: quarters need no further cut."""
    low = places[0]
    high = places[-1]
    width = high - low
    crossed = [site for site in tile.sites if abs(site[axis] - level) < site.circle]
    for site in sorted(crossed, key=lambda site: abs(site[axis] - level)):
        centre = site[axis]
        k = bisect_left(places, centre, 1, len(places) - 1)
        clearance = min(places[k] - centre, centre - places[k - 1])
        if (
            min(centre - low, high - centre) > 0.2 * width
            and clearance > min(_CLEAR * width, site.circle / 2)
            and _room_left(tile, axis, centre) >= _ROOM * width
        ):
            return next(
                (stop for stop in _stops(tile, axis) if abs(stop - centre) < clearance / 30), centre
            )
    return level


def _stops(tile: Tile, axis: int) -> list[float]:
    """The levels at which the neighbours' cuts end on the tile's edges."""
    low = tile.bounds[axis]
    high = tile.bounds[axis + 2]
    edges = (tile.cuts[1 - axis].stops, tile.cuts[3 - axis].stops)
    return [stop for own in edges for stop in own[bisect_right(own, low) : bisect_left(own, high)]]


def _free_ends(tile: Tile, axis: int, grading: float) -> tuple[float, float, float]:
    """How long a part may be: at the tile's low end, at its high end, and anywhere."""
    bounds = tile.bounds
    low = bounds[axis]
    high = bounds[axis + 2]
    lower = upper = allowed = math.inf
    for site in tile.sites:
        place = site[axis]
        other = site[1 - axis]
        radius = site.radius
        aside = max(bounds[1 - axis] - other, other - bounds[3 - axis], 0.0)
        ahead = max(low - place, place - high, 0.0)
        anywhere = grading * max(math.hypot(aside, ahead) + radius, site.floor)
        allowed = min(allowed, anywhere)
        lower = min(lower, max(anywhere, _longest(place - low, aside, radius, grading)))
        upper = min(upper, max(anywhere, _longest(high - place, aside, radius, grading)))
    return lower, upper, allowed


def _longest(ahead: float, aside: float, radius: float, grading: float) -> float:
    """The length s that solves s = grading (hypot(ahead - s, aside) + radius), for s < ahead."""
    a = 1 - grading**-2
    b = ahead - radius / grading
    c = ahead * ahead + aside * aside - radius * radius
    if ahead <= grading * (aside + radius):
        return 0.0
    return c / (b + math.sqrt(max(b * b - a * c, 0.0)))


def _clear_level(
    tile: Tile, axis: int, places: list[float], ideal: float, window: tuple[float, float]
) -> float:
    """A level near the ideal, clear of the places of nodes, tangent points and crossings.

    One in the window that continues a neighbour's cut is preferred, as it adds no vertex.
    """
    low = places[0]
    high = places[-1]
    width = high - low
    stops = sorted(_stops(tile, axis), key=lambda level: abs(level - ideal))
    start = window[0] - 1e-3 * width
    end = window[1] + 1e-3 * width
    for level in [*(stop for stop in stops if start <= stop <= end), ideal]:
        k = bisect_left(places, level, 1, len(places) - 1)
        clear = min(places[k] - level, level - places[k - 1]) >= _CLEAR * width
        if clear and _room_left(tile, axis, level) >= _ROOM * width:
            return level

    # Weigh the clearance in each gap between those places against its distance from the ideal.
    options = []
    for a, b in pairwise(places):
        clearance = min((b - a) / 2, 2 * _CLEAR * width)
        for margin in {clearance, min((b - a) / 2, 1.5 * _ROOM * width)}:
            level = min(max(ideal, a + margin), b - margin)
            score = clearance * min(level - low, high - level) / (abs(level - ideal) + 0.3 * width)
            options.append((score, level, clearance))
    best_score = 0.0
    best = ideal
    leeway = 0.0
    for score, level, clearance in sorted(options, reverse=True)[:8]:
        score *= min(_room_left(tile, axis, level), _ROOM * width)
        if score > best_score * _SLACK:
            best_score = score
            best = level
            leeway = clearance / 3
    return next((stop for stop in stops if abs(stop - best) < leeway), best)


def _room_left(tile: Tile, axis: int, level: float) -> float:
    """How near a cut comes to a singular node, which limits the size of that node's tile."""
    start = tile.bounds[1 - axis]
    end = tile.bounds[3 - axis]
    distances = (
        max(abs(site[axis] - level), start - site[1 - axis], site[1 - axis] - end)
        for site in tile.sites
        if site.node != NO_NODE
    )
    return min(distances, default=math.inf)
