"""Refining, grading, partitioning and measuring."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from geometry.sample_layouts import box, layout

from parsolve.errors import CaseError
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.primitives import circle
from parsolve.mesh.corners import Junctions, corner_vertices
from parsolve.mesh.gmsh import generate
from parsolve.mesh.measures import areas, centres, diameters, zero_along
from parsolve.mesh.partition import MeshCounts, in_compact_order, local_part
from parsolve.mesh.polygons import CELL_ARRAYS, INTERIOR, OUTER, SIDE_ARRAYS, Mesh, concatenate
from parsolve.mesh.refine import grade, refine

KINDS = ("quad", "triangle", "voronoi")


@cache
def coarse(kind):
    """A square hole in a coat of radius 1.5, within a circle of radius 2.5."""
    given = layout([box(-0.5, 0.5, -0.5, 0.5)], [circle(0, 1.5)], circle(0, 2.5))
    return in_compact_order(generate(given, kind, None))


def cell(*points):
    count = len(points)
    return Mesh.from_cells(np.array(points, complex), np.array([0, count]), np.arange(count))


def assert_conforming(mesh):
    counts = MeshCounts.of(mesh)
    twin = mesh.twin
    assert counts.vertices - counts.edges + counts.cells == 0
    assert ((twin >= 0) == (mesh.boundary == INTERIOR)).all()
    inner = np.flatnonzero(twin >= 0)
    assert (mesh.vertex[inner] == mesh.vertex[mesh.following[twin[inner]]]).all()
    assert (mesh.points[inner] == mesh.points[mesh.following[twin[inner]]]).all()
    assert np.abs(mesh.points[mesh.boundary == OUTER]) == pytest.approx(2.5, rel=1e-14)
    expected = [4 * np.pi, 2.25 * np.pi - 1]
    assert np.bincount(mesh.region, areas(mesh)) == pytest.approx(expected, rel=1e-13)
    assert centres(mesh)[1].all()


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("level", "split"), [(0, 3), (1, 1), (2, 2)])
def test_refinement_is_conforming_and_has_the_predicted_counts(kind, level, split):
    fine = local_part(coarse(kind), level, split, 0, 1)
    found = MeshCounts.of(fine)
    predicted = MeshCounts.of(coarse(kind)).refined(level, split)
    # A triangle whose outer edge is split has more sides, but the prediction still counts it.
    assert found == (predicted if split == 1 else replace(predicted, triangles=found.triangles))
    assert_conforming(fine)


def test_a_triangle_has_as_many_unknowns_on_its_sides_as_a_lagrange_element():
    counts = MeshCounts.of(cell(0, 1, 1j))
    assert [counts.skeleton(order) for order in (1, 2, 3)] == [3, 6, 9]
    assert [counts.dofs(order) for order in (1, 2, 3)] == [3, 7, 12]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("level", "ranks"), [(0, 3), (2, 2), (2, 7)])
def test_the_parts_of_any_number_of_ranks_are_the_same_mesh(kind, level, ranks):
    whole = local_part(coarse(kind), level, 2, 0, 1)
    parts = [local_part(coarse(kind), level, 2, rank, ranks) for rank in range(ranks)]
    assert np.ptp([len(part) for part in parts]) <= 1
    assert {part.limits for part in parts} == {whole.limits}
    joined = concatenate(parts)
    for name in ("offsets", *CELL_ARRAYS, *SIDE_ARRAYS):
        assert np.array_equal(getattr(joined, name), getattr(whole, name)), name


def test_a_rank_may_own_no_cell():
    parts = [local_part(cell(0, 1, 1j), 1, 1, rank, 6) for rank in range(6)]
    assert sorted(len(part) for part in parts) == [0, 0, 1, 1, 1, 1]


def test_a_run_of_the_compact_order_has_a_short_border():
    mesh = in_compact_order(local_part(coarse("quad"), 2, 1, 0, 1))
    part = mesh.select(np.arange(len(mesh) // 4))
    assert (part.twin < 0).sum() < 8 * np.sqrt(len(part))


@pytest.mark.parametrize("kind", KINDS)
def test_grading_halves_the_cells_at_corners_and_leaves_hanging_nodes(kind):
    mesh = coarse(kind)
    corners = corner_vertices(mesh, with_outer=True)
    tips = np.unique(mesh.points[np.isin(mesh.vertex, corners)])
    assert np.sort(tips.round(12)).tolist() == [-0.5 - 0.5j, -0.5 + 0.5j, 0.5 - 0.5j, 0.5 + 0.5j]

    def width_at_tips(graded):
        return diameters(graded)[graded.owner[np.isin(graded.points, tips)]].max()

    some = grade(mesh, corners, 4)
    more = grade(mesh, corners, 8)
    assert width_at_tips(more) / width_at_tips(some) == pytest.approx(1 / 16, rel=0.1)
    assert len(more) - len(some) <= 4 * 3 * 4 * 6
    assert (more.counts > (3 if kind == "triangle" else 4)).any()
    assert_conforming(more)
    fine = local_part(more, 1, 1, 0, 1)
    assert MeshCounts.of(fine) == MeshCounts.of(more).refined(1)
    assert_conforming(fine)


def test_a_slight_kink_and_a_change_of_boundary_are_junctions_but_no_corners():
    mesh = cell(0, 1 - 1e-3j, 2, 2 + 1j, 1 + 1j, 1j)
    mesh = replace(mesh, boundary=np.array([1, 1, 1, 1, 2, 2]))
    assert corner_vertices(mesh, with_outer=True).tolist() == [0, 2, 3, 5]
    assert corner_vertices(mesh, with_outer=True, least_turn=1e-3).tolist() == [0, 1, 2, 3, 5]
    assert sorted(Junctions.of(mesh, with_outer=True).vertex) == [0, 1, 2, 3, 4, 5]


def test_a_concave_cell_is_measured_and_split_from_its_kernel():
    mesh = cell(0, 10, 10 + 1j, 1 + 1j, 1 + 10j, 10j)
    assert areas(mesh) == pytest.approx([19])
    assert diameters(mesh) == pytest.approx([10 * np.sqrt(2)])
    (centre,), (found,) = centres(mesh)
    assert found and 0 < centre.real < 1 and 0 < centre.imag < 1
    assert (areas(refine(mesh, 6)) > 0).all()


def test_a_cell_that_is_not_star_shaped_is_not_refined():
    with pytest.raises(CaseError, match="not star-shaped"):
        refine(cell(0, 3, 3 + 3j, 2 + 3j, 2 + 1j, 1 + 1j, 1 + 3j, 3j), 8)


def quarter_disk():
    """A cell whose side 1 is exp(i pi (1 + t) / 4)."""
    arc = Arcs.fit(lambda t: np.exp(0.25j * np.pi * (1 + t))[None], 20)
    return cell(0, 1, 1j).bent(np.array([1]), arc)


@pytest.mark.parametrize(
    ("low", "high", "function", "expected"),
    [
        (-1, 1, lambda z, _: z.imag - 0.5, -1 / 3),
        (1, -1, lambda z, _: 0.5 - z.imag, -1 / 3),
        (-1, 1, lambda z, _: np.abs(z - 1) - 1, 1 / 3),
        (-0.5, 0.7, lambda _, velocity: -velocity.real - velocity.imag, 0),
    ],
)
def test_a_zero_along_an_arc_is_found_to_rounding(low, high, function, expected):
    t = zero_along(quarter_disk(), np.array([1]), low, high, function)
    assert t == pytest.approx(expected, abs=1e-14)


def test_a_zero_beyond_the_range_gives_the_end_on_its_side():
    mesh = quarter_disk()
    side = np.array([0])  # from 0 to 1
    assert zero_along(mesh, side, -0.5, 0.5, lambda z, _: z.real - 0.1) == -0.5
    assert zero_along(mesh, side, -0.5, 0.5, lambda z, _: z.real - 0.9) == 0.5
