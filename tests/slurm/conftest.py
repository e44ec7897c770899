"""A real SLURM of one node. It has no authentication, so it starts only on request, on loopback."""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from support import ENVIRONMENT, cli

CONFIGURATION = """\
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
# A requeued job waits until its old credential has expired.
AuthInfo=cred_expire=5
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
MaxArraySize=3
KillWait=5
ReturnToService=2
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
NodeName={host} NodeAddr={address} CPUs=2
PartitionName=test Nodes=ALL Default=YES State=UP
"""


class Cluster:
    def __init__(self, configuration):
        inherited = {k: v for k, v in ENVIRONMENT.items() if not k.startswith(("SLURM", "SBATCH"))}
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self.env = inherited | {"SLURM_CONF": str(configuration), "PATH": path}
        self.daemons = []

    def run(self, *words, check=True, **options):
        words = list(map(str, words))
        done = subprocess.run(
            words, env=self.env, capture_output=True, text=True, timeout=60, **options
        )
        assert not (check and done.returncode), done.stderr
        return done

    def submit(self, *words, **options):
        return cli("submit", *words, env=self.env, **options)

    def job(self, job_id):
        words = self.run("scontrol", "show", "job", job_id).stdout.split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def wait_until(self, condition, seconds=120):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, self.run("scontrol", "show", "job").stdout
            time.sleep(0.1)

    def drain(self, seconds=120):
        self.wait_until(lambda: not self.run("squeue", "--noheader").stdout, seconds)

    def clear(self):
        self.run("scancel", "--partition=test")
        self.drain(30)


def free_ports(address):
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


def stop(daemon):
    daemon.terminate()
    with suppress(subprocess.TimeoutExpired):
        daemon.wait(10)
    daemon.kill()
    daemon.wait()


@pytest.fixture(scope="session")
def running_cluster(tmp_path_factory):
    if not os.environ.get("PARSOLVE_TEST_SLURM"):
        pytest.skip("only `make test-slurm` starts SLURM")
    host = socket.gethostname()
    address = socket.gethostbyname(host)  # which is what the daemons bind
    if not ipaddress.ip_address(address).is_loopback:
        pytest.fail(f"SLURM would listen on {address}; give {host} a loopback one in /etc/hosts")
    folder = tmp_path_factory.mktemp("slurm")
    for name in ("state", "spool"):
        (folder / name).mkdir()
    facts = {"host": host.partition(".")[0], "address": address, "user": getpass.getuser()}
    text = CONFIGURATION.format(folder=folder, ports=free_ports(address), **facts)
    (folder / "slurm.conf").write_text(text)

    cluster = Cluster(folder / "slurm.conf")
    with ExitStack() as stack:
        for name in ("slurmctld", "slurmd"):
            program = shutil.which(name, path=cluster.env["PATH"])
            log = stack.enter_context(open(folder / f"{name}.log", "w"))
            # The kernel ends the daemons even if pytest is killed.
            command = ["setpriv", "--pdeathsig", "KILL", program, "-D"]
            daemon = subprocess.Popen(command, env=cluster.env, stdout=log, stderr=log)
            stack.callback(stop, daemon)
            cluster.daemons.append(daemon)
        cluster.wait_until(lambda: "idle" in cluster.run("sinfo", check=False).stdout, 30)
        yield cluster


@pytest.fixture
def cluster(running_cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield running_cluster
    running_cluster.clear()
