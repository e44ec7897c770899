"""The checks of shapes that go with a mesh file."""

import pytest
from geometry.sample_layouts import box, polygon

from parsolve.errors import InputError
from parsolve.geometry.arrangement.file_shapes import check_file_shapes
from parsolve.geometry.curves.primitives import circle
from parsolve.geometry.layout import Layout, Part

DISK = Part("disk", circle(0, 1))
DISK_GROUP = Part("disk", circle(0, 1), groups=("disk",))
CORE = Part("core", circle(0, 0.5))
BESIDE = Part("beside", circle(2, 1))


def claims(obstacles, regions=(), sources=()):
    return Layout(Part("outer"), tuple(obstacles), tuple(regions), tuple(sources))


REFUSED = {
    r"beside: overlaps or touches disk at \(1, 0\)": claims([DISK, BESIDE]),
    "beside: overlaps or touches disk": claims([DISK_GROUP, BESIDE]),
    "core: lies inside disk": claims([DISK, CORE]),
    "core: is wholly hidden by an obstacle": claims([DISK], [CORE]),
    r"source.points: .* \(0.5, 0\) lies inside disk": claims([DISK], sources=[1e9, 0.5]),
    "source.points: .* lies on the edge of core": claims([], [CORE], sources=[0.5]),
    r"bow: the curve crosses .* at \(0.5, 0.5\)": claims([Part("bow", polygon(0, 1 + 1j, 1, 1j))]),
}

ACCEPTED = {
    "a wire in a coat": claims([CORE], [DISK], sources=[0.7]),
    "a trace on a board": claims([Part("a", box(0, 1, 0, 1))], [Part("b", box(-2, 2, -1, 0))]),
    "a wire within a group's curve": claims([DISK_GROUP, CORE], sources=[0.7]),
    "a wire on an insulating group's curve": claims(
        [Part("disk", circle(0, 1), groups=("disk",), conducts=False), BESIDE]
    ),
    "a wire in a hole": claims([Part("shield", circle(0, 2), holes=(DISK,)), CORE]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_shapes_that_do_not_fit_together_are_refused(message):
    with pytest.raises(InputError, match="^" + message):
        check_file_shapes(REFUSED[message])


@pytest.mark.parametrize("name", ACCEPTED)
def test_shapes_that_may_fit_the_file_pass_wherever_they_lie(name):
    check_file_shapes(ACCEPTED[name])
    check_file_shapes(ACCEPTED[name].moved(1e6j))
