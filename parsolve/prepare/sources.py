"""Sources on a starting mesh: where the point sources lie, and warnings of what it may miss."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.field.sources import PointSources
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import place
from parsolve.job.formulas.fields import Field
from parsolve.job.problem import Problem
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.materials import positive_coefficient
from parsolve.prepare.samples import boundary_samples, region_samples

_VANISHED = 1e-8  # f counts as zero on the outer curve below this fraction of its largest value
_NEAR = 4  # warn if an edge is this many times as long as its distance from a point source
_UNRESOLVED = 0.05  # warn if two quadrature rules for a source differ by this fraction
_NO_REGION = -1


def point_sources(problem: Problem, mesh: Mesh) -> PointSources:
    """The point sources, with the coefficient of the region in which each lies."""
    at, charge = problem.point_sources
    coefficient = np.empty(len(at))
    for i, regions in enumerate(_regions_around(problem, mesh, at)):
        lies = f"source.points[{i}]: {place(at[i])} lies"
        if (regions == _NO_REGION).all():
            raise InputError(f"{lies} outside the mesh")
        if (regions != regions[0]).any():
            raise InputError(f"{lies} on a boundary or an interface")
        material = problem.materials[regions[0]]
        if material.anisotropy:
            raise InputError(
                f"{lies} in an anisotropic region; "
                "give the charge to a small floating conductor instead"
            )
        coefficient[i] = positive_coefficient(material.coefficient, at[i : i + 1])[0]
    return PointSources(at - mesh.origin, charge, coefficient)


def source_warnings(
    problem: Problem, mesh: Mesh, sources: PointSources, adaptive: bool
) -> Iterator[str]:
    """Warnings about sources that the mesh cuts off, or is too coarse for."""
    if problem.open and OUTER in mesh.boundary:
        yield from _cut_off(problem, mesh)
    if len(sources) and not adaptive:
        yield from _too_near_an_edge(mesh, sources)
    yield from _unresolved(problem, mesh, adaptive)


def _regions_around(problem: Problem, mesh: Mesh, points: Array) -> Array:
    """For each point, the regions of a few others on a tiny circle round it."""
    if not len(points):
        return np.empty((0, 1), int)
    size = core_of(problem.layout)[1] if problem.endless else np.ptp(mesh.points.real)
    steps = 1e-9 * size * np.exp(1j * np.arange(7))
    cells, miss = Locator(mesh).find((points[:, None] - mesh.origin + steps).ravel())
    return np.where(miss == 0, mesh.region[cells], _NO_REGION).reshape(len(points), -1)


def _too_near_an_edge(mesh: Mesh, sources: PointSources) -> Iterator[str]:
    region = mesh.region[mesh.owner]
    sides = np.flatnonzero((mesh.twin < 0) | (region > region[mesh.twin]))  # boundaries, interfaces
    nearness = sources.nearness(mesh.side_arcs(sides))
    if nearness.max() > _NEAR:
        yield (
            f"source.points: one is {nearness.max():.0f} times nearer to the edge at "
            f"{place(mesh.points[sides[nearness.argmax()]] + mesh.origin)} than that is long "
            "at level 0; the field there needs shorter edges"
        )


def _unresolved(problem: Problem, mesh: Mesh, adaptive: bool) -> Iterator[str]:
    """Warnings for sources that the starting mesh does not resolve.

    With a tolerance, refinement resolves any source that the quadrature points meet. So only one
    that they miss altogether gets a warning.
    """
    sources = [material.source for material in problem.materials]
    for source in dict.fromkeys(sources):
        if source.constant is not None:
            continue
        regions = [region for region, other in enumerate(sources) if other == source]
        coarse = _integral_of_modulus(source, mesh, regions, 4)
        fine = _integral_of_modulus(source, mesh, regions, 11)
        is_unseen = not fine and np.isin(regions, mesh.region).any()
        if is_unseen or (abs(coarse - fine) > _UNRESOLVED * fine and not adaptive):
            found = "is not resolved by" if fine else "is zero wherever it is sampled on"
            yield f"{source.key}: {found} the level-0 mesh; make mesh.size small where it is large"


def _integral_of_modulus(field: Field, mesh: Mesh, regions: list[int], count: int) -> float:
    rules = (rule for region in regions for rule in region_samples(mesh, region, count))
    return sum(np.abs(field.at(points) * weights).sum() for points, weights in rules)


def _cut_off(problem: Problem, mesh: Mesh) -> Iterator[str]:
    """A warning if f does not vanish on the outer curve, beyond which it is ignored.

    The automatic curve takes no account of f, so in that case f is sampled beyond it too.
    """
    source = problem.materials[0].source
    if source.constant == 0:
        return
    outline = boundary_samples(mesh, OUTER, 6)[0].ravel()
    samples = {"on": outline}
    if not problem.chooses_outer_curve:
        middle = outline.mean()
        radii = np.abs(outline - middle).max() * np.geomspace(1, 10, 60)
        directions = np.exp(1j * np.arange(0, 6.28, 0.04))
        samples["outside"] = middle + np.outer(radii, directions).ravel()
    inside = (np.abs(source.at(points)).max() for points, _ in region_samples(mesh, 0, 4))
    largest = max(inside, default=0)
    for where, points in samples.items():
        values = np.nan_to_num(np.abs(source.unchecked_at(points)))
        if values.max() > _VANISHED * largest:
            yield (
                f"source.f: has not vanished {where} the outer curve (|f| = {values.max():.3g} at "
                f"{place(points[values.argmax()])}); it is taken as zero beyond that curve"
            )
            return
