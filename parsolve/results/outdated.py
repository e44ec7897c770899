"""Which stored runs may have wrong numbers, from faults that have since been mended.

Such a run keeps its name, so it counts as done and only `--force` solves it again. Everything here
is judged from the stored tables and row, and runs no code of the job's.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from parsolve.job.cases import label
from parsolve.job.problem import Problem
from parsolve.job.quantities import PEAK_FIELD, PROBE_GRADIENT, Quantity, Scale
from parsolve.job.rows import Row, entries, value_at
from parsolve.job.settings import Boundary
from parsolve.job.values import Tables
from parsolve.prepare.make_mesh import format_1_may_have_misread

LAST_FAULTY_VERSION = 2
_LARGE_TANGENT = 0.1
_NAMED = 5  # cases in a message


def outdated_messages(runs: Iterable[tuple[int, Tables, Row]]) -> list[str]:
    """A message for each fault that runs may have. A run is its format version, tables and row."""
    labels = defaultdict(list)
    for version, tables, row in runs:
        problem = Problem.stored(tables)
        for fault in (*_faults_of_problem(version, problem), *_faults_of_row(problem, row)):
            labels[fault].append(label(row))
    return [
        f"an earlier parsolve {fault}, so these stored results may be wrong: {_some_of(cases)}. "
        "`parsolve run --force` solves them again"
        for fault, cases in labels.items()
    ]


def _some_of(cases: list[str]) -> str:
    named = cases[:_NAMED]
    if len(cases) > _NAMED:
        named.append(f"and {len(cases) - _NAMED} more")
    return "; ".join(named)


def _faults_of_problem(version: int, problem: Problem) -> Iterator[str]:
    if version == 1 and format_1_may_have_misread(problem):
        yield "could misread a mesh file's `near`, or an outline file's columns"
    endless = [obstacle for obstacle in problem.obstacles if obstacle.endless]
    if any(obstacle.condition.data.constant is None for obstacle in endless):
        yield "could miss pieces of the data on an endless boundary"
    if problem.endless and problem.far_field.applied is not None:
        yield "lost digits to an applied field along endless parts"
    elif _may_flow_along_a_channel(problem, endless):
        yield "lost digits to a net flux along a channel between insulators"
    if problem.endless and any(part.circulation is not None for part in problem.obstacles):
        yield "could shift u by a constant, in a flow with circulation beside endless parts"
    if any(part.circulation == "kutta" and _may_be_blunt(part) for part in problem.obstacles):
        yield "gave a body with a blunt trailing edge a lift that was off by several percent"
    if max(material.loss_tangent or 0.0 for material in problem.materials) > _LARGE_TANGENT:
        yield "did not warn where a large loss tangent makes G wrong"


def _may_flow_along_a_channel(problem: Problem, endless: list[Boundary]) -> bool:
    insulators = [obstacle for obstacle in endless if not obstacle.conducts]
    sides = [part for obstacle in insulators for part in obstacle.placements if part.endless]
    has_two_sides = len(sides) > 1 or any(part.holes for part in sides)
    return has_two_sides and bool(problem.far_field.net_charge or not problem.level_is_fixed)


def _may_be_blunt(body: Boundary) -> bool:
    shape = body.placements[0].table.get("shape", {})
    is_plate = shape.get("kind") == "polyline" or 0 in shape.get("size", ())
    return not is_plate and shape.get("kind") != "curve"


def _faults_of_row(problem: Problem, row: Row) -> Iterator[str]:
    if not row["reached"]:
        return
    found: dict[Quantity, list[tuple[float, float | None]]] = defaultdict(list)
    for entry in entries(row):
        if (value := value_at(row, entry.path)) is not None:
            found[entry.quantity].append((abs(value), value_at(row["error"], entry.path)))
    if any(error is None for pairs in found.values() for _, error in pairs):
        yield "took a tolerance for reached where its estimates had overflowed"
    elif problem.target is None and any(_is_weak(q, found[q], row["tolerance"]) for q in found):
        yield "took a weak field for 0, and gave it too few digits"


def _is_weak(quantity: Quantity, pairs: list[tuple[float, float | None]], tolerance: float) -> bool:
    """Whether answers of one kind, each a size and an error, lack their digits and may not be 0."""
    size = max(size for size, _ in pairs)
    error = max(error or 0.0 for _, error in pairs)
    may_not_be_zero = quantity in (PROBE_GRADIENT, PEAK_FIELD) or size > 3 * error
    return quantity.scale is Scale.LARGEST and error > 2 * tolerance * size and may_not_be_zero
