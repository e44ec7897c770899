"""What can be found wrong with a problem's data once its level-0 mesh is known."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.field.sources import PointSources
from parsolve.geometry.arcs import crosses_ray
from parsolve.geometry.layout import place
from parsolve.geometry.quadrature import gauss
from parsolve.job.fields import Field
from parsolve.job.problem import Problem
from parsolve.mesh.locate import Locator
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.vem.batches import batches, volume_rule

_VANISHED = 1e-8  # a source on the outer curve, over its largest value
_NEAR = 4  # an edge's length over its distance from a point source
_UNRESOLVED = 0.05  # the share by which two quadrature rules differ on a source


def check_data(problem: Problem, mesh: Mesh) -> list[str]:
    """Raise InputError for data that make no problem; return warnings about doubtful ones.

    Data that are not finite raise CaseError.
    """
    is_open = problem.boundaries[OUTER].kind == "open" and bool((mesh.boundary == OUTER).any())
    if not is_open and not problem.grounded:
        raise InputError("obstacles: the mesh is closed, so one boundary must have dirichlet data")
    for key in ("applied", "charge", "alpha"):
        if not is_open and key in problem.tables["far_field"]:
            raise InputError(f"far_field.{key}: has no meaning behind a closed outer boundary")
    contrast(problem, mesh)
    sources = point_sources(problem, mesh)
    if problem.applied is not None:
        _check_harmonic(problem.applied, mesh)
    if not problem.grounded and "charge" in problem.tables["far_field"]:
        _check_net_charge(problem, mesh)
    cut_off = _cut_off(problem, mesh) if is_open else ()
    return [*cut_off, *_unresolved(problem, mesh, sources)]


def positive_coefficient(coefficient: Field, x: Array, y: Array) -> Array:
    values = coefficient(x, y)
    if values.min() <= 0:
        at = values.argmin()
        where = place(complex(x.flat[at], y.flat[at]))
        raise InputError(
            f"{coefficient.key}: must be positive, but is {values.min():.4g} at {where}"
        )
    return values


def contrast(problem: Problem, mesh: Mesh) -> float:
    """The ratio of the largest coefficient to the least, which must be positive."""
    values = []
    for region, material in enumerate(problem.materials):
        if material.coefficient.constant is not None:
            values.append(material.coefficient.constant)
            continue
        for points, _ in _samples(mesh, region, 6):
            samples = positive_coefficient(material.coefficient, points.real, points.imag)
            values += [samples.min(), samples.max()]
    return max(values) / min(values)


def point_sources(problem: Problem, mesh: Mesh) -> PointSources:
    """The point sources, with the coefficient of the region in which each lies."""
    at, charge = problem.point_sources
    coefficient = np.empty(len(at))
    if len(at):
        step = 1e-9 * np.ptp(mesh.points.real) * np.exp(1j * np.arange(7))
        cells, miss = Locator(mesh).find((at[:, None] - mesh.origin + step).ravel())
        regions = np.where(miss == 0, mesh.region[cells], -1).reshape(len(at), -1)
        for i, around in enumerate(regions):
            if around.min() < 0 or around.min() != around.max():
                cause = "outside the mesh" if around.max() < 0 else "on a boundary or an interface"
                raise InputError(f"source.points[{i}]: {place(at[i])} lies {cause}")
            field = problem.materials[around[0]].coefficient
            coefficient[i] = positive_coefficient(field, at.real[i : i + 1], at.imag[i : i + 1])[0]
    return PointSources(at - mesh.origin, charge, coefficient)


def _samples(mesh: Mesh, region: int, count: int) -> Iterator[tuple[Array, Array]]:
    """Quadrature points in a region, in the user's coordinates, and their weights."""
    for batch in batches(mesh.select(np.flatnonzero(mesh.region == region)), count - 1):
        x, y, weights = volume_rule(batch, count)
        yield x + 1j * y + batch.centre[:, None] + mesh.origin, weights


def _rim(mesh: Mesh, boundary: int, count: int) -> tuple[Array, Array]:
    """The same on a boundary."""
    t, weights = gauss(count)
    points, velocity = mesh.trace(np.flatnonzero(mesh.boundary == boundary), t)
    return points + mesh.origin, np.abs(velocity) * weights


def _check_harmonic(applied: Field, mesh: Mesh) -> None:
    """By the mean-value property, on discs all over the inside of the outer curve."""
    rim = _rim(mesh, OUTER, 6)[0].ravel()
    sides = np.flatnonzero(mesh.boundary == OUTER)
    start, end = (mesh.points[at] + mesh.origin for at in (sides, mesh.following[sides]))
    x, y = (np.linspace(part.min(), part.max(), 33)[1::2] for part in (rim.real, rim.imag))
    centres = (x[:, None] + 1j * y).ravel()
    centres = centres[crosses_ray(start, end, centres[:, None]).sum(axis=1) % 2 == 1]
    # The grid covers the obstacles, and the mesh's own points any narrow arm.
    inner = mesh.points[~np.isin(mesh.vertex, mesh.vertex[sides])] + mesh.origin
    centres = np.concatenate([centres, inner[:: len(inner) // 100 + 1]])
    radii = 0.7 * np.abs(centres[:, None] - rim).min(axis=1)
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
            if boundary.kind == "charge":
                parts.append(np.array([boundary.data.constant]))
            elif boundary.kind == "neumann":
                points, weights = _rim(mesh, index, 2 * count)
                parts.append(boundary.data.at(points) * weights)
        for region, material in enumerate(problem.materials):
            if material.source.constant != 0:
                parts += [material.source.at(p) * w for p, w in _samples(mesh, region, count)]
        return np.concatenate([part.ravel() for part in parts])

    given, fine = problem.tables["far_field"]["charge"], terms(12)
    doubt = 10 * abs(fine.sum() - terms(7).sum()) + 1e-6 * np.abs(fine).sum()
    if abs(given - fine.sum()) > doubt:
        total = fine.sum() if abs(fine.sum()) > doubt else 0.0
        raise InputError(
            f"far_field.charge: is {given:g}, but with no Dirichlet data the net charge is that of "
            f"the obstacles and sources, {total:.8g}; leave it out"
        )


def _unresolved(problem: Problem, mesh: Mesh, sources: PointSources) -> Iterator[str]:
    """Sources that the level-0 mesh is too coarse for."""
    if len(sources):
        region = mesh.region[mesh.owner]
        walls = np.flatnonzero((mesh.twin < 0) | (region > region[mesh.twin]))
        nearness = sources.nearness(mesh.side_arcs(walls))
        if nearness.max() > _NEAR:
            yield (
                f"source.points: one is {nearness.max():.0f} times nearer to the edge at "
                f"{place(mesh.points[walls[nearness.argmax()]] + mesh.origin)} than that is long "
                "at level 0; the field there needs shorter edges"
            )
    for field in dict.fromkeys(m.source for m in problem.materials if m.source.constant is None):
        regions = [i for i, material in enumerate(problem.materials) if material.source == field]
        rough, fine = (
            sum(np.abs(field.at(p) * w).sum() for i in regions for p, w in _samples(mesh, i, count))
            for count in (4, 11)
        )
        if abs(rough - fine) > _UNRESOLVED * fine or (
            not fine and np.isin(regions, mesh.region).any()
        ):
            found = "is not resolved by" if fine else "is zero wherever it is sampled on"
            yield f"{field.key}: {found} the level-0 mesh; make mesh.size small where it is large"


def _cut_off(problem: Problem, mesh: Mesh) -> Iterator[str]:
    """A source that goes on at the outer curve, or beyond one that the user has not chosen."""
    source, chosen = problem.materials[0].source, "file" in problem.tables["mesh"]
    chosen |= "shape" in problem.tables["outer"]
    if source.constant == 0:
        return
    rim = _rim(mesh, OUTER, 6)[0].ravel()
    middle, reach = rim.mean(), np.abs(rim - rim.mean()).max()
    beyond = middle + reach * np.geomspace(1, 10, 60)[:, None] * np.exp(
        1j * np.arange(0, 6.28, 0.04)
    )
    largest = max((np.abs(source.at(p)).max() for p, _ in _samples(mesh, 0, 4)), default=0)
    for points, where in ((rim, "on"), (beyond.ravel(), "outside"))[: 1 if chosen else 2]:
        values = np.nan_to_num(np.abs(source.unchecked(points.real, points.imag)))
        if values.max() > _VANISHED * largest:
            yield (
                f"source.f: has not vanished {where} the outer curve (|f| = {values.max():.3g} at "
                f"{place(points[values.argmax()])}); it is taken as zero beyond that curve"
            )
            return
