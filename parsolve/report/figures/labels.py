"""Writing each part's name on it, or beside it with a pointer where it has no room."""

from itertools import product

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


def draw_labels(
    axes: Axes, parts: list[DrawnPart], lines: list[list[Array]], window: Window, inches: float
) -> None:
    """`lines` holds each part's outline, and the window is about `inches` wide on the page."""
    pixel = window.size.real / _COLUMNS
    inch = window.size.real / inches
    rows = max(round(_COLUMNS / window.aspect), 1)
    grid = window.low + pixel * (np.arange(_COLUMNS) + 0.5 + 1j * (np.arange(rows) + 0.5)[:, None])
    named = [(p, own) for p, own in zip(parts, lines, strict=True) if own][:_MOST_LABELS]
    owner = np.full(grid.shape, -1)  # the part on top, at each point of the grid
    for index, (part, own) in enumerate(named):
        if not (part.flat or part.outer):
            within = [Path(pairs(loop)).contains_points(pairs(grid.ravel())) for loop in own]
            owner[np.logical_xor.reduce(within).reshape(grid.shape)] = index

    taken: list[tuple[complex, complex]] = []  # each label's middle and half its size
    for index, (part, own) in enumerate(named):
        text = short(part.label, 40)
        half = complex(_LETTER * (len(text) + 1), _LINE) * inch / 2
        mine = np.pad(owner == index, 1)
        room = ndimage.distance_transform_edt(mine, (half.real / half.imag, 1))[1:-1, 1:-1]
        # Of the points with the most free room around them, take the one nearest to the middle.
        best = (room - 1e-3 * np.abs(grid - grid.mean()) / pixel).argmax()
        if room.flat[best] * pixel > 1.2 * half.real and _is_free(grid.flat[best], half, taken):
            target = middle = grid.flat[best]
        else:
            target = grid.flat[best] if room.flat[best] > 1 else _on_outline(part, own, window)
            if target is None:
                continue
            middle = _beside(target, half, inch, window, taken)
        taken.append((middle, half))
        axes.annotate(
            text,
            (target.real, target.imag),
            (middle.real, middle.imag),
            arrowprops=None if middle == target else _POINTER,
            bbox=_BOX,
            ha="center",
            va="center",
            style="italic" if part.kind is PartKind.REGION else "normal",
            zorder=7,
        ).set_in_layout(False)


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
    target: complex,
    half: complex,
    inch: float,
    window: Window,
    taken: list[tuple[complex, complex]],
) -> complex:
    """The nearest free place for a label that points at `target`, above it if possible."""
    inner = Window(window.low + half, window.high - half)
    directions = np.exp(1j * np.radians([90, 45, 135, -90, -45, -135]))
    offsets = np.array([far * way for far, way in product((0.35, 0.6, 0.9, 1.3), directions)])
    places = inner.clamped(target + inch * offsets).tolist()
    clear = [place for place in places if _is_free(place, half, [*taken, (target, 0.3 * half)])]
    return complex((clear or places)[0])


def _is_free(middle: complex, half: complex, taken: list[tuple[complex, complex]]) -> bool:
    return all(
        abs((middle - other).real) > (half + size).real
        or abs((middle - other).imag) > (half + size).imag
        for other, size in taken
    )
