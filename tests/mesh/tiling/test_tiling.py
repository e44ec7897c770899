"""Tiled meshes are sound, follow their curves exactly, and have few cells."""

import re
from contextlib import suppress

import numpy as np
import pytest
from geometry.sample_layouts import box, endless, insulator, joukowski, part, polygon, section, star
from mesh.tiling.tiling_checks import (
    assert_labelled,
    assert_sound,
    boundary_lengths,
    random_section,
    region_areas,
)
from numpy import pi
from support import JOBS

from parsolve.errors import CaseError, InputError
from parsolve.geometry.arrangement import arrangement
from parsolve.geometry.arrangement.validity import check_layout
from parsolve.geometry.curves.primitives import circle, ellipse, parametric
from parsolve.geometry.enclosure import core_of
from parsolve.geometry.outlines.spline import outline
from parsolve.mesh.gmsh import suits_gmsh
from parsolve.mesh.measures import areas, diameters
from parsolve.mesh.polygons import OUTER, STRAIGHT
from parsolve.mesh.tiling import tile_mesh

DISK = circle(0, 1)
SQUARE = box(-2, 2, -2, 2)
GROUND = endless(top=0)
LENS = 2 * pi / 3 - np.sqrt(3) / 2  # what two unit disks share, a radius apart
COAX = section([box(-1, 1, -1, 1)], wall=SQUARE)
MICROSTRIP = section([GROUND, box(-0.15, 0.15, 0.2, 0.235)], [endless(bottom=0, top=0.2)])
CAUSES = "or touches .* part_of|lies inside|lies outside|wholly hidden|no surface"
AIRFOIL = np.loadtxt(JOBS / "naca2412.dat", skiprows=1) @ [1, 1j]

# Each layout, with the areas of the background and the regions, and the boundaries' lengths.
# An endless one has its far wall 10 from the centre of its core.
CASES = {
    "nothing": (section(), [pi], [2 * pi]),
    "coax": (COAX, [12], [16, 8]),
    "quarter": (
        section([DISK, insulator(endless(right=0)), insulator(GROUND)], wall=SQUARE),
        [4 - pi / 4],
        [4, pi / 2, 1, 1],
    ),
    "triax": (
        section([part(circle(0, 3), holes=[circle(0, 2)]), DISK], wall=circle(0, 4)),
        [10 * pi],
        [8 * pi, 10 * pi, 2 * pi],
    ),
    "overlaps": (
        section([], [circle(-0.5, 1), circle(0.5, 1), circle(0.5, 1)], SQUARE),
        [16 - 2 * pi + LENS, pi - LENS, 0, pi],
        [16],
    ),
    "clipped": (section([], [circle(2, 1), GROUND], SQUARE), [8 - pi / 4, pi / 4, 8], [16]),
    "ridge": (section([part(GROUND, pieces=[DISK])]), [200 - pi / 2], [40, 18 + pi]),
    "stripline": (
        section([part(endless(top=-1), pieces=[endless(bottom=1)]), (-2, 2)]),
        [40],
        [4, 40, 8],
    ),
    "coplanar": (
        section(
            [part(endless(-np.inf, -2, 0, 0), pieces=[endless(2, np.inf, 0, 0)]), (-1, 1)], [GROUND]
        ),
        [200, 200],
        [80, 32, 4],
    ),
    "fin on the wall": (section(wall=part(SQUARE, pieces=[(0, 3)])), [16], [20]),
    "closed polyline": (section([(0, 1, 1j, 0)], wall=SQUARE), [16], [16, 4 + np.sqrt(8)]),
    "crossed strips": (section([(-1, 1), insulator((-1j, 1j))], wall=SQUARE), [16], [16, 4, 4]),
    "strip on an insulator": (section([insulator(GROUND), (-1, 1)]), [200], [40, 18, 2]),
    "pinch": (
        section([part(box(-1, 0, -1, 0), pieces=[box(0, 1, 0, 1)])], wall=SQUARE),
        [14],
        [16, 8],
    ),
    "disk in a square": (
        section([insulator(circle(0, 2))], wall=SQUARE),
        [16 - 4 * pi],
        [16, 4 * pi],
    ),
    "cardioid": (
        section([parametric(lambda t: (1 - np.cos(t)) * np.exp(1j * t))], wall=circle(0, 3)),
        [7.5 * pi],
        [6 * pi, 8],
    ),
    "osculating": (
        section([], [circle(1, 1), ellipse(1.75, 0.25, 0.5)], circle(0, 3)),
        [8 * pi, 7 * pi / 8, pi / 8],
        [6 * pi],
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_regions_have_their_areas_and_boundaries_their_lengths(name):
    given, expected_areas, lengths = CASES[name]
    mesh = tile_mesh(given, reach=10)
    assert_sound(mesh)
    assert region_areas(mesh, len(given.regions)) == pytest.approx(expected_areas, rel=1e-12)
    assert boundary_lengths(mesh, len(given.obstacles)) == pytest.approx(lengths, rel=1e-12)


@pytest.mark.parametrize(
    "curve",
    [parametric(star), parametric(joukowski), outline(AIRFOIL), ellipse(0, 2, 1e-3, 25)],
    ids=["star", "cusp", "spline", "needle"],
)
def test_any_curve_is_followed_exactly_and_its_corners_are_vertices(curve):
    mesh = tile_mesh(section([curve], [curve.moved(0.1 + 0.03j)], circle(0, 4)))
    assert_sound(mesh)
    assert areas(mesh).sum() == pytest.approx(16 * pi - curve.area, rel=1e-13)
    points = mesh.trace(np.flatnonzero(mesh.boundary == 1), np.array([-0.7, 0.3]))[0]
    assert curve.nearest(points.ravel())[1].max() < 1e-13
    joints = curve.at(curve.joints if curve.arcs.degree == 3 else curve.corners)
    assert (np.abs(joints[:, None] - mesh.points).min(axis=1) < 1e-14).all()


@pytest.mark.parametrize("seed", range(60))
def test_a_random_layout_fares_alike_when_mirrored_moved_and_scaled(seed):
    lengths = []
    for scale, shift, mirrored in ((1, 0, False), (0.0137, 300 + 70j, True)):
        given = random_section(seed, scale, shift, mirrored)
        half_width = core_of(given)[1]
        try:
            mesh = tile_mesh(given, reach=50 * half_width)
        except InputError as error:
            assert re.search(CAUSES, str(error))
            lengths.append(np.zeros(4))
            continue
        assert_sound(mesh)
        assert_labelled(mesh, given, 1e-7 * scale)
        lengths.append(boundary_lengths(mesh, 3) / half_width)
    assert lengths[0] == pytest.approx(lengths[1], rel=1e-9)


@pytest.mark.parametrize("digits", range(3, 14))
def test_random_layouts_mesh_when_their_shapes_all_but_coincide(digits):
    meshed = 0
    for seed in range(100 * digits, 100 * digits + 8):
        with suppress(InputError):
            assert_sound(tile_mesh(random_section(seed, jitter=10.0**-digits), reach=100))
            meshed += 1
    assert meshed >= 2


def turned(angle, *points):
    return polygon(*(np.exp(1j * angle) * np.array(points)))


WING = parametric(joukowski)
NEAR_CONTACTS = {
    "outside": lambda gap, u: section([], [DISK, circle((1.4 + gap) * u, 0.4)]),
    "inside": lambda gap, u: section([circle((0.6 - gap) * u, 0.4)], [DISK]),
    "line": lambda gap, u: section(
        [circle((1 + gap) * u, 1), insulator(polygon(2j * u, -2j * u, -u))]
    ),
    "ellipse": lambda gap, u: section(
        [ellipse((1 + gap) * u, 1, 0.6, np.angle(u, deg=True))], [circle(-u, 1)]
    ),
    "cusp": lambda gap, u: section([WING], [circle(2 + (0.4 + gap) * np.exp(1j * u.imag), 0.4)]),
    "three": lambda gap, u: section(
        [], [circle((1 + gap) * u, 1), circle(-0.01 * u, 0.01), polygon(2j * u, -2j * u, -u)]
    ),
}


@pytest.mark.parametrize("name", NEAR_CONTACTS)
def test_gaps_and_overlaps_of_any_width_mesh_at_any_angle(name):
    rng = np.random.default_rng(1)
    for width in (0, 1e-12, 1e-10, 1e-9, 2e-9, 5e-9, 1e-7, 1e-5, 1e-3):
        for gap in (width, -width):
            u = np.exp(1j * rng.choice([0, pi / 2, *rng.uniform(0, 7, 3)]))
            given = NEAR_CONTACTS[name](gap, u)
            mesh = tile_mesh(given)
            assert_sound(mesh)
            assert len(mesh) < 1500
            if name != "line":
                area = given.outer.curve.area - sum(o.curve.area for o in given.obstacles)
                assert areas(mesh).sum() == pytest.approx(area, rel=1e-8)


@pytest.mark.parametrize("gap", [1e-10, 0, -1e-10])
def test_a_contact_within_the_tolerance_is_one_vertex(gap):
    u = np.exp(0.7j)
    mesh = tile_mesh(section([], [DISK, circle((2 + gap) * u, 1)]))
    near = np.abs(mesh.points - u) < 1e-2
    assert near.sum() == 4
    assert np.abs(mesh.points[near] - u).max() < 1e-9


@pytest.mark.parametrize("thickness", [1e-2, 1e-5, 1e-8])
def test_a_round_film_takes_four_cells_however_thin(thickness):
    mesh = tile_mesh(section([DISK], [circle(0, 1 + thickness)]))
    assert_sound(mesh)
    assert len(mesh) == 8
    assert region_areas(mesh, 1)[1] == pytest.approx(pi * thickness * (2 + thickness), abs=1e-14)


@pytest.mark.parametrize("angle", [0, 0.4])
@pytest.mark.parametrize("digits", [2, 5, 8])
def test_the_cost_of_a_flat_film_grows_with_the_logarithm_of_its_thinness(digits, angle):
    top = 1j * 10.0**-digits
    mesh = tile_mesh(
        section([turned(angle, 0, -1j, 1 - 1j, 1)], [turned(angle, 0, 1, 1 + top, top)])
    )
    assert_sound(mesh)
    assert len(mesh) < 100 * digits
    assert region_areas(mesh, 1)[1] == pytest.approx(top.imag, abs=1e-15)


def test_tiny_wires_are_round():
    mesh = tile_mesh(section([circle(-5, 1e-8), circle(5, 1e-8)]))
    assert_sound(mesh)
    assert len(mesh) < 500
    assert boundary_lengths(mesh, 2)[1:] == pytest.approx(2e-8 * pi, rel=1e-6)


@pytest.mark.parametrize("reach", [0.2, 1e4, 1e11])
def test_layers_keep_their_exact_heights_out_to_the_far_wall(reach):
    mesh = tile_mesh(MICROSTRIP, reach=reach)
    assert_sound(mesh)
    assert (mesh.arc == STRAIGHT).all()
    assert len(mesh) < 130 + 20 * np.log10(reach)
    assert region_areas(mesh, 1)[1] == pytest.approx(0.4 * reach, rel=1e-13)
    assert (mesh.points[mesh.boundary == 1].imag == 0).all()
    slab = mesh.points[mesh.region[mesh.owner] == 1].imag
    assert (slab.min(), slab.max()) == (0, 0.2)
    far_wall = mesh.points[mesh.boundary == OUTER] - core_of(MICROSTRIP)[0]
    assert np.maximum(np.abs(far_wall.real), far_wall.imag) == pytest.approx(reach, rel=1e-15)


def test_simple_lines_take_four_cells():
    assert tile_mesh(COAX).counts.tolist() == [6] * 4
    assert tile_mesh(section([DISK])).counts.tolist() == [4] * 4


@pytest.mark.parametrize("grading", [1, 1.5, 2])
def test_cells_shrink_towards_corners_but_leave_room_around_them(grading):
    mesh = tile_mesh(MICROSTRIP, reach=100, grading=grading)
    corners = np.array([-0.15, 0.15]) + np.array([[0.2j], [0.235j]])
    for cell in range(len(mesh)):
        points = mesh.select(np.array([cell])).points
        size = max(np.ptp(points.real), np.ptp(points.imag))
        distance = np.abs(points - corners.reshape(-1, 1))
        if distance.min() < 1e-15:
            assert np.sort(distance.ravel())[1] > 0.22 * size
        else:
            assert size <= grading * distance.min() * (1 + 1e-9)


def test_cells_are_short_where_a_source_is_near_a_curve():
    mesh = tile_mesh(section([DISK], sources=[1.001]))
    assert_sound(mesh)
    assert diameters(mesh).min() < 0.003


def test_cells_follow_a_size_that_exists_only_in_the_domain():
    def size(z):
        r = np.abs(z - 100)
        return np.where((r > 1) & (r < 2), 0.05 + 0.2 * np.abs(z - 100 - 1j), np.nan)

    mesh = tile_mesh(section([DISK], wall=circle(0, 2)).moved(100), size)
    assert_sound(mesh)
    wanted = 0.05 + 0.2 * np.abs(mesh.points + mesh.origin - 100 - 1j)
    ratio = np.abs(mesh.points[mesh.following] - mesh.points) / wanted
    assert np.median(ratio) > 0.3
    assert ratio.max() < 1.5


def test_a_size_that_is_not_positive_in_the_domain_is_refused():
    with pytest.raises(InputError, match=r"^mesh.size: is -.* at \(-1"):
        tile_mesh(COAX, lambda z: z.real + 1.5)


@pytest.mark.parametrize("given", [COAX, MICROSTRIP])
def test_an_enormous_mesh_is_refused_with_its_cause(given):
    with pytest.raises(CaseError, match=r"more than 100000 cells, as mesh\.size is too small"):
        tile_mesh(given, lambda z: np.full(z.shape, 1e-3))


def test_the_same_layout_gives_the_same_mesh():
    first = tile_mesh(section([GROUND, circle(2j, 1)], [circle(1j, 1)]))
    second = tile_mesh(section([GROUND, circle(2j, 1)], [circle(1j, 1)]))
    assert np.array_equal(first.points, second.points)
    assert np.array_equal(first.edge, second.edge)


def test_checking_choosing_and_meshing_share_one_arrangement(monkeypatch):
    calls = []
    overlay = arrangement.overlay
    monkeypatch.setattr(arrangement, "overlay", lambda figures: calls.append(1) or overlay(figures))
    given = section([circle(0, 0.3)], [DISK])
    for step in (check_layout, suits_gmsh, tile_mesh):
        step(given)
    assert len(calls) == 1
