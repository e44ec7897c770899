"""The LaTeX tables, compiled by a real LaTeX where one is installed."""

import re
import shutil
import subprocess

import pytest

import parsolve
from parsolve.report.tables.columns import Column
from parsolve.report.tables.formats import table
from parsolve.report.tables.latex import as_latex
from parsolve.report.tables.overview import Overview, TableSection

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs ./setup.sh --latex")


def compiled(text, folder):
    """How many tables pdfLaTeX sets, with no package but those that the first line names."""
    (folder / "table.tex").write_text(text, "utf-8")
    (folder / "paper.tex").write_text(
        rf"\documentclass{{article}}{text.splitlines()[0].removeprefix('% ')}"
        r"\begin{document}\input{table}\clearpage\typeout{TABLES=\thetable}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-draftmode", "paper"]
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=300, check=False
    )
    log = (folder / "paper.log").read_text("latin-1")
    assert done.returncode == 0, log[-1500:]
    assert "Missing character" not in log
    return int(re.search(r"TABLES=(\d+)", log)[1])


def with_names(names):
    """One table for each name, which stands in its caption, its head and its body."""
    sections = [
        TableSection(name, "", [[Column(name, [name], name, numeric=False)]]) for name in names
    ]
    return as_latex(Overview("names", [], sections, []), [])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Ω₁", r"\ensuremath{\Omega}\textsubscript{1}"),
        ("5 \N{MICRO SIGN}m²", r"5 \ensuremath{\mu}m\textsuperscript{2}"),
        ("Außenhülle", r"Au{\ss}enh\"{u}lle"),
        ("cafe\N{COMBINING ACUTE ACCENT}", r"caf\'{e}"),
        ("線", "{[U+7DDA]}"),
        ("\N{FULLWIDTH PERCENT SIGN}", r"\%"),
    ],
)
def test_unicode_in_a_name_becomes_plain_latex(name, expected):
    assert f"\n{expected} \\\\\n" in with_names([name])


@needs_latex
def test_names_in_any_script_compile(tmp_path):
    blocks = [(0x20, 0x530), (0x1E00, 0x2300), (0x4E00, 0x4E10), (0xFF00, 0xFF60)]
    letters = "".join(chr(code) for block in blocks for code in range(*block)) + "😀"
    names = [letters[i : i + 20] for i in range(0, len(letters), 20)]
    assert compiled(with_names(names), tmp_path) == len(names)


@needs_latex
def test_the_tables_of_ten_conductors_compile(tmp_path):
    wire = {"shape": "circle", "radius": 1, "dirichlet": 0}
    job = {
        "obstacles": {f"φ{i}": wire | {"center": [4 * i, 0]} for i in range(10)},
        "output": {"capacitance": "φ0"},
        "sweep": {"order": [1, 2]},
    }
    text = table(parsolve.run(job, tmp_path / "results"), "latex")
    assert compiled(text, tmp_path) == text.count(r"\caption") > 52


@needs_latex
def test_convergence_tables_and_hostile_names_compile(annulus, wires, pair, tmp_path):
    for results in (annulus, wires, pair):
        text = table(results, "latex")
        assert compiled(text, tmp_path) == text.count(r"\caption") > 1
