"""`check --plot`. Matplotlib's SVG has each text in a comment, where these tests look for it."""

import subprocess
import sys

from parsolve.cli import main

JOB = """
[parameters]
d = 1
[obstacles.earth]
shape = "rectangle"
y = [-inf, 0]
dirichlet = 0
[obstacles."$x^{$"]
shape = "circle"
center = [0, 1]
radius = 0.3
dirichlet = 1
[obstacles.blade]
shape = "polyline"
points = [["d", 0.5], ["d", 1.5]]
dirichlet = 2
[regions.slab]
shape = "rectangle"
y = [0, 0.4]
coefficient = 4
[sweep]
tolerance = 1e-3
"""
NAMES = ("earth", "$x^{$", "blade", "slab")
WITHOUT_MPI = """
import sys
sys.modules.update(dict.fromkeys(["mpi4py", "petsc4py"]))
from parsolve.cli import main
sys.exit(main(sys.argv[1:]))
"""


def arguments(folder, job=JOB, picture="parts.svg"):
    (folder / "job.toml").write_text(job)
    return ["check", str(folder / "job.toml"), "--plot", str(folder / picture)]


def test_the_parts_are_drawn_with_their_names_and_the_mesh_without_mpi(tmp_path):
    command = [sys.executable, "-c", WITHOUT_MPI, *arguments(tmp_path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert "memory on one rank" in done.stdout
    picture = (tmp_path / "parts.svg").read_text()
    assert "starting mesh" in picture
    assert all(f"<!-- {name} -->" in picture for name in NAMES)


def test_the_refused_case_of_a_sweep_is_drawn_and_then_reported(tmp_path, capsys):
    assert main([*arguments(tmp_path), "--set", "sweep.d=[1, 0.1]"]) == 1
    assert "will fail: obstacles.blade: overlaps or touches" in capsys.readouterr().out
    picture = (tmp_path / "parts.svg").read_text()
    assert "d = 0.1: " in picture and "starting mesh" not in picture
    assert all(f"<!-- {name} -->" in picture for name in NAMES)


def test_a_polygon_that_crosses_itself_is_drawn(tmp_path, capsys):
    job = '[obstacles.bow]\nshape = "polygon"\npoints = [[0,0], [1,1], [1,0], [0,2]]\ndirichlet = 0'
    assert main(arguments(tmp_path, job)) == 2
    assert "crosses" in capsys.readouterr().err
    assert "<!-- bow -->" in (tmp_path / "parts.svg").read_text()


def test_an_unknown_kind_of_file_is_refused(tmp_path, capsys):
    assert main(arguments(tmp_path, picture="job.toml")) == 2
    assert "must end in .png, .pdf or .svg" in capsys.readouterr().err
    assert (tmp_path / "job.toml").read_text() == JOB
