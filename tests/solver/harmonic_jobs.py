"""Jobs for harmonic cells and corner cells, and ways to look at a solution's cells."""

import warnings

import numpy as np
from support import circle, plate, polygon

import parsolve
from parsolve.field.cell_functions import CellKind
from parsolve.mesh.corner_cells import corner_cells

KUTTA = {"neumann": 0, "circulation": "kutta"}
TRIANGLE = polygon((-1, -0.6), (0.9, -0.4), (0.1, 1))


def rectangle(**keys):
    return {"shape": "rectangle", **keys}


def square(half, **keys):
    return rectangle(x=[-half, half], y=[-half, half], **keys)


def solved(job, **case):
    """With harmonic elements, unless the case says otherwise."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return parsolve.solve(job, **{"elements": "harmonic"} | case)


def mesh_of(solution):
    return solution._potential.mesh


def kinds_of(solution):
    return {CellKind(kind).name.lower() for kind in solution._potential.cells.kind}


def tips_of(solution):
    """The set of the corner cells' tips, as complex numbers."""
    mesh = mesh_of(solution)
    return {complex(np.round(cell.tip + mesh.origin, 9)) for cell in corner_cells(mesh)}


def in_each_cell(solution):
    """Points (x, y) near each vertex of each cell."""
    mesh = mesh_of(solution)
    middles = np.add.reduceat(mesh.points, mesh.offsets[:-1]) / mesh.counts
    points = 0.8 * mesh.points + 0.2 * middles[mesh.owner] + mesh.origin
    return np.stack([points.real, points.imag], axis=1)


SQUARE_COAX = {
    "outer": square(2, dirichlet=0),
    "obstacles": {"core": square(1, dirichlet=1)},
    "output": {"capacitance": "outer"},
}
# u = r^(2/3) sin(2 theta / 3), which has no flux through the faces of the notch.
_MODE = "r^(2/3) * sin(2 * theta / 3)"
L_SHAPE = {
    "outer": polygon((2, 0), (0, 2), (-2, 0), (0, -2), dirichlet=_MODE),
    "obstacles": {"notch": polygon((0, 0), (-3, 3), (-3, -3), neumann=0)},
    "output": {"energies": True},
}
# Each job, and the kinds of cell that it has with a tolerance.
STORED = {
    "round": (
        {
            "obstacles": {"wire": circle(0.5, (2, 0), dirichlet=1)},
            "regions": {"crystal": circle(coefficient=[[5, 1], [1, 2]], source=2)},
        },
        {"harmonic"},
    ),
    "square coax": (SQUARE_COAX, {"sector"}),
    "l shape": (L_SHAPE, {"harmonic", "sector"}),
    # With two corner cells, one of three ranks has none.
    "circulation": (
        {"obstacles": {"plate": plate(-1, 1, **KUTTA)}, "far_field": {"applied": "x + 0.2 * y"}},
        {"harmonic", "sector"},
    ),
    "point source": (
        {
            "obstacles": {"core": TRIANGLE | {"dirichlet": 0}},
            "source": {"points": [{"at": [1.5, 0.5], "charge": 1}]},
        },
        {"harmonic", "sector"},
    ),
    "mixed": (
        {
            "outer": square(3, dirichlet=0),
            "obstacles": {"core": TRIANGLE | {"dirichlet": 1}},
            "regions": {"graded": circle(0.6, (1.8, 1.5), coefficient="2 + x")},
        },
        {"polynomial", "harmonic", "sector"},
    ),
}
