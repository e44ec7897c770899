"""[parameters] and [sweep]: the cases of a job."""

import itertools
import keyword
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from parsolve.job.calculus import FUNCTIONS
from parsolve.job.formulas import COORDINATES
from parsolve.job.values import Value

DISCRETISATION = ("level", "order", "bem_order", "bem_space", "bem_split")
HIGHEST_LEVEL = 12
HIGHEST_ORDER = 12
MOST_CASES = 100_000
_WHOLE = {
    "level": (0, HIGHEST_LEVEL, " (each level has four times the cells: no memory holds more)"),
    "order": (1, HIGHEST_ORDER, ""),
    "bem_order": (1, HIGHEST_ORDER, ""),
    "bem_split": (1, 64, ""),
}


@dataclass(frozen=True)
class Case:
    """One point of a sweep."""

    level: int
    order: int
    bem_order: int
    bem_space: str
    bem_split: int
    values: tuple[tuple[str, float], ...]  # of all parameters

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def described(self) -> dict[str, Any]:
        """The case as the table's first columns give it."""
        return {key: getattr(self, key) for key in DISCRETISATION} | {"parameters": self.parameters}


def label(case: Mapping[str, Any]) -> str:
    """A few words for a case as `described` gives it, leaving out what has its default."""
    usual = {"bem_order": case["order"], "bem_space": "discontinuous", "bem_split": 1}
    words = [f"{key}={case[key]}" for key in DISCRETISATION if case[key] != usual.get(key)]
    return " ".join([*(f"{k}={v:.10g}" for k, v in case["parameters"].items()), *words])


def parameter_values(table: Value, swept: Mapping[str, float]) -> dict[str, float]:
    """The parameters in order; each may be a formula in those before it."""
    values: dict[str, float] = {}
    for name, value in table.entries():
        if not (name.isidentifier() and name.isascii()):
            value.fail("a parameter's name must be a word of ASCII letters, digits and underscores")
        if keyword.iskeyword(name):
            value.fail(f"{name!r} is a reserved word; give the parameter another name")
        if name in (*COORDINATES, "t", "pi", *FUNCTIONS, *DISCRETISATION):
            value.fail(f"{name!r} has a meaning of its own; give the parameter another name")
        scope = replace(value.scope, parameters=values)
        values[name] = swept[name] if name in swept else replace(value, scope=scope).number()
    return values


def expand(sweep: Value, parameters: Value) -> tuple[list[Case], set[str]]:
    """The cases, in order and each once, and the parameters that are swept."""
    names = [name for name, _ in parameters.entries()]
    cases: dict[Case, None] = {}
    swept: set[str] = set()
    for block in sweep.one_or_more():
        block.table([*DISCRETISATION, *names])
        axes = {name: _axis(name, block[name]) for name in (*names, *DISCRETISATION) if block[name]}
        swept |= set(axes) & set(names)
        count = len(cases) + math.prod(map(len, axes.values()))
        if count > MOST_CASES:
            sweep.fail(f"has {count:,} cases; the limit is {MOST_CASES:,}")
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            order = chosen.get("order", 2)
            case = Case(
                chosen.get("level", 0),
                order,
                chosen.get("bem_order", order),
                chosen.get("bem_space", "discontinuous"),
                chosen.get("bem_split", 1),
                tuple(parameter_values(parameters, chosen).items()),
            )
            if (case.bem_order, case.bem_space) == (1, "continuous"):
                block["bem_space"].fail("a continuous flux needs a bem_order of 2 or more")
            cases[case] = None
    return list(cases), swept


def _axis(name: str, axis: Value) -> list[Any]:
    if name == "bem_space":
        return [item.choice(["discontinuous", "continuous"]) for item in axis.one_or_more()]
    if isinstance(axis.raw, Mapping):
        axis = replace(axis, raw=_range(axis, name in _WHOLE))
    return [v.whole(*_WHOLE[name]) if name in _WHOLE else v.number() for v in axis.one_or_more()]


def _range(axis: Value, whole: bool) -> list[float]:
    axis.table(["from", "to", "count", "log"])
    first, last = axis["from"].number(), axis["to"].number()
    log = axis["log"].otherwise(False).flag()
    count = axis["count"].otherwise(abs(last - first) + 1 if whole and not log else None)
    if not count:
        count.fail("missing; give the number of values")
    if log and first * last <= 0:
        axis.fail("a log range cannot reach or cross zero")
    values = (np.geomspace if log else np.linspace)(first, last, count.whole(1, MOST_CASES))
    if not log:
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    # Rounded, so that 0.3 names the same case in a range as in a list.
    inner = [float(f"{value:.13g}") for value in values[1:-1]]
    return [first, *inner, last][: len(values)]
