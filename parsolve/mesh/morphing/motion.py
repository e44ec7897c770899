"""How one layout's nodes and feature curves move into those of a similar layout."""

from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arrangement.features import FeatureCurve
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.geometry.curves.paths import Segment, Series
from parsolve.records import record

_MISFIT = 16  # by how many roundings a fitted map may miss the new curve
_MISFIT_OF_SHIFT = 2  # the same for a pure shift, which is tried first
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


def feature_maps(old: FeatureGraph, new: FeatureGraph) -> list[Affine] | None:
    """The map of each old feature curve onto the new one. None if the graphs differ otherwise.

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
    """What a morph cannot change about a feature curve."""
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
        return Affine(old.path.start, new.path.start, a=new.path.chord / old.path.chord)
    fractions = np.union1d(_sample_fractions(old), _sample_fractions(new)).tolist()
    before = _points_at(old, fractions)
    after = _points_at(new, fractions)
    shift = Affine(before[0], after[0])
    rounding = EPSILON * max(np.abs(before).max(), np.abs(after).max())
    if np.abs(shift(before) - after).max() <= _MISFIT_OF_SHIFT * rounding:
        return shift
    old_centre = before.mean()
    new_centre = after.mean()
    columns = np.column_stack([before - old_centre, (before - old_centre).conj()])
    a, b = np.linalg.lstsq(columns, after - new_centre, rcond=None)[0]
    fitted = Affine(old_centre, new_centre, a, b)
    return fitted if np.abs(fitted(before) - after).max() <= _MISFIT * rounding else None


def _points_at(feature: FeatureCurve, fractions: list[float]) -> Array:
    extent = feature.high - feature.low
    return np.array([feature.at(feature.low + fraction * extent) for fraction in fractions])


def _sample_fractions(feature: FeatureCurve) -> Array:
    """Fractions of a curve's parameter range, enough for its points there to determine it."""
    path = feature.path
    inner = []
    count = _SAMPLES_TO_A_CIRCLE
    if isinstance(path, Series):
        breaks = [t + lap for lap in path.laps for t in path.breaks]
        inner = [t for t in breaks if feature.low < t < feature.high]
        count = path.curve.arcs.degree + 1
    knots = [feature.low, *inner, feature.high]
    steps = (1 - np.cos(np.linspace(0, np.pi, count))) / 2  # Chebyshev points
    places = np.concatenate([a + (b - a) * steps for a, b in pairwise(knots)])
    return (places - feature.low) / (feature.high - feature.low)
