import numpy as np

from parsolve.arrays import connected_components


def test_components_are_numbered_in_the_order_of_their_smallest_vertices():
    labels = connected_components(6, np.array([5, 4, 4, 3]), np.array([1, 0, 0, 5]))
    assert labels.tolist() == [0, 1, 2, 1, 0, 1]
