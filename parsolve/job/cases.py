"""[parameters] and [sweep]: the cases of a job."""

import itertools
import keyword
import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from parsolve.job.formulas.calculus import FUNCTIONS
from parsolve.job.formulas.syntax import COORDINATES
from parsolve.job.values import Value

DISCRETISATION = ("level", "order", "bem_order", "bem_space", "bem_split")
ACCURACY = ("tolerance", "elements", "stabilisation")
LOOSEST = 1e-2
TIGHTEST = 1e-12
HIGHEST_LEVEL = 12
HIGHEST_ORDER = 12
MOST_CASES = 100_000
_CHOICES = {
    "bem_space": ("discontinuous", "continuous"),
    "elements": ("polynomial", "harmonic"),
    "stabilisation": ("dofi", "diagonal"),
}
# For each key: its least and its greatest value, and the reason that the user is given.
_WHOLE_NUMBERS = {
    "level": (0, HIGHEST_LEVEL, " (each level has four times the cells: no memory holds more)"),
    "order": (1, HIGHEST_ORDER, ""),
    "bem_order": (1, HIGHEST_ORDER, ""),
    "bem_split": (1, 64, ""),
}


@dataclass(frozen=True)
class SpaceSettings:
    """The choice of discrete spaces: how often the starting mesh is refined, and the orders."""

    level: int
    order: int
    bem_order: int
    bem_space: str = "discontinuous"
    bem_split: int = 1
    elements: str = "polynomial"  # the paper's in all cells; or "harmonic" wherever those apply
    stabilisation: str = "dofi"  # of the paper's elements

    @property
    def is_harmonic(self) -> bool:
        return self.elements == "harmonic"


@dataclass(frozen=True)
class Case:
    """One point of a sweep, as it was asked for."""

    spaces: SpaceSettings  # with a tolerance, the orders are 0 until the solver chooses them
    tolerance: float | None
    values: tuple[tuple[str, float], ...]  # of all parameters

    @property
    def parameters(self) -> dict[str, float]:
        return dict(self.values)

    def described(self) -> dict[str, Any]:
        """The settings that were asked for, by their keys in a row. A case's name hashes these."""
        asked = asdict(self.spaces)
        usual = usual_elements(self.tolerance)
        elements = {key: asked.pop(key) for key in usual}
        if self.tolerance is not None:
            asked = {"tolerance": self.tolerance}
        asked |= {key: value for key, value in elements.items() if value != usual[key]}
        return asked | {"parameters": self.parameters}


def label(case: Mapping[str, Any]) -> str:
    """A short label for a row, or for `Case.described()`. Settings at their default are omitted."""
    tolerance = case.get("tolerance")
    usual = {
        "bem_order": case.get("order"),
        "bem_space": "discontinuous",
        "bem_split": 1,
        **usual_elements(tolerance),
    }
    keys = list(DISCRETISATION) if tolerance is None else ["tolerance"]
    keys += usual_elements(tolerance)
    words = [f"{name}={value:.10g}" for name, value in case["parameters"].items()]
    words += [f"{key}={case[key]}" for key in keys if case.get(key) not in (None, usual.get(key))]
    return " ".join(words)


def usual_elements(tolerance: float | None) -> dict[str, Any]:
    """The settings whose defaults depend on whether a case has a tolerance."""
    if tolerance is None:
        return {"elements": "polynomial", "stabilisation": "dofi"}
    return {"elements": "harmonic", "stabilisation": "diagonal"}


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
        if name in swept:
            values[name] = swept[name]
        else:
            scope = replace(value.scope, parameters=values)
            values[name] = replace(value, scope=scope).number()
    return values


def expand(sweep: Value, parameters: Value) -> tuple[list[Case], set[str]]:
    """The cases, in order and each once, and the parameters that are swept."""
    names = [name for name, _ in parameters.entries()]
    cases: dict[Case, None] = {}  # a set that keeps its order
    swept: set[str] = set()
    for grid in sweep.one_or_more():  # each table gives all combinations of its values
        # If a parameter has the name of an ACCURACY key, that key in [sweep] sweeps the parameter.
        settings = [*DISCRETISATION, *(key for key in ACCURACY if key not in names)]
        grid.table([*settings, *names])
        axes = {name: _axis(grid[name], Value.number) for name in names if grid[name]}
        swept |= set(axes)
        axes |= {key: _setting_axis(key, grid[key]) for key in settings if grid[key]}
        count = len(cases) + math.prod(map(len, axes.values()))
        if count > MOST_CASES:
            sweep.fail(f"has {count:,} cases; the limit is {MOST_CASES:,}")
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            asked = {key: chosen[key] for key in settings if key in chosen}
            tolerance = asked.pop("tolerance", None)
            point = tuple(parameter_values(parameters, chosen).items())
            spaces = _space_settings(grid, asked, tolerance)
            cases[Case(spaces, tolerance, values=point)] = None
    return list(cases), swept


def _space_settings(grid: Value, asked: dict[str, Any], tolerance: float | None) -> SpaceSettings:
    if tolerance is not None:
        clashes = [key for key in DISCRETISATION if key in asked]
        if clashes:
            cause = "a tolerance chooses the mesh and the orders; give one or the other"
            grid[clashes[0]].fail(cause)
        return SpaceSettings(level=0, order=0, bem_order=0, **usual_elements(tolerance) | asked)
    order = asked.get("order", 2)
    chosen = replace(SpaceSettings(level=0, order=order, bem_order=order), **asked)
    if chosen.bem_order == 1 and chosen.bem_space == "continuous":
        grid["bem_space"].fail("a continuous flux needs a bem_order of 2 or more")
    return chosen


def _setting_axis(key: str, axis: Value) -> list[Any]:
    if key in _CHOICES:
        return [item.choice(_CHOICES[key]) for item in axis.one_or_more()]
    if key in _WHOLE_NUMBERS:
        return _axis(axis, lambda item: item.whole(*_WHOLE_NUMBERS[key]), whole=True)
    return _axis(axis, _tolerance)


def _tolerance(value: Value) -> float:
    if not TIGHTEST <= value.number() <= LOOSEST:
        value.fail(f"must be from {LOOSEST:g} to {TIGHTEST:g}, not {value.number():g}")
    return float(value.number())


def _axis(axis: Value, read: Callable[[Value], Any], whole: bool = False) -> list[Any]:
    """The values of one key of [sweep], which gives a single one, a list or a range."""
    if isinstance(axis.raw, Mapping):
        axis = replace(axis, raw=_range(axis, whole))
    return [read(item) for item in axis.one_or_more()]


def _range(axis: Value, whole: bool) -> list[float]:
    """The values of a range. One of `whole` numbers has steps of 1 unless it gives a count."""
    axis.table(["from", "to", "count", "log"])
    first = axis["from"].number()
    last = axis["to"].number()
    log = axis["log"].otherwise(False).flag()
    count = axis["count"]
    if whole and not log:
        count = count.otherwise(abs(last - first) + 1)
    if not count:
        count.fail("missing; give the number of values")
    if log and first * last <= 0:
        axis.fail("a log range cannot reach or cross zero")
    if log:
        values = np.geomspace(first, last, count.whole(1, MOST_CASES))
    else:
        values = np.linspace(first, last, count.whole(1, MOST_CASES))
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0  # zero, but for rounding
    # Rounded, so that 0.3 names the same case in a range as in a list.
    inner = [float(f"{value:.13g}") for value in values[1:-1]]
    return [first] if len(values) == 1 else [first, *inner, last]
