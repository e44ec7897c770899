"""u is given: a conductor at a known potential."""

from typing import Any, Self

from parsolve.job.conditions.condition import Condition, Constraint
from parsolve.job.inputs import Inputs


class Dirichlet(Condition):
    key = "dirichlet"
    constraint = Constraint.GIVEN
    fixes_level = True

    @classmethod
    def of(cls, key: str, normal_form: Any, inputs: Inputs) -> Self:
        return cls(value=inputs.as_field(key, normal_form))
