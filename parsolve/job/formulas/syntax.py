"""The language of formulas: what may be written, and its one normal form.

A formula is parsed into a tree and checked node by node. It is never handed to `eval`.
"""

import ast
import math
from collections.abc import Collection, Mapping
from functools import lru_cache

from parsolve.errors import InputError
from parsolve.job.formulas.calculus import FUNCTIONS, OPERATORS
from parsolve.text import suggestion

CONSTANTS = {"pi": math.pi, "e": math.e}
COORDINATES = ("x", "y", "r", "theta")
_TYPOGRAPHY = str.maketrans({"^": "**", "\u2212": "-", "\u00d7": "*", "\u03c0": "pi"})
_DEEPEST = 200  # levels of a formula's tree, which is walked by recursion


@lru_cache(maxsize=4096)
def parse(text: str) -> ast.expr:
    """Parse a formula, and refuse anything but mathematics. Callers must not modify the tree."""
    try:
        tree = ast.parse(" ".join(text.translate(_TYPOGRAPHY).split()), mode="eval").body
    except SyntaxError as error:
        raise InputError(f"cannot read the formula {_short(text)}: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"cannot read the formula {_short(text)}") from None
    _check(tree, text, depth=0)
    return tree


def bind(text: str, values: Mapping[str, float], free: Collection[str]) -> tuple[str, bool]:
    """Substitute the values for all names that are not `free`.

    Returns the formula's normal form, and whether a free name remains in it.
    """
    used = set()

    def visit(node: ast.expr) -> ast.expr:
        match node:
            case ast.Name(name) if name in free:
                used.add(name)
            case ast.Name(name) if name in values:
                # A negative constant would be written without brackets: -2.0 ** 2 for a ** 2.
                number = ast.Constant(abs(float(values[name])))
                return ast.UnaryOp(ast.USub(), number) if values[name] < 0 else number
            case ast.Name(name) if name in COORDINATES:
                raise InputError(f"the formula {_short(text)} cannot use {name} here")
            case ast.Name(name) if name not in CONSTANTS:
                hint = suggestion(name, [*free, *values, "pi"])
                raise InputError(f"unknown name {name!r} in the formula {_short(text)}; {hint}")
            case ast.Constant(int() | float() as value):
                return ast.Constant(float(value))
            case ast.UnaryOp(op, operand):
                return ast.UnaryOp(op, visit(operand))
            case ast.BinOp(left, op, right):
                return ast.BinOp(visit(left), op, visit(right))
            case ast.BoolOp(op, operands):
                return ast.BoolOp(op, list(map(visit, operands)))
            case ast.Compare(left, ops, others):
                return ast.Compare(visit(left), ops, list(map(visit, others)))
            case ast.Call(function, arguments):
                return ast.Call(function, list(map(visit, arguments)), [])
        return node

    return ast.unparse(visit(parse(text))), bool(used)


def _check(node: ast.expr, text: str, depth: int) -> None:
    if depth > _DEEPEST:
        raise InputError(f"the formula {_short(text)} is too long; use a Python function")
    parts: list[ast.expr] = []
    match node:
        case ast.Name():
            pass
        case ast.Constant(int() | float() as value) if type(value) is not bool and value < 1e308:
            pass
        case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
            parts = [operand]
        case ast.BinOp(left, op, right) if type(op) in OPERATORS:
            parts = [left, right]
        case ast.BoolOp(_, operands):
            parts = operands
        case ast.Compare(left, ops, others) if all(type(op) in OPERATORS for op in ops):
            parts = [left, *others]
            for part in parts:
                if isinstance(part, ast.BinOp) and isinstance(part.op, ast.BitAnd | ast.BitOr):
                    raise InputError(f"in {_short(text)}, put the tests around & or | in brackets")
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                hint = suggestion(name, FUNCTIONS)
                raise InputError(f"unknown function {name!r} in the formula {_short(text)}; {hint}")
            if len(arguments) != (count := FUNCTIONS[name].arguments):
                raise InputError(f"{name} takes {count} argument(s), in {_short(text)}")
            parts = arguments
        case _:
            raise InputError(
                f"{_short(text)} is not a formula: only finite numbers, arithmetic, comparisons "
                "and mathematical functions are allowed"
            )
    for part in parts:
        _check(part, text, depth + 1)


def _short(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")
