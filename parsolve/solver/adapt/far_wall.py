"""Moving the far wall of an endless geometry: out for its error, or in for rounding."""

import numpy as np

from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.far_wall import FARTHEST
from parsolve.solver.estimates.convergence import ConvergenceCheck

# The wall moves out if its cells hold this share of the tolerance, and this share of the error.
_OF_TOLERANCE = 0.3
_OF_ERROR = 1 / 20
_MARGIN = 10  # its error falls at least like its distance, and it moves this much farther still
_RETREAT = 10  # the factor by which it is brought nearer
_LEAST_AFTER_RETREAT = 100  # it never retreats to a smaller reach


def farther_reach(reach: float, mesh: Mesh, check: ConvergenceCheck) -> float | None:
    """The reach for the next attempt, if only a more distant wall can meet the tolerance."""
    at_wall = float(check.refinement_indicator[np.unique(mesh.owner[mesh.boundary == OUTER])].sum())
    if reach < FARTHEST and at_wall > max(_OF_TOLERANCE, _OF_ERROR * check.refinable):
        return min(_MARGIN * at_wall * reach, FARTHEST)
    return None


def nearer_reach(reach: float) -> float | None:
    """The reach to try when the cells out to the wall have been too long for rounding, if any."""
    return reach / _RETREAT if reach >= _LEAST_AFTER_RETREAT * _RETREAT else None
