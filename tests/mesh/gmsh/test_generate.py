import signal

import numpy as np
import pytest
from geometry.sample_layouts import box, joukowski, layout, polygon, star

from parsolve.errors import CaseError, InputError
from parsolve.geometry.arrangement.validity import check_layout
from parsolve.geometry.curves.primitives import circle, ellipse, parametric
from parsolve.geometry.outlines.spline import outline
from parsolve.mesh.corners import corner_vertices
from parsolve.mesh.gmsh import estimate_cells, generate
from parsolve.mesh.measures import areas, centres
from parsolve.mesh.partition import MeshCounts, local_part
from parsolve.mesh.polygons import INTERIOR, OUTER
from parsolve.mesh.refine import grade

KINDS = ("quad", "triangle", "voronoi")
DISK = circle(0, 1)
WIRES = layout([circle(-2, 1), circle(2, 1)])
ANNULUS = layout([DISK], outer=circle(0, 2))
LENS = 2 * np.pi / 3 - np.sqrt(3) / 2  # what two unit disks share, a radius apart

# Each layout, with the areas of its regions.
CASES = {
    "nothing": (layout(), []),
    "narrow gap": (layout([DISK, circle(2.0001 * np.exp(0.3j), 1)]), []),
    "long ellipse": (layout([DISK], outer=ellipse(0, 50, 15)), []),
    "star": (layout([parametric(star)]), []),
    "concave outer": (
        layout([circle(0.5 + 0.5j, 0.2)], outer=polygon(0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j)),
        [],
    ),
    "thin plate": (layout([box(-1, 1, 0, 2e-3)]), []),
    "cusp": (layout([parametric(lambda t: joukowski(t - 1))]), []),
    "spline": (layout([outline(joukowski(np.linspace(0, 2 * np.pi, 50)))]), []),
    "coated wire": (layout([DISK], [circle(0, 1.5)]), [1.25 * np.pi]),
    "microstrip": (layout([box(-1, 1, 1, 1.2), box(-3, 3, -1, 0)], [box(-3, 3, 0, 1)]), [6]),
    "overlaps": (layout([], [DISK, circle(1, 1), circle(1, 1)]), [np.pi - LENS, 0, np.pi]),
    "three on one side": (
        layout([], [box(-3, 3, -3, 0), box(0, 1, -1, 0), box(-0.5, 0.5, 0, 1.5)]),
        [17, 1, 1.5],
    ),
    "cut region": (layout([circle(1j, 1)], [DISK]), [np.pi - LENS]),
    "pinched": (layout([polygon(0, 0.5 + 0.3j, 0.5 - 0.3j)], [box(0, 1, -1, 1)]), [1.85]),
    "shield": (
        layout([], [box(-1, 1, -1, 0), polygon(0, 1 + 0.1j, 0.5j)], box(-1, 1, -1, 1), closed=True),
        [2, 0.25],
    ),
}


def assert_sound(mesh, given):
    """The cells tile the domain, with its curves as their edges."""
    given = given.moved(-mesh.origin)
    boundaries = [part.curve for part in (given.outer, *given.obstacles)]
    centre, found = centres(mesh)
    assert found.all()
    area = boundaries[0].area - sum(curve.area for curve in boundaries[1:])
    assert areas(mesh).sum() == pytest.approx(area, rel=1e-11)
    counts = MeshCounts.of(mesh)
    assert mesh.limits == (counts.vertices, counts.edges, counts.cells)
    assert counts.vertices - counts.edges + counts.cells == 1 - len(given.obstacles)
    assert ((mesh.twin >= 0) == (mesh.boundary == INTERIOR)).all()

    region = np.zeros(len(mesh), int)
    for index, part in enumerate(given.regions):
        region[part.curve.encloses(centre)] = index + 1
    assert (mesh.region == region).all()
    for index, curve in enumerate(boundaries):
        sides = np.flatnonzero(mesh.boundary == index)
        points, velocity = mesh.trace(sides, np.array([-0.999, 0.3, 0.999]))
        assert curve.nearest(points[:, 1])[1].max() < 1e-12 * boundaries[0].size
        assert np.abs(np.angle(velocity[:, 2] / velocity[:, 0])).max() < np.radians(30)
        joints = curve.at(np.union1d(curve.joints, curve.corners))
        assert np.abs(joints[:, None] - mesh.points).min(axis=1).max() < 1e-12 * boundaries[0].size
    assert mesh.arcs.degree <= 16


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", CASES)
def test_cells_tile_each_region_exactly(name, kind):
    given, expected = CASES[name]
    check_layout(given)
    mesh = generate(given, kind, None)
    assert_sound(mesh, given)
    found = np.bincount(mesh.region, areas(mesh), len(expected) + 1)[1:]
    assert found == pytest.approx(expected, rel=1e-12)
    assert 0.5 < estimate_cells(given, kind, None) / len(mesh) < 2
    if kind != "voronoi":
        assert (mesh.counts == (4 if kind == "quad" else 3)).mean() > 0.97


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["cusp", "overlaps"])
def test_the_coarsest_cells_survive_grading_and_refinement(name, kind):
    mesh = generate(CASES[name][0], kind, lambda z: np.full(z.shape, 1e9))
    graded = grade(mesh, corner_vertices(mesh, True), 6)
    fine = local_part(graded.select(np.flatnonzero(graded.curved)), 3, 1, 0, 1)
    assert centres(graded)[1].all()
    assert centres(fine)[1].all()


@pytest.mark.parametrize("seed", range(12))
def test_random_overlapping_shapes_are_meshed(seed):
    rng = np.random.default_rng(seed)

    def shape():
        x, y, a, b = rng.uniform([-1, -1, 0.3, 0.3], 1)
        if rng.random() < 0.5:
            return ellipse(x + 1j * y, a, b, 90 * x)
        # On a grid, boxes often share edges and corners.
        x, y, a, b = np.round(2 * np.array([x, y, a, b])) / 2
        return box(x, x + a, y, y + b)

    given = layout([circle(rng.uniform(-1, 1), 0.23)], [shape() for _ in range(3)])
    check_layout(given)
    assert_sound(generate(given, KINDS[seed % 3], None), given)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e6 + 1e6j)])
def test_the_mesh_is_as_good_at_any_scale_and_place(scale, shift):
    given = layout([circle(shift + x * scale, scale) for x in (-2, 2)])
    mesh = generate(given, "quad", None)
    assert_sound(mesh, given)
    assert mesh.origin == pytest.approx(shift)
    assert len(mesh) == pytest.approx(len(generate(WIRES, "quad", None)), rel=0.1)
    assert 100 < len(mesh) < 400


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_job_gives_the_same_mesh(kind):
    first = generate(WIRES, kind, None)
    generate(ANNULUS, kind, None)
    second = generate(WIRES, kind, None)
    assert np.array_equal(first.points, second.points)
    assert np.array_equal(first.vertex, second.vertex)


def test_edges_follow_a_size_that_exists_only_in_the_domain():
    def size(z):
        r = np.abs(z - 100)
        return np.where((r > 1) & (r < 2), 0.03 + 0.1 * np.abs(z - 100 - 1j), np.nan)

    given = ANNULUS.moved(100)
    mesh = generate(given, "quad", size)
    start = mesh.points
    end = mesh.points[mesh.following]
    ratio = np.abs(end - start) / (0.03 + 0.1 * np.abs((start + end) / 2 + mesh.origin - 100 - 1j))
    assert 0.8 < np.median(ratio) < 1.1
    assert ratio.max() < 1.8
    assert 0.5 < estimate_cells(given, "quad", size) / len(mesh) < 2


def test_a_large_mesh_is_mostly_quadrilaterals_and_gmsh_prints_nothing(capfd):
    mesh = generate(ANNULUS, "quad", lambda z: np.full(z.shape, 0.038))
    assert (mesh.counts == 4).mean() > 0.85
    assert areas(mesh).sum() == pytest.approx(3 * np.pi, rel=1e-12)
    assert capfd.readouterr() == ("", "")


def test_only_curves_near_a_source_get_shorter_edges():
    mesh = generate(layout([DISK], outer=circle(0, 3), sources=[1.02]), "quad", None)
    length = np.abs(mesh.points[mesh.following] - mesh.points)
    assert length[mesh.boundary == 1].min() < 0.01
    assert length[mesh.boundary == OUTER].min() > 0.3


@pytest.mark.parametrize("function", [generate, estimate_cells])
def test_a_size_that_is_not_positive_in_the_domain_is_refused(function):
    with pytest.raises(InputError, match=r"^mesh.size: is -.* at \(-1"):
        function(ANNULUS, "quad", lambda z: z.real + 1.5)


def test_an_absurd_size_is_estimated_without_meshing():
    estimate = estimate_cells(ANNULUS, "quad", lambda z: np.full(z.shape, 1e-9))
    assert 0.5 < estimate / (3 * np.pi * 1e18) < 2


def test_a_gap_that_needs_too_many_edges_fails_with_its_cause(monkeypatch):
    monkeypatch.setattr("parsolve.mesh.gmsh.build.MOST_EDGES", 1000)
    with pytest.raises(CaseError, match="a gap is too narrow"):
        generate(layout([DISK], outer=circle(0, 1.001)), "quad", None)


def test_signal_handlers_still_work_after_meshing():
    caught = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1)
    before = [signal.signal(n, lambda number, _: caught.append(number)) for n in numbers]
    try:
        generate(ANNULUS, "quad", None)
        for number in numbers:
            signal.raise_signal(number)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
    assert caught == list(numbers)


def test_a_callers_gmsh_session_is_left_as_it_was():
    import gmsh

    handler = signal.getsignal(signal.SIGINT)
    gmsh.initialize([], readConfigFiles=False)
    try:
        gmsh.model.add("theirs")
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        assert_sound(generate(ANNULUS, "quad", None), ANNULUS)
        assert gmsh.model.getCurrent() == "theirs"
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 2
    finally:
        gmsh.finalize()
        signal.signal(signal.SIGINT, handler)
