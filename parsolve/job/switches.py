"""Finding where a formula switches from one piece to the next along curves, from its own terms.

Sampling a formula's values would miss a piece that is narrower than the samples' spacing. But the
terms that it switches on are smooth, and can be seen from afar: in `where(abs(x - 5) < 1e-6, 1, 0)`
the term x - 5 changes sign. So the signs of all such terms and of their slopes are watched, and
every interval in which one changes is divided until it is as narrow as rounding allows.
"""

import ast
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.arcs import EPSILON, Arcs
from parsolve.job.calculus import evaluate_all
from parsolve.job.formulas import COORDINATES, parse
from parsolve.records import record

_SAMPLES = 16  # intervals on each arc at first, and the parts into which an interval is divided
_MOST_CHANGES = 2000  # of one term's sign. It oscillates endlessly, or is 0 but for rounding.
_SAME = 1e-12  # of their arc's coordinates: switches that are nearer to each other are one

_AT_ZERO = ("abs", "sign", "atan2", "arctan2")
_AT_EQUAL = ("min", "max", "minimum", "maximum")
_AT_WHOLE_NUMBERS = ("floor", "ceil")
# These make smooth steps and bumps, whose flanks lie about where the argument is 1 or -1.
_SMOOTH_STEPS = ("exp", "tanh", "erf", "atan", "arctan", "cosh")


@record
class Switches:
    """The ends of a formula's pieces, in order along each arc."""

    arc: Array
    t: Array
    points: Array
    noise: Array  # another switch that is nearer to the point than this is the same one
    turning_points: Array  # where any watched term or slope changes its sign
    are_all: bool  # false if some term changes its sign too often to be followed


def switches_along(arcs: Arcs, formula: str) -> Switches:
    """The switches on arcs in the user's coordinates, less those at which nothing changes."""
    count = len(_watched(formula)[0])
    if not count or not len(arcs):
        none = np.empty(0)
        return Switches(none.astype(int), none, none + 0j, none, none + 0j, are_all=True)
    lengths = np.abs(arcs.coefficients[:, 1:]).sum(axis=1)
    extents = np.abs(arcs.coefficients[:, 0]) + lengths
    # Go a little past the ends, so that rounding cannot hide a switch between two arcs.
    ends = 1 + 8 * EPSILON * extents / lengths
    arc = np.repeat(np.arange(len(arcs)), _SAMPLES + 1)
    t = np.outer(ends, np.linspace(-1, 1, _SAMPLES + 1)).ravel()
    values, signs = _sampled(arcs, arc, t, formula)
    is_followed = np.ones(len(signs), bool)
    while True:
        changes = (signs[:, 1:] != signs[:, :-1]) & (arc[1:] == arc[:-1])
        is_followed &= changes.sum(axis=1) <= _MOST_CHANGES
        wanted = np.flatnonzero(changes[is_followed].any(axis=0))
        wanted = wanted[t[wanted + 1] - t[wanted] > _SAMPLES * EPSILON]
        if not len(wanted):
            break
        steps = np.arange(1, _SAMPLES) / _SAMPLES
        new_t = (t[wanted, None] + np.outer(t[wanted + 1] - t[wanted], steps)).ravel()
        at = np.repeat(wanted + 1, len(steps))
        new_values, new_signs = _sampled(arcs, arc[at], new_t, formula)
        arc, t = np.insert(arc, at, arc[at]), np.insert(t, at, new_t)
        values, signs = np.insert(values, at, new_values), np.insert(signs, at, new_signs, axis=1)

    turning = np.flatnonzero(changes[is_followed].any(axis=0))
    turning_points = arcs.at(arc[turning], t[turning])
    found = np.flatnonzero(changes[:count][is_followed[:count]].any(axis=0))
    found = _effective(found, arc, values)
    arc, t = arc[found], np.clip(t[found], -1, 1)
    points, noise = arcs.at(arc, t), _SAME * extents[arc]
    is_new = (np.abs(np.diff(points, prepend=np.inf)) > noise) | (np.diff(arc, prepend=-1) != 0)
    are_all = bool(is_followed[:count].all())
    return Switches(arc[is_new], t[is_new], points[is_new], noise[is_new], turning_points, are_all)


def _sampled(arcs: Arcs, arc: Array, t: Array, formula: str) -> tuple[Array, Array]:
    """The formula's values, and a row of signs for each watched term and then for each slope."""
    points, velocity = arcs.at(arc, t), arcs.derivative.at(arc, t)
    variables = {"x": (points.real, velocity.real, None), "y": (points.imag, velocity.imag, None)}
    switching, others = _watched(formula)
    whole, *terms = evaluate_all([parse(formula), *switching, *others], variables)
    rows = [term[0] for term in terms] + [term[1] for term in terms if term[1] is not None]
    signs = np.array([np.broadcast_to(row, t.shape) > 0 for row in rows])
    return np.broadcast_to(whole[0], t.shape), signs


def _effective(found: Array, arc: Array, values: Array) -> Array:
    """Those of these intervals with more than one value in the two pieces that they part."""
    steps = np.cumsum(np.append(False, values[1:] != values[:-1]))
    first = np.maximum(np.append(0, found[:-1] + 1), np.searchsorted(arc, arc[found]))
    last = np.minimum(np.append(found[1:], len(arc)), np.searchsorted(arc, arc[found], "right") - 1)
    return found[steps[last] > steps[first]]


@lru_cache(maxsize=64)
def _watched(formula: str) -> tuple[list[ast.expr], list[ast.expr]]:
    """The terms at whose change of sign a formula switches, and the terms that they consist of."""
    nodes = (node for node in ast.walk(parse(formula)) if isinstance(node, ast.expr))
    switching = [term for node in nodes for term in _switching_terms(node) if _varies(term)]
    others = [
        node
        for term in switching
        for node in ast.walk(term)
        if isinstance(node, ast.BinOp | ast.Call) and node is not term and _varies(node)
    ]
    return switching, list(dict.fromkeys(others))


def _switching_terms(node: ast.expr) -> Iterator[ast.expr]:
    match node:
        case ast.Compare(left, _, others):
            yield from (_difference(a, b) for a, b in pairwise([left, *others]))
        case ast.Call(ast.Name(name), arguments) if name in _AT_ZERO:
            yield from arguments
        case ast.Call(ast.Name(name), [first, second]) if name in _AT_EQUAL:
            yield _difference(first, second)
        case ast.Call(ast.Name(name), [argument]) if name in _AT_WHOLE_NUMBERS:
            yield _zero_at_whole_numbers(argument)
        case ast.BinOp(left, ast.Mod(), right):
            yield _zero_at_whole_numbers(ast.BinOp(left, ast.Div(), right))
        case ast.Call(ast.Name(name), [argument]) if name in _SMOOTH_STEPS:
            yield from (_difference(argument, ast.Constant(level)) for level in (-1.0, 1.0))


def _difference(first: ast.expr, second: ast.expr) -> ast.expr:
    return ast.BinOp(first, ast.Sub(), second)


def _zero_at_whole_numbers(term: ast.expr) -> ast.expr:
    return ast.Call(ast.Name("sin"), [ast.BinOp(ast.Name("pi"), ast.Mult(), term)], [])


def _varies(term: ast.expr) -> bool:
    return any(isinstance(node, ast.Name) and node.id in COORDINATES for node in ast.walk(term))
