"""Potential flow with circulation. The lift coefficient is -2 circulation / (speed times chord)."""

import cmath
import math
from dataclasses import dataclass, replace

from scipy.optimize import minimize_scalar

from benchmarks.battery.benchmark import Benchmark, real_part
from benchmarks.battery.parts import circle, polyline, uniform


@dataclass(frozen=True)
class Airfoil:
    """The circle about `center` through w = 1, under Karman and Trefftz's map

        z = n (1 + s) / (1 - s),  s = ((w - 1) / (w + 1))^n.

    The trailing edge is at z = n, with an angle of (2 - n) pi. n = 2 is Joukowski's w + 1 / w.
    """

    center: complex
    n: float = 2

    @property
    def radius(self):
        return abs(1 - self.center)

    @property
    def edge_angle(self):
        """Where the trailing edge lies on the circle."""
        return cmath.phase(1 - self.center)

    def chord(self):
        def distance(t):
            w = self.center + (1 - self.center) * cmath.exp(1j * t)
            s = ((w - 1) / (w + 1)) ** self.n
            return abs(2 * self.n * s / (1 - s))

        return -minimize_scalar(lambda t: -distance(t), bracket=(2.5, 3.1, 3.8), tol=1e-10).fun

    def shape(self):
        a = f"({self.center.real} + {self.radius} * cos(t + {self.edge_angle}))"
        b = f"({self.center.imag} + {self.radius} * sin(t + {self.edge_angle}))"
        square = f"({a}^2 + {b}^2)"
        if self.n == 2:
            x, y = f"{a} * (1 + 1 / {square})", f"{b} * (1 - 1 / {square})"
        else:
            size = f"(hypot({a} - 1, {b}) / hypot({a} + 1, {b}))^{self.n}"  # of s
            phase = f"{self.n} * atan2(2 * {b}, {square} - 1)"
            below = f"(1 - 2 * {size} * cos({phase}) + ({size})^2)"
            x = f"{self.n} * (1 - ({size})^2) / {below}"
            y = f"{self.n} * 2 * {size} * sin({phase}) / {below}"
        return {"shape": "curve", "x": x, "y": y}


def lifting(name, shape, attack, circulation, chord, **options):
    job = {
        "obstacles": {"wing": {"neumann": 0, "circulation": "kutta"} | shape},
        "far_field": uniform(attack),
    }
    right = {"circulation.wing": circulation, "lift_coefficient.wing": -2 * circulation / chord}
    return Benchmark(name, job, right, **options)


def kutta(name, airfoil, attack):
    """The circulation that puts the circle's stagnation point at w = 1."""
    turn = math.radians(attack) - airfoil.edge_angle
    circulation = -4 * math.pi * airfoil.radius * math.sin(turn)
    return lifting(name, airfoil.shape(), attack, circulation, airfoil.chord())


def flat_plate():
    """Joukowski's map of the unit circle: the circulation is -pi chord sin(attack)."""
    circulation = -2 * math.pi * math.sin(math.radians(8))
    return lifting("flat_plate_kutta", polyline([-1, 1]), 8, circulation, 2, quick=True)


def spinning_disk():
    """u = Re(z + 1 / z) + circulation theta / (2 pi). It has many values, its gradient one."""
    problem = lifting("given_circulation", circle(1, circulation=-3, chord=2), 0, -3, 2).probed(
        lambda z: real_part(0, 1 - z**-2 + 3j / (2 * math.pi * z)), [1j, -1.2 - 0.5j, 6 + 2j]
    )
    return replace(problem, right={k: v for k, v in problem.right.items() if not k.endswith(".u")})


PROBLEMS = [
    spinning_disk(),
    flat_plate(),
    kutta("joukowski_kutta", Airfoil(-0.1 + 0.08j), 5),
    kutta("karman_trefftz_kutta", Airfoil(-0.08 + 0.06j, 1.9), 4),
]
