"""Checks that a job's tables agree with each other, once each has been read by itself."""

from parsolve.job.conditions import condition_in
from parsolve.job.keys.boundaries import WALL, is_closed, wall_conditions
from parsolve.job.keys.shapes import is_endless
from parsolve.job.values import Tables, Value
from parsolve.text import suggestion


def check_consistency(job: Value, tables: Tables) -> None:
    """`tables` is the normal form of `job`, whose keys the messages name."""
    _check_far_field(job, tables)
    _check_pieces(job, tables)
    _check_endless(job, tables)
    _check_line(job, tables)
    _check_forces(job, tables)
    _check_circulations(job, tables)


def _conducts(part: Tables) -> bool:
    kind = condition_in(part)
    return kind is not None and kind.conducts()


def _fixes_level(part: Tables) -> bool:
    kind = condition_in(part)
    return kind is not None and kind.fixes_level


def _check_far_field(job: Value, tables: Tables) -> None:
    far = job["far_field"]
    obstacles = tables["obstacles"]
    if is_closed(tables):
        for key in ("applied", "charge", "alpha"):
            if far[key]:
                far[key].fail("has no meaning behind a closed outer boundary")
        if job["obstacles"][WALL]:
            job["obstacles"][WALL].fail("that is the closed outer boundary's; take another name")
    if far["alpha"] and any(map(_fixes_level, obstacles)):
        far["alpha"].fail("cannot be chosen: the Dirichlet data fix the constant")
    if not (obstacles or tables["regions"] or job["source"] or job["outer"] or job["mesh"]):
        job["obstacles"].fail("missing; the job has no obstacle, region or source")


def _check_pieces(job: Value, tables: Tables) -> None:
    owner_of = {obstacle["name"]: obstacle.get("part_of") for obstacle in tables["obstacles"]}
    owners = [name for name, owner in owner_of.items() if owner is None]
    if is_closed(tables):
        owners.append(WALL)
    for name, owner in owner_of.items():
        if owner is None or owner in owners:
            continue
        key = job["obstacles"][name]["part_of"]
        if owner in owner_of:
            key.fail(f"{owner!r} is itself a piece; name the obstacle that has the condition")
        if owner == WALL:
            key.fail(f"the outer curve is no wall; give [outer] {wall_conditions()} data")
        key.fail(f"{owner!r} is no obstacle; {suggestion(owner, owners)}")


def _check_endless(job: Value, tables: Tables) -> None:
    if is_endless(tables["outer"]):
        job["outer"].fail("must be finite; make each endless wall an obstacle")
    from_file = "file" in tables["mesh"]
    has_open_curve = "shape" in tables["outer"] and not is_closed(tables)
    for kind in ("obstacles", "regions"):
        for part in tables[kind]:
            if from_file and any(map(is_endless, part.get("holes", ()))):
                job[kind][part["name"]]["holes"].fail("must be finite with a mesh file")
        for part in filter(is_endless, tables[kind]):
            if from_file:
                job[kind][part["name"]].fail("is endless, which a mesh file cannot hold")
            if has_open_curve:
                job[kind][part["name"]].fail("is endless, so no outer curve holds it; drop [outer]")


def _check_line(job: Value, tables: Tables) -> None:
    """Check the keys of a transmission line: `output.capacitance`, and the losses that need it."""
    reference = job["output"]["capacitance"]
    conductors = [obstacle["name"] for obstacle in tables["obstacles"] if _conducts(obstacle)]
    if _conducts(tables["outer"]):
        conductors.append(WALL)
    if reference and len(conductors) < 2:
        reference.fail("needs two conductors: dirichlet or charge obstacles, or a closed [outer]")
    if reference and reference.raw not in conductors:
        hint = suggestion(reference.raw, conductors)
        reference.fail(f"{reference.raw!r} is no conductor; {hint}")
    surfaces = [job["outer"], *(table for _, table in job["obstacles"].entries())]
    media = [job["far_field"], *(table for _, table in job["regions"].entries())]
    conductivities = [table["conductivity"] for table in surfaces if table["conductivity"]]
    if conductivities and "units" not in tables:
        conductivities[0].fail('needs a unit of length, such as [units] length = "mm"')
    for loss in (*conductivities, *(table["loss_tangent"] for table in media)):
        if loss and not reference:
            loss.fail("gives the losses of a line, so name its reference in output.capacitance")


def _check_forces(job: Value, tables: Tables) -> None:
    if "forces" not in tables["output"]:
        return
    for name, region in job["regions"].entries():
        if job["obstacles"][name]:
            region.fail(
                "an obstacle has this name too, so their forces would share a column; rename one"
            )


def _check_circulations(job: Value, tables: Tables) -> None:
    obstacles = tables["obstacles"]
    for body in obstacles:
        if "circulation" not in body:
            continue
        name = body["name"]
        key = job["obstacles"][name]["circulation"]
        if any(_conducts(part) or _fixes_level(part) for part in (tables["outer"], *obstacles)):
            key.fail("makes u many-valued, so every obstacle and wall must have neumann data")
        pieces = [piece for piece in obstacles if piece.get("part_of") == name]
        if any(map(is_endless, [body, *pieces])):
            key.fail("no path leads round an endless obstacle")
