"""The paper's two examples. data/example1.csv comes from an independent implementation."""

import csv
import tomllib

import numpy as np
import pytest
from support import JOBS, ROOT, annulus, circle

import parsolve

KEYS = ("level", "order", "bem_order")
with (ROOT / "tests/data/example1.csv").open() as file:
    REFERENCE = [row for row in csv.DictReader(file) if int(row["dofs"]) < 12_000]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:4]))
def test_example_1_matches_the_reference(row):
    case = {key: int(row[key]) for key in KEYS}
    numbers = parsolve.solve(annulus(), bem_space=row["bem_space"], **case).numbers
    assert (numbers["cells"], numbers["dofs"]) == (int(row["cells"]), int(row["dofs"]))
    assert numbers["h"] == pytest.approx(float(row["h"]), abs=5e-5)
    for key in ("l2_error", "h1_error"):
        # Refined meshes differ a little, by where the centre of a curved cell is put.
        assert numbers[key] == pytest.approx(float(row[key]), rel=0.06 if case["level"] else 2e-3)


@pytest.mark.parametrize("order", [10, 12])
def test_example_1_reaches_eleven_digits(order):
    assert parsolve.solve(annulus(), level=1, order=order).numbers["l2_error"] < 1e-11


def test_split_outer_edges_lower_the_floor_at_the_rate_of_theory():
    """The boundary's share of the H1 error is of order bem_order + 1/2 at least."""
    case = {"level": 0, "order": 10, "bem_order": 2, "bem_space": "continuous"}
    errors = [parsolve.solve(annulus(), bem_split=n, **case).numbers["h1_error"] for n in (1, 2, 4)]
    assert (np.log2(errors[:-1]) - np.log2(errors[1:]) > 2.5 - 0.15).all()


def example_2(**tables):
    job = tomllib.loads((JOBS / "example2.toml").read_text())
    return {key: job[key] for key in ("outer", "obstacles", "mesh")} | tables


def test_example_2_is_as_accurate_as_the_paper(tmp_path):
    sweep = [{"order": [1, 2], "bem_order": 2}, {"order": 3}]
    job = example_2(sweep=sweep, output={"probes": [[50, 0], [-50, 0]], "fields": False})
    for row, estimate in zip(parsolve.run(job, tmp_path).rows, (4e-4, 5e-5, 1e-8), strict=True):
        values = [probe["u"] for probe in row["probes"]]
        assert values == pytest.approx([0.1943917850617169, 0.18080823493828307], abs=estimate)


@pytest.mark.parametrize("outer", [{"shape": "ellipse", "semi_axes": [50, 15]}, circle(2)])
def test_example_2_gives_alpha_wherever_the_outer_curve_lies(outer):
    mesh = {"size": "min(0.08 + 0.3 * hypot(x, abs(y) - 1), r / 7)"}
    u = parsolve.solve(example_2(outer=outer, mesh=mesh), order=7)
    assert u.numbers["alpha"] == pytest.approx(3 / 16, abs=1e-10)
    assert u(0, 100) == pytest.approx(0.187475000625, abs=1e-10)
    assert u(2, 0) == pytest.approx(0.44235504209523124, abs=1e-8)
