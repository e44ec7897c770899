"""Sweeps on a real SLURM."""

import ipaddress
import os
import pty
import re
import shlex
import shutil
import sys
from pathlib import Path

import h5py
import psutil
import pytest
from gate import Gate
from support import JOBS, ROOT, annulus, write_job

import parsolve

pytestmark = pytest.mark.slurm

OUT = Path("results/job")
HOSTILE = "a b'c\"d $HOME `id` 100%j #é\nnext"


def job_file(path="job.toml", **slurm):
    return write_job(Path(path), annulus(sweep={"order": [1, 2, 3, 4]}, slurm=slurm))


def held_job(until, **slurm):
    """A job that is held after its first case, so that a signal is sure to find work left."""
    gate = Gate(".")
    gate.shut(OUT, 1, until)
    return gate, gate.job(6, slurm=slurm)


def submitted(done):
    assert done.returncode == 0, done.stderr
    return re.findall(r"Submitted batch job (\d+)", done.stdout)


def logs(out=OUT):
    return "".join(path.read_text() for path in out.glob("slurm/*/*.out"))


def tabled(out=OUT):
    with h5py.File(out / "sweep.h5") as file:
        return len(file["runs"])


def warn(cluster, job_id):
    cluster.run("scancel", "--batch", "--signal=USR1", job_id)


def test_the_daemons_listen_on_loopback_alone(cluster):
    pids = {daemon.pid for daemon in cluster.daemons}
    ours = [c for c in psutil.net_connections() if c.pid in pids and c.status == "LISTEN"]
    assert ours and all(ipaddress.ip_address(c.laddr.ip).is_loopback for c in ours)


@pytest.mark.parametrize("launcher", ["mpirun", "srun --mpi=pmix"])
def test_a_warned_job_stops_requeues_itself_and_completes(cluster, launcher):
    gate, job = held_job("signalled", ntasks=2, launcher=launcher)
    [job_id] = submitted(cluster.submit(job, "--ranks-per-case", 1))
    gate.wait(2, logs)
    before = {path: path.stat().st_mtime_ns for path in OUT.glob("runs/*.h5")}
    warn(cluster, job_id)
    cluster.wait_until(lambda: cluster.job(job_id)["Restarts"] == "1")
    gate.open()
    cluster.drain()
    state = cluster.job(job_id)
    assert (state["JobState"], state["Restarts"]) == ("COMPLETED", "1"), logs()
    assert "stopped with" in logs() and tabled() == 6
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_a_job_that_cannot_stop_in_time_is_requeued_a_bounded_number_of_times(cluster):
    gate, job = held_job("killed", signal="USR1@2", max_requeues=1)
    [job_id] = submitted(cluster.submit(job))
    gate.wait(1, logs)
    warn(cluster, job_id)
    gate.wait(2, logs)
    warn(cluster, job_id)
    cluster.drain()
    state = cluster.job(job_id)
    assert (state["Restarts"], state["ExitCode"]) == ("1", "75:0"), logs()
    assert "no requeue is left" in logs()


def test_a_task_warned_before_it_is_ready_is_requeued_alone_and_the_table_waits(cluster):
    slow = [
        "sh",
        "-c",
        "test $SLURM_ARRAY_TASK_ID$SLURM_RESTART_COUNT != 1 || {\n"
        'touch early; exec sleep infinity; }; exec "$@"',
        "sh",
    ]
    array, table = submitted(cluster.submit(job_file(launcher=slow), "--array", 2))
    cluster.wait_until(Path("early").exists)
    warn(cluster, f"{array}_1")
    cluster.drain()
    assert [cluster.job(f"{array}_{task}")["Restarts"] for task in (0, 1)] == ["0", "1"], logs()
    assert cluster.job(table)["JobState"] == "COMPLETED"
    assert "4 done, 0 failed, 0 missing" in logs()


def test_a_cancelled_job_stays_cancelled(cluster):
    gate, job = held_job("signalled")
    [job_id] = submitted(cluster.submit(job))
    gate.wait(1, logs)
    cluster.run("scancel", job_id)
    cluster.drain()
    assert cluster.job(job_id)["JobState"] == "CANCELLED"


def test_an_array_keeps_to_the_sites_size_and_ends_with_the_table(cluster):
    done = cluster.submit(job_file(), "--array", 50)
    assert len(submitted(done)) == 2 and "at most 3 tasks" in done.stderr
    cluster.drain()
    assert len(list(OUT.glob("slurm/*/*_*.out"))) == 3
    assert tabled() == 4 and "4 done, 0 failed, 0 missing" in logs()


def test_edits_while_a_job_waits_do_not_reach_it(cluster):
    mesh = Path(shutil.copyfile(JOBS / "annulus80.msh", "ring.msh"))
    job = write_job(Path("job.toml"), annulus(mesh={"file": mesh.name}, slurm={"hold": True}))
    [job_id] = submitted(cluster.submit(job, "--set", "sweep.order=[1,3]", "--", "-ksp_view"))
    job.write_text("half an edit")
    mesh.unlink()
    cluster.run("scontrol", "release", job_id)
    cluster.drain()
    assert [row["order"] for row in parsolve.load(OUT).rows] == [1, 3]
    assert "KSP Object" in logs()


@pytest.mark.parametrize("name", [HOSTILE, HOSTILE.replace("\n", " "), "back\\slash %j"])
def test_any_path_and_value_arrives_as_it_is(cluster, name):
    out = Path(name).absolute() / name
    out.parent.mkdir()
    job = job_file(out.parent / f"{name}.toml", comment=name, hold=True)
    [job_id] = submitted(cluster.submit(job.name, "--out", name, cwd=out.parent))
    assert cluster.run("squeue", "-h", "-j", job_id, "-o", "%k").stdout == f"{name}\n"
    cluster.run("scontrol", "release", job_id)
    cluster.drain()
    assert tabled(out) == 4 and "solved" in logs(out)


def test_a_refusal_is_reported_and_leaves_nothing_behind(cluster):
    done = cluster.submit(job_file(partition="nowhere"))
    assert done.returncode == 2 and "invalid partition" in done.stderr.lower()
    assert "Traceback" not in done.stderr and not Path("results").exists()


def test_the_script_of_a_dry_run_can_be_submitted(cluster):
    cluster.run("sbatch", input=cluster.submit(job_file(), "--dry-run").stdout)
    cluster.drain()
    assert tabled() == 4


def test_the_shipped_job_script_runs_a_sweep(cluster):
    script = ROOT / "slurm" / "job.sbatch"
    cluster.run("sbatch", "--nodes=1", "--ntasks-per-node=2", script, job_file(), "my results")
    cluster.drain()
    assert tabled(Path("my results")) == 4


@pytest.mark.parametrize("indices", ["1-2", "0,2"])
def test_the_shipped_array_script_ends_with_the_table(cluster, indices):
    script = ROOT / "slurm" / "array.sbatch"
    cluster.run("sbatch", f"--array={indices}", "--ntasks=1", script, job_file(), "my results")
    cluster.drain()
    [log] = [path for path in Path().glob("slurm-*.out") if "_" not in path.name]
    assert tabled(Path("my results")) == 4 and "dofs" in log.read_text()
    assert [path.read_text().count("solved") for path in Path().glob("slurm-*_*.out")] == [2, 2]


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_an_srun_that_does_not_match_the_library_is_explained_once(cluster, plugin):
    run = [sys.executable, "-m", "parsolve", "run", job_file()]
    done = cluster.run("srun", "-n2", f"--mpi={plugin}", *run, check=False)
    assert done.returncode == 2 and done.stderr.count("does not match") == 1, done.stderr
    assert "MPI_Init" not in done.stderr and not OUT.exists()


def test_one_rank_runs_under_a_bare_srun(cluster):
    cluster.run("srun", "-n1", sys.executable, "-m", "parsolve", "run", job_file())
    assert tabled() == 4


def test_an_interactive_shell_may_run_one_rank_but_its_srun_is_checked(cluster):
    run = shlex.join([sys.executable, "-m", "parsolve", "run", str(job_file())])
    lines = f"srun --overlap -n2 --mpi=none {run} 2>nested; echo $? >>nested; {run} >typed 2>&1"
    keyboard, terminal = pty.openpty()
    # Every task of `srun --pty` runs the command, but only the first is the user's shell.
    shell = "bash", "-c", f"if ((SLURM_PROCID == 0)); then {lines}; true; fi"
    at_terminal = "sh", "-c", 'exec "$@" >&0', "sh"  # or srun would disregard --pty
    done = cluster.run(*at_terminal, "srun", "-n2", "--pty", *shell, stdin=terminal)
    assert "disregarding" not in done.stderr
    os.close(keyboard)
    os.close(terminal)
    nested = Path("nested").read_text()
    assert nested.count("does not match") == 1 and nested.endswith("2\n"), nested
    assert tabled() == 4, Path("typed").read_text()


def test_with_export_none_srun_still_passes_on_the_scripts_environment(cluster):
    launcher = ["sh", "-c", "MARK=passed srun printenv MARK", "sh"]
    submitted(cluster.submit(job_file(export="NONE", launcher=launcher)))
    cluster.drain()
    assert "passed" in logs()


def test_the_job_file_beats_sbatch_variables_which_fill_in_the_rest(cluster):
    variables = {"SBATCH_TIMELIMIT": "7", "SBATCH_NO_REQUEUE": "1", "SBATCH_ACCOUNT": "lab"}
    variables |= {"SBATCH_ARRAY_INX": "0-1", "SBATCH_WAIT": "1", "SBATCH_MEM_PER_CPU": "900"}
    job = job_file(time=30, mem=1, hold=True, other_options=["--comm=abbreviated"])
    state = cluster.job(*submitted(cluster.submit(job, env=variables)))
    wanted = {"TimeLimit": "00:30:00", "Requeue": "1", "MinMemoryNode": "1M"}
    assert (wanted | {"Account": "lab", "Comment": "abbreviated"}).items() <= state.items()
    assert "ArrayJobId" not in state


@pytest.mark.parametrize("how", ["submit", "shipped script"])
def test_a_job_submitted_from_another_does_not_inherit_its_memory_limit(cluster, how):
    script = ["sbatch", "--nodes=1", "--ntasks-per-node=1", ROOT / "slurm" / "job.sbatch"]
    inner = ["parsolve", "submit", job_file()] if how == "submit" else [*script, job_file(), OUT]
    cluster.run("sbatch", "--mem=1", "--wrap", shlex.join(map(str, inner)))  # no case fits in 1 MB
    cluster.drain()
    assert tabled() == 4, logs()
