"""Moving a mesh's vertices so that it fits a similar geometry, with the same cells and ids."""

from parsolve.mesh.morphing.distortion import distortion
from parsolve.mesh.morphing.moves import Morph
from parsolve.mesh.morphing.ties import Ties

__all__ = ["Morph", "Ties", "distortion"]
