"""The tolerance loop's decisions, each from made-up estimates and with nothing solved."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from support import circle

from parsolve.job.cases import HIGHEST_ORDER
from parsolve.job.quantities import CHARGE
from parsolve.job.study import load_job
from parsolve.mesh.measures import areas, diameters
from parsolve.mesh.polygons import OUTER
from parsolve.prepare.analysis import StartingMesh, analyse
from parsolve.prepare.far_wall import FARTHEST
from parsolve.prepare.make_mesh import MeshSpec
from parsolve.prepare.strategy import FOR_POLYNOMIALS, FOR_SERIES
from parsolve.solver.adapt import stopping
from parsolve.solver.adapt.far_wall import farther_reach, nearer_reach
from parsolve.solver.adapt.first_attempt import first_attempt
from parsolve.solver.adapt.refinement import cheapest_remedy, equal_cap, refined
from parsolve.solver.adapt.stopping import Attempt, reason_to_stop, shortfall
from parsolve.solver.adapt.warm_start import Success, WarmStart
from parsolve.solver.estimates.convergence import ConvergenceCheck

# Its data vary, so its corners need rings.
SQUARE = {"shape": "rectangle", "size": [2, 2], "dirichlet": "x"}
GROUND = {"shape": "rectangle", "y": [-math.inf, -3], "dirichlet": 0}


def started(tolerance=1e-4, obstacles=None, **tables):
    sweep = {"tolerance": tolerance}
    job = load_job({"obstacles": obstacles or {"a": SQUARE}, "sweep": sweep} | tables)
    (case,) = job.cases
    spec = MeshSpec.of(job.problem(case), case)
    mesh = spec.mesh()
    return StartingMesh(spec, mesh, analyse(spec, mesh)), case


def check(indicator=(5.0,), rounding=0.0):
    indicator = np.array(indicator, float)
    total = indicator.sum()
    is_pointwise = np.zeros(len(indicator), bool)
    return ConvergenceCheck(
        total + rounding,
        (CHARGE, 0),
        total,
        rounding,
        indicator,
        is_pointwise,
        np.empty(0, complex),
    )


def attempts(*errors, growth=1.0):
    return [Attempt(4, 100, round(1000 * growth**i), error) for i, error in enumerate(errors)]


def at_corners(attempt):
    return attempt.corners.touched_by(attempt.mesh) >= 0


def corner_size(attempt):
    return diameters(attempt.mesh)[at_corners(attempt)].max()


@pytest.mark.parametrize(
    ("last", "history", "too_small", "reason"),
    [
        (check(), attempts(1e-3), 0, None),
        (check([0.5], rounding=2), attempts(1e-11), 0, stopping.ROUNDING),
        (check([5], rounding=2), attempts(1e-11), 0, None),  # refining still helps
        (check([0.5], rounding=0.7), attempts(3e-11, 2e-11, 1e-11), 0, None),
        (check([0.5], rounding=0.7), attempts(4e-11, 3e-11, 2e-11, 1e-11), 0, stopping.ROUNDING),
        (check(), attempts(1e-10, 3e-10, 2e-10), 0, stopping.ROUNDING),
        (check(), attempts(1e-10, 3e-10), 0, None),  # one rise may be chance
        (check(), attempts(1e-4, 3e-4, 2e-4), 0, None),  # far above rounding
        (check(), attempts(1e-3), 4, stopping.SINGULARITY),
        (check([50]), attempts(1e-3), 4, None),  # most of the error is elsewhere
        (check(), attempts(1e-3, 5e-4, 2e-4, growth=8), 0, stopping.NO_PROGRESS),
        (check(), attempts(1e-3, 1e-4, 5e-6, growth=8), 0, None),
        (check(), attempts(1e-3, 5e-4, 2e-4, growth=6), 0, None),  # the attempts are still cheap
        (check(), attempts(*[1e-3] * 14), 0, None),
        (check(), attempts(*[1e-3] * 15), 0, stopping.NO_PROGRESS),
        (check(), attempts(*(0.9**i for i in range(59))), 0, None),
        (check(), attempts(*(0.9**i for i in range(60))), 0, stopping.NO_PROGRESS),
    ],
)
def test_the_loop_stops_for_the_right_reason_and_no_sooner(last, history, too_small, reason):
    assert reason_to_stop(last, history, too_small, 1e9, 2e9) == reason


def test_an_attempt_that_would_not_fit_in_memory_is_not_made():
    assert "needs 3 GB" in reason_to_stop(check(), attempts(1e-3), 0, 3e9, 2e9)


def test_the_warning_names_a_place_only_if_refining_there_would_help():
    start, _ = started()
    indicator = np.where(np.arange(len(start.mesh)) == 0, 30.0, 0)
    said = shortfall(start, start.mesh, check(indicator), 1e-4)
    assert "charge.a has a relative error of about 3.0e-03, mostly from around (" in said
    assert "around" not in shortfall(start, start.mesh, check(indicator, rounding=40), 1e-4)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=30), st.floats(0.01, 10))
def test_capped_errors_sum_to_the_budget(errors, budget):
    capped = np.minimum(errors, equal_cap(np.array(errors), budget))
    assert capped.sum() == pytest.approx(min(sum(errors), budget))


def remedy(errors, order=5, is_pointwise=False):
    return cheapest_remedy(
        np.array(errors), np.full(len(errors), is_pointwise), order, FOR_POLYNOMIALS
    )


def test_an_error_that_is_everywhere_raises_the_order():
    order, cuts = remedy([0.1] * 100)
    assert (order, cuts.any()) == (7, False)


def test_an_error_at_a_point_gains_less_from_the_order():
    order, cuts = remedy([0.1] * 100, is_pointwise=True)
    assert order > 7 or cuts.any()


def test_an_error_in_one_cell_cuts_that_cell():
    order, cuts = remedy([20] + [1e-4] * 99)
    assert (order, np.flatnonzero(cuts).tolist()) == (5, [0])


def test_a_cell_that_is_far_from_resolved_is_cut_before_the_others_estimates_are_believed():
    order, cuts = remedy([1e9] + [10] * 99)
    assert (order, cuts[0], cuts[1:].any()) == (5, 4, False)


def test_at_the_highest_order_only_cuts_remain():
    order, cuts = remedy([0.1] * 100, order=HIGHEST_ORDER)
    assert (order, cuts.all()) == (HIGHEST_ORDER, True)


def test_a_tighter_tolerance_starts_at_a_higher_order_with_more_rings():
    loose, tight = (first_attempt(*started(tolerance)) for tolerance in (1e-3, 1e-8))
    assert tight.spaces.order > loose.spaces.order
    assert corner_size(tight) < corner_size(loose) / 100


def test_a_probe_raises_the_first_order():
    with_probe = first_attempt(*started(1e-6, output={"probes": [[1.3, 0]]}))
    assert with_probe.spaces.order == first_attempt(*started(1e-6)).spaces.order + 1


def test_an_error_at_the_corners_adds_rings_and_nothing_else():
    last = first_attempt(*started())
    finer, too_small = refined(last, check(100.0 * at_corners(last)), FOR_SERIES)
    assert (finer.spaces, too_small) == (last.spaces, 0)
    assert corner_size(finer) < corner_size(last) / 100
    assert diameters(finer.mesh).max() == diameters(last.mesh).max()
    assert areas(finer.mesh).sum() == pytest.approx(areas(last.mesh).sum(), rel=1e-13)


def test_an_error_in_cells_that_rounding_keeps_from_shrinking_is_reported():
    last = first_attempt(*started())
    finest, too_small = refined(last, check(1e30 * at_corners(last)), FOR_SERIES)
    assert too_small == 0 and corner_size(finest) < 1e-9
    rest = check(1e30 * at_corners(finest))
    assert refined(finest, rest, FOR_SERIES)[1] == pytest.approx(rest.refinable)


def test_a_far_wall_moves_out_only_for_its_own_error_and_not_without_limit():
    start, _ = started(obstacles={"a": circle(dirichlet=1), "ground": GROUND})
    mesh = start.mesh
    at_wall = np.isin(np.arange(len(mesh)), mesh.owner[mesh.boundary == OUTER])
    share = at_wall / at_wall.sum()
    assert farther_reach(100, mesh, check(5 * share)) > 5 * 100
    assert farther_reach(100, mesh, check(0.1 * share + 0.1 * ~at_wall)) is None
    assert farther_reach(100, mesh, check(5 * share + 1e3 * ~at_wall)) is None
    assert farther_reach(FARTHEST / 2, mesh, check(5 * share)) == FARTHEST
    assert farther_reach(FARTHEST, mesh, check(5 * share)) is None


def test_a_far_wall_retreats_only_while_it_is_distant():
    assert [nearer_reach(reach) for reach in (1e5, 500, 0)] == [1e4, None, None]


def test_a_warm_start_is_handed_on_only_while_it_is_about_what_a_case_needs():
    start, case = started()
    success = Success(start, first_attempt(start, case), dofs=1000, check=check([0.5]))
    assert WarmStart.of(case, replace(success, check=check([0.1], rounding=0.5))) is None
    warm = WarmStart.of(case, success)
    fitted = warm.fitted_to(start.spec, case, MPI.COMM_SELF)
    again = replace(success, mesh_and_order=fitted.mesh_and_order)
    assert warm.after(fitted, again) is warm
    assert warm.after(fitted, replace(again, dofs=2000)) is None
    assert warm.after(fitted, replace(again, check=check([1e-3]))) is None
    assert warm.fitted_to(start.spec, replace(case, tolerance=1e-5), MPI.COMM_SELF) is None
