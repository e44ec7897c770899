import csv
import io
import json
import re
from dataclasses import replace

import pytest

from parsolve.cli import main
from parsolve.cli.arguments import FORMATS
from parsolve.report.tables.formats import table
from parsolve.results.table import flattened

TWO_WIRES = 2.385492095780449


def numbers(text):
    return set(re.findall(r"-?\d+\.\d+(?:e[-+]\d+)?", text))


def test_text_shows_errors_with_their_orders_and_no_column_that_says_nothing(annulus):
    lines = table(annulus, "text").splitlines()
    assert (
        " ".join(lines[2].split()) == "level order cells h dofs L2 error EOC H1 error EOC seconds"
    )
    row = annulus.row(level=2, order=2)
    cells = lines[6].split()
    assert cells[:6] == ["2", "2", "1,280", "2.22e-01", "5,312", f"{row['l2_error']:.2e}"]
    assert [float(cells[6]), float(cells[8])] == pytest.approx([3, 2], abs=0.1)


@pytest.mark.parametrize("width", [45, 80])
def test_text_fits_the_terminal_and_loses_no_digit(annulus, width):
    narrow = table(annulus, "text", width)
    assert max(map(len, narrow.splitlines())) <= width
    assert numbers(narrow) == numbers(table(annulus, "text", 1000))


def test_a_terminal_too_narrow_for_anything_still_gets_whole_numbers(wires):
    assert numbers(table(wires, "text", 5)) == numbers(table(wires, "text"))


def test_capacitance_comes_with_its_error_its_units_and_its_convention(wires):
    text = table(wires, "text", 1000)
    block = next(block for block in text.split("\n\n") if block.startswith("Capacitance"))
    assert "Maxwell's matrix over epsilon_0, per length, with <script>" in block
    value, error, converted, its_error = map(float, block.splitlines()[-1].split()[2:])
    assert [value, converted] == pytest.approx([TWO_WIRES, 21.1216], rel=1e-5)
    assert error == pytest.approx(wires.rows[-1]["error"]["capacitance"][0][0], rel=0.06)
    assert its_error == pytest.approx(8.854 * error, rel=0.11)
    assert "526.78" in text.partition("nH/m")[2]


def test_failed_and_missing_cases_are_mentioned(wires):
    text = table(replace(wires, missing=wires.failed * 3), "text", 1000)
    assert "failed: _v=0 level=0 order=2: " in text
    assert "missing: 3 cases" in text


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("count", [0, 1])
def test_a_table_of_one_row_or_none_is_fine(wires, form, count):
    text = table(replace(wires, rows=wires.rows[:count]), form)
    assert ("2.385" in text or "2.39" in text) == bool(count)


def test_json_is_the_rows_and_warns_of_what_it_lacks(wires, capsys):
    assert main(["table", str(wires.folder), "--format", "json"]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == wires.rows
    assert "1 failed case" in printed.err


def test_csv_keeps_every_bit(annulus):
    rows = list(csv.DictReader(io.StringIO(table(annulus, "csv"))))
    assert list(rows[0]) == list(flattened(annulus.rows[0]))
    assert [float(row["l2_error"]) for row in rows] == [row["l2_error"] for row in annulus.rows]
    assert rows[0]["l2_eoc"] == ""


@pytest.mark.parametrize("separator", ",;\t")
def test_no_name_starts_a_formula_in_a_spreadsheet(wires, separator):
    heading, *rows = csv.reader(io.StringIO(table(wires, "csv")), delimiter=separator)
    assert len(rows) == len(wires.rows)
    assert not any(cell.startswith(tuple("=+-@")) for cell in heading)


def test_names_cannot_steer_the_terminal(wires):
    text = table(wires, "text")
    assert "\x1b" not in text
    assert r"A0\n\x1b[2J" in text


def test_names_stay_text_in_markdown(wires):
    from markdown_it import MarkdownIt  # comes with Rich

    html = MarkdownIt("commonmark").enable("table").render(table(wires, "markdown"))
    assert html.count("<table>") == 6
    assert "charge &lt;script&gt;alert(1)&lt;/script&gt; &amp; $x^{$ 線</th>" in html
    assert r"charge a;=cmd|'/c'!A0\n\x1b[2J\input{../b} 5%_*</th>" in html


def test_names_stay_text_in_latex(wires):
    text = table(wires, "latex")
    assert r"\input" not in text
    assert r"\textbackslash{}input\{../b\} 5\%\_" in text
    assert r"\& \$x\textasciicircum{}\{\$" in text
    for layout, body in re.findall(r"\\begin\{tabular\}\{(\w+)\}(.*?)\\end", text, re.S):
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {len(re.findall(r"(?<!\\)&", row)) + 1 for row in rows} == {len(layout)}


def test_latex_lays_a_convergence_study_out_as_a_paper_does(annulus):
    lines = table(annulus, "latex").splitlines()
    assert r"$k = 2$ & $368$ & $1{,}376$ & $5{,}312$ \\" in lines
    first = next(i for i, line in enumerate(lines) if line.startswith(r"0 & $8.02 \cdot 10^{-1}$"))
    rates = [cell.strip(" $\\") for cell in lines[first + 3].split("&")]
    assert rates[:3] == ["", "", ""]
    assert list(map(float, rates[3::2])) == pytest.approx([3, 4, 2, 3], abs=0.11)
    assert lines[first + 4].startswith("2 & ")


def test_a_long_latex_table_breaks_across_pages(wires):
    text = table(replace(wires, rows=wires.rows * 20), "latex")
    assert r"\usepackage{booktabs,longtable}" in text
    assert r"\begin{table}" not in text
