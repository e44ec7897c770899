"""Preconditioners for the two diagonal blocks, and the block-triangular one made of them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from petsc4py import PETSc

from parsolve.arrays import Array
from parsolve.bem.circulant import circulant_inverse
from parsolve.records import record
from parsolve.solver.linear.cholesky import PREFIX, Cholesky
from parsolve.solver.parallel.collective import Comm, joined
from parsolve.solver.parallel.petsc_objects import PetscScope, default_options
from parsolve.solver.space.boundary_elements import BoundaryBlocks
from parsolve.solver.space.numbering import Numbering

# The boundary's Schur complement is about this many times V. It is V plus half the interior's
# Neumann-to-Dirichlet map, and for all but the smoothest fluxes that half is V again.
_SCHUR = 2.0


def multigrid(matrix: Any, numbering: Numbering, scope: PetscScope) -> Any:
    """Collective. Multigrid for the interior block, by way of the vertex values."""
    if PETSc.Options().hasName(f"{PREFIX}pc_type"):  # the user's own choice
        return Cholesky(matrix, scope).factored()
    pc = scope(PETSc.PC().create(scope.comm))
    pc.setOptionsPrefix(PREFIX)
    pc.setOperators(matrix)
    order = numbering.index.shape[1]
    options = _algebraic_multigrid()
    if order > 1:
        pc.setType("mg")
        pc.setMGLevels(2)
        pc.setMGInterpolation(1, scope.aij(numbering.from_vertices, numbering.owned_vertices))
        coarse = {f"mg_coarse_{name}": value for name, value in options.items()}
        options = _smoother(order) | coarse
    with default_options({PREFIX + name: value for name, value in options.items()}):
        pc.setFromOptions()
        pc.setUp()
    return pc


def _smoother(order: int) -> dict[str, Any]:
    """Gauss-Seidel. Above order 3, the symmetric form saves more iterations than it costs."""
    return {
        "pc_mg_galerkin": "both",
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
        f"mg_levels_pc_sor_local_{'forward' if order <= 3 else 'symmetric'}": "",
        "mg_coarse_ksp_type": "preonly",
    }


def _algebraic_multigrid() -> dict[str, Any]:
    if PETSc.Sys.hasExternalPackage("hypre"):
        return {"pc_type": "hypre"}
    # GAMG's own defaults take twice the iterations.
    return {
        "pc_type": "gamg",
        "pc_gamg_aggressive_coarsening": 0,
        "pc_gamg_threshold": 0.02,
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
    }


def boundary_inverse(blocks: BoundaryBlocks) -> Callable[[Array], Array]:
    """An approximate inverse of the boundary's Schur complement, on whole boundary vectors.

    With S for _SCHUR times the V of a circle, and m for the fluxes' integrals, it solves

        [ S     -m ] [ lambda ]
        [ -m^T   0 ] [ alpha  ] = residual.
    """
    invert = circulant_inverse(blocks.flux)
    integrals = blocks.flux.moments(1.0)
    equilibrium = invert(integrals) / _SCHUR

    def solve(residual: Array) -> Array:
        flux = invert(residual[:-1]) / _SCHUR
        alpha = -(residual[-1] + integrals @ flux) / (integrals @ equilibrium)
        return np.append(flux + alpha * equilibrium, alpha)

    return solve


@record
class BlockTriangular:
    """A PETSc shell preconditioner: the boundary first, and then the interior."""

    interior: Any  # PETSc.PC
    boundary: Callable[[Array], Array]
    blocks: BoundaryBlocks
    work: tuple[Any, ...]  # PETSc.Vec: one like the boundary's unknowns, two like the interior's
    comm: Comm

    def apply(self, _: Any, residual: Any, result: Any) -> None:
        flux, right, values = self.work
        split = right.getLocalSize()
        whole_boundary = self.boundary(joined(self.comm, residual.array_r[split:]))
        flux.array[:] = whole_boundary[self.blocks.rows]
        self.blocks.coupling.mult(flux, right)
        np.subtract(residual.array_r[:split], right.array_r, out=right.array)
        self.interior.apply(right, values)
        np.concatenate([values.array_r, flux.array_r], out=result.array)

    def view(self, _: Any, viewer: Any) -> None:
        self.interior.view(viewer)


@record
class InteriorOnly:
    """A PETSc shell preconditioner for a closed problem, which has no boundary block."""

    interior: Any  # PETSc.PC

    def apply(self, _: Any, residual: Any, result: Any) -> None:
        self.interior.apply(residual, result)

    def view(self, _: Any, viewer: Any) -> None:
        self.interior.view(viewer)
