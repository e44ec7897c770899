"""The flux c du/dn is given: an insulator, or a body in a flow."""

from typing import Any, Self

from parsolve.job.conditions.condition import Condition
from parsolve.job.inputs import Inputs


class Neumann(Condition):
    key = "neumann"

    @classmethod
    def of(cls, key: str, normal_form: Any, inputs: Inputs) -> Self:
        return cls(flux=inputs.as_field(key, normal_form))
