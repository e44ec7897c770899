"""Seeded random cross-sections. Their parts lie on a grid, so that edges often coincide."""

from math import inf

import numpy as np


def random_section(seed):
    """Two or three conductors, and some regions and insulators, as (table, name, part)."""
    rng = np.random.default_rng(seed)

    def span(least):
        low = int(rng.integers(-4, 4))
        return [low, low + int(rng.integers(least, 4))]

    def shape(kind):
        if kind == "circle":
            centre = rng.integers(-3, 4, 2).tolist()
            return {"shape": "circle", "center": centre, "radius": int(rng.integers(1, 4)) / 2}
        if kind == "polyline":
            points = rng.integers(-4, 5, (int(rng.integers(2, 4)), 2)).tolist()
            return {"shape": "polyline", "points": points}
        x, y = span(1), span(0 if kind == "strip" else 1)
        if kind in ("layer", "half"):
            x = [-inf, inf] if rng.random() < 0.7 else [x[0], inf]
        if kind == "half":
            y = [-inf, int(rng.integers(-5, -2))]
        return {"shape": "rectangle"} | dict(
            zip(rng.permutation(["x", "y"]).tolist(), (x, y), strict=True)
        )

    finite = ["circle", "box", "box", "strip", "polyline"]
    parts = [
        ("obstacles", "c0", shape(rng.choice([*finite, "half", "half", "half"])) | {"dirichlet": 0})
    ]
    for i in range(1, int(rng.integers(2, 4))):
        parts.append(("obstacles", f"c{i}", shape(rng.choice(finite)) | {"dirichlet": i}))
    if rng.random() < 0.3:
        parts.append(("obstacles", "piece", shape(rng.choice(finite)) | {"part_of": "c0"}))
    if rng.random() < 0.3:
        parts.append(("obstacles", "wall", shape(rng.choice([*finite, "half"])) | {"neumann": 0}))
    for i in range(int(rng.integers(0, 3))):
        region = shape(rng.choice(["circle", "box", "layer", "half"]))
        parts.append(
            ("regions", f"r{i}", region | {"coefficient": float(rng.choice([2, 4.4, 10]))})
        )
    return parts


def as_job(parts, scale=1.0, shift=(0.0, 0.0), mirror=False):
    """The job, with x and y exchanged if `mirror`, and then scaled and shifted."""

    def point(xy):
        return [
            scale * value + offset
            for value, offset in zip(xy[:: -1 if mirror else 1], shift, strict=True)
        ]

    job = {"obstacles": {}, "regions": {}, "output": {"capacitance": "c0"}}
    for table, name, part in parts:
        moved = dict(part)
        if part["shape"] == "circle":
            moved |= {"center": point(part["center"]), "radius": scale * part["radius"]}
        elif part["shape"] == "polyline":
            moved["points"] = list(map(point, part["points"]))
        else:
            low, high = (point(corner) for corner in zip(part["x"], part["y"], strict=True))
            moved |= {"x": [low[0], high[0]], "y": [low[1], high[1]]}
        job[table][name] = moved
    return job


def random_stream(seed):
    """Bodies between endless insulators and slabs, all of which lie along x."""
    rng = np.random.default_rng(seed)

    def along_x(low, high, **keys):
        return {"shape": "rectangle", "x": [-inf, inf], "y": [low, high]} | keys

    parts = []
    for name, span in (("floor", (-inf, -2)), ("roof", (2, inf))):
        if rng.random() < 0.65:
            parts.append(("obstacles", name, along_x(*span, neumann=0)))
    for i in range(int(rng.integers(0 if parts else 1, 3))):
        low, thickness = int(rng.integers(-2, 2)), 10.0 ** -int(rng.integers(0, 3))
        coefficient = float(rng.choice([0.1, 3, 40]))
        parts.append(("regions", f"r{i}", along_x(low, low + thickness, coefficient=coefficient)))
    conditions = [{"neumann": 0}, {"charge": 0}, {"dirichlet": 0}]
    for i, x in enumerate((-1.5, 1.5)[: int(rng.integers(1, 3))]):
        y = float(rng.choice([-0.7, 0.3]))
        disk = {"shape": "circle", "center": [x, y], "radius": 0.6}
        box = {"shape": "rectangle", "x": [x - 0.5, x + 0.5], "y": [y, y + 0.4]}
        shape = disk if rng.random() < 0.6 else box
        parts.append(("obstacles", f"c{i}", shape | conditions[int(rng.integers(3))]))
    return parts
