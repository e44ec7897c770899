"""A floating conductor: its charge is given, and its potential is unknown."""

from typing import Any, Self

from parsolve.job.conditions.condition import Condition, Constraint
from parsolve.job.inputs import Inputs
from parsolve.job.values import Value


class Floating(Condition):
    key = "charge"
    constraint = Constraint.UNIFORM
    suits_wall = False

    @staticmethod
    def read(value: Value) -> Any:
        return value.number()

    @classmethod
    def of(cls, key: str, normal_form: Any, inputs: Inputs) -> Self:
        return cls(charge=normal_form)
