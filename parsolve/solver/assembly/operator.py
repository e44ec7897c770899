"""The discrete problem for one medium, which can be solved for any load."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import RoundingFailure
from parsolve.solver.assembly.charges import Charges
from parsolve.solver.assembly.corrections import (
    LARGEST_STALL,
    can_be_corrected,
    correct,
    false_sources,
)
from parsolve.solver.assembly.equations import Equations, Iterate
from parsolve.solver.assembly.interior import assemble
from parsolve.solver.assembly.loads import Load
from parsolve.solver.assembly.state import State
from parsolve.solver.assembly.transfer import Transfer
from parsolve.solver.elements.block import ElementBlock
from parsolve.solver.elements.medium import Medium
from parsolve.solver.linear.matrices import MatrixPool
from parsolve.solver.linear.system import Method, System
from parsolve.solver.parallel.collective import joined
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.outer_flux import OuterFlux
from parsolve.solver.space.space import Space


class Operator:
    """The assembled system and its solver. All methods are collective."""

    def __init__(
        self,
        space: Space,
        medium: Medium,
        blocks: Iterable[ElementBlock],
        method: Method,
        runtime: Runtime,
        scope: PetscScope,
        matrices: MatrixPool,
    ) -> None:
        """Its PETSc objects live until `scope` is closed."""
        self.space = space
        self.medium = medium
        self.method = method
        with runtime.phase("vem"):
            transfer = Transfer.of(space, medium.c0)
            matrix = matrices.acquire(space, scope)
            self.interior = assemble(space, blocks, transfer, method.keeps_elements, into=matrix)
            self.outer_flux = OuterFlux.of(space, medium.materials)
        with runtime.phase("solve"):
            self._system = System(self.interior.matrix, space, method, scope)
            if method.tests_corrections:
                unloaded = Equations(space, self.interior, Load.zero(space, 1))
                if not can_be_corrected(unloaded, self._system, runtime):
                    raise RoundingFailure(method.why_rounding)

    @property
    def far_wall(self) -> OuterFlux | None:
        """That of an endless geometry, unless obstacles enclose the domain."""
        outer = self.outer_flux
        return outer if outer is not None and outer.is_far_wall else None

    @property
    def reaches_infinity(self) -> bool:
        return self.space.exterior is not None or self.far_wall is not None

    def solve(self, load: Load, runtime: Runtime, slack: float = 0.0) -> State:
        """If nothing fixes the level of u, the outflow is the load's own, and `constant` is 0.

        Corrections are left out if they could change it by less than the share `slack`.
        """
        equations = Equations(self.space, self.interior, self._with_outflow(load))
        with runtime.phase("solve"):
            solution, residual = self._first_iterate(equations, runtime)
            stall = 0.0
            if self.method.corrected:
                stall = false_sources(solution, equations) if slack else np.inf
                if not stall <= slack:
                    stall = correct(solution, equations, self._system, runtime)
            if not stall <= LARGEST_STALL:
                raise RoundingFailure(self.method.why_rounding)
            charges = Charges.of(equations, solution)
            charges.check_balance(self.method, residual, is_primal=load.with_sources)
            outflow = equations.load.outflow
            trace, flux, constant = self._on_outer_boundary(solution, outflow)
            floating = self.space.nodes.picked(solution.unknowns, self.space.floating_unknowns)
        state = State(
            values=solution.values,
            less_constant=solution.less_constant,
            reactions=charges.reactions,
            charges=charges.by_boundary,
            floating=floating,
            trace=trace + load.trace,
            flux=flux,
            constant=constant,
            outflow=outflow,
            charge_defect=charges.imbalance + solution.residual_charge,
            with_sources=load.with_sources,
            iterations=solution.iterations,
            residual=residual,
            solve_error=max(residual, stall),
        )
        return state if self.space.level_is_fixed else state.raised_by(-constant)

    def _with_outflow(self, load: Load) -> Load:
        """The load with the net flux out of the domain settled, and spread over an outer wall."""
        if not self.space.level_is_fixed:
            load = replace(load, outflow=load.net_charge(self.space.comm))
        if (outer := self.outer_flux) is not None and load.outflow.any():
            load = replace(load, nodal=load.nodal.copy())
            self.space.add_along(load.nodal, outer.sides, -outer.weights[..., None] * load.outflow)
        return load

    def _first_iterate(self, equations: Equations, runtime: Runtime) -> tuple[Iterate, float]:
        """The solution of the assembled system, and its relative residual."""
        right = equations.right_hand_side(self._system.size)
        solved = self._system.solve(right, equations.load.with_sources, runtime)
        values = self.space.at_nodes(solved.unknowns)
        values += equations.load.lifting
        less_constant = self.space.less_constant(values)
        iterate = Iterate(
            unknowns=solved.unknowns,
            values=values,
            less_constant=less_constant,
            nodal_residual=equations.nodal_residual(values, less_constant),
            iterations=solved.iterations,
            residual_charge=solved.residual_charge,
        )
        return iterate, solved.residual

    def _on_outer_boundary(self, solution: Iterate, outflow: Array) -> tuple[Array, Array, Array]:
        """A `State`'s trace, flux and constant."""
        space = self.space
        if (exterior := space.exterior) is not None:
            trace = space.nodes.picked(solution.unknowns, exterior.trace_index)
            boundary = joined(space.comm, solution.unknowns[space.nodes.owned :])
            # The boundary elements' logarithm is that of distances over `scale`.
            alpha = boundary[-1] + np.log(exterior.flux.panels.scale) / (2 * np.pi) * outflow
            return trace, boundary[:-1], alpha
        no_rows = np.empty((0, len(outflow)))
        if (outer := self.outer_flux) is None:
            return no_rows, no_rows, np.zeros(len(outflow))
        return no_rows, no_rows, outer.mean(space, space.along(solution.values, outer.sides))
