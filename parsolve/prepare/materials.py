"""The coefficients on a starting mesh: their sign, their contrast, and warnings about them."""

from collections.abc import Iterator

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.layout import place
from parsolve.job.formulas.fields import Field
from parsolve.job.problem import Problem
from parsolve.mesh.polygons import Mesh
from parsolve.prepare.pieces import jump_within
from parsolve.prepare.samples import region_samples

_ABSOLUTE = 1e-7  # a coefficient below this is probably an absolute permittivity in F/m


def positive_coefficient(coefficient: Field, points: Array) -> Array:
    """Its values. Raises InputError if one is not positive."""
    values = coefficient.at(points)
    if values.min() <= 0:
        where = place(points.flat[values.argmin()])
        raise InputError(
            f"{coefficient.key}: must be positive, but is {values.min():.4g} at {where}"
        )
    return values


def contrast_of(problem: Problem, mesh: Mesh) -> float:
    """The ratio of the largest coefficient to the least, which must be positive."""
    values = []
    for region, material in enumerate(problem.materials):
        if (mean := material.coefficient.constant) is not None:
            values += [mean - abs(material.anisotropy), mean + abs(material.anisotropy)]
            continue
        for points, _ in region_samples(mesh, region, 6):
            samples = positive_coefficient(material.coefficient, points)
            values += [samples.min(), samples.max()]
    return max(values) / min(values)


def material_warnings(problem: Problem, mesh: Mesh) -> Iterator[str]:
    for region, material in enumerate(problem.materials):
        coefficient = material.coefficient
        if problem.outputs.reference is not None and (coefficient.constant or 1) < _ABSOLUTE:
            yield (
                f"{coefficient.key}: {coefficient.constant:g} looks like an absolute permittivity; "
                "the line matrices take c as relative to that of a vacuum"
            )
        for field in (coefficient, material.source):
            if field.constant is None and (jump := jump_within(mesh, region, field)) is not None:
                yield (
                    f"{field.key}: has a jump inside the cells, as at {place(jump)}, so the "
                    "error estimates may be too low; give each side of it a region of its own"
                )
