"""The layout of a case's file, and of a stored level-0 mesh. docs/results.md describes it."""

import json
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from parsolve.arrays import Array, as_pairs, offsets_of
from parsolve.bem.panels import Panels
from parsolve.bem.potentials import LayerPotentials
from parsolve.errors import CaseError, InputError
from parsolve.field.cell_functions import BASES, CellFunctions, CellKind, CellSeries
from parsolve.field.potential import Exterior, LimitingForm, Potential, Smooth
from parsolve.field.sources import PointSources
from parsolve.field.vortices import Vortices
from parsolve.geometry.curves.arcs import Arcs
from parsolve.job.formulas.fields import Field, harmonic_jet
from parsolve.mesh.charts import Charts
from parsolve.mesh.polygons import SIDE_ARRAYS, Mesh
from parsolve.records import record
from parsolve.results.atomic_files import new_hdf5, open_hdf5

# Some consecutive cells' part of each dataset over cells or sides, by the dataset's name.
Chunk = dict[str, Array]
_SERIES_GROUPS = {CellKind.HARMONIC: "solution/harmonic", CellKind.SECTOR: "solution/sectors"}
_COMPLEX_IN_BASES = {"origin", "shear", "centre", "scale", "amplitudes"}
_QUICKLY_VERIFIED = 32e6  # bytes; reading a larger file's summary skips its checksum


def write_json(file: h5py.File, name: str, content: Any) -> None:
    file[name] = np.bytes_(json.dumps(content, allow_nan=False))


def read_json(file: h5py.File, name: str) -> Any:
    return json.loads(file[name][()])


def mesh_chunk(mesh: Mesh) -> Chunk:
    arrays = {"sides": mesh.counts.astype(np.int32), "region": mesh.region}
    arrays |= {name: getattr(mesh, name) for name in SIDE_ARRAYS}
    return {f"mesh/{name}": array for name, array in arrays.items()}


def solution_chunk(potential: Potential, errors: Array, cells: slice, with_charts: bool) -> Chunk:
    """The chunk of these cells. It must be `with_charts` if any cell on any rank has a chart."""
    mesh = potential.mesh
    functions = potential.cells
    if cells != slice(0, len(mesh)):
        mesh = mesh.select(np.arange(cells.start, cells.stop))
        functions = functions[cells]
    chunk = mesh_chunk(mesh) | {
        "solution/kind": functions.kind,
        "solution/frames": functions.frames,
        "solution/coefficients": functions.coefficients,
        "solution/error": errors[cells],
    }
    for kind, series in functions.series.items():
        arrays = series.basis.arrays | {"coefficients": series.coefficients}
        chunk |= {f"{_SERIES_GROUPS[kind]}/{name}": array for name, array in arrays.items()}
    if with_charts:
        centre_and_bend = np.zeros((len(mesh), 2), complex)
        if (charts := functions.charts) is not None:
            centre_and_bend[:, 0] = charts.centre
            centre_and_bend[:, 1] = charts.bend
        chunk["solution/charts"] = centre_and_bend
    return chunk


@record
class Totals:
    """The numbers of rows in the datasets, over all chunks."""

    sides: int
    by_kind: Sequence[int]  # the cells of each `CellKind`

    def rows_of(self, name: str) -> int:
        if name.removeprefix("mesh/") in SIDE_ARRAYS:
            return self.sides
        if name == "solution/coefficients":
            return self.by_kind[CellKind.POLYNOMIAL]
        for kind, group in _SERIES_GROUPS.items():
            if name.startswith(f"{group}/"):
                return self.by_kind[kind]
        return sum(self.by_kind)


def write_mesh(
    file: h5py.File, part: Mesh, chunks: Iterable[Chunk], level: int, totals: Totals
) -> None:
    """Write a mesh and its per-cell data, chunk by chunk. Any `part` gives its arcs and origin."""
    datasets: dict[str, Any] = {}
    filled: dict[str, int] = {}  # how many rows of each dataset are written
    for chunk in chunks:
        for name, array in chunk.items():
            array = as_pairs(array)
            first = filled.get(name, 0)
            rows = totals.rows_of(name)
            filled[name] = first + len(array)
            if name not in datasets and len(array) == rows:
                # Creating a dataset with its data takes half the time of filling it afterwards.
                datasets[name] = file.create_dataset(name, data=array)
                continue
            if name not in datasets:
                datasets[name] = file.create_dataset(name, (rows, *array.shape[1:]), array.dtype)
            if len(array):
                datasets[name][first : filled[name]] = array
    if filled.get("mesh/sides") != sum(totals.by_kind):
        raise CaseError("a rank could not send its part of the solution")
    group = file["mesh"]
    group["arcs"] = as_pairs(part.arcs.coefficients)
    group.attrs.update(level=level, origin=[part.origin.real, part.origin.imag])


def write_whole_mesh(file: h5py.File, mesh: Mesh) -> None:
    """Write a level-0 mesh, all of which this rank holds."""
    write_mesh(
        file, mesh, [mesh_chunk(mesh)], level=0, totals=Totals(len(mesh.points), [len(mesh)])
    )


def write_outside(file: h5py.File, potential: Potential) -> None:
    """Write what is not stored per cell: sources, vortices, the far wall and the exterior."""
    group = file["solution"]
    sources = potential.sources
    if len(sources):
        group["sources"] = np.column_stack(
            [as_pairs(sources.at), sources.charge, sources.coefficient]
        )
    if len(vortices := potential.vortices):
        group["vortices"] = np.column_stack([as_pairs(vortices.at), vortices.circulation])
    if (limiting_form := potential.limiting_form) is not None:
        group["far_wall"] = [
            limiting_form.reach,
            limiting_form.length,
            limiting_form.logarithm,
            limiting_form.slope,
        ]
    if potential.exterior is not None:
        layers = potential.exterior.layers
        group["panels"] = as_pairs(layers.panels.arcs.coefficients)
        group["trace"] = layers.trace
        group["flux"] = layers.flux


def save_mesh(path: Path, mesh: Mesh, replace: bool = True) -> None:
    with new_hdf5(path, replace) as file:
        write_whole_mesh(file, mesh)


def load_mesh(path: Path) -> Mesh:
    with open_hdf5(path) as file:
        return _read_mesh(file["mesh"])


def load_summary(path: Path) -> dict[str, Any]:
    """A run's summary: the hash of its problem (`study`) and its row (`numbers`).

    The file's `format_version` is added to it.
    """
    with open_hdf5(path, verify_up_to=_QUICKLY_VERIFIED) as file:
        return dict(read_json(file, "summary"), format_version=int(file.attrs["format_version"]))


def load_problem(path: Path) -> dict[str, Any]:
    with open_hdf5(path, verify_up_to=0) as file:
        return dict(read_json(file, "problem"))


def load_profiles(path: Path) -> list[Array]:
    with open_hdf5(path, verify_up_to=0) as file:
        return [file[f"profiles/{i}"][()] for i in range(len(file.get("profiles", ())))]


def load_potential(path: Path) -> Potential:
    with open_hdf5(path) as file:
        if "solution" not in file:
            raise InputError(f"{path} holds no solution: its job has output.fields = false")
        group = file["solution"]
        return Potential(
            mesh=_read_mesh(file["mesh"]),
            cells=_read_cell_functions(group),
            sources=_read_sources(group),
            exterior=_read_exterior(file),
            vortices=_read_vortices(group),
            limiting_form=_read_limiting_form(file),
        )


def load_cell_errors(path: Path) -> Array | None:
    """Each cell's estimated error in the energy norm, if the run holds that."""
    with open_hdf5(path, verify_up_to=0) as file:
        return file["solution/error"][()] if "solution/error" in file else None


def _read_cell_functions(group: h5py.Group) -> CellFunctions:
    frames = group["frames"][()]
    series = {}
    for kind, name in _SERIES_GROUPS.items():
        if name in group.file:
            arrays = {key: dataset[()] for key, dataset in group.file[name].items()}
            coefficients = arrays.pop("coefficients")
            arrays |= {key: _as_complex(arrays[key]) for key in _COMPLEX_IN_BASES & set(arrays)}
            series[kind] = CellSeries(BASES[kind](**arrays), coefficients)
    return CellFunctions(
        # Format versions 1 and 2 have only polynomials.
        kind=group["kind"][()] if "kind" in group else np.zeros(len(frames), np.int8),
        frames=frames,
        coefficients=group["coefficients"][()],
        series=series,
        charts=_read_charts(group),
    )


def _read_sources(group: h5py.Group) -> PointSources:
    table = group["sources"][()] if "sources" in group else np.empty((0, 4))
    return PointSources(at=_as_complex(table[:, :2]), charge=table[:, 2], coefficient=table[:, 3])


def _read_vortices(group: h5py.Group) -> Vortices:
    table = group["vortices"][()] if "vortices" in group else np.empty((0, 3))
    return Vortices(at=_as_complex(table[:, :2]), circulation=table[:, 2])


def _read_charts(group: h5py.Group) -> Charts | None:
    if "charts" not in group:
        return None
    centre, bend = _as_complex(group["charts"][()]).T
    return Charts(centre, bend)


def _read_exterior(file: h5py.File) -> Exterior | None:
    group = file["solution"]
    if "panels" not in group:
        return None
    panels = Panels(Arcs(_as_complex(group["panels"][()])))
    layers = LayerPotentials(panels, group["trace"][()], group["flux"][()])
    alpha = read_json(file, "summary")["numbers"]["alpha"]
    return Exterior(layers, alpha, _read_applied_field(file))


def _read_limiting_form(file: h5py.File) -> LimitingForm | None:
    if "far_wall" not in file["solution"]:
        return None
    reach, length, logarithm, *more = file["solution/far_wall"][()]
    slope = more[0] if more else 0.0  # format version 2 has none
    return LimitingForm(reach, length, logarithm, slope, _read_applied_field(file))


def _read_applied_field(file: h5py.File) -> Smooth | None:
    applied = read_json(file, "problem")["far_field"].get("applied")
    if applied is None:
        return None
    if isinstance(applied, dict):
        # Opening results never runs the user's code. So if the applied field is a Python function,
        # u is unknown outside the outer curve.
        return _unknown
    return partial(harmonic_jet, Field("far_field.applied", applied), radius=0.0)


def _unknown(points: Array) -> tuple[Array, Array]:
    """NaN for the value and for both components of the gradient."""
    return np.full(len(points), np.nan), np.full(len(points), complex(np.nan, np.nan))


def _read_mesh(group: h5py.Group) -> Mesh:
    arrays = {name: group[name][()] for name in ("region", *SIDE_ARRAYS)}
    arrays["points"] = _as_complex(arrays["points"])
    cells = len(arrays["region"])
    return Mesh(
        offsets=offsets_of(group["sides"][()]),
        cell=np.arange(cells),
        arcs=Arcs(_as_complex(group["arcs"][()])),
        limits=(int(arrays["vertex"].max()) + 1, int(arrays["edge"].max()) + 1, cells),
        origin=complex(*group.attrs["origin"]),
        **arrays,
    )


def _as_complex(pairs: Array) -> Array:
    return np.ascontiguousarray(pairs).view(complex)[..., 0]
