import shutil

import h5py
import numpy as np
import pytest
from support import ROOT, annulus, circle

import parsolve


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    job = annulus(
        "h * x + 2",
        parameters={"h": 1},
        output={"probes": [[1.5, 0.5], [0, 0]]},
        sweep=[{"level": [0, 2], "order": [2, 3]}, {"h": [0.1 + 0.2], "level": 1, "order": 9}],
    )
    with pytest.warns(UserWarning, match="inside an obstacle"):
        return parsolve.run(job, tmp_path_factory.mktemp("results"))


def test_a_stored_solution_is_right_everywhere(results):
    u = parsolve.load(results.folder).case(h=0.3)
    rng = np.random.default_rng(0)
    radius = np.concatenate([rng.uniform(0, 3, 20_000), np.repeat([1, 2, 2 + 1e-12, 1e8], 64)])
    z = radius * np.exp(2j * np.pi * rng.integers(0, 256, len(radius)) / 256)
    values = u(z.real, z.imag)
    gradients = u.gradient(z.real, z.imag) @ [1, 1j]
    assert (np.isnan(values) == (radius < 0.99999)).all()
    assert np.nanmax(np.abs(values - (0.3 / z).real - 2)) < 1e-9
    assert np.nanmax(np.abs(gradients + 0.3 / z.conj() ** 2)) < 1e-7


def test_points_may_come_in_any_shape(results):
    u = results.case(level=2, order=3)
    probe = u.numbers["probes"][0]
    assert u(1.5, 0.5) == u([1.5, 0.5]) == pytest.approx(probe["u"], abs=1e-14)
    assert u(np.ones((3, 1)), np.ones(4)).shape == (3, 4)
    assert u.gradient(np.ones((5, 2))).shape == (5, 2)
    assert u(np.empty((0, 2))).shape == (0,)
    assert np.isnan(u([np.nan, np.inf], 0)).all()


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"order": 2}, "2 finished cases match"),
        ({"level": 5}, "0, 1, 2"),
        ({"ordre": 2}, "'order'"),
    ],
)
def test_an_unclear_choice_of_case_is_explained(results, wanted, message):
    with pytest.raises(parsolve.InputError, match=message):
        results.case(**wanted)


def test_orders_and_changes_refer_to_the_next_coarser_case(results):
    coarse, fine = (results.row(level=level, order=2) for level in (0, 2))
    assert coarse["l2_eoc"] is coarse["change"] is None
    assert 4 ** fine["l2_eoc"] == pytest.approx(coarse["l2_error"] / fine["l2_error"])
    gap = abs(fine["probes"][0]["u"] - coarse["probes"][0]["u"])
    assert [probe["u"] for probe in fine["change"]["probes"]] == [gap, None]
    assert results.row(level=0, order=3)["change"]["from"] == coarse["name"]


def test_sweep_file_holds_the_table_and_links_to_the_runs(results):
    assert results.table["parameters.h"].tolist() == [0.1 + 0.2, 1, 1, 1, 1]
    with h5py.File(results.folder / "sweep.h5") as file:
        assert list(file["table"]) == list(results.table)
        assert file["table/dofs"][()].tolist() == [row["dofs"] for row in results.rows]
        for row in results.rows:
            assert len(file["runs"][row["name"]]["solution/coefficients"]) == row["cells"]


def test_the_runs_alone_are_enough(results, tmp_path):
    shutil.copytree(results.folder / "runs", tmp_path / "runs")
    assert parsolve.load(tmp_path).rows == results.rows


def test_without_fields_there_is_no_solution_to_evaluate(tmp_path):
    stored = parsolve.run(annulus(output={"fields": False}), tmp_path)
    with pytest.raises(parsolve.InputError, match="fields = false"):
        stored.case()


# A point charge and a uniform field beside a grounded disk, stored in every format so far.
STORED = {
    "parameters": {"q": 1},
    "obstacles": {"disk": circle(dirichlet=0)},
    "outer": circle(2),
    "mesh": {"file": str(ROOT / "jobs/annulus80.msh")},
    "source": {"points": [{"at": [1.6, 0], "charge": "q"}]},
    "far_field": {"applied": "y"},
    "output": {"probes": [[0, 1.5]], "profiles": [{"from": [0, 1], "to": [0, 3], "count": 3}]},
    "sweep": {"order": 4},
}


@pytest.mark.parametrize("version", [1])
def test_stored_results_open_whole_and_are_resumed(version, tmp_path):
    folder = shutil.copytree(ROOT / f"tests/data/format{version}", tmp_path / "copy")
    u = parsolve.load(folder).case(q=1)
    z = np.array([1.5j, -1.7, 3 + 4j])
    exact = np.log(1.6 * np.abs((z - 1 / 1.6) / (z - 1.6))) / (2 * np.pi) + (z + 1 / z).imag
    assert u(z.real, z.imag) == pytest.approx(exact, abs=2e-4)
    assert u(0, 1.5) == pytest.approx(u.numbers["probes"][0]["u"], abs=1e-14)
    assert parsolve.run(STORED, folder).rows == [u.numbers]


def test_solve_takes_defaults_for_what_the_job_sweeps():
    sweep = [{"a": [2, 3], "order": 3, "level": 1}, {"order": 3, "level": 2}]
    job = annulus(parameters={"a": 1, "b": 5}, sweep=sweep)
    numbers = parsolve.solve(job, b=7).numbers
    assert (numbers["parameters"], numbers["level"], numbers["order"]) == ({"a": 1, "b": 7}, 0, 3)
