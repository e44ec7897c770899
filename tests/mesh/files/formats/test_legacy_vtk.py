"""Data arrays in legacy VTK files, laid out as VTK 9 writes them."""

import numpy as np
import pytest
from mesh.files.importing import import_mesh

from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part

GROUPS = [7, 0, 255]
INFORMATION = b"INFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 1 2 \n"


@pytest.fixture(params=[False, True], ids=["text", "binary"])
def binary(request):
    return request.param


def numbers(values, kind, binary):
    data = np.array(values, ">" + kind).tobytes() if binary else " ".join(map(str, values)).encode()
    return data + b"\n"


def write(folder, binary, data):
    """Three triangles, with these cell data."""
    path = folder / "fan.vtk"
    path.write_bytes(
        b"# vtk DataFile Version 4.2\nfan\n%b\n" % (b"BINARY" if binary else b"ASCII")
        + b"DATASET POLYDATA\nPOINTS 5 float\n"
        + numbers([0, 0, 0, 2, 0, 0, 2, 1, 0, 1, 2, 0, 0, 2, 0], "f4", binary)
        + b"METADATA\nCOMPONENT_NAMES\nx\n\n\n\nPOLYGONS 3 12\n"
        + numbers([3, 0, 1, 2, 3, 0, 2, 3, 3, 0, 3, 4], "i4", binary)
        + b"CELL_DATA 3\n"
        + data
    )
    return path


def regions(path):
    parts = (Part("a", groups=(7,)), Part("b", groups=(255,)))
    return import_mesh(path, Layout(Part("outer"), regions=parts)).region.tolist()


def after(array, binary):
    """A FIELD in which the groups come after another array."""
    return b"FIELD FieldData 2\n" + array + b"group 1 3 int\n" + numbers(GROUPS, "i4", binary)


def test_groups_may_be_colour_scalars(tmp_path, binary):
    values = numbers(GROUPS, "u1", binary) if binary else b"0.027451 0 1 \n"
    assert regions(write(tmp_path, binary, b"COLOR_SCALARS scalars 1\n" + values)) == [1, 0, 2]


def test_true_colours_are_not_groups(tmp_path, binary):
    colours = b"COLOR_SCALARS group 3\n" + numbers([1, 0, 0] * 3, "u1", binary)
    groups = b"SCALARS id int\nLOOKUP_TABLE default\n" + numbers(GROUPS, "i4", binary)
    assert regions(write(tmp_path, binary, colours + groups)) == [1, 0, 2]


@pytest.mark.parametrize("names", [b"a\nb\n\n", b"\n\nc\n", b"\nINFORMATION\n\n", b"a\nb\nc\n"])
@pytest.mark.parametrize("information", [b"", INFORMATION])
def test_components_need_no_names(tmp_path, binary, names, information):
    array = b"v 3 3 double\n" + numbers(range(9), "f8", binary)
    array += b"METADATA\nCOMPONENT_NAMES\n" + names + information + b"\n"
    assert regions(write(tmp_path, binary, after(array, binary))) == [1, 0, 2]


@pytest.mark.parametrize(
    ("header", "as_text", "as_binary"),
    [
        (b"1 3 bit", b"0 1 0\n", b"\x40\n"),
        (b"3 3 bit", b"0 1 0 0 0 0 0 0\n1 \n", b"\x40\n"),
        (b"3 3 bit", b"0 1 0 0 0 0 0 0\n1 \n", b"\x40\x80\n"),
        (b"1 3 string", b"\na%20b\n\n\n", b"\xc0\xc3a b\x80\x46" + 70 * b"\n" + b"\n"),
        (b"1 3 variant", b"13 \n13 a%20b\n11 2.5\n", b"13 \n13 a%20b\n11 2.5\n"),
        (b"1 0 variant", b"", b""),
        (b"1 3 float", b"nan -inf 1\n", 3 * b"\x7f\xc0\0\0" + b"\n"),
        (b"1 3 vtktypeuint64", b"18446744073709551615 0 1\n", 24 * b"\xff" + b"\n"),
    ],
)
def test_unrelated_arrays_of_any_type_are_skipped(tmp_path, binary, header, as_text, as_binary):
    array = b"some%20data " + header + b"\n" + (as_binary if binary else as_text)
    assert regions(write(tmp_path, binary, after(array, binary))) == [1, 0, 2]


def test_a_truncated_array_of_variants_is_refused(tmp_path, binary):
    with pytest.raises(InputError, match="truncated"):
        regions(write(tmp_path, binary, b"FIELD FieldData 1\nv 1 3 variant\n6 1\n"))
