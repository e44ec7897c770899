"""Evaluating a formula's tree, with its exact gradient by forward differentiation."""

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from parsolve.records import record

# A value, and its derivatives by x and y; None stands for a derivative that is zero everywhere.
DualNumber = tuple[Any, Any, Any]


@record
class Rule:
    """A function, and its partial derivative by each argument; None for one that is always 0.

    A partial derivative is called with the function's value v, and then with its arguments a, b.
    """

    function: Callable[..., Any]
    partials: tuple[Callable[..., Any] | None, ...]

    @property
    def arguments(self) -> int:
        return len(self.partials)


def _unary(function: Callable[..., Any], partial: Callable[..., Any] | None) -> Rule:
    return Rule(function, (partial,))


def _truth_valued(function: Callable[..., Any], arguments: int = 2) -> Rule:
    """A comparison or a logical operation, with the value 1.0 for true and 0.0 for false."""
    return Rule(lambda *values: function(*values) * 1.0, (None,) * arguments)


def _power(base: Any, exponent: Any) -> Any:
    if np.ndim(exponent) == 0 and exponent in (1, 2, 3, 4):  # multiplying is quicker
        return reduce(operator.mul, [base] * int(exponent))
    return np.power(base, exponent)


def _erf(value: Any) -> Any:
    from scipy.special import erf

    return erf(value)


_POWER = Rule(
    _power,
    (
        lambda v, a, b: b * _power(a, b - 1) if np.any(b) else 0.0,
        lambda v, a, b: v * np.log(np.where(a == 0, 1, a)),
    ),
)
_WHERE = Rule(lambda test, a, b: np.where(test != 0, a, b), (None, None, None))

OPERATORS: dict[type, Rule] = {
    ast.Add: Rule(operator.add, (lambda *_: 1, lambda *_: 1)),
    ast.Sub: Rule(operator.sub, (lambda *_: 1, lambda *_: -1)),
    ast.Mult: Rule(operator.mul, (lambda v, a, b: b, lambda v, a, b: a)),
    ast.Div: Rule(operator.truediv, (lambda v, a, b: 1 / b, lambda v, a, b: -v / b)),
    ast.Mod: Rule(operator.mod, (lambda *_: 1, lambda v, a, b: -(a // b))),
    ast.Pow: _POWER,
    ast.UAdd: _unary(operator.pos, lambda *_: 1),
    ast.USub: _unary(operator.neg, lambda *_: -1),
    ast.Not: _truth_valued(np.logical_not, 1),
    **dict.fromkeys((ast.And, ast.BitAnd), _truth_valued(np.logical_and)),
    **dict.fromkeys((ast.Or, ast.BitOr), _truth_valued(np.logical_or)),
    ast.Lt: _truth_valued(operator.lt),
    ast.LtE: _truth_valued(operator.le),
    ast.Gt: _truth_valued(operator.gt),
    ast.GtE: _truth_valued(operator.ge),
    ast.Eq: _truth_valued(operator.eq),
    ast.NotEq: _truth_valued(operator.ne),
}

FUNCTIONS: dict[str, Rule] = {
    "sin": _unary(np.sin, lambda v, a: np.cos(a)),
    "cos": _unary(np.cos, lambda v, a: -np.sin(a)),
    "tan": _unary(np.tan, lambda v, a: 1 + v * v),
    "asin": _unary(np.arcsin, lambda v, a: 1 / np.sqrt(1 - a * a)),
    "acos": _unary(np.arccos, lambda v, a: -1 / np.sqrt(1 - a * a)),
    "atan": _unary(np.arctan, lambda v, a: 1 / (1 + a * a)),
    "sinh": _unary(np.sinh, lambda v, a: np.cosh(a)),
    "cosh": _unary(np.cosh, lambda v, a: np.sinh(a)),
    "tanh": _unary(np.tanh, lambda v, a: 1 - v * v),
    "asinh": _unary(np.arcsinh, lambda v, a: 1 / np.sqrt(a * a + 1)),
    "acosh": _unary(np.arccosh, lambda v, a: 1 / np.sqrt(a * a - 1)),
    "atanh": _unary(np.arctanh, lambda v, a: 1 / (1 - a * a)),
    "exp": _unary(np.exp, lambda v, a: v),
    "log": _unary(np.log, lambda v, a: 1 / a),
    "log2": _unary(np.log2, lambda v, a: 1 / (a * math.log(2))),
    "log10": _unary(np.log10, lambda v, a: 1 / (a * math.log(10))),
    "sqrt": _unary(np.sqrt, lambda v, a: 0.5 / v),
    "erf": _unary(_erf, lambda v, a: 2 / math.sqrt(math.pi) * np.exp(-a * a)),
    "abs": _unary(np.abs, lambda v, a: np.sign(a)),
    "sign": _unary(np.sign, None),
    "floor": _unary(np.floor, None),
    "ceil": _unary(np.ceil, None),
    "atan2": Rule(
        np.arctan2, (lambda v, a, b: b / (a * a + b * b), lambda v, a, b: -a / (a * a + b * b))
    ),
    "hypot": Rule(np.hypot, (lambda v, a, b: a / v, lambda v, a, b: b / v)),
    "min": Rule(np.minimum, (lambda v, a, b: (a <= b) * 1.0, lambda v, a, b: (a > b) * 1.0)),
    "max": Rule(np.maximum, (lambda v, a, b: (a >= b) * 1.0, lambda v, a, b: (a < b) * 1.0)),
    "pow": _POWER,
    "where": _WHERE,
}
FUNCTIONS |= {
    f"arc{name}": FUNCTIONS[f"a{name}"]
    for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")
}
FUNCTIONS |= {"ln": FUNCTIONS["log"], "minimum": FUNCTIONS["min"], "maximum": FUNCTIONS["max"]}


def evaluate(tree: ast.expr, variables: Mapping[str, DualNumber]) -> DualNumber:
    """A checked tree's value and derivatives. Overflow or an undefined result gives inf or NaN."""
    return evaluate_all([tree], variables)[0]


def evaluate_all(
    trees: Sequence[ast.expr], variables: Mapping[str, DualNumber]
) -> list[DualNumber]:
    """The same for several trees. One that is part of another is evaluated only once."""
    known = dict(variables)
    results: dict[ast.expr, DualNumber | None] = dict.fromkeys(trees)

    def visit(node: ast.expr) -> DualNumber:
        result = results.get(node) or compute(node)
        if node in results:
            results[node] = result
        return result

    def compute(node: ast.expr) -> DualNumber:
        match node:
            case ast.Constant(int() | float() as value):
                return np.float64(value), None, None
            case ast.Name(name):
                if name not in known:
                    known[name] = _built_in(name, known)
                return known[name]
            case ast.UnaryOp(op, operand):
                return _apply(OPERATORS[type(op)], visit(operand))
            case ast.BinOp(left, op, right):
                return _apply(OPERATORS[type(op)], visit(left), visit(right))
            case ast.BoolOp(op, operands):
                return reduce(lambda a, b: _apply(OPERATORS[type(op)], a, b), map(visit, operands))
            case ast.Compare(left, ops, others):
                terms = [visit(term) for term in (left, *others)]
                tests = (_apply(OPERATORS[type(op)], *terms[i : i + 2]) for i, op in enumerate(ops))
                return reduce(lambda a, b: _apply(OPERATORS[ast.And], a, b), tests)
            case ast.Call(ast.Name(name), arguments):
                return _apply(FUNCTIONS[name], *map(visit, arguments))
        raise AssertionError(ast.dump(node))

    with np.errstate(all="ignore"):
        return [visit(tree) for tree in trees]


def _built_in(name: str, known: Mapping[str, DualNumber]) -> DualNumber:
    """The value of a polar coordinate, or of a constant such as pi."""
    if name == "r":
        return _apply(FUNCTIONS["hypot"], known["x"], known["y"])
    if name == "theta":
        return _apply(FUNCTIONS["atan2"], known["y"], known["x"])
    return np.float64(getattr(math, name)), None, None


def _apply(rule: Rule, *arguments: DualNumber) -> DualNumber:
    """A function's value, and its gradient by the chain rule."""
    if rule is _WHERE:
        return _select(*arguments)
    values = [argument[0] for argument in arguments]
    value = rule.function(*values)
    gradient: list[Any] = [None, None]
    for partial, (_, *inner_gradient) in zip(rule.partials, arguments, strict=True):
        if partial is None or all(inner is None for inner in inner_gradient):
            continue
        outer = partial(value, *values)
        for axis, inner in enumerate(inner_gradient):
            if inner is not None:
                term = inner if isinstance(outer, int) and outer == 1 else outer * inner
                gradient[axis] = term if gradient[axis] is None else gradient[axis] + term
    return value, gradient[0], gradient[1]


def _select(test: DualNumber, if_true: DualNumber, if_false: DualNumber) -> DualNumber:
    """`where`, which selects its derivatives as it does its value.

    The chain rule's weighted sum would pick up NaN from the branch that is not taken.
    """

    def selected(a: Any, b: Any) -> Any:
        if a is None and b is None:
            return None
        return _WHERE.function(test[0], 0.0 if a is None else a, 0.0 if b is None else b)

    value, dx, dy = map(selected, if_true, if_false)
    return value, dx, dy
