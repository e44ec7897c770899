"""What `parsolve submit` checks and writes. tests/slurm hands it to a real SLURM."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import JOBS, ROOT, TIME_OUT, annulus, python, write_job

from parsolve.cli import main
from parsolve.job.frozen import freeze
from parsolve.job.study import load_job
from parsolve.sweep.slurm.scripts import PREPARATION, SUPERVISION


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
    heard = subprocess.check_output(["/bin/bash", "-c", script], timeout=TIME_OUT)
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
        ({"project": "a"}, 'other_options = ["--NAME=VALUE"]'),
        ({"other_options": ["-p a"]}, 'expected "--NAME" or "--NAME=VALUE"'),
        ({"other_options": ["--time=5"]}, "a key of its own: slurm.time"),
        ({"other_options": ["--arr=0-3"]}, "--array N"),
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
    text = (ROOT / "slurm" / f"{name}.sbatch").read_text()
    assert PREPARATION in text and text.endswith(SUPERVISION)


def program(path, lines):
    path.write_text(f"#!/bin/sh\n{lines}\n")
    path.chmod(0o755)


def test_the_tables_job_follows_the_array_to_its_cluster(submit, tmp_path):
    program(tmp_path / "sbatch", 'echo "$@" >>calls; echo "41;west"')
    slurm = {"clusters": ["east", "west"], "other_options": ["--project=a b", "--licensed"]}
    status, out, _ = submit(slurm, "--array", "2", command=("submit",))
    array, table = Path("calls").read_text().splitlines()
    assert status == 0 and "Submitted batch job 41 on cluster west" in out
    assert "--clusters=east,west " in array and "--clusters=west " in table
    assert "--dependency=afterany:41 " in table
    assert all("--project=a b --licensed " in call for call in (array, table))


def test_a_new_job_gets_the_users_settings_but_nothing_of_the_present_job(
    submit, tmp_path, monkeypatch
):
    program(tmp_path / "sbatch", "export -p >environment; echo 41")
    present = ("SLURM_JOB_ID", "SLURM_MEM_PER_NODE", "SLURM_RESTART_COUNT", "PMIX_RANK")
    for name in (*present, "SLURM_CONF"):
        monkeypatch.setenv(name, "0")
    assert submit({}, command=("submit",))[0] == 0
    passed = Path("environment").read_text()
    assert "SLURM_CONF=" in passed and not any(f"{name}=" in passed for name in present)


def test_intels_wrapper_is_bypassed_by_submit_and_by_the_shipped_script(submit, tmp_path):
    program(tmp_path / "mpirun", "echo wrapper")
    program(tmp_path / "mpiexec.hydra", "echo hydra")
    assert f"{tmp_path}/mpiexec.hydra -v " in submit({"launcher": "mpirun -v"})[1]
    words = "/bin/bash", ROOT / "slurm" / "job.sbatch", "job.toml", "out"
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    assert subprocess.check_output(words, env=environment, timeout=TIME_OUT) == b"hydra\n"
