"""A real SLURM of one node. It has no authentication, so it starts only on request, on loopback."""

import ipaddress
import os
import socket

import pytest
from slurm.daemons import slurm


def free_ports(address):
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


@pytest.fixture(scope="session")
def running_cluster(tmp_path_factory):
    if not os.environ.get("PARSOLVE_TEST_SLURM"):
        pytest.skip("only `make test-slurm` starts SLURM")
    host = socket.gethostname()
    address = socket.gethostbyname(host)  # which is what the daemons bind
    if not ipaddress.ip_address(address).is_loopback:
        pytest.fail(f"SLURM would listen on {address}; give {host} a loopback one in /etc/hosts")
    folder, nodes = tmp_path_factory.mktemp("slurm"), {host.partition(".")[0]: (address, [])}
    with slurm(folder, nodes, free_ports(address), cpus=2) as cluster:
        yield cluster


@pytest.fixture
def cluster(running_cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield running_cluster
    running_cluster.clear()
