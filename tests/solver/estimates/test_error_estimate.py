"""The algebra of error estimates, and how they are traced back to cells."""

import numpy as np
import pytest
from mpi4py import MPI

from parsolve.solver.estimates.error_estimate import NO_ERROR, ErrorEstimate, positions_in

BY_CELL = np.array([[1.0, 0.0], [2.0, 10.0], [0.0, 30.0]])  # three cells, two numbers


@pytest.fixture
def estimate():
    return ErrorEstimate.summed_over_cells(BY_CELL, MPI.COMM_SELF).with_rounding(np.array([0.5, 4]))


def traced(estimate, *weights):
    return estimate.contributions(np.array(weights, float)).tolist()


def test_a_cell_answers_for_its_largest_weighted_contribution(estimate):
    assert estimate.total.tolist() == [3.5, 44]
    assert traced(estimate, 1, 0) == [1, 2, 0]
    assert traced(estimate, 10, 1) == [10, 20, 30]


def test_errors_add_and_scale_by_their_moduli(estimate):
    combined = estimate + estimate * np.array([-2, 1])
    assert (combined.refinable.tolist(), combined.rounding.tolist()) == ([9, 80], [1.5, 8])
    assert traced(combined, 1, 0) == [3, 6, 0]


def test_a_selection_may_repeat_numbers_and_leave_some_without_an_error(estimate):
    selected = estimate[np.array([1, NO_ERROR, 1])]
    assert selected.total.tolist() == [44, 0, 44]
    assert traced(selected, 1, 1000, 2) == [0, 20, 60]


def test_joined_estimates_keep_their_own_weights(estimate):
    joined = ErrorEstimate.joined([ErrorEstimate.zero(1), estimate, estimate * 2])
    assert joined.total.tolist() == [0, 3.5, 44, 7, 88]
    assert traced(joined, 9, 1, 0, 0, 1) == [1, 22, 60]


def test_a_derived_number_is_traced_to_the_cells_of_all_that_it_is_made_of(estimate):
    derived = estimate.propagated(lambda errors: np.array([errors @ [2, 1]]))
    assert (derived.refinable.tolist(), derived.rounding.tolist()) == ([46], [5])
    assert traced(derived, 1) == pytest.approx([46 / 3.5, 2 * 46 / 3.5, 30 * 46 / 44])


def test_positions_are_found_in_any_order():
    assert positions_in([7, 2], [2, 5, 7]).tolist() == [1, NO_ERROR, 0]
