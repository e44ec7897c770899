"""The tables that describe a problem, checked and brought to one normal form.

The normal form is plain JSON, with defaults filled in, numbers worked out and files known by
their content. Cases are named by its digest, so a key that is added later must be left out
of it while it has its default: stored results would otherwise no longer be recognised.
"""

from typing import Any

from parsolve.job.keys.parts import is_endless, read_part
from parsolve.job.values import Tables, Value, given
from parsolve.text import suggestion

TABLES = (
    *("parameters", "outer", "obstacles", "regions", "source", "far_field", "units"),
    *("mesh", "exact", "output", "solver", "target", "sweep", "slurm"),
)
CONDITIONS = ("dirichlet", "neumann", "charge")
WALL = "outer"  # the name of a closed outer boundary, as a conductor
LENGTHS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 2.54e-5}
MOST_CORNER_LAYERS = 36  # more would leave a cell's coordinates with under four digits
_SURFACE_KEYS = ("conductivity", "circulation", "chord")


def resolve(job: Value) -> Tables:
    """The normal form of everything but [parameters], [sweep] and [slurm]."""
    mesh = _mesh(job["mesh"])
    from_file = "file" in mesh
    length = job["units"].table(["length"])["length"]
    tables = given(
        outer=_outer(job["outer"], from_file),
        obstacles=[_obstacle(*entry, from_file) for entry in job["obstacles"].entries()],
        regions=[_region(*entry, from_file) for entry in job["regions"].entries()],
        source=_source(job["source"]),
        far_field=_far_field(job["far_field"]),
        mesh=mesh,
        exact=_exact(job["exact"]),
        output=_output(job["output"]),
        solver=_solver(job["solver"]),
        units=length.optional(lambda v: {"length": v.choice(LENGTHS)}),
        target=job["target"].optional(_target),
    )
    for check in (_check_far_field, _check_pieces, _check_endless, _check_line, _check_bodies):
        check(job, tables)
    return tables


def is_closed(tables: Tables) -> bool:
    """Whether the outer boundary is a wall."""
    return "dirichlet" in tables["outer"] or "neumann" in tables["outer"]


def _outer(outer: Value, from_file: bool) -> Tables:
    if outer.table()["charge"]:
        outer["charge"].fail("a wall takes only dirichlet or neumann")
    if outer["dirichlet"] and outer["neumann"]:
        outer.fail("give dirichlet or neumann, not both")
    if outer["conductivity"] and not outer["dirichlet"]:
        outer["conductivity"].fail("is for a conducting wall, which has dirichlet data")
    return read_part(outer, ["dirichlet", "neumann", "conductivity"], from_file, None) | given(
        dirichlet=outer["dirichlet"].optional(Value.field),
        neumann=outer["neumann"].optional(Value.field),
        conductivity=outer["conductivity"].optional(Value.positive),
    )


def _obstacle(name: str, obstacle: Value, from_file: bool) -> Tables:
    part = read_part(obstacle, [*CONDITIONS, "part_of", "holes", *_SURFACE_KEYS], from_file, name)
    keys = [key for key in (*CONDITIONS, "part_of") if obstacle[key]]
    if "part_of" in keys[1:]:
        obstacle.fail(f"a piece has the condition of {obstacle['part_of'].raw!r}; drop {keys[0]}")
    if len(keys) != 1:
        found = f", not {' and '.join(keys)}" if keys else ", or part_of"
        obstacle.fail(f"give one of dirichlet, neumann and charge{found}")
    (key,) = keys
    for extra in (extra for extra in _SURFACE_KEYS if obstacle[extra]):
        if key == "part_of":
            obstacle[extra].fail(f"a piece has that of {obstacle[key].raw!r}; give it there")
        if (extra == "conductivity") == (key == "neumann"):
            wanted = "a conductor" if key == "neumann" else "a body in a flow, with neumann data"
            obstacle[extra].fail(f"is only for {wanted}")
    if obstacle["chord"] and not obstacle["circulation"]:
        obstacle["chord"].fail("has no effect without circulation")
    read = {"charge": Value.number, "part_of": Value.text}.get(key, Value.field)
    surface = given(
        conductivity=obstacle["conductivity"].optional(Value.positive),
        circulation=obstacle["circulation"].optional(_circulation),
        chord=obstacle["chord"].optional(Value.positive),
    )
    return {"name": name, key: read(obstacle[key])} | part | surface


def _circulation(value: Value) -> Any:
    word = str(value.raw).strip()
    if word.lower() == "kutta":
        return "kutta"
    if word.isalpha() and word not in ("pi", *value.scope.parameters):
        value.fail(f'expected a number or "kutta", not {value.raw!r}')
    return value.number()


def _region(name: str, region: Value, from_file: bool) -> Tables:
    part = read_part(region, ["coefficient", "source", "holes", "loss_tangent"], from_file, name)
    coefficient = region["coefficient"]
    return part | given(
        name=name,
        coefficient=coefficient.optional(_tensor if coefficient.is_list else Value.positive_field),
        source=region["source"].optional(Value.field),
        loss_tangent=region["loss_tangent"].optional(Value.not_negative),
    )


def _tensor(coefficient: Value) -> list[list[Any]]:
    first, second = coefficient.items(2, "[cxx, cyy] or [[cxx, cxy], [cxy, cyy]]")
    if not first.is_list:
        return [[first.positive(), 0.0], [0.0, second.positive()]]
    (xx, xy) = first.point()
    (yx, yy) = second.point()
    if all(isinstance(entry, float) for entry in (xx, xy, yx, yy)):
        if abs(xy - yx) > 1e-12 * abs(xx + yy):
            coefficient.fail(f"must be symmetric, but has {xy:g} and {yx:g} off its diagonal")
        if xx <= 0 or xx * yy <= xy * xy:
            coefficient.fail("must be positive definite: cxx > 0, and cxx cyy > cxy^2")
    return [[xx, xy], [xy, yy]]


def _target(target: Value) -> Tables:
    target.table(["vary", "between", "answer", "value"])
    between = [end.number() for end in target["between"].items(2, "two values, such as [0.1, 1]")]
    if between[0] == between[1]:
        target["between"].fail("the two values must differ")
    if not target.scope.parameters:
        target["vary"].fail("must name one of the [parameters], and the job has none")
    return {
        "vary": target["vary"].choice(target.scope.parameters),
        "between": between,
        "answer": target["answer"].text(),
        "value": target["value"].number(),
    }


def _source(source: Value) -> Tables:
    source.table(["f", "points"])
    points = [point.table(["at", "charge"]) for point in source["points"].otherwise([]).items()]
    return {
        "f": source["f"].otherwise(0).field(),
        "points": [{"at": p["at"].point(), "charge": p["charge"].number()} for p in points],
    }


def _far_field(far: Value) -> Tables:
    far.table(["applied", "charge", "coefficient", "alpha", "loss_tangent"])
    return given(
        applied=far["applied"].optional(Value.field),
        charge=far["charge"].optional(Value.number),
        coefficient=far["coefficient"].otherwise(1).positive(),
        alpha=far["alpha"].optional(Value.number),
        loss_tangent=far["loss_tangent"].optional(Value.not_negative),
    )


def _mesh(mesh: Value) -> Tables:
    mesh.table(["file", "cells", "size", "corner_layers"])
    layers = mesh["corner_layers"].otherwise(0)
    if isinstance(layers.raw, str):  # a formula, so that a parameter can sweep it
        layers = Value(layers.number(), layers.key, layers.scope)
    count = layers.raw if isinstance(layers.raw, str) else layers.whole(0, MOST_CORNER_LAYERS)
    if not mesh["file"]:
        return given(
            cells=mesh["cells"].otherwise("quad").choice(["quad", "triangle", "voronoi"]),
            size=mesh["size"].optional(Value.positive_field),
            corner_layers=count,
        )
    for key in ("cells", "size"):
        if mesh[key]:
            mesh[key].fail("has no effect on a mesh that is read from a file")
    return {"file": mesh["file"].file(), "corner_layers": count}


def _exact(exact: Value) -> Tables:
    if not exact.table(["u", "gradient"]).entries():
        return {}
    u = exact["u"].field()
    gradient = exact["gradient"]
    if gradient and not isinstance(u, dict):
        gradient.fail("is only for a Python function; a formula's gradient is derived")
    return given(
        u=u, gradient=gradient.optional(lambda v: [a.field() for a in v.items(2, "[ux, uy]")])
    )


def _output(output: Value) -> Tables:
    flags = ("energies", "forces", "peak_fields")
    output.table(["probes", "profiles", "capacitance", "fields", *flags])
    lines = [v.table(["from", "to", "count"]) for v in output["profiles"].otherwise([]).items()]
    return given(
        probes=[probe.point() for probe in output["probes"].otherwise([]).items()],
        profiles=[
            {
                "from": line["from"].point(),
                "to": line["to"].point(),
                "count": line["count"].otherwise(200).whole(2, 100_000),
            }
            for line in lines
        ],
        capacitance=output["capacitance"].optional(Value.text),
        fields=output["fields"].otherwise(True).flag(),
        **{flag: output[flag].otherwise(False).flag() or None for flag in flags},
    )


def _solver(solver: Value) -> Tables:
    solver.table(["method", "rtol", "petsc"])
    rtol = solver["rtol"].optional(Value.positive)
    if isinstance(rtol, float) and rtol >= 1:
        solver["rtol"].fail(f"must be below 1, not {rtol:g}")
    options = {}
    for name, option in solver["petsc"].entries():
        if not isinstance(option.raw, str | int | float) or len(name.lstrip("-").split()) != 1:
            option.fail("expected a PETSc option's name, and a string, number or true")
        raw = option.raw
        options[name.lstrip("-")] = "" if raw is True else "false" if raw is False else str(raw)
    method = solver["method"].otherwise("auto").choice(["auto", "direct", "iterative"])
    return given(method=method, rtol=rtol, petsc=options)


def _check_far_field(job: Value, tables: Tables) -> None:
    far = job["far_field"]
    obstacles = tables["obstacles"]
    closed = is_closed(tables)
    for key in ("applied", "charge", "alpha"):
        if closed and far[key]:
            far[key].fail("has no meaning behind a closed outer boundary")
    if closed and job["obstacles"][WALL]:
        job["obstacles"][WALL].fail("that is the closed outer boundary's; take another name")
    if far["alpha"] and any("dirichlet" in obstacle for obstacle in obstacles):
        far["alpha"].fail("cannot be chosen: the Dirichlet data fix the constant")
    if not (obstacles or tables["regions"] or job["source"] or job["outer"] or job["mesh"]):
        job["obstacles"].fail("missing; the job has no obstacle, region or source")


def _check_pieces(job: Value, tables: Tables) -> None:
    parent = {obstacle["name"]: obstacle.get("part_of") for obstacle in tables["obstacles"]}
    owners = [name for name in parent if parent[name] is None] + [WALL] * is_closed(tables)
    for name, owner in parent.items():
        if owner is None or owner in owners:
            continue
        key = job["obstacles"][name]["part_of"]
        if owner in parent:
            key.fail(f"{owner!r} is itself a piece; name the obstacle that has the condition")
        if owner == WALL:
            key.fail("the outer curve is no wall; give [outer] dirichlet or neumann data")
        key.fail(f"{owner!r} is no obstacle; {suggestion(owner, owners)}")


def _check_endless(job: Value, tables: Tables) -> None:
    if is_endless(tables["outer"]):
        job["outer"].fail("must be finite; make each endless wall an obstacle")
    for kind in ("obstacles", "regions"):
        for part in tables[kind] if "file" in tables["mesh"] else ():
            if any(map(is_endless, part.get("holes", ()))):
                job[kind][part["name"]]["holes"].fail("must be finite with a mesh file")
        for part in filter(is_endless, tables[kind]):
            if "file" in tables["mesh"]:
                job[kind][part["name"]].fail("is endless, which a mesh file cannot hold")
            if "shape" in tables["outer"] and not is_closed(tables):
                job[kind][part["name"]].fail("is endless, so no outer curve holds it; drop [outer]")


def _check_line(job: Value, tables: Tables) -> None:
    """Check the keys of a transmission line: `output.capacitance`, and the losses that need it."""
    reference = job["output"]["capacitance"]
    conductors = [o["name"] for o in tables["obstacles"] if "dirichlet" in o or "charge" in o]
    conductors += [WALL] * ("dirichlet" in tables["outer"])
    if reference and len(conductors) < 2:
        reference.fail("needs two conductors: dirichlet or charge obstacles, or a closed [outer]")
    if reference and reference.raw not in conductors:
        reference.fail(
            f"{reference.raw!r} is no conductor; {suggestion(reference.raw, conductors)}"
        )

    surfaces = [job["outer"], *(table for _, table in job["obstacles"].entries())]
    media = [job["far_field"], *(table for _, table in job["regions"].entries())]
    conductivities = [table["conductivity"] for table in surfaces if table["conductivity"]]
    if conductivities and "units" not in tables:
        conductivities[0].fail('needs a unit of length, such as [units] length = "mm"')
    for loss in (*conductivities, *(table["loss_tangent"] for table in media)):
        if loss and not reference:
            loss.fail("gives the losses of a line, so name its reference in output.capacitance")


def _check_bodies(job: Value, tables: Tables) -> None:
    """Check that the forces and circulations which the job asks for are well defined."""
    obstacles = tables["obstacles"]
    for region in tables["regions"] if "forces" in tables["output"] else ():
        if job["obstacles"][region["name"]]:
            job["regions"][region["name"]].fail(
                "an obstacle has this name too, so their forces would share a column; rename one"
            )
    conducting = any("dirichlet" in t or "charge" in t for t in (tables["outer"], *obstacles))
    for body in (obstacle for obstacle in obstacles if "circulation" in obstacle):
        key = job["obstacles"][body["name"]]["circulation"]
        if conducting:
            key.fail("makes u many-valued, so every obstacle and wall must have neumann data")
        if any(is_endless(o) for o in obstacles if body["name"] in (o["name"], o.get("part_of"))):
            key.fail("no path leads round an endless obstacle")
