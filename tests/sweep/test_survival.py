"""Kills and faults, with real processes."""

import random
import subprocess
import time
from pathlib import Path

import pytest
from gate import Gate, wait_until
from support import (
    ENVIRONMENT,
    TIME_OUT,
    annulus,
    cli,
    command,
    kill_tree,
    python,
    running,
    write_job,
)

import parsolve

HERE = Path(__file__).parent
VARYING = ("seconds", "peak_memory_mb", "ranks")


def sweep_job(folder, count):
    sweep = {"a": {"from": 1, "to": 2, "count": count}, "order": 2, "level": 1}
    regions = {"all": {"group": "domain", "source": "a"}}  # so that no operator is kept
    job = annulus(parameters={"a": 1}, regions=regions, output={"probes": [[3, 0]]}, sweep=sweep)
    return write_job(folder / "job.toml", job)


def runs(out):
    return {path.name: path.read_bytes() for path in out.glob("runs/*.h5")}


def test_twenty_kills_lose_only_the_cases_in_flight(tmp_path):
    gate = Gate(tmp_path)
    out = tmp_path / "killed"
    rng = random.Random(2026)
    job = gate.job(90)
    finished = {}

    def has_progressed():
        return len(list(out.glob("runs/*.h5"))) > len(finished)

    def is_writing():
        return any(out.glob("runs/.tmp-*")) or gate.held()

    for kill in range(20):
        gate.shut(out, len(finished) + 3)  # however late the kill comes, cases are left
        ranks = 2 if kill % 4 == 0 else None
        with running(command("-m", "parsolve", "run", job, "--out", out, ranks=ranks)) as process:
            wait_until(has_progressed, pause=0.002)
            if kill % 2:
                wait_until(is_writing, pause=0.0005)
            else:
                time.sleep(rng.uniform(0, 0.03))  # only to vary the moment; any will do
            kill_tree(process)
        now = runs(out)
        assert finished.items() < now.items()
        finished = now
        assert not parsolve.load(out).damaged

    gate.open()
    resumed = parsolve.run(job, out)
    whole = parsolve.run(job, tmp_path / "whole")
    assert finished.items() < runs(out).items()
    assert len(whole.rows) == 90
    for ours, theirs in zip(resumed.rows, whole.rows, strict=True):
        assert ours | dict.fromkeys(VARYING) == theirs | dict.fromkeys(VARYING)


def test_shards_write_into_one_folder_at_the_same_time(tmp_path):
    job = sweep_job(tmp_path, 12)
    out = tmp_path / "out"
    words = "-m", "parsolve", "run", job, "--out", out, "--shard"
    options = {"env": ENVIRONMENT, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    shards = [subprocess.Popen(command(*words, f"{i}/2"), **options) for i in range(2)]
    solved = [shard.communicate(timeout=TIME_OUT)[1].count(b"solved") for shard in shards]
    assert (solved, [shard.returncode for shard in shards]) == ([6, 6], [0, 0])
    assert len(parsolve.load(out).rows) == 12


def with_fault(tmp_path, rank, module, name, kind):
    job = sweep_job(tmp_path, 2)
    out = tmp_path / "out"
    words = "run", job, "--out", out, "--ranks-per-case", 2
    done = python(HERE / "with_fault.py", rank, module, name, kind, *words, ranks=2)
    return done, parsolve.load(out)


@pytest.mark.parametrize(
    ("rank", "module", "name"),
    [
        (1, "solver.solution.discretisation", "local_part"),
        (1, "solver.elements.polynomial", "project"),
        (1, "solver.space.boundary_elements", "layer_rows"),
        (1, "solver.answers.exact", "squared_errors"),
        (0, "results.run_file", "write_outside"),
    ],
)
def test_a_crash_that_the_ranks_can_agree_on_fails_one_case(tmp_path, rank, module, name):
    done, results = with_fault(tmp_path, rank, module, name, "crash")
    assert (done.returncode, len(results.rows), len(results.failed)) == (1, 1, 1)
    assert "a fault in parsolve: ZeroDivisionError: injected" in done.stderr
    assert "in fail_once" in results.failed[0]["traceback"]


def test_a_crash_while_the_others_wait_ends_the_run(tmp_path):
    done, results = with_fault(tmp_path, 1, "solver.linear.factored", "joined", "crash")
    assert done.returncode not in (0, 2, 75)
    assert "ZeroDivisionError: injected" in done.stderr
    assert not results.rows + results.damaged


@pytest.mark.parametrize(
    ("rank", "module", "name", "kind"),
    [
        (1, "solver.solution.discretisation", "local_part", "memory"),
        (1, "solver.elements.polynomial", "project", "expected"),
        (1, "solver.space.boundary_elements", "layer_rows", "memory"),
        (1, "solver.answers.exact", "squared_errors", "expected"),
        (0, "results.run_file", "solution_chunk", "expected"),
        (1, "results.run_file", "solution_chunk", "memory"),
    ],
)
def test_an_expected_failure_on_one_rank_fails_one_case(tmp_path, rank, module, name, kind):
    done, results = with_fault(tmp_path, rank, module, name, kind)
    assert (done.returncode, len(results.rows), len(results.failed)) == (1, 1, 1)
    assert "Traceback" not in done.stderr
    assert results.failed[0]["cause"] in cli("status", tmp_path / "out").stdout


REGROUPED = """
import sys, parsolve
from parsolve.sweep import runner
from parsolve.sweep.schedule import Round
runner.rounds = lambda sizes, *_: ([Round(n, [[c]]) for n, c in enumerate(sizes, 1)], {})
assert len(parsolve.run(sys.argv[1], sys.argv[2]).rows) == 2
"""


def test_ranks_that_worked_apart_can_join_in_a_later_round(tmp_path):
    done = python("-c", REGROUPED, sweep_job(tmp_path, 2), tmp_path / "out", ranks=2)
    assert done.returncode == 0, done.stderr
