"""Random jobs meet their tolerances and estimates, with both kinds of element."""

import pytest

from benchmarks.unseen import verdicts


# The last is a flow over the ground, whose force gets most of its error from distant cells.
@pytest.mark.parametrize("seed", [0, 2, 200_094])
def test_a_random_job_breaks_no_promise(seed):
    found = list(verdicts(seed, tolerances=(1e-3,)))
    assert [verdict.violations for verdict in found] == [[], []]
