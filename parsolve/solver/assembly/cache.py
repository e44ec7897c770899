"""A cache of element matrices and sparsity patterns. Reuse changes results only by rounding."""

from collections.abc import Hashable, Iterable

from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.linear.matrices import MatrixPool


class AssemblyCache:
    """Element matrices to copy, and sparse matrices to fill again."""

    def __init__(self) -> None:
        self.matrices = MatrixPool()
        self._key: Hashable = None
        self._blocks: list[ElementBlock] = []

    def keep_elements(self, key: Hashable, blocks: Iterable[ElementBlock]) -> None:
        """Keep those blocks that can be copied. `key` holds all that they depend on but shape."""
        self._key = key
        self._blocks = [b for b in blocks if b.shapes is not None and b.matrix is not None]

    def take_elements(self, key: Hashable) -> list[ElementBlock]:
        """Those that were kept under this key. The cache lets go of all."""
        blocks = self._blocks if key == self._key else []
        self._blocks = []
        return blocks

    def clear(self) -> None:
        """Collective."""
        self._blocks = []
        self.matrices.clear()
