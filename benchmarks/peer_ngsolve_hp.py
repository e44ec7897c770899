"""A shielded line's capacitance in NGSolve, with hand-chosen hp-refinement: PROBLEM.

Run in the peers' environment, on one thread. Prints the capacitance over epsilon_0, and the least
seconds of several tries in this warm process, meshing included.
"""

import json
import sys
import time

import ngsolve as ng
from netgen.geom2d import SplineGeometry

ng.SetNumThreads(1)
ng.ngsglobals.msg_level = 0


def draw(geometry, tags, sides):
    for first, second, left, right, name in sides:
        line = ["line", tags[first], tags[second]]
        geometry.Append(line, leftdomain=left, rightdomain=right, bc=name)


def square_coax():
    geometry, square = SplineGeometry(), [(-1, -1), (1, -1), (1, 1), (-1, 1)]
    tags = [geometry.AppendPoint(2 * x, 2 * y) for x, y in square]
    tags += [geometry.AppendPoint(x, y, hpref=1) for x, y in square]
    draw(geometry, tags, [(i, (i + 1) % 4, 1, 0, "wall") for i in range(4)])
    draw(geometry, tags, [(4 + i, 4 + (i + 1) % 4, 0, 1, "core") for i in range(4)])
    return geometry, 8, 10, [[1]]


def board_in_box():
    geometry = SplineGeometry()
    box = [(-20, 0), (20, 0), (20, 0.2), (20, 20), (-20, 20), (-20, 0.2)]
    trace = [(-0.15, 0.2), (0.15, 0.2), (0.15, 0.235), (-0.15, 0.235)]
    tags = [geometry.AppendPoint(*point) for point in box]
    tags += [geometry.AppendPoint(*point, hpref=1) for point in trace]
    draw(geometry, tags, [(i, (i + 1) % 6, 2 if i in (0, 1, 5) else 1, 0, "wall") for i in range(6)])
    draw(geometry, tags, [(6 + i, 6 + (i + 1) % 4, 0, 1 if i else 2, "core") for i in range(4)])
    draw(geometry, tags, [(5, 6, 1, 2, "interface"), (7, 2, 1, 2, "interface")])
    return geometry, 6, 6, [[1, 4.4], [1, 1]]  # the second medium gives the inductance


def capacitances(problem):
    geometry, order, layers, media = problem()
    mesh = ng.Mesh(geometry.GenerateMesh())
    mesh.RefineHP(layers, 0.2)
    space = ng.H1(mesh, order=order, dirichlet="wall|core")
    trial, test = space.TnT()
    found = []
    for medium in media:
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        form += ng.CF(medium) * ng.grad(trial) * ng.grad(test) * ng.dx  # one value to a domain
        form.Assemble()
        u = ng.GridFunction(space)
        u.Set(mesh.BoundaryCF({"core": 1}, default=0), ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
        u.vec.data -= inverse * (form.mat * u.vec)
        found.append(ng.InnerProduct(form.mat * u.vec, u.vec))
    return found


times = []
for _ in range(7):
    start = time.perf_counter()
    result = capacitances({"square_coax": square_coax, "board_in_box": board_in_box}[sys.argv[1]])
    times.append(time.perf_counter() - start)
print(json.dumps({"capacitance": result[0], "seconds": min(times)}))
