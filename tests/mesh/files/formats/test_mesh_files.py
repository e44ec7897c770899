"""Every form of file, written by Gmsh, by meshio or by hand, gives the same mesh."""

import base64
from contextlib import suppress

import meshio
import numpy as np
import pytest
from mesh.files.importing import assignment, import_mesh
from support import JOBS

from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part
from parsolve.mesh.files.formats import read_mesh
from parsolve.mesh.files.formats.numbers import record_starts
from parsolve.mesh.measures import areas

NO_PARTS = Layout(Part("outer"))
SEVEN = Layout(Part("outer"), regions=(Part("regions.a", groups=("7",)),))
RING = Layout(
    Part("outer"),
    (Part("obstacles.hole", groups=("hole",)),),
    (Part("regions.a", groups=("all",)), Part("regions.b", groups=(12,))),
)
# A concave pentagon, the triangle that fills its notch, and a square.
POINTS = np.array([[0, 0, 0], [2, 0, 0], [2, 2, 0], [1, 1, 0], [0, 2, 0], [4, 0, 0], [4, 2, 0.0]])
CELLS = [("polygon", [[0, 1, 2, 3, 4]]), ("triangle", [[3, 2, 4]]), ("quad", [[1, 5, 6, 2]])]


@pytest.fixture(scope="module")
def write_ring():
    """Writes the mesh between the circles of radii 1 and 2, of triangles and quadrilaterals."""
    gmsh = pytest.importorskip("gmsh")

    def write(path, order=1, partitions=0, **options):
        gmsh.initialize(readConfigFiles=False)
        try:
            gmsh.option.setNumber("General.Terminal", 0)
            occ = gmsh.model.occ
            model = gmsh.model
            circles = [occ.addCircle(0, 0, 0, radius) for radius in (1, 1.5, 2)]
            loops = [occ.addCurveLoop([circle]) for circle in circles]
            inner, outer = (occ.addPlaneSurface([loops[i + 1], loops[i]]) for i in (0, 1))
            occ.synchronize()
            model.setPhysicalName(1, model.addPhysicalGroup(1, circles[:1], 1), "hole")
            model.setPhysicalName(2, model.addPhysicalGroup(2, [inner, outer], 11), "all")
            model.addPhysicalGroup(2, [outer], 12)
            model.mesh.setRecombine(2, outer)
            model.mesh.setReverse(2, inner)
            for name, value in (options | {"MeshSizeMin": 0.5, "MeshSizeMax": 0.5}).items():
                gmsh.option.setNumber(f"Mesh.{name}", value)
            model.mesh.generate(2)
            model.mesh.setOrder(order)
            if partitions:
                model.mesh.partition(partitions)
            gmsh.write(str(path))
        finally:
            gmsh.finalize()
        return path

    return write


def ring_error(path):
    mesh = import_mesh(path, RING)
    return np.abs(np.bincount(mesh.region, areas(mesh)) / np.pi - [0, 1.25, 1.75]).max()


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("parametric", [0, 1])
def test_every_msh_form_is_read(write_ring, tmp_path, version, binary, parametric):
    options = {"MshFileVersion": version, "Binary": binary, "SaveParametric": parametric}
    assert ring_error(write_ring(tmp_path / "a.msh", 4, **options)) < 1e-7


@pytest.mark.parametrize("order", [2, 3, 5, 6, 7, 8, 9, 10])
@pytest.mark.parametrize("serendipity", [0, 1])
def test_high_orders_approach_the_circle(write_ring, tmp_path, order, serendipity):
    path = write_ring(tmp_path / "a.msh", order, SecondOrderIncomplete=serendipity, Binary=1)
    assert ring_error(path) < max(0.03**order, 1e-11)


def test_a_partitioned_mesh_keeps_its_groups(write_ring, tmp_path):
    assert ring_error(write_ring(tmp_path / "a.msh", 2, partitions=3)) < 1e-3


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)])
@pytest.mark.parametrize("old_style", [0, 1])
@pytest.mark.parametrize("extra", ["CreateTopology", "CreateGhostCells"])
def test_every_partitioned_form_has_whole_groups(
    write_ring, tmp_path, version, binary, old_style, extra
):
    options = {"MshFileVersion": version, "Binary": binary, "PartitionOldStyleMsh2": old_style}
    options |= {"PartitionCreateTopology": 0} | {f"Partition{extra}": 1}
    path = write_ring(tmp_path / "a.msh", 2, partitions=3, **options)
    assert ring_error(path) < 1e-3
    layout = Layout(Part("outer"), RING.obstacles, (Part("a", near=1.7 + 0j),))
    mesh = import_mesh(path, layout)
    assert np.bincount(mesh.region, areas(mesh)) / np.pi == pytest.approx([1.25, 1.75], abs=1e-3)
    assert not assignment(path, layout).warnings


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_a_file_with_one_partition_of_several_is_warned_of(write_ring, tmp_path, version):
    write_ring(tmp_path / "a.msh", partitions=3, MshFileVersion=version, PartitionSplitMeshFiles=1)
    (warning,) = assignment(tmp_path / "a_2.msh", NO_PARTS).warnings
    assert "only partition 2" in warning


@pytest.mark.parametrize("binary", [0, 1])
def test_gmshs_vtk_files_have_curved_edges_and_groups(write_ring, tmp_path, binary):
    path = write_ring(tmp_path / "a.vtk", 2, Binary=binary)
    mesh = import_mesh(path, Layout(Part("outer"), (Part("hole", groups=(1,)),)))
    assert areas(mesh).sum() == pytest.approx(3 * np.pi, rel=1e-4)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_text_file_may_come_from_windows(tmp_path, encoding):
    path = tmp_path / "a.msh"
    path.write_text((JOBS / "coax.msh").read_text(), encoding, newline="\r\n")
    raw = read_mesh(path)
    clean = read_mesh(JOBS / "coax.msh")
    assert np.array_equal(raw.points, clean.points)
    assert raw.names == clean.names


def test_a_script_is_never_run(tmp_path):
    script = f'System "touch {tmp_path / "ran"}";\n'
    (tmp_path / "a.msh").write_text(script)
    with pytest.raises(InputError, match="not a mesh file"):
        read_mesh(tmp_path / "a.msh")
    assert not (tmp_path / "ran").exists()


VTK_FORMS = [
    *((meshio.vtk, {"fmt_version": v, "binary": b}) for v in ("4.2", "5.1") for b in (False, True)),
    (meshio.vtu, {"binary": False}),
    *((meshio.vtu, {"compression": method}) for method in (None, "zlib", "lzma")),
    (meshio.vtu, {"header_type": "UInt64"}),
]


def write_polygons(path, writer, options, names=("id",)):
    data = {name: [[7], [0], [7]] for name in names} | {"weight": [[0.5], [1.5], [2.5]]}
    writer.write(path, meshio.Mesh(POINTS, CELLS, {"u": POINTS}, data), **options)
    return path


def assert_polygons(path):
    mesh = import_mesh(path, SEVEN)
    assert np.bincount(mesh.region, areas(mesh)) == pytest.approx([1, 7])


@pytest.mark.parametrize(("writer", "options"), VTK_FORMS)
def test_every_vtk_form_is_read(tmp_path, writer, options):
    assert_polygons(write_polygons(tmp_path / "a", writer, options))


def test_the_group_array_is_chosen_by_name_and_never_guessed(tmp_path):
    assert_polygons(write_polygons(tmp_path / "a", meshio.vtu, {}, ("id", "material")))
    with pytest.raises(InputError, match='a, b may hold the groups: name one "group"'):
        import_mesh(write_polygons(tmp_path / "a", meshio.vtu, {}, ("a", "b")), SEVEN)


def test_polydata_counts_its_lines_before_its_polygons(tmp_path):
    (tmp_path / "a.vtk").write_text(
        "# vtk DataFile Version 4.2\n\nASCII\nDATASET POLYDATA\n"
        "FIELD FieldData 1\nnote 1 1 string\nsome%20text\n\nPOINTS 7 float\n"
        + " ".join(map(str, POINTS.ravel()))
        + "\nMETADATA\nINFORMATION 0\n\nPOLYGONS 2 11\n6 0 1 2 3 4 0\n3 3 2 4\nLINES 1 4\n3 0 1 5\n"
        "TRIANGLE_STRIPS 1 5\n4 1 5 2 6\nCELL_DATA 4\nSCALARS id int\nLOOKUP_TABLE default\n1 7 0 7"
    )
    assert_polygons(tmp_path / "a.vtk")


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_appended_pieces_are_joined(tmp_path, encoding):
    appended = bytearray()

    def array(name, values, kind="Int32"):
        tag = f'<DataArray Name="{name}" type="{kind}" format="appended" offset="{len(appended)}"/>'
        data = np.array(values, ">i4" if kind == "Int32" else ">f8").tobytes()
        data = len(data).to_bytes(4, "big") + data
        appended.extend(data if encoding == "raw" else base64.b64encode(data))
        return tag

    pieces = "".join(
        f'<Piece NumberOfPoints="7" NumberOfPolys="1"><Points>{array("x", POINTS, "Float64")}'
        f"</Points><Polys>{array('connectivity', cell)}{array('offsets', [len(cell)])}</Polys>"
        f"<CellData>{array('id', [group])}</CellData></Piece>"
        for (_, (cell,)), group in zip(CELLS, (7, 0, 7), strict=True)
    )
    head = f'<VTKFile type="PolyData" byte_order="BigEndian"><PolyData>{pieces}</PolyData>'
    head += f'<AppendedData encoding="{encoding}">\n_'
    (tmp_path / "a.vtp").write_bytes(head.encode() + appended + b"\n</AppendedData></VTKFile>")
    assert_polygons(tmp_path / "a.vtp")


def test_damaged_files_give_messages_and_truncated_ones_are_never_half_read(write_ring, tmp_path):
    files = [
        (write_ring(tmp_path / f"{v}{b}.msh", 2, MshFileVersion=v, Binary=b), RING)
        for v in (2.2, 4.1)
        for b in (0, 1)
    ]
    files += [(write_polygons(tmp_path / f"{i}", *f), SEVEN) for i, f in enumerate(VTK_FORMS)]
    random = np.random.default_rng(0)
    path = tmp_path / "damaged"
    for source, layout in files:
        data = source.read_bytes()
        whole = areas(import_mesh(source, layout))
        for at in random.integers(len(data), size=12):
            path.write_bytes(data[:at])
            with suppress(InputError):
                assert np.array_equal(areas(import_mesh(path, layout)), whole)
            path.write_bytes(data[:at] + bytes([random.choice(list(b"09- \xff"))]) + data[at + 1 :])
            with suppress(InputError):
                import_mesh(path, layout)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.2 0 8", "4 0 8", "version 4.1 or 2.2"),
        ("$Nodes\n104", "$Nodes\n104000000000", "104000000000 entries"),
        ("\n1 2 0 0", "\n999 2 0 0", "node 1, which"),
        ("\n1 2 0 0", "\n1 2 x 0", "'x' where a number"),
        ("$EndElements", "", "truncated"),
    ],
)
def test_a_damaged_msh_file_names_the_cause(tmp_path, old, new, message):
    (tmp_path / "a.msh").write_text((JOBS / "annulus80.msh").read_text().replace(old, new))
    with pytest.raises(InputError, match=f"^mesh.file: .*a.msh: .*{message}"):
        import_mesh(tmp_path / "a.msh", NO_PARTS)


def test_records_are_found_whatever_their_lengths():
    lengths = np.random.default_rng(0).integers(1, 9, 1000)
    assert record_starts(lengths.repeat(lengths)).tolist() == [0, *np.cumsum(lengths)]
