"""Maxwell's capacitance matrix, from one operator."""

from collections.abc import Sequence

import numpy as np

from parsolve.arrays import Array
from parsolve.coupling.clock import Clock
from parsolve.coupling.operator import Excitation, Operator
from parsolve.job.fields import Field


def capacitance_matrix(
    operator: Operator, conductors: Sequence[int], wanted: Sequence[int], clock: Clock
) -> Array:
    """Collective. The charges of the `wanted` boundaries per unit potential of each of them.

    The other `conductors` are at 0, and the net charge is 0. The operator may let conductors
    float, so each but one is given a unit of whatever its condition takes. With the constant
    state, which has no charges, these span all states.
    """
    kinds = operator.kinds
    anchor = next((i for i in conductors if kinds[i] == "dirichlet"), conductors[0])
    potentials, charges = [np.ones(len(conductors))], [np.zeros(len(conductors))]
    for excited in (i for i in conductors if i != anchor):
        data = np.zeros(len(kinds))
        data[excited] = operator.unit if kinds[excited] == "charge" else 1
        data[anchor] = -data[excited] if kinds[anchor] == "charge" else 0
        state = operator.solve(Excitation([Field("", value) for value in data.tolist()]), clock)
        potentials.append(np.array([state.potentials[i] for i in conductors]))
        charges.append(state.charges[list(conductors)])
    full = np.linalg.solve(potentials, charges).T
    rows = [conductors.index(i) for i in wanted]
    return full[np.ix_(rows, rows)]
