"""How a problem's parts are told apart for drawing."""

from dataclasses import replace

import pytest
from support import circle

from parsolve.job.conditions import CONDITIONS
from parsolve.job.conditions.condition import Condition
from parsolve.job.formulas.fields import Field
from parsolve.job.problem import Problem
from parsolve.job.study import load_job
from parsolve.report.data.flow import Flow
from parsolve.report.data.parts import PartKind, insulating_boundaries, parts_of


class Robin(Condition):
    key = "robin"

    @classmethod
    def of(cls, key, normal_form, inputs):
        return cls(transfer=Field(key, normal_form), operator_key=normal_form)


def stored(tables):
    job = load_job(tables)
    return Problem.stored(job.problem(job.cases[0]).tables)


def test_pieces_are_drawn_in_the_jobs_order_like_their_owners():
    obstacles = {
        "piece": circle(center=(3, 0), part_of="body"),
        "wire": circle(center=(-3, 0), charge=0),
        "bump": circle(center=(9, 0), part_of="outer"),
        "body": circle(neumann=0),
    }
    problem = stored({"outer": circle(9, dirichlet=0), "obstacles": obstacles})
    assert [(part.label, part.kind, part.number) for part in parts_of(problem, problem.inputs)] == [
        ("piece (part of body)", PartKind.INSULATOR, 2),
        ("wire", PartKind.CONDUCTOR, 1),
        ("bump (part of outer)", PartKind.CONDUCTOR, 0),
        ("body", PartKind.INSULATOR, 2),
        ("outer", PartKind.CONDUCTOR, 0),
    ]


@pytest.mark.parametrize(
    ("outer", "expected"), [({}, ["body"]), (circle(9, neumann=0), ["outer", "body"])]
)
def test_only_a_boundary_with_no_flux_insulates(outer, expected):
    obstacles = {
        "body": circle(neumann=0),
        "inlet": circle(center=(3, 0), neumann=1),
        "wire": circle(center=(-3, 0), dirichlet=0),
    }
    problem = stored({"outer": outer, "obstacles": obstacles})
    assert [boundary.name for boundary in insulating_boundaries(problem)] == expected


def test_a_new_kind_of_condition_is_neither_a_conductor_nor_a_body_in_a_flow(monkeypatch):
    monkeypatch.setattr("parsolve.job.conditions.CONDITIONS", [*CONDITIONS, Robin])
    problem = stored({"obstacles": {"body": circle(neumann=0)}, "far_field": {"applied": "x"}})
    body = {"name": "body", "robin": 2.0, "shape": problem.tables["obstacles"][0]["shape"]}
    problem = replace(problem, tables=problem.tables | {"obstacles": [body]})
    assert parts_of(problem, problem.inputs)[0].kind is not PartKind.CONDUCTOR
    assert insulating_boundaries(problem) == []
    assert Flow.of(problem) is None
