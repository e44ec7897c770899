"""The tables that describe a problem, checked and brought to one normal form.

The normal form is plain JSON, with defaults filled in, numbers worked out and files known by
their content. Cases are named by its digest, so a key that is added later must be left out
of it while it has its default: stored results would otherwise no longer be recognised.
"""

from typing import Any

from parsolve.job.keys.boundaries import read_obstacle, read_outer
from parsolve.job.keys.consistency import check_consistency
from parsolve.job.keys.parts import read_part
from parsolve.job.values import Tables, Value, given

TABLES = (
    "parameters",
    "outer",
    "obstacles",
    "regions",
    "source",
    "far_field",
    "units",
    "mesh",
    "exact",
    "output",
    "solver",
    "target",
    "sweep",
    "slurm",
)
LENGTHS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 2.54e-5}
MOST_CORNER_LAYERS = 36  # more would leave a cell's coordinates with under four digits


def resolve(job: Value) -> Tables:
    """The normal form of everything but [parameters], [sweep] and [slurm]."""
    mesh = _mesh(job["mesh"])
    from_file = "file" in mesh
    length = job["units"].table(["length"])["length"]
    tables = given(
        outer=read_outer(job["outer"], from_file),
        obstacles=[read_obstacle(*entry, from_file) for entry in job["obstacles"].entries()],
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
    check_consistency(job, tables)
    return tables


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
    # Until the parameters have their values, a formula stays one.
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
    if not gradient:
        return {"u": u}
    return {"u": u, "gradient": [part.field() for part in gradient.items(2, "[ux, uy]")]}


def _output(output: Value) -> Tables:
    flags = ("energies", "forces", "peak_fields")
    output.table(["probes", "profiles", "capacitance", "fields", *flags])
    profiles = output["profiles"].otherwise([]).items()
    lines = [profile.table(["from", "to", "count"]) for profile in profiles]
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
        # A flag that is false is left out.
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
        options[name.lstrip("-")] = _petsc_text(option.raw)
    method = solver["method"].otherwise("auto").choice(["auto", "direct", "iterative"])
    return given(method=method, rtol=rtol, petsc=options)


def _petsc_text(value: str | float) -> str:
    """An option's value as PETSc's command line has it, where a flag that is set has none."""
    if isinstance(value, bool):
        return "" if value else "false"
    return str(value)
