"""Mesh files of quadrilaterals on the image of a grid, with named groups of edges."""

import numpy as np


def write_grid(path, points, edges, keep=None, digits=17):
    """A Gmsh file for points: (rows, columns), complex. Points that coincide become one node.

    `edges` gives each group a test of an edge's two ends, and `keep` is a test of a cell's centre.
    """
    _, first, node = np.unique(np.round(points, 12) + 0.0, return_index=True, return_inverse=True)
    node = node.reshape(points.shape)
    points = points.ravel()[first]
    cells = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=2)
    cells = cells.reshape(-1, 4)
    if keep:
        cells = cells[keep(points[cells].mean(axis=1))]
    lines = np.unique(np.sort(np.stack([cells, np.roll(cells, 1, 1)], 2).reshape(-1, 2)), axis=0)
    elements = [(3, 99, cell) for cell in cells]
    for number, holds in enumerate(edges.values(), 1):
        elements += [(1, number, line) for line in lines[holds(points[lines]).all(axis=1)]]

    def section(name, rows):
        return f"${name}\n{len(rows)}\n" + "".join(f"{row}\n" for row in rows) + f"$End{name}\n"

    nodes = [f"{i} {p.real:.{digits}g} {p.imag:.{digits}g} 0" for i, p in enumerate(points, 1)]
    rows = [
        f"{i} {kind} 2 {group} {group} {' '.join(map(str, corners + 1))}"
        for i, (kind, group, corners) in enumerate(elements, 1)
    ]
    path.write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
        + section("PhysicalNames", [f'1 {i} "{name}"' for i, name in enumerate(edges, 1)])
        + section("Nodes", nodes)
        + section("Elements", rows)
    )
    return {"file": str(path)}


def square_grid(half, step=0.5):
    ticks = np.arange(-half, half + step / 2, step)
    return ticks + 1j * ticks[:, None]


def polar_grid(radii, count=12):
    return np.outer(radii, np.exp(2j * np.pi * np.arange(count + 1) / count))


def on_segment(start, end):
    return lambda z: np.abs(z - start) + np.abs(z - end) < abs(end - start) + 1e-9


def on_circles(*radii):
    """For edges along any of these circles about the origin."""
    return lambda z: np.any([np.isclose(np.abs(z), r).all(1, keepdims=True) for r in radii], axis=0)
