"""Small sweeps, solved once for all the tests of this folder."""

import shutil
from pathlib import Path

import pytest
from support import JOBS

import parsolve

HOSTILE = ["<script>alert(1)</script> & $x^{$ 線", "a;=cmd|'/c'!A0\n\x1b[2J\\input{../b} 5%_*"]


@pytest.fixture(scope="session")
def hostile_names():
    return HOSTILE


@pytest.fixture(scope="session")
def annulus(tmp_path_factory):
    """The paper's Example 1, with a profile."""
    job = {
        "outer": {"shape": "circle", "radius": 2},
        "obstacles": {"disk": {"shape": "circle", "radius": 1, "dirichlet": "x + 2"}},
        "mesh": {"file": str(JOBS / "annulus80.msh")},
        "exact": {"u": "x / r^2 + 2"},
        "output": {"profiles": [{"from": [1, 0], "to": [5, 0], "count": 30}]},
        "sweep": {"level": [0, 1, 2], "order": [2, 3]},
    }
    return _solved(job, tmp_path_factory.mktemp("annulus"))


@pytest.fixture(scope="session")
def wires(tmp_path_factory):
    """Two wires with hostile names, far from the origin. The case with _v = 0 fails."""
    left, right = HOSTILE
    wire = {"shape": "circle", "radius": 1}
    job = {
        "parameters": {"_v": 1},
        "obstacles": {
            left: wire | {"center": [98, 0], "dirichlet": 0},
            right: wire | {"center": [102, 0], "dirichlet": "1 / (_v + 0 * x)"},
        },
        "regions": {"</td>": {"shape": "circle", "center": [100, 0], "radius": 0.5}},
        "output": {"capacitance": left},
        "sweep": [{"_v": [1, 2], "order": [3, 4]}, {"_v": 0}],
    }
    with pytest.warns(UserWarning, match="failed"):
        return _solved(job, tmp_path_factory.mktemp("wires"))


@pytest.fixture(scope="session")
def coax_job():
    """A lossy coaxial cable of radii a and 2 mm, whose matrices are known in closed form."""
    copper = {"shape": "circle", "conductivity": 5.8e7}
    return {
        "units": {"length": "mm"},
        "parameters": {"a": 0.5, "c": 2.25},
        "outer": copper | {"radius": 2, "dirichlet": 0},
        "obstacles": {"core": copper | {"radius": "a", "dirichlet": 0.123456789}},
        "far_field": {"coefficient": "c", "loss_tangent": 1e-3},
        "output": {"capacitance": "outer"},
        "sweep": {"tolerance": 1e-7},
    }


@pytest.fixture(scope="session")
def coax(coax_job, tmp_path_factory):
    job = coax_job | {"sweep": {"a": [0.5, 1], "tolerance": [1e-3, 1e-7]}}
    return _solved(job, tmp_path_factory.mktemp("coax"))


@pytest.fixture(scope="session")
def pair(tmp_path_factory):
    """Two unlike wires in a shield, one of them coated, so that the modes differ in speed."""
    wire = {"shape": "circle", "dirichlet": 1, "conductivity": 5.8e7}
    job = {
        "units": {"length": "mm"},
        "outer": {"shape": "circle", "radius": 3, "dirichlet": 0},
        "obstacles": {
            HOSTILE[0]: wire | {"center": [-1, 0], "radius": 0.3},
            HOSTILE[1]: wire | {"center": [1, 0], "radius": 0.5},
        },
        "regions": {
            "coat": {"shape": "circle", "center": [1, 0], "radius": 0.9}
            | {"coefficient": 4, "loss_tangent": 0.02}
        },
        "output": {"capacitance": "outer", "energies": True, "forces": True, "peak_fields": True},
        "sweep": {"order": 3},
    }
    return _solved(job, tmp_path_factory.mktemp("pair"))


@pytest.fixture
def copy_of(tmp_path):
    return lambda results: Path(shutil.copytree(results.folder, tmp_path / "copy"))


def _solved(job, folder):
    parsolve.run(job, folder)
    return parsolve.load(folder)


@pytest.fixture(scope="session")
def board(tmp_path_factory):
    """A strip on an endless anisotropic slab, beside a plane of symmetry, to a tolerance."""
    job = {
        "obstacles": {
            "ground": {"shape": "rectangle", "y": ["-inf", 0], "dirichlet": 0},
            "bump": {"shape": "circle", "center": [2.2, 0], "radius": 0.3, "part_of": "ground"},
            "mirror": {"shape": "rectangle", "x": ["-inf", 0], "neumann": 0},
            "trace": {"shape": "rectangle", "x": [0.5, 1.5], "y": [1, 1], "dirichlet": 1},
        },
        "regions": {"slab": {"shape": "rectangle", "y": [0, 1], "coefficient": [3, 5]}},
        "sweep": {"tolerance": 1e-3},
    }
    return _solved(job, tmp_path_factory.mktemp("board"))


@pytest.fixture(scope="session")
def cylinder(tmp_path_factory):
    """A stream of speed 2 past a unit cylinder, with a circulation of -3."""
    job = {
        "obstacles": {"body": {"shape": "circle", "radius": 1, "neumann": 0, "circulation": -3}},
        "far_field": {"applied": "2 * x"},
        "output": {"peak_fields": True},
        "sweep": {"order": 6},
    }
    return _solved(job, tmp_path_factory.mktemp("cylinder"))
