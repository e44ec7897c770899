"""What `parsolve submit` checks and writes. tests/slurm hands it to a real SLURM."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import JOBS, ROOT, annulus, python, write_job

from parsolve.cli import main
from parsolve.job.frozen import freeze
from parsolve.job.study import load_job
from parsolve.sweep.batch import SUPERVISION


@pytest.fixture
def submit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))  # away from any real SLURM

    def submit(slurm, *words, command=("submit", "--dry-run")):
        write_job(Path("job.toml"), annulus(sweep={"order": [1, 2, 3]}, slurm=slurm))
        return main([*command, "job.toml", *words]), *capsys.readouterr()

    return submit


def test_options_become_directives_and_a_dry_run_writes_nothing(submit):
    slurm = {"ntasks_per_node": 4, "job-name": 'a "b" #c', "exclusive": True, "hold": False}
    status, script, _ = submit(slurm | {"mail_type": ["END", "FAIL"]})
    assert status == 0 and "hold" not in script and not Path("results").exists()
    for text in ("ntasks-per-node=4", r'job-name="a \"b\" #c"', "exclusive", "mail-type=END,FAIL"):
        assert f"\n#SBATCH --{text}\n" in script


@pytest.mark.parametrize(
    ("slurm", "text"),
    [
        ({"time": "1-00"}, "--signal=B:USR1@120\n"),
        ({"time": "4:00"}, "--signal=B:USR1@60\n"),
        ({"time": 2}, "--signal=B:USR1@30\n"),
        ({"signal": "USR1@600"}, "--signal=B:USR1@600\n"),
        ({"requeue": False}, "max_requeues=0 "),
        ({"max_requeues": 3}, "max_requeues=3 "),
    ],
)
def test_the_warning_and_the_requeues_follow_the_job(submit, slurm, text):
    assert text in submit(slurm)[1]


def test_the_launcher_gets_every_argument_as_it_was_typed(submit):
    odd = "a b'\"$HOME `id`\n%j\\"
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[4:]))"]
    words = ["--out", odd, "--set", "sweep.level=[0, 1]", "--ranks-per-case", "2", "--", "-x", odd]
    script = submit({"launcher": echo}, *words)[1]
    heard = subprocess.check_output(["/bin/bash", "-c", script], timeout=30)
    start = ["run", str(Path("job.toml").absolute()), "--set=sweep.level=[0, 1]"]
    assert json.loads(heard) == [*start, "--out", str(Path(odd).absolute()), *words[4:]]


def test_an_array_has_no_more_shards_than_cases_and_is_followed_by_the_table(submit):
    _, script, remarks = submit({"account": "lab", "nodes": 9}, "--array", "8")
    array, table = script.split("#!/bin/bash")[1:]
    assert "--array=0-2\n" in array and '--shard "$SLURM_ARRAY_TASK_ID/3"' in array
    assert "afterany" in table and "--account=lab" in table and "--nodes" not in table
    assert "only 3" in remarks


@pytest.mark.parametrize("command", [("submit",), ("check",)])
@pytest.mark.parametrize(
    ("slurm", "message"),
    [
        ({"partiton": "a"}, "slurm.partiton: unknown key; did you mean 'partition'?"),
        ({"job_name": "a", "job-name": "b"}, "the same option"),
        ({"time": "2h"}, "slurm.time: expected minutes"),
        ({"nodes": True}, "slurm.nodes: expected a string or a whole number"),
        ({"hold": "yes"}, "true or false"),
        ({"array": "0-3"}, "--array N"),
        ({"launcher": "srun '"}, "slurm.launcher: cannot be split"),
        ({"signal": "KILL@5"}, "expected USR1"),
        ({"signal": "USR1@600", "time": 5}, "less notice"),
    ],
)
def test_a_bad_table_is_named(submit, command, slurm, message):
    status, _, error = submit(slurm, command=command)
    assert status == 2 and "job.toml: " in error and message in error


@pytest.mark.parametrize("words", ["--array 0", "--ranks-per-case 3", "--out job.toml"])
def test_bad_arguments_do_not_wait_in_the_queue(submit, words):
    status, _, error = submit({"ntasks": 2}, *words.split())
    assert status == 2 and words.split()[0] in error


def test_without_sbatch_nothing_is_written(submit):
    status, _, error = submit({}, command=("submit",))
    assert status == 2 and "sbatch is not on PATH" in error and not Path("results").exists()


def test_submitting_starts_no_mpi():
    code = "import sys, parsolve.cli.submit; sys.exit('mpi4py' in sys.modules)"
    assert python("-c", code).returncode == 0


@pytest.mark.parametrize("name", ["example1", "example2", "airfoil", "two_wires"])
def test_a_frozen_job_has_the_same_cases_without_its_originals(tmp_path, name):
    originals = shutil.copytree(JOBS, tmp_path / "jobs")
    job = load_job(originals / f"{name}.toml", [(["sweep", "level"], [0, 1])])
    (tmp_path / "copy").mkdir()
    path = freeze(job, tmp_path / "copy")
    shutil.rmtree(originals)
    copy = load_job(path)
    assert list(map(copy.name, copy.cases)) == list(map(job.name, job.cases))


def test_frozen_code_finds_the_data_beside_it(tmp_path):
    (tmp_path / "value.txt").write_text("3")
    (tmp_path / "data.py").write_text(
        "import pathlib\nvalue = float(pathlib.Path(__file__).with_name('value.txt').read_text())\n"
        "def u(x, y): return value + 0 * x\n"
    )
    job = load_job(write_job(tmp_path / "job.toml", annulus({"python": "data.py:u"})))
    (tmp_path / "copy").mkdir()
    assert load_job(freeze(job, tmp_path / "copy")).study == job.study


@pytest.mark.parametrize("name", ["job", "array"])
def test_the_shipped_scripts_requeue_as_submitted_ones_do(name):
    assert (ROOT / "slurm" / f"{name}.sbatch").read_text().endswith(SUPERVISION)
