"""The two ways in which a mesh ends where the domain does not. No job names them."""

from parsolve.job.conditions.condition import Condition


class OpenCurve(Condition):
    """The outer curve, beyond which boundary elements carry the field to infinity."""

    key = "open"


class FarWall(Condition):
    """The end of an endless geometry's mesh, which is given the flux of the far field."""

    key = "far"
