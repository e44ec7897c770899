"""What one discretisation leaves to the next, which changes no more than its rounding errors."""

from collections.abc import Hashable, Iterable

from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.linear.matrices import MatrixPool


class AssemblyCache:
    def __init__(self) -> None:
        self.matrices = MatrixPool()
        self._kind: Hashable = None
        self._blocks: list[ElementBlock] = []

    def keep_elements(self, kind: Hashable, blocks: Iterable[ElementBlock]) -> None:
        """Keep those blocks that can be copied. `kind` is all that they depend on but shape."""
        self._kind = kind
        self._blocks = [b for b in blocks if b.shapes is not None and b.matrix is not None]

    def take_elements(self, kind: Hashable) -> list[ElementBlock]:
        blocks = self._blocks
        self._blocks = []
        return blocks if kind == self._kind else []

    def clear(self) -> None:
        """Collective."""
        self._blocks = []
        self.matrices.clear()
