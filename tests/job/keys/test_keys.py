"""The keys for accuracy, cross-sections and answers: their normal forms, and their messages."""

import re
from math import inf, nan

import pytest
from support import annulus, circle

from parsolve.errors import InputError
from parsolve.geometry.layout import Box
from parsolve.job.cases import label
from parsolve.job.conditions.neumann import Neumann
from parsolve.job.frozen import freeze
from parsolve.job.settings import Target
from parsolve.job.study import load_job, parse_override

TARGET = {"vary": "w", "between": [0.1, 1], "answer": "charge.a", "value": 1}
MICROSTRIP = """
units.length = "mm"
parameters = { w = 0.3, h = 0.2 }
obstacles.ground = { shape = "rectangle", y = [-inf, 0], dirichlet = 0, conductivity = 5.8e7 }
regions.board = { shape = "rectangle", x = [-inf, +inf], y = [0, "h"], coefficient = [4.4, 4] }
obstacles.trace = { shape = "rectangle", x = ["-w/2", "w/2"], y = ["h", 0.5], dirichlet = 1 }
output.capacitance = "ground"
target = { vary = "w", between = [0.1, 1], answer = "impedance.trace.trace", value = 50 }
sweep = { h = [0.2, 0.3], tolerance = 1e-8 }
"""


def problem(tables):
    job = load_job(tables)
    return job.problem(job.cases[0])


def names(tables):
    job = load_job(tables)
    return [job.name(case) for case in job.cases]


def rectangle(**keys):
    return {"shape": "rectangle", **keys}


def polyline(*points, **keys):
    return {"shape": "polyline", "points": list(points), **keys}


def one(obstacle=None, **tables):
    """A job whose obstacle "a" has these keys: by default, a grounded circle."""
    obstacle = obstacle or {}
    shape = {} if "shape" in obstacle else circle()
    condition = {} if {"neumann", "charge", "part_of"} & set(obstacle) else {"dirichlet": 0}
    return {"obstacles": {"a": shape | condition | obstacle}} | tables


def two(second, first=None, **tables):
    job = one(first, **tables)
    job["obstacles"]["b"] = circle(1, (4, 0)) | second
    return job


def coated(**keys):
    return two({"charge": 0}, regions={"r": circle(2) | keys}, output={"capacitance": "a"})


def aimed(**keys):
    return one({"radius": "w"}, parameters={"w": 0.5}, target=TARGET | keys)


def test_a_tolerance_stands_in_place_of_the_level_and_the_orders():
    job = load_job(one(sweep=[{"tolerance": [1e-2, 1e-12]}, {"order": 3}]))
    labels = [label(case.described()) for case in job.cases]
    assert labels == ["tolerance=0.01", "tolerance=1e-12", "level=0 order=3"]
    assert [job.name(case)[:6] for case in job.cases] == ["T1e-02", "T1e-12", "L0-k3-"]


def test_a_log_range_of_tolerances_names_the_same_cases_as_a_list():
    steps = {"from": 1e-3, "to": 1e-9, "count": 3, "log": True}
    assert names(one(sweep={"tolerance": steps})) == names(
        one(sweep={"tolerance": [1e-3, 1e-6, 1e-9]})
    )


@pytest.mark.parametrize(
    ("sweep", "setting", "asked"),
    [({"order": 3, "level": 1}, "tolerance=1e-4", 1e-4), ({"tolerance": 1e-4}, "order=3", None)],
)
def test_set_replaces_a_tolerance_by_an_order_and_the_reverse(sweep, setting, asked):
    job = load_job(one(sweep=sweep), [parse_override(f"sweep.{setting}")])
    assert [case.tolerance for case in job.cases] == [asked]


@pytest.mark.parametrize(
    ("sweep", "usual", "other"),
    [({}, "dofi", "diagonal"), ({"tolerance": 1e-4}, "diagonal", "dofi")],
)
def test_only_an_unusual_stabilisation_changes_a_cases_name(sweep, usual, other):
    both = names(one(sweep=sweep | {"stabilisation": [usual, other]}))
    assert [both[0]] == names(one(sweep=sweep)) != [both[1]]


def test_parameters_keep_the_names_tolerance_and_stabilisation():
    values = {"tolerance": 5.0, "stabilisation": 2.0}
    (case,) = load_job(one(parameters=dict.fromkeys(values, 1), sweep=values | {"order": 3})).cases
    assert (case.parameters, case.tolerance, case.spaces.order) == (values, None, 3)


@pytest.mark.parametrize(
    ("keys", "normal"),
    [
        ({"x": [0, "1 + 1"], "y": [1, 1]}, {"x": [0, 2], "y": [1, 1]}),
        ({"y": [-inf, 0]}, {"x": [None, None], "y": [None, 0]}),
        ({"x": ["-inf", "inf"], "y": [" -Inf", 0]}, {"x": [None, None], "y": [None, 0]}),
        ({"size": [2, 1]}, {"center": [0, 0], "size": [2, 1], "angle": 0}),
    ],
)
def test_a_rectangles_normal_form(keys, normal):
    (table,) = problem(one(rectangle(**keys))).tables["obstacles"]
    assert table["shape"] == {"kind": "rectangle"} | normal


def test_rectangles_become_curves_boxes_and_strips():
    def part(**keys):
        return problem(one(rectangle(**keys))).layout.obstacles[0]

    assert part(x=[0, 2], y=[1, 4]).curve.area == pytest.approx(6)
    assert part(y=[-inf, 0]).box == Box(-inf, inf, -inf, 0)
    assert part(x=[0, 2], y=[1, 1]).polyline == (1j, 2 + 1j)
    assert part(size=[2, 0], center=[3, 0], angle=90).polyline == (3 - 1j, 3 + 1j)


def test_a_polyline_is_moved_to_its_centre_and_loses_repeated_points():
    shape = polyline([0, 0], [1, 0], [1, 0], [1, 1], center=[2, 0])
    assert problem(one(shape)).layout.obstacles[0].polyline == (2, 3, 3 + 1j)


def test_holes_are_in_the_jobs_coordinates():
    tube = problem(one(circle(3, (1, 0), holes=[circle(1, (2, 0))])))
    hole = {"shape": {"kind": "circle", "center": [2, 0], "radius": 1}}
    assert tube.tables["obstacles"][0]["holes"] == [hole]
    assert tube.layout.obstacles[0].holes[0].curve.centre == 2


def test_pieces_share_their_owners_boundary():
    joined = problem(two({"part_of": "a"}, {"neumann": 0}))
    assert [boundary.name for boundary in joined.boundaries] == ["outer", "a"]
    assert [(p.key, p.conducts) for p in joined.layout.obstacles[0].pieces] == [
        ("obstacles.b", False)
    ]
    walled = problem(two({"part_of": "outer"}, outer=circle(9, neumann=0)))
    assert isinstance(walled.outer.condition, Neumann)
    assert [piece.key for piece in walled.layout.outer.pieces] == ["obstacles.b"]


def test_a_tensor_has_one_normal_form():
    assert names(coated(coefficient=[2, 3])) == names(coated(coefficient=[[2, 0], [0, "1 + 2"]]))
    material = problem(coated(coefficient=[[4, 0.5], [0.5, 2]])).materials[1]
    assert (material.coefficient.constant, material.anisotropy) == (3, 1 + 0.5j)


@pytest.mark.parametrize(
    ("unit", "metres"),
    {"m": 1, "cm": 0.01, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": 0.0254, "mil": 25.4e-6}.items(),
)
def test_units_and_conductivities(unit, metres):
    tables = {"units": {"length": unit}, "output": {"capacitance": "a"}}
    line = problem(two({"charge": 0, "conductivity": "5.8e7"}, **tables))
    assert (line.metres, [b.conductivity for b in line.boundaries]) == (metres, [None, None, 5.8e7])


@pytest.mark.parametrize(
    ("region", "expected"), [({}, 0.01), ({"coefficient": 2}, None), ({"loss_tangent": 0}, 0)]
)
def test_a_region_has_the_backgrounds_loss_only_with_its_coefficient(region, expected):
    lossy = problem(coated(**region) | {"far_field": {"loss_tangent": 0.01}})
    assert [material.loss_tangent for material in lossy.materials] == [0.01, expected]


@pytest.mark.parametrize(("given", "normal"), [("Kutta", "kutta"), ("2 * 3", 6), (0, 0)])
def test_a_circulation_is_a_number_or_kutta(given, normal):
    body = problem(one({"neumann": 0, "circulation": given, "chord": 2})).boundaries[1]
    assert (body.circulation, body.chord) == (normal, 2)


def test_a_circulation_may_be_a_parameter():
    job = one({"neumann": 0, "circulation": "gamma"}, parameters={"gamma": 3})
    assert problem(job).boundaries[1].circulation == 3


def test_a_target_varies_its_parameter_and_those_that_follow_from_it():
    job = load_job(aimed() | {"parameters": {"w": 0.5, "d": "2 * w"}})
    assert job.problem(job.cases[0]).target == Target("w", (0.1, 1), "charge.a", 1)
    case, varied = job.varied(job.cases[0], "w", 0.25)
    assert case.parameters == {"w": 0.25, "d": 0.5}
    assert varied.tables["obstacles"][0]["shape"]["radius"] == 0.25


def test_keys_at_their_defaults_leave_the_names_alone():
    flags = dict.fromkeys(("energies", "forces", "peak_fields"), False)
    assert names(one({"holes": []}, units={}, output=flags)) == names(one())


def test_a_frozen_job_keeps_its_infinite_bounds_and_its_target(tmp_path):
    (tmp_path / "line.toml").write_text(MICROSTRIP)
    (tmp_path / "frozen").mkdir()
    job = load_job(tmp_path / "line.toml", [parse_override("obstacles.ground.x=[-inf, inf]")])
    path = freeze(job, tmp_path / "frozen")
    assert load_job(path).tables == job.tables
    assert names(path) == names(tmp_path / "line.toml")


FLOW = {"neumann": 0, "circulation": 1}
BAD = [
    (one(sweep={"tolerance": 0.1}), "sweep.tolerance: must be from 0.01 to 1e-12, not 0.1"),
    (one(sweep={"tolerance": [1e-3, 0]}), "sweep.tolerance[1]: must be from 0.01 to 1e-12, not 0"),
    (one(sweep={"tolerance": True}), "sweep.tolerance: expected a number"),
    (one(sweep={"tolerance": 1e-4, "level": 1}), "sweep.level: a tolerance chooses the mesh"),
    (one(sweep={"tolerance": 1e-4, "bem_split": 2}), "sweep.bem_split: a tolerance chooses"),
    (one(sweep={"stabilisation": "diagnal"}), "did you mean 'diagonal'?"),
    (one(sweep={"stabilization": "dofi"}), "did you mean 'stabilisation'?"),
    (one(rectangle()), "obstacles.a: give x = [left, right] and y = [bottom, top], or size"),
    (one(rectangle(x=[1, 0])), "obstacles.a.x: the lower bound must come first, not [1, 0]"),
    (one(rectangle(y=[0, -inf])), "obstacles.a.y: the lower bound must come first, not [0, -inf]"),
    (one(rectangle(y=[inf, inf])), "obstacles.a.y: must have a finite part"),
    (one(rectangle(y=[nan, 0])), "obstacles.a.y[0]: nan is not a finite number"),
    (one(rectangle(y=0)), "obstacles.a.y: expected two bounds"),
    (one(rectangle(x=[0, 1], angle=3)), "obstacles.a.angle: a rectangle takes x and y, or else"),
    (one(rectangle(size=[1, -1])), "obstacles.a.size[1]: must not be negative"),
    (one(rectangle(size=[inf, 1])), "obstacles.a.size[0]: inf is not a finite number"),
    (one(rectangle(size=[0, 0])), "obstacles.a: a shape of no thickness needs two different"),
    (one(rectangle(x=[-inf, inf])), "obstacles.a: has no finite bound, so it fills the plane"),
    (one(outer=rectangle(y=[-5, 5])), "outer: must be finite"),
    (one(rectangle(y=[0, 1]), outer=circle(5)), "obstacles.a: is endless, so no outer curve"),
    (annulus(regions={"r": rectangle(y=[0, 1])}), "regions.r: is endless, which a mesh file"),
    (one(regions={"r": rectangle(y=[2, 2])}), "regions.r: the shape has no area"),
    (one(polyline([0, 0])), "obstacles.a: a shape of no thickness needs two different points"),
    (one(polyline()), "obstacles.a: a shape of no thickness needs two different points"),
    (one(polyline(0, 1)), "obstacles.a.points[0]: expected two numbers"),
    (one(outer=polyline([0, 2], [1, 2])), "outer: the shape has no area"),
    (one({"holes": circle(0.5)}), "obstacles.a.holes: expected a list of shapes"),
    (one({"holes": [{"radius": 1}]}), "obstacles.a.holes[0].shape: missing"),
    (one({"holes": [circle(0.5, charge=0)]}), "obstacles.a.holes[0].charge: unknown key"),
    (one({"holes": [polyline([0, 0], [0.5, 0])]}), "obstacles.a.holes[0]: the shape has no area"),
    (one(polyline([0, 0], [1, 0], holes=[circle()])), "only an obstacle without holes may lack"),
    (annulus(regions={"r": circle(2, holes=[rectangle(y=[0, 1])])}), "r.holes: must be finite"),
    (two({"part_of": "aa"}), "obstacles.b.part_of: 'aa' is no obstacle; did you mean 'a'?"),
    (two({"part_of": "b"}), "obstacles.b.part_of: 'b' is itself a piece"),
    (two({"part_of": "outer"}), "obstacles.b.part_of: the outer curve is no wall"),
    (two({"part_of": 1}), "obstacles.b.part_of: expected a string"),
    (two({"part_of": "a", "charge": 0}), "obstacles.b: a piece has the condition of 'a'"),
    (two({"part_of": "a", "conductivity": 1}), "b.conductivity: a piece has that of 'a'"),
    (two({"part_of": "a"}, output={"capacitance": "a"}), "needs two conductors"),
    (one(outer=circle(3, dirichlet=0, neumann=0)), "outer: give dirichlet or neumann, not both"),
    (coated(coefficient=[1, 2, 3]), "regions.r.coefficient: expected [cxx, cyy] or [[cxx"),
    (coated(coefficient=[1, 0]), "regions.r.coefficient[1]: must be positive"),
    (coated(coefficient=[[2, 1], [0, 2]]), "must be symmetric, but has 1 and 0 off its diagonal"),
    (coated(coefficient=[[1, 2], [2, 1]]), "regions.r.coefficient: must be positive definite"),
    (coated(coefficient=[[-1, 0], [0, -1]]), "regions.r.coefficient: must be positive definite"),
    (coated(coefficient=[[1, 0], 1]), "regions.r.coefficient[1]: expected two numbers"),
    (coated(coefficient=["1 + x", 1]), "coefficient[0]: the formula '1 + x' cannot use x here"),
    (one(far_field={"coefficient": [1, 2]}), "far_field.coefficient: expected a number"),
    (one(units={"length": "inch"}), "units.length: unknown value 'inch'"),
    (one(units={"time": "s"}), "units.time: unknown key"),
    (one(units="mm"), "units: expected a table"),
    (one({"conductivity": 0}), "obstacles.a.conductivity: must be positive"),
    (one({"conductivity": 1}), "obstacles.a.conductivity: needs a unit of length"),
    (one({"conductivity": 1}, units={"length": "m"}), "name its reference in output.capacitance"),
    (one({"conductivity": 1, "neumann": 0}), "obstacles.a.conductivity: is only for a conductor"),
    (one(outer=circle(3, conductivity=1)), "outer.conductivity: is for a conducting wall"),
    (coated(loss_tangent=-0.1), "regions.r.loss_tangent: must not be negative"),
    (one(far_field={"loss_tangent": 0}), "far_field.loss_tangent: gives the losses of a line"),
    (one({"circulation": 1}), "obstacles.a.circulation: is only for a body in a flow"),
    (one(FLOW | {"circulation": "kuta"}), 'obstacles.a.circulation: expected a number or "kutta"'),
    (one({"neumann": 0, "chord": 1}), "obstacles.a.chord: has no effect without circulation"),
    (one(FLOW | {"chord": 0}), "obstacles.a.chord: must be positive"),
    (two({"charge": 0}, FLOW), "obstacles.a.circulation: makes u many-valued"),
    (one(rectangle(y=[-inf, 0]) | FLOW), "no path leads round an endless obstacle"),
    (one(regions={"a": circle(2)}, output={"forces": True}), "regions.a: an obstacle has this"),
    (one(output={"energies": "yes"}), "output.energies: expected true or false"),
    (one(target=TARGET), "target.vary: must name one of the [parameters], and the job has none"),
    (aimed(vary="ww"), "target.vary: unknown value 'ww'; did you mean 'w'?"),
    (aimed() | {"sweep": {"w": [1, 2]}}, "target.vary: w is swept"),
    (aimed(between=[1, 1]), "target.between: the two values must differ"),
    (aimed(between=1), "target.between: expected two values"),
    (aimed(between=[-1, 1]), "job (with w = -1): obstacles.a.radius: must be positive"),
    (aimed(answer="charge.b"), "target.answer: this job has no column 'charge.b'; did you mean"),
    (aimed(value=None), "target.value: missing"),
    (aimed(tolerance=1), "target.tolerance: unknown key"),
]


@pytest.mark.parametrize(("tables", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_is_refused_with_its_key_and_cause(tables, message):
    with pytest.raises(InputError, match=re.escape(message)):
        list(problem(tables).layout.shapes())
