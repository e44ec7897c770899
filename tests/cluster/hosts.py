"""Two hosts on one machine, joined by a veth pair and connected to nothing else.

Each host has its own network, host name, mounts and shared memory. The namespaces have no names,
so the kernel removes them when their last process ends. Under `top`:

    server/     the files of the shared folder, as the tests see them
    shared/     each host's own bindfs view of server/, which caches failed look-ups as NFS does
    local/      a different file system on each host
"""

import os
import shlex
import signal
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from gate import wait_until
from support import ENVIRONMENT, TIME_OUT

ADDRESSES = {"north": "192.0.2.1", "south": "192.0.2.2"}  # from the range reserved for examples
NEGATIVE_TIMEOUT = 10 * TIME_OUT  # longer than any test, so none can pass by waiting it out

# This shell keeps the namespaces alive until its standard input closes, as it does if pytest dies.
SET_UP = """
set -e
name=$1 top=$2
echo "$name" >/proc/sys/kernel/hostname
mount --bind "$top/hosts" /etc/hosts
mount -t tmpfs none /dev/shm
mount -t tmpfs none "$top/local"
ip link set lo up
setpriv --pdeathsig KILL bindfs -f -o "negative_timeout=$3" "$top/server" "$top/shared" &
until mountpoint -q "$top/shared"; do kill -0 $! && sleep 0.05 || exit; done
echo $!
read -r _
"""


@dataclass(frozen=True)
class Host:
    name: str
    keeper: int  # the pid of the shell above
    file_system: int  # the pid of bindfs

    @property
    def enter(self):
        """The words that run a command on this host."""
        return ["nsenter", f"--target={self.keeper}", "--net", "--uts", "--mount"]

    def run(self, *words):
        words = [*self.enter, *map(str, words)]
        return subprocess.check_output(words, env=ENVIRONMENT, text=True, timeout=TIME_OUT)

    def crash(self):
        """Kill everything that has been started on this host."""
        wait_until(lambda: not self._kill_all())

    def _kill_all(self):
        network, killed = os.readlink(f"/proc/{self.keeper}/ns/net"), []
        assert network != os.readlink("/proc/self/ns/net")
        for pid in set(psutil.pids()) - {self.keeper, self.file_system}:
            with suppress(OSError):
                if os.readlink(f"/proc/{pid}/ns/net") == network:
                    os.kill(pid, signal.SIGKILL)
                    killed.append(pid)
        return killed


@dataclass(frozen=True)
class Hosts:
    top: Path
    north: Host
    south: Host

    @property
    def environment(self):
        return ENVIRONMENT | {
            "OMPI_MCA_btl": "self,vader,tcp",
            "OMPI_MCA_hwloc_base_binding_policy": "none",  # both hosts would pick the same core
            "OMPI_MCA_plm_rsh_agent": str(self.top / "agent"),
            "TMPDIR": str(self.top / "local"),
        }

    def mpirun(self, ranks_on_each):
        """The words that start ranks on both hosts, from the first."""
        slots = ",".join(f"{name}:{ranks_on_each}" for name in ADDRESSES)
        return [*self.north.enter, "mpirun", "--host", slots, "-n", str(2 * ranks_on_each)]


@contextmanager
def two_hosts(top):
    for name in ("server", "shared", "local"):
        (top / name).mkdir()
    known = ADDRESSES | {"localhost": "127.0.0.1"}
    (top / "hosts").write_text("".join(f"{address} {name}\n" for name, address in known.items()))
    with ExitStack() as stack:
        north, south = (stack.enter_context(_host(name, top)) for name in ADDRESSES)
        north.run(*f"ip link add eth0 type veth peer name eth0 netns {south.keeper}".split())
        for host in (north, south):
            host.run("ip", "address", "add", f"{ADDRESSES[host.name]}/24", "dev", "eth0")
            host.run("ip", "link", "set", "eth0", "up")
        for host in (north, south):
            wait_until(lambda host=host: "state UP" in host.run("ip", "link", "show", "eth0"))
        # Stands in for ssh. mpirun runs on north, so the only host that it asks for is south.
        (top / "agent").write_text(f'#!/bin/sh\nshift\nexec {shlex.join(south.enter)} sh -c "$*"\n')
        (top / "agent").chmod(0o755)
        yield Hosts(top, north, south)


@contextmanager
def _host(name, top):
    shell = "bash", "-c", SET_UP, "bash", name, top, str(NEGATIVE_TIMEOUT)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(["unshare", "--net", "--uts", "--mount", *shell], **pipes) as keeper:
        file_system = keeper.stdout.readline()
        assert file_system, "cannot make a host: that takes root, namespaces and /dev/fuse"
        host = Host(name, keeper.pid, int(file_system))
        try:
            yield host
        finally:
            host.crash()
