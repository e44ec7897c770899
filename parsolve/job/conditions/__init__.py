"""Boundary conditions, one to a module. `condition.py` says what each must tell the solver."""

from parsolve.job.conditions.condition import Condition
from parsolve.job.conditions.dirichlet import Dirichlet
from parsolve.job.conditions.floating import Floating
from parsolve.job.conditions.neumann import Neumann
from parsolve.job.values import Tables

# Those that a job can name, in the order in which messages list them.
CONDITIONS: list[type[Condition]] = [Dirichlet, Neumann, Floating]


def condition_in(table: Tables) -> type[Condition] | None:
    """The kind of condition that a part's normal form has. A piece and an open curve have none."""
    return next((kind for kind in CONDITIONS if kind.key in table), None)
