"""How far a morph has changed the shapes of a mesh's cells."""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.mesh.polygons import Mesh

_ALONG_ARCS = np.array([-1.0, -0.5, 0.0, 0.5])
_RIGID = 1e-12  # a cell whose sides change by less has only been shifted


def distortion(before: Mesh, after: Mesh) -> float:
    """The largest |log(new / old)| of any side, or of any vertex's offset from a side of its cell.

    These are complex ratios, so both stretching and turning count. A value below 1 shows that no
    vertex has crossed a side: that would turn its offset by pi.
    """
    with np.errstate(all="ignore"):
        old, new = (mesh.points[mesh.following] - mesh.points for mesh in (before, after))
        change = np.abs(np.log(new / old))
        worst = [change.max()]
        changed = np.maximum.reduceat(change, before.offsets[:-1]) > _RIGID
        for curved, t in ((False, _ALONG_ARCS[:1]), (True, _ALONG_ARCS)):
            wanted = before.curved if curved else changed & ~before.curved
            for cells, sides in before.alike(np.flatnonzero(wanted)):
                old, new = (m.trace(sides, t)[0].reshape(len(cells), -1) for m in (before, after))
                rounding = 8 * EPSILON * np.abs(old).max(axis=1)[:, None, None]
                old = _offsets(old)
                new = _offsets(new)
                # A cell that wraps round the tip of a strip touches itself across it.
                apart = np.abs(old) > rounding
                worst.append(np.abs(np.log(new[apart] / old[apart])).max(initial=0))
    return float(np.nan_to_num(np.max(worst), nan=np.inf))


def _offsets(polygons: Array) -> Array:
    """From each side's nearest point to each vertex that is not its own: (cells, sides, others)."""
    count = polygons.shape[1]
    others = (np.arange(count)[:, None] + np.arange(2, count)) % count
    chord = (np.roll(polygons, -1, axis=1) - polygons)[..., None]
    offset = polygons[:, others] - polygons[..., None]
    return offset - (offset / chord).real.clip(0, 1) * chord
