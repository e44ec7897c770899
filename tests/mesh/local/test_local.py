"""Local refinement keeps the mesh sound, and corners have the exponents of theory."""

import math

import numpy as np
import pytest

from parsolve.geometry.curves.primitives import circle, polygon
from parsolve.geometry.layout import Layout, Part
from parsolve.mesh.charts import Charts
from parsolve.mesh.corners import Junctions, least_exponent
from parsolve.mesh.local.chords import bisect
from parsolve.mesh.local.curves import follow_curves
from parsolve.mesh.local.editor import Editor
from parsolve.mesh.local.rings import NARROW_RINGS, WIDE_RINGS, add_rings
from parsolve.mesh.measures import areas, diameters
from parsolve.mesh.polygons import INTERIOR
from parsolve.mesh.tiling import tile_mesh
from parsolve.vem.batches import cell_rules

SQUARE = polygon(np.array([0, 1, 1 + 1j, 1j]))
LAYOUT = Layout(
    Part("outer", circle(0, 5)),
    (
        Part("square", SQUARE),
        Part("strip", polyline=(-3 - 2j, -1 - 3j)),
        Part("wire", circle(-2 + 1j, 0.5)),
    ),
    (
        Part("film", circle(-2 + 1j, 0.50001)),
        Part("lens", circle(1 + 1j, 0.6)),
        Part("kiss", circle(2.2 + 1j, 0.6)),
    ),
)


@pytest.fixture(scope="module")
def start():
    return follow_curves(tile_mesh(LAYOUT))


def singular(mesh):
    junctions = Junctions.of(mesh, with_outer=False)
    return junctions.singular([True] * 4, lambda region, _: (1.0 + region, 0 * region))


def assert_same_domain(mesh, start):
    area = areas(mesh)
    twin = mesh.twin
    assert (area > 0).all()
    assert np.bincount(mesh.region, area) == pytest.approx(
        np.bincount(start.region, areas(start)), rel=1e-9
    )
    assert ((twin < 0) == (mesh.boundary != INTERIOR)).all()
    assert (mesh.points[twin[twin >= 0]] == mesh.points[mesh.following[twin >= 0]]).all()


@pytest.mark.parametrize("shape", [NARROW_RINGS, WIDE_RINGS])
@pytest.mark.parametrize("seed", range(4))
def test_rings_and_random_cuts_keep_every_region_whole(start, seed, shape):
    editor = Editor(start)
    rng = np.random.default_rng(seed)
    for _ in range(3):
        add_rings(editor, dict.fromkeys(singular(start).vertex.tolist(), 2), shape)
        for cell in rng.integers(len(editor.loops), size=150).tolist():
            bisect(editor, cell)
    mesh = editor.mesh()
    assert len(mesh) > len(start) + 400
    assert_same_domain(mesh, start)
    for cells, _, weights in cell_rules(mesh, 4):
        assert weights.sum(axis=1) == pytest.approx(areas(mesh)[cells], rel=1e-7, abs=0)


@pytest.mark.parametrize("shape", [NARROW_RINGS, WIDE_RINGS])
def test_rings_shrink_by_their_ratio_and_stop_at_rounding(start, shape):
    corner = int(start.vertex[start.points == 1][0])

    def ringed(count):
        """The size of the cells at the corner, and the editor."""
        editor = Editor(start)
        add_rings(editor, {corner: count}, shape)
        mesh = editor.mesh()
        return diameters(mesh)[mesh.owner[mesh.vertex == corner]].max(), editor

    least, editor = ringed(100)
    assert ringed(12)[0] / ringed(5)[0] == pytest.approx(shape.ratio**7, rel=1e-6)
    assert 1e-13 < least < 2e-12
    assert add_rings(editor, {corner: 1}, shape) == [corner]


def test_only_the_films_cells_have_charts_and_those_straighten_them(start):
    charts = Charts.of(start)
    film = np.flatnonzero(start.region == 1)
    assert (charts.bend[film] != 0).all()
    assert not charts.bend[start.region == 0].any()
    assert charts.centre[film] - 1 / charts.bend[film] == pytest.approx(-2 + 1j, abs=1e-12)


@pytest.mark.parametrize(
    ("sectors", "faces", "exponent"),
    [
        (((1.5 * math.pi, 1),), (True, True), 2 / 3),
        (((2 * math.pi, 1),), (False, False), 1 / 2),
        (((math.pi, 1),), (True, False), 1 / 2),
        (((2 * math.pi, 1),), (True, False), 1 / 4),
        (((math.pi / 2, 1),), (True, True), math.inf),
        (((math.pi, 1), (math.pi, 7)), (None, None), math.inf),
        (((math.pi / 2, 1), (math.pi / 2, 100)) * 2, (None, None), 4 / math.pi * math.atan(0.1)),
        (((math.pi / 2, 4), (1.5 * math.pi, 1)), (None, None), 2 / math.pi * math.acos(0.3)),
    ],
)
def test_the_least_exponent_is_that_of_theory(sectors, faces, exponent):
    assert least_exponent(sectors, *faces) == pytest.approx(exponent, abs=1e-4)


def test_a_meshs_corners_are_found_with_their_exponents(start):
    corners = singular(start)
    at = {
        complex(start.points[start.vertex == v][0]): e
        for v, e in zip(corners.vertex, corners.exponent, strict=True)
    }
    assert [at[z] for z in (0, 1, 1 + 1j, -3 - 2j)] == pytest.approx(
        [2 / 3] * 3 + [1 / 2], abs=1e-4
    )
