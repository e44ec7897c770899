"""What the tables for people say, and in which order."""

import math
from dataclasses import replace
from decimal import Decimal

import pytest
from support import ROOT

import parsolve
from parsolve.cli import main
from parsolve.job import quantities, rows
from parsolve.job.quantities import EPSILON_0, MU_0, Per, Quantity, Scale
from parsolve.report.data.phrases import described
from parsolve.report.data.settings import swept, varying
from parsolve.report.data.stored import stored_problem
from parsolve.report.figures.parameters import answer_plots
from parsolve.report.page import write_report
from parsolve.report.tables.formats import table
from parsolve.report.tables.overview import overview
from parsolve.results.folder import Folder

VACUUM = math.sqrt(MU_0 / EPSILON_0)


def cells(view, title):
    found = (column for section in view.sections for group in section.groups for column in group)
    return next(column.cells for column in found if column.title == title)


def with_rows(results, **changes):
    return replace(results, rows=[row | changes for row in results.rows])


def plots_of(results):
    problem = stored_problem(Folder(results.folder), results.rows[0])
    return list(answer_plots(results.rows, problem))


def is_right(cell, exact):
    return abs(float(cell) - exact) <= 10.0 ** Decimal(cell).as_tuple().exponent


def test_every_printed_digit_is_right_in_any_unit(coax):
    view = overview(coax)
    for i, row in enumerate(coax.rows):
        inductance = math.log(2 / row["parameters"]["a"]) / (2 * math.pi)
        exact = {
            "Z [ohm] core": VACUUM * inductance / 1.5,
            "C/eps0 core": 2.25 / inductance,
            "pF/m core": 2.25 / inductance * EPSILON_0 * 1e12,
            "nH/m core": inductance * MU_0 * 1e9,
        }
        for title, value in exact.items():
            cell = cells(view, title)[i]
            assert is_right(cell, value), title
            assert float(cell) == pytest.approx(value, rel=20 * row["tolerance"])


def test_what_was_asked_for_comes_first_and_each_answer_has_its_unit(pair):
    view = overview(pair)
    titles = [section.title for section in view.sections]
    assert titles[:2] == ["Impedance", "Capacitance"]
    assert titles[-2:] == ["Far field and obstacles", "Sizes and times"]
    text = table(pair, "text", 1000)
    for label in ("Z common [ohm]", "G/f [S/(m Hz)]", "Fx [eps0 V^2/mm]", "peak field [V/mm]"):
        assert label in text
    assert r"$Z$ [$\Omega$]" in table(pair, "latex")


def test_given_values_stay_as_typed_and_noise_is_zero(coax, pair, hostile_names):
    assert "potential core = 0.123456789" in overview(coax).heading
    assert cells(overview(replace(coax, rows=coax.rows[:1])), "potential core") == ["0.123456789"]
    assert pair.rows[0]["obstacles"][hostile_names[0]]["force"][1] != 0
    assert cells(overview(pair), f"Fy [eps0 V^2/mm] {hostile_names[0]}") == ["0"]


def test_only_several_signal_conductors_need_a_word_on_grounds(coax, pair):
    assert table(pair, "text", 1000).count("counts as a line of its own") == 1
    assert "part_of" in table(pair, "text")
    assert "part_of" not in table(coax, "text")


def test_a_tolerance_tells_cases_apart_and_the_order_is_what_was_used(coax):
    view = overview(coax)
    assert [column.heading for column in view.cases] == ["a", "tolerance"]
    assert cells(view, "order used") == [str(row["order"]) for row in coax.rows]
    assert swept(coax.rows) == ["a"]
    assert "level" not in view.heading
    assert not any("good digit" in note for note in view.notes)


def test_fixed_orders_and_tolerances_share_a_table(coax_job, tmp_path):
    sweep = [{"order": [1, 2]}, {"tolerance": 1e-3}]
    results = parsolve.run(coax_job | {"sweep": sweep}, tmp_path)
    order, tolerance = overview(results).cases
    assert (order.cells[:2], tolerance.cells) == (["1", "2"], ["", "", "0.001"])
    assert described(results.rows[0], varying(results.rows)) == "order = 1, no tolerance"


def test_few_good_digits_bring_one_line_of_advice(pair, wires):
    (line,) = [note for note in overview(pair).notes if "good digit" in note]
    assert "tolerance = 1e-8" in line
    assert not any("good digit" in text for text in pair.rows[0]["warnings"])
    assert not any("good digit" in note for note in overview(wires).notes)


@pytest.mark.parametrize("form", ["text", "markdown", "latex"])
def test_a_tolerance_that_is_not_reached_is_marked_in_every_section(coax, form):
    results = replace(coax, rows=[coax.rows[0], coax.rows[1] | {"reached": False}])
    assert overview(results).cases[-1].cells == ["yes", "NO"]
    assert table(results, form).count("NO") > len(overview(results).sections)
    assert "reached" not in table(coax, form)


def test_status_lists_what_has_not_reached_its_tolerance(coax, monkeypatch, capsys):
    short = coax.rows[1] | {"reached": False, "warnings": ["other", "it is not reached: rounding"]}
    results = replace(coax, rows=[coax.rows[0], short])
    monkeypatch.setattr("parsolve.cli.viewing.load", lambda _: results)
    assert main(["status", "anywhere"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "2 done, 0 failed, 0 missing",
        "not reached: a=0.5 c=2.25 tolerance=1e-07: other; it is not reached: rounding",
    ]


def test_ranks_are_told_only_of_cases_that_had_several(coax):
    assert "ranks" not in table(coax, "text")
    assert cells(overview(with_rows(coax, ranks=2)), "ranks") == ["2"] * 4


@pytest.mark.parametrize("name", ["tolerance", "stabilisation", "energy"])
def test_a_parameter_may_have_the_name_of_a_setting_or_an_answer(name, tmp_path):
    job = {
        "parameters": {name: 1},
        "outer": {"shape": "circle", "radius": 2, "dirichlet": 0},
        "obstacles": {"core": {"shape": "circle", "radius": 1, "dirichlet": name}},
        "output": {"energies": True},
        "sweep": {name: [1, 2], "order": 4},
    }
    results = parsolve.run(job, tmp_path)
    view = overview(results)
    assert [(column.heading, column.cells) for column in view.cases] == [(name, ["1", "2"])]
    assert is_right(cells(view, "energy [eps0 V^2]")[1], 4 * math.pi / math.log(2))
    assert f"energy-vs-{name}" in [plot.name for plot in plots_of(results)]


def test_a_targets_parameter_leads_the_table_and_the_figures(coax_job, tmp_path):
    target = {"vary": "a", "between": [0.3, 1], "answer": "impedance.core.core", "value": 50}
    job = coax_job | {"target": target, "sweep": {"c": [1, 2], "tolerance": 1e-5}}
    results = parsolve.run(job, tmp_path)
    view = overview(results)
    assert [column.heading for column in view.cases] == ["c"]
    assert [section.title for section in view.sections[:2]] == ["Target", "Impedance"]
    exact = [
        2 * math.exp(-2 * math.pi * 50 * math.sqrt(row["parameters"]["c"]) / VACUUM)
        for row in results.rows
    ]
    assert all(map(is_right, cells(view, "a"), exact))
    assert min(map(len, cells(view, "a"))) >= 5
    plots = plots_of(results)
    assert all(plot.name.endswith("-vs-c") for plot in plots)
    assert sorted(plots[0].figure.axes[0].lines[0].get_ydata()) == pytest.approx(
        sorted(exact), rel=1e-4
    )


def test_a_new_quantity_needs_only_its_description(coax, monkeypatch):
    new = Quantity("delay", Per.CASE, Scale.OWN_SIZE, "delay", "tau", "Delay", unit="ns/m")
    monkeypatch.setattr(rows, "QUANTITIES", (*quantities.QUANTITIES, new))
    own = [
        row | {"delay": row["parameters"]["a"] / 3, "error": row["error"] | {"delay": 1e-4}}
        for row in coax.rows
    ]
    view = overview(replace(coax, rows=own))
    assert view.sections[0].title == "Delay"
    assert cells(view, "tau [ns/m]") == ["0.167", "0.167", "0.333", "0.333"]
    plot = plots_of(replace(coax, rows=own))[0]
    assert (plot.name, plot.figure.axes[0].get_ylabel()) == ("delay-vs-a", "tau [ns/m]")


def test_results_without_estimates_print_few_digits_and_say_so():
    view = overview(parsolve.load(ROOT / "tests" / "data" / "format1"))
    assert cells(view, "u (0, 1.5)") == ["0.860375"]
    assert "without error estimates" in view.notes[0]


def test_without_estimates_the_change_limits_the_digits(wires):
    view = overview(with_rows(wires, error=None))
    value, change = view.sections[0].groups[0]
    assert change.heading == "change"
    assert 10.0 ** Decimal(value.cells[-1]).as_tuple().exponent >= float(change.cells[-1])


def test_the_report_has_the_same_digits_units_and_notes(coax, copy_of):
    page = write_report(parsolve.load(copy_of(coax))).read_text()
    view = overview(coax)
    assert "Z [ohm]</th>" in page
    assert all(f"<td>{cell}</td>" in page for cell in cells(view, "Z [ohm] core"))
    assert f"<p>{view.notes[0]}</p>" in page
    assert 'id="figure-impedance-vs-a"' in page
