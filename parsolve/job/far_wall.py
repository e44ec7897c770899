"""How far out the mesh of an endless geometry ends.

The *reach* is the far wall's distance from the core's centre, over that of the farthest thing of
interest: a finite part, a probe or a profile.
"""

import math

import numpy as np

from parsolve.geometry.enclosure import core_of
from parsolve.geometry.openings import openings_of
from parsolve.job.problem import Problem

FARTHEST = 1e11  # the limit on the wall's distance, over the size of the finite parts
_USUAL_REACH = 1e5  # for a case with a fixed order
_LEAST_REACH = 3
_LEAST_CHANNEL_REACH = 20
# The next two are lengths of a channel, in its widths. In one material a disturbance dies at least
# like exp(-pi x / 2), so it is below rounding in the last cells before a wall at this distance.
_DECAY_LENGTH = 20
# Between insulators, only the flux along the channel holds u. In longer cells than this allows,
# rounding in their matrices would swamp that flux.
_LONGEST_INSULATED = 3e4


def first_reach(problem: Problem, tolerance: float | None) -> float:
    """The reach of a case's first mesh; 0 if its geometry is not endless."""
    if not problem.endless:
        return 0.0
    # A dipole's energy beyond the wall falls with the square of its distance.
    reach = _USUAL_REACH if tolerance is None else math.sqrt(2000 / tolerance)
    if all(boundary.conducts or not boundary.endless for boundary in problem.boundaries):
        return reach
    openings = openings_of(problem.layout)
    insulated = [opening.width for opening in openings if opening.is_insulated]
    if not insulated:
        return reach
    widest = max(opening.width for opening in openings)
    length = min(_LONGEST_INSULATED * min(insulated), _DECAY_LENGTH * _slowing(problem) * widest)
    return min(reach, _LEAST_CHANNEL_REACH + length / _farthest_of_interest(problem))


def wall_distance(problem: Problem, reach: float) -> float:
    """The half-width of the square wall."""
    size = core_of(problem.layout)[1]
    distance = _farthest_of_interest(problem)
    return max(min(reach * distance, FARTHEST * size), _LEAST_REACH * distance)


def _farthest_of_interest(problem: Problem) -> float:
    centre, size = core_of(problem.layout)
    ends = [end for line in problem.outputs.profiles for end in (line.start, line.end)]
    return float(np.abs(np.append(problem.outputs.probes, ends) - centre).max(initial=size))


def _slowing(problem: Problem) -> float:
    """How many times farther a disturbance may last in a channel's layers than in one material.

    That is at most the root of their contrast. It is rounded up to a power of ten, so that a sweep
    over a coefficient keeps its mesh. Data that are given by a formula may lie at any distance.
    """
    data = [boundary.data for boundary in problem.boundaries if boundary.endless]
    data += [field for m in problem.materials for field in (m.coefficient, m.source)]
    if any(field.constant is None for field in data):
        return math.inf
    background, *materials = problem.materials
    pairs = zip(materials, problem.layout.regions, strict=True)
    layers = [background, *(material for material, region in pairs if region.box is not None)]
    values = [
        (layer.coefficient.constant or 0.0) + sign * abs(layer.anisotropy)
        for layer in layers
        for sign in (-1, 1)
    ]
    return 10 ** math.ceil(math.log10(max(values) / min(values)) / 2)
