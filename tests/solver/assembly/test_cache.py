"""Copied elements and refilled matrices change nothing but rounding."""

import numpy as np
import pytest
from support import circle, polygon

import parsolve
from parsolve.results.table import flattened
from parsolve.solver.assembly import elements
from parsolve.solver.linear import matrices

SQUARE = polygon((-1, -1), (1, -1), (1, 1), (-1, 1), dirichlet=1)
WIRES = {f"w{i}": circle(0.5, (2 * i, 0), dirichlet=i % 2) for i in range(3)}
JOBS = {
    "rings at corners": {
        "obstacles": {"core": SQUARE, "wire": circle(1, (4, 0), dirichlet=0)},
        "regions": {"coat": circle(2, coefficient=3, loss_tangent=0.01)},
        "output": {"capacitance": "wire", "energies": True, "probes": [[1.1, 1.1]]},
    },
    "curved cells": {"obstacles": WIRES, "output": {"forces": True, "peak_fields": True}},
}


def assert_same_answers(ours, theirs):
    ours, theirs = flattened(ours), flattened(theirs)
    keys = [key.removeprefix("error.") for key in theirs if key.startswith("error.")]
    keys = [key for key in keys if theirs[key] is not None]
    assert len(keys) > 3 and ours["dofs"] == theirs["dofs"]
    np.testing.assert_allclose([ours[k] for k in keys], [theirs[k] for k in keys], 1e-10, 1e-10)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("job", JOBS.values(), ids=JOBS)
def test_copies_of_elements_give_the_answers_of_computed_ones(job, monkeypatch):
    computed, block = [], elements._block

    def counting(batch, *more):
        computed[-1] += len(batch.cells)
        return block(batch, *more)

    monkeypatch.setattr(elements, "_block", counting)
    rows = []
    for compared_up_to in (elements._COMPARED_UP_TO, 0):
        monkeypatch.setattr(elements, "_COMPARED_UP_TO", compared_up_to)
        computed.append(0)
        rows.append(parsolve.solve(job, tolerance=1e-5).numbers)
    assert computed[0] < computed[1]
    assert_same_answers(*rows)


def test_a_refilled_matrix_gives_the_answers_of_a_new_one(tmp_path, monkeypatch):
    job = {
        "parameters": {"c": 2},
        "outer": circle(3, dirichlet=0),
        "obstacles": {"core": SQUARE},
        "regions": {"coat": circle(2, coefficient="c")},
        "output": {"capacitance": "outer"},
        "sweep": {"c": [2, 30, 0.5], "order": 5},
    }
    made, preallocated = [], matrices._preallocated
    monkeypatch.setattr(matrices, "_preallocated", lambda *a: made.append(1) or preallocated(*a))
    rows = parsolve.run(job, tmp_path).rows
    assert len(made) == 2  # one for the medium and one for the vacuum
    for row in rows:
        assert_same_answers(row, parsolve.solve(job, **row["parameters"]).numbers)
