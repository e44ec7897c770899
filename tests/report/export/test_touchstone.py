"""S-parameters, against scikit-rf's own lines and against what any line must obey."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
import scipy.constants  # noqa: F401 (with SciPy 1.10, scikit-rf's line models fail without it)
import skrf
from skrf.media import Coaxial, DistributedCircuit

import parsolve
from parsolve.cli import main
from parsolve.job.quantities import EPSILON_0, MU_0
from parsolve.report.export.scattering import TransmissionLine, network
from parsolve.report.export.skin_depth import smallest_dimension
from parsolve.report.export.touchstone import export_networks
from parsolve.results.folder import Folder
from parsolve.results.run_file import load_mesh

FLAGS = ["--touchstone", "--length", "0.1", "--frequencies", "1e8:1e10:11"]


def exported(results, frequencies, length=0.1):
    warnings = []
    paths = export_networks(results, length, np.array(frequencies, float), 50, warnings.append)
    return [skrf.Network(str(path)) for path in paths], warnings


def test_a_cable_is_scikit_rfs_coaxial_line(coax, copy_of, capsys):
    folder = copy_of(coax)
    assert main(["export", str(folder), *FLAGS, "--length", "2", "--reference", "75"]) == 0
    printed = capsys.readouterr()
    path = folder / "networks" / f"{coax.row(a=0.5, tolerance=1e-7)['name']}.s2p"
    assert str(path) in printed.out.splitlines()
    assert printed.err == ""
    ours = skrf.Network(str(path))
    assert ours.f == pytest.approx(np.linspace(1e8, 1e10, 11))
    assert (ours.z0 == 75).all()
    cable = Coaxial(
        ours.frequency,
        z0_port=75,
        Dint=1e-3,
        Dout=4e-3,
        epsilon_r=2.25,
        tan_delta=1e-3,
        sigma=5.8e7,
    )
    # Its skin is curved, and ours flat. Without the internal inductance they would be 0.1 apart.
    assert np.abs(ours.s - cable.line(2, "m").s).max() < 3e-4


@pytest.mark.parametrize("length", [0.03, 1, 100])
def test_one_conductor_is_scikit_rfs_distributed_circuit(length):
    f = np.geomspace(1e3, 1e10, 15)
    line = TransmissionLine(
        inductance=np.array([[3e-7]]),
        capacitance=np.array([[1e-10]]),
        skin_resistance=np.array([[8e-4]]),
        dielectric_conductance=np.array([[1e-11]]),
    )
    ours = network(line, length, f, reference=50)
    resistance = 8e-4 * np.sqrt(f)
    inductance = 3e-7 + resistance / (2 * np.pi * f)
    medium = DistributedCircuit(
        ours.frequency, z0_port=50, C=1e-10, L=inductance, R=resistance, G=1e-11 * f
    )
    assert ours.s[:, 0, 0] == pytest.approx(medium.line(length, "m").s[:, 0, 0], abs=1e-9)
    through = medium.line(length, "m").s[:, 1, 0]
    assert ours.s[:, 1, 0] == pytest.approx(through, rel=1e-6, abs=1e-14)


def test_three_coupled_lines_agree_with_their_modes():
    random = np.random.default_rng(0).normal(size=(4, 3, 3))
    sizes = np.reshape([1e-7, 3e-11, 1e-4, 1e-12], (4, 1, 1))
    line = TransmissionLine(*(random @ random.transpose(0, 2, 1) + np.eye(3)) * sizes)
    f = np.array([7e8])
    (series,), (shunt,) = line.per_metre(f)
    squares, modes = np.linalg.eig(series @ shunt)
    gamma = np.sqrt(squares)
    currents = np.linalg.solve(modes, series)
    same_end = modes / (gamma * np.tanh(0.4 * gamma)) @ currents
    other_end = modes / (gamma * np.sinh(0.4 * gamma)) @ currents
    expected = np.block([[same_end, other_end], [other_end, same_end]])
    assert network(line, 0.4, f, 50).z[0] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("length", [0.01, 1, 1e4])
def test_a_pair_is_passive_and_reciprocal_however_long(pair, length):
    (ports,), _ = exported(pair, np.linspace(0, 4e10, 21), length)
    assert np.linalg.svd(ports.s, compute_uv=False).max() <= 1 + 1e-9
    assert ports.s == pytest.approx(ports.s.transpose(0, 2, 1), abs=1e-9)
    assert np.abs(ports.s[-1, 2, 0]) < 1 - 1e-4
    # At f = 0 each near end is joined to its far end.
    assert ports.s[0] == pytest.approx(np.roll(np.eye(4), 2, axis=0), abs=1e-14)


def test_a_lossless_line_loses_nothing(wires):
    (ports, *_), warnings = exported(wires, [1e9, 5e10], 30)
    assert warnings == []
    assert np.linalg.svd(ports.s, compute_uv=False) == pytest.approx(1, abs=1e-9)


def test_names_stay_in_their_comments(pair):
    (path,) = export_networks(pair, 1, np.array([1e9]), 50, print)
    lines = path.read_text("ascii").splitlines()
    assert [line[:9] for line in lines if "cmd" in line] == ["! Port[2]", "! Port[4]"]


def test_a_thick_skin_is_warned_of_once_with_its_frequency(coax):
    limit = 25 / (math.pi * MU_0 * 5.8e7 * 1e-3**2)
    assert exported(coax, [1.05 * limit, 1e9])[1] == []
    (warning,) = exported(coax, [0.95 * limit, 1e9])[1]
    assert f"the skin of core is not thin below {limit:.2g} Hz" in warning


def test_a_strip_of_no_thickness_is_warned_of(coax_job, tmp_path):
    strip = {"shape": "rectangle", "x": [-1, 1], "y": [0, 0], "dirichlet": 1, "conductivity": 5.8e7}
    job = coax_job | {"obstacles": {"strip": strip}, "sweep": {"order": 2}}
    (warning,) = exported(parsolve.run(job, tmp_path), [1e9])[1]
    assert "skin resistance is null in 1 case" in warning


@pytest.mark.parametrize("null", [None, [[None]]])
def test_a_null_resistance_is_warned_of_and_left_out(coax, null):
    row = coax.rows[1] | {"skin_resistance": null, "reached": False}
    (ports,), warnings = exported(replace(coax, rows=[row]), [1e9])
    assert "not reached" in warnings[0]
    assert "skin resistance is null" in warnings[1]
    assert np.isfinite(ports.s).all()
    assert TransmissionLine.of(row).skin_resistance == 0
    assert TransmissionLine.of(row).capacitance == pytest.approx(
        EPSILON_0 * row["capacitance"][0][0], abs=0
    )


def test_the_smallest_dimension_is_a_thickness(tmp_path):
    box = {"shape": "rectangle"}
    obstacles = {
        "trace": box | {"size": [1, 0.05], "center": [0, 1], "angle": 0.5, "dirichlet": 1},
        "tube": {"shape": "circle", "center": [3, 2], "radius": 1, "dirichlet": 1}
        | {"holes": [{"shape": "circle", "center": [3, 2], "radius": 0.8}]},
        "ground": box | {"y": [-math.inf, 0], "dirichlet": 0},
        "wire": {"shape": "circle", "center": [-2, 1], "radius": 0.15, "part_of": "ground"},
    }
    job = {"obstacles": obstacles, "output": {"fields": False}, "sweep": {"order": 1}}
    (row,) = parsolve.run(job, tmp_path).rows
    mesh = load_mesh(Folder(tmp_path).run_file(row["name"]))
    sizes = [smallest_dimension(mesh, boundary, boundary == 3) for boundary in (1, 2, 3)]
    assert sizes == pytest.approx([0.05, 0.2, 0.3], rel=0.02)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (FLAGS[:3], "as in --length 0.1 --frequencies"),
        (FLAGS[1:], "--length goes with --touchstone"),
        ([*FLAGS, "--length", "10cm"], "--length: expected a positive number"),
        ([*FLAGS, "--length", "nan"], "--length: expected a positive number"),
        ([*FLAGS, "--length", "1e300"], "too many wavelengths"),
        ([*FLAGS, "--reference", "0"], "--reference: expected a positive number"),
        ([*FLAGS, "--frequencies", "1e9"], "expected FROM:TO:COUNT"),
        ([*FLAGS, "--frequencies", "2:1:5"], "FROM <= TO"),
        ([*FLAGS, "--frequencies", "1:inf:5"], "finite"),
        ([*FLAGS, "--frequencies", "1:2:0"], "COUNT must be from 1"),
        ([*FLAGS, "--frequencies", "1:1:5"], "COUNT must be 1"),
    ],
)
def test_bad_flags_get_one_clear_message(coax, flags, words, capsys):
    assert main(["export", str(coax.folder), *flags]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_results_with_no_line_are_refused(annulus, capsys):
    assert main(["export", str(annulus.folder), *FLAGS]) == 2
    assert "output.capacitance" in capsys.readouterr().err


def test_a_missing_scikit_rf_is_named(coax, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "skrf", None)
    assert main(["export", str(coax.folder), *FLAGS]) == 2
    assert "pip install scikit-rf" in capsys.readouterr().err
