"""A condition that adds to the matrix needs only its own class, as docs/architecture.md says.

The last test runs this file again on two ranks.
"""

import math

import pytest
from mpi4py import MPI
from support import ROOT, circle, python

import parsolve
from parsolve.job.conditions import CONDITIONS
from parsolve.job.conditions.condition import Condition


class Robin(Condition):
    """c du/dn = flux - transfer u, written as `robin = { transfer = ..., flux = ... }`."""

    key = "robin"
    fixes_level = True

    @staticmethod
    def read(value):
        value.table(["transfer", "flux"])
        return {"transfer": value["transfer"].positive_field(), "flux": value["flux"].field()}

    @classmethod
    def of(cls, key, normal_form, inputs):
        return cls(
            flux=inputs.as_field(f"{key}.flux", normal_form["flux"]),
            transfer=inputs.as_field(f"{key}.transfer", normal_form["transfer"]),
            operator_key=normal_form["transfer"],
        )


@pytest.fixture(autouse=True)
def _with_robin():
    CONDITIONS.append(Robin)
    yield
    CONDITIONS.remove(Robin)


def robin(transfer, flux=0):
    return {"transfer": transfer, "flux": flux}


def assert_right(row, obstacle, key, right, tolerance):
    error = abs(row["obstacles"][obstacle][key] - right)
    assert row["reached"] and not row["warnings"]
    assert error <= row["error"]["obstacles"][obstacle][key] <= tolerance * abs(right)


def pipe(h, c=1, **tables):
    """A pipe at u = 1 in a sleeve, whose outside at r = 2 gives off h u."""
    return {
        "outer": circle(2, robin=robin(h)),
        "obstacles": {"pipe": circle(dirichlet=1)},
        "far_field": {"coefficient": c},
    } | tables


def loss_of_pipe(h, c=1):
    return 2 * math.pi / (math.log(2) / c + 1 / (2 * h))


@pytest.mark.parametrize("method", ["direct", "iterative"])
@pytest.mark.parametrize(("h", "c"), [(0.01, 1), (3, 7), (1e5, 0.1)])
def test_it_holds_on_a_wall(h, c, method):
    row = parsolve.solve(pipe(h, c, solver={"method": method}), tolerance=1e-7).numbers
    assert_right(row, "pipe", "charge", loss_of_pipe(h, c), 1e-7)


def test_it_fixes_the_level_and_an_obstacle_gets_its_flux_with_an_estimate():
    job = {
        "outer": circle(2, robin=robin(3)),
        "obstacles": {"pipe": circle(robin=robin(5, flux=5))},
        "regions": {"sleeve": circle(1.5, coefficient=200)},  # so that the solution is corrected
    }
    resistance = 1 / 5 + math.log(1.5) / 200 + math.log(2 / 1.5) + 1 / 6
    row = parsolve.solve(job, tolerance=1e-8).numbers
    assert_right(row, "pipe", "charge", 2 * math.pi / resistance, 1e-8)
    assert row["obstacles"]["pipe"]["potential"] is None


def test_it_holds_in_the_open_plane_with_a_varying_transfer_and_a_point_source():
    """u is that of a line charge, and the flux is chosen to match it."""
    u = "(1 - log(hypot(x - 2, y)) / (2 * pi))"
    inward = "((x - 2) * x + y * y) / ((x - 2)^2 + y^2) / (2 * pi)"
    job = {
        "obstacles": {"disk": circle(robin=robin("2 + y", f"{inward} + (2 + y) * {u}"))},
        "source": {"points": [{"at": [2, 0], "charge": 1}]},
        "far_field": {"charge": 1},
        "exact": {"u": u},
    }
    row = parsolve.solve(job, order=6).numbers
    assert row["l2_error"] < 1e-8
    assert abs(row["alpha"] - 1) < row["error"]["alpha"] < 1e-6
    assert (
        abs(row["obstacles"]["disk"]["charge"]) < row["error"]["obstacles"]["disk"]["charge"] < 1e-6
    )


def test_the_estimate_sees_the_quadrature_error_of_the_transfer():
    """It is so small that u is all but 1, and the flux all but its integral."""
    job = pipe("1e-6 * (1.5 + sign(theta - 0.3))")
    row = parsolve.solve(job, order=3).numbers
    error = abs(row["obstacles"]["pipe"]["charge"] - 2e-6 * (3 * math.pi - 0.6))
    assert 1e-10 < error < row["error"]["obstacles"]["pipe"]["charge"] < 100 * error


def test_a_swept_transfer_meets_its_own_matrix(tmp_path):
    job = pipe("h", parameters={"h": 1}, sweep={"h": [0.5, 1, 2], "order": 6})
    rows = parsolve.run(job, out=MPI.COMM_WORLD.bcast(tmp_path)).rows
    assert len(rows) == 3
    for row in rows:
        right = loss_of_pipe(row["parameters"]["h"])
        assert row["obstacles"]["pipe"]["charge"] == pytest.approx(right, rel=1e-8)


def test_a_line_beside_it_does_not_take_constants_for_solutions():
    job = {
        "outer": circle(6, robin=robin(1)),
        "obstacles": {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(1, (2, 0), dirichlet=1)},
        "output": {"capacitance": "a"},
    }
    row = parsolve.solve(job, tolerance=1e-6).numbers
    assert row["capacitance"][0][0] == pytest.approx(row["obstacles"]["b"]["charge"], rel=1e-10)
    assert row["conductors"] == ["b"]


@pytest.mark.parametrize(
    ("obstacle", "message"),
    [
        (circle(), "give one of dirichlet, neumann, charge and robin"),
        (circle(robin=robin(1), conductivity=1), "is only for a conductor"),
        (circle(robin=robin(1), circulation=1), "is only for a body in a flow"),
        (circle(robin=robin("x")), "robin.transfer: must be positive"),
        ({"shape": "rectangle", "y": [-math.inf, 0], "robin": robin(1)}, "a finite boundary"),
    ],
)
def test_what_it_cannot_do_is_refused(obstacle, message):
    job = {"obstacles": {"a": obstacle, "b": circle(1, (0, 5), dirichlet=1)}}
    with pytest.raises(parsolve.InputError, match=message):
        parsolve.solve(job)


def test_all_this_holds_on_two_ranks():
    options = ["-q", "-x", "-p", "no:cacheprovider", "-k", "not two_ranks"]
    done = python("-m", "pytest", *options, __file__, ranks=2, cwd=ROOT)
    assert done.returncode == 0, done.stdout
