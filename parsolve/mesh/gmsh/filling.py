"""Gmsh fills polygons with triangles or quadrilaterals, leaving their edges as they are."""

import ctypes
import inspect
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from parsolve.arrays import Array, cross
from parsolve.errors import CaseError
from parsolve.mesh.gmsh.border import Border, Face
from parsolve.mesh.gmsh.sizes import SizeField
from parsolve.records import record

# Gmsh's element types.
_POINT = 15
_TRIANGLE = 2
_QUADRILATERAL = 3
# Gmsh's perfect matching of triangles takes quadratic time: a minute for 50,000 cells.
_MOST_MATCHED = 6000
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "General.AbortOnError": 2,
    "Geometry.AutoCoherence": 0,  # it would merge points across narrow gaps
    "Geometry.Tolerance": 1e-14,
    "Mesh.Algorithm": 6,
    "Mesh.ElementOrder": 1,
    "Mesh.LcIntegrationPrecision": 1e-2,  # every line is one edge, whatever the integral
    "Mesh.MeshSizeExtendFromBoundary": 0,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.MeshSizeFactor": 1,
    "Mesh.RandomFactor": 1e-11,  # Gmsh perturbs points by this; keep it below the thinnest shape
    "Mesh.RecombinationAlgorithm": 1,
    "Mesh.RecombineAll": 0,
    "Mesh.Smoothing": 3,
}


class FillingFailed(Exception):
    """Gmsh gave up on these polygons."""


@record
class Filling:
    """Straight anticlockwise cells. Their points begin with those of the border."""

    points: Array
    counts: Array  # (cells,): the number of sides
    vertices: Array  # (sides,)
    region: Array  # (cells,)


def fill(border: Border, faces: list[Face], field: SizeField, quadrilaterals: bool) -> Filling:
    """Cells of the field's size in each face. Raises FillingFailed if Gmsh gives up."""
    # Gmsh's tolerances are partly absolute, so it sees every domain at the same size and place.
    centre = border.points.mean()
    scale = np.abs(border.points - centre).max()
    outline = _rounded((border.points - centre) / scale)
    corners, lengths = field.triangles()
    areas = cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    expected_cells = (areas / lengths.mean(axis=1) ** 2)[field.domain.contains(corners[:, 0])].sum()
    with _session() as gmsh, _silence():
        view = gmsh.view.add("size")
        try:
            _draw(gmsh, outline, border.vertices, faces, quadrilaterals)
            if quadrilaterals and expected_cells > _MOST_MATCHED:
                gmsh.option.setNumber("Mesh.Algorithm", 8)  # right triangles, which pair well
                gmsh.option.setNumber("Mesh.RecombinationAlgorithm", 0)
            _set_size_field(gmsh, view, (corners - centre) / scale, lengths / scale)
            gmsh.model.mesh.generate(2)
            points, counts, vertices, region = _read(gmsh.model.mesh, faces)
        except Exception as error:
            if type(error) is not Exception:  # Gmsh raises nothing more specific
                raise
            raise FillingFailed(str(error)) from None
        finally:
            gmsh.view.remove(view)
    if not len(counts):
        raise FillingFailed("it makes no cells")
    points = centre + scale * points
    points[: len(border.points)] = border.points
    return Filling(points, counts, vertices, region)


def _set_size_field(gmsh: Any, view: int, corners: Array, lengths: Array) -> None:
    """Make Gmsh interpolate the edge length between the corners of these triangles: (n, 3)."""
    data = np.hstack([corners.real, corners.imag, 0 * lengths, lengths])  # x, y, z and value
    gmsh.view.addListData(view, "ST", len(corners), _rounded(data.ravel()))  # scalars on triangles
    fields = gmsh.model.mesh.field
    background = fields.add("PostView")
    fields.setNumber(background, "ViewIndex", gmsh.view.getIndex(view))
    fields.setAsBackgroundMesh(background)


def _rounded(values: Array) -> Array:
    """Drop the last bits. Gmsh breaks ties by them, so a scaled geometry would get another mesh."""
    return np.round(values * 2.0**38) / 2.0**38 + 0.0


@contextmanager
def _silence() -> Iterator[None]:
    """Discard standard output: the results go there, and Gmsh's matching library prints to it."""
    libc = ctypes.CDLL(None)
    libc.fflush(None)
    kept = os.dup(1)
    try:
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        yield
    finally:
        libc.fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _draw(gmsh: Any, points: Array, edges: Array, faces: list[Face], quadrilaterals: bool) -> None:
    """Give Gmsh the faces as plane surfaces, with each edge as a line that it must not divide."""
    geo = gmsh.model.geo
    for tag, point in enumerate(points.tolist(), start=1):
        geo.addPoint(point.real, point.imag, 0, 0, tag)
    for tag, (start, end) in enumerate((edges + 1).tolist(), start=1):
        geo.addLine(start, end, tag)
        geo.mesh.setTransfiniteCurve(tag, 2)
    for tag, face in enumerate(faces, start=1):
        signed = [(loop // 2 + 1) * (1 - 2 * (loop % 2)) for loop in face.loops]
        geo.addPlaneSurface([geo.addCurveLoop(loop.tolist()) for loop in signed], tag)
        if quadrilaterals:
            geo.mesh.setRecombine(2, tag)
    geo.synchronize()


def _read(mesh: Any, faces: list[Face]) -> tuple[Array, Array, Array, Array]:
    """The fields of a `Filling`, in the coordinates that Gmsh was given."""
    tags, xyz, _ = mesh.getNodes()
    tags = np.asarray(tags, np.int64)
    xyz = np.reshape(xyz, (-1, 3))
    given = np.asarray(mesh.getElementsByType(_POINT)[1], np.int64)
    order = np.concatenate([given, np.setdiff1d(tags, given)])
    index = np.zeros(tags.max() + 1, np.int64)
    index[order] = np.arange(len(order))
    points = np.empty(len(order), complex)
    points[index[tags]] = xyz[:, 0] + 1j * xyz[:, 1]
    counts = []
    vertices = []
    region = []
    for tag, face in enumerate(faces, start=1):
        for kind, count in ((_TRIANGLE, 3), (_QUADRILATERAL, 4)):
            nodes = index[np.asarray(mesh.getElementsByType(kind, tag)[1], np.int64)]
            vertices.append(nodes)
            counts.append(np.full(len(nodes) // count, count))
            region.append(np.full(len(nodes) // count, face.region, np.int32))
    return points, np.concatenate(counts), np.concatenate(vertices), np.concatenate(region)


@contextmanager
def _session() -> Iterator[Any]:
    """Gmsh with an empty model. A session that the caller has open is left as it was."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise CaseError(f"Gmsh cannot be loaded ({error}); run `parsolve doctor`") from None

    borrowed = hasattr(gmsh, "isInitialized") and gmsh.isInitialized()
    if not borrowed:
        _initialize(gmsh)
    current = gmsh.model.getCurrent()
    options = {name: gmsh.option.getNumber(name) for name in _OPTIONS}
    try:
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        gmsh.model.add("parsolve")
        yield gmsh
    finally:
        gmsh.model.remove()
        if borrowed:
            gmsh.model.setCurrent(current)
        for name, value in options.items():
            gmsh.option.setNumber(name, value)
        if not borrowed:
            gmsh.finalize()


def _initialize(gmsh: Any) -> None:
    """Start Gmsh, which resets signal handlers as it does so, and put those back."""
    handlers = {}
    if threading.current_thread() is threading.main_thread():  # no other may set a handler
        handlers = {number: signal.getsignal(number) for number in signal.valid_signals()}
    if "interruptible" in inspect.signature(gmsh.initialize).parameters:
        gmsh.initialize([], readConfigFiles=False, interruptible=False)
    else:
        gmsh.initialize([], readConfigFiles=False)
    for number, handler in handlers.items():
        if handler not in (None, signal.SIG_DFL):
            signal.signal(number, handler)
