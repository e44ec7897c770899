"""Finding where a formula switches from one piece to the next along curves, from its own terms.

Sampling a formula's values would miss a piece that is narrower than the samples' spacing. But the
terms that it switches on are smooth, and can be seen from afar: in `where(abs(x - 5) < 1e-6, 1, 0)`
the term x - 5 changes sign. So the signs of all such terms and of their slopes are watched, and
every interval in which one changes is divided until it is as narrow as rounding allows.
"""

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.curves.arcs import EPSILON, Arcs
from parsolve.job.formulas.calculus import evaluate_all
from parsolve.job.formulas.switching_terms import (
    SwitchingTerms,
    all_terms,
    is_periodic,
    switching_terms,
)
from parsolve.job.formulas.syntax import parse
from parsolve.records import record

_PARTS = 16  # the intervals on each arc at first, and the parts into which one is divided
_MOST_CHANGES = 4000  # a term with more oscillates without end, or is 0 but for rounding
_SAME = 1e-12  # of their arc's coordinates: switches that are nearer to each other are one


@record
class Switches:
    """The ends of a formula's pieces, in order along each arc."""

    arc: Array
    t: Array
    points: Array
    noise: Array  # another switch that is nearer to the point than this is the same one
    are_all: bool  # false if some term changes its sign too often to be followed


def switches_along(arcs: Arcs, formula: str) -> Switches:
    """The switches on arcs in the user's coordinates, less those at which nothing changes."""
    terms = switching_terms(formula)
    if not terms.switches or not len(arcs):
        none = np.empty(0)
        return Switches(none.astype(int), none, none + 0j, none, are_all=True)
    search = _Search(arcs, formula, terms, window=None)
    if not search.is_complete and len(window := search.aperiodic_switches()):
        # A periodic pattern is usually cut off by other tests, as a row of fingers is.
        search = _Search(arcs, formula, terms, window)
    return search.result()


def turning_points(arcs: Arcs, formula: str) -> tuple[Array, Array]:
    """Where any term of a formula, or its slope, changes sign; and the unit tangents there."""
    terms = all_terms(formula)
    if not terms.parts or not len(arcs):
        return np.empty(0, complex), np.empty(0, complex)
    arc, t = _Search(arcs, formula, terms, window=None).turning_places()
    velocity = arcs.derivative.at(arc, t)
    return arcs.at(arc, t), velocity / np.maximum(np.abs(velocity), 1e-300)


class _Search:
    """Samples along arcs, which crowd together wherever a watched term changes.

    The watched rows are the signs of the switching terms, of their parts, and of the slopes of
    both; and then the phases of waves, which may change by a radian at most between samples.
    """

    def __init__(
        self, arcs: Arcs, formula: str, terms: SwitchingTerms, window: Array | None
    ) -> None:
        """Periodic terms are followed only within the bounding box of the points `window`."""
        self._arcs = arcs
        self._formula = formula
        self._window = window
        self._terms = terms
        signed = [is_periodic(term) for term in (*terms.switches, *terms.parts)]
        self._is_periodic = np.array(2 * signed + [True] * len(terms.phases))
        self._is_switch = np.arange(len(self._is_periodic)) < len(terms.switches)
        self._is_followed = np.ones(len(self._is_periodic), bool)

        lengths = np.abs(arcs.coefficients[:, 1:]).sum(axis=1)
        self._extents = np.abs(arcs.coefficients[:, 0]) + lengths
        # Go a little past the ends, so that rounding cannot hide a switch between two arcs.
        self._ends = 1 + 8 * EPSILON * self._extents / lengths
        self._arc = np.repeat(np.arange(len(arcs)), _PARTS + 1)
        self._t = np.outer(self._ends, np.linspace(-1, 1, _PARTS + 1)).ravel()
        self._values, self._rows = self._sampled(self._arc, self._t)
        while len(intervals := self._too_wide()):
            self._divide(intervals)

    @property
    def is_complete(self) -> bool:
        is_phase = np.arange(len(self._rows)) >= len(self._rows) - len(self._terms.phases)
        steps = (self._values[1:] != self._values[:-1]) & (self._arc[1:] == self._arc[:-1])
        is_constant_outside = not (steps & ~self._in_window()).any()
        return bool(self._is_followed[self._is_switch | is_phase].all() and is_constant_outside)

    def aperiodic_switches(self) -> Array:
        intervals = self._changing(self._is_switch & ~self._is_periodic)
        return self._points(np.concatenate([intervals, intervals + 1]))

    def turning_places(self) -> tuple[Array, Array]:
        """The arc and the parameter of each change in any row."""
        intervals = self._changing(self._is_followed)
        return self._arc[intervals], self._t[intervals]

    def result(self) -> Switches:
        found = self._effective(self._changing(self._is_switch))
        arc = self._arc[found]
        t = np.clip(self._t[found], -1, 1)
        points = self._arcs.at(arc, t)
        noise = _SAME * self._extents[arc]
        is_new = (np.abs(np.diff(points, prepend=np.inf)) > noise) | (np.diff(arc, prepend=-1) != 0)
        return Switches(
            arc=arc[is_new],
            t=t[is_new],
            points=points[is_new],
            noise=noise[is_new],
            are_all=self.is_complete,
        )

    def _sampled(self, arc: Array, t: Array) -> tuple[Array, Array]:
        """The formula's values, and the watched rows. Signs are doubled, to change by over 1."""
        z = self._arcs.at(arc, t)
        velocity = self._arcs.derivative.at(arc, t)
        variables = {"x": (z.real, velocity.real, None), "y": (z.imag, velocity.imag, None)}
        signed = [*self._terms.switches, *self._terms.parts]
        phases = self._terms.phases
        whole, *found = evaluate_all([parse(self._formula), *signed, *phases], variables)
        values = [value for value, _, _ in found[: len(signed)]]
        slopes = [0 if slope is None else slope for _, slope, _ in found[: len(signed)]]
        rows = [2 * np.sign(np.nan_to_num(row)) for row in (*values, *slopes)]
        rows += [phase for phase, _, _ in found[len(signed) :]]
        return np.broadcast_to(whole[0], t.shape), np.array(np.broadcast_arrays(t, *rows)[1:])

    def _changes(self) -> Array:
        """(rows, intervals): where each row changes."""
        with np.errstate(invalid="ignore"):
            changes = (np.abs(np.diff(self._rows)) > 1) & (self._arc[1:] == self._arc[:-1])
        changes[self._is_periodic] &= self._in_window()
        return np.asarray(changes)

    def _changing(self, rows: Array) -> Array:
        """The intervals in which any of these rows changes, if it is still followed."""
        return np.flatnonzero(self._changes()[rows & self._is_followed].any(axis=0))

    def _in_window(self) -> Array:
        """Whether each interval lies in the window."""
        inside = np.ones(len(self._t), bool)
        if self._window is not None:
            points = self._points(slice(None))
            noise = _SAME * self._extents[self._arc]
            for own, bounds in ((points.real, self._window.real), (points.imag, self._window.imag)):
                inside &= (bounds.min() - noise <= own) & (own <= bounds.max() + noise)
        return inside[1:] & inside[:-1]

    def _too_wide(self) -> Array:
        """The intervals that are to be divided next. Rows with too many are given up."""
        changes = self._changes()
        self._is_followed &= changes.sum(axis=1) <= _MOST_CHANGES
        is_wide = np.diff(self._t) > _PARTS * EPSILON * self._ends[self._arc[1:]]
        return np.flatnonzero(changes[self._is_followed].any(axis=0) & is_wide)

    def _divide(self, intervals: Array) -> None:
        steps = np.outer(np.diff(self._t)[intervals], np.arange(1, _PARTS) / _PARTS)
        at = np.repeat(intervals + 1, _PARTS - 1)
        arc = self._arc[at]
        t = (self._t[intervals, None] + steps).ravel()
        values, rows = self._sampled(arc, t)
        self._arc = np.insert(self._arc, at, arc)
        self._t = np.insert(self._t, at, t)
        self._values = np.insert(self._values, at, values)
        self._rows = np.insert(self._rows, at, rows, axis=1)

    def _effective(self, intervals: Array) -> Array:
        """Those of these intervals with more than one value in the two pieces that they part."""
        arc = self._arc
        own = self._arc[intervals]
        steps = np.cumsum(np.append(False, self._values[1:] != self._values[:-1]))
        first = np.maximum(np.append(0, intervals[:-1] + 1), np.searchsorted(arc, own))
        last = np.minimum(
            np.append(intervals[1:], len(arc)), np.searchsorted(arc, own, "right") - 1
        )
        return intervals[steps[last] > steps[first]]

    def _points(self, samples: Array | slice) -> Array:
        return self._arcs.at(self._arc[samples], self._t[samples])
