"""The rectangle of the plane that a picture shows."""

import numpy as np

from parsolve.arrays import Array
from parsolve.records import record

_WIDEST = 2.4  # width over height


@record
class Window:
    """A rectangle, by its lower left and upper right corners."""

    low: complex
    high: complex

    @staticmethod
    def around(points: Array, margin: float) -> "Window":
        """A window that holds the points, and is between 1 and 2.4 times as wide as high.

        The margin is in units of the points' longer extent, or of 1 if they all coincide.
        """
        low = complex(points.real.min(), points.imag.min())
        size = complex(points.real.max(), points.imag.max()) - low
        pad = 2 * margin * (max(size.real, size.imag) or 1)
        width = size.real + pad
        height = size.imag + pad
        half = complex(max(width, height), max(height, width / _WIDEST)) / 2
        return Window(low + size / 2 - half, low + size / 2 + half)

    @property
    def size(self) -> complex:
        return self.high - self.low

    @property
    def area(self) -> float:
        return self.size.real * self.size.imag

    @property
    def aspect(self) -> float:
        return self.size.real / self.size.imag

    @property
    def resolution(self) -> float:
        """The length below which a shape is too small to see in a picture of this window."""
        return max(self.size.real, self.size.imag) / 200

    @property
    def loop(self) -> Array:
        """The corners, anticlockwise, with the first one repeated."""
        low = self.low
        high = self.high
        lower_right = complex(high.real, low.imag)
        upper_left = complex(low.real, high.imag)
        return np.array([low, lower_right, high, upper_left, low])

    def widened(self, aspect: float) -> "Window":
        """The window, made at least `aspect` times as wide as high."""
        more = max(aspect * self.size.imag - self.size.real, 0) / 2
        return Window(self.low - more, self.high + more)

    def scaled(self, factor: float) -> "Window":
        """The window, scaled about its middle."""
        more = (factor - 1) * self.size / 2
        return Window(self.low - more, self.high + more)

    def trimmed(self, points: Array) -> "Window":
        """The window, cut down to the points' bounding box plus a narrow border."""
        x = self.clamped(points).real
        y = self.clamped(points).imag
        border = 0.06 * max(np.ptp(x), np.ptp(y)) * (1 + 1j)
        corners = [complex(x.min(), y.min()) - border, complex(x.max(), y.max()) + border]
        low, high = self.clamped(np.array(corners)).tolist()
        return Window(low, high)

    def clamped(self, points: Array) -> Array:
        """The window's nearest point to each point."""
        x = np.clip(points.real, self.low.real, self.high.real)
        return x + 1j * np.clip(points.imag, self.low.imag, self.high.imag)

    def holds(self, points: Array) -> Array:
        return self.clamped(points) == points

    def meets(self, points: Array, starts: Array) -> Array:
        """Whether it overlaps the bounding box of each run of points: starts[i]:starts[i + 1]."""
        x = points.real
        y = points.imag
        low = np.minimum.reduceat(x, starts) + 1j * np.minimum.reduceat(y, starts)
        high = np.maximum.reduceat(x, starts) + 1j * np.maximum.reduceat(y, starts)
        ahead = high - self.low
        behind = self.high - low
        return (ahead.real > 0) & (ahead.imag > 0) & (behind.real > 0) & (behind.imag > 0)


def endless_windows(points: Array, x: Array, y: Array) -> list[Window]:
    """A view of an endless geometry, and a closer one if its finite parts look small in that.

    `points` lie on the finite parts. Endless vertical lines are at `x`, and horizontal ones at `y`.
    """
    left, right = _range_of(np.append(x, points.real))
    bottom, top = _range_of(np.append(y, points.imag))
    corners = np.array([complex(left, bottom), complex(right, top)])
    whole = Window.around(corners, margin=0.5).widened(aspect=1.6)
    if not len(points) or (points == points[0]).all():
        return [whole]
    near = Window.around(points, margin=0.35)
    return [whole, near] if whole.size.real > 8 * near.size.real else [whole]


def _range_of(values: Array) -> tuple[float, float]:
    return (values.min(), values.max()) if len(values) else (0.0, 0.0)
