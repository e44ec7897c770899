"""Beside endless walls, the level of u in a flow with circulation does not depend on the mesh."""

from math import inf

import pytest
from solver.harmonic_jobs import KUTTA, rectangle, solved
from support import circle

GROUND = {"ground": rectangle(y=[-inf, 0], neumann=0)}
WALLS = {"ground": GROUND, "channel": GROUND | {"roof": rectangle(y=[3, inf], neumann=0)}}
PLATE = {"shape": "polyline", "points": [[-1, 0.6], [0, 0.5]], **KUTTA}


def flow(walls, body, *probes, **output):
    return {
        "obstacles": WALLS[walls] | {"body": body},
        "far_field": {"applied": "x"},
        "output": {"probes": list(probes), **output},
    }


def probed(job, **case):
    """u and its estimated error, at each probe."""
    row = solved(job, **case).numbers
    assert row["reached"] is not False
    return [(a["u"], b["u"]) for a, b in zip(row["probes"], row["error"]["probes"], strict=True)]


@pytest.mark.parametrize("walls", WALLS)
@pytest.mark.parametrize(
    "case",
    [
        {"tolerance": 1e-3},
        {"tolerance": 1e-8},
        {"order": 5},
        {"tolerance": 1e-4, "elements": "polynomial"},
    ],
    ids=str,
)
def test_u_is_odd_about_a_spinning_cylinder(walls, case):
    """So it is 0 above the cylinder, and has gained half the circulation below it."""
    job = flow(walls, circle(0.5, (0, 1), neumann=0, circulation=2), [0, 2], [0, 0.25])
    for (u, error), exact in zip(probed(job, **case), [0, 1], strict=True):
        assert abs(u - exact) <= error < 0.01


@pytest.mark.parametrize("walls", WALLS)
def test_u_before_a_plate_is_the_same_at_each_tolerance_and_at_a_fixed_order(walls):
    job = flow(walls, PLATE, [-1.5, 1])
    [(best, its_error)] = probed(job, tolerance=1e-8)
    for case in [*({"tolerance": 10.0**-n} for n in range(3, 8)), {"order": 4}]:
        [(u, error)] = probed(job, **case)
        assert abs(u - best) <= error + its_error < 0.02, case


def test_far_upstream_above_the_ground_u_tends_to_the_applied_field():
    """The plate and its image form a dipole, whose potential falls like 1 / x."""
    solution = solved(flow("ground", PLATE, [-1.5, 1]), tolerance=1e-7)
    near, far = (solution(x, 1) - x for x in (-100, -1000))
    assert abs(near) < 0.01
    assert far == pytest.approx(near / 10, rel=0.05)


def test_the_torque_on_a_plate_close_to_the_ground_reaches_its_tolerance():
    points = [["-cos(5 * pi / 180)", "0.1 + sin(5 * pi / 180)"], [0, 0.1]]
    job = flow("ground", PLATE | {"points": points}, forces=True)
    row = solved(job, tolerance=1e-6).numbers
    assert row["reached"]
    drag, lift = row["obstacles"]["body"]["force"]
    assert abs(drag) < 1e-6 * abs(lift)  # d'Alembert's paradox


def test_the_cut_leaves_from_the_trailing_edge_at_every_tolerance():
    """Just above and below it, u differs by the circulation."""
    job = flow("ground", PLATE, [2, 0.502], [2, 0.498])
    for tolerance in (1e-2, 1e-6, 1e-10):
        row = solved(job, tolerance=tolerance).numbers
        above, below = (probe["u"] for probe in row["probes"])
        assert below - above == pytest.approx(row["obstacles"]["body"]["circulation"], rel=0.01)
