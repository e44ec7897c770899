"""A file's groups of edges and of cells, and the selection of their members."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.formats.cell_arrays import CellArray, choose_arrays
from parsolve.mesh.files.formats.raw import UNGROUPED, FileFault, RawMesh
from parsolve.mesh.polygons import Mesh
from parsolve.records import record

_SHOWN = 30  # the most groups that a message lists
_ADVICE = 'name one "group"'


@record
class Selection:
    """The sides or cells that a `group` or a `near` selects."""

    members: Array  # increasing
    source: str  # where they come from, such as 'group "core" (1)'
    warnings: tuple[str, ...] = ()


@record
class Groups:
    """The groups of one dimension: `member[i]` is in the group numbered `number[i]`."""

    noun: str  # "edges" or "cells"
    member: Array  # sides (-1 for a line that no cell has), or cells
    number: Array
    names: dict[int, str]
    fragments: tuple[int, ...] = ()  # groups that are only one partition's piece of another
    array: str = ""  # the VTK cell array that holds the numbers

    def by_label(self, group: str | int, others: "Groups") -> Selection:
        """The groups with this name, or else this number.

        `others` are the groups of the other dimension, which the message for an unknown one lists.
        """
        present = np.unique(self.number).tolist()
        numbers = [number for number in present if self.names.get(number) == group]
        numbers = numbers or [number for number in present if str(number) == str(group)]
        if not numbers:
            label = f'"{group}"' if isinstance(group, str) else str(group)
            raise FileFault(
                f"it has no group {label} of {self.noun}{self._in_array} (groups of {self.noun}: "
                f"{self.listed()}; of {others.noun}: {others.listed()}); choose by `group`, "
                "`near` or a shape"
            )
        return self._selection(numbers)

    def smallest_with(self, member: int, where: str) -> Selection:
        """The smallest group, other than a fragment, that holds the cell at the point `where`."""
        numbers = np.setdiff1d(self.number[self.member == member], self.fragments).tolist()
        if not numbers:
            raise FileFault(f"the cell at {where} is in no group")
        choices = [self._selection([number]) for number in numbers]
        found = min(choices, key=lambda choice: len(choice.members))
        if numbers == [UNGROUPED] and not self.array:
            warning = f"the cell at {where} is in no physical group, so `near` takes all such cells"
            return replace(found, warnings=(warning,))
        return found

    def listed(self, among: Array | None = None) -> str:
        """The groups, or those that hold any of these members, as messages show them."""
        present = self.number if among is None else self.number[np.isin(self.member, among)]
        numbers = np.setdiff1d(present, self.fragments).tolist()
        more = f" and {len(numbers) - _SHOWN} more" if len(numbers) > _SHOWN else ""
        return (self._labels(numbers[:_SHOWN]) or "none") + more

    @property
    def _in_array(self) -> str:
        return f' in the cell array "{self.array}"' if self.array else ""

    def _labels(self, numbers: list[int]) -> str:
        return ", ".join(f'"{self.names[n]}" ({n})' if n in self.names else str(n) for n in numbers)

    def _selection(self, numbers: list[int]) -> Selection:
        members = np.unique(self.member[np.isin(self.number, numbers)])
        return Selection(members, f"group {self._labels(numbers)}{self._in_array}")


@record
class Groupings:
    """The ways to group a file's edges, or its cells: one for Gmsh, one for each array for VTK.

    The fields are those of `ArrayChoice`.
    """

    best: list[Groups]
    fallback: Groups | None = None
    alternatives: tuple[Groups, ...] = ()
    unlikely: tuple[Groups, ...] = ()

    def by_label(self, group: str | int, others: "Groupings") -> Selection:
        """What `group` selects. `others` are the groupings of the other dimension."""
        return self._select(lambda groups: groups.by_label(group, others.best[0]), is_near=False)

    def smallest_with(self, member: int, where: str) -> Selection:
        """What `near` selects."""
        return self._select(lambda groups: groups.smallest_with(member, where), is_near=True)

    def listed(self, among: Array) -> str:
        return self.best[0].listed(among) if len(self.best) == 1 else "unclear"

    def _select(self, select: Callable[[Groups], Selection], is_near: bool) -> Selection:
        """Apply `select` to the most likely grouping, with a warning if the choice is in doubt."""
        used = self._choose(select, is_near)
        found = select(used)
        taken = f"takes {len(found.members)} {used.noun} from {found.source}"
        for alternative in self.alternatives:
            other = _members_if_any(select, alternative)
            if len(other) and not np.array_equal(other, found.members):
                cause = (
                    f'the array "{alternative.array}" would give other {used.noun} ({len(other)})'
                )
                return replace(found, warnings=(f"{taken}, but {cause}; to choose, {_ADVICE}",))
        if used in self.unlikely and (is_near or used not in self.best):
            cause = "that array is constant, or numbers cells or partitions"
            advice = 'put the groups in an integer array named "group"'
            return replace(found, warnings=(f"{taken}, but {cause}; {advice}",))
        return found

    def _choose(self, select: Callable[[Groups], Selection], is_near: bool) -> Groups:
        """The best grouping; or the fallback, if the best are tied or select nothing."""
        first, *tied = self.best
        members = _members_if_any(select, first)
        # For `near`, a tie is harmless if the arrays only number the same cells differently.
        decided = all(
            is_near and np.array_equal(_members_if_any(select, other), members) for other in tied
        )
        if decided and len(members):
            return first
        if self.fallback and len(_members_if_any(select, self.fallback)):
            return self.fallback
        if not decided:
            names = ", ".join(groups.array for groups in self.best)
            raise FileFault(f"any of the cell arrays {names} may hold the groups: {_ADVICE}")
        return first  # selecting from it raises the fault that tells why it has nothing


def _members_if_any(select: Callable[[Groups], Selection], groups: Groups) -> Array:
    try:
        return select(groups).members
    except FileFault:
        return np.empty(0, np.int64)


def union(selections: list[Selection]) -> Array:
    return np.unique(np.concatenate([np.empty(0, np.int64), *(s.members for s in selections)]))


def groups_of(raw: RawMesh, mesh: Mesh) -> tuple[Groupings, Groupings]:
    """The groups of edges, and those of cells."""
    return (
        _groupings(raw, dimension=1, member=_sides_of_lines(raw, mesh), label=raw.lines[:, 2]),
        _groupings(raw, dimension=2, member=raw.members[:, 0], label=raw.members[:, 1]),
    )


def _sides_of_lines(raw: RawMesh, mesh: Mesh) -> Array:
    """For each of the file's lines, a side of the mesh with the same ends, or else -1."""

    def key(a: Array, b: Array) -> Array:
        return np.minimum(a, b) * len(raw.points) + np.maximum(a, b)

    keys = key(mesh.vertex, mesh.vertex[mesh.following])
    wanted = key(raw.lines[:, 0], raw.lines[:, 1])
    order = np.argsort(keys)
    side = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return np.where(keys[side] == wanted, side, -1)


def _groupings(raw: RawMesh, dimension: int, member: Array, label: Array) -> Groupings:
    """Each member's `label` is its group for Gmsh, and its index into the arrays for VTK."""
    noun = "edges" if dimension == 1 else "cells"
    if not raw.arrays:
        names = {number: name for (d, number), name in raw.names.items() if d == dimension}
        fragments = tuple(number for d, number in raw.fragments if d == dimension)
        return Groupings([Groups(noun, member, label, names, fragments)])
    groups: dict[CellArray, Groups] = {
        array: Groups(noun, member, array.values[label], names={}, array=array.name)
        for array in raw.arrays
    }
    choice = choose_arrays(list(raw.arrays), label, of_edges=dimension == 1)
    return Groupings(
        best=[groups[array] for array in choice.best],
        fallback=groups[choice.fallback] if choice.fallback else None,
        alternatives=tuple(groups[array] for array in choice.alternatives),
        unlikely=tuple(groups[array] for array in choice.unlikely),
    )
