"""Imports run one way, as the table in docs/architecture.md shows, and MPI stays at the edges."""

import ast
import graphlib
import re
from collections import defaultdict
from functools import cache

import pytest
from support import ROOT

PACKAGE = ROOT / "parsolve"
TABLE = (ROOT / "docs" / "architecture.md").read_text().split("## Folders")[1].split("\n## ")[0]
FOLDERS = re.findall(r"^\| `([\w/]+)` \|", TABLE, re.MULTILINE)
PARALLEL = {"solver", "sweep", "cli"}


def name_of(path):
    """Such as "solver/space/nodes". A package's `__init__.py` keeps that name."""
    return path.relative_to(PACKAGE).with_suffix("").as_posix()


def module_named(dotted):
    path = ROOT.joinpath(*dotted.split("."))
    return name_of(path / "__init__.py" if path.is_dir() else path)


@cache
def imports():
    """For each module, the modules of the package and the libraries that it imports anywhere."""
    found = {}
    for path in PACKAGE.rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    inner = ROOT.joinpath(*node.module.split("."), alias.name)
                    is_module = inner.is_dir() or inner.with_suffix(".py").exists()
                    names.add(f"{node.module}.{alias.name}" if is_module else node.module)
        own = {module_named(name) for name in names if name.startswith("parsolve.")}
        found[name_of(path)] = own, {name.partition(".")[0] for name in names}
    return found


def child_holding(module, folder):
    """The module or subfolder directly in `folder` that holds a module; None if none does."""
    prefix = f"{folder}/" if folder else ""
    if not module.startswith(prefix):
        return None
    return prefix + module.removeprefix(prefix).partition("/")[0]


def test_the_table_lists_every_folder():
    folders = {path.parent.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py")}
    assert sorted(FOLDERS) == sorted(folders - {"."})


@pytest.mark.parametrize("folder", ["", *FOLDERS])
def test_within_a_folder_imports_follow_the_table_and_never_run_in_a_circle(folder):
    graph = defaultdict(set)
    for module, (imported, _) in imports().items():
        importer = child_holding(module, folder)
        # The public interface in the top `__init__` reaches everywhere, and nothing imports it.
        if importer is not None and importer not in ("__init__", "__main__"):
            graph[importer] |= {child_holding(other, folder) for other in imported} - {
                None,
                importer,
            }
    assert graph
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError
    for importer in graph.keys() & FOLDERS:
        later = set(FOLDERS[FOLDERS.index(importer) :])
        assert not graph[importer] & later, importer


def test_results_can_be_read_and_drawn_without_mpi():
    for module, (imported, libraries) in imports().items():
        if module.partition("/")[0] not in {*PARALLEL, "__init__", "__main__"}:
            assert not libraries & {"mpi4py", "petsc4py"}, module
            assert not {name.partition("/")[0] for name in imported} & PARALLEL, module
    assert "petsc4py" in imports()["solver/linear/system"][1]


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in PACKAGE.rglob("*.py"):
        for name in re.findall(r"^class ([A-Z]\w*)", path.read_text(), re.MULTILINE):
            homes[name].append(name_of(path))
    assert "Mesh" in homes
    assert {name: where for name, where in homes.items() if len(where) > 1} == {}


def test_the_manual_names_only_modules_that_exist():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    named = {name for page in pages for name in re.findall(r"`([\w/]+\.py)`", page.read_text())}
    files = [
        f"/{path.relative_to(ROOT)}"
        for top in ("parsolve", "tests", "benchmarks")
        for path in (ROOT / top).rglob("*.py")
    ]
    in_folders = {name for name in named if "/" in name}
    assert in_folders
    assert [n for n in in_folders if not any(file.endswith(f"/{n}") for file in files)] == []
