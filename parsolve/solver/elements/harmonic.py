"""Harmonic cells: those with a constant coefficient or tensor, and a constant source."""

from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, chunks, cross
from parsolve.field.cell_functions import CellKind
from parsolve.harmonic.bases import CellBasis, cell_degree
from parsolve.harmonic.elements import Elements, element_matrices
from parsolve.harmonic.sides import SideRule, offsets_along, side_rule, times
from parsolve.mesh.charts import Charts
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.solver.elements.block import check_sound
from parsolve.solver.elements.medium import Medium
from parsolve.solver.elements.series import Particular, SeriesBlock

_BATCH_VALUES = 60_000  # of the basis: about what a core's cache holds, with their copies
_FEWEST_CELLS = 8


@record
class KnownPart:
    """p, the source's quadratic plus the point sources' logarithms, as the energy needs it.

    For c = 1 and u = h + p, a cell's energy is A(h, h) + 2 `load` . h + `energy`. These mean
    nothing in a cell that holds a point source.
    """

    load: Array  # (cells, nodes)
    energy: Array  # (cells,)


@record
class HarmonicBlock(SeriesBlock):
    basis: CellBasis
    quadratic: Array  # (cells,): a constant source adds this times (Im w)^2 to u
    known: KnownPart | None

    def _completed(self, coefficients: Array) -> Array:
        return np.column_stack([coefficients, self.quadratic])


@record
class _Materials:
    """For each cell, its material in the sheared coordinates that make that isotropic; over c0."""

    shear: Array
    coefficient: Array
    source: Array

    @staticmethod
    def of(medium: Medium, region: Array) -> "_Materials":
        mean = np.array([m.coefficient.constant or np.nan for m in medium.materials])[region]
        anisotropy = np.array([m.anisotropy for m in medium.materials], complex)[region]
        source = np.array([m.source.constant or 0.0 for m in medium.materials])[region]
        coefficient = mean * np.sqrt(1 - np.abs(anisotropy / mean) ** 2)
        shear = anisotropy / (mean + coefficient)
        area_ratio = 1 - np.abs(shear) ** 2
        return _Materials(shear, coefficient / medium.c0, source / area_ratio / medium.c0)


def harmonic_blocks(
    mesh: Mesh, cells: Array, order: int, medium: Medium, charts: Charts | None
) -> Iterator[HarmonicBlock]:
    for curved in (False, True):
        # The point sources' logarithms are no polynomials either.
        rule = side_rule(order, is_polynomial=not (curved or len(medium.sources)))
        for alike, sides in mesh.by_side_count(cells[mesh.curved[cells] == curved]):
            values = 2 * cell_degree(order) * sides.shape[1] * len(rule.t)
            for part in chunks(len(alike), max(_BATCH_VALUES // values, _FEWEST_CELLS)):
                own_charts = charts[alike[part]] if charts and curved else None
                yield _block(mesh, alike[part], sides[part], order, rule, medium, own_charts)


def _block(
    mesh: Mesh,
    cells: Array,
    sides: Array,
    order: int,
    rule: SideRule,
    medium: Medium,
    charts: Charts | None,
) -> HarmonicBlock:
    materials = _Materials.of(medium, mesh.region[cells])
    origin = mesh.points[sides[:, 0]]
    offsets = offsets_along(mesh, sides, rule, origin)
    points = offsets + origin[:, None, None]
    if charts is not None and charts.bend.any():
        offsets = charts.about(origin).offsets(offsets)
        origin = np.where(charts.bend == 0, origin, charts.centre)
    outline = offsets.reshape(len(cells), -1)
    basis = CellBasis.around(origin, outline, materials.shear, cell_degree(order))
    w = basis.coordinate(outline)

    analytic = basis.polynomials(w).reshape(len(cells), -1, *offsets.shape[1:])
    values = np.concatenate([analytic.real, analytic.imag], axis=1)
    # The stream function of Re F is Im F, and that of Im F is -Re F.
    of_real, of_imaginary = np.split(times(values, rule.to_flux), 2, axis=1)
    flux = np.concatenate([of_imaginary, -of_real], axis=1)
    elements = element_matrices(values, flux, rule, coefficient=1.0)
    matrix = elements.matrix
    check_sound(np.isfinite(matrix[:, 0, 0]), origin + mesh.origin)

    c = materials.coefficient
    quadratic = -materials.source * np.abs(basis.scale) ** 2 / (2 * c)
    particular, known = _of_sources(w.reshape(points.shape), points, quadratic, c, medium, elements)
    rows = np.arange(len(cells))
    return HarmonicBlock(
        sides=sides,
        factor=c,
        matrix=matrix,
        load=particular.load(matrix, c) if particular else None,
        cells=cells,
        frames=_frames(basis, outline),
        coefficient=c,
        largest_diagonal=np.einsum("cii->ci", matrix).max(axis=1),
        kind=CellKind.HARMONIC,
        rule=rule,
        basis=basis,
        element=rows,
        row_of_side=np.broadcast_to(rows[:, None], sides.shape),
        projection=elements.projection,
        particular=particular,
        quadratic=quadratic,
        known=known,
    )


def _of_sources(
    w: Array, points: Array, quadratic: Array, c: Array, medium: Medium, elements: Elements
) -> tuple[Particular | None, KnownPart | None]:
    """The particular solution is the quadratic, with the flux that the logarithms leave over."""
    sources = medium.sources
    if not (quadratic.any() or len(sources)):
        return None, None
    rule = elements.rule
    factor = quadratic[:, None, None]
    c = c[:, None, None]
    values = factor * w.imag**2
    flux = -2 * factor * w.imag * rule.flux_of(w.real)  # for c = 1
    left_over = times(sources.excess_stream(points, c * medium.c0), rule.to_flux) / medium.c0
    particular = Particular.of(values, c * flux + left_over, elements)

    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.nan_to_num(sources.value(points), posinf=0, neginf=0)
    logarithms -= logarithms[:, :1, :1].copy()
    at_nodes = particular.values + rule.of_values(logarithms)[0]
    load = (elements.matrix @ at_nodes[..., None])[..., 0] + elements.between_nodes(logarithms)
    # By Green's formula, the quadratic's own energy is 2/3 of its product with its flux.
    of_logarithms = (logarithms + 2 * values) * times(sources.stream(points), rule.to_flux)
    energy = (2 / 3 * values * flux + of_logarithms).sum(axis=(1, 2))
    energy -= 2 * (particular.between_nodes * at_nodes).sum(axis=1)
    return particular, KnownPart(load, energy)


def _frames(basis: CellBasis, outline: Array) -> Array:
    """At the cells' centroids, with the covariances of rectangles of the same lengths and areas."""
    following = np.roll(outline, -1, axis=1)
    areas = cross(outline, following)
    centroid = basis.origin + (areas * (outline + following)).sum(axis=1) / (3 * areas.sum(axis=1))
    size = np.abs(basis.scale)
    axis = basis.scale / size
    along = size * (1 + basis.flattening) / np.sqrt(3)
    across = areas.sum(axis=1) * (1 - np.abs(basis.shear) ** 2) / (24 * along)
    in_x = np.hypot(along * axis.real, across * axis.imag)
    s = in_x / (along * across)
    q = -s * (along**2 - across**2) * axis.real * axis.imag / in_x**2
    return np.column_stack([centroid.real, centroid.imag, 1 / in_x, q, s])
