"""Seeded random jobs, which mix the features that users mix, at any scale and place."""

import cmath
import math
from typing import Any

import numpy as np

Table = dict[str, Any]


class _Draw:
    """Random shapes about the unit's size, which are then scaled and shifted."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.scale = 10 ** self.between(-4, 4) if self.chance(0.4) else 1.0
        self.shift = complex(*self.rng.normal(0, 30, 2)) if self.chance(0.25) else 0j
        spots = [complex(x, y) for x in (-2.4, 0, 2.4) for y in (1.4, 3.8)]
        self.free_spots = list(self.rng.permutation(spots))

    def chance(self, probability: float) -> bool:
        return bool(self.rng.random() < probability)

    def between(self, low: float, high: float) -> float:
        return float(self.rng.uniform(low, high))

    def point(self, z: complex) -> list[float]:
        z = (complex(z) + self.shift) * self.scale
        return [z.real, z.imag]

    def anywhere(self) -> list[float]:
        return self.point(complex(self.between(-3.8, 3.8), self.between(0.05, 5.2)))

    def spot(self) -> complex:
        return complex(self.free_spots.pop() + complex(*self.rng.uniform(-0.3, 0.3, 2)))

    def box(self, low: complex, high: complex) -> Table:
        x, y = zip(self.point(low), self.point(high), strict=True)
        return {"shape": "rectangle", "x": list(x), "y": list(y)}

    def layer(self, bottom: float, top: float) -> Table:
        heights = [(y + self.shift.imag) * self.scale for y in (bottom, top)]
        return {"shape": "rectangle", "y": heights}

    def circle(self, centre: complex, radius: float) -> Table:
        return {"shape": "circle", "center": self.point(centre), "radius": radius * self.scale}

    def shape(self, centre: complex, size: float = 1.0, kinds: str = "ccerrppp") -> Table:
        """A circle, ellipse, rectangle, polygon or strip, by the kinds' first letters."""
        kind = self.rng.choice(list(kinds))
        if kind == "c":
            return self.circle(centre, size * self.between(0.2, 0.9))
        lengths = (
            size * self.scale * np.array([self.between(0.5, 0.9), 10 ** self.between(-1.5, 0)])
        )
        turned = {"center": self.point(centre), "angle": self.between(0, 180) * self.chance(0.6)}
        if kind == "e":
            return {
                "shape": "ellipse",
                "semi_axes": lengths.clip(0.1 * lengths[0]).tolist(),
            } | turned
        if kind == "r":
            return {"shape": "rectangle", "size": (1.4 * lengths).tolist()} | turned
        count = int(self.rng.integers(3, 8) if kind == "p" else self.rng.integers(2, 4))
        turns = (np.arange(count) + self.rng.uniform(0, 0.6, count)) / count + self.rng.random()
        corners = centre + size * self.rng.uniform(0.3, 0.9, count) * np.exp(2j * np.pi * turns)
        points = [self.point(z) for z in corners]
        return {"shape": "polygon" if kind == "p" else "polyline", "points": points}

    def material(self, tensors: bool = True) -> Table:
        c = 10 ** (self.between(-4, 4) if self.chance(0.25) else self.between(0.1, 1.2))
        if tensors and self.chance(0.15):
            return {"coefficient": [[c, 0.3 * c], [0.3 * c, c * self.between(0.3, 3)]]}
        return {"coefficient": c}


def random_job(seed: int) -> Table:
    """Some are refused, as when two conductors touch."""
    return (_line, _electrodes, _sources, _board, _flow)[seed % 5](_Draw(seed))


def _line(draw: _Draw) -> Table:
    """Lossy conductors of any shape, with coats and dielectrics that they may cross."""
    copper = {"conductivity": 5.8e7} if draw.chance(0.6) else {}
    obstacles = {}
    regions = {}
    for index in range(int(draw.rng.integers(2, 4))):
        centre = draw.spot()
        shape = draw.shape(centre, kinds="ccerrppp" if copper else "ccerrppss")
        obstacles[f"c{index}"] = shape | {"dirichlet": index} | copper
        if shape["shape"] == "circle" and draw.chance(0.6):
            coat = shape | {"radius": shape["radius"] * (1 + 10 ** draw.between(-5, -0.5))}
            regions[f"coat{index}"] = coat | draw.material(tensors=False)
        elif draw.chance(0.5):
            regions[f"r{index}"] = draw.shape(centre + 0.6, size=1.3) | draw.material()
    for region in regions.values():
        region["loss_tangent"] = draw.between(0, 0.03)
    job = {"obstacles": obstacles, "regions": regions, "output": {"capacitance": "c0"}}
    job |= {"units": {"length": "mm"}, "far_field": {"coefficient": draw.between(1, 3)}}
    if draw.chance(0.4):
        job["outer"] = draw.box(-5 - 0.5j, 5 + 6j) | {"neumann": 0}
    return job


def _board(draw: _Draw) -> Table:
    """Etched traces on layers over a ground plane, under a mask."""
    height = draw.between(0.2, 1.5)
    thickness = 10 ** draw.between(-2, -0.5)
    copper = {"conductivity": 5.8e7}
    obstacles = {"ground": draw.layer(-math.inf, 0) | {"dirichlet": 0} | copper}
    left = -2.0
    for index in range(int(draw.rng.integers(1, 4))):
        width = draw.between(0.4, 2)
        etch = draw.between(0, 0.5) * thickness
        top = 1j * thickness
        corners = np.array([0, width, width - etch + top, etch + top]) + left + 1j * height
        points = [draw.point(z) for z in corners]
        obstacles[f"t{index}"] = {"shape": "polygon", "points": points, "dirichlet": 1} | copper
        left += width + 10 ** draw.between(-1.5, 0.3)
    regions = {"core": draw.layer(0, height)}
    if draw.chance(0.6):
        regions["mask"] = draw.layer(height, height + thickness * draw.between(0.3, 2))
    for region in regions.values():
        region |= {"coefficient": draw.between(2, 12), "loss_tangent": draw.between(0, 0.03)}
    output = {"capacitance": "ground", "energies": draw.chance(0.3)}
    return {"obstacles": obstacles, "regions": regions, "output": output, "units": {"length": "mm"}}


def _electrodes(draw: _Draw) -> Table:
    """Forces, peak fields and probes, among conductors, insulators, dielectrics and charges."""
    obstacles = {"a": draw.shape(draw.spot()) | {"dirichlet": 1}}
    other = [{"dirichlet": -0.5}, {"charge": 0.7}, {"neumann": 0}][draw.rng.integers(3)]
    obstacles["b"] = draw.shape(draw.spot(), kinds="cceerps") | other
    regions = {"glass": draw.shape(draw.spot()) | draw.material()} if draw.chance(0.7) else {}
    output = {"forces": True, "energies": True, "peak_fields": draw.chance(0.5)}
    output["probes"] = [draw.anywhere() for _ in range(draw.rng.integers(4))]
    job: Table = {"obstacles": obstacles, "regions": regions, "output": output}
    job["far_field"] = {"coefficient": draw.between(1, 3)}
    if draw.chance(0.4):
        obstacles["ground"] = draw.layer(-math.inf, 0) | {"dirichlet": 0}
    elif draw.chance(0.4):
        job["far_field"]["applied"] = f"(0.3 * x - 0.2 * y) / {draw.scale}"
    if draw.chance(0.4):
        job["source"] = {"points": [{"at": draw.anywhere(), "charge": draw.between(-2, 2)}]}
    return job


def _sources(draw: _Draw) -> Table:
    """Coils or heaters beside stiff and anisotropic parts, in a box."""
    regions = {}
    for index in range(int(draw.rng.integers(1, 3))):
        regions[f"part{index}"] = draw.shape(draw.spot(), size=1.4) | draw.material()
    for index in range(int(draw.rng.integers(1, 3))):
        heater = draw.shape(draw.spot()) | {"source": draw.between(-3, 3) / draw.scale**2}
        regions[f"heater{index}"] = heater | (draw.material() if draw.chance(0.5) else {})
    job: Table = {"outer": draw.box(-4.5, 4.5 + 5.5j) | {"dirichlet": 0}, "regions": regions}
    if draw.chance(0.5):
        flux = draw.between(-1, 1) * draw.chance(0.5) / draw.scale
        job["obstacles"] = {"pipe": draw.shape(draw.spot()) | {"neumann": flux}}
    if draw.chance(0.2):
        job["source"] = {"points": [{"at": draw.anywhere(), "charge": 1}]}
    probes = [draw.anywhere() for _ in range(draw.rng.integers(4))]
    return job | {"output": {"energies": True, "forces": draw.chance(0.5), "probes": probes}}


def _flow(draw: _Draw) -> Table:
    """A plate or a wedge with lift, perhaps near another body or the ground."""
    centre = draw.spot()
    turn = cmath.exp(-1j * draw.between(0.02, 0.3))
    outlines = [[-1, 1], [-1, 0.1 + 0.12j, 1], [-1, -0.7 - 0.1j, 1, -0.5 + 0.2j]]
    outline = outlines[draw.rng.integers(3)]
    points = [draw.point(centre + 0.9 * turn * z) for z in outline]
    wing = {"shape": "polyline" if len(points) < 4 else "polygon", "points": points, "neumann": 0}
    obstacles = {"wing": wing | {"circulation": "kutta" if draw.chance(0.8) else 0.8}}
    if draw.chance(0.5):
        obstacles["body"] = draw.shape(draw.spot()) | {"neumann": 0}
    if draw.chance(0.4):
        obstacles["ground"] = draw.layer(-math.inf, 0) | {"neumann": 0}
    output = {"forces": True, "probes": [draw.anywhere() for _ in range(draw.rng.integers(3))]}
    return {"obstacles": obstacles, "far_field": {"applied": f"x / {draw.scale}"}, "output": output}
