"""What strips and pieces take from a mesh file, and what they are refused."""

import pytest
from mesh.files.grid_files import on_segment, square_grid, write_grid
from support import cli, write_job

from parsolve.errors import InputError
from parsolve.job.study import load_job
from parsolve.sweep.survey import survey_job

EDGES = {
    "strip": on_segment(-1, 1),
    "post": on_segment(0, 1j),
    "across": on_segment(-2 - 1j, 2 - 1j),
    "floor": on_segment(-2 - 2j, 2 - 2j),
}
GROUND = {"dirichlet": 0}
WALL = {"outer": {"dirichlet": 0}}


def line(*points, **more):
    return {"shape": "polyline", "points": [list(point) for point in points], "charge": 1, **more}


@pytest.fixture
def mesh(tmp_path):
    return write_grid(tmp_path / "grid.msh", square_grid(2), EDGES)


def test_check_says_what_strips_and_pieces_take(tmp_path, mesh):
    obstacles = {
        "a": line((-1, 0), (1, 0)),
        "post": {"part_of": "a"},
        "floor": {"part_of": "outer"},
    }
    job = write_job(tmp_path / "job.toml", {"mesh": mesh, "obstacles": obstacles} | WALL)
    assert cli("check", job).stdout.splitlines()[1:5] == [
        "  outer: 24 edges between (-2, -2) and (2, 2), in groups: none",
        "  obstacles.floor: 8 edges between (-2, -2) and (2, -2), part of outer, "
        'from group "floor" (4)',
        "  obstacles.a: 4 edges (of no thickness) between (-1, 0) and (1, 0), "
        'in groups: "strip" (1)',
        "  obstacles.post: 2 edges (of no thickness) between (0, 0) and (0, 1), "
        'part of obstacles.a, from group "post" (2)',
    ]


@pytest.mark.parametrize(
    ("obstacles", "tables", "message"),
    [
        (
            {"strip": GROUND, "post": {"charge": 1}},
            {},
            r"touches obstacles.post at \(0, 0\).*part_of",
        ),
        ({"across": {"charge": 1}}, WALL, r"obstacles.across: .*touches outer at .*part_of"),
        ({"a": line((0, 0), (1, 0)), "floor": {"part_of": "a"}}, WALL, "floor: .*touches outer"),
        ({"across": {"neumann": 0}}, {}, r"touches the open outer boundary at \(-?2, -1\)"),
        ({"strip": GROUND, "a": line((0, 0), (1, 0))}, {}, "obstacles.strip claims the edge"),
        ({"a": line((0, 0), (1.2, 0))}, {}, r"no edges run along it from \(1, 0\) to \(1.2, 0\)"),
        ({"a": line((0, 0), (1, 1))}, {}, r"no edges run along it from \(0, 0\) to \(1, 1\)"),
        ({"a": line((0, 0), (1, 0), group="strip")}, {}, "its group has the edge .* not its shape"),
        ({}, {"outer": {"group": "strip"} | GROUND}, "outer: .*lies between two cells"),
        ({"across": {"neumann": 0}, "floor": GROUND}, {"outer": {"neumann": 0}}, "cut off"),
    ],
)
def test_strips_that_do_not_fit_are_refused(mesh, obstacles, tables, message):
    job = load_job({"mesh": mesh, "obstacles": obstacles} | tables)
    with pytest.raises(InputError, match=message):
        survey_job(job)
