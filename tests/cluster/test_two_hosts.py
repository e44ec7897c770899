"""Sweeps over two hosts. Their numbers must be those of one rank."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager

import h5py
import pytest
from cluster.hosts import ADDRESSES
from gate import Gate, wait_until
from slurm.daemons import slurm
from support import TIME_OUT, annulus, assert_same_numbers, circle, command, running, write_job

import parsolve

pytestmark = pytest.mark.cluster


@contextmanager
def sweep(hosts, job, *words, each=1, folder="shared", env=None):
    run = command("-m", "parsolve", "run", job, "--out", hosts.top / folder / "new" / "out", *words)
    with running([*hosts.mpirun(each), *run], hosts.environment | (env or {})) as process:
        yield process


def ended(process, status):
    output = process.communicate(timeout=TIME_OUT)[0]
    assert process.returncode == status, output
    return output


def stored(hosts):
    """The results folder, as the file server has it."""
    return hosts.top / "server" / "new" / "out"


def stamps(hosts):
    return {path: path.stat().st_mtime_ns for path in stored(hosts).glob("runs/*.h5")}


def as_on_one_rank(hosts, job):
    results = parsolve.load(stored(hosts))
    assert_same_numbers(results, parsolve.run(job, hosts.top / "one rank"))
    with h5py.File(stored(hosts) / "sweep.h5") as file:
        assert len(file["runs"]) == len(results.rows)
    return results


def test_the_hosts_reach_only_each_other_and_cache_failed_look_ups(hosts):
    for host in (hosts.north, hosts.south):
        assert host.run("uname", "-n") == f"{host.name}\n"
        [route] = host.run("ip", "route").splitlines()
        assert route.startswith("192.0.2.0/24 dev eth0")
    path = hosts.top / "shared" / "file"
    hosts.south.run("test", "!", "-e", path)
    hosts.north.run("touch", path)
    hosts.south.run("test", "!", "-e", path)
    assert (hosts.top / "server" / "file").exists()


@pytest.mark.parametrize("method", ["direct", "iterative"])
def test_one_case_runs_across_both_hosts(hosts, method):
    tables = annulus(sweep={"order": 3, "level": 1}, solver={"method": method})
    job = write_job(hosts.top / "job.toml", tables)
    with sweep(hosts, job, "--ranks-per-case", 4, each=2) as process:
        ended(process, 0)
    assert [row["ranks"] for row in as_on_one_rank(hosts, job).rows] == [4]


def test_cases_run_side_by_side_on_meshes_that_either_host_made(hosts):
    gate = Gate(hosts.top)
    disk = circle("a / 2", dirichlet={"python": "gated_data.py:u"})
    cases = {"a": [1, 1.5, 2], "order": [1, 2]}
    job = gate.job(0, obstacles={"disk": disk}, mesh={"size": 0.5}, sweep=cases)
    gate.shut(stored(hosts), 1)
    with sweep(hosts, job, "--ranks-per-case", 1) as process:
        gate.wait(2)  # each host is in a case of its own
        gate.open()
        ended(process, 0)
    assert [row["ranks"] for row in as_on_one_rank(hosts, job).rows] == [1] * 6


def test_misses_that_were_cached_before_the_run_do_no_harm(hosts):
    job, out = Gate(hosts.top).job(4), hosts.top / "shared" / "new" / "out"
    hosts.south.run("test", "!", "-e", out)
    with sweep(hosts, job, "--shard", "0/2") as process:
        ended(process, 0)
    # Each host now asks for files that the other one is about to make.
    later = parsolve.load(stored(hosts)).missing
    for host in (hosts.north, hosts.south):
        for case in later:
            host.run("test", "!", "-e", out / "runs" / f"{case['name']}.h5")
    hosts.south.run(*command("-m", "parsolve", "run", job, "--out", out, "--shard", "1/2"))
    assert hosts.north.run(*command("-m", "parsolve", "status", out)).startswith("4 done")
    with sweep(hosts, job) as process:
        assert "0 to solve, 4 done before" in ended(process, 0)
    assert len(later) == 2 and len(as_on_one_rank(hosts, job).rows) == 4


def test_a_failure_on_one_host_is_seen_from_the_other(hosts):
    tables = annulus("1 / a", parameters={"a": 1}, sweep={"a": [1, 0]})
    job, out = write_job(hosts.top / "job.toml", tables), hosts.top / "shared" / "out"
    run = command("-m", "parsolve", "run", job, "--out", out, "--shard")
    hosts.north.run(*run, "0/2")  # collecting the table looks for the other case's failure
    with pytest.raises(subprocess.CalledProcessError):
        hosts.south.run(*run, "1/2")
    status = hosts.north.run(*command("-m", "parsolve", "status", out))
    assert status.startswith("1 done, 1 failed, 0 missing")


def test_a_folder_that_is_not_shared_is_refused_before_any_solve(hosts):
    with sweep(hosts, Gate(hosts.top).job(4), folder="local") as process:
        output = ended(process, 2)
    assert output.count("must be shared by all hosts, but south") == 1 and "to solve" not in output
    hosts.north.run("test", "!", "-e", hosts.top / "local" / "new")


def test_a_stop_on_one_host_reaches_the_other(hosts):
    gate = Gate(hosts.top)
    gate.shut(stored(hosts), 3, "signalled")
    with sweep(hosts, gate.job(12), "--ranks-per-case", 1) as process:
        os.kill(gate.wait(2)[0], signal.SIGTERM)
        assert "stopped with" in ended(process, 75)
    # The three before the gate, and at most one in flight and one held on each host.
    assert 3 <= len(parsolve.load(stored(hosts)).rows) <= 6


def test_a_case_that_hangs_on_both_hosts_is_stopped(hosts):
    gate, hasty = Gate(hosts.top), {"PARSOLVE_STOP_GRACE": "0.2"}
    gate.shut(stored(hosts), 1, "killed")
    with sweep(hosts, gate.job(4), "--ranks-per-case", 2, env=hasty) as process:
        gate.wait()
        process.send_signal(signal.SIGUSR1)
        assert ended(process, 75).count("run again to go on") == 1


def test_a_sweep_resumes_after_a_host_is_killed(hosts):
    gate = Gate(hosts.top)
    job = gate.job(12)
    gate.shut(stored(hosts), 4)
    with sweep(hosts, job, "--ranks-per-case", 1) as process:
        gate.wait(2)
        hosts.south.crash()
        process.communicate(timeout=TIME_OUT)
        assert process.returncode != 0
    hosts.north.crash()  # whatever mpirun has left, as SLURM would do
    before = stamps(hosts)
    gate.open()
    with sweep(hosts, job) as process:
        assert f"{12 - len(before)} to solve" in ended(process, 0)
    assert 4 <= len(before) < 12 and before.items() < stamps(hosts).items()
    assert len(as_on_one_rank(hosts, job).rows) == 12


def test_a_container_with_the_same_host_name_leaves_a_shards_claims_alone(hosts):
    gate, out = Gate(hosts.top), hosts.top / "shared" / "new" / "out"
    job = gate.job(6)
    gate.shut(stored(hosts), 1)
    run = command("-m", "parsolve", "run", job, "--out", out, "--shard")
    container = "unshare", "--pid", "--fork", "--mount-proc"
    with running([*hosts.north.enter, *run, "0/2"]) as first:
        gate.wait()
        # It must not wait at the gate, since it samples the data before it tidies the folder.
        with running(
            [*hosts.north.enter, *container, *run, "1/2"], {"PASS_THE_GATE": "1"}
        ) as second:
            assert any("to solve" in line for line in second.stdout)  # it has tidied the folder
            gate.open()
            ended(first, 0)
            ended(second, 0)
    assert len(as_on_one_rank(hosts, job).rows) == 6


def test_a_two_node_slurm_job_meets_its_time_limit_and_is_requeued(hosts):
    gate, out = Gate(hosts.top), hosts.top / "shared" / "new" / "out"
    # SLURM checks limits every 30 s, and warns at the last check before the notice would begin.
    limits = {"time": 2, "signal": "USR1@70"}
    job = gate.job(8, slurm={"nodes": 2, "ntasks_per_node": 1, "chdir": str(hosts.top)} | limits)
    gate.shut(stored(hosts), 3, "killed")
    nodes = {host.name: (ADDRESSES[host.name], host.enter) for host in (hosts.north, hosts.south)}
    environment = hosts.environment | {"PARSOLVE_STOP_GRACE": "1"}
    del environment["OMPI_MCA_plm_rsh_agent"]
    with slurm(hosts.top, nodes, (6817, 6818), cpus=1, env=environment) as cluster:
        answer = cluster.submit(job, "--out", out, "--ranks-per-case", 2)
        [job_id] = re.findall(r"Submitted batch job (\d+)", answer.stdout + answer.stderr)
        wait_until(lambda: cluster.job(job_id)["Restarts"] == "1", cluster.jobs, pause=0.5)
        before = stamps(hosts)
        gate.open()
        cluster.drain()
        state = cluster.job(job_id)
    log = "".join(path.read_text() for path in stored(hosts).glob("slurm/*/*.out"))
    assert (state["JobState"], state["NodeList"]) == ("COMPLETED", "north,south"), log
    assert "run again to go on" in log and "time is up; requeueing" in log
    assert before.items() < stamps(hosts).items()
    assert [row["ranks"] for row in as_on_one_rank(hosts, job).rows] == [2] * 8
