"""What the rest of the package may ask of a boundary condition."""

from dataclasses import replace
from enum import Enum, auto
from typing import Any, ClassVar, Self

from parsolve.job.formulas.fields import Field
from parsolve.job.inputs import Inputs
from parsolve.job.values import Value
from parsolve.records import record

ZERO = Field("", 0.0)


class Constraint(Enum):
    """What a condition does to the unknowns on its boundary."""

    NONE = auto()  # each node keeps its own
    GIVEN = auto()  # they have none, and u = `value`
    UNIFORM = auto()  # all share one, and the flux sums to `charge`


@record
class Condition:
    """A boundary condition, as its part in the weak form. Each kind of condition is a subclass.

    Where u is not constrained, it satisfies

        c du/dn = flux - transfer u,

    with n pointing out of the domain. So the condition adds the integral of transfer u v to the
    matrix, and that of flux v to the load.
    """

    key: ClassVar[str]  # in the job file
    constraint: ClassVar[Constraint] = Constraint.NONE
    fixes_level: ClassVar[bool] = False  # whether adding a constant to u would break it
    suits_wall: ClassVar[bool] = True  # whether [outer] may have it, and not only an obstacle

    value: Field = ZERO
    flux: Field = ZERO
    charge: float = 0.0
    transfer: Field | None = None  # positive
    # The part of the normal form that `transfer` is made from. Cases share an assembled operator
    # only if they agree in this, whatever their `value`, `flux` and `charge`.
    operator_key: Any = None

    def __post_init__(self) -> None:
        assert self.transfer is None or self.operator_key is not None, "a sweep would reuse it"

    @staticmethod
    def read(value: Value) -> Any:
        """Check what the job gives under `key`, and return its normal form."""
        return value.field()

    @classmethod
    def of(cls, key: str, normal_form: Any, inputs: Inputs) -> Self:
        """The condition for what `read` has returned. Messages call its fields by `key`."""
        raise NotImplementedError

    @classmethod
    def conducts(cls) -> bool:
        """Whether u itself is constrained. That makes the boundary a conductor of a line."""
        return cls.constraint is not Constraint.NONE

    @property
    def data(self) -> Field:
        """The field that is given along the boundary. The mesh follows its jumps and kinks."""
        return self.value if self.conducts() else self.flux

    @property
    def is_homogeneous(self) -> bool:
        """Whether u = 0 satisfies it."""
        return self.data.constant == 0 and self.charge == 0

    def homogeneous(self) -> Self:
        """The same condition with no data: all that an operator may depend on."""
        return replace(self, value=ZERO, flux=ZERO, charge=0.0)
