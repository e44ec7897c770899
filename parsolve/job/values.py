"""Reading a job's values: each is checked, and any complaint names its key."""

import math
import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NoReturn

from parsolve.errors import InputError
from parsolve.job.formulas.calculus import evaluate
from parsolve.job.formulas.syntax import COORDINATES, bind, parse
from parsolve.job.inputs import Inputs
from parsolve.records import record
from parsolve.text import suggestion

Tables = dict[str, Any]


def given(**values: Any) -> Tables:
    """The entries that are not None."""
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Put `prefix` before the message of an input error that the `with` body raises."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{prefix}: {error}") from None


@record
class Scope:
    """The context in which formulas and file names are resolved."""

    inputs: Inputs
    parameters: Mapping[str, float]
    symbolic: bool = False  # leave the parameters as names, in place of their values


@record
class Value:
    """A value of the job, not yet checked. None stands for one that is left out."""

    raw: Any
    key: str
    scope: Scope

    def fail(self, cause: str) -> NoReturn:
        raise InputError(f"{self.key}: {cause}")

    def __bool__(self) -> bool:
        return self.raw is not None

    def __getitem__(self, name: str) -> "Value":
        raw = None if self.raw is None else self.raw.get(name)
        return Value(raw, f"{self.key}.{name}" if self.key else name, self.scope)

    def otherwise(self, default: Any) -> "Value":
        """This value, or the default if it is left out."""
        return self if self else replace(self, raw=default)

    def optional(self, read: Callable[["Value"], Any]) -> Any:
        """What `read` makes of this value, or None if it is left out."""
        return read(self) if self else None

    def table(self, known: Collection[str] | None = None) -> "Value":
        """Check that this is left out, or a table with none but the `known` keys."""
        if not self:
            return self
        if not (isinstance(self.raw, Mapping) and all(type(key) is str for key in self.raw)):
            self._expected("a table")
        for name in self.raw:
            if known is not None and name not in known:
                self[name].fail(f"unknown key; {suggestion(name, known)}")
        return self

    def entries(self) -> list[tuple[str, "Value"]]:
        return [(name, self[name]) for name in self.table().raw or ()]

    @property
    def is_list(self) -> bool:
        return isinstance(self.raw, list | tuple | range) or getattr(self.raw, "ndim", 0) > 0

    def items(self, length: int | None = None, what: str = "a list") -> list["Value"]:
        if not self.is_list or length not in (None, len(self.raw)):
            self._expected(what)
        return [Value(raw, f"{self.key}[{i}]", self.scope) for i, raw in enumerate(self.raw)]

    def one_or_more(self) -> list["Value"]:
        """The items of a list, or else this value alone."""
        if not self.is_list:
            return [self]
        items = self.items()
        if not items:
            self.fail("the list is empty")
        return items

    def text(self) -> str:
        return self.raw if isinstance(self.raw, str) else self._expected("a string")

    def flag(self) -> bool:
        return self.raw if isinstance(self.raw, bool) else self._expected("true or false")

    def choice(self, known: Collection[str]) -> str:
        if self.text() not in known:
            self.fail(f"unknown value {self.raw!r}; {suggestion(self.raw, known)}")
        return self.text()

    def whole(self, low: int, high: int, why: str = "") -> int:
        if not self._is_number or self.raw % 1 != 0 or not low <= self.raw <= high:
            self.fail(f"must be a whole number from {low} to {high}{why}, not {self.raw!r}")
        return int(self.raw)

    def number(self) -> Any:
        """A finite float; in a symbolic scope, a formula's normal form if it has a parameter."""
        return self.formula(())

    def positive(self) -> Any:
        return self._above_zero(self.number())

    def not_negative(self) -> Any:
        value = self.number()
        if isinstance(value, float) and value < 0:
            self.fail(f"must not be negative, but is {value:g}")
        return value

    def point(self) -> list[Any]:
        return [item.number() for item in self.items(2, "two numbers, such as [1, 0]")]

    def formula(self, variables: Collection[str]) -> Any:
        """A float if it is constant, else the formula's normal form."""
        if self._is_number:
            value = float(self.raw) if abs(self.raw) < 1e308 else math.inf
        elif isinstance(self.raw, str):
            free = list(variables)
            if self.scope.symbolic:
                free.extend(self.scope.parameters)
            with prefixed(self.key):
                text, varies = bind(self.raw, self.scope.parameters, free)
            if varies:
                return text
            value = float(evaluate(parse(text), {})[0])
            if variables and not self.scope.symbolic and not math.isfinite(value):
                # It may be finite for other values of the parameters. Leave it as a formula, so
                # that only the cases with these values fail, when they evaluate it.
                return text
        else:
            self._expected("a number or a formula")
        if not math.isfinite(value):
            self.fail(f"{self.raw!r} is not a finite number")
        return value + 0.0  # turns -0.0 into 0.0, so that both give the same hash

    def field(self) -> Any:
        """Like `formula`, in the coordinates; or a table that names a Python function."""
        if not isinstance(self.raw, Mapping):
            return self.formula(COORDINATES)
        python = self.table(["python"])["python"]
        file, _, function = python.text().rpartition(":")
        if not file:
            python.fail(f'expected "file.py:function", not {python.raw!r}')
        with prefixed(python.key):
            bound: Any = self.scope.inputs.function(file, function, self.scope.parameters)
        arguments = {} if self.scope.symbolic else getattr(bound, "keywords", {})
        return replace(python, raw=file).file() | {"function": function, "arguments": arguments}

    def positive_field(self) -> Any:
        return self._above_zero(self.field())

    def file(self) -> dict[str, Any]:
        """An input file's path, and the hash of its content."""
        name = self.text()
        with prefixed(self.key):
            return {"path": name, "sha256": self.scope.inputs.digest(name)}

    @property
    def _is_number(self) -> bool:
        return isinstance(self.raw, numbers.Real) and not isinstance(self.raw, bool)

    def _above_zero(self, value: Any) -> Any:
        if isinstance(value, float) and value <= 0:
            self.fail(f"must be positive, not {value:g}")
        return value

    def _expected(self, what: str) -> NoReturn:
        self.fail(f"expected {what}, not {self.raw!r:.60}" if self else f"missing; give {what}")
