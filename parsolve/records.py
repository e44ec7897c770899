"""Records: data classes that are quick to define."""

from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """A data class whose fields do not change, and whose instances are equal only to themselves.

    It is mypy that forbids changes. `dataclass(frozen=True)` compiles up to six methods as its
    module is imported, and over the whole package that would be a seventh of a small run. Use that
    for a class whose instances are compared or hashed by value.
    """
    cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work out a signature for it
    return dataclass(cls, eq=False, repr=False)
