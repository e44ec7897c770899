"""The layout of a case's file, and of a stored level-0 mesh. docs/results.md describes it."""

import json
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parsolve.arrays import Array, offsets_of
from parsolve.bem.panels import Panels
from parsolve.bem.potentials import LayerPotentials
from parsolve.errors import CaseError, InputError
from parsolve.field.potential import Exterior, LimitingForm, Potential, Smooth
from parsolve.field.sources import PointSources
from parsolve.field.vortices import Vortices
from parsolve.geometry.curves.arcs import Arcs
from parsolve.job.formulas.fields import Field, harmonic_jet
from parsolve.mesh.charts import Charts
from parsolve.mesh.polygons import SIDE_ARRAYS, Mesh
from parsolve.results.files import new_hdf5, open_hdf5

# Consecutive rows of each dataset over cells or sides, by the dataset's name.
Piece = dict[str, Array]
_QUICKLY_VERIFIED = 32e6  # bytes; reading a larger file's summary skips its checksum


def write_json(file: h5py.File, name: str, content: Any) -> None:
    file[name] = np.bytes_(json.dumps(content, allow_nan=False))


def read_json(file: h5py.File, name: str) -> Any:
    return json.loads(file[name][()])


def mesh_piece(mesh: Mesh) -> Piece:
    arrays = {"sides": mesh.counts.astype(np.int32), "region": mesh.region}
    arrays |= {name: getattr(mesh, name) for name in SIDE_ARRAYS}
    return {f"mesh/{name}": array for name, array in arrays.items()}


def solution_piece(potential: Potential, errors: Array, cells: slice, charted: bool) -> Piece:
    """The datasets' rows for these cells. `charted`: whether any cell, on any rank, has a chart."""
    mesh = potential.mesh
    charts = potential.charts
    part = mesh if cells == slice(0, len(mesh)) else mesh.select(np.arange(cells.start, cells.stop))
    piece = mesh_piece(part) | {
        "solution/frames": potential.frames[cells],
        "solution/coefficients": potential.coefficients[cells],
        "solution/error": errors[cells],
    }
    if charted:
        both = np.zeros((len(part), 2), complex)
        if charts is not None:
            both[:, 0] = charts.centre[cells]
            both[:, 1] = charts.bend[cells]
        piece["solution/charts"] = both
    return piece


def write_mesh(
    file: h5py.File, like: Mesh, level: int, cells: int, sides: int, pieces: Iterable[Piece]
) -> None:
    """Write a mesh and its per-cell data, piece by piece. `cells` and `sides` are the totals."""
    datasets: dict[str, Any] = {}
    filled: dict[str, int] = {}
    for piece in pieces:
        for name, array in piece.items():
            array = _pairs(array)
            first = filled.get(name, 0)
            rows = sides if name.removeprefix("mesh/") in SIDE_ARRAYS else cells
            filled[name] = first + len(array)
            if name not in datasets:
                whole = array if len(array) == rows else None  # half the time of filling it later
                datasets[name] = file.create_dataset(
                    name, (rows, *array.shape[1:]), array.dtype, whole
                )
            if len(array) < rows:
                datasets[name][first : filled[name]] = array
    if filled.get("mesh/sides") != cells:
        raise CaseError("a rank could not send its part of the solution")
    group = file["mesh"]
    group["arcs"] = _pairs(like.arcs.coefficients)
    group.attrs.update(level=level, origin=[like.origin.real, like.origin.imag])


def write_whole_mesh(file: h5py.File, coarse: Mesh) -> None:
    write_mesh(file, coarse, 0, len(coarse), len(coarse.points), [mesh_piece(coarse)])


def write_outside(file: h5py.File, potential: Potential) -> None:
    """Write what is not stored per cell: sources, vortices, the far wall and the exterior."""
    group = file["solution"]
    sources = potential.sources
    if len(sources):
        group["sources"] = np.column_stack(
            [_pairs(sources.at), sources.charge, sources.coefficient]
        )
    if len(vortices := potential.vortices):
        group["vortices"] = np.column_stack([_pairs(vortices.at), vortices.circulation])
    if (limiting_form := potential.limiting_form) is not None:
        group["far_wall"] = [
            limiting_form.reach,
            limiting_form.length,
            limiting_form.logarithm,
            limiting_form.slope,
        ]
    if potential.exterior is not None:
        layers = potential.exterior.layers
        group["panels"] = _pairs(layers.panels.arcs.coefficients)
        group["trace"] = layers.trace
        group["flux"] = layers.flux


def save_mesh(path: Path, coarse: Mesh, replace: bool = True) -> None:
    with new_hdf5(path, replace) as file:
        write_whole_mesh(file, coarse)


def load_mesh(path: Path) -> Mesh:
    with open_hdf5(path) as file:
        return _read_mesh(file["mesh"])


def load_summary(path: Path) -> dict[str, Any]:
    """A run's summary: the hash of its problem (`study`) and its row (`numbers`).

    The file's `format_version` is added to it.
    """
    with open_hdf5(path, _QUICKLY_VERIFIED) as file:
        return dict(read_json(file, "summary"), format_version=int(file.attrs["format_version"]))


def load_problem(path: Path) -> dict[str, Any]:
    with open_hdf5(path, 0) as file:
        return dict(read_json(file, "problem"))


def load_profiles(path: Path) -> list[Array]:
    with open_hdf5(path, 0) as file:
        return [file[f"profiles/{i}"][()] for i in range(len(file.get("profiles", ())))]


def load_potential(path: Path) -> Potential:
    with open_hdf5(path) as file:
        if "solution" not in file:
            raise InputError(f"{path} holds no solution: its job has output.fields = false")
        group = file["solution"]
        table = group["sources"][()] if "sources" in group else np.empty((0, 4))
        sources = PointSources(_points(table[:, :2]), table[:, 2], table[:, 3])
        exterior = None
        if "panels" in group:
            panels = Panels(Arcs(_points(group["panels"][()])))
            layers = LayerPotentials(panels, group["trace"][()], group["flux"][()])
            alpha = read_json(file, "summary")["numbers"]["alpha"]
            exterior = Exterior(layers, alpha, _applied(read_json(file, "problem")))
        mesh = _read_mesh(file["mesh"])
        charts = Charts(*_points(group["charts"][()]).T) if "charts" in group else None
        table = group["vortices"][()] if "vortices" in group else np.empty((0, 3))
        vortices = Vortices(_points(table[:, :2]), table[:, 2])
        limiting_form = None
        if "far_wall" in group:
            reach, length, logarithm, *more = group["far_wall"][()]
            slope = more[0] if more else 0.0  # version 2 has none
            limiting_form = LimitingForm(
                reach, length, logarithm, slope, _applied(read_json(file, "problem"))
            )
        polynomials = group["frames"][()], group["coefficients"][()]
        return Potential(mesh, *polynomials, sources, exterior, charts, vortices, limiting_form)


def load_cell_errors(path: Path) -> Array | None:
    """Each cell's estimated error in the energy norm, if the run holds that."""
    with open_hdf5(path, 0) as file:
        return file["solution/error"][()] if "solution/error" in file else None


def _applied(problem: dict[str, Any]) -> Smooth | None:
    applied = problem["far_field"].get("applied")
    if isinstance(applied, dict):
        # Opening results never runs the user's code. So if the applied field is a Python function,
        # u is unknown outside the outer curve.
        return lambda points: (
            np.full(len(points), np.nan),
            np.full(len(points), np.nan * (1 + 1j)),
        )
    field = Field("far_field.applied", applied)
    return None if applied is None else partial(harmonic_jet, field, radius=0.0)


def _read_mesh(group: h5py.Group) -> Mesh:
    arrays = {name: group[name][()] for name in ("region", *SIDE_ARRAYS)}
    arrays["points"] = _points(arrays["points"])
    cells = len(arrays["region"])
    return Mesh(
        offsets=offsets_of(group["sides"][()]),
        cell=np.arange(cells),
        arcs=Arcs(_points(group["arcs"][()])),
        limits=(int(arrays["vertex"].max()) + 1, int(arrays["edge"].max()) + 1, cells),
        origin=complex(*group.attrs["origin"]),
        **arrays,
    )


def _pairs(array: Array) -> Array:
    """Complex numbers as a last axis of x and y, which any HDF5 reader understands."""
    if not np.iscomplexobj(array):
        return array
    return np.ascontiguousarray(array).view(float).reshape(*array.shape, 2)


def _points(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs).view(complex)[..., 0]
