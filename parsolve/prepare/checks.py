"""Checks of a problem's data that need its starting mesh."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, connected_components
from parsolve.errors import InputError
from parsolve.field.sources import PointSources
from parsolve.geometry.curves.arcs import crosses_ray
from parsolve.geometry.curves.quadrature import gauss
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.layout import place
from parsolve.job.formulas.fields import Field
from parsolve.job.problem import Problem
from parsolve.job.settings import Condition
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.vem.batches import cell_rules

_VANISHED = 1e-8  # f counts as zero on the outer curve below this fraction of its largest value
_NEAR = 4  # warn if an edge is this many times as long as its distance from a point source
_UNRESOLVED = 0.05  # warn if two quadrature rules for a source differ by this fraction


def check_closure(problem: Problem, mesh: Mesh) -> None:
    """Raise InputError unless something fixes the potential in every piece of the domain."""
    outer = problem.boundaries[OUTER]
    if outer.condition is Condition.OPEN and OUTER not in mesh.boundary:  # a file's own shield
        if not problem.grounded:
            raise InputError(
                "obstacles: the mesh is closed, so one boundary must have dirichlet data"
            )
        far = problem.far_field
        for key, value in (
            ("applied", far.applied),
            ("charge", far.net_charge),
            ("alpha", far.alpha),
        ):
            if value is not None:
                raise InputError(f"far_field.{key}: has no meaning behind a closed outer boundary")
    # Find the connected pieces of a graph that links each cell to its neighbours, and to the
    # conductors that it touches.
    count = len(mesh)
    twin = mesh.twin
    owner = mesh.owner
    ties = np.array([b.conducts or b.condition is Condition.OPEN for b in problem.boundaries])
    on = np.flatnonzero(np.append(ties, False)[mesh.boundary])
    pairs = (
        np.append(owner[twin >= 0], owner[on]),
        np.append(owner[twin[twin >= 0]], count + mesh.boundary[on]),
    )
    piece = connected_components(count + len(ties), *pairs)
    fixed = [
        count + i for i, b in enumerate(problem.boundaries) if b.condition is Condition.DIRICHLET
    ]
    outermost = np.append(owner[mesh.boundary == OUTER], 0)[:1]
    for cell in np.flatnonzero(~np.isin(piece[:count], piece[fixed or outermost]))[:1]:
        where = place(mesh.points[mesh.sides_of(np.array([cell]))].mean() + mesh.origin)
        raise InputError(
            f"obstacles: insulators cut off the part of the domain around {where}, and no "
            "dirichlet obstacle fixes its potential; fill it with an obstacle, or give it one"
        )


def check_far_field(problem: Problem, mesh: Mesh) -> None:
    """Raise InputError for an applied field that is not harmonic, or charges that do not add up."""
    far = problem.far_field
    if problem.endless and OUTER not in mesh.boundary:
        for key, value in (("applied", far.applied), ("charge", far.net_charge or None)):
            if value is not None:
                raise InputError(
                    f"far_field.{key}: has no meaning, as obstacles enclose the domain"
                )
    if far.applied is not None:
        _check_harmonic(far.applied, mesh)
    insulated = (
        problem.boundaries[OUTER].condition is Condition.NEUMANN or OUTER not in mesh.boundary
    )
    if not problem.grounded and (far.net_charge is not None or insulated):
        _check_net_charge(problem, mesh)


def doubts(problem: Problem, mesh: Mesh, sources: PointSources, adaptive: bool) -> Iterator[str]:
    """Warnings about sources that the mesh cuts off, or is too coarse for."""
    if problem.boundaries[OUTER].condition is Condition.OPEN and OUTER in mesh.boundary:
        yield from _cut_off(problem, mesh)
    if len(sources) and not adaptive:
        yield from _near_walls(mesh, sources)
    yield from _unresolved(problem, mesh, adaptive)


def positive_coefficient(coefficient: Field, points: Array) -> Array:
    values = coefficient.at(points)
    if values.min() <= 0:
        where = place(points.flat[values.argmin()])
        raise InputError(
            f"{coefficient.key}: must be positive, but is {values.min():.4g} at {where}"
        )
    return values


def contrast(problem: Problem, mesh: Mesh) -> float:
    """The ratio of the largest coefficient to the least, which must be positive."""
    values = []
    for region, material in enumerate(problem.materials):
        if material.coefficient.constant is not None:
            values += [
                material.coefficient.constant + s * abs(material.anisotropy) for s in (-1, 1)
            ]
            continue
        for points, _ in _samples(mesh, region, 6):
            samples = positive_coefficient(material.coefficient, points)
            values += [samples.min(), samples.max()]
    return max(values) / min(values)


def point_sources(problem: Problem, mesh: Mesh) -> PointSources:
    """The point sources, with the coefficient of the region in which each lies."""
    at, charge = problem.point_sources
    coefficient = np.empty(len(at))
    if len(at):
        size = core_of(problem.layout)[1] if problem.endless else np.ptp(mesh.points.real)
        step = 1e-9 * size * np.exp(1j * np.arange(7))
        cells, miss = Locator(mesh).find((at[:, None] - mesh.origin + step).ravel())
        regions = np.where(miss == 0, mesh.region[cells], -1).reshape(len(at), -1)
        for i, around in enumerate(regions):
            if around.min() < 0 or around.min() != around.max():
                cause = "outside the mesh" if around.max() < 0 else "on a boundary or an interface"
                raise InputError(f"source.points[{i}]: {place(at[i])} lies {cause}")
            if problem.materials[around[0]].anisotropy:
                raise InputError(
                    f"source.points[{i}]: {place(at[i])} lies in an anisotropic region; "
                    "give the charge to a small floating conductor instead"
                )
            field = problem.materials[around[0]].coefficient
            coefficient[i] = positive_coefficient(field, at[i : i + 1])[0]
    return PointSources(at - mesh.origin, charge, coefficient)


def _samples(mesh: Mesh, region: int, count: int) -> Iterator[tuple[Array, Array]]:
    """Quadrature points in a region, in the user's coordinates, and their weights."""
    for _, points, weights in cell_rules(mesh.select(np.flatnonzero(mesh.region == region)), count):
        yield points, weights


def _boundary_samples(mesh: Mesh, boundary: int, count: int) -> tuple[Array, Array]:
    """Quadrature points on a boundary, in the user's coordinates, and their weights."""
    t, weights = gauss(count)
    points, velocity = mesh.trace(np.flatnonzero(mesh.boundary == boundary), t)
    return points + mesh.origin, np.abs(velocity) * weights


def _check_harmonic(applied: Field, mesh: Mesh) -> None:
    """Test the mean-value property on small discs throughout the inside of the outer curve."""
    outline = _boundary_samples(mesh, OUTER, 6)[0].ravel()
    sides = np.flatnonzero(mesh.boundary == OUTER)
    start, end = (mesh.points[at] + mesh.origin for at in (sides, mesh.following[sides]))
    x, y = (np.linspace(part.min(), part.max(), 33)[1::2] for part in (outline.real, outline.imag))
    centres = (x[:, None] + 1j * y).ravel()
    centres = centres[crosses_ray(start, end, centres[:, None]).sum(axis=1) % 2 == 1]
    # Centre the discs on a grid, which also covers the obstacles, and on the mesh's vertices, which
    # reach into any arm of the domain that is too narrow for the grid.
    inner = mesh.points[~np.isin(mesh.vertex, mesh.vertex[sides])] + mesh.origin
    centres = np.concatenate([centres, inner[:: len(inner) // 100 + 1]])
    radii = 0.7 * np.abs(centres[:, None] - outline).min(axis=1)
    around = np.exp(2j * np.pi * (np.arange(128) + 0.3) / 128)
    points = centres[:, None] + radii[:, None] * np.concatenate([[0], around])
    values = applied.unchecked(points.real, points.imag)
    with np.errstate(invalid="ignore"):
        defect = np.nan_to_num(np.abs(values[:, 1:].mean(axis=1) - values[:, 0]), nan=np.inf)
    finite = values[np.isfinite(values)]
    rounding = 1e-14 * np.abs(finite).max(initial=0)
    spread = np.ptp(finite) if len(finite) else 0.0
    if defect.max() > spread * (1e-10 + 1e-14 * abs(mesh.origin) / radii.max()) + rounding:
        raise InputError(
            f"{applied.key}: is not harmonic within {radii[defect.argmax()]:.3g} of "
            f"{place(centres[defect.argmax()])}; it must be so everywhere inside the outer curve"
        )


def _check_net_charge(problem: Problem, mesh: Mesh) -> None:
    def terms(count: int) -> Array:
        parts = [problem.point_sources[1]]
        for index, boundary in enumerate(problem.boundaries):
            if boundary.condition is Condition.FLOATING:
                parts.append(np.array([boundary.data.constant]))
            elif boundary.condition is Condition.NEUMANN and (
                not boundary.endless or OUTER not in mesh.boundary
            ):
                points, weights = _boundary_samples(mesh, index, 2 * count)
                parts.append(boundary.data.at(points) * weights)
        for region, material in enumerate(problem.materials):
            if material.source.constant != 0:
                parts += [material.source.at(p) * w for p, w in _samples(mesh, region, count)]
        return np.concatenate([part.ravel() for part in parts])

    given = problem.far_field.net_charge or 0.0
    fine = terms(12)
    doubt = 10 * abs(fine.sum() - terms(7).sum()) + 1e-6 * np.abs(fine).sum()
    if abs(given - fine.sum()) > doubt:
        total = fine.sum() if abs(fine.sum()) > doubt else 0.0
        if problem.far_field.net_charge is None:
            raise InputError(
                "outer.neumann: with no Dirichlet data, the flux through the wall and all charges "
                f"and sources must sum to 0, but they sum to {total:.8g}"
            )
        raise InputError(
            f"far_field.charge: is {given:g}, but with no Dirichlet data the net charge is that of "
            f"the obstacles and sources, {total:.8g}; leave it out"
        )


def _near_walls(mesh: Mesh, sources: PointSources) -> Iterator[str]:
    region = mesh.region[mesh.owner]
    walls = np.flatnonzero((mesh.twin < 0) | (region > region[mesh.twin]))
    nearness = sources.nearness(mesh.side_arcs(walls))
    if nearness.max() > _NEAR:
        yield (
            f"source.points: one is {nearness.max():.0f} times nearer to the edge at "
            f"{place(mesh.points[walls[nearness.argmax()]] + mesh.origin)} than that is long "
            "at level 0; the field there needs shorter edges"
        )


def _unresolved(problem: Problem, mesh: Mesh, adaptive: bool) -> Iterator[str]:
    """Warnings for sources that the starting mesh does not resolve.

    With a tolerance, refinement resolves any source that the quadrature points meet. So only one
    that they miss altogether gets a warning.
    """
    for field in dict.fromkeys(m.source for m in problem.materials if m.source.constant is None):
        regions = [i for i, material in enumerate(problem.materials) if material.source == field]
        rough, fine = (
            sum(np.abs(field.at(p) * w).sum() for i in regions for p, w in _samples(mesh, i, count))
            for count in (4, 11)
        )
        unseen = not fine and np.isin(regions, mesh.region).any()
        if unseen or (abs(rough - fine) > _UNRESOLVED * fine and not adaptive):
            found = "is not resolved by" if fine else "is zero wherever it is sampled on"
            yield f"{field.key}: {found} the level-0 mesh; make mesh.size small where it is large"


def _cut_off(problem: Problem, mesh: Mesh) -> Iterator[str]:
    """A warning if f does not vanish on the outer curve, beyond which it is ignored.

    The automatic curve takes no account of f, so in that case f is sampled beyond it too.
    """
    source = problem.materials[0].source
    chosen = problem.chooses_outer_curve
    if source.constant == 0:
        return
    outline = _boundary_samples(mesh, OUTER, 6)[0].ravel()
    middle = outline.mean()
    reach = np.abs(outline - outline.mean()).max()
    beyond = middle + reach * np.geomspace(1, 10, 60)[:, None] * np.exp(
        1j * np.arange(0, 6.28, 0.04)
    )
    largest = max((np.abs(source.at(p)).max() for p, _ in _samples(mesh, 0, 4)), default=0)
    for points, where in ((outline, "on"), (beyond.ravel(), "outside"))[: 1 if chosen else 2]:
        values = np.nan_to_num(np.abs(source.unchecked(points.real, points.imag)))
        if values.max() > _VANISHED * largest:
            yield (
                f"source.f: has not vanished {where} the outer curve (|f| = {values.max():.3g} at "
                f"{place(points[values.argmax()])}); it is taken as zero beyond that curve"
            )
            return
