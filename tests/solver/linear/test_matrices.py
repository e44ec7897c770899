"""A refilled matrix changes nothing but rounding."""

import numpy as np
from support import circle, polygon

import parsolve
from parsolve.results.table import flattened
from parsolve.solver.linear import matrices

SQUARE = polygon((-1, -1), (1, -1), (1, 1), (-1, 1), dirichlet=1)


def assert_same_answers(ours, theirs):
    ours, theirs = flattened(ours), flattened(theirs)
    keys = [key.removeprefix("error.") for key in theirs if key.startswith("error.")]
    keys = [key for key in keys if theirs[key] is not None]
    assert len(keys) > 3 and ours["dofs"] == theirs["dofs"]
    np.testing.assert_allclose([ours[k] for k in keys], [theirs[k] for k in keys], 1e-10, 1e-10)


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
