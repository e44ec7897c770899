"""How one layout's nodes and strands move into those of a similar layout."""

from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arrangement.features import FeatureCurve
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.paths import Segment, Series
from parsolve.records import record

# By how many roundings a map may miss the new curve.
_MISFIT = 16
_MISFIT_OF_SHIFT = 2
_SAMPLES_TO_A_CIRCLE = 5


@record
class FeatureGraph:
    """A domain's boundaries and interfaces, measured from `origin`."""

    nodes: dict[int, complex]
    features: list[FeatureCurve]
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


def strand_maps(old: FeatureGraph, new: FeatureGraph) -> list[Affine] | None:
    """For each old strand, the map onto the new one. None if the graphs differ in any other way.

    So lines may move freely, and curves may be shifted, turned and stretched.
    """
    if list(map(_labels, old.features)) != list(map(_labels, new.features)):
        return None
    maps = []
    for before, after in zip(old.features, new.features, strict=True):
        if (found := _map_between(before, after)) is None:
            return None
        maps.append(found)
    return maps


def _labels(feature: FeatureCurve) -> tuple[object, ...]:
    return (
        type(feature.path),
        feature.start,
        feature.end,
        feature.left,
        feature.right,
        feature.boundary,
    )


def _map_between(old: FeatureCurve, new: FeatureCurve) -> Affine | None:
    if isinstance(old.path, Segment) and isinstance(new.path, Segment):
        return Affine(old.path.start, new.path.start, new.path.chord / old.path.chord)
    shares = np.union1d(_telling_shares(old), _telling_shares(new)).tolist()
    before, after = (
        np.array(
            [feature.at(feature.low + share * (feature.high - feature.low)) for share in shares]
        )
        for feature in (old, new)
    )
    shift = Affine(before[0], after[0])
    rounding = EPSILON * max(np.abs(before).max(), np.abs(after).max())
    if np.abs(shift(before) - after).max() <= _MISFIT_OF_SHIFT * rounding:
        return shift
    centres = before.mean(), after.mean()
    columns = np.column_stack([before - centres[0], (before - centres[0]).conj()])
    fitted = Affine(*centres, *np.linalg.lstsq(columns, after - centres[1], rcond=None)[0])
    return fitted if np.abs(fitted(before) - after).max() <= _MISFIT * rounding else None


def _telling_shares(feature: FeatureCurve) -> Array:
    """Shares of a curved strand's parameter range, enough for its points there to determine it."""
    knots = [feature.low, feature.high]
    count = _SAMPLES_TO_A_CIRCLE
    if isinstance(path := feature.path, Series):
        laps = (0.0, path.high - path.low) if path.closed else (0.0,)
        inner = (t + lap for lap in laps for t in path.breaks)
        knots[1:1] = (t for t in inner if feature.low < t < feature.high)
        count = path.curve.arcs.degree + 1
    steps = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    places = np.concatenate([a + (b - a) * steps for a, b in pairwise(knots)])
    return (places - feature.low) / (feature.high - feature.low)
