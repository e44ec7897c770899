"""The tables that describe a problem, checked and brought to one normal form.

The normal form is plain JSON, with defaults filled in, numbers worked out and files known by
their content. Cases are named by its digest, so a key that is added later must be left out
of it while it has its default: stored results would otherwise no longer be recognised.
"""

from typing import Any

from parsolve.job.formulas import suggestion
from parsolve.job.values import Value

Tables = dict[str, Any]

TABLES = (
    *("parameters", "outer", "obstacles", "regions", "source", "far_field"),
    *("mesh", "exact", "output", "solver", "sweep", "slurm"),
)
SHAPES = {
    "circle": ("center", "radius"),
    "ellipse": ("center", "semi_axes", "angle"),
    "polygon": ("center", "points"),
    "curve": ("center", "x", "y"),
    "outline": ("center", "file", "scale", "angle"),
}
CONDITIONS = ("dirichlet", "neumann", "charge")
SHIELD = "outer"  # the name of a closed outer boundary, as a reference conductor
MOST_CORNER_LAYERS = 36  # more would leave a cell's coordinates with under four digits


def resolve(job: Value) -> Tables:
    """The normal form of everything but [parameters], [sweep] and [slurm]."""
    mesh = _mesh(job["mesh"])
    from_file = "file" in mesh
    for key in CONDITIONS[1:]:
        if job["outer"].table()[key]:
            job["outer"][key].fail("a wall takes only dirichlet")
    tables = {
        "outer": _part(job["outer"], ["dirichlet"], from_file, None)
        | _given(dirichlet=job["outer"]["dirichlet"].optional(Value.field)),
        "obstacles": [_obstacle(*entry, from_file) for entry in job["obstacles"].entries()],
        "regions": [_region(*entry, from_file) for entry in job["regions"].entries()],
        "source": _source(job["source"]),
        "far_field": _far_field(job["far_field"]),
        "mesh": mesh,
        "exact": _exact(job["exact"]),
        "output": _output(job["output"]),
        "solver": _solver(job["solver"]),
    }
    _check_together(job, tables)
    return tables


def _given(**values: Any) -> Tables:
    return {name: value for name, value in values.items() if value is not None}


def _part(part: Value, more: list[str], from_file: bool, name: str | None) -> Tables:
    """A shape, or a claim on the mesh file, or both. The outer boundary has no name."""
    general = ["shape", "group", "near", *more]
    part.table(dict.fromkeys([*general, *(key for keys in SHAPES.values() for key in keys)]))
    shape = part["shape"].choice(SHAPES) if part["shape"] else None
    for key, value in part.entries():
        if key not in general and shape is None:
            part["shape"].fail(f"missing; give one of {', '.join(SHAPES)}")
        if key not in general and key not in SHAPES[str(shape)]:
            value.fail(f"a {shape} has no such key; it takes {', '.join(SHAPES[str(shape)])}")
        if key in ("group", "near") and not from_file:
            value.fail("picks from a mesh file, and [mesh] names none")
    if part["group"] and part["near"]:
        part.fail("give group or near, not both")
    if shape is None and name is not None and not from_file:
        part["shape"].fail(f"missing; give one of {', '.join(SHAPES)}, or a [mesh] file")
    group = part["group"].otherwise(None if shape or part["near"] else name)
    return _given(
        shape=_shape(part, shape) if shape else None,
        groups=group.optional(lambda v: [_group(item) for item in v.one_or_more()]),
        near=part["near"].optional(Value.point),
    )


def _group(group: Value) -> str | int:
    return group.raw if isinstance(group.raw, str) else group.whole(0, 2**31 - 1, ", or a name")


def _shape(part: Value, kind: str) -> Tables:
    read = {
        "center": lambda v: v.otherwise([0, 0]).point(),
        "angle": lambda v: v.otherwise(0).number(),
        "scale": lambda v: v.otherwise(1).positive(),
        "radius": Value.positive,
        "semi_axes": lambda v: [item.positive() for item in v.items(2, "two lengths")],
        "points": lambda v: [item.point() for item in v.items(what="a list of [x, y]")],
        "x": lambda v: v.formula(["t"]),
        "y": lambda v: v.formula(["t"]),
        "file": Value.file,
    }
    return {"kind": kind} | {key: read[key](part[key]) for key in SHAPES[kind]}  # type: ignore[operator]


def _obstacle(name: str, obstacle: Value, from_file: bool) -> Tables:
    part = _part(obstacle, list(CONDITIONS), from_file, name)
    given = [key for key in CONDITIONS if obstacle[key]]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        obstacle.fail(f"give one of dirichlet, neumann and charge{found}")
    value = obstacle[given[0]]
    return {"name": name, given[0]: value.number() if given == ["charge"] else value.field()} | part


def _region(name: str, region: Value, from_file: bool) -> Tables:
    return _part(region, ["coefficient", "source"], from_file, name) | _given(
        name=name,
        coefficient=region["coefficient"].optional(Value.positive_field),
        source=region["source"].optional(Value.field),
    )


def _source(source: Value) -> Tables:
    source.table(["f", "points"])
    points = [point.table(["at", "charge"]) for point in source["points"].otherwise([]).items()]
    return {
        "f": source["f"].otherwise(0).field(),
        "points": [{"at": p["at"].point(), "charge": p["charge"].number()} for p in points],
    }


def _far_field(far: Value) -> Tables:
    far.table(["applied", "charge", "coefficient", "alpha"])
    return _given(
        applied=far["applied"].optional(Value.field),
        charge=far["charge"].optional(Value.number),
        coefficient=far["coefficient"].otherwise(1).positive(),
        alpha=far["alpha"].optional(Value.number),
    )


def _mesh(mesh: Value) -> Tables:
    mesh.table(["file", "cells", "size", "corner_layers"])
    layers = mesh["corner_layers"].otherwise(0)
    if isinstance(layers.raw, str):  # a formula, so that a parameter can sweep it
        layers = Value(layers.number(), layers.key, layers.scope)
    count = layers.raw if isinstance(layers.raw, str) else layers.whole(0, MOST_CORNER_LAYERS)
    if not mesh["file"]:
        return _given(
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
    u, gradient = exact["u"].field(), exact["gradient"]
    if gradient and not isinstance(u, dict):
        gradient.fail("is only for a Python function; a formula's gradient is derived")
    return _given(
        u=u, gradient=gradient.optional(lambda v: [a.field() for a in v.items(2, "[ux, uy]")])
    )


def _output(output: Value) -> Tables:
    output.table(["probes", "profiles", "capacitance", "fields"])
    lines = [v.table(["from", "to", "count"]) for v in output["profiles"].otherwise([]).items()]
    return _given(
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
    return _given(method=method, rtol=rtol, petsc=options)


def _check_together(job: Value, tables: Tables) -> None:
    """What is wrong only in the light of another table."""
    far, obstacles = job["far_field"], tables["obstacles"]
    closed = "dirichlet" in tables["outer"]
    for key in ("applied", "charge", "alpha"):
        if closed and far[key]:
            far[key].fail("has no meaning behind a closed outer boundary")
    if closed and job["obstacles"][SHIELD]:
        job["obstacles"][SHIELD].fail("that is the closed outer boundary's; take another name")
    if far["alpha"] and any("dirichlet" in obstacle for obstacle in obstacles):
        far["alpha"].fail("cannot be chosen: the Dirichlet data fix the constant")
    if not (obstacles or tables["regions"] or job["source"] or job["outer"] or job["mesh"]):
        job["obstacles"].fail("missing; the job has no obstacle, region or source")

    reference = job["output"]["capacitance"]
    if reference:
        names = [obstacle["name"] for obstacle in obstacles if "neumann" not in obstacle]
        names += [SHIELD] if closed else []
        if len(names) < 2:
            reference.fail(
                "needs two conductors: dirichlet or charge obstacles, or a closed [outer]"
            )
        if reference.raw not in names:
            reference.fail(f"{reference.raw!r} is no conductor; {suggestion(reference.raw, names)}")
