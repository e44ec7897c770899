"""`near` and `group` take the right cells, whatever else a file holds."""

import meshio
import numpy as np
import pytest
from mesh.files.importing import assignment, import_mesh

import parsolve
from parsolve.cli import main
from parsolve.errors import InputError
from parsolve.geometry.layout import Layout, Part

# Ten unit squares in a row, after two lines on their left and their right.
POINTS = [[x, y, 0] for x in range(11) for y in (0, 1)]
CELLS = [
    ("line", [[0, 1], [20, 21]]),
    ("quad", [[i, i + 2, i + 3, i + 1] for i in range(0, 20, 2)]),
]
GROUPS = [1, 2] + [3] * 3 + [4] * 7
OTHER = [1, 1] + [3] * 6 + [4] * 4
ONE_SURFACE = [1, 2] + [3] * 10
ZEROS = [0] * 12
ONES = [1] * 12
NEAR = Part("regions.a", near=0.5 + 0.5j)


@pytest.fixture(params=["vtu", "vtk"])
def write(request, tmp_path):
    def written(arrays):
        path = tmp_path / f"row.{request.param}"
        data = {name: [values[:2], values[2:]] for name, values in arrays.items()}
        meshio.write(path, meshio.Mesh(np.array(POINTS, float), CELLS, cell_data=data))
        return path

    return written


def taken(path, part):
    """The number of cells that the region takes, and the warnings."""
    layout = Layout(Part("outer"), regions=(part,))
    return import_mesh(path, layout).region.sum(), " ".join(assignment(path, layout).warnings)


@pytest.mark.parametrize(
    ("arrays", "count"),
    [
        ({"RegionId": ZEROS, "CellEntityIds": GROUPS}, 3),
        ({"RegionId": ZEROS, "material": np.array(GROUPS, float)}, 3),
        ({"group": ZEROS, "material": GROUPS}, 3),
        ({"region": [1, 2] + [0] * 10, "material": GROUPS}, 3),
        ({"level": ONES, "tags": GROUPS}, 3),
        ({"GlobalElementId": range(12), "id": range(12), "partition": OTHER, "tags": GROUPS}, 3),
        ({"a": GROUPS, "b": [9 - n for n in GROUPS]}, 3),
        ({"group": GROUPS, "material": OTHER}, 3),
        ({"gmsh:physical": GROUPS, "gmsh:geometrical": OTHER}, 3),
        ({"gmsh:physical": ONE_SURFACE, "gmsh:geometrical": GROUPS}, 10),
    ],
)
def test_near_finds_the_groups_among_other_arrays(write, arrays, count):
    assert taken(write(arrays), NEAR) == (count, "")


@pytest.mark.parametrize(
    ("arrays", "count", "warning"),
    [
        ({"RegionId": ZEROS, "tags": GROUPS}, 3, '"RegionId" would give other cells (10)'),
        ({"material": ONES, "CellEntityIds": GROUPS}, 3, '"material" would give other cells (10)'),
        ({"region": GROUPS, "material": OTHER}, 3, '"material" would give other cells (6)'),
        ({"group": ONES, "material": GROUPS}, 10, '"material" would give other cells (3)'),
        ({"RegionId": ZEROS, "a": GROUPS, "b": OTHER}, 10, '"a" would give other cells (3)'),
        ({"RegionId": ZEROS}, 10, "that array is constant"),
        ({"partition": OTHER}, 6, "numbers cells or partitions"),
    ],
)
def test_an_uncertain_choice_of_array_is_warned_of(write, arrays, count, warning):
    cells, said = taken(write(arrays), NEAR)
    assert cells == count
    assert warning in said


def test_arrays_that_nothing_decides_between_are_refused(write):
    with pytest.raises(InputError, match='a, b may hold the groups: name one "group"'):
        taken(write({"a": GROUPS, "b": OTHER}), NEAR)


def test_numbered_groups_are_found_behind_a_constant_array(write):
    path = write({"RegionId": ZEROS, "CellEntityIds": GROUPS})
    assert taken(path, Part("a", groups=(4,))) == (7, "")
    count, warning = taken(path, Part("a", groups=(0,)))
    assert count == 10
    assert "constant" in warning
    mesh = import_mesh(path, Layout(Part("outer"), (Part("b", groups=(2,)),), closed=True))
    assert mesh.points[mesh.boundary == 1].real.tolist() == [10]


def test_check_says_what_each_part_takes_and_run_warns(write, tmp_path, capsys):
    path = write({"region": GROUPS, "material": OTHER})
    job = tmp_path / "job.toml"
    job.write_text(
        f'mesh.file = "{path.name}"\nouter.dirichlet = 0\n'
        "obstacles.plate = {group = 2, dirichlet = 1}\n"
        "regions.coat = {near = [0.5, 0.5], coefficient = 2}\n"
    )
    assert main(["check", str(job)]) == 0
    printed = capsys.readouterr()
    assert "outer: 21 edges" in printed.out
    assert "obstacles.plate: 1 edge between (10, 0) and (10, 1), from group 2" in printed.out
    assert 'regions.coat: 3 cells, from group 3 in the cell array "region"' in printed.out
    assert "in no region: 7 of 10 cells" in printed.out
    assert "would give other cells" in printed.err
    with pytest.warns(UserWarning, match="would give other cells"):
        assert parsolve.run(job, tmp_path / "out").rows[0]["warnings"]
