"""Whether a tile is fine enough, and if not, where to cut it.

A tile is *fine* if it is small enough for every site, and the curves in it are simple. A singular
node would ask for tiles of no size, so it gets a tile of its own instead, in which rings are added
later. The node's *room* is its distance from an edge of that tile.

A cut is placed in three steps. The sites give an ideal level, and a *window* of levels that do as
well. The cut is then moved clear of the *avoided* levels, at which it would make slivers: those of
nodes, tangent points and earlier crossings. Lastly, a cut through a circle moves to the centre. It
takes the level of a *stop*, where a neighbour's cut ends on the tile, if one is near.

`tiles.py` defines axis, level and fragment, and the order of a tile's edges.
"""

import math
from bisect import bisect_left, bisect_right
from itertools import pairwise

from parsolve.geometry.arrangement.features import FeatureCurve
from parsolve.geometry.arrangement.overlay import NO_NODE
from parsolve.mesh.tiling.sites import Site
from parsolve.mesh.tiling.tiles import Tangled, Tile, Tiling

_MOST_TURN = math.radians(95)  # of a shape's outline within a tile
_MOST_TURN_AT_NODE = math.radians(40)  # of each feature curve in a singular node's tile
_MOST_REGULAR_NODES = 4  # in a tile
_LEAST_ROOM = 0.22  # of a singular node in its tile, over the tile's size
_SLACK = 1 + 1e-9  # so that rounding decides nothing in a symmetric layout
# These are fractions of a tile's width along the cut's axis.
_CLEAR = 0.05  # how far a cut keeps from the avoided levels
_CLEAR_OF_SINGULAR = 0.14  # how far it keeps from singular nodes
_LEAST_PART = 0.2  # a shorter part, at a free end or up to a circle's centre, is not worth a cut
_LARGEST_PART = 0.7  # the most that a cut takes off a free end
_OFF_MIDDLE = 0.2  # how far the window of a cut that halves the tile reaches from the middle


def is_fine(tiling: Tiling, tile: Tile, grading: float) -> bool:
    """Whether a tile needs no further cut.

    This also drops the tile's sites that it is small enough for, since its parts will be so too.
    """
    left, bottom, right, top = tile.bounds
    # A site's scale is its distance plus its radius. It allows a tile `grading` times as long.
    needed_scale = max(right - left, top - bottom) / (grading * _SLACK)
    too_near = []
    own_node = None  # a singular node in the tile
    least_scale = math.inf  # of the other sites
    for site in tile.sites:
        x, y, radius, floor, _, _ = site
        dx = left - x if x < left else x - right if x > right else 0.0
        dy = bottom - y if y < bottom else y - top if y > top else 0.0
        scale = math.hypot(dx, dy) + radius
        if scale < needed_scale and floor < needed_scale:
            too_near.append(site)
            if scale == 0 and own_node is None:
                own_node = site
            else:
                least_scale = min(least_scale, max(scale, floor))
    tile.sites = too_near
    if own_node is not None:
        # Other sites may be a little too near. Then two nodes' tiles can be neighbours, each as
        # wide as the nodes are apart.
        return least_scale >= 0.75 * needed_scale and _suits_node(tiling, tile, own_node)
    if too_near or len(tile.regular_nodes) > _MOST_REGULAR_NODES:
        return False
    turns: dict[int, float] = {}
    for a, b, index in tile.fragments:
        feature = tiling.features[index]
        turns[feature.figure] = turns.get(feature.figure, 0.0) + feature.path.turn(a.t, b.t)
    return max(turns.values(), default=0.0) <= _MOST_TURN


def _rooms(tiling: Tiling, tile: Tile, node: Site) -> list[float]:
    """A node's distances from those of the tile's edges towards which it needs room.

    It needs none towards the domain's bounding box, unless a boundary that the node is not on runs
    along the box there.
    """
    rooms = []
    for edge, bound in enumerate(tile.bounds):
        axis = edge % 2
        room = abs(node[axis] - bound)
        runs_along = (a[axis] == b[axis] == bound for a, b, _ in tile.fragments)
        if bound != tiling.box[edge] or (room > 0 and any(runs_along)):
            rooms.append(room)
    return rooms


def _suits_node(tiling: Tiling, tile: Tile, site: Site) -> bool:
    """Whether a tile can be a singular node's own.

    The node must lie well inside it. The tile may hold no other node, and no curves but those that
    leave this one, nearly straight, and those along the bounding box.
    """
    if tile.regular_nodes:
        return False
    if min(_rooms(tiling, tile, site), default=math.inf) < _LEAST_ROOM * tile.size:
        return False
    for a, b, index in tile.fragments:
        feature = tiling.features[index]
        if site.node not in (feature.start, feature.end):
            if index not in tiling.along_box:
                return False
        elif feature.is_strip and (a.t, b.t) == (feature.low, feature.high):
            return False  # with its other end on the tile's edge, it would slit a cell
        elif _turn_from_node(feature, a.t, b.t, site.node) > _MOST_TURN_AT_NODE:
            return False
    return True


def _turn_from_node(feature: FeatureCurve, low: float, high: float, node: int) -> float:
    """How far a curve turns from a node to the far end of its fragment between these parameters.

    This is large for a curve that leaves the node's tile and comes back.
    """
    if feature.start == feature.end:  # it both starts and ends at the node, so take the nearer
        from_end = low + high > feature.low + feature.high
    else:
        from_end = feature.end == node
    if from_end:
        return feature.path.turn(low, feature.high)
    return feature.path.turn(feature.low, high)


def choose_cut(tiling: Tiling, tile: Tile, grading: float) -> tuple[int, float]:
    """The axis and the level of the cut for a tile that is not fine."""
    left, bottom, right, top = tile.bounds
    nodes = [
        site
        for site in tile.sites
        if site.node != NO_NODE and left <= site.x <= right and bottom <= site.y <= top
    ]
    lone_node = nodes[0] if len(nodes) == 1 else None
    if lone_node is None:  # shorten the longer side
        in_x = right - left
        in_y = top - bottom
    else:  # cut on the side where the node has the most room
        in_x = max(lone_node.x - left, right - lone_node.x)
        in_y = max(lone_node.y - bottom, top - lone_node.y)
    axis = int(in_y > in_x * _SLACK)
    low = tile.bounds[axis]
    high = tile.bounds[axis + 2]
    if high - low < 1e-14 * max(abs(low), abs(high)) or high - low < 1e-100:
        raise Tangled(tile.centre)  # rounding leaves no level between the two

    ideal, window = _ideal_level(tiling, tile, axis, grading, lone_node)
    avoided = _avoided_levels(tile, axis)
    level = _clear_level(tile, axis, avoided, ideal, window)
    return axis, _through_centre(tile, axis, avoided, level)


def _ideal_level(
    tiling: Tiling, tile: Tile, axis: int, grading: float, lone_node: Site | None
) -> tuple[float, tuple[float, float]]:
    """The level that suits the sites best, and the window of levels that do as well.

    Where the sites leave one end of the tile free, the cut takes off as much of that end as is
    fine in one piece. So tiles grow by the factor 1 + grading from each layer round a site to the
    next. Otherwise the cut halves the tile.
    """
    low = tile.bounds[axis]
    high = tile.bounds[axis + 2]
    width = high - low
    at_low, at_high, anywhere = _longest_parts(tile, axis, grading)
    halves_are_fine = width <= 2 * anywhere
    if halves_are_fine or max(at_low, at_high) < _LEAST_PART * width:
        middle = (low + high) / 2
        leeway = _OFF_MIDDLE * width
        if halves_are_fine:
            leeway = min(anywhere - width / 2, leeway)
        return middle, (middle - leeway, middle + leeway)

    from_low = at_low > at_high * _SLACK
    edge = low if from_low else high
    length = min(max(at_low, at_high), _LARGEST_PART * width)
    if lone_node is not None:
        least_room = min(_rooms(tiling, tile, lone_node), default=0.0)
        room = abs(lone_node[axis] - edge)
        if 0 < 2 * least_room < room:
            length = min(length, room - least_room)  # leaves the node in the middle of what remains
    step = length if from_low else -length
    # Aim just short of the longest part, and accept one that is up to 30% shorter.
    ends = edge + step * 0.7, edge + step
    return edge + step * 0.999, (min(ends), max(ends))


def _longest_parts(tile: Tile, axis: int, grading: float) -> tuple[float, float, float]:
    """How long the sites let a part be: at the tile's low end, at its high end, and anywhere."""
    bounds = tile.bounds
    low = bounds[axis]
    high = bounds[axis + 2]
    at_low = at_high = anywhere = math.inf
    for site in tile.sites:
        along = site[axis]
        other = site[1 - axis]
        radius = site.radius
        # The site's distances from the tile, at right angles to the axis and along it.
        aside = max(bounds[1 - axis] - other, other - bounds[3 - axis], 0.0)
        ahead = max(low - along, along - high, 0.0)
        allowed = grading * max(math.hypot(aside, ahead) + radius, site.floor)
        anywhere = min(anywhere, allowed)
        at_low = min(at_low, max(allowed, _longest_towards(along - low, aside, radius, grading)))
        at_high = min(at_high, max(allowed, _longest_towards(high - along, aside, radius, grading)))
    return at_low, at_high, anywhere


def _longest_towards(ahead: float, aside: float, radius: float, grading: float) -> float:
    """How far a part may reach from a tile's end, towards a site that lies `ahead` and `aside`.

    This is the s < ahead that solves s = grading (hypot(ahead - s, aside) + radius), or else 0.
    """
    if ahead <= grading * (aside + radius):
        return 0.0
    # The smaller root of a s^2 - 2 b s + c.
    a = 1 - grading**-2
    b = ahead - radius / grading
    c = ahead * ahead + aside * aside - radius * radius
    return c / (b + math.sqrt(max(b * b - a * c, 0.0)))


def _avoided_levels(tile: Tile, axis: int) -> list[float]:
    """The levels that a cut keeps clear of, in order. The tile's own two ends are among them."""
    levels = {
        end[axis]
        for a, b, _ in tile.fragments
        for end in (a, b)
        if (end.avoid_y if axis else end.avoid_x)
    }
    return sorted(levels | {tile.bounds[axis], tile.bounds[axis + 2]})


def _clear_level(
    tile: Tile, axis: int, avoided: list[float], ideal: float, window: tuple[float, float]
) -> float:
    """A level near the ideal that is clear of the avoided levels and the singular nodes.

    A stop in the window is preferred, since a cut that continues a neighbour's adds no vertex.
    """
    width = avoided[-1] - avoided[0]
    stops = sorted(_stops(tile, axis), key=lambda stop: abs(stop - ideal))
    start = window[0] - 1e-3 * width
    end = window[1] + 1e-3 * width
    in_window = [stop for stop in stops if start <= stop <= end]
    for level in [*in_window, ideal]:
        is_clear = _clearance(avoided, level) >= _CLEAR * width
        if is_clear and _distance_to_singular(tile, axis, level) >= _CLEAR_OF_SINGULAR * width:
            return level
    level, leeway = _best_compromise(tile, axis, avoided, ideal)
    return _stop_near(stops, level, leeway)


def _best_compromise(
    tile: Tile, axis: int, avoided: list[float], ideal: float
) -> tuple[float, float]:
    """The best level in the gaps between the avoided ones, and by how much it may still move.

    A level scores by its distance from the avoided levels, from the tile's ends and from singular
    nodes, and by its nearness to the ideal.
    """
    low = avoided[0]
    high = avoided[-1]
    width = high - low
    options = []
    for a, b in pairwise(avoided):
        clearance = min((b - a) / 2, 2 * _CLEAR * width)
        wide_margin = min((b - a) / 2, 1.5 * _CLEAR_OF_SINGULAR * width)
        for margin in {clearance, wide_margin}:
            level = min(max(ideal, a + margin), b - margin)
            score = clearance * min(level - low, high - level) / (abs(level - ideal) + 0.3 * width)
            options.append((score, level, clearance))
    best_score = 0.0
    best = ideal
    leeway = 0.0
    # The distance from singular nodes takes a loop over the sites, so only a few options get it.
    for score, level, clearance in sorted(options, reverse=True)[:8]:
        score *= min(_distance_to_singular(tile, axis, level), _CLEAR_OF_SINGULAR * width)
        if score > best_score * _SLACK:
            best_score = score
            best = level
            leeway = clearance / 3
    return best, leeway


def _through_centre(tile: Tile, axis: int, avoided: list[float], level: float) -> float:
    """The level, moved to the centre of a circle that it crosses, if a cut there is clear.

    A circle that is cut into quarters needs no further cut.
    """
    low = avoided[0]
    high = avoided[-1]
    width = high - low
    crossed = [site for site in tile.sites if abs(site[axis] - level) < site.circle_radius]
    for site in sorted(crossed, key=lambda site: abs(site[axis] - level)):
        centre = site[axis]
        clearance = _clearance(avoided, centre)
        if (
            min(centre - low, high - centre) > _LEAST_PART * width
            and clearance > min(_CLEAR * width, site.circle_radius / 2)
            and _distance_to_singular(tile, axis, centre) >= _CLEAR_OF_SINGULAR * width
        ):
            return _stop_near(_stops(tile, axis), centre, leeway=clearance / 30)
    return level


def _stops(tile: Tile, axis: int) -> list[float]:
    """The levels at which the neighbours' cuts end on the tile's edges."""
    low = tile.bounds[axis]
    high = tile.bounds[axis + 2]
    found = []
    for edge in (1 - axis, 3 - axis):
        stops = tile.cuts[edge].stops
        found += stops[bisect_right(stops, low) : bisect_left(stops, high)]
    return found


def _stop_near(stops: list[float], level: float, leeway: float) -> float:
    """The first stop within `leeway` of a level, or else that level."""
    return next((stop for stop in stops if abs(stop - level) < leeway), level)


def _clearance(avoided: list[float], level: float) -> float:
    """A level's distance from the nearest avoided one; negative if it lies beyond them all."""
    above = bisect_left(avoided, level, 1, len(avoided) - 1)
    return min(avoided[above] - level, level - avoided[above - 1])


def _distance_to_singular(tile: Tile, axis: int, level: float) -> float:
    """How near a cut comes to a singular node, which limits the size of that node's tile."""
    start = tile.bounds[1 - axis]
    end = tile.bounds[3 - axis]
    distances = (
        max(abs(site[axis] - level), start - site[1 - axis], site[1 - axis] - end)
        for site in tile.sites
        if site.node != NO_NODE
    )
    return min(distances, default=math.inf)
