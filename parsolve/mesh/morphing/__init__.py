"""Moving a mesh's vertices so that it fits a similar geometry, with the same cells and ids.

1. `ties.py` finds which sides and vertices lie on which of the geometry's feature curves and nodes.
2. `motion.py` finds the affine map that takes each feature curve to its new place.
3. `moves.py` moves the vertices on the curves by those maps, and the others along with them.
4. `distortion.py` measures the change of the cells' shapes, so that a poor morph can be refused.
"""

from parsolve.mesh.morphing.distortion import distortion
from parsolve.mesh.morphing.moves import Morph
from parsolve.mesh.morphing.ties import Ties

__all__ = ["Morph", "Ties", "distortion"]
