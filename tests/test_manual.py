"""The manual's examples run, and print what it shows."""

import re
import shlex

import pytest
from support import ROOT, python

BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)


def shell(line, folder):
    words = shlex.split(line.partition(" > ")[0])
    ranks = int(words[2]) if words[0] == "mpirun" else None
    return python("-m", *words[words.index("parsolve") :], ranks=ranks, cwd=folder)


@pytest.mark.parametrize(
    ("page", "least"), [("README.md", 2), ("docs/tutorial.md", 9), ("docs/commands.md", 1)]
)
def test_examples_run(page, least, tmp_path):
    runs = []
    for above, language, text in BLOCK.findall((ROOT / page).read_text()):
        if language == "toml":
            (tmp_path / re.search(r"`(\w+\.toml)`", above)[1]).write_text(text)
        elif language == "python":
            runs.append(python("-c", text, cwd=tmp_path))
        elif language == "sh":
            runs += [shell(line, tmp_path) for line in text.splitlines() if "parsolve " in line]
        else:
            # The last row's answer. Its later digits depend on Gmsh's version.
            answer = text.split()[-3][:6]
            assert any(answer in run.stdout for run in runs), answer
    assert len(runs) >= least
    assert [run.stderr for run in runs if run.returncode] == []


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r'(?:\]\(|src=")([^)"#]+)', page.read_text()):
            assert (page.parent / target).exists(), (page.name, target)
