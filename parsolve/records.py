"""Records: data classes that are quick to define."""

import reprlib
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

_LONGEST_VALUE = 80  # characters, of one field in a record's `repr`
_SMALL_ARRAY = 6  # entries; a larger array is shown by its shape


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """A data class whose fields do not change, and whose instances are equal only to themselves.

    It is mypy that forbids changes. `dataclass(frozen=True)` compiles up to six methods as its
    module is imported, and over the whole package that would be a seventh of a small run. Use that
    for a class whose instances are compared or hashed by value.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work out a signature for it
    if "__repr__" not in vars(cls):
        cls.__repr__ = _record_repr  # type: ignore[method-assign]
    return dataclass(cls, eq=False, repr=False)


@reprlib.recursive_repr()
def _record_repr(self: Any) -> str:
    """The class and its fields, with long values cut short so that a mesh fits on a screen."""
    shown = [f"{f.name}={_brief(getattr(self, f.name))}" for f in fields(self) if f.repr]
    return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if hasattr(value, "dtype") and value.size > _SMALL_ARRAY:
        return f"<{value.dtype} array of shape {value.shape}>"
    text = " ".join(repr(value).split())
    return text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 3] + "..."
