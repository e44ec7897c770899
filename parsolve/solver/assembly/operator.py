"""The discrete problem for one medium, which can be solved for any load."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from parsolve.arrays import Array
from parsolve.errors import RoundingFailure
from parsolve.job.settings import Condition
from parsolve.mesh.polygons import OUTER
from parsolve.records import record
from parsolve.solver.assembly.blocks import ElementBlock
from parsolve.solver.assembly.elements import Medium
from parsolve.solver.assembly.interior import assemble
from parsolve.solver.assembly.loads import Load
from parsolve.solver.linear.matrices import MatrixPool
from parsolve.solver.linear.system import Method, NotConverged, System
from parsolve.solver.parallel.collective import joined, largest, summed
from parsolve.solver.parallel.petsc_objects import PetscScope
from parsolve.solver.parallel.runtime import Runtime
from parsolve.solver.space.outer_flux import OuterFlux
from parsolve.solver.space.space import Space

_MOST_CORRECTIONS = 8
_SETTLED = 3e-7  # a correction leaves an error of about its own relative size, squared
_CHARGES_SETTLED = 1e-9
_AT_FLOOR = 1e-6  # or at most this, where further corrections only stir the rounding
_BALANCED = 1e-7  # by how much of their size the charges may miss the net charge
# The same for a dual, which needs few digits. A unit charge that leaves through a stiff, endless
# slab loses 1e-7 to rounding alone. Where duals give capacitances, this counts in their errors.
_DUAL_BALANCED = 1e-5


@record
class State:
    """Discrete solutions in columns, less the point sources' logarithms."""

    values: Array  # over this rank's nodes
    less_constant: Array  # the same less each cell's first value, with all its own digits
    reactions: Array  # (constrained sides, order, columns): the flux into each Dirichlet node
    charges: Array  # (boundaries, columns), of the Dirichlet boundaries; else 0
    floating: Array  # (floating conductors, columns): their potentials
    trace: Array  # (the trace's unknowns, columns) on an open outer curve
    flux: Array  # likewise
    constant: Array  # (columns,): alpha beyond an open outer curve, or the mean on a `OuterFlux`
    outflow: Array  # (columns,)
    charge_error: Array  # (columns,): what rounding and the linear solve leave in the charges
    with_sources: bool
    iterations: int
    residual: float
    solve_error: float  # that residual, or the relative size at which corrections have stalled

    def combined(self, weights: Array) -> "State":
        """Weighted sums of the columns: (columns, sums)."""
        arrays = (name for name, value in vars(self).items() if isinstance(value, np.ndarray))
        sums = {name: getattr(self, name) @ weights for name in arrays}
        return replace(self, **sums | {"charge_error": self.charge_error @ np.abs(weights)})

    def raised_by(self, level: Array | float) -> "State":
        """With a constant added to each column."""
        names = ("values", "floating", "trace", "constant")
        return replace(self, **{name: getattr(self, name) + level for name in names})


class Operator:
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
        """Collective. Its PETSc objects live until `scope` is closed."""
        self.space = space
        self.medium = medium
        self.method = method
        with runtime.phase("vem"):
            matrix = matrices.lend(space, scope)
            self.interior = assemble(space, blocks, method.keeps_elements, matrix)
            self.wall = OuterFlux.of(space, medium.materials)
        with runtime.phase("solve"):
            self._system = System(self.interior.matrix, space, method, scope)
        is_dirichlet = [condition is Condition.DIRICHLET for condition in space.conditions]
        self._constraint = space.numbering.constraint[space.constrained_sides]
        self._is_fixed = np.array([*is_dirichlet, False])[self._constraint]
        self._floating = np.array(list(space.numbering.floating.values()), int)
        if method.may_defy_correction:
            with runtime.phase("solve"):
                self._check_corrections(runtime)

    @property
    def reaches_infinity(self) -> bool:
        return self.space.exterior is not None or self.has_far_wall

    @property
    def has_far_wall(self) -> bool:
        return self.wall is not None and self.space.conditions[OUTER] is Condition.FAR_WALL

    def solve(self, load: Load, runtime: Runtime) -> State:
        """Collective. With no Dirichlet data, the outflow is that of the load, and `constant` 0."""
        space = self.space
        nodal = load.nodal
        outflow = load.outflow
        if not space.grounded:
            outflow = summed(space.comm, nodal.sum(axis=(0, 1))) + load.charges.sum(axis=0)
        if self.wall is not None and outflow.any():
            nodal = nodal.copy()
            space.add_along(nodal, self.wall.sides, -self.wall.weights[..., None] * outflow)
        outer = np.vstack([load.applied, outflow])
        columns = len(outflow)

        with runtime.phase("solve"):
            imbalance = nodal - self.interior.reactions(space.less_constant(load.lifting))
            right = self._residual(imbalance, load, outer, np.zeros((self._system.size, columns)))
            del imbalance  # memory is at its peak in the solve
            solved = self._system.solve(right, load.with_sources, runtime)
            unknowns = solved.unknowns
            iterations = solved.iterations
            values = space.nodes.spread(unknowns[: space.nodes.owned])
            values += load.lifting
            less_constant = space.less_constant(values)
            imbalance = nodal - self.interior.reactions(less_constant)

            # Where c is huge or cells are very thin, rounding in the matrix acts on u's level like
            # a source. The cells' residuals, taken from differences of u, are free of that. Each
            # correction is added to those differences, where it keeps digits that u cannot hold.
            unsettled = 0.0
            step = values
            residual_charge = solved.residual_charge
            for _ in range(_MOST_CORRECTIONS if self.method.corrected else 0):
                right = self._residual(imbalance, load, outer, unknowns)
                change = self._system.correction(right, runtime)
                unknowns = unknowns + change.unknowns
                iterations = iterations + change.iterations
                residual_charge = change.residual_charge
                earlier = step
                step = space.nodes.spread(change.unknowns[: space.nodes.owned])
                values += step
                less_constant += space.less_constant(step)
                before = imbalance
                imbalance = nodal - self.interior.reactions(less_constant)
                unsettled = self._unsettled(step, values, before - imbalance, imbalance)
                # Corrections shrink by a steady ratio, so the next is about now^2 / last.
                now, last, size = (largest(space.comm, a) for a in (step, earlier, values))
                if not unsettled and (now > last / 2 or now <= _SETTLED * last**0.5 * size**0.5):
                    break
            if not unsettled <= _AT_FLOOR:
                raise RoundingFailure(self.method.why_rounding)

            reactions = -imbalance[space.constrained_sides] * self._is_fixed[..., None]
            charges = np.zeros((len(space.conditions) + 1, columns))
            np.add.at(charges, self._constraint[:, 0], reactions[:, 0])
            np.add.at(charges, self._constraint[:, -1], reactions[:, 1:].sum(axis=1))
            charges = summed(space.comm, charges[:-1])
            unbalanced = self._checked_balance(
                charges, reactions, nodal, load, outflow, values, solved.residual
            )
            charge_error = 2 * (unbalanced + residual_charge)
            floating, trace, flux, constant = self._outer_parts(unknowns, values, outflow)
        state = State(
            *(
                values,
                less_constant,
                reactions,
                charges,
                floating,
                trace + load.trace,
                flux,
                constant,
            ),
            *(outflow, charge_error, load.with_sources, iterations, solved.residual),
            max(solved.residual, unsettled),
        )
        return state if space.grounded else state.raised_by(-constant)

    def _check_corrections(self, runtime: Runtime) -> None:
        """Collective. Raises RoundingFailure unless a correction removes most of a constant error.

        Rounding can tie a very stiff region to 0 so firmly that corrections do not move it. They
        would then seem to have settled.
        """
        nodes = self.space.nodes
        load = Load.zero(self.space, 1)
        error = np.zeros((self._system.size, 1))
        error[: nodes.owned] = 1
        reactions = self.interior.reactions(
            self.space.less_constant(nodes.spread(error[: nodes.owned]))
        )
        right = self._residual(-reactions, load, np.vstack([load.applied, load.outflow]), error)
        with suppress(NotConverged), np.errstate(invalid="ignore"):
            error += self._system.solve(right, False, runtime).unknowns
        if not largest(nodes.comm, error[: nodes.owned]) < 0.5:
            raise RoundingFailure(self.method.why_rounding)

    def _residual(self, imbalance: Array, load: Load, outer: Array, unknowns: Array) -> Array:
        """Collective. This rank's rows of the right-hand side, less the matrix times these.

        `imbalance` is that for the block A alone, at the nodes.
        """
        nodes = self.space.nodes
        exterior = self.space.exterior
        inside = nodes.collect(imbalance)
        nodes.add_at(inside, self._floating, load.charges)
        if exterior is None:
            return inside
        trace = nodes.picked(unknowns, exterior.trace_index) + load.trace
        boundary = joined(nodes.comm, unknowns[nodes.owned :])
        nodes.add_at(inside, exterior.trace_index, exterior.mass.T @ boundary)
        return np.vstack([inside, outer[exterior.rows] - exterior.times(trace, boundary)])

    def _outer_parts(self, unknowns: Array, values: Array, outflow: Array) -> tuple[Array, ...]:
        """Collective. The floating potentials, the trace, the flux and the constant."""
        space = self.space
        nodes = self.space.nodes
        exterior = self.space.exterior
        floating = nodes.picked(unknowns, self._floating)
        if exterior is None:
            none = np.empty((0, len(outflow)))
            constant = np.zeros(len(outflow))
            if self.wall is not None:
                constant = self.wall.mean(space, space.along(values, self.wall.sides))
            return floating, none, none, constant
        boundary = joined(space.comm, unknowns[nodes.owned :])
        alpha = boundary[-1] + np.log(exterior.flux.panels.scale) / (2 * np.pi) * outflow
        return floating, nodes.picked(unknowns, exterior.trace_index), boundary[:-1], alpha

    def _unsettled(self, step: Array, values: Array, change: Array, imbalance: Array) -> float:
        """Collective. A correction's relative change of u or of the charges; 0 if negligible."""
        comm = self.space.comm
        sides = self.space.constrained_sides
        step, size = (largest(comm, a.reshape(-1, a.shape[2]), axis=0) for a in (step, values))
        moved, flux = (
            summed(comm, np.abs(a[sides][self._is_fixed]).sum(axis=0)) for a in (change, imbalance)
        )
        of_u = step / size.clip(1e-300)
        of_charges = moved / (flux + size).clip(1e-300)
        if of_u.max() <= _SETTLED and of_charges.max() <= _CHARGES_SETTLED:
            return 0.0
        return float(np.max([of_u, of_charges]))

    def _checked_balance(
        self,
        charges: Array,
        reactions: Array,
        nodal: Array,
        load: Load,
        outflow: Array,
        values: Array,
        residual: float,
    ) -> Array:
        """Collective. By how much the charges and sources miss the net charge."""
        comm = self.space.comm
        leaving = outflow if self.space.exterior else 0
        sources = summed(comm, nodal.sum(axis=(0, 1))) + load.charges.sum(axis=0)
        size = summed(comm, np.abs(reactions).sum(axis=(0, 1)) + np.abs(nodal).sum(axis=(0, 1)))
        size += largest(comm, values.reshape(-1, len(outflow)), axis=0) + np.abs(sources)
        missing = np.abs(charges.sum(axis=0) + sources - leaving)
        allowed = _BALANCED if load.with_sources else _DUAL_BALANCED
        if (missing > max(allowed, 1e4 * residual, 1e4 * self.method.rtol) * size).any():
            raise RoundingFailure(
                f"the charges miss their sum by {(missing / size).max():.1e} of their size; "
                + self.method.why_rounding
            )
        return np.asarray(missing)
