"""Which stored runs may have wrong numbers, from faults that have since been mended.

Such a run keeps its name, so it counts as done and only `--force` solves it again. Everything here
is judged from the stored tables and row, and runs no code of the job's.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from parsolve.job.cases import label
from parsolve.job.keys.parts import is_endless
from parsolve.job.keys.schema import is_closed
from parsolve.job.quantities import PEAK_FIELD, PROBE_GRADIENT, Quantity, Scale
from parsolve.job.rows import Row, entries, value_at
from parsolve.job.values import Tables
from parsolve.prepare.mesh_spec import format_1_may_have_misread

LAST_FAULTY_VERSION = 2
_NAMED = 5  # cases in a message


def outdated_messages(runs: Iterable[tuple[int, Tables, Row]]) -> list[str]:
    """A message for each fault that runs may have. A run is its format version, tables and row."""
    labels = defaultdict(list)
    for version, tables, row in runs:
        for fault in (*_faults_of_problem(version, tables), *_faults_of_row(tables, row)):
            labels[fault].append(label(row))
    return [
        f"an earlier parsolve {fault}, so these stored results may be wrong: "
        + "; ".join(cases[:_NAMED] + [f"and {len(cases) - _NAMED} more"] * (len(cases) > _NAMED))
        + ". `parsolve run --force` solves them again"
        for fault, cases in labels.items()
    ]


def _faults_of_problem(version: int, tables: Tables) -> Iterator[str]:
    obstacles = tables["obstacles"]
    regions = tables["regions"]
    if version == 1 and format_1_may_have_misread(tables):
        yield "could misread a mesh file's `near`, or an outline file's columns"
    endless = set()  # the names of obstacles that are, or that have a piece which is
    if not is_closed(tables):
        endless = {part.get("part_of", part["name"]) for part in obstacles if is_endless(part)}
    owners = [part for part in obstacles if part["name"] in endless]
    data = [part.get("dirichlet", part.get("neumann", 0.0)) for part in owners]
    if any(not isinstance(datum, float) for datum in data):
        yield "could miss pieces of the data on an endless boundary"
    has_endless_region = not is_closed(tables) and any(map(is_endless, regions))
    if "applied" in tables["far_field"] and (endless or has_endless_region):
        yield "lost digits to an applied field along endless parts"
    elif _may_flow_along_a_channel(tables, owners):
        yield "lost digits to a net flux along a channel between insulators"
    if any(part.get("circulation") == "kutta" and _may_be_blunt(part) for part in obstacles):
        yield "gave a body with a blunt trailing edge a lift that was off by several percent"
    tangents = [part.get("loss_tangent", 0.0) for part in (tables["far_field"], *regions)]
    if max(tangents) > 0.1:
        yield "did not warn where a large loss tangent makes G wrong"


def _may_flow_along_a_channel(tables: Tables, endless_obstacles: list[Tables]) -> bool:
    insulators = [part["name"] for part in endless_obstacles if "neumann" in part]
    walls = [
        part
        for part in tables["obstacles"]
        if is_endless(part) and part.get("part_of", part["name"]) in insulators
    ]
    is_grounded = any("dirichlet" in part for part in tables["obstacles"])
    has_two_sides = len(walls) > 1 or any("holes" in part for part in walls)
    return has_two_sides and bool(tables["far_field"].get("charge") or not is_grounded)


def _may_be_blunt(part: Tables) -> bool:
    shape = part.get("shape", {})
    is_plate = shape.get("kind") == "polyline" or 0 in shape.get("size", ())
    return not is_plate and shape.get("kind") != "curve"


def _faults_of_row(tables: Tables, row: Row) -> Iterator[str]:
    if not row["reached"]:
        return
    found: dict[Quantity, list[tuple[float, float | None]]] = defaultdict(list)
    for entry in entries(row):
        if (value := value_at(row, entry.path)) is not None:
            found[entry.quantity].append((abs(value), value_at(row["error"], entry.path)))
    if any(error is None for pairs in found.values() for _, error in pairs):
        yield "took a tolerance for reached where its estimates had overflowed"
    elif "target" not in tables and any(_is_weak(q, found[q], row["tolerance"]) for q in found):
        yield "took a weak field for 0, and gave it too few digits"


def _is_weak(quantity: Quantity, pairs: list[tuple[float, float | None]], tolerance: float) -> bool:
    """Whether answers of one kind, each a size and an error, lack their digits and may not be 0."""
    size = max(size for size, _ in pairs)
    error = max(error or 0.0 for _, error in pairs)
    may_not_be_zero = quantity in (PROBE_GRADIENT, PEAK_FIELD) or size > 3 * error
    return quantity.scale is Scale.LARGEST and error > 2 * tolerance * size and may_not_be_zero
