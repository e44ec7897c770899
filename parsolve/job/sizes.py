"""How large a case is, known before it is solved."""

from dataclasses import dataclass

from parsolve.errors import InputError
from parsolve.job.cases import Case
from parsolve.job.problem import Problem
from parsolve.mesh.partition import Census

MOST_UNKNOWNS = 2**31 - 1  # PETSc's usual indices
DIRECT_UP_TO = 20_000  # vertex and edge unknowns, when the method is "auto"
_DIRECT_BOUNDARY_UP_TO = 1_500
START_UP_BYTES = 130e6  # of a rank: Python, PETSc and their libraries


@dataclass(frozen=True)
class Size:
    cells: int
    dofs: int
    skeleton: int
    bem_dofs: int  # 0 for a closed problem; a continuous flux has one more for each corner
    direct: bool
    bytes: float  # an estimate for all ranks together, above their start-up

    @staticmethod
    def of(problem: Problem, case: Case, coarse: Census) -> "Size":
        census, order = coarse.refined(case.level, case.bem_split), case.order
        skeleton = census.skeleton(order)
        panels = census.outer_edges if problem.boundaries[0].kind == "open" else 0
        fluxes = panels * (case.bem_order - (case.bem_space == "continuous"))
        method = problem.tables["solver"]["method"]
        small = skeleton <= DIRECT_UP_TO and fluxes <= _DIRECT_BOUNDARY_UP_TO
        direct = method == "direct" or (method == "auto" and small)

        nodes, basis = census.sides * order, (order + 1) * (order + 2) // 2
        recovery = 8 * (nodes * (order**2 + order + 1) + census.cells * (basis**2 + 2 * basis + 10))
        entries = nodes * nodes / census.cells
        solver = (
            entries * 2.5 * skeleton.bit_length() + 32 * fluxes**2 if direct else 700 * skeleton
        )
        total = recovery + 14 * entries + solver + 60 * nodes + 100 * census.sides
        total += 8 * fluxes * (fluxes + panels * order)
        return Size(census.cells, census.dofs(order), skeleton, fluxes, direct, total)

    def check(self, case: Case) -> None:
        if self.skeleton + self.bem_dofs >= MOST_UNKNOWNS:
            raise InputError(
                f"sweep.level: level {case.level} at order {case.order} has {self.skeleton:.3g} "
                f"vertex and edge unknowns and needs about {self.bytes / 1e12:.2g} TB; "
                f"the limit is {MOST_UNKNOWNS:,} unknowns"
            )


def cost(cells: float, order: int) -> float:
    """Roughly the seconds that a case takes on one rank."""
    return 0.03 + 1e-6 * cells * (10 + 6 * order**2 + 0.1 * order**4)
