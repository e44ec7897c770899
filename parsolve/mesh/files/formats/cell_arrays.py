"""Which of a VTK file's cell arrays holds the groups.

VTK has no physical groups, so the choice rests on the arrays' names and values.
"""

import re
from typing import Literal

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record

_GROUP_WORDS = ("group", "physical", "region", "material", "cellentityids")  # the best first
# An array with such a name holds groups even if it is constant.
_EXPLICIT = re.compile(r"^group$|physical|cellentityids", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"partition|process|proc_?id|rank|ghost|global|original", re.IGNORECASE)
_FEW_ELEMENTS = 8  # in a file with no more, each element may well be a group of its own
LARGEST_EXACT_INTEGER = 2.0**53  # from here on, a double cannot hold every whole number


@record
class CellArray:
    """One whole number for each of the file's elements, lines included."""

    name: str
    values: Array
    stored_as: Literal["integer", "colour", "real"] = "integer"


@record
class ArrayChoice:
    """The arrays that may hold the groups of one dimension."""

    best: list[CellArray]  # several if nothing decides between them
    fallback: CellArray | None  # what the names alone point to, for when `best` gives no answer
    alternatives: list[CellArray]  # the user is warned if one of these would select something else
    unlikely: list[CellArray]  # constant or bookkeeping arrays; the user is warned if one is used


def has_group_name(name: str) -> bool:
    return any(word in name.lower() for word in _GROUP_WORDS)


def candidate(name: str, values: Array) -> list[CellArray]:
    """A list of this one array if it can hold groups, or else an empty list.

    It can if it has integers, or whole real numbers under a name that suggests groups.
    """
    if values.dtype.kind == "i":
        return [CellArray(name, values)]
    whole = (np.abs(values) < LARGEST_EXACT_INTEGER).all() and (values == np.rint(values)).all()
    if whole and has_group_name(name):
        return [CellArray(name, values.astype(np.int64), "real")]
    return []


def best_named(names: list[str]) -> list[str]:
    """The names that suggest groups most strongly; all of them if none does."""
    for word in _GROUP_WORDS:
        if found := [name for name in names if word in name.lower()]:
            return [name for name in found if name.lower() == word] or found
    return names


def choose_arrays(arrays: list[CellArray], rows: Array, of_edges: bool) -> ArrayChoice:
    """Rank the arrays by the rules in docs/geometry-files.md, for edges or for cells.

    `rows` are the file's lines or its two-dimensional cells, as indices into the arrays.
    """

    def by_name(among: list[CellArray]) -> list[CellArray]:
        names = best_named([array.name for array in among])
        return [array for array in among if array.name in names]

    def varies(array: CellArray) -> bool:
        return len(np.unique(array.values[rows])) > 1

    def has_positive_value(array: CellArray) -> bool:
        return bool((array.values[rows] > 0).any())

    def is_useful(array: CellArray) -> bool:
        if _is_bookkeeping(array):
            return False
        # All lines may well form one group, provided that the array sets them apart from cells.
        one_group = _EXPLICIT.search(array.name) or (of_edges and np.ptp(array.values) > 0)
        return varies(array) or (bool(one_group) and has_positive_value(array))

    useful = [array for array in arrays if is_useful(array)]
    if any("physical" in array.name.lower() for array in useful):
        # meshio stores Gmsh's elementary entities beside the physical groups.
        useful = [array for array in useful if "geometrical" not in array.name]
    named = by_name([array for array in arrays if array.stored_as == "integer"])
    fallback = named[0] if len(named) == 1 else None
    useful_integers = [array for array in useful if array.stored_as != "real"]
    best = by_name(useful_integers or useful) or named or by_name(arrays)

    # If the best array varies and has a group's name, only others with such a name compete with it.
    if len(best) != 1 or not varies(best[0]) or not has_group_name(best[0].name):
        alternatives = useful
    elif best[0].name.lower() == "group":
        alternatives = []
    else:
        alternatives = [array for array in useful if has_group_name(array.name)]
    if fallback and (has_positive_value(fallback) or not has_group_name(best[0].name)):
        alternatives = [*alternatives, fallback]
    unlikely = [] if of_edges else [array for array in arrays if not is_useful(array)]
    return ArrayChoice(best, fallback, alternatives, unlikely)


def _is_bookkeeping(array: CellArray) -> bool:
    """Whether the array numbers the elements, or the partitions of a parallel run."""
    if has_group_name(array.name):
        return False
    numbers_elements = len(np.unique(array.values)) == len(array.values) > _FEW_ELEMENTS
    return numbers_elements or bool(_BOOKKEEPING.search(array.name))
