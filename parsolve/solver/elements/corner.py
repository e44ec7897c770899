"""Corner cells, which hold the exact singular functions of their corners."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from parsolve.arrays import Array, chunks
from parsolve.field.cell_functions import CellKind
from parsolve.geometry.curves.arcs import EPSILON
from parsolve.harmonic.bases import SectorBasis, corner_degree
from parsolve.harmonic.elements import element_matrices
from parsolve.harmonic.sides import SideRule, offsets_along, side_rule, times
from parsolve.harmonic.wedges import SingularFunctions, singular_functions
from parsolve.mesh.corner_cells import CornerCell
from parsolve.mesh.corners import Faces
from parsolve.mesh.polygons import Mesh
from parsolve.records import record
from parsolve.solver.elements.block import check_sound
from parsolve.solver.elements.medium import Medium
from parsolve.solver.elements.series import Particular, SeriesBlock
from parsolve.solver.space.space import Space

_AT_ONCE = 24  # corner cells
_FEWEST_FUNCTIONS = 2


@record
class CornerBlock(SeriesBlock):
    """The series is all of u, so the point sources' logarithms are its particular solution."""

    basis: SectorBasis
    functions: list[SingularFunctions]  # for each element
    held: int | None  # the node that lies on a conducting face, if there is one
    ends_with_ray: bool  # whether each element's last side is a ray, of which only the start counts

    def outline(self, mesh: Mesh) -> Array:
        """The rule's points, as offsets from the tips: (elements, sides, points)."""
        tips = self.basis.origin[self.row_of_side[:, 0]]
        return _outline(mesh, self.sides, self.rule, tips, self.ends_with_ray)

    def sampled(self, mesh: Mesh) -> tuple[Array, Array, Array]:
        """log w at the rule's points: (elements, sides, 1, points); and the singular functions'
        exponents and amplitudes on each side: (elements, sides, functions, 1).
        """
        w = self.outline(mesh) / self.basis.scale[self.row_of_side, None]
        used = self.row_of_side, slice(1, 1 + len(self.functions[0].exponents)), None
        return np.log(w)[:, :, None], self.basis.exponents[used], self.basis.amplitudes[used]

    def load_of(self, flux: Array) -> Array:
        """That of a weighted flux: (..., sides, points), with what leaves through a conductor."""
        load = self.rule.of_flux(flux)[0]
        load[..., self.held or 0] -= load.sum(axis=-1)
        return load

    def _completed(self, coefficients: Array) -> Array:
        unused = self.basis.exponents.shape[1] - coefficients.shape[1]
        return np.pad(coefficients, ((0, 0), (0, unused)))


def corner_blocks(space: Space, medium: Medium) -> Iterator[CornerBlock]:
    degree = corner_degree(space.order)
    alike: dict[tuple[int, int, Faces], list[CornerCell]] = defaultdict(list)
    for cell in space.corner_cells:
        # About as many functions as have an exponent of at most the degree; and an even number,
        # since within the domain they come in pairs.
        count = max(2 * round(degree * cell.angles.sum() / (2 * np.pi)), _FEWEST_FUNCTIONS)
        faces = None
        if cell.boundaries is not None:
            first, last = (space.conditions[index].conducts() for index in cell.boundaries)
            faces = first, last
        alike[len(cell.sides), count, faces].append(cell)
    for (_, count, faces), cells in alike.items():
        for part in chunks(len(cells), _AT_ONCE):
            yield _block(space, cells[part], count, faces, medium)


def _block(
    space: Space, corners: list[CornerCell], count: int, faces: Faces, medium: Medium
) -> CornerBlock:
    mesh = space.mesh
    order = space.order
    rule = side_rule(order, is_polynomial=False)
    sides = np.array([corner.sides for corner in corners])
    tips = np.array([corner.tip for corner in corners])
    cells = np.concatenate([corner.cells for corner in corners])
    element = np.repeat(np.arange(len(corners)), [len(corner.cells) for corner in corners])
    row_of_side = np.array([corner.sector for corner in corners])
    row_of_side += np.searchsorted(element, np.arange(len(corners)))[:, None]
    of_region = np.array([m.coefficient.constant or np.nan for m in medium.materials]) / medium.c0
    c = of_region[mesh.region[cells]]

    offsets = _outline(mesh, sides, rule, tips, ends_with_ray=faces is not None)
    distances = np.abs(offsets).reshape(len(corners), -1)
    clearance = distances.min(axis=1)
    functions = [
        _functions(corner, of_region[mesh.region[corner.cells]], faces, count, least)
        for corner, least in zip(corners, clearance, strict=True)
    ]
    basis = _basis(corners, functions, distances.max(axis=1), order)
    analytic = _sampled(basis, row_of_side, offsets, count).swapaxes(1, 2)
    of_side = c[row_of_side]
    flux = times((analytic.imag - analytic.imag[..., :1]) * of_side[:, None, :, None], rule.to_flux)

    at_nodes = np.repeat(of_side[..., None], order, axis=2)
    at_nodes[:, 1:, 0] = np.maximum(of_side[:, 1:], of_side[:, :-1])
    held = None
    if faces is not None:
        at_nodes[:, -1, 1:] = 0
        held = 0 if faces[0] else (sides.shape[1] - 1) * order if faces[1] else None
    at_nodes = at_nodes.reshape(len(corners), -1)
    elements = element_matrices(analytic.real.copy(), flux, rule, at_nodes, held)
    matrix = elements.matrix
    check_sound(np.isfinite(matrix[:, 0, 0]), tips + mesh.origin)

    particular = None
    if len(sources := medium.sources):
        points = offsets + tips[:, None, None]
        left_over = times(sources.excess_stream(points, 0.0), rule.to_flux) / medium.c0
        particular = Particular.of(-sources.value(points), left_over, elements)
    ones = np.ones(len(corners))
    diagonal = np.einsum("cii->ci", matrix) / np.where(at_nodes > 0, at_nodes, 1)
    return CornerBlock(
        sides=sides,
        factor=ones,
        matrix=matrix,
        load=particular.load(matrix, ones) if particular else None,
        cells=cells,
        frames=_frames(basis, clearance[element]),
        coefficient=c,
        largest_diagonal=diagonal.max(axis=1)[element],
        kind=CellKind.SECTOR,
        rule=rule,
        basis=basis,
        element=element,
        row_of_side=row_of_side,
        projection=elements.projection,
        particular=particular,
        functions=functions,
        held=held,
        ends_with_ray=faces is not None,
    )


def _outline(mesh: Mesh, sides: Array, rule: SideRule, tips: Array, ends_with_ray: bool) -> Array:
    """Offsets from the tips. A last ray is shrunk to its start, so that it adds nothing."""
    offsets = offsets_along(mesh, sides, rule, tips)
    if ends_with_ray:
        offsets[:, -1] = offsets[:, -1, :1]
    return offsets


def _sampled(basis: SectorBasis, row_of_side: Array, offsets: Array, count: int) -> Array:
    by_side = basis[row_of_side.ravel()]
    analytic = by_side.analytic(offsets.reshape(row_of_side.size, -1), slice(1, count + 1))
    return analytic.reshape(*row_of_side.shape, count, -1)


def _functions(
    corner: CornerCell, c: Array, faces: Faces, count: int, clearance: float
) -> SingularFunctions:
    """Those of one corner cell, whose sectors have these coefficients.

    Its angles are rounded within the error that its coordinates give them. So like corners find
    their functions in a cache.
    """
    step = math.pi * 2 ** math.ceil(math.log2(EPSILON * (1 + abs(corner.tip) / clearance)))
    angles = np.round(corner.angles / step) * step
    return singular_functions(
        tuple(zip(angles.tolist(), (c / c[0]).tolist(), strict=True)), faces, count
    )


def _basis(
    corners: list[CornerCell], functions: list[SingularFunctions], radius: Array, order: int
) -> SectorBasis:
    """It has room for the functions of a full turn, so that all corners can be stored together."""
    counts = [len(corner.cells) for corner in corners]
    exponents = np.zeros((sum(counts), 1 + 2 * corner_degree(order)))
    amplitudes = np.zeros(exponents.shape, complex)
    used = slice(1, 1 + len(functions[0].exponents))
    exponents[:, used] = np.repeat([own.exponents for own in functions], counts, axis=0)
    amplitudes[:, 0] = 1
    amplitudes[:, used] = np.concatenate([own.amplitudes for own in functions])
    bisectors = np.concatenate([np.cumsum(corner.angles) - corner.angles / 2 for corner in corners])
    first_rays = np.repeat(radius * [corner.heading for corner in corners], counts)
    return SectorBasis(
        origin=np.repeat([corner.tip for corner in corners], counts),
        scale=first_rays * np.exp(1j * bisectors),
        exponents=exponents,
        amplitudes=amplitudes,
    )


def _frames(basis: SectorBasis, clearance: Array) -> Array:
    """Round ones, about a point of each sector's bisector. No side is nearer than `clearance`."""
    radius = np.abs(basis.scale)
    centre = basis.origin + basis.scale / radius * clearance / 2
    inverse_deviation = 3 / radius
    return np.column_stack(
        [centre.real, centre.imag, inverse_deviation, 0 * radius, inverse_deviation]
    )
