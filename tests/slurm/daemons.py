"""Starting and driving a real SLURM. It has no authentication, so it must not be reachable."""

import getpass
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from gate import wait_until
from support import ENVIRONMENT, TIME_OUT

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
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd-%n.pid
{nodes}
PartitionName=test Nodes=ALL Default=YES State=UP
"""


class Cluster:
    """`enter` holds the words that run a command on the controller's host."""

    def __init__(self, configuration, enter, env):
        inherited = {k: v for k, v in env.items() if not k.startswith(("SLURM", "SBATCH"))}
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"], "/usr/sbin"])
        self.env = inherited | {"SLURM_CONF": str(configuration), "PATH": path}
        self.enter = enter
        self.daemons = []

    def run(self, *words, check=True, env=None, **options):
        words, env = [*self.enter, *map(str, words)], self.env | (env or {})
        done = subprocess.run(
            words, env=env, capture_output=True, text=True, timeout=TIME_OUT, **options
        )
        assert not (check and done.returncode), done.stderr
        return done

    def submit(self, *words, **options):
        return self.run(sys.executable, "-m", "parsolve", "submit", *words, check=False, **options)

    def job(self, job_id):
        words = self.run("scontrol", "show", "job", job_id).stdout.split()
        return dict(word.split("=", 1) for word in words if "=" in word)

    def jobs(self):
        return self.run("scontrol", "show", "job", check=False).stdout

    def wait_until(self, condition):
        wait_until(condition, self.jobs, pause=0.1)

    def drain(self):
        self.wait_until(lambda: not self.run("squeue", "--noheader").stdout)

    def clear(self):
        self.run("scancel", "--partition=test")
        self.drain()


@contextmanager
def slurm(folder, nodes, ports, cpus, env=ENVIRONMENT):
    """`nodes` maps each name to its address and the words that run a command there.

    The first node is also the controller.
    """
    (folder / "state").mkdir()
    host, (address, enter) = next(iter(nodes.items()))
    lines = [f"NodeName={name} NodeAddr={own} CPUs={cpus}" for name, (own, _) in nodes.items()]
    facts = {"host": host, "address": address, "user": getpass.getuser(), "ports": ports}
    text = CONFIGURATION.format(folder=folder, nodes="\n".join(lines), **facts)
    (folder / "slurm.conf").write_text(text)

    cluster = Cluster(folder / "slurm.conf", enter, env)
    programs = [(enter, "slurmctld"), *((words, "slurmd") for _, words in nodes.values())]
    with ExitStack() as stack:
        for number, (words, name) in enumerate(programs):
            log = stack.enter_context(open(folder / f"{name}-{number}.log", "w"))
            # The kernel ends the daemons even if pytest is killed.
            command = [*words, "setpriv", "--pdeathsig", "KILL", name, "-D"]
            daemon = subprocess.Popen(command, env=cluster.env, stdout=log, stderr=log)
            stack.callback(_stop, daemon)
            cluster.daemons.append(daemon)
        states = "sinfo", "--noheader", "--Node", "--format=%t"
        idle = ["idle"] * len(nodes)
        cluster.wait_until(lambda: cluster.run(*states, check=False).stdout.split() == idle)
        yield cluster


def _stop(daemon):
    daemon.terminate()
    with suppress(subprocess.TimeoutExpired):
        daemon.wait(10)
    daemon.kill()
    daemon.wait()
