"""The steps from a layout to its tiles, and from those to a mesh."""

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
_TILES_TO_A_SITE = 6  # about the fewest that many corners or wires take, each
_REACH = 1e4  # the far wall's default half-width, over that of the finite parts


def tile_mesh(
    layout: Layout,
    size: Callable[[Array], Array] | None = None,
    reach: float | None = None,
    grading: float = 1.5,
) -> Mesh:
    """A coarse mesh for high orders. Raises InputError for a layout that `check_layout` refuses.

    `size` maps points to the longest cell wanted there. An endless layout ends at a square wall
    of half-width `reach` about the centre of its core. A tile is at most `grading` times as
    long as its distance from the nearest singular point.
    """
    arrangement = arranged(layout)
    centre, core = core_of(layout)
    if layout.endless:
        reach = _REACH * core if reach is None else reach
        if not reach > core:
            raise ValueError(f"the far wall at {reach:g} must lie beyond the core, at {core:g}")
    # Shapes of unlike sizes have unlike tolerances, so that of three which all but meet, two may
    # touch and the third pass between them. A smaller tolerance then parts all three.
    for touch in (TOUCH, TOUCH / 30, TOUCH / 1e3, TOUCH / 1e5):
        attempt = arrangement if touch == TOUCH else Arrangement.of(layout, touch)
        nodes, features = attempt.reaching(reach if layout.endless else None)
        sources = [source - attempt.origin for source in layout.sources]
        sites = find_sites(nodes, features, sources)
        # Each piece of boundary data gets at least one tile of its own.
        spots = [(mark.at, min(mark.spacing, core) / 2) for mark in layout.landmarks]
        if layout.endless and not (sites or spots):  # or one tile would reach to the far wall
            spots = [(centre, core)]
        for point, radius in spots:
            local = point - attempt.origin
            sites.append(Site(local.real, local.imag, radius))
        tiling = Tiling(nodes, features, sites)
        try:
            _subdivide(attempt, tiling, size, grading)
            return unzipped(cells_of(tiling, attempt.origin))
        except Tangled as error:
            where = arrangement.place(error.point)
    raise CaseError(
        f"no mesh can be made: curves near {where} are too close to be told apart, "
        "yet do not coincide; make them meet exactly, or part them"
    )


def _subdivide(
    arrangement: Arrangement, tiling: Tiling, size: Callable[[Array], Array] | None, grading: float
) -> None:
    """Cut tiles until all are fine: for the geometry first, and then in batches for `size`."""
    waiting = [tiling.root]
    fine = list[Tile]()
    cause = "the shapes have too much fine detail"
    if _TILES_TO_A_SITE * len(tiling.root.sites) > MOST_TILES:
        raise _too_many(arrangement, cause, complex(*tiling.root.sites[0][:2]))
    while waiting or fine:
        coarse: list[Tile] = []
        for tile in waiting:
            if not tile.off_domain:
                (fine if is_fine(tiling, tile, grading) else coarse).append(tile)
        if not coarse:
            coarse = [] if size is None else _too_long(arrangement, tiling, fine, size)
            fine = []
            cause = "mesh.size is too small"
        if len(tiling.cuts) + len(coarse) > MOST_TILES:
            raise _too_many(arrangement, cause, min(coarse, key=lambda tile: tile.size).centre)
        waiting = []
        for tile in coarse:
            waiting += tiling.split(tile, *choose_cut(tiling, tile, grading))


def _too_many(arrangement: Arrangement, cause: str, point: complex) -> CaseError:
    where = arrangement.place(point)
    return CaseError(
        f"no mesh can be made: it would have more than {MOST_TILES} cells, as {cause} near {where}"
    )


def _too_long(
    arrangement: Arrangement, tiling: Tiling, tiles: list[Tile], size: Callable[[Array], Array]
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
    # On a boundary itself the size may vanish or be undefined.
    plain = np.array([not tile.fragments for tile in tiles])
    for row in np.flatnonzero(~valid & np.repeat(plain, counts))[:1]:
        where = arrangement.place(points[row])
        raise InputError(
            f"mesh.size: is {values[row]:g} at {where}; it must be positive and finite"
        )
    values = np.where(valid, values, np.inf)
    starts = np.cumsum(counts) - counts
    lengths = np.array([tile.size for tile in tiles])
    # The largest size in each tile gives a low estimate of the tiles to come.
    bounds = np.array([tile.bounds for tile in tiles])
    longest = np.maximum.reduceat(values, starts)
    shares = (bounds[:, 2:] - bounds[:, :2]) / np.maximum(longest, 1e-100 * lengths)[:, None]
    expected = np.where(plain, np.maximum(shares, 1).prod(axis=1), shares.max(axis=1))
    if expected.sum() > MOST_TILES:
        raise _too_many(arrangement, "mesh.size is too small", tiles[expected.argmax()].centre)
    too_long = lengths > (1 + 1e-9) * np.minimum.reduceat(values, starts)
    return [tiles[k] for k in np.flatnonzero(too_long)]


def _samples(tiling: Tiling, tile: Tile) -> list[complex]:
    """Points of the domain, or of its boundary, spread over a tile."""
    left, bottom, right, top = tile.bounds
    points = [tiling.features[index].at((a[2] + b[2]) / 2) for a, b, index in tile.fragments]
    if not points:
        points.append(tile.centre)
    for cut in tile.cuts:
        low, high = (left, right) if cut.axis else (bottom, top)
        for share in (0.1, 0.5, 0.9):
            if cut.region_at(place := low + share * (high - low)) != OFF:
                points.append(cut.point(place))
    return points
