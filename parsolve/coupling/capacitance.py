"""Maxwell's capacitance matrix, from one operator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.coupling.clock import Clock
from parsolve.coupling.excitation import Excitation
from parsolve.coupling.operator import Operator
from parsolve.job.fields import Field
from parsolve.job.problem import Boundary


def capacitance_matrix(
    operator: Operator, boundaries: Sequence[Boundary], wanted: Sequence[int], clock: Clock
) -> Array:
    """Collective. The charges of the `wanted` boundaries per unit potential of each of them.

    The other conductors are at 0, and the net charge is 0. The operator may let conductors
    float, so each but one is given a unit of whatever its condition takes. With the constant
    state, which has no charges, these span all states.
    """
    kinds = [boundary.kind for boundary in boundaries]
    conductors = [i for i, boundary in enumerate(boundaries) if boundary.conducts]
    anchor = next((i for i in conductors if kinds[i] == "dirichlet"), conductors[0])
    potentials, charges = [np.ones(len(conductors))], [np.zeros(len(conductors))]
    for excited in (i for i in conductors if i != anchor):
        data = np.zeros(len(kinds))
        data[excited] = operator.unit if kinds[excited] == "charge" else 1
        data[anchor] = -data[excited] if kinds[anchor] == "charge" else 0
        given = [
            replace(b, data=Field("", v)) for b, v in zip(boundaries, data.tolist(), strict=True)
        ]
        state = operator.solve(Excitation(given), clock)
        potentials.append(np.array([state.potentials[i] for i in conductors]))
        charges.append(state.charges[conductors])
    full = np.linalg.solve(potentials, charges).T
    rows = [conductors.index(i) for i in wanted]
    return full[np.ix_(rows, rows)]
