"""What the cells are filled with."""

from collections.abc import Sequence
from dataclasses import replace

from parsolve.field.sources import PointSources
from parsolve.job.settings import Material
from parsolve.records import record


@record
class Medium:
    materials: Sequence[Material]  # for each region, the background first
    sources: PointSources

    @property
    def c0(self) -> float:
        """The background's coefficient."""
        return float(self.materials[0].coefficient.constant or 1)

    @property
    def is_piecewise_constant(self) -> bool:
        return all(m.coefficient.constant and not m.anisotropy for m in self.materials)

    @property
    def vacuum(self) -> "Medium":
        """c = c0 everywhere, with no source."""
        background = self.materials[0]
        background = replace(background, source=replace(background.source, definition=0.0))
        return Medium([background] * len(self.materials), PointSources.none())
