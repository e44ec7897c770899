"""The vertices at which a solution is singular, and how strongly.

Near a vertex where sectors of constant coefficient meet, solutions have the form r^lambda g(theta).
Across a sector of angle a and coefficient c, the pair (g, c g' / lambda) is multiplied by

    [  cos(lambda a)     sin(lambda a) / c ]
    [ -c sin(lambda a)   cos(lambda a)     ].

The exponents lambda are those for which the product over all sectors meets the conditions on the
first and the last face, or is periodic. A whole number gives a polynomial, and no singularity.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from parsolve.arrays import Array, ragged
from parsolve.geometry.curves.curve import CORNER_ANGLE
from parsolve.mesh.polygons import INTERIOR, OUTER, STRAIGHT, Mesh
from parsolve.records import record

# Regions and points in the mesh's coordinates -> the coefficient and the anisotropy there.
Medium = Callable[[Array, Array], tuple[Array, Array]]

_LEAST_TURN = 1e-4  # a smaller turn is left to ordinary refinement
_TRIALS = np.concatenate([np.geomspace(1e-6, 0.02, 30), np.arange(0.0237, 2.6, 0.01)])
_ENDS = np.array([-1 + 1e-7, 1 - 1e-7])  # just inside, since the speed vanishes at a cusp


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
    """The vertices at which boundaries and interfaces kink, branch or change their kind."""

    mesh: Mesh
    fans: list[list[int]]  # for each, the rows of the arrays below, anticlockwise
    sides: Array  # the side that starts at the vertex, in each cell around it
    closing: Array  # the side that ends there
    heading: Array  # the direction in which `sides` leave
    angle: Array  # the cell's angle at the vertex

    @staticmethod
    def of(mesh: Mesh, with_outer: bool) -> "Junctions":
        """Of a whole mesh. The outer curve counts only `with_outer`, where it is a wall."""
        twin = mesh.twin
        preceding = np.argsort(mesh.following)
        sides = np.flatnonzero(np.isin(mesh.vertex, _junction_vertices(mesh, with_outer)))
        closing = preceding[sides]
        heading = mesh.trace(sides, _ENDS[:1])[1][:, 0]
        back = -mesh.trace(closing, _ENDS[1:])[1][:, 0]
        following = np.where(twin[closing] < 0, -1, np.searchsorted(sides, twin[closing])).tolist()
        fans = []
        seen = set()
        for row in np.argsort(twin[sides] >= 0, kind="stable").tolist():
            fan = []
            while row >= 0 and row not in seen:
                seen.add(row)
                fan.append(row)
                row = following[row]
            fans += [fan] if fan else []
        return Junctions(mesh, fans, sides, closing, heading, _angles(mesh, sides, heading, back))

    @property
    def vertex(self) -> Array:
        return self.mesh.vertex[self.sides[[fan[0] for fan in self.fans]]]

    def singular(self, conducts: Sequence[bool], medium: Medium, forced: bool = False) -> Corners:
        """`conducts` tells, for each boundary, whether u is given on it rather than its flux.

        With whole exponents, u still has a term r^2 log r where a side is curved, or where it is
        `forced` by sources or by data that vary.
        """
        mesh = self.mesh
        sides = self.sides
        bisector = self.heading * np.exp(0.5j * self.angle)
        inside = mesh.points[sides] + 1e-6 * bisector
        c, anisotropy = medium(mesh.region[mesh.owner[sides]], inside)
        # In the coordinates that make a tensor isotropic, a sector has another angle.
        isotropic = np.sqrt(c**2 - np.abs(anisotropy) ** 2)
        stretch = anisotropy / (c + isotropic)
        ends = self.heading, self.heading * np.exp(1j * self.angle)
        first, last = (np.angle(1 - stretch * end.conj() / end) for end in ends)
        sectors = list(zip((self.angle + last - first).tolist(), isotropic.tolist(), strict=True))
        kinds = [*conducts, None]
        opening = mesh.boundary[sides].tolist()
        closing = mesh.boundary[self.closing].tolist()
        exponents = [
            least_exponent(
                _merged([sectors[row] for row in fan]),
                kinds[opening[fan[0]]],
                kinds[closing[fan[-1]]],
            )
            for fan in self.fans
        ]
        curved = (mesh.arc[sides] != STRAIGHT) | (mesh.arc[self.closing] != STRAIGHT)
        for row, fan in enumerate(self.fans):
            if forced or curved[fan].any():
                exponents[row] = min(exponents[row], 2.0)
        rows = np.flatnonzero(np.isfinite(exponents))
        rows = rows[np.argsort(self.vertex[rows])]
        return Corners(self.vertex[rows], np.array(exponents)[rows])

    def reentrant(self) -> Corners:
        """Where a function that is given on all boundaries and interfaces has no bounded gradient.

        That is where one region fills more than a half turn.
        """
        region = self.mesh.region[self.mesh.owner[self.sides]]
        widest = np.zeros(len(self.fans))
        for row, fan in enumerate(self.fans):
            widest[row] = np.bincount(region[fan], self.angle[fan]).max()
        rows = np.flatnonzero(widest > np.pi + _LEAST_TURN)
        rows = rows[np.argsort(self.vertex[rows])]
        return Corners(self.vertex[rows], np.pi / widest[rows])


@lru_cache(maxsize=4096)
def least_exponent(
    sectors: tuple[tuple[float, float], ...],
    first_conducts: bool | None,
    last_conducts: bool | None,
) -> float:
    """The least exponent below 2.6 that is no whole number, or infinity.

    `sectors` are pairs of an angle and a coefficient. With None for the faces they go right round.
    """

    def mismatch(exponent: Array) -> Array:
        a = 1
        b = 0
        c = 0
        d = 1
        for angle, coefficient in sectors:
            cos = np.cos(exponent * angle)
            sin = np.sin(exponent * angle)
            a, c = cos * a + sin * c / coefficient, cos * c - sin * a * coefficient
            b, d = cos * b + sin * d / coefficient, cos * d - sin * b * coefficient
        if first_conducts is None:
            return 2 - np.add(a, d)
        value, flux = (b, d) if first_conducts else (a, c)
        return np.asarray(value if last_conducts else flux)

    # Periodic exponents come in close pairs around the whole numbers, so those are tried too.
    trials = np.union1d(_TRIALS, [1, 2]) if first_conducts is None else _TRIALS
    values = mismatch(trials)
    values[np.abs(values) < 1e-11 * trials**2] = 1e-300 if first_conducts is None else 0
    for at in np.flatnonzero((values[:-1] > 0) != (values[1:] > 0)):
        fine = np.linspace(trials[at], trials[at + 1], 400)
        root = float(fine[np.argmax((mismatch(fine) > 0) != (values[at] > 0))])
        if root < 0.5 or abs(root - round(root)) > 1e-4:
            return root
    return np.inf


def _merged(sectors: list[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Neighbouring sectors of one material as one, rounded so that like corners are found alike."""
    merged = [list(sectors[0])]
    for angle, coefficient in sectors[1:]:
        if coefficient == merged[-1][1]:
            merged[-1][0] += angle
        else:
            merged.append([angle, coefficient])
    return tuple((round(angle, 7), c / merged[0][1]) for angle, c in merged)


def _junction_vertices(mesh: Mesh, with_outer: bool) -> Array:
    """The corners, however slight, and the vertices at which one boundary continues as another."""
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    arriving = np.full(mesh.limits[0], INTERIOR)  # for each vertex, the boundary that ends there
    arriving[mesh.vertex[mesh.following[sides]]] = mesh.boundary[sides]
    starts = mesh.vertex[sides]
    changes = starts[arriving[starts] != mesh.boundary[sides]]
    vertices = np.union1d(corner_vertices(mesh, with_outer, _LEAST_TURN), changes)
    return vertices if with_outer else np.setdiff1d(vertices, mesh.vertex[mesh.boundary == OUTER])


def _angles(mesh: Mesh, sides: Array, heading: Array, back: Array) -> Array:
    """Cells' angles at the starts of these sides, summed round each cell as seen from there.

    The tangents alone cannot tell a cusp of the cell from a slit in it.
    """
    cells = mesh.owner[sides]
    row, step = ragged(mesh.counts[cells])
    first = mesh.offsets[cells][row]
    count = mesh.counts[cells][row]
    others = first + (sides[row] - first + step) % count
    rays = mesh.trace(others, np.array([-1.0, 0.0, 1.0]))[0] - mesh.points[sides][row, None]
    rays[step == 0, 0] = heading
    rays[step == count - 1, 2] = back
    return np.bincount(row, np.angle(rays[:, 1:] * rays[:, :-1].conj()).sum(axis=1), len(sides))
