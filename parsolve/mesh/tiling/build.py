"""The steps from a layout to its tiles, and from those to a mesh.

The package's docstring lists the steps. This module also applies the user's `mesh.size`.
"""

from collections.abc import Callable

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import CaseError, InputError
from parsolve.geometry.arrangement.arrangement import Arrangement
from parsolve.geometry.arrangement.features import OFF
from parsolve.geometry.arrangement.figures import TOUCH
from parsolve.geometry.arrangement.validity import arranged
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import Layout
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.tiling.cuts import choose_cut, is_fine
from parsolve.mesh.tiling.faces import cells_of
from parsolve.mesh.tiling.sites import Site, find_sites
from parsolve.mesh.tiling.tiles import Tangled, Tile, Tiling
from parsolve.mesh.unzip import unzipped

MOST_TILES = 100_000
_TILES_TO_A_SITE = 6  # about the fewest tiles for each site, in a layout of many corners or wires
_REACH = 1e4  # the far wall's default half-width, over that of the finite parts
# Shapes of unlike sizes have unlike tolerances for touching. So of three that all but meet, two may
# touch while the third passes between them. A smaller tolerance then parts all three.
_TOUCH_TOLERANCES = (TOUCH, TOUCH / 30, TOUCH / 1e3, TOUCH / 1e5)
_SIZE_TOO_SMALL = "mesh.size is too small"

# Takes points, and gives the longest cell that is wanted at each.
SizeFunction = Callable[[Array], Array]


def tile_mesh(
    layout: Layout,
    size: SizeFunction | None = None,
    reach: float | None = None,
    grading: float = 1.5,
    coarsening: float = 1.0,
) -> Mesh:
    """A coarse mesh for high orders. Raises InputError for a layout that `check_layout` refuses.

    `size` maps points to the longest cell wanted there. An endless layout ends at a square far
    wall, of half-width `reach`, about the centre of its finite parts. A tile is at most `grading`
    times as long as its distance from the nearest singular point. With a `coarsening`, tiles grow
    that many times as fast away from those points and from the curves.
    """
    arrangement = arranged(layout)
    centre, core = core_of(layout)  # the finite parts' centre and half-width
    if layout.endless:
        reach = _REACH * core if reach is None else reach
        if not reach > core:
            raise ValueError(f"the far wall at {reach:g} must lie beyond the core, at {core:g}")
    for touch in _TOUCH_TOLERANCES:
        attempt = arrangement if touch == TOUCH else Arrangement.of(layout, touch)
        nodes, features = attempt.with_far_wall(reach if layout.endless else None)
        sources = [source - attempt.origin for source in layout.sources]
        sites = find_sites(nodes, features, sources)
        # Each piece of boundary data gets at least one tile of its own.
        for mark in layout.landmarks:
            sites.append(Site.at(mark.at - attempt.origin, radius=min(mark.spacing, core) / 2))
        if layout.endless and not sites:  # or one tile would reach to the far wall
            sites.append(Site.at(centre - attempt.origin, radius=core))
        if coarsening != 1:
            sites = [site.shrunk(coarsening) for site in sites]
        tiling = Tiling(nodes, features, sites)
        try:
            _subdivide(attempt, tiling, size, grading * coarsening)
            return unzipped(cells_of(tiling, attempt.origin))
        except Tangled as error:
            where = arrangement.place(error.point)
    raise CaseError(
        f"no mesh can be made: curves near {where} are too close to be told apart, "
        "yet do not coincide; make them meet exactly, or part them"
    )


def _subdivide(
    arrangement: Arrangement, tiling: Tiling, size: SizeFunction | None, grading: float
) -> None:
    """Cut tiles until all are fine.

    Tiles are cut for the geometry first. Once all suit that, they are checked together against
    `size`, which takes arrays. The parts of those that are too long go through both checks again.
    """
    cause = "the shapes have too much fine detail"
    sites = tiling.root.sites
    if _TILES_TO_A_SITE * len(sites) > MOST_TILES:
        raise _too_many(arrangement, cause, complex(sites[0].x, sites[0].y))
    waiting = [tiling.root]
    fine: list[Tile] = []  # for the geometry, but not yet checked against `size`
    while waiting or fine:
        coarse: list[Tile] = []
        for tile in waiting:
            if tile.off_domain:
                continue
            if is_fine(tiling, tile, grading):
                fine.append(tile)
            else:
                coarse.append(tile)
        if not coarse:
            if size is not None:
                coarse = _too_long(arrangement, tiling, fine, size)
            fine = []
            cause = _SIZE_TOO_SMALL
        if len(tiling.cuts) + len(coarse) > MOST_TILES:
            raise _too_many(arrangement, cause, min(coarse, key=lambda tile: tile.size).centre)
        waiting = []
        for tile in coarse:
            axis, level = choose_cut(tiling, tile, grading)
            waiting += tiling.split(tile, axis, level)


def _too_many(arrangement: Arrangement, cause: str, point: complex) -> CaseError:
    where = arrangement.place(point)
    return CaseError(
        f"no mesh can be made: it would have more than {MOST_TILES} cells, as {cause} near {where}"
    )


def _too_long(
    arrangement: Arrangement, tiling: Tiling, tiles: list[Tile], size: SizeFunction
) -> list[Tile]:
    """The tiles that are longer than the user's size somewhere in their part of the domain."""
    if not tiles:
        return []
    samples = [_samples(tiling, tile) for tile in tiles]
    points = np.array([point for own in samples for point in own])
    counts = np.array([len(own) for own in samples])
    with np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(size(points + arrangement.origin), float), points.shape)
    valid = np.isfinite(values) & (values > 0)
    # On a boundary itself the size may vanish or be undefined, so tiles with curves are excused.
    no_curves = np.array([not tile.fragments for tile in tiles])
    invalid = np.flatnonzero(~valid & np.repeat(no_curves, counts))
    if len(invalid):
        where = arrangement.place(points[invalid[0]])
        raise InputError(
            f"mesh.size: is {values[invalid[0]]:g} at {where}; it must be positive and finite"
        )
    values = np.where(valid, values, np.inf)
    starts = np.cumsum(counts) - counts
    lengths = np.array([tile.size for tile in tiles])
    # The largest size in each tile gives a low estimate of the tiles to come. A tile with curves
    # may hold only a thin part of the domain, so only its length counts.
    bounds = np.array([tile.bounds for tile in tiles])
    largest = np.maximum(np.maximum.reduceat(values, starts), 1e-100 * lengths)
    per_axis = (bounds[:, 2:] - bounds[:, :2]) / largest[:, None]
    expected = np.where(no_curves, np.maximum(per_axis, 1).prod(axis=1), per_axis.max(axis=1))
    if expected.sum() > MOST_TILES:
        raise _too_many(arrangement, _SIZE_TOO_SMALL, tiles[expected.argmax()].centre)
    too_long = lengths > (1 + 1e-9) * np.minimum.reduceat(values, starts)
    return [tiles[k] for k in np.flatnonzero(too_long)]


def _samples(tiling: Tiling, tile: Tile) -> list[complex]:
    """Points of the domain, or of its boundary, spread over a tile."""
    left, bottom, right, top = tile.bounds
    points = [tiling.features[index].at((a.t + b.t) / 2) for a, b, index in tile.fragments]
    if not points:
        points.append(tile.centre)
    for cut in tile.cuts:
        low = left if cut.axis else bottom
        high = right if cut.axis else top
        for fraction in (0.1, 0.5, 0.9):
            place = low + fraction * (high - low)
            if cut.region_at(place) != OFF:
                points.append(cut.point(place))
    return points
