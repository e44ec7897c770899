import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from geometry.sample_layouts import (
    box,
    endless,
    insulator,
    joukowski,
    layout,
    part,
    polygon,
    section,
    star,
)
from support import ROOT

from parsolve.errors import InputError
from parsolve.geometry.arrangement.meetings import meetings
from parsolve.geometry.arrangement.validity import check_layout
from parsolve.geometry.curves.paths import Circle, Series
from parsolve.geometry.curves.primitives import circle, ellipse, parametric
from parsolve.geometry.layout import Layout, Part

DISK = circle(0, 1)
SQUARE = box(-2, 2, -2, 2)
SLANT = np.exp(0.3j)
GROUND = endless(top=0)

REFUSED = {
    r"obstacles.o0: the curve crosses .* at \(0.5, 0.5\)": layout([polygon(0, 1 + 1j, 1, 1j)]),
    r"regions.r0: the curve crosses .* at \(0, 0\)": layout(
        regions=[parametric(lambda t: np.sin(t + 1) + 1j * np.sin(2 * t + 2))]
    ),
    "obstacles.o0: the curve crosses or touches itself": layout([polygon(0, 2, 3, 2, 1j)]),
    "outer: the curve crosses": layout(outer=parametric(lambda t: np.exp(2j * t))),
    "obstacles.o0: the shape has no area": layout([polygon(0, 1 + 1j, 3 + 3j)]),
    "obstacles.o1: overlaps or touches obstacles.o0": layout([DISK, circle(1, 1)]),
    r"obstacles.o1: .* at \(0.95533649, 0.29552021\)": layout([DISK, circle(2 * SLANT, 1)]),
    "obstacles.o1: overlaps": layout([DISK, DISK]),
    "obstacles.o0: lies inside obstacles.o1": layout([circle(0.1, 0.5), DISK]),
    "obstacles.o0: crosses or touches the outer": layout([circle(1, 1)], outer=SQUARE),
    "obstacles.o0: lies outside the outer": layout([circle(5, 1)], outer=DISK),
    "obstacles.o0: lies outside": layout([circle(0, 2)], outer=DISK),
    "regions.r0: crosses or touches the outer": layout([], [box(-2, 2, -2, 0)], SQUARE),
    "regions.r0: lies outside the outer": layout([], [circle(3, 1)], SQUARE, closed=True),
    "regions.r0: is wholly hidden": layout([DISK], [circle(0, 0.5)]),
    "regions.r1: is wholly hidden": layout([DISK], [SQUARE, DISK]),
    r'obstacles.o1: .* touches obstacles.o0 at \(0, 0\); .* part_of = "o0"': section(
        [GROUND, circle(1j, 1)]
    ),
    'obstacles.o0: crosses or touches the outer .* part_of = "outer"': section(
        [(0, 2)], wall=SQUARE
    ),
    r"obstacles.o1: .* touches obstacles.o0 at \(0, 0\)": section([(-1, 1), (-1j, 1j)]),
    r"obstacles.o2: .* touches obstacles.o1 at \(0, 0\)": section(
        [insulator(GROUND), box(-1, 0, -1, 0), box(0, 1, -1, 0)]
    ),
    "obstacles.o1: overlaps obstacles.o0 and has no surface": section([GROUND, insulator((0, 1))]),
    "obstacles.o1: lies inside obstacles.o0": section([insulator(GROUND), circle(-2j, 1)]),
    "obstacles.o0: is endless, so no outer curve": replace(
        section([GROUND]), outer=Part("outer", DISK)
    ),
    "obstacles.o0: the shape has no length": section([(1j, 1j)]),
    "obstacles.o1: is too small": section([DISK, circle(3, 1e-16)]),
    "regions.r0: the shape has no area": section([DISK], [endless(bottom=2, top=2)]),
    "source.points: .* on the edge of obstacles.o0": section([(-1, 1)], sources=[0.5]),
    r"source.points: .*\(9, -1\) lies inside obstacles.o0": section([GROUND], sources=[9 - 1j]),
    r"obstacles.b: overlaps or touches obstacles.a": Layout(
        Part("outer"), (Part("obstacles.a", DISK), Part("obstacles.b", circle(1, 1)))
    ),
    r"source.points: .*\(3, 0\) lies outside the outer": layout(outer=DISK, sources=[0, 3]),
    "source.points: .* inside obstacles.o0": layout([DISK], sources=[0.5]),
    "source.points: .* on the outer curve": layout(outer=DISK, sources=[SLANT]),
    "source.points: .* on the edge of regions.r0": layout([], [SQUARE], sources=[2 + 1j]),
}

ACCEPTED = {
    "nothing": layout(),
    "one source": layout(sources=[1e6 + 5j]),
    "a narrow gap": layout([DISK, ellipse(2.000001 * SLANT, 1, 0.5, np.degrees(0.3))]),
    "a cusp": layout([parametric(joukowski)]),
    "a hidden tangency": layout([box(0, 3, -2, 2)], [DISK, circle(3, 2)]),
    "a source in a region": layout([], [parametric(star)], sources=[0]),
    "layers in a shield": layout([], [box(-2, 2, -2, 0), SQUARE], SQUARE, closed=True),
    "tangent regions": layout([], [DISK, circle(2 * SLANT, 1)]),
    "a wire on a substrate": layout([circle(1j, 1)], [box(-2, 2, -1, 0)]),
    "a cusp of the domain": layout([parametric(lambda t: (1 - np.cos(t)) * np.exp(1j * t))]),
    "a region through a wall": layout([], [circle(2, 1)], SQUARE, closed=True),
    "pieces that overlap": section([part(DISK, pieces=[circle(1, 1), (0, 5j)])]),
    "a conductor through an insulating wall": section([circle(2, 1)], wall=insulator(SQUARE)),
    "an insulator through a conducting wall": section([insulator(GROUND)], wall=SQUARE),
    "conductors that meet only inside an insulator": section(
        [insulator(GROUND), (-1j, 1 + 1j), (-1j, -1 + 1j)]
    ),
    "a wire and a source in a hole": section([part(SQUARE, [DISK]), circle(0, 0.5)], sources=[0.7]),
    "claims alone": Layout(Part("outer"), (Part("obstacles.a", groups=("a",)),), sources=(0,)),
    "a claim and a shape": Layout(Part("outer"), (Part("obstacles.a"), Part("obstacles.b", DISK))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_bad_layout_is_refused_with_its_part_and_place(message):
    with pytest.raises(InputError, match="^" + message):
        check_layout(REFUSED[message])


@pytest.mark.parametrize("name", ACCEPTED)
def test_a_good_layout_passes_wherever_it_lies(name):
    check_layout(ACCEPTED[name])
    check_layout(ACCEPTED[name].moved(1e6j))


def test_a_distant_fault_is_named_in_the_users_coordinates():
    with pytest.raises(InputError, match=r"at \(1000001, 0\)"):
        check_layout(layout([circle(1e6, 1), circle(1e6 + 2, 1)]))


@pytest.mark.parametrize("overlap", [1, 1e-2, 1e-6])
@pytest.mark.parametrize("as_series", [False, True])
def test_both_crossings_of_two_circles_are_found_however_shallow(overlap, as_series):
    half = 1 - overlap / 2
    centres = [0j, 2 * half * SLANT]
    if as_series:
        first, second = [Series(circle(centre, 1), 0, 4, closed=True) for centre in centres]
    else:
        first, second = [Circle(centre, 1) for centre in centres]
    found = np.array([first.at(s) for s, _ in meetings(first, second, 1e-12)])
    exact = SLANT * (half + np.array([1j, -1j]) * np.sqrt(1 - half**2))
    distance = np.abs(found[:, None] - exact)
    assert distance.min(axis=0).max() < 1e-11
    assert distance.min(axis=1).max() < 1e-8


def test_checking_simple_shapes_imports_no_slow_module():
    script = (
        "import sys; from geometry.sample_layouts import *;"
        "from parsolve.geometry.arrangement.validity import check_layout;"
        "check_layout(layout([primitives.circle(0, 1)], outer=primitives.circle(0, 2)));"
        "check_layout(layout([primitives.circle(0, 1)], outer=primitives.ellipse(0, 50, 15)));"
        "assert not {'scipy.spatial', 'gmsh'} & set(sys.modules)"
    )
    tests = ROOT / "tests"
    paths = f"import sys; sys.path[:0] = {[str(tests), str(tests.parent)]!r};"
    subprocess.run([sys.executable, "-c", paths + script], check=True, timeout=60)
