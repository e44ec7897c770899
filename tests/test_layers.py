"""Imports run one way, and MPI and PETSc stay at the edges."""

import ast

import pytest
from support import ROOT

ORDER = [
    "geometry",
    "mesh",
    "vem",
    "bem",
    "field",
    "job",
    "coupling",
    "results",
    "sweep",
    "report",
    "cli",
]
PARALLEL = {"coupling", "sweep", "cli"}


def imported(package):
    for path in (ROOT / "parsolve" / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                for name in (
                    [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                ):
                    yield name.removeprefix("parsolve.").partition(".")[0]


@pytest.mark.parametrize("package", ORDER)
def test_a_package_imports_only_from_those_above_it(package):
    forbidden = set(ORDER[ORDER.index(package) + 1 :])
    if package not in PARALLEL:
        forbidden |= PARALLEL | {"mpi4py", "petsc4py"}
    names = set(imported(package))
    assert "numpy" in names or "job" in names
    assert not names & forbidden
