"""The vertices at which a solution is singular, and how strongly.

Near a vertex where sectors of constant coefficient meet, solutions have the form r^lambda g(theta).
Across a sector of angle a and coefficient c, the pair (g, c g' / lambda) is multiplied by

    [  cos(lambda a)     sin(lambda a) / c ]
    [ -c sin(lambda a)   cos(lambda a)     ].

The exponents lambda are those for which the product over all sectors meets the conditions on the
first and the last face, or is periodic. A whole number gives a polynomial, and no singularity.

A *junction* is a vertex at which the solution may be singular, to judge by the mesh alone. The
cells around it form its *fan*, and each is one sector. `Junctions.singular` then takes the
materials and the conditions into account, and gives the singular junctions as `Corners`.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from parsolve.arrays import Array, ragged
from parsolve.geometry.curves.curve import CORNER_ANGLE
from parsolve.mesh.polygons import INTERIOR, OUTER, STRAIGHT, Mesh
from parsolve.records import record

# Takes regions, and points in the mesh's coordinates. Gives the coefficient and anisotropy there.
MaterialLookup = Callable[[Array, Array], tuple[Array, Array]]
# The angle of a sector, and its coefficient.
Sector = tuple[float, float]
# Whether u is given on a fan's first and last face, rather than its flux. None if it has no faces,
# but goes right round its vertex.
Faces = tuple[bool, bool] | None

_LEAST_TURN = 1e-4  # in radians, at a junction: a smaller turn is left to ordinary refinement
_ENDS = np.array([-1 + 1e-7, 1 - 1e-7])  # just inside a side, since dz/dt vanishes at a cusp
# An exponent is bracketed on this grid, and then read off a finer one within its bracket.
_EXPONENT_GRID = np.concatenate([np.geomspace(1e-6, 0.02, 30), np.arange(0.0237, 2.6, 0.01)])
_POINTS_IN_BRACKET = 400
_WHOLE = 1e-4  # an exponent this near to a positive whole number counts as whole


def corner_vertices(mesh: Mesh, with_outer: bool, least_turn: float = CORNER_ANGLE) -> Array:
    """The sorted ids of the vertices at which a boundary or an interface kinks, branches or ends.

    A kink is a turn by more than `least_turn`, in radians. The mesh is a whole one, and its outer
    curve counts as a boundary only `with_outer`.
    """
    twin = mesh.twin
    region = mesh.region[mesh.owner]
    on_boundary = (twin < 0) & ((mesh.boundary != OUTER) | with_outer)
    on_interface = (twin >= 0) & (region > region[twin])  # one of each edge's two sides
    sides = np.flatnonzero(on_boundary | on_interface)
    velocity = mesh.trace(sides, _ENDS)[1]
    # The unit tangents that lead from the sides' starts into the sides, then those from their ends.
    leaving = (velocity / np.abs(velocity) * [1, -1]).T.ravel()
    vertex = np.concatenate([mesh.vertex[sides], mesh.vertex[mesh.following[sides]]])
    ids, index, count = np.unique(vertex, return_inverse=True, return_counts=True)
    # Where a curve goes straight on, its two tangents cancel. Their sum measures a small turn.
    turn = np.hypot(np.bincount(index, leaving.real), np.bincount(index, leaving.imag))
    return ids[(count != 2) | (turn > least_turn)]


@record
class Corners:
    """Vertices near which the solution behaves like r^exponent."""

    vertex: Array  # global ids, sorted
    exponent: Array

    def __len__(self) -> int:
        return len(self.vertex)

    def __or__(self, other: "Corners") -> "Corners":
        """The corners of either, each with the lesser exponent."""
        vertex, slot = np.unique(np.append(self.vertex, other.vertex), return_inverse=True)
        exponent = np.full(len(vertex), np.inf)
        np.minimum.at(exponent, slot, np.append(self.exponent, other.exponent))
        return Corners(vertex, exponent)

    def without(self, vertices: Array) -> "Corners":
        kept = ~np.isin(self.vertex, vertices)
        return Corners(self.vertex[kept], self.exponent[kept])

    def touched_by(self, mesh: Mesh) -> Array:
        """For each cell, the index of its most singular corner, or -1."""
        index = np.full(len(mesh), -1)
        sides = np.flatnonzero(np.isin(mesh.vertex, self.vertex))
        corner = np.searchsorted(self.vertex, mesh.vertex[sides])
        order = np.argsort(-self.exponent[corner], kind="stable")
        index[mesh.owner[sides[order]]] = corner[order]
        return index


@record
class Junctions:
    """The vertices at which boundaries and interfaces kink, branch or change their kind.

    The arrays have one row for each sector: for each cell's corner at such a vertex.
    """

    mesh: Mesh
    fans: list[list[int]]  # for each junction, the rows of its sectors, anticlockwise
    sides: Array  # the cell's side that starts at the vertex
    closing: Array  # the cell's side that ends there
    heading: Array  # the direction in which `sides` leave the vertex
    angle: Array  # the cell's angle at the vertex

    @staticmethod
    def of(mesh: Mesh, with_outer: bool) -> "Junctions":
        """Those of a whole mesh. Give `with_outer` if the outer curve is a wall, and so counts."""
        return Junctions.at(mesh, _junction_vertices(mesh, with_outer))

    @staticmethod
    def at(mesh: Mesh, vertices: Array) -> "Junctions":
        """The fans around these vertices."""
        preceding = np.argsort(mesh.following)
        sides = np.flatnonzero(np.isin(mesh.vertex, vertices))
        closing = preceding[sides]
        heading = mesh.trace(sides, _ENDS[:1])[1][:, 0]
        back = -mesh.trace(closing, _ENDS[1:])[1][:, 0]
        return Junctions(
            mesh=mesh,
            fans=_fans(mesh, sides, closing),
            sides=sides,
            closing=closing,
            heading=heading,
            angle=_angles(mesh, sides, heading, back),
        )

    @property
    def vertex(self) -> Array:
        """The global id of each junction."""
        return self.mesh.vertex[self.sides[[fan[0] for fan in self.fans]]]

    def singular(
        self, conducts: Sequence[bool], material_at: MaterialLookup, forced: bool = False
    ) -> Corners:
        """The junctions at which u is singular, each with its least exponent.

        `conducts` tells, for each boundary, whether u is given on it rather than its flux. Even
        with whole exponents, u has a term r^2 log r where a side is curved, or where it is `forced`
        by sources or by data that vary.
        """
        mesh = self.mesh
        sectors = self._isotropic_sectors(material_at)
        face_conducts = dict[int, bool | None](enumerate(conducts)) | {INTERIOR: None}
        first_boundary = mesh.boundary[self.sides].tolist()
        last_boundary = mesh.boundary[self.closing].tolist()
        curved = (mesh.arc[self.sides] != STRAIGHT) | (mesh.arc[self.closing] != STRAIGHT)
        exponents = np.empty(len(self.fans))
        for junction, fan in enumerate(self.fans):
            exponent = least_exponent(
                _merged([sectors[row] for row in fan]),
                first_conducts=face_conducts[first_boundary[fan[0]]],
                last_conducts=face_conducts[last_boundary[fan[-1]]],
            )
            has_logarithm = forced or curved[fan].any()
            exponents[junction] = min(exponent, 2.0) if has_logarithm else exponent
        chosen = self._sorted_by_vertex(np.isfinite(exponents))
        return Corners(self.vertex[chosen], exponents[chosen])

    def reentrant(self) -> Corners:
        """The junctions at which one region fills more than a half turn.

        There a harmonic function that is given on all boundaries and interfaces has an unbounded
        gradient.
        """
        region = self.mesh.region[self.mesh.owner[self.sides]]
        widest = np.zeros(len(self.fans))
        for junction, fan in enumerate(self.fans):
            widest[junction] = np.bincount(region[fan], self.angle[fan]).max()
        chosen = self._sorted_by_vertex(widest > np.pi + _LEAST_TURN)
        return Corners(self.vertex[chosen], np.pi / widest[chosen])

    def _isotropic_sectors(self, material_at: MaterialLookup) -> list[Sector]:
        """Each sector's angle and coefficient, in coordinates that make its tensor isotropic."""
        mesh = self.mesh
        bisector = self.heading * np.exp(0.5j * self.angle)
        inside = mesh.points[self.sides] + 1e-6 * bisector
        coefficient, anisotropy = material_at(mesh.region[mesh.owner[self.sides]], inside)
        isotropic = np.sqrt(coefficient**2 - np.abs(anisotropy) ** 2)
        dilatation = anisotropy / (coefficient + isotropic)

        def rotation(direction: Array) -> Array:
            """The angle by which the change of coordinates, z - dilatation conj(z), turns a ray."""
            return np.angle(1 - dilatation * direction.conj() / direction)

        last_heading = self.heading * np.exp(1j * self.angle)
        angle: Array = self.angle + rotation(last_heading) - rotation(self.heading)
        return list(zip(angle.tolist(), isotropic.tolist(), strict=True))

    def _sorted_by_vertex(self, wanted: Array) -> Array:
        """The indices of the wanted junctions, in the order of their ids."""
        chosen = np.flatnonzero(wanted)
        return chosen[np.argsort(self.vertex[chosen])]


@lru_cache(maxsize=4096)
def least_exponent(
    sectors: tuple[Sector, ...], first_conducts: bool | None, last_conducts: bool | None
) -> float:
    """The least exponent below 2.6 that is no whole number, or infinity.

    The flags tell whether u is given on the first and the last face, rather than its flux. They are
    None if the sectors go right round the vertex.
    """
    periodic = first_conducts is None

    def mismatch(exponent: Array) -> Array:
        """How far the product [[a, b], [c, d]] of the sectors' matrices misses the conditions."""
        a = d = 1
        b = c = 0
        for angle, coefficient in sectors:
            cos = np.cos(exponent * angle)
            sin = np.sin(exponent * angle)
            a, c = cos * a + sin * c / coefficient, cos * c - sin * a * coefficient
            b, d = cos * b + sin * d / coefficient, cos * d - sin * b * coefficient
        if periodic:  # 1 is an eigenvalue of the product, whose determinant is 1
            return 2 - np.add(a, d)
        value = b if first_conducts else a
        flux = d if first_conducts else c
        return np.asarray(value if last_conducts else flux)

    # Periodic exponents come in close pairs around the whole numbers, so those join the grid.
    grid = np.union1d(_EXPONENT_GRID, [1, 2]) if periodic else _EXPONENT_GRID
    values = mismatch(grid)
    # Values within rounding of zero get one sign, so that noise makes no change of sign.
    values[np.abs(values) < 1e-11 * grid**2] = 1e-300 if periodic else 0
    for at in np.flatnonzero((values[:-1] > 0) != (values[1:] > 0)):
        fine = np.linspace(grid[at], grid[at + 1], _POINTS_IN_BRACKET)
        has_changed_sign = (mismatch(fine) > 0) != (values[at] > 0)
        exponent = float(fine[np.argmax(has_changed_sign)])
        if exponent < 0.5 or abs(exponent - round(exponent)) > _WHOLE:
            return exponent
    return np.inf


def _merged(sectors: list[Sector]) -> tuple[Sector, ...]:
    """The sectors, with neighbours of one material made into one.

    Angles are rounded and coefficients are scaled, so that like corners share a cached exponent.
    """
    angles: list[float] = []
    coefficients: list[float] = []
    for angle, coefficient in sectors:
        if coefficients and coefficient == coefficients[-1]:
            angles[-1] += angle
        else:
            angles.append(angle)
            coefficients.append(coefficient)
    return tuple(
        (round(angle, 7), coefficient / coefficients[0])
        for angle, coefficient in zip(angles, coefficients, strict=True)
    )


def _junction_vertices(mesh: Mesh, with_outer: bool) -> Array:
    """The corners, however slight, and the vertices at which one boundary continues as another."""
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    arriving = np.full(mesh.limits[0], INTERIOR)  # for each vertex, the boundary that ends there
    arriving[mesh.vertex[mesh.following[sides]]] = mesh.boundary[sides]
    starts = mesh.vertex[sides]
    changes = starts[arriving[starts] != mesh.boundary[sides]]
    vertices = np.union1d(corner_vertices(mesh, with_outer, _LEAST_TURN), changes)
    return vertices if with_outer else np.setdiff1d(vertices, mesh.vertex[mesh.boundary == OUTER])


def _fans(mesh: Mesh, sides: Array, closing: Array) -> list[list[int]]:
    """Group sectors by their vertex, anticlockwise. A fan on a boundary starts at that boundary."""
    twin = mesh.twin
    # The next sector starts with the twin of this one's closing side. At a boundary there is none.
    next_row = np.where(twin[closing] < 0, -1, np.searchsorted(sides, twin[closing])).tolist()
    boundaries_first = np.argsort(twin[sides] >= 0, kind="stable")
    fans = []
    seen = set()
    for row in boundaries_first.tolist():
        fan = []
        while row >= 0 and row not in seen:
            seen.add(row)
            fan.append(row)
            row = next_row[row]
        if fan:
            fans.append(fan)
    return fans


def _angles(mesh: Mesh, sides: Array, heading: Array, back: Array) -> Array:
    """The cells' angles at the starts of these sides, between the tangents `heading` and `back`.

    The tangents alone cannot tell a cusp of the cell (0) from a slit in it (2 pi). So this sums the
    angles under which all the cell's sides are seen from the vertex.
    """
    cells = mesh.owner[sides]
    row, step = ragged(mesh.counts[cells])
    first = mesh.offsets[cells][row]
    count = mesh.counts[cells][row]
    around = first + (sides[row] - first + step) % count
    rays = mesh.trace(around, np.array([-1.0, 0.0, 1.0]))[0] - mesh.points[sides][row, None]
    rays[step == 0, 0] = heading
    rays[step == count - 1, 2] = back
    subtended = np.angle(rays[:, 1:] * rays[:, :-1].conj()).sum(axis=1)
    return np.bincount(row, subtended, len(sides))
