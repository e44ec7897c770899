"""A case that is impossible, or that crashes, fails alone."""

import math

import pytest
from mpi4py import MPI
from support import circle, cli, quietly, write_job

import parsolve
from parsolve.cli import main
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.solver import evaluator, solver, tolerance_loop
from parsolve.solver.parallel.startup import start_petsc

pytestmark = pytest.mark.filterwarnings("ignore:.*failed")


def wires(**sweep):
    return {
        "parameters": {"a": 1, "d": 3, "lift": 0},
        "obstacles": {
            "left": circle("a", dirichlet=0),
            "right": circle("a", ("d", "lift"), dirichlet=1),
        },
        "output": {"capacitance": "left"},
        "sweep": sweep | {"tolerance": 1e-4},
    }


def assert_right(rows):
    for row in rows:
        a, d, lift = (row["parameters"][name] for name in ("a", "d", "lift"))
        right = math.pi / math.acosh(math.hypot(d, lift) / (2 * a))
        assert row["capacitance"][0][0] == pytest.approx(right, rel=1e-4)


@pytest.mark.parametrize("ranks", [None, 2])
def test_overlapping_shapes_and_a_negative_radius_fail_their_own_cases(tmp_path, ranks):
    job = write_job(tmp_path / "job.toml", wires(a=[-1, 1.6, 0.5], d=[3, 4]))
    for _ in range(2):  # when it is run again, only impossible cases are left
        done = cli("run", job, "--out", tmp_path / "out", ranks=ranks)
        assert (done.returncode, done.stderr.count("FAILED")) == (1, 3), done.stderr
    results = parsolve.load(tmp_path / "out")
    causes = [case["cause"] for case in results.failed]
    assert sum("radius: must be positive" in cause for cause in causes) == 2
    assert sum("overlaps or touches" in cause for cause in causes) == 1
    assert len(results.rows) == 3
    assert_right(results.rows)


def test_check_and_submit_count_them(tmp_path, capsys):
    job = str(write_job(tmp_path / "job.toml", wires(a=[-1, 1.6, 0.5], d=[3, 4])))
    assert main(["check", job, "--plot", str(tmp_path / "parts.svg")]) == 1
    out = capsys.readouterr().out
    assert out.count("will fail: ") == 3 and "3 of 6 cases will fail" in out
    assert main(["submit", job, "--dry-run"]) == 0
    assert "3 of 6 cases will fail" in capsys.readouterr().err


@pytest.mark.parametrize("shard", [(0, 1), (1, 2)])
def test_a_job_with_no_possible_case_is_bad_input(tmp_path, shard):
    with pytest.raises(parsolve.InputError, match=r"with a = [\d.]+\): obstacles.right: overlaps"):
        parsolve.run(wires(a=[1.6, 1.7, 2]), tmp_path, shard=shard)
    assert not list(tmp_path.iterdir())


def test_a_shard_with_no_possible_case_only_fails_its_own(tmp_path):
    for index in range(2):
        results = parsolve.run(wires(a=[1, 2]), tmp_path, shard=(index, 2))
    assert (len(results.rows), len(results.failed)) == (1, 1)


@pytest.mark.parametrize("between", [[0, 2.9], [-2.9, 2.9]], ids=["at an end", "in the middle"])
def test_a_target_whose_trial_is_impossible_fails_alone(tmp_path, between):
    job = wires(lift=[1, 2.8])
    job["target"] = {
        "vary": "d",
        "between": between,
        "answer": "capacitance.right.right",
        "value": 2.4,
    }
    results = parsolve.run(job, tmp_path)
    (row,) = results.rows
    (failed,) = results.failed
    assert "overlaps or touches" in failed["cause"] and failed["parameters"]["lift"] == 1
    assert row["capacitance"][0][0] == pytest.approx(2.4, rel=1e-4)
    assert_right([row])


def failing_at(monkeypatch, owner, name, call, error):
    """Make a function raise `error` the `call`-th time that it is called."""
    original = getattr(owner, name)
    calls = []

    def faulty(*arguments):
        calls.append(None)
        if len(calls) == call:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, name, faulty)


@pytest.mark.parametrize(
    ("owner", "name"),
    [(MeshSpec, "mesh"), (evaluator, "first_attempt"), (evaluator.Evaluated, "of")],
)
def test_a_crash_fails_its_case_and_keeps_the_traceback(tmp_path, monkeypatch, owner, name):
    failing_at(monkeypatch, owner, name, 2, ZeroDivisionError("injected"))
    results = parsolve.run(wires(d=[3, 4, 5]), tmp_path)
    (failed,) = results.failed
    assert "a fault in parsolve: ZeroDivisionError: injected" in failed["cause"]
    assert f"{failed['name']}.json" in failed["cause"] and "in faulty" in failed["traceback"]
    assert len(results.rows) == 2
    assert_right(results.rows)


@pytest.mark.parametrize("error", [IndexError("injected"), parsolve.InputError("injected")])
def test_an_error_while_refining_keeps_the_best_attempt(monkeypatch, error):
    failing_at(monkeypatch, tolerance_loop, "refined", 1, error)
    job = wires() | {"output": {"capacitance": "left", "peak_fields": True}}
    row = quietly(job, tolerance=1e-7)
    assert row["reached"] is False
    assert "a finer mesh fails" in row["warnings"][0] and "injected" in row["warnings"][0]
    assert_right([row])


def test_solve_frees_its_matrices_when_a_target_is_not_met(monkeypatch):
    start_petsc(MPI.COMM_WORLD)
    released = []
    release = solver.Solver.release
    monkeypatch.setattr(solver.Solver, "release", lambda self: released.append(release(self)))
    job = wires()
    job["target"] = {"vary": "d", "between": [3, 4], "answer": "charge.right", "value": 50}
    with pytest.raises(parsolve.CaseError, match="does not reach 50"):
        parsolve.solve(job)
    assert len(released) == 1
