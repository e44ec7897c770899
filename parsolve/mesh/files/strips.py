"""Finding the edges of a mesh that lie on a polyline."""

from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.proximity import fraction_nearest
from parsolve.geometry.layout import place
from parsolve.mesh.files.bending import tolerances
from parsolve.mesh.files.formats.raw import FileFault
from parsolve.mesh.polygons import STRAIGHT, Mesh


def along_polyline(mesh: Mesh, corners: Array, rounding: float) -> tuple[Array, Arcs]:
    """One side of each edge on the polyline, and the exact segments that they stand for.

    The edges must cover the whole polyline, with a vertex at each of its corners.
    """
    every = np.arange(len(mesh.points))
    size = np.abs(corners - corners[0]).max()
    tolerance = tolerances(mesh, every, size, rounding)[mesh.vertex]
    candidates = np.flatnonzero((mesh.twin < every) & (mesh.arc == STRAIGHT))
    ends = np.stack([candidates, mesh.following[candidates]], axis=1)
    sides = []
    segments = []
    for start, end in pairwise(corners):
        t = fraction_nearest(start, end, mesh.points)
        t[np.abs(mesh.points - start) <= tolerance] = 0
        t[np.abs(mesh.points - end) <= tolerance] = 1
        foot = start * (1 - t) + end * t
        on_curve = (np.abs(mesh.points - foot) <= tolerance)[ends].all(axis=1)
        _check_covered(t[ends[on_curve]], start, end, mesh.origin)
        sides.append(candidates[on_curve])
        segments.append(foot[ends[on_curve]])
    found, first = np.unique(np.concatenate(sides), return_index=True)
    exact_ends = np.concatenate(segments)[first]
    return found, Arcs.segments(exact_ends[:, 0], exact_ends[:, 1])


def _check_covered(spans: Array, start: complex, end: complex, origin: complex) -> None:
    """Edges must cover a segment. `spans` has their two ends, as fractions of the way along it."""
    spans = np.sort(spans, axis=1)
    low, high = spans[spans[:, 0].argsort()].T
    # In order along the segment, each edge must begin where the one before it ends.
    reached = np.append(0, high)
    resumed = np.append(low, 1)
    gaps = np.flatnonzero(reached != resumed)
    if len(gaps):
        gap_start = start + (end - start) * reached[gaps[0]] + origin
        gap_end = start + (end - start) * resumed[gaps[0]] + origin
        raise FileFault(
            "the mesh does not follow the shape: no edges run along it from "
            f"{place(gap_start)} to {place(gap_end)}"
        )
