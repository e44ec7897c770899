"""How far out the mesh of an endless geometry ends.

The *reach* is the far wall's distance from the core's centre, over that of the farthest thing of
interest: a finite part, a probe or a profile.

A channel between two insulators must end much nearer than an open half-plane. Only the flux along
it holds u there, and in very long cells rounding would swamp that flux. But a disturbance dies
exponentially along a channel, so a near end is not felt.
"""

import math
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.openings import Opening, openings_of
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import OUTER, Mesh

FARTHEST = 1e11  # the limit on the wall's distance, over the size of the finite parts
_USUAL_REACH = 1e5  # for a case with a fixed order
# A dipole's energy beyond the wall falls with the square of the reach. At first it is left this
# many times smaller than the tolerance.
_ENERGY_MARGIN = 2000
_LEAST_REACH = 3
_LEAST_CHANNEL_REACH = 20
# The next two are lengths of a channel, in its widths. In one material a disturbance dies at least
# like exp(-pi x / 2), and an answer's error at twice that rate. After 20 it is below rounding.
_DECAY_LENGTH = 20
_LONGEST_INSULATED = 3e4  # that rounding allows
# The numbers of points at which a channel's varying data are sampled.
_SAMPLES_ALONG = 200
_SAMPLES_ACROSS = 64


def first_reach(problem: Problem, tolerance: float | None) -> float:
    """The reach of a case's first mesh; 0 if its geometry is not endless."""
    if not problem.endless:
        return 0.0
    reach = _USUAL_REACH if tolerance is None else math.sqrt(_ENERGY_MARGIN / tolerance)
    insulated, is_open = _insulated_channels(problem)
    if is_open or not insulated:
        return reach
    length = max(_settling_length(problem, opening) for opening in openings_of(problem.layout))
    length = min(length, _LONGEST_INSULATED * min(channel.width for channel in insulated))
    return min(reach, _LEAST_CHANNEL_REACH + length / _farthest_of_interest(problem))


def wall_distance(problem: Problem, reach: float) -> float:
    """The half-width of the square wall."""
    size = core_of(problem.layout)[1]
    distance = _farthest_of_interest(problem)
    return max(min(reach * distance, FARTHEST * size), _LEAST_REACH * distance)


def side_channels(problem: Problem) -> list[tuple[Opening, float]]:
    """The insulated channels of a geometry that is open elsewhere, and where each is to end.

    That is a distance from the core's centre.
    """
    insulated, is_open = _insulated_channels(problem)
    if not (insulated and is_open):
        return []
    distance = _farthest_of_interest(problem)
    ends = []
    for channel in insulated:
        length = _LEAST_CHANNEL_REACH * distance + _settling_length(problem, channel)
        longest = _LEAST_REACH * distance + _LONGEST_INSULATED * channel.width
        ends.append((channel, min(length, longest)))
    return ends


def with_side_channels_cut(problem: Problem, mesh: Mesh) -> Mesh:
    """The mesh without the cells beyond their ends. The sides laid bare join the far wall."""
    if not (channels := side_channels(problem)):
        return mesh
    centre = core_of(problem.layout)[0]
    is_beyond = np.zeros(len(mesh), bool)
    points = mesh.points + mesh.origin
    first = mesh.offsets[:-1]
    for channel, end in channels:
        across = channel.transverse_coordinate(np.add.reduceat(points, first) / mesh.counts)
        along = np.minimum.reduceat(((points - centre) / channel.direction).real, first)
        is_beyond |= (channel.low < across) & (across < channel.high) & (along > end)
    is_bare = (mesh.twin >= 0) & is_beyond[mesh.owner[mesh.twin]]
    boundary = np.where(is_bare, OUTER, mesh.boundary).astype(mesh.boundary.dtype)
    return replace(mesh, boundary=boundary).select(np.flatnonzero(~is_beyond)).renumbered()


def _insulated_channels(problem: Problem) -> tuple[list[Opening], bool]:
    """Those channels, and whether some other way to infinity is wider than any channel."""
    if all(boundary.conducts or not boundary.endless for boundary in problem.boundaries):
        return [], True
    openings = openings_of(problem.layout)
    insulated = [opening for opening in openings if opening.is_insulated]
    return insulated, any(math.isinf(opening.width) for opening in openings)


def _farthest_of_interest(problem: Problem) -> float:
    centre, size = core_of(problem.layout)
    ends = [end for line in problem.outputs.profiles for end in (line.start, line.end)]
    return float(np.abs(np.append(problem.outputs.probes, ends) - centre).max(initial=size))


def _settling_length(problem: Problem, channel: Opening) -> float:
    """How far along a channel its data stop changing, and their disturbance has then died away.

    Layers can slow that down by the root of their contrast. This factor is rounded up to a power of
    ten, so that a sweep over a coefficient keeps its mesh.
    """
    along = channel.width * np.geomspace(1, _LONGEST_INSULATED, _SAMPLES_ALONG)
    points = channel.points(core_of(problem.layout)[0], along, _SAMPLES_ACROSS)
    layers = [m for m in problem.materials if m.placement is None or m.placement.endless]
    fields = [field for layer in layers for field in (layer.coefficient, layer.source)]
    fields += [boundary.condition.data for boundary in problem.boundaries if boundary.endless]
    samples: list[Array] = [
        field.unchecked_at(points) for field in fields if field.constant is None
    ]
    changes = [(np.diff(np.nan_to_num(values), axis=0) != 0).any(axis=1) for values in samples]
    last_change = max((along[1:][rows].max(initial=0) for rows in changes), default=0.0)

    coefficients = [
        layer.coefficient.unchecked_at(points[-1]) + sign * abs(layer.anisotropy)
        for layer in layers
        for sign in (-1, 1)
    ]
    # A formula need not make sense outside its own layer.
    valid = [c for c in np.concatenate(coefficients) if 0 < c < math.inf]
    slowing = 10 ** math.ceil(math.log10(max(valid) / min(valid)) / 2)
    return float(3 * last_change + _DECAY_LENGTH * slowing * channel.width)
