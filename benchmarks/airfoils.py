"""The lift of airfoils with blunt trailing edges, against XFOIL's inviscid mode."""

import cmath
import math
import shutil
import subprocess

import numpy as np

import parsolve
from benchmarks.harness import report, scratch

# Debian's build divides by zero when its plots are switched off, so it gets a screen for them.
_XFOIL = ("xvfb-run", "--auto-servernum", "xfoil")
ATTACKS = (0, 5)  # degrees
# The NACA digits, the base's height over the chord, and the degrees by which it is slanted.
SECTIONS = (
    ("0012", 0.0025, 0),
    ("0012", 0.0025, 30),
    ("2412", 0.0025, 0),
    ("2412", 0.0025, -4),
    ("2412", 0.0025, 30),
    ("2412", 0.0005, 0),
    ("2412", 0.01, 0),
    ("4412", 0.0025, 0),
    ("4415", 0.005, -20),
    ("2406", 0.002, 0),
    ("6409", 0.002, 0),
    ("4424", 0.005, 0),
    ("4418", 0.03, 0),
)


def naca(digits: str, base: float, slant: float, count: int = 81) -> np.ndarray:
    """A four-digit section's points from the upper corner round to the lower, as x + iy.

    The thickness is laid off upright. The surface that a slanted cut meets first is shortened.
    """
    camber, crest, thickness = int(digits[0]) / 100, int(digits[1]) / 10, int(digits[2:]) / 100

    def surface(side: int) -> np.ndarray:
        shortened = max(-side * base * math.tan(math.radians(slant)), 0)
        x = (1 - shortened) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        reach = np.where(x < crest, crest, 1 - crest)
        mean_line = camber * (1 - ((x - crest) / reach) ** 2)
        closed = 0.2969 * np.sqrt(x) + np.polyval([-0.1036, 0.2843, -0.3516, -0.1260, 0], x)
        return x + 1j * (mean_line + side * (5 * thickness * closed + base * x / 2))

    return np.concatenate([surface(1)[::-1], surface(-1)[1:]])


def our_lift(points: np.ndarray, attack: float, tolerance: float = 1e-4) -> float:
    """The lift coefficient for a chord of 1."""
    stream = cmath.rect(1, math.radians(attack))
    with scratch() as folder:
        np.savetxt(folder / "wing.dat", np.column_stack([points.real, points.imag]))
        wing = {"shape": "outline", "file": str(folder / "wing.dat"), "chord": 1}
        job = {
            "obstacles": {"wing": wing | {"neumann": 0, "circulation": "kutta"}},
            "far_field": {"applied": f"{stream.real} * x + {stream.imag} * y"},
        }
        row = parsolve.solve(job, tolerance=tolerance).numbers
    return row["obstacles"]["wing"]["lift_coefficient"]


def xfoil_lifts(points: np.ndarray) -> list[float]:
    """XFOIL's lift coefficients at `ATTACKS`, on 360 panels."""
    commands = ["LOAD wing.dat", "PPAR", "N 360", "", "", "OPER"]
    for attack in ATTACKS:
        commands += [f"ALFA {attack}", f"DUMP at{attack}"]
    with scratch() as folder:
        table = np.column_stack([points.real, points.imag])
        np.savetxt(folder / "wing.dat", table, "%.10f", header="wing", comments="")
        script = "\n".join([*commands, "", "QUIT", ""])
        subprocess.run(_XFOIL, input=script, text=True, capture_output=True, cwd=folder, timeout=60)
        surfaces = [np.loadtxt(folder / f"at{attack}", usecols=(0, 1, 2, 3)) for attack in ATTACKS]
    return [_lift_of_pressure(s, attack) for s, attack in zip(surfaces, ATTACKS, strict=True)]


def _lift_of_pressure(surface: np.ndarray, attack: float) -> float:
    """From rows of arc length, x, y and speed, summed round the outline as XFOIL itself does."""
    _, x, y, speed = np.vstack([surface, surface[:1]]).T
    along_stream = ((x + 1j * y) * cmath.rect(1, -math.radians(attack))).real
    pressure = 1 - speed**2
    return float((pressure[1:] + pressure[:-1]) / 2 @ np.diff(along_stream))


def airfoils() -> None:
    if not all(map(shutil.which, (_XFOIL[0], _XFOIL[-1]))):
        print("airfoils: skipped; it needs Debian's packages xfoil, xvfb, xauth and xfonts-base")
        return
    lines, gaps = ["section  base    slant  attack  parsolve  XFOIL"], []
    for digits, base, slant in SECTIONS:
        points = naca(digits, base, slant)
        for attack, theirs in zip(ATTACKS, xfoil_lifts(points), strict=True):
            ours = our_lift(points, attack)
            gaps.append(abs(ours - theirs))
            lines.append(
                f"{digits:7}  {base:<6g}  {slant:5}  {attack:6}  {ours:8.4f}  {theirs:.4f}"
            )
    report("largest difference from XFOIL's lift", max(gaps), "<= 0.003", "\n    ".join(lines))
