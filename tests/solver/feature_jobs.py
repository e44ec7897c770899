"""Small jobs that between them use each feature that communicates between ranks."""

from math import inf

from support import JOBS, circle, polygon

COPPER = {"conductivity": 5.8e7}
WIRES = {"a": circle(1, (-2, 0), dirichlet=0), "b": circle(0.7, (2, 0.5), dirichlet=1)}
TRIANGLE = polygon((-1, -0.6), (0.9, -0.4), (0.1, 1))
KUTTA = {"neumann": 0, "circulation": "kutta"}
STREAM = {"applied": "0.96 * x + 0.28 * y"}


def rectangle(**keys):
    return {"shape": "rectangle", **keys}


def within(tolerance, **tables):
    return tables | {"sweep": {"tolerance": tolerance}}


FEATURES = {
    "corners": within(
        1e-3,
        obstacles={"core": TRIANGLE | {"dirichlet": 0}},
        far_field={"charge": 1},
        output={"probes": [[1.2, 0.3], [30, 4]]},
    ),
    "blunt wing in a tunnel": within(
        1e-3,
        obstacles={
            "floor": rectangle(y=[-inf, -1], neumann=0),
            "roof": rectangle(y=[1.3, inf], neumann=0),
            "wing": polygon((0, 0), (1, -0.1), (0.99, -0.07), (0.3, 0.1), **KUTTA),
        },
        regions={"layer": rectangle(y=[-1, -0.9], coefficient=2)},
        far_field={"applied": "x"},
        output={"probes": [[-0.5, 0.3]]},
    ),
    "side channel": within(
        1e-3,
        obstacles={
            "floor": rectangle(y=[-inf, -2], neumann=0),
            "lip": rectangle(x=[-inf, -4], y=[-1, -1], neumann=0),
            **WIRES,
        },
        far_field={"charge": 1},
    ),
    "mesh file": within(
        1e-4,
        mesh={"file": str(JOBS / "coax.msh")},
        outer={"group": "shield", "dirichlet": 0},
        obstacles={"core": {"dirichlet": "1 + abs(x)"}},
        regions={"dielectric": {"coefficient": 2.25}},
        output={"capacitance": "outer", "energies": True},
    ),
    "microstrip": within(
        1e-3,
        units={"length": "mm"},
        obstacles={
            "ground": rectangle(y=[-inf, 0], dirichlet=0, **COPPER),
            "trace": rectangle(x=[-0.15, 0.15], y=[0.2, 0.235], dirichlet=1, **COPPER),
        },
        regions={"board": rectangle(y=[0, 0.2], coefficient=4.4, loss_tangent=0.02)},
        output={"capacitance": "ground", "energies": True},
    ),
    "forces": within(
        1e-2,
        obstacles={
            "rod": {"shape": "ellipse", "semi_axes": [1, 0.6], "angle": 50, "charge": 1},
        },
        regions={"disk": circle(0.7, (2.5, 0.5), coefficient=4)},
        source={"points": [{"at": [0.5, -2], "charge": -1}]},
        far_field=STREAM,
        output={"forces": True, "peak_fields": True},
    ),
    "lift": within(
        1e-2,
        obstacles={
            "wing": polygon((0, 0), (0.3, -0.05), (1, 0), (0.3, 0.1))
            | {"neumann": 0, "circulation": "kutta"},
            "rotor": circle(0.3, (-1, 1), neumann=0, circulation=0.5),
        },
        far_field=STREAM,
    ),
    "strip": within(
        1e-3,
        outer=circle(3, dirichlet=0),
        obstacles={"strip": rectangle(x=[-1, 0.5], y=[0.3, 0.3], dirichlet=1)},
        output={"capacitance": "outer", "probes": [[0, 0.31], [0, 0.29]]},
    ),
    "thin coat": within(
        1e-3,
        obstacles=WIRES,
        regions={"coat": circle(1.0001, (-2, 0), coefficient=1e-3)},
        output={"capacitance": "a", "energies": True, "peak_fields": True},
    ),
    "anisotropy": within(
        1e-3,
        regions={"crystal": TRIANGLE | {"coefficient": [[5, 1], [1, 2]]}},
        far_field=STREAM,
        output={"energies": True, "probes": [[0, 0], [2, 1]]},
    ),
    "target": within(
        1e-3,
        parameters={"radius": 0.5},
        outer=circle(1, dirichlet=0),
        obstacles={"core": circle("radius", (0.05, 0), dirichlet=1)},
        output={"capacitance": "outer"},
        target={
            "vary": "radius",
            "between": [0.3, 0.6],
            "answer": "impedance.core.core",
            "value": 50,
        },
    ),
    # At level 3 the dual problems are solved on the starting mesh, by each rank alone.
    "fixed order": {
        "obstacles": {"core": TRIANGLE | {"dirichlet": "x * y"}},
        "mesh": {"size": 1},
        "output": {"probes": [[0.9, 1], [30, 4]]},
        "sweep": [{"level": 0, "order": 3}, {"level": 3, "order": 1}],
    },
}
# Two blocks of high contrast share a corner, away from the origin, where rounding limits the cells.
OUT_OF_REACH = within(
    1e-2,
    outer=rectangle(x=[0, 2], y=[0, 2], dirichlet="y"),
    regions={
        "a": rectangle(x=[1, 2], y=[1, 2], coefficient=1e4),
        "b": rectangle(x=[0, 1], y=[0, 1], coefficient=1e4, source=1),  # so no corner cell
    },
    output={"energies": True},
)
