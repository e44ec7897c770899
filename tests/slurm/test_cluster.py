"""Sweeps on a real SLURM."""

import ipaddress
import re
import shutil
import sys
from pathlib import Path

import h5py
import psutil
import pytest
from support import JOBS, ROOT, annulus, write_job

import parsolve

pytestmark = pytest.mark.slurm

OUT = Path("results/job")
HOSTILE = "a b'c\"d $HOME `id` 100%j #é\nnext"
# Each case waits while the file `hold` exists, so that a signal is sure to find work left.
HELD = """
import os, pathlib, time
def u(x, y):
    while os.path.exists("hold") and any(pathlib.Path("results/job/runs").glob("*.h5")):
        pathlib.Path("held").touch()
        time.sleep(0.05)
    return x + 2
"""


def job_file(path="job.toml", **slurm):
    return write_job(Path(path), annulus(sweep={"order": [1, 2, 3, 4]}, slurm=slurm))


def held_job(**slurm):
    Path("held.py").write_text(HELD)
    Path("hold").touch()
    sweep = {"order": [1, 2, 3, 4, 5, 6]}
    tables = annulus({"python": "held.py:u"}, sweep=sweep, slurm=slurm)
    return write_job(Path("job.toml"), tables)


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
    job = held_job(ntasks=2, launcher=launcher)
    [job_id] = submitted(cluster.submit(job, "--ranks-per-case", 2))
    cluster.wait_until(Path("held").exists)
    before = {path: path.stat().st_mtime_ns for path in OUT.glob("runs/*.h5")}
    warn(cluster, job_id)
    cluster.run("sleep", 1)  # for the signal to pass from SLURM to the ranks
    Path("hold").unlink()
    cluster.drain()
    state = cluster.job(job_id)
    assert (state["JobState"], state["Restarts"]) == ("COMPLETED", "1"), logs()
    assert "stopped with" in logs() and tabled() == 6
    assert before == {path: path.stat().st_mtime_ns for path in before}


def test_a_job_that_cannot_stop_in_time_is_requeued_a_bounded_number_of_times(cluster):
    [job_id] = submitted(cluster.submit(held_job(signal="USR1@2", max_requeues=1)))
    cluster.wait_until(Path("held").exists)
    warn(cluster, job_id)
    cluster.wait_until(lambda: cluster.job(job_id)["JobState"] == "PENDING")
    Path("held").unlink()
    cluster.wait_until(Path("held").exists)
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
        'touch early; exec sleep 60; }; exec "$@"',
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
    [job_id] = submitted(cluster.submit(held_job()))
    cluster.wait_until(Path("held").exists)
    cluster.run("scancel", job_id)
    Path("hold").unlink()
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


def test_the_shipped_array_script_ends_with_the_table(cluster):
    script = ROOT / "slurm" / "array.sbatch"
    cluster.run("sbatch", "--array=1-2", "--ntasks=1", script, job_file(), "my results")
    cluster.drain()
    [log] = [path for path in Path().glob("slurm-*.out") if "_" not in path.name]
    assert tabled(Path("my results")) == 4 and "dofs" in log.read_text()


@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_an_srun_that_does_not_match_the_library_is_explained_once(cluster, plugin):
    run = [sys.executable, "-m", "parsolve", "run", job_file()]
    done = cluster.run("srun", "-n2", f"--mpi={plugin}", *run, check=False)
    assert done.returncode == 2 and done.stderr.count("does not match") == 1, done.stderr
    assert "MPI_Init" not in done.stderr and not OUT.exists()


def test_one_rank_runs_under_a_bare_srun(cluster):
    cluster.run("srun", "-n1", sys.executable, "-m", "parsolve", "run", job_file())
    assert tabled() == 4
