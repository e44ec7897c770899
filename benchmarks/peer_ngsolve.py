"""Example 1 in NGSolve, given the exact values on both circles: SIZE ORDER THREADS CELLS.

Run in the peers' environment. Prints the unknowns, the L2 error, and the seconds for assembly,
solve and error, which leave out the meshing.
"""

import json
import math
import sys
import time

import ngsolve as ng
from netgen.geom2d import SplineGeometry

size, order, threads = float(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
ng.SetNumThreads(threads)
ng.ngsglobals.msg_level = 0
geometry = SplineGeometry()
geometry.AddCircle((0, 0), 2, leftdomain=1, rightdomain=0, bc="wall")
geometry.AddCircle((0, 0), 1, leftdomain=0, rightdomain=1, bc="wall")
exact = ng.x / (ng.x * ng.x + ng.y * ng.y) + 2

with ng.TaskManager():
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=size, quad_dominated=sys.argv[4] == "quad"))
    mesh.Curve(order)
    start = time.perf_counter()
    space = ng.H1(mesh, order=order, dirichlet="wall")
    trial, test = space.TnT()
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += ng.grad(trial) * ng.grad(test) * ng.dx
    form.Assemble()
    u = ng.GridFunction(space)
    u.Set(exact, ng.BND)
    inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    u.vec.data -= inverse * (form.mat * u.vec)
    u.vec.data += form.harmonic_extension * u.vec
    squares = ng.CF(((u - exact) ** 2, exact**2)).Compile()
    error, norm = ng.Integrate(squares, mesh, order=2 * order + 2)
    seconds = time.perf_counter() - start
print(json.dumps({"dofs": space.ndof, "l2_error": math.sqrt(error / norm), "seconds": seconds}))
