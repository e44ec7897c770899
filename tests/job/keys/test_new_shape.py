"""A shape needs only its own entry, as docs/architecture.md says."""

import math

import numpy as np
import pytest

import parsolve
from parsolve.geometry.curves.primitives import polygon
from parsolve.job.keys.shapes import SHAPES, ShapeKind
from parsolve.job.values import Value


def triangle(shape, _):
    return polygon(shape["side"] / math.sqrt(3) * np.exp(2j * np.pi * np.arange(3) / 3))


@pytest.fixture(autouse=True)
def _with_triangle(monkeypatch):
    monkeypatch.setitem(SHAPES, "triangle", ShapeKind({"side": Value.positive}, triangle))


def test_it_is_read_moved_and_solved():
    """The logarithmic capacity of an equilateral triangle is known."""
    job = {
        "parameters": {"a": 2},
        "obstacles": {"t": {"shape": "triangle", "side": "a", "center": [5, 1], "dirichlet": 0}},
        "far_field": {"charge": 2 * math.pi},
        "output": {"probes": [[5, 1]]},
    }
    with pytest.warns(UserWarning, match="inside an obstacle"):
        row = parsolve.solve(job, tolerance=1e-6).numbers
    capacity = 2 * math.sqrt(3) * math.gamma(1 / 3) ** 3 / (8 * math.pi**2)
    assert row["alpha"] == pytest.approx(math.log(capacity), abs=1e-6)


def test_its_keys_are_checked():
    job = {"obstacles": {"t": {"shape": "triangle", "side": 1, "radius": 1, "dirichlet": 0}}}
    with pytest.raises(parsolve.InputError, match="no such key; it takes center, side"):
        parsolve.solve(job)
