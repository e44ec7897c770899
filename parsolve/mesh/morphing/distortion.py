"""How far a morph has changed the shapes of a mesh's cells."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.polygons import Mesh

# The parameters at which sides are sampled, to make a polygon of a straight or a curved cell.
_AT_STARTS = np.array([-1.0])
_ALONG_ARCS = np.array([-1.0, -0.5, 0.0, 0.5])
_RIGID = 1e-12  # a cell whose sides change by less has only been shifted


def distortion(before: Mesh, after: Mesh) -> float:
    """The largest |log(new / old)| of any side, or of any vertex's offset from a side of its cell.

    These are complex ratios, so both stretching and turning count. A value below 1 shows that no
    vertex has crossed a side: that would turn its offset by pi.
    """
    with np.errstate(all="ignore"):
        change = np.abs(np.log(_chords(after) / _chords(before)))
        changed = before.over_cells(np.maximum, change) > _RIGID
        worst = [change.max()]
        for _, sides in before.by_side_count(np.flatnonzero(changed & ~before.curved)):
            worst.append(_change_of_offsets(before, after, sides, _AT_STARTS))
        for _, sides in before.by_side_count(np.flatnonzero(before.curved)):
            worst.append(_change_of_offsets(before, after, sides, _ALONG_ARCS))
    return float(np.nan_to_num(np.max(worst), nan=np.inf))


def _chords(mesh: Mesh) -> Array:
    return mesh.points[mesh.following] - mesh.points


def _change_of_offsets(before: Mesh, after: Mesh, sides: Array, t: Array) -> float:
    """The largest |log(new / old)| of the `_offsets` in the cells with sides: (cells, n)."""
    old_polygons = before.trace(sides, t)[0].reshape(len(sides), -1)
    new_polygons = after.trace(sides, t)[0].reshape(len(sides), -1)
    old = _offsets(old_polygons)
    new = _offsets(new_polygons)
    # A cell that wraps round the tip of a strip touches itself across it.
    rounding = 8 * EPSILON * np.abs(old_polygons).max(axis=1)[:, None, None]
    apart = np.abs(old) > rounding
    return float(np.abs(np.log(new[apart] / old[apart])).max(initial=0))


def _offsets(polygons: Array) -> Array:
    """From each side's nearest point to each vertex that is not its own: (cells, sides, others)."""
    count = polygons.shape[1]
    others = (np.arange(count)[:, None] + np.arange(2, count)) % count
    chord = (np.roll(polygons, -1, axis=1) - polygons)[..., None]
    offset = polygons[:, others] - polygons[..., None]
    return offset - (offset / chord).real.clip(0, 1) * chord
