import numpy as np
import pytest
from geometry.sample_layouts import box, endless, insulator, joukowski, part, section

from parsolve.geometry.curves.primitives import circle, parametric
from parsolve.mesh.gmsh import suits_gmsh

DISK = circle(0, 1)
SQUARE = box(-2, 2, -2, 2)
SLANT = np.exp(0.3j)

SUITED = {
    "many wires": section([circle(3 * k, 1) for k in range(150)]),
    "a board in a box": section([box(-1, 1, 0, 0.1)], [box(-2, 2, -2, 0)], SQUARE),
    "an airfoil": section([parametric(joukowski)]),
    "a narrow gap": section([DISK, circle(2.0001 * SLANT, 1)]),
    "a shallow overlap": section([], [DISK, circle(1.9999 * SLANT, 1)]),
    "a coat of 1%": section([DISK], [circle(0, 1.01)]),
}
UNSUITED = {
    "an endless ground": section([endless(top=-2), DISK]),
    "a strip": section([(0, 1)]),
    "a hole": section([part(SQUARE, holes=[DISK])]),
    "pieces": section([part(DISK, pieces=[circle(3, 1)])]),
    "obstacles that cross": section([DISK, insulator(circle(1, 1))]),
    "a clipped region": section([], [circle(2, 1)], SQUARE),
    "tangent regions": section([], [DISK, circle(2 * SLANT, 1)]),
    "tiny wires": section([circle(-5, 1e-8), circle(5, 1e-8)]),
    "a tiny gap": section([DISK, circle((2 + 1e-8) * SLANT, 1)]),
    "a round film": section([DISK], [circle(0, 1.0001)]),
    "a flat film": section([], [box(0, 1, 0, 1e-4)]),
}


@pytest.mark.parametrize("name", [*SUITED, *UNSUITED])
def test_gmsh_gets_just_the_ordinary_layouts(name):
    assert suits_gmsh((SUITED | UNSUITED)[name]) == (name in SUITED)
