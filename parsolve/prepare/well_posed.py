"""Checks that a problem has one solution, which need its starting mesh. Each raises InputError."""

import numpy as np

from parsolve.arrays import Array, connected_components
from parsolve.errors import InputError
from parsolve.geometry.curves.arcs import crosses_ray
from parsolve.geometry.layout import place
from parsolve.job.formulas.fields import Field
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import OUTER, Mesh
from parsolve.prepare.samples import boundary_samples, region_samples

_ON_A_CIRCLE = np.exp(2j * np.pi * (np.arange(128) + 0.3) / 128)  # for a harmonic field's mean


def check_closure(problem: Problem, mesh: Mesh) -> None:
    """Check that something fixes the potential in every piece of the domain."""
    if problem.open and OUTER not in mesh.boundary:
        _check_shielded(problem)
    loose = _loose_cells(problem, mesh)
    if len(loose):
        where = place(mesh.points[mesh.sides_of(loose[:1])].mean() + mesh.origin)
        raise InputError(
            f"obstacles: insulators cut off the part of the domain around {where}, and no "
            "dirichlet obstacle fixes its potential; fill it with an obstacle, or give it one"
        )


def check_far_field(problem: Problem, mesh: Mesh) -> None:
    """Check that the applied field is harmonic, and that the charges add up."""
    far = problem.far_field
    is_enclosed = OUTER not in mesh.boundary  # by obstacles
    if problem.endless and is_enclosed and (far.applied is not None or far.net_charge):
        key = "charge" if far.applied is None else "applied"
        raise InputError(f"far_field.{key}: has no meaning, as obstacles enclose the domain")
    if far.applied is not None:
        _check_harmonic(far.applied, mesh)
    is_net_charge_known = far.net_charge is not None or problem.closed or is_enclosed
    if is_net_charge_known and not problem.level_is_fixed:
        _check_net_charge(problem, mesh)


def _check_shielded(problem: Problem) -> None:
    """For a mesh file whose outermost loop is an obstacle."""
    if not problem.level_is_fixed:
        raise InputError("obstacles: the mesh is closed, so one boundary must have dirichlet data")
    far = problem.far_field
    for key, value in {
        "applied": far.applied,
        "charge": far.net_charge,
        "alpha": far.alpha,
    }.items():
        if value is not None:
            raise InputError(f"far_field.{key}: has no meaning behind a closed outer boundary")


def _loose_cells(problem: Problem, mesh: Mesh) -> Array:
    """The cells that are not connected to whatever fixes the level of u.

    The graph has a vertex for each cell, and then one for each boundary. A cell is joined to its
    neighbours, and to those of its boundaries through which the level passes.
    """
    cells = len(mesh)
    twin = mesh.twin
    owner = mesh.owner
    fixing = [part.index for part in problem.boundaries if part.condition.fixes_level]
    passing = fixing + [part.index for part in problem.boundaries if part.conducts]
    if problem.open:
        passing.append(OUTER)
    inner = twin >= 0
    on_passing = np.isin(mesh.boundary, passing)
    component = connected_components(
        cells + len(problem.boundaries),
        np.append(owner[inner], owner[on_passing]),
        np.append(owner[twin[inner]], cells + mesh.boundary[on_passing]),
    )
    if fixing:
        anchors = cells + np.array(fixing)
    else:  # the solver fixes the level in one piece: the outermost, or else any
        anchors = np.append(owner[mesh.boundary == OUTER], 0)[:1]
    return np.flatnonzero(~np.isin(component[:cells], component[anchors]))


def _check_harmonic(applied: Field, mesh: Mesh) -> None:
    """Test the mean-value property on small discs throughout the inside of the outer curve."""
    outline = boundary_samples(mesh, OUTER, 6)[0].ravel()
    centres = _disc_centres(mesh, outline)
    radii = 0.7 * np.abs(centres[:, None] - outline).min(axis=1)
    values = applied.unchecked_at(centres[:, None] + radii[:, None] * np.append(0, _ON_A_CIRCLE))
    with np.errstate(invalid="ignore"):
        off_mean = np.nan_to_num(np.abs(values[:, 1:].mean(axis=1) - values[:, 0]), nan=np.inf)
    finite = values[np.isfinite(values)]
    rounding = 1e-14 * np.abs(finite).max(initial=0)
    spread = np.ptp(finite) if len(finite) else 0.0
    if off_mean.max() > spread * (1e-10 + 1e-14 * abs(mesh.origin) / radii.max()) + rounding:
        worst = off_mean.argmax()
        raise InputError(
            f"{applied.key}: is not harmonic within {radii[worst]:.3g} of "
            f"{place(centres[worst])}; it must be so everywhere inside the outer curve"
        )


def _disc_centres(mesh: Mesh, outline: Array) -> Array:
    """Points inside the outer curve, in the user's coordinates.

    Some are on a grid, which also covers the obstacles. The others are vertices, which reach into
    any arm of the domain that is too narrow for the grid.
    """
    sides = np.flatnonzero(mesh.boundary == OUTER)
    start = mesh.points[sides] + mesh.origin
    end = mesh.points[mesh.following[sides]] + mesh.origin
    x = np.linspace(outline.real.min(), outline.real.max(), 33)[1::2]
    y = np.linspace(outline.imag.min(), outline.imag.max(), 33)[1::2]
    grid = (x[:, None] + 1j * y).ravel()
    is_inside = crosses_ray(start, end, grid[:, None]).sum(axis=1) % 2 == 1
    vertices = mesh.points[~np.isin(mesh.vertex, mesh.vertex[sides])] + mesh.origin
    return np.concatenate([grid[is_inside], vertices[:: len(vertices) // 100 + 1]])


def _check_net_charge(problem: Problem, mesh: Mesh) -> None:
    """With nothing to take up the difference, the data must sum to the net charge."""
    given = problem.far_field.net_charge
    terms = _charge_terms(problem, mesh, 12)
    total = terms.sum()
    quadrature_error = abs(total - _charge_terms(problem, mesh, 7).sum())
    allowed = 10 * quadrature_error + 1e-6 * np.abs(terms).sum()
    if abs((given or 0.0) - total) <= allowed:
        return
    shown = total if abs(total) > allowed else 0.0
    if given is None:
        raise InputError(
            "outer.neumann: with no Dirichlet data, the flux through the wall and all charges "
            f"and sources must sum to 0, but they sum to {shown:.8g}"
        )
    raise InputError(
        f"far_field.charge: is {given:g}, but with no Dirichlet data the net charge is that of "
        f"the obstacles and sources, {shown:.8g}; leave it out"
    )


def _charge_terms(problem: Problem, mesh: Mesh, count: int) -> Array:
    """All terms of the quadrature, by rules of `count` points, of the charge that the data give."""
    terms = [problem.point_sources[1]]
    for boundary in problem.boundaries:
        condition = boundary.condition
        terms.append(np.array([condition.charge]))
        reaches_far_wall = boundary.endless and OUTER in mesh.boundary
        if condition.flux.constant != 0 and not reaches_far_wall:
            points, weights = boundary_samples(mesh, boundary.index, 2 * count)
            terms.append(condition.flux.at(points) * weights)
    for region, material in enumerate(problem.materials):
        if material.source.constant != 0:
            for points, weights in region_samples(mesh, region, count):
                terms.append(material.source.at(points) * weights)
    return np.concatenate([term.ravel() for term in terms])
