"""Restoring the physical groups of a mesh that Gmsh has partitioned.

With Mesh.PartitionCreatePhysicals, and unless Mesh.PartitionOldStyleMsh2 is set, Gmsh replaces
each physical group by one fragment for each partition. Only a fragment's name tells its origin:
"_part{2}_physical{5}_dim{1}" is partition 2's piece of group 5.
"""

import re
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.mesh.files.formats.raw import RawMesh

_FRAGMENT = re.compile(r"_part\{([\d,]+)\}_physical\{-?(\d{1,18})\}_dim\{\d\}")


def with_whole_groups(raw: RawMesh) -> RawMesh:
    """Put the members of each fragment back into the group that it came from."""
    fragments = {
        key: match for key, name in raw.names.items() if (match := _FRAGMENT.fullmatch(name))
    }

    def restored(table: Array, dimension: int) -> Array:
        """`table` has a group's number in its last column."""
        tables = [table]
        for (its_dimension, number), match in fragments.items():
            if its_dimension != dimension:
                continue
            partitions = match[1]
            whole_group = int(match[2])
            # A line in several partitions is the cut between them, and its name gives the group of
            # a surface. Group 0 stands for none.
            if dimension == 1 and ("," in partitions or whole_group == 0):
                continue
            rows = table[table[:, -1] == number]
            rows[:, -1] = whole_group
            tables.append(rows)
        return np.concatenate(tables)

    members = restored(raw.members, 2)
    lines = restored(raw.lines, 1)
    return replace(raw, members=members, lines=lines, fragments=tuple(fragments))


def missing_partitions(present: set[int], declared: int) -> tuple[str, ...]:
    """A warning for one of the files that Mesh.PartitionSplitMeshFiles writes.

    Version 2.2 does not declare the number of partitions, so there `declared` is 0.
    """
    if len(present) != 1 or declared == 1:
        return ()
    return (
        f"it holds only partition {min(present)} of a partitioned mesh; if there are others, save "
        "them in one file, with Mesh.PartitionSplitMeshFiles = 0",
    )
