"""A file's groups of edges and of cells, by name or number."""

from dataclasses import dataclass

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.raw import FileFault, RawMesh
from parsolve.mesh.polygons import Mesh

_SHOWN = 30


@dataclass(frozen=True, eq=False)
class Groups:
    """The groups of one dimension: `member[i]` is in the group numbered `number[i]`."""

    noun: str
    member: Array  # sides (-1 for a line that no cell has), or cells
    number: Array
    names: dict[int, str]
    doubt: str

    def numbers_of(self, group: str | int) -> list[int]:
        """The groups with this name, or else with this number."""
        present = np.unique(self.number).tolist()
        named = [number for number in present if self.names.get(number) == group]
        return named or [number for number in present if str(number) == str(group)]

    def listed(self, among: Array | None = None) -> str:
        """The groups, or those that hold any of these members, as messages show them."""
        numbers = np.unique(
            self.number[slice(None) if among is None else np.isin(self.member, among)]
        )
        labels = [
            f'"{self.names[number]}" ({number})' if number in self.names else str(number)
            for number in numbers[:_SHOWN].tolist()
        ]
        more = f" and {len(numbers) - _SHOWN} more" if len(numbers) > _SHOWN else ""
        return (", ".join(labels) or "none") + more


def groups_of(raw: RawMesh, mesh: Mesh) -> tuple[Groups, Groups]:
    """The groups of edges, and those of cells."""

    def key(a: Array, b: Array) -> Array:
        return np.minimum(a, b) * len(raw.points) + np.maximum(a, b)

    def names(dimension: int) -> dict[int, str]:
        return {number: name for (d, number), name in raw.names.items() if d == dimension}

    keys, wanted = key(mesh.vertex, mesh.vertex[mesh.following]), key(*raw.lines.T[:2])
    order = np.argsort(keys)
    side = order[np.minimum(np.searchsorted(keys[order], wanted), len(keys) - 1)]
    return (
        Groups(
            "edges", np.where(keys[side] == wanted, side, -1), raw.lines[:, 2], names(1), raw.doubt
        ),
        Groups("cells", raw.members[:, 0], raw.members[:, 1], names(2), raw.doubt),
    )


def members(wanted: tuple[str | int, ...], groups: Groups, others: Groups) -> Array:
    """The members of the wanted groups. `others`, of the other dimension, are for the message."""
    if wanted and groups.doubt:
        raise FileFault(groups.doubt)
    numbers = []
    for group in wanted:
        found = groups.numbers_of(group)
        if not found:
            label = f'"{group}"' if isinstance(group, str) else str(group)
            raise FileFault(
                f"it has no group {label} of {groups.noun} (groups of {groups.noun}: "
                f"{groups.listed()}; of {others.noun}: {others.listed()}); choose by `group`, "
                "`near` or a shape"
            )
        numbers += found
    return np.unique(groups.member[np.isin(groups.number, numbers)])
