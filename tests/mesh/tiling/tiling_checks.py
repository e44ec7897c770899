"""What every tiled mesh must satisfy, and random layouts to try it on."""

import numpy as np
from geometry.sample_layouts import box, endless, part, polygon, section

from parsolve.arrays import connected_components
from parsolve.geometry.curves.primitives import circle, ellipse
from parsolve.geometry.curves.quadrature import gauss
from parsolve.mesh.measures import areas
from parsolve.mesh.polygons import INTERIOR, STRAIGHT


def pieces_of(count, first, second):
    return connected_components(count, first, second).max() + 1


def assert_sound(mesh):
    """The cells are anticlockwise loops that fit together into a surface with a boundary."""
    twin = mesh.twin
    after = mesh.following
    inner = np.flatnonzero(twin >= 0)
    on_boundary = np.flatnonzero(twin < 0)
    assert mesh.counts.min() >= 3
    assert areas(mesh).min() > 0
    assert ((twin >= 0) == (mesh.boundary == INTERIOR)).all()
    assert (mesh.vertex[inner] == mesh.vertex[after[twin[inner]]]).all()
    assert (mesh.points[inner] == mesh.points[after[twin[inner]]]).all()
    assert (mesh.arc[inner] == mesh.arc[twin[inner]]).all()
    assert (mesh.points != mesh.points[after]).all()
    assert mesh.limits == (len(set(mesh.vertex)), len(set(mesh.edge)), len(mesh))

    bent = np.flatnonzero(mesh.arc != STRAIGHT)
    points = mesh.trace(bent, np.array([-1.0, 1.0]))[0]
    ends = np.stack([mesh.points[bent], mesh.points[after[bent]]], axis=1)
    assert (np.abs(points - ends) <= 2e-15 * np.abs(ends).max(axis=1, keepdims=True)).all()

    # One boundary side leaves each boundary vertex, and Euler's formula counts their loops.
    assert len(set(mesh.vertex[on_boundary])) == len(on_boundary)
    vertices, edges, cells = mesh.limits
    loops = pieces_of(vertices, mesh.vertex[on_boundary], mesh.vertex[after[on_boundary]])
    loops -= vertices - len(on_boundary)
    pieces = pieces_of(cells, mesh.owner[inner], mesh.owner[twin[inner]])
    assert vertices - edges + cells == 2 * pieces - loops


def region_areas(mesh, count):
    return np.bincount(mesh.region, areas(mesh), count + 1)


def boundary_lengths(mesh, count):
    sides = np.flatnonzero(mesh.boundary != INTERIOR)
    t, weights = gauss(16, 4)
    return np.bincount(mesh.boundary[sides], np.abs(mesh.trace(sides, t)[1]) @ weights, count + 1)


def holds(given, points):
    """Whether a part holds each point, found without the arrangement."""
    inside = np.zeros(len(points), bool)
    if given.curve is not None:
        inside = given.curve.encloses(points)
    elif given.box is not None:
        x = points.real
        y = points.imag
        bounds = given.box
        inside = (bounds.left < x) & (x < bounds.right) & (bounds.bottom < y) & (y < bounds.top)
    for hole in given.holes:
        inside &= ~holds(hole, points)
    for piece in given.pieces:
        inside |= holds(piece, points)
    return inside


def assert_labelled(mesh, given, depth):
    """A point just inside each long side is in the domain, and in its cell's region."""
    points, velocity = mesh.trace(np.arange(len(mesh.points)), np.array([0.13]))
    points = points[:, 0]
    velocity = velocity[:, 0]
    long = np.abs(velocity) > 1e4 * depth
    points = (points + 1j * depth * velocity / np.abs(velocity))[long] + mesh.origin
    region = np.zeros(len(points), int)
    for index, region_part in enumerate(given.regions):
        region[holds(region_part, points)] = index + 1
    assert (region == mesh.region[mesh.owner[long]]).all()
    assert not any(holds(obstacle, points).any() for obstacle in given.obstacles)
    assert given.endless or given.outer.curve.encloses(points).all()


def random_section(seed, scale=1.0, shift=0j, mirrored=False, jitter=0.0):
    """Shapes on a grid, so that they often share edges and corners or are tangent."""
    rng = np.random.default_rng(seed)
    noise = np.random.default_rng(seed + 1)

    def moved(z):
        return shift + scale * (-np.conj(z) if mirrored else z)

    def point():
        return complex(*(rng.integers(-5, 6, 2) / 2 + jitter * noise.normal(size=2)))

    def shape(thin):
        z = point()
        a, b = rng.integers(1, 5, 2) / 2
        kind = rng.choice(7 if thin else 5, p=None if thin else [0.3, 0.3, 0.1, 0.1, 0.2])
        if kind == 0:
            p = moved(z)
            q = moved(z + a + 1j * b)
            return box(p.real, q.real, p.imag, q.imag)
        if kind == 1:
            return circle(moved(z), scale * a)
        if kind == 2:
            angle = rng.choice([0, 30]) * (-1 if mirrored else 1)
            return ellipse(moved(z), scale * a, scale * b, angle)
        if kind == 3:
            return polygon(moved(z), moved(z + a + 0.5j), moved(z + 1j * b - 0.5))
        if kind == 4:
            p = moved(z)
            q = moved(z + a + 1j * b * rng.integers(0 if thin else 1, 2))
            left, right, bottom, top = [
                (None, None, None, p.imag),
                (None, None, p.imag, q.imag),
                (p.real, None, p.imag, q.imag),
                (None, p.real, None, None),
                (p.real, None, p.imag, None),
            ][rng.integers(5)]
            if mirrored:
                left, right = right, left
            bounds = {"left": left, "right": right, "bottom": bottom, "top": top}
            return endless(**{name: value for name, value in bounds.items() if value is not None})
        if kind == 5:
            return moved(z), moved(z + a * rng.choice([1, 1j]))
        return moved(z), moved(z + a + 1j * b), moved(point())

    def body(thin):
        holes = [shape(False)] if rng.random() < 0.2 else []
        pieces = [shape(True)] if thin and rng.random() < 0.3 else []
        return part(shape(thin), holes, pieces, conducts=rng.random() < 0.5)

    obstacles = [body(True) for _ in range(rng.integers(1, 4))]
    regions = [body(False) for _ in range(rng.integers(0, 4))]
    p = moved(-3 - 3j)
    q = moved(3 + 3j)
    wall = [None, None, box(p.real, q.real, p.imag, q.imag), circle(shift, 3 * scale)][seed % 4]
    return section(obstacles, regions, wall and part(wall, conducts=rng.random() < 0.3))
