"""The terms of a formula whose signs decide which of its pieces holds."""

import ast
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise

from parsolve.job.formulas.syntax import COORDINATES, parse
from parsolve.records import record

# Functions that switch where an argument is zero, where two are equal, or at whole numbers.
_AT_ZERO = ("abs", "sign", "atan2", "arctan2")
_AT_EQUAL = ("min", "max", "minimum", "maximum")
_AT_WHOLE_NUMBERS = ("floor", "ceil")
# These make smooth steps and bumps, whose flanks lie about where the argument is 1 or -1.
_SMOOTH_STEPS = ("exp", "tanh", "erf", "atan", "arctan", "cosh")
_WAVES = ("sin", "cos", "tan")


@record
class SwitchingTerms:
    """Terms that locate a formula's pieces. All of them depend on the position."""

    switches: list[ast.expr]  # where one changes its sign, the formula switches
    parts: list[ast.expr]  # the terms that those are made of
    phases: list[ast.expr]  # the arguments of the sines and cosines among them


@lru_cache(maxsize=64)
def switching_terms(formula: str) -> SwitchingTerms:
    nodes = ast.walk(parse(formula))
    switches = [term for node in nodes for term in _switches_of(node) if _varies(term)]
    parts = _parts_of(switches)
    waves = [part for part in parts if isinstance(part, ast.Call) and _name_of(part) in _WAVES]
    return SwitchingTerms(
        switches=switches,
        parts=[part for part in parts if part not in switches],
        phases=list(dict.fromkeys(wave.args[0] for wave in waves)),
    )


@lru_cache(maxsize=64)
def all_terms(formula: str) -> SwitchingTerms:
    """All of a formula's terms that are not periodic, as `parts`; with no switches or phases."""
    parts = _parts_of([parse(formula), *switching_terms(formula).switches])
    aperiodic = [part for part in parts if not is_periodic(part)]
    return SwitchingTerms(switches=[], parts=aperiodic, phases=[])


def _parts_of(terms: list[ast.expr]) -> list[ast.expr]:
    """Each operation and call that depends on the position, from these terms down, once."""
    nodes = (node for term in terms for node in ast.walk(term) if _varies(node))
    return list(dict.fromkeys(node for node in nodes if isinstance(node, ast.BinOp | ast.Call)))


def can_jump(formula: str) -> bool:
    return any(
        isinstance(node, ast.Compare | ast.Mod) or _name_of(node) in ("sign", *_AT_WHOLE_NUMBERS)
        for node in ast.walk(parse(formula))
    )


def is_periodic(term: ast.expr) -> bool:
    """Whether a term may change its sign without end."""
    return any(
        isinstance(node, ast.Mod)
        or (_name_of(node) in _WAVES + _AT_WHOLE_NUMBERS and _varies(node))
        for node in ast.walk(term)
    )


def _switches_of(node: ast.AST) -> Iterator[ast.expr]:
    """The terms that change their sign where this one node switches."""
    match node:
        case ast.Name("theta"):  # it jumps on the negative x-axis
            yield ast.Name("y")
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
    """sin(pi * term)."""
    return ast.Call(ast.Name("sin"), [ast.BinOp(ast.Name("pi"), ast.Mult(), term)], [])


def _name_of(node: ast.AST) -> str:
    """The function that a node calls; empty if it is no call."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _varies(term: ast.AST) -> bool:
    return any(isinstance(node, ast.Name) and node.id in COORDINATES for node in ast.walk(term))
