import numpy as np
import pytest
from mesh.files.importing import import_mesh
from support import JOBS, PUBLIC

from parsolve.errors import InputError
from parsolve.geometry.curves.primitives import circle, parametric, polygon
from parsolve.geometry.layout import Layout, Part
from parsolve.geometry.outlines.spline import outline
from parsolve.mesh.measures import areas
from parsolve.mesh.partition import local_part
from parsolve.mesh.polygons import INTERIOR, OUTER, STRAIGHT

SQUARE = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
FREE = Part("outer")
HOLE = Part("obstacles.hole", near=0j)
CORE, SHIELD = (Part(f"obstacles.{name}", groups=(name,)) for name in ("core", "shield"))


def write(folder, points, cells, lines=(), digits=17, z=0):
    """A legacy VTK file. Cells are in the group of their index, lines in group 1."""
    rows = [*lines, *cells]
    path = folder / "mesh.vtk"
    path.write_text(
        f"# vtk DataFile Version 2.0\ntest\nASCII\nDATASET UNSTRUCTURED_GRID\n"
        f"POINTS {len(points)} double\n"
        + "".join(f"{p.real:.{digits}g} {p.imag:.{digits}g} {z * p.real}\n" for p in points)
        + f"CELLS {len(rows)} {sum(len(row) + 1 for row in rows)}\n"
        + "".join(f"{len(row)} {' '.join(map(str, row))}\n" for row in rows)
        + f"CELL_TYPES {len(rows)}\n{'3 ' * len(lines)}{'7 ' * len(cells)}\n"
        + f"CELL_DATA {len(rows)}\nSCALARS group int 1\nLOOKUP_TABLE default\n"
        + " ".join(map(str, [1] * len(lines) + list(range(len(cells)))))
    )
    return path


def rings(radii, count=10):
    """Quadrilaterals between circles, every other one clockwise."""
    points = np.outer(radii, np.exp(2j * np.pi * (np.arange(count) + 0.3) / count)).ravel()
    index = np.arange(len(points)).reshape(-1, count)
    ahead = np.roll(index, -1, axis=1)
    cells = np.stack([index[:-1], index[1:], ahead[1:], ahead[:-1]], axis=2).reshape(-1, 4)
    cells[::2] = cells[::2, ::-1]
    return points, cells


def region_areas(mesh):
    return np.bincount(mesh.region, areas(mesh))


@pytest.mark.parametrize(
    ("scale", "centre", "digits"),
    [(1, 0, 17), (1, 0, 6), (1e-6, 0, 6), (1e6, 0, 17), (1, 1e6 + 2e6j, 17), (1, 50, 6)],
)
def test_bent_meshes_have_exact_areas_at_any_scale_place_and_precision(
    tmp_path, scale, centre, digits
):
    points, cells = rings([1, 1.5, 2, 3])
    path = write(tmp_path, np.append(points * scale + centre, 1e9), cells, digits=digits)
    hole, a, b, outer = (Part("part", circle(centre, scale * r)) for r in (1, 2, 1.5, 3))
    mesh = import_mesh(path, Layout(outer, (hole,), (a, b)))
    for each in (mesh, local_part(mesh, 1, 1, 0, 1)):
        assert region_areas(each) / (np.pi * scale**2) == pytest.approx([5, 1.75, 1.25], rel=1e-13)
    assert mesh.limits == (40, 70, 30)
    assert (mesh.origin != 0) == (centre != 0)
    assert np.array_equal(mesh.boundary == INTERIOR, mesh.twin >= 0)
    assert np.abs(mesh.points[mesh.boundary == 1] + (mesh.origin - centre)) == pytest.approx(scale)


def test_the_shipped_meshes_have_their_areas():
    layout = Layout(Part("outer", circle(0, 2)), (Part("disk", circle(0, 1)),))
    assert areas(import_mesh(JOBS / "annulus80.msh", layout)).sum() == pytest.approx(3 * np.pi)
    layout = Layout(Part("outer", polygon(2 * SQUARE)), (Part("hole", polygon(SQUARE / 2)),))
    mesh = import_mesh(JOBS / "polygons.vtk", layout)
    assert areas(local_part(mesh, 1, 1, 0, 1)).sum() == pytest.approx(15, rel=1e-14)
    assert not mesh.curved.any()


def test_a_shield_leaves_no_outer_boundary_and_straight_edges_stay_straight():
    filling = Part("regions.dielectric", groups=("dielectric",))
    mesh = import_mesh(JOBS / "coax.msh", Layout(FREE, (CORE, SHIELD), (filling,)))
    assert np.bincount(mesh.boundary[mesh.boundary >= 0]).tolist() == [0, 12, 18]
    assert np.array_equal(mesh.arc == STRAIGHT, mesh.boundary == INTERIOR)
    assert region_areas(mesh) == pytest.approx([0, 5.25 * np.pi], rel=1e-4)


def test_shapes_replace_a_files_own_curves():
    core = Part("core", circle(0, 1), groups=("1",))
    mesh = import_mesh(JOBS / "coax.msh", Layout(FREE, (core,), (Part("all", circle(0, 2.5)),)))
    assert region_areas(mesh) == pytest.approx([0, 5.25 * np.pi], rel=1e-14)
    assert len(mesh.arcs) == 30


def test_edges_bend_to_splines_and_formulas(tmp_path):
    points, cells = rings([1, 2], 20)
    spline = outline(points[:20])
    oval = parametric(lambda t: 2 * np.exp(1j * (t + np.sin(t) / 2)))
    layout = Layout(Part("outer", oval), (Part("hole", spline),))
    mesh = import_mesh(write(tmp_path, points, cells), layout)
    assert areas(mesh).sum() == pytest.approx(4 * np.pi - spline.area, rel=1e-13)


def test_the_later_region_holds_and_hides_the_earlier_ones_shape(tmp_path):
    path = write(tmp_path, *rings([1, 2, 3]))
    regions = (Part("a", circle(0, 1.4)), Part("b", circle(0, 2)), Part("c", near=2.5 + 0j))
    mesh = import_mesh(path, Layout(FREE, (HOLE,), regions))
    assert np.bincount(mesh.region).tolist() == [9, 0, 10, 1]


def test_an_obstacle_may_take_part_of_a_closed_wall_but_not_of_an_open_one(tmp_path):
    path = write(tmp_path, SQUARE, [range(4)], [(1, 0)])
    plate = (Part("obstacles.plate", groups=(1,)),)
    mesh = import_mesh(path, Layout(FREE, plate, closed=True))
    assert mesh.boundary.tolist() == [1, OUTER, OUTER, OUTER]
    with pytest.raises(InputError, match="3 edges unclaimed"):
        import_mesh(path, Layout(FREE, plate))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (Layout(FREE), r'mesh.file: .*nothing claims.*\n.*hole, 12 edges.*"core" \(1\)'),
        (Layout(FREE, (Part("a", groups=("wire",)),)), r'a: .*no group "wire".*"shield" \(2\)'),
        (Layout(FREE, (CORE,), (Part("a", groups=(9,)),)), 'a: .*no group 9 .*"dielectric"'),
        (Layout(FREE, (CORE, HOLE)), "obstacles.hole: .*obstacles.core claims the edge"),
        (Layout(FREE, (CORE, SHIELD), closed=True), "outer: .*obstacles.shield claims"),
        (Layout(Part("outer", near=0j)), "outer: .*whole outermost loop"),
        (Layout(FREE, (Part("a", circle(0, 1.001)),)), "a: .*does not follow.*0.001 off"),
        (Layout(FREE, (Part("a", circle(0, 2.5), ("core",)),)), "a: .*does not follow"),
        (Layout(FREE, (CORE,), (Part("a", circle(0, 1.7)),)), "a: .*cuts through the cell"),
        (Layout(FREE, (CORE,), (Part("a", circle(9, 1)),)), "a: .*no cell lies inside"),
    ],
)
def test_claims_that_do_not_fit_the_file_are_refused(layout, message):
    with pytest.raises(InputError, match=f"^{message}") as error:
        import_mesh(JOBS / "coax.msh", layout)
    assert "coax.msh" in str(error.value)


FAN = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]]


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        ([*SQUARE, 1.5], FAN, r"cell at \(1.1666667, 0\) is inverted"),
        ([*SQUARE, 1], FAN, r"cell at \(1, 0\) is .*empty"),
        ([*SQUARE, 1 + 1j], FAN, r"two corners at \(1, 1\)"),
        ([0, 3, 1j, 1 + 1j], [range(4)], "sides cross"),
        ([*SQUARE, 0], [[0, 1, 2], [2, 3, 4], [3, 0, 4]], r"node at \(0, 0\) lies on the edge"),
        ([*SQUARE, 1 + 1j], [[0, 1, 2], [2, 3, 4]], r"two nodes lie at \(1, 1\)"),
        ([*SQUARE, *(SQUARE + 0.5 + 0.5j)], [range(4), range(4, 8)], "cells overlap"),
        ([*SQUARE, *(SQUARE / 2)], [range(4), range(4, 8)], "not connected"),
        ([*SQUARE, *(SQUARE + 5)], [range(4), range(4, 8)], "not connected"),
        ([*SQUARE, 0], FAN[::2], r"touches itself at \(0, 0\)"),
        ([*SQUARE, 2j], [[0, 1, 2], [0, 1, 3], [0, 1, 4]], "more than two"),
        ([0, 1, np.nan], [range(3)], "not finite"),
        ([0, 1, 1j], [[0, 1, 3]], "does not have"),
    ],
)
def test_unsound_meshes_are_refused_with_the_place(tmp_path, points, cells, message):
    with pytest.raises(InputError, match=f"^mesh.file: .*mesh.vtk: .*{message}"):
        import_mesh(write(tmp_path, np.array(points, complex), cells), Layout(FREE))


def test_a_tilted_mesh_is_refused(tmp_path):
    with pytest.raises(InputError, match="not planar"):
        import_mesh(write(tmp_path, SQUARE, [range(4)], z=0.1), Layout(FREE))


def test_a_cell_that_bending_folds_is_refused(tmp_path):
    path = write(tmp_path, *rings([1, 1.04, 2]))
    with pytest.raises(InputError, match=r"^hole: .*once bent, the cell at .* is folded"):
        import_mesh(path, Layout(Part("outer", circle(0, 2)), (Part("hole", circle(0, 1)),)))


def test_an_edge_must_not_cut_off_a_corner(tmp_path):
    path = write(tmp_path, np.array([1, 1j, -1 + 1j, -1 - 1j, 1 - 1j]), [range(5)])
    with pytest.raises(InputError, match=r"^outer: .*corner at \(1, 1\)"):
        import_mesh(path, Layout(Part("outer", polygon(SQUARE))))


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="needs the public samples")
@pytest.mark.parametrize(
    ("name", "outer", "holes"),
    [
        ("pulmtln_coax", circle(0, 0.05), [circle(0, 0.025)]),
        ("pulmtln_two_wires", circle(0, 0.18), [circle(0.01, 0.01), circle(-0.01, 0.001)]),
        ("skfem_annulus", circle(0, 0.5), [circle(0, 0.1)]),
        ("fspc_square_binary", polygon(2.5 * SQUARE), [polygon(SQUARE)]),
    ],
)
def test_public_meshes_bend_to_their_shapes(name, outer, holes):
    layout = Layout(Part("outer", outer), tuple(Part("hole", hole) for hole in holes))
    area = areas(import_mesh(PUBLIC / f"{name}.msh", layout)).sum()
    assert area == pytest.approx(outer.area - sum(hole.area for hole in holes), rel=1e-13)
