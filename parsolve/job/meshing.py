"""A problem's level-0 mesh."""

from collections.abc import Callable
from dataclasses import replace

from parsolve.arrays import Array
from parsolve.errors import InputError
from parsolve.geometry.enclosure import enclosing_circle
from parsolve.geometry.layout import Layout
from parsolve.geometry.validity import check_layout
from parsolve.job.problem import Problem
from parsolve.mesh.partition import in_compact_order
from parsolve.mesh.polygons import Mesh
from parsolve.mesh.refine import corner_vertices, grade


def coarse_mesh(problem: Problem) -> Mesh:
    """Read or generate the mesh, and grade it towards its corners."""
    settings = problem.tables["mesh"]
    layout = _checked_layout(problem)
    if "file" in settings:
        from parsolve.mesh.imported import import_mesh

        mesh = import_mesh(problem.inputs.path(settings["file"]["path"]), layout)
        problem.inputs.confirm(settings["file"]["path"])
    else:
        from parsolve.mesh.generate import generate

        if "size" in settings:
            _estimate(problem, layout)
        mesh = generate(layout, settings["cells"], _size(problem))
    if settings["corner_layers"]:
        # The solution is smooth at the corners of an artificial boundary.
        mesh = grade(mesh, corner_vertices(mesh, layout.closed), settings["corner_layers"])
    return in_compact_order(mesh)


def rough_cell_count(problem: Problem) -> float:
    """The same on every machine, and found without meshing."""
    if "file" in problem.tables["mesh"]:
        return len(coarse_mesh(problem))
    return _estimate(problem, _checked_layout(problem))


def _checked_layout(problem: Problem) -> Layout:
    layout = problem.layout
    check_layout(layout)
    if layout.outer.curve is None and "file" not in problem.tables["mesh"]:
        return replace(layout, outer=replace(layout.outer, curve=enclosing_circle(layout)))
    return layout


def _size(problem: Problem) -> Callable[[Array], Array] | None:
    if "size" not in problem.tables["mesh"]:
        return None
    size = problem.field("mesh.size", problem.tables["mesh"]["size"])
    return lambda points: size.unchecked(points.real, points.imag)


def _estimate(problem: Problem, layout: Layout) -> float:
    from parsolve.mesh.generate.build import MOST_CELLS, estimate_cells

    cells = estimate_cells(layout, problem.tables["mesh"]["cells"], _size(problem))
    if cells > MOST_CELLS:
        raise InputError(
            f"mesh.size: asks for at least {cells:.2g} cells at level 0, and the limit is "
            f"{MOST_CELLS:,}; take a larger size and a higher level"
        )
    return cells
