"""How one layout's nodes and strands move into those of a similar layout."""

from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arrangement.strands import Strand
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.paths import Line, Series
from parsolve.records import record

_MISFIT, _MISFIT_OF_SHIFT = 16, 2  # by how many roundings a map may miss the new curve
_SAMPLES_TO_A_CIRCLE = 5


@record
class StrandGraph:
    """A domain's boundaries and interfaces, measured from `origin`."""

    nodes: dict[int, complex]
    strands: list[Strand]
    origin: complex


@record
class Affine:
    """The map z -> after + a (z - before) + b conj(z - before)."""

    before: complex
    after: complex
    a: complex = 1
    b: complex = 0

    def __call__(self, points: Array) -> Array:
        return self.after + self.linear(points - self.before)

    def linear(self, vectors: Array) -> Array:
        return self.a * vectors + self.b * vectors.conj()


def strand_maps(old: StrandGraph, new: StrandGraph) -> list[Affine] | None:
    """For each old strand, the map onto the new one. None if the graphs differ in any other way.

    So lines may move freely, and curves may be shifted, turned and stretched.
    """
    if list(map(_labels, old.strands)) != list(map(_labels, new.strands)):
        return None
    maps = []
    for before, after in zip(old.strands, new.strands, strict=True):
        if (found := _map_between(before, after)) is None:
            return None
        maps.append(found)
    return maps


def _labels(strand: Strand) -> tuple[object, ...]:
    return type(strand.path), strand.start, strand.end, strand.left, strand.right, strand.boundary


def _map_between(old: Strand, new: Strand) -> Affine | None:
    if isinstance(old.path, Line) and isinstance(new.path, Line):
        return Affine(old.path.start, new.path.start, new.path.chord / old.path.chord)
    shares = np.union1d(_telling_shares(old), _telling_shares(new)).tolist()
    before, after = (
        np.array([strand.at(strand.low + share * (strand.high - strand.low)) for share in shares])
        for strand in (old, new)
    )
    shift = Affine(before[0], after[0])
    rounding = EPSILON * max(np.abs(before).max(), np.abs(after).max())
    if np.abs(shift(before) - after).max() <= _MISFIT_OF_SHIFT * rounding:
        return shift
    centres = before.mean(), after.mean()
    columns = np.column_stack([before - centres[0], (before - centres[0]).conj()])
    fitted = Affine(*centres, *np.linalg.lstsq(columns, after - centres[1], rcond=None)[0])
    return fitted if np.abs(fitted(before) - after).max() <= _MISFIT * rounding else None


def _telling_shares(strand: Strand) -> Array:
    """Shares of a curved strand's parameter range, enough for its points there to determine it."""
    knots, count = [strand.low, strand.high], _SAMPLES_TO_A_CIRCLE
    if isinstance(path := strand.path, Series):
        laps = (0.0, path.high - path.low) if path.closed else (0.0,)
        inner = (t + lap for lap in laps for t in path.breaks)
        knots[1:1] = (t for t in inner if strand.low < t < strand.high)
        count = path.curve.arcs.degree + 1
    steps = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    places = np.concatenate([a + (b - a) * steps for a, b in pairwise(knots)])
    return (places - strand.low) / (strand.high - strand.low)
