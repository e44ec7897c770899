"""Finding where a formula switches from one piece to the next along curves, from its own terms.

Sampling a formula's values would miss a piece that is narrower than the samples' spacing. But the
terms that it switches on are smooth, and can be seen from afar: in `where(abs(x - 5) < 1e-6, 1, 0)`
the term x - 5 changes sign. So the signs of all such terms and of their derivatives are watched,
and every interval in which one changes is divided until it is as narrow as rounding allows.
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

_DIVISIONS = 16  # the number of intervals into which an arc, and later an interval, is divided
# A term that changes its sign more often either oscillates without end, or is 0 but for rounding.
_MOST_CHANGES = 4000
_SAME = 1e-12  # switches count as one if they are this close, relative to their arc's coordinates


@record
class Switches:
    """The ends of a formula's pieces, in order along each arc."""

    arc: Array
    t: Array
    points: Array
    noise: Array  # another switch that is nearer to the point than this is the same one
    is_complete: bool  # false if some term changes its sign too often to be followed


def switches_along(arcs: Arcs, formula: str) -> Switches:
    """The switches on arcs in the user's coordinates, less those at which nothing changes."""
    terms = switching_terms(formula)
    if not terms.switches or not len(arcs):
        return Switches(
            arc=np.empty(0, int),
            t=np.empty(0),
            points=np.empty(0, complex),
            noise=np.empty(0),
            is_complete=True,
        )
    search = _Search(arcs, formula, terms, window=None)
    if not search.is_complete and len(window := search.aperiodic_switches()):
        # A periodic pattern, such as a row of electrodes, is usually cut off by other comparisons.
        # Search again, and follow the periodic terms only between the switches of those.
        search = _Search(arcs, formula, terms, window)
    return search.result()


def turning_points(arcs: Arcs, formula: str) -> tuple[Array, Array]:
    """Where any term of a formula, or its derivative, changes sign; and the unit tangents there."""
    terms = all_terms(formula)
    if not terms.parts or not len(arcs):
        return np.empty(0, complex), np.empty(0, complex)
    arc, t = _Search(arcs, formula, terms, window=None).turning_places()
    velocity = arcs.derivative.at(arc, t)
    return arcs.at(arc, t), velocity / np.maximum(np.abs(velocity), 1e-300)


class _Search:
    """Samples along arcs, which crowd together wherever a watched term changes.

    What is watched are the signals, each a row with a number for every sample. They are, in order:

    - the signs of the switching terms, and then of their parts;
    - the signs of the derivatives of all those along the arc;
    - the phases of waves.

    A signal *changes* where it differs by more than 1 between neighbouring samples. Interval i
    lies between the samples i and i + 1. A signal with too many changes is no longer *followed*.
    """

    def __init__(
        self, arcs: Arcs, formula: str, terms: SwitchingTerms, window: Array | None
    ) -> None:
        """Periodic terms are followed only within the bounding box of the points `window`."""
        self._arcs = arcs
        self._formula = formula
        self._window = window
        self._terms = terms
        # These three have an entry for each signal.
        periodic = [is_periodic(term) for term in (*terms.switches, *terms.parts)]
        self._is_periodic = np.array(periodic + periodic + [True] * len(terms.phases))
        self._is_switch = np.arange(len(self._is_periodic)) < len(terms.switches)
        self._is_followed = np.ones(len(self._is_periodic), bool)

        lengths = np.abs(arcs.coefficients[:, 1:]).sum(axis=1)
        self._extents = np.abs(arcs.coefficients[:, 0]) + lengths  # bounds on the coordinates
        # Go a little past the ends, so that rounding cannot hide a switch between two arcs.
        self._ends = 1 + 8 * EPSILON * self._extents / lengths
        self._arc = np.repeat(np.arange(len(arcs)), _DIVISIONS + 1)
        self._t = np.outer(self._ends, np.linspace(-1, 1, _DIVISIONS + 1)).ravel()
        self._values, self._signals = self._sample(self._arc, self._t)
        while len(intervals := self._too_wide()):
            self._divide(intervals)

    @property
    def is_complete(self) -> bool:
        """Whether all switches and phases were followed, and the window left out no change."""
        is_phase = np.arange(len(self._signals)) >= len(self._signals) - len(self._terms.phases)
        steps = (self._values[1:] != self._values[:-1]) & (self._arc[1:] == self._arc[:-1])
        is_constant_outside = not (steps & ~self._in_window()).any()
        return bool(self._is_followed[self._is_switch | is_phase].all() and is_constant_outside)

    def aperiodic_switches(self) -> Array:
        """The points on both sides of each switch whose term is not periodic."""
        intervals = self._changing(self._is_switch & ~self._is_periodic)
        return self._points(np.concatenate([intervals, intervals + 1]))

    def turning_places(self) -> tuple[Array, Array]:
        """The arc and the parameter of each change in any signal."""
        intervals = self._changing(self._is_followed)
        return self._arc[intervals], self._t[intervals]

    def result(self) -> Switches:
        found = self._with_effect(self._changing(self._is_switch))
        arc = self._arc[found]
        t = np.clip(self._t[found], -1, 1)
        points = self._arcs.at(arc, t)
        noise = _SAME * self._extents[arc]
        is_first_on_arc = np.diff(arc, prepend=-1) != 0
        is_new = is_first_on_arc | (np.abs(np.diff(points, prepend=np.inf)) > noise)
        return Switches(
            arc=arc[is_new],
            t=t[is_new],
            points=points[is_new],
            noise=noise[is_new],
            is_complete=self.is_complete,
        )

    def _sample(self, arc: Array, t: Array) -> tuple[Array, Array]:
        """The formula's values: (samples,), and the signals: (signals, samples)."""
        z = self._arcs.at(arc, t)
        velocity = self._arcs.derivative.at(arc, t)
        # The place for d/dx carries d/dt, the derivative along the arc.
        variables = {"x": (z.real, velocity.real, None), "y": (z.imag, velocity.imag, None)}
        terms = [*self._terms.switches, *self._terms.parts]
        trees = [parse(self._formula), *terms, *self._terms.phases]
        whole, *found = evaluate_all(trees, variables)
        values = [value for value, _, _ in found[: len(terms)]]
        derivatives = [0 if d_dt is None else d_dt for _, d_dt, _ in found[: len(terms)]]
        # Signs are doubled, so that a step to or from zero is more than 1 too.
        signals = [2 * np.sign(np.nan_to_num(row)) for row in (*values, *derivatives)]
        signals += [phase for phase, _, _ in found[len(terms) :]]
        return (
            np.broadcast_to(whole[0], t.shape),
            np.array([np.broadcast_to(signal, t.shape) for signal in signals]),
        )

    def _changes(self) -> Array:
        """(signals, intervals): where each signal changes."""
        with np.errstate(invalid="ignore"):
            changes = (np.abs(np.diff(self._signals)) > 1) & (self._arc[1:] == self._arc[:-1])
        changes[self._is_periodic] &= self._in_window()
        return np.asarray(changes)

    def _changing(self, wanted: Array) -> Array:
        """The intervals in which any of the wanted signals changes, if it is still followed."""
        return np.flatnonzero(self._changes()[wanted & self._is_followed].any(axis=0))

    def _in_window(self) -> Array:
        """Whether each interval lies in the window."""
        inside = np.ones(len(self._t), bool)
        if self._window is not None:
            points = self._points(slice(None))
            noise = _SAME * self._extents[self._arc]
            for part in (np.real, np.imag):
                low = part(self._window).min() - noise
                high = part(self._window).max() + noise
                inside &= (low <= part(points)) & (part(points) <= high)
        return inside[1:] & inside[:-1]

    def _too_wide(self) -> Array:
        """The intervals to divide next. This also gives up the signals with too many changes."""
        changes = self._changes()
        self._is_followed &= changes.sum(axis=1) <= _MOST_CHANGES
        is_wide = np.diff(self._t) > _DIVISIONS * EPSILON * self._ends[self._arc[1:]]
        return np.flatnonzero(changes[self._is_followed].any(axis=0) & is_wide)

    def _divide(self, intervals: Array) -> None:
        steps = np.outer(np.diff(self._t)[intervals], np.arange(1, _DIVISIONS) / _DIVISIONS)
        at = np.repeat(intervals + 1, _DIVISIONS - 1)
        arc = self._arc[at]
        t = (self._t[intervals, None] + steps).ravel()
        values, signals = self._sample(arc, t)
        self._arc = np.insert(self._arc, at, arc)
        self._t = np.insert(self._t, at, t)
        self._values = np.insert(self._values, at, values)
        self._signals = np.insert(self._signals, at, signals, axis=1)

    def _with_effect(self, intervals: Array) -> Array:
        """Leave out each switch where the formula is one constant on the pieces to both sides."""
        # The samples that begin the piece before each switch, and that end the piece after it.
        # A piece reaches to the next switch, or else to the end of the arc.
        arc = self._arc[intervals]
        arc_first = np.searchsorted(self._arc, arc)
        arc_last = np.searchsorted(self._arc, arc, "right") - 1
        first = np.maximum(np.append(0, intervals[:-1] + 1), arc_first)
        last = np.minimum(np.append(intervals[1:], len(self._arc)), arc_last)
        steps_so_far = np.cumsum(np.append(False, self._values[1:] != self._values[:-1]))
        return intervals[steps_so_far[last] > steps_so_far[first]]

    def _points(self, samples: Array | slice) -> Array:
        return self._arcs.at(self._arc[samples], self._t[samples])
