"""The manual's examples run, and print what it shows."""

import re
import shlex
from decimal import Decimal

import pytest
from support import JOBS, ROOT, python

BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)(?=```)", re.DOTALL)


def shell(line, folder):
    words = shlex.split(line.partition(" > ")[0])
    ranks = int(words[2]) if words[0] == "mpirun" else None
    return python("-m", *words[words.index("parsolve") :], ranks=ranks, cwd=folder)


def is_tried(line, page):
    """A report takes longer than all else on a page, so only the tutorial's is made."""
    return "parsolve " in line and ("parsolve report" not in line or "tutorial" in page)


def parsed(table):
    """The words above a table's rule, and each cell below it with its column's heading."""
    lines = table.splitlines()
    rule = next((i for i, line in enumerate(lines) if line.startswith("-")), None)
    if rule is None:
        return None, []
    headings = re.split(r"\s{2,}", lines[rule - 1].strip())
    cells = [cell for row in lines[rule + 1 :] for cell in zip(headings, row.split(), strict=False)]
    return " ".join(lines[:rule]).split(), cells


def agrees(heading, shown, printed):
    """A slightly different mesh changes the estimates, and with them the number of digits."""
    shown, printed = Decimal(shown), Decimal(printed.lstrip("~"))
    if heading == "error":
        return shown / 30 <= printed <= shown * 30
    places = [number.as_tuple().exponent for number in (shown, printed)]
    return abs(places[0] - places[1]) <= 2 and abs(shown - printed) <= Decimal(10) ** max(places)


def is_printed(table, output):
    head, cells = parsed(table)
    return any(
        (its_head, len(its_cells)) == (head, len(cells))
        and all(agrees(*cell, its) for cell, (_, its) in zip(cells, its_cells, strict=True))
        for its_head, its_cells in map(parsed, output.split("\n\n"))
    )


@pytest.mark.parametrize(
    ("page", "commands", "tables"),
    [
        ("README.md", 1, 1),
        ("docs/tutorial.md", 10, 4),
        ("docs/commands.md", 1, 0),
        ("docs/lines.md", 5, 4),
        ("docs/electrostatics.md", 2, 3),
        ("docs/potential-flow.md", 2, 1),
    ],
)
def test_examples_run_and_print_the_tables_shown(page, commands, tables, tmp_path):
    runs, shown = [], []
    for above, language, text in BLOCK.findall((ROOT / page).read_text()):
        if language == "toml" and (name := re.search(r"`(\w+\.toml)`", above)):
            (tmp_path / name[1]).write_text(text)
        elif language == "toml":
            assert any(text in job.read_text() for job in JOBS.glob("*.toml")), text
        elif language == "python":
            runs.append(python("-c", text, cwd=tmp_path))
        elif language == "sh":
            runs += [shell(line, tmp_path) for line in text.splitlines() if is_tried(line, page)]
        else:
            shown += text.split("\n\n")
    assert [run.stderr for run in runs if run.returncode] == []
    assert (len(runs), len(shown)) == (commands, tables)
    output = "\n\n".join(run.stdout for run in runs)
    for table in shown:
        assert is_printed(table, output), f"{table}\n\nis not in\n\n{output}"


def test_a_wrong_digit_or_heading_is_noticed():
    table = "Lift\nattack  lift    error\n------  ----  -------\n     5  0.86  1.8e-03"
    assert is_printed(table, table.replace("0.86", "0.862"))
    for old, new in [("0.86", "0.88"), ("Lift", "Drag"), ("e-03", "e-06")]:
        assert not is_printed(table, table.replace(old, new))


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
