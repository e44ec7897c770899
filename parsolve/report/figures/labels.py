"""Writing each part's name on it, or beside it with a pointer where it has no room."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from scipy import ndimage

from parsolve.arrays import Array
from parsolve.report.data.parts import DrawnPart, PartKind
from parsolve.report.data.windows import Window
from parsolve.report.figures.drawing import pairs
from parsolve.report.figures.style import INK, short

_MOST_LABELS = 60
_COLUMNS = 160  # of the grid on which free room is sought
# Inches: a letter's width and a label's height.
_LETTER = 0.075
_LINE = 0.2
_BOX = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
_POINTER = {"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 0}

# A label's middle, and half its width and height as a complex number.
LabelBox = tuple[complex, complex]


def draw_labels(
    axes: Axes, parts: list[DrawnPart], lines: list[list[Array]], window: Window, inches: float
) -> None:
    """`lines` holds each part's outline, and the window is about `inches` wide on the page."""
    pixel = window.size.real / _COLUMNS
    inch = window.size.real / inches
    rows = max(round(_COLUMNS / window.aspect), 1)
    grid = window.low + pixel * (np.arange(_COLUMNS) + 0.5 + 1j * (np.arange(rows) + 0.5)[:, None])
    labelled = [(part, outline) for part, outline in zip(parts, lines, strict=True) if outline]
    labelled = labelled[:_MOST_LABELS]
    on_top = _parts_on_top(labelled, grid)

    taken: list[LabelBox] = []
    for index, (part, outline) in enumerate(labelled):
        text = short(part.label, most=40)
        half = complex(_LETTER * (len(text) + 1), _LINE) * inch / 2
        spot, room = _roomiest(on_top == index, grid, pixel, half)
        if room * pixel > 1.2 * half.real and _is_free(spot, half, taken):
            _write(axes, part, text, middle=spot, target=spot)
            taken.append((spot, half))
            continue
        target = spot if room > 1 else _on_outline(part, outline, window)
        if target is not None:
            middle = _beside(target, half, inch, window, taken)
            _write(axes, part, text, middle=middle, target=target)
            taken.append((middle, half))


def _parts_on_top(labelled: list[tuple[DrawnPart, list[Array]]], grid: Array) -> Array:
    """The index of the part that shows at each point of the grid, or -1."""
    on_top = np.full(grid.shape, -1)
    for index, (part, outline) in enumerate(labelled):
        if not (part.is_strip or part.is_outer):
            within = [Path(pairs(loop)).contains_points(pairs(grid.ravel())) for loop in outline]
            on_top[np.logical_xor.reduce(within).reshape(grid.shape)] = index
    return on_top


def _roomiest(visible: Array, grid: Array, pixel: float, half: complex) -> tuple[complex, float]:
    """The point of a part with the most room for a label, and that room's half width in pixels.

    Of several such points, it is the one nearest to the picture's middle.
    """
    sampling = (half.real / half.imag, 1)  # a label needs less height than width
    room = ndimage.distance_transform_edt(np.pad(visible, 1), sampling)[1:-1, 1:-1]
    best = (room - 1e-3 * np.abs(grid - grid.mean()) / pixel).argmax()
    return grid.flat[best], room.flat[best]


def _write(axes: Axes, part: DrawnPart, text: str, middle: complex, target: complex) -> None:
    label = axes.annotate(
        text,
        xy=(target.real, target.imag),
        xytext=(middle.real, middle.imag),
        arrowprops=None if middle == target else _POINTER,
        bbox=_BOX,
        ha="center",
        va="center",
        style="italic" if part.kind is PartKind.REGION else "normal",
        zorder=7,
    )
    label.set_in_layout(False)


def _on_outline(part: DrawnPart, lines: list[Array], window: Window) -> complex | None:
    """Where a label should point: at the top of the visible outline, further left for a region."""
    shares = np.linspace(0, 1, 31)[:, None]
    points = np.concatenate([(line[:-1] + shares * np.diff(line)).ravel() for line in lines])
    points = points[window.holds(points)]
    if not len(points):
        return None
    x = points.real
    y = points.imag
    share = 0.25 if part.kind is PartKind.REGION else 0.5
    wanted = complex(x.min() + share * np.ptp(x), y.max())
    return complex(points[np.abs(points - wanted).argmin()])


def _beside(
    target: complex, half: complex, inch: float, window: Window, taken: list[LabelBox]
) -> complex:
    """The nearest free place for a label that points at `target`, above it if possible."""
    inner = Window(window.low + half, window.high - half)
    directions = np.exp(1j * np.radians([90, 45, 135, -90, -45, -135]))
    distances = [0.35, 0.6, 0.9, 1.3]  # inches
    offsets = np.outer(distances, directions).ravel()
    places = inner.clamped(target + inch * offsets).tolist()
    avoided = [*taken, (target, 0.3 * half)]
    clear = [place for place in places if _is_free(place, half, avoided)]
    return complex((clear or places)[0])


def _is_free(middle: complex, half: complex, taken: list[LabelBox]) -> bool:
    return all(
        abs((middle - other).real) > (half + size).real
        or abs((middle - other).imag) > (half + size).imag
        for other, size in taken
    )
