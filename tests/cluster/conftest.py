import os

import pytest
from cluster.hosts import two_hosts


@pytest.fixture
def hosts(tmp_path, monkeypatch):
    """Two new hosts for each test, with nothing in their caches."""
    if not os.environ.get("PARSOLVE_TEST_CLUSTER"):
        pytest.skip("only `make test-cluster` makes hosts")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
    with two_hosts(tmp_path) as both:
        yield both
