"""How large a case is, known before it is solved."""

import math
from dataclasses import replace

from parsolve.errors import InputError
from parsolve.harmonic.bases import cell_degree
from parsolve.harmonic.sides import TAIL_TERMS
from parsolve.job.cases import Case, SpaceSettings
from parsolve.job.problem import Problem
from parsolve.mesh.partition import MeshCounts
from parsolve.prepare.strategy import FOR_POLYNOMIALS, Strategy, usual_spaces
from parsolve.records import record

MOST_UNKNOWNS = 2**31 - 1  # PETSc's usual indices
START_UP_BYTES = 130e6  # of a rank: Python, PETSc and their libraries
VALUES_AT_ONCE = 6_000_000  # in an array over nodes, when many columns are solved for
# The method "auto" is direct up to this many vertex and edge unknowns. The second limit applies
# where factoring pays: for many right-hand sides, high orders or strongly graded meshes.
_DIRECT_UP_TO = 20_000
_DIRECT_UP_TO_IF_FAVOURED = 600_000
_DIRECT_BOUNDARY_UP_TO = 1_500
_CELLS_TO_A_RING = 6


@record
class Size:
    """The counts of a case's cells and unknowns, the solver that suits them, and its memory."""

    cells: int
    dofs: int
    skeleton: int  # the unknowns at vertices and on edges, which remain after condensation
    bem_dofs: int  # 0 for a closed problem; a continuous flux has one more for each corner
    direct: bool
    bytes: float  # an estimate for all ranks together, above their start-up
    order: int

    @staticmethod
    def of(
        problem: Problem,
        spaces: SpaceSettings,
        start: MeshCounts,
        adaptive: bool,
        polynomial_share: float = 1.0,
    ) -> "Size":
        """`polynomial_share` of the cells are the paper's elements, which have moments."""
        counts = start.refined(spaces.level, spaces.bem_split)
        order = spaces.order
        skeleton = counts.skeleton(order)
        panels = counts.outer_edges if problem.open else 0
        traces = panels * order
        fluxes = panels * (spaces.bem_order - (spaces.bem_space == "continuous"))
        favoured = adaptive or order > 3 or len(problem.signal_conductors) > 1 or problem.endless
        small = skeleton <= (_DIRECT_UP_TO_IF_FAVOURED if favoured else _DIRECT_UP_TO)
        small &= max(fluxes, traces) <= _DIRECT_BOUNDARY_UP_TO
        direct = problem.solver.method == "direct" or (problem.solver.method == "auto" and small)
        return Size(
            order=order,
            cells=counts.cells,
            dofs=skeleton + round(polynomial_share * (counts.dofs(order) - skeleton)),
            skeleton=skeleton,
            bem_dofs=fluxes,
            direct=direct,
            bytes=_memory(counts, order, polynomial_share, fluxes, traces, direct)
            + _memory_of_unit_potentials(problem, counts.sides * order),
        )

    @staticmethod
    def foreseen(problem: Problem, case: Case, start: MeshCounts, corners: int) -> "Size":
        """A case's size, for scheduling. Raises InputError if PETSc could not index its unknowns.

        With a tolerance, this is a guess at the first attempt, with rings at this many `corners`.
        """
        spaces = usual_spaces(problem, case)
        if case.tolerance is not None:
            more = round(corners * _CELLS_TO_A_RING * -math.log10(case.tolerance))
            start = replace(
                start,
                vertices=start.vertices + more,
                edges=start.edges + 2 * more,
                cells=start.cells + more,
                sides=start.sides + 4 * more,
            )
        polynomial_share = float(Strategy.of(problem, spaces) is FOR_POLYNOMIALS)
        size = Size.of(problem, spaces, start, case.tolerance is not None, polynomial_share)
        if size.skeleton + size.bem_dofs >= MOST_UNKNOWNS:
            level = spaces.level
            order = spaces.order
            raise InputError(
                f"sweep.level: level {level} at order {order} has {size.skeleton:.3g} "
                f"vertex and edge unknowns and needs about {size.bytes / 1e12:.2g} TB; "
                f"the limit is {MOST_UNKNOWNS:,} unknowns"
            )
        return size


def _memory(
    counts: MeshCounts, order: int, polynomial_share: float, fluxes: int, traces: int, direct: bool
) -> float:
    """In bytes. The factors are fitted to measured peaks."""
    skeleton = counts.skeleton(order)
    nodes = counts.sides * order
    basis = (order + 1) * (order + 2) // 2
    entries = nodes * nodes / counts.cells  # of all element matrices
    # The numbers from which each cell's function is recovered.
    for_polynomials = nodes * (order**2 + order + 3) + counts.cells * (basis**2 + 2 * basis + 10)
    tails = 2 * TAIL_TERMS * counts.sides / counts.cells
    for_series = 2 * entries + nodes * (2 * cell_degree(order) + 1 + tails)
    recovery = 8 * (polynomial_share * for_polynomials + (1 - polynomial_share) * for_series)
    if direct:
        solver = entries * (2.5 * skeleton.bit_length() + 24) + 24 * (fluxes + traces) ** 2
    else:
        solver = 700 * skeleton
    mesh_and_vectors = 60 * nodes + 100 * counts.sides
    boundary_elements = 8 * fluxes * (fluxes + traces)
    return recovery + 14 * entries + solver + (mesh_and_vectors + boundary_elements)


def _memory_of_unit_potentials(problem: Problem, nodes: int) -> float:
    """In bytes. A line's matrices take them some at a time, but its losses need all at once."""
    values = nodes * len(problem.signal_conductors)
    return max(90 * min(values, VALUES_AT_ONCE), 56 * values if problem.has_losses else 0)


def cost(cells: float, order: int) -> float:
    """Roughly the seconds that a case takes on one rank."""
    return 0.03 + 1e-6 * cells * (10 + 6 * order**2 + 0.1 * order**4)
