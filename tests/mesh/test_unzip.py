"""The two faces of a strip get ids of their own."""

from dataclasses import replace

import numpy as np
import pytest

from parsolve.mesh.polygons import INTERIOR, OUTER, Mesh
from parsolve.mesh.unzip import unzipped


def squares(corners, slit=()):
    """Unit squares of a grid with 5 points to a row; obstacle 0 joins the points `slit`."""
    points = (np.arange(5) + 1j * np.arange(5)[:, None]).ravel()
    vertices = (np.array(corners)[:, None] + [0, 1, 6, 5]).ravel()
    mesh = Mesh.from_cells(points, 4 * np.arange(len(corners) + 1), vertices).renumbered()
    on_slit = np.isin(vertices, slit) & np.isin(vertices[mesh.following], slit)
    return replace(mesh, boundary=np.where(mesh.twin < 0, OUTER, np.where(on_slit, 1, INTERIOR)))


GRID = [5 * row + column for row in range(4) for column in range(4)]


@pytest.mark.parametrize(
    ("slit", "vertices", "edges"),
    [((), 0, 0), ((11, 12), 0, 1), ((11, 12, 13), 1, 2), ((10, 11), 1, 1), ((7, 11, 12, 13), 2, 3)],
)
def test_a_slit_doubles_its_edges_and_all_vertices_but_its_tips(slit, vertices, edges):
    whole = squares(GRID, slit)
    mesh = unzipped(whole)
    assert mesh.limits == (25 + vertices, 40 + edges, 16)
    assert (len(set(mesh.vertex)), len(set(mesh.edge))) == mesh.limits[:2]
    assert ((mesh.twin >= 0) == (mesh.boundary == INTERIOR)).all()
    away = ~np.isin(whole.vertex, slit)
    assert (mesh.vertex[away] == whole.vertex[away]).all()


def test_cells_that_touch_at_a_point_share_no_id():
    assert len(set(unzipped(squares([0, 6])).vertex)) == 8
