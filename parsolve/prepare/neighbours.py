"""Taking over a mesh from a neighbouring case of a sweep."""

from functools import cached_property

from parsolve.geometry.arrangement.validity import arranged
from parsolve.mesh.morphing import Morph, Ties, distortion
from parsolve.mesh.morphing.motion import FeatureGraph
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.far_wall import side_channels
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.records import record

# A shorter sweep has little to gain. Its cases start afresh, so that even the digits beyond the
# tolerance do not depend on which rank solves what.
BORROWING_FROM = 10  # cases
_MOST_DISTORTION = 0.7  # a side may double, or turn by 40 degrees
_WALL_SLACK = 2.0  # by what factor a far wall may be nearer or farther than a new one would be


@record
class Template:
    """A starting mesh and a refinement of it, to be morphed onto similar geometries."""

    spec: MeshSpec
    start: Mesh
    refined: Mesh
    far_wall: float
    as_made: Mesh  # the starting mesh before any morph, from which distortion is counted

    @staticmethod
    def of(spec: MeshSpec, start: Mesh, refined: Mesh) -> "Template":
        return Template(spec, start, refined, spec.far_wall, start)

    def morphed(self, spec: MeshSpec) -> tuple[Mesh, Mesh] | None:
        """Both meshes on another problem's geometry; None if they do not suit it."""
        if spec.key == self.spec.key:
            return self.start, self.refined
        if not (_may_morph(spec) and _may_morph(self.spec)) or self._ties is None:
            return None
        if not self.far_wall / _WALL_SLACK <= spec.far_wall <= self.far_wall * _WALL_SLACK:
            return None
        if (morph := Morph.onto(self._ties, self._graph(spec))) is None:
            return None
        start = morph.of(self.start)
        refined = morph.of(self.refined)
        worst = distortion(self.as_made, start)
        if self.refined is not self.start:
            worst = max(worst, distortion(self.refined, refined))
        return (start, refined) if worst <= _MOST_DISTORTION else None

    @cached_property
    def _ties(self) -> Ties | None:
        return Ties.of(self.refined, self._graph(self.spec))

    def _graph(self, spec: MeshSpec) -> FeatureGraph:
        arrangement = arranged(spec.problem.layout)
        return FeatureGraph(*arrangement.with_far_wall(self.far_wall or None), arrangement.origin)


def _may_morph(spec: MeshSpec) -> bool:
    """Whether the mesh is one of tiles that follows nothing but the curves."""
    mesh = spec.problem.mesh
    tiled = spec.adaptive and mesh.file is None and mesh.cells == "quad"
    layout = spec.problem.layout
    follows_more = layout.sources or layout.landmarks or side_channels(spec.problem)
    return tiled and mesh.size is None and not follows_more
