import re
import shutil

import pytest
from support import JOBS, annulus, circle, polygon, write_job

from parsolve.errors import InputError
from parsolve.job.study import load_job, parse_override
from parsolve.sweep.survey import by_mesh, survey, survey_job


def names(source, *settings):
    job = load_job(source, [parse_override(setting) for setting in settings])
    return [job.name(case) for case in job.cases]


def surveyed(tables):
    return survey_job(load_job(tables))


def disk(**tables):
    return {"obstacles": {"disk": circle(dirichlet=0)}} | tables


@pytest.mark.parametrize("path", sorted(JOBS.glob("*.toml")), ids=lambda path: path.stem)
def test_shipped_jobs_are_valid(path):
    job = load_job(path)
    found = survey(job, by_mesh(job, job.cases)[:1])
    assert found.sizes
    assert not found.failures
    assert not found.messages


@pytest.mark.parametrize(
    ("encoding", "newline"),
    [
        ("utf-8-sig", "\n"),
        ("utf-8", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-be", "\n"),
        ("cp1252", "\r"),
    ],
)
def test_a_job_reads_the_same_however_it_is_saved(tmp_path, encoding, newline):
    text = "# \u00b5m\n" + (JOBS / "example1.toml").read_text()
    (tmp_path / "job.toml").write_text(text, encoding, newline=newline)
    shutil.copy(JOBS / "annulus80.msh", tmp_path)
    assert names(tmp_path / "job.toml") == names(JOBS / "example1.toml")


def test_names_follow_meaning_and_file_content(tmp_path):
    copy = tmp_path / "other name.msh"
    shutil.copy(JOBS / "annulus80.msh", copy)
    outer = {"radius": "1 + 1", "shape": "circle"}
    same = annulus("(x+2.0)", outer=outer, mesh={"file": str(copy)}, slurm={"time": "5"})
    assert names(same) == names(annulus())
    assert names(annulus("x + 3")) != names(annulus())
    copy.write_text(copy.read_text().replace("domain", "air"))
    assert names(same) != names(annulus())


def test_a_case_keeps_its_name_when_the_sweep_widens():
    job = disk(parameters={"a": 0.3})
    assert names(job)[0] in names(job, "sweep.a={from=0.1, to=0.7, count=7}", "sweep.level=[0,1]")


def test_blocks_give_the_union_of_products():
    sweep = [
        {"level": {"from": 0, "to": 2}, "order": [1, 2]},
        {"order": [2, 3], "a": {"from": 1, "to": 100, "count": 3, "log": True}},
    ]
    cases = load_job(disk(parameters={"a": 1, "b": "2 * a"}, sweep=sweep)).cases
    assert len(cases) == 6 + 6 - 1
    assert {case.values for case in cases} == {(("a", a), ("b", 2 * a)) for a in (1, 10, 100)}
    assert all(case.spaces.bem_order == case.spaces.order for case in cases)


def test_set_reaches_every_block_and_takes_a_bare_string():
    settings = map(parse_override, ["sweep.level=3", "sweep.bem_space=continuous"])
    job = load_job(disk(sweep=[{"order": 2}, {"order": 3}]), list(settings))
    spaces = [case.spaces for case in job.cases]
    assert [(s.level, s.bem_space) for s in spaces] == [(3, "continuous")] * 2


def test_a_python_function_gets_the_parameters_that_it_names(tmp_path):
    (tmp_path / "f.py").write_text("def g(x, y, b):\n    return b * x\n")
    tables = disk(parameters={"a": 1, "b": 3}, source={"f": {"python": "f.py:g"}})
    job = load_job(write_job(tmp_path / "job.toml", tables))
    points = job.problem(job.cases[0]).layout.obstacles[0].curve.joints
    assert job.problem(job.cases[0]).materials[0].source(points, points) == pytest.approx(
        3 * points
    )


NEUMANN = {"disk": circle(neumann=1)}
BAD = [
    ({"obstacle": {}}, "obstacle: unknown key; did you mean 'obstacles'?"),
    (disk(outer=circle(2, radios=1)), "outer.radios: unknown key; did you mean 'radius'?"),
    (disk(outer=circle(2, angle=1)), "outer.angle: a circle has no such key"),
    (disk(outer={"shape": "circle"}), "outer.radius: missing"),
    (disk(outer=circle(-2)), "outer.radius: must be positive"),
    (disk(outer=circle("2 + x")), "outer.radius: the formula '2 + x' cannot use x here"),
    (disk(outer=circle(float("nan"))), "outer.radius: nan is not a finite number"),
    (disk(outer=circle(True)), "outer.radius: expected a number"),
    (disk(outer=circle(2, (1.5, 0))), "obstacles.disk"),
    (disk(outer=polygon((-3, -3), (3, 3), (3, -3), (-3, 3))), "outer: "),
    (disk(mesh={"file": "none.msh"}), "none.msh does not exist"),
    (disk(mesh={"size": 1e-7}), "mesh.size: asks for at least"),
    (disk(mesh={"size": "abs(x - 1.3)"}), "mesh.size: asks for at least"),
    (disk(outer=circle(2, charge=0)), "outer.charge: a wall takes only dirichlet or neumann"),
    (disk(parameters={"lambda": 1}), "parameters.lambda: 'lambda' is a reserved word"),
    ({"outer": circle(2, dirichlet=0), "obstacles": {"outer": circle(charge=1)}}, "another name"),
    (disk(mesh={"cells": "quads"}), "did you mean 'quad'?"),
    (disk(sweep={"level": 40}), "sweep.level: must be a whole number from 0 to 12"),
    (disk(sweep={"level": 12, "order": 3}), "the limit is 2,147,483,647 unknowns"),
    (disk(sweep={"order": [2, 2.5]}), "sweep.order[1]: must be a whole number from 1 to 12"),
    (disk(sweep={"order": []}), "sweep.order: the list is empty"),
    (disk(sweep={"gap": 1}), "sweep.gap: unknown key"),
    (disk(sweep={"order": 1, "bem_space": "continuous"}), "needs a bem_order of 2"),
    (disk(parameters={"r": 1}), "parameters.r: 'r' has a meaning of its own"),
    (disk(parameters={"gap": 1}, exact={"u": "gpa * x"}), "did you mean 'gap'?"),
    (disk(output={"capacitance": "disk"}), "needs two conductors"),
    (disk(output={"probes": [1, 2]}), "output.probes[0]: expected two numbers"),
    (disk(far_field={"alpha": 1}), "far_field.alpha: cannot be chosen"),
    (disk(far_field={"applied": "x^2"}), "far_field.applied: is not harmonic"),
    (disk(far_field={"applied": "log(hypot(x - 0.1, y))"}), "far_field.applied: is not harmonic"),
    (disk(outer=circle(2, dirichlet=0), far_field={"charge": 1}), "behind a closed outer"),
    (disk(regions={"a": circle(2, coefficient=0)}), "regions.a.coefficient: must be positive"),
    (disk(regions={"a": circle(2, coefficient="x")}), "regions.a.coefficient: must be positive"),
    (disk(outer=circle(2), regions={"a": circle(3)}), "regions.a: "),
    (disk(outer=circle(2), source={"points": [{"at": [3, 0], "charge": 1}]}), "source.points"),
    (annulus(source={"points": [{"at": [0.2, 0], "charge": 1}]}), "source.points"),
    ({"obstacles": NEUMANN, "far_field": {"charge": 6}}, "the obstacles and sources, 6.2831853"),
    ({"obstacles": {"disk": circle()}}, "obstacles.disk: give one of dirichlet, neumann"),
    ({"obstacles": {"a": circle(charge=0), "b": circle(1, (1, 0), charge=0)}}, "obstacles.b"),
    (
        disk(parameters={"a": 3}, outer=circle("a"), sweep={"a": [0.5, 0.7]}),
        "job (with a = 0.5): obstacles.disk",
    ),
    ({}, "the job has no obstacle"),
]


@pytest.mark.parametrize(("tables", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_refused_with_its_key_and_cause(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        surveyed(tables)


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("exp(-r^2)", ["not vanished on"]),
        ("where(hypot(x - 5, y) < 1, 1, 0)", ["not vanished outside", "is zero wherever"]),
        ("exp(-1e4 * ((x - 1.3)^2 + y^2))", ["is not resolved"]),
        ("(2 - r)^4", []),
    ],
)
def test_a_source_that_is_cut_off_or_missed_gets_a_warning(source, expected):
    tables = disk() if "not vanished outside" in expected else annulus()
    messages = surveyed(tables | {"source": {"f": source}}).messages
    assert all(part in message for part, message in zip(expected, messages, strict=True))


def test_an_invisible_character_is_named(tmp_path):
    (tmp_path / "job.toml").write_text("[outer]\nradius =\u00a02\n")
    with pytest.raises(InputError, match=r"line 2.*NO-BREAK SPACE"):
        load_job(tmp_path / "job.toml")


def test_a_file_that_changes_after_the_cases_are_named_is_refused(tmp_path):
    mesh = shutil.copy(JOBS / "annulus80.msh", tmp_path)
    job = load_job(annulus(mesh={"file": str(mesh)}))
    (tmp_path / "annulus80.msh").write_text((JOBS / "annulus80.msh").read_text() + "\n")
    with pytest.raises(InputError, match="has changed since"):
        survey_job(job)
