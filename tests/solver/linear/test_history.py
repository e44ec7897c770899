"""Iterative solves start from the solutions of earlier cases."""

import math

import pytest
from support import annulus

import parsolve


def test_data_that_earlier_cases_span_need_hardly_an_iteration(tmp_path):
    job = annulus(
        "cos(a) * x + sin(a) * y",
        parameters={"a": 0},
        exact={},
        solver={"method": "iterative"},
        output={"probes": [[3, 0]]},
        sweep={"a": [0, 1, 2, 3], "level": 1, "order": 3},
    )
    rows = parsolve.run(job, tmp_path).rows
    counts = sorted(row["iterations"] for row in rows)
    assert counts[1] <= 2 and counts[2] >= 10  # two independent data, and two combinations
    for row in rows:
        assert row["probes"][0]["u"] == pytest.approx(
            math.cos(row["parameters"]["a"]) / 3, abs=1e-7
        )
