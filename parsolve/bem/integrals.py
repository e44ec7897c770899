"""The double integrals of the two kernels over pairs of panels, to rounding error.

For a test panel x(s) and a source panel y(t), with Legendre polynomials P, they are

    V[a, b] = -1 / (2 pi)  integral of  log(|x - y| / scale) P_a(s) P_b(t) |x'| |y'| ds dt
    K[a, b] = -1 / (2 pi)  integral of  Im(y' / (y - x))     P_a(s) P_b(t) |x'|      ds dt.

A panel with itself or a neighbour is transformed so that the singularity is the logarithm of one
coordinate, which a product rule integrates. Other pairs take as many Gauss points as their
distance calls for.
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from parsolve.arrays import Array, chunks
from parsolve.bem.panels import Panels
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.quadrature import gauss, log_weights

_DIGITS = 33.0  # the quadrature aims at an error of exp(-_DIGITS)
_CLOSE = 1.5  # pairs nearer than this many half lengths are cut into pieces
_MOST_PIECES = 256
_CHUNK = 32_000  # kernel values at a time

Blocks = tuple[Array, Array]


def layer_blocks(panels: Panels, rows: Array, sources: Array, flux: int, trace: int) -> Blocks:
    """V: (rows, flux, sources, flux) and K: (rows, flux, sources, trace).

    The source panels are sorted, and include the test panels `rows` and their neighbours. `flux`
    and `trace` are the numbers of Legendre polynomials.
    """
    count = len(panels)
    here = np.arange(len(rows))
    sizes = flux, trace
    radii = panels.radii[rows, None], panels.radii[sources]
    gap = np.abs(panels.middles[rows, None] - panels.middles[sources]) - radii[0] - radii[1]
    gap /= np.maximum(*radii)
    needed = points_for(panels, np.maximum(gap, _CLOSE), sizes)
    usual = int(np.quantile(needed[0], 0.85))
    single, double = _all_pairs(panels, rows, sources, usual, sizes)

    def put(row: Array, column: Array, blocks: Blocks) -> None:
        single[row, :, column], double[row, :, column] = blocks

    apart = np.ones(gap.shape, bool)
    touching = {side: np.searchsorted(sources, (rows + side) % count) for side in (-1, 0, 1)}
    apart[here, list(touching.values())] = False
    row, column = np.nonzero(apart & ((needed > usual) | (gap < _CLOSE)))
    pieces = np.ones(len(row), int)
    close = gap[row, column] < _CLOSE
    pieces[close] = _pieces_for(panels, rows[row[close]], sources[column[close]])
    rules = needed[row, column] * 2 * _MOST_PIECES + pieces
    for rule in np.unique(rules).tolist():
        (points, parts) = divmod(rule, 2 * _MOST_PIECES)
        chosen = np.flatnonzero(rules == rule)
        for part in chunks(len(chosen), _CHUNK // (points * parts) ** 2):
            i = row[chosen[part]]
            j = column[chosen[part]]
            put(i, j, _separate(panels, rows[i], sources[j], gauss(points, parts), sizes))

    put(here, touching[0], _coincident(panels, rows, sizes))
    for side in (-1, 1):
        put(here, touching[side], _adjacent(panels, rows, side, sizes))
    single *= -1 / (2 * np.pi)
    double *= -1 / (2 * np.pi)
    return single, double


def points_for(panels: Panels, gap: Array, sizes: tuple[int, int]) -> Array:
    """How many Gauss points a panel needs if the kernel is singular `gap` half lengths away.

    The rate of convergence is that of the largest Bernstein ellipse clear of the singularity.
    """
    degree = np.maximum(_DIGITS / np.arcsinh(0.9 * gap), panels.resolution)
    return np.ceil((degree + max(sizes) - 1) / 2).astype(int)


def _pieces_for(panels: Panels, first: Array, second: Array) -> Array:
    """For each close pair, into how many pieces to cut its panels so that these are well apart."""
    pieces = np.ones(len(first), int)
    open_ = np.arange(len(first))
    reach = np.maximum(panels.radii[first], panels.radii[second])
    count = 1
    while len(open_) and count < _MOST_PIECES:
        t = np.linspace(-1, 1, 2 * count + 1)
        x, y = (panels.arcs[index[open_]].sample(t) for index in (first, second))
        distance = np.abs(x[:, :, None] - y[:, None]).min(axis=(1, 2))
        open_ = open_[distance * count < 1.1 * _CLOSE * reach[open_]]
        count *= 2
        pieces[open_] = count
    return pieces


def _all_pairs(
    panels: Panels, rows: Array, sources: Array, count: int, sizes: tuple[int, int]
) -> Blocks:
    """One Gauss rule for every pair, however close; the caller replaces the close ones."""
    flux, trace = sizes
    t, weights = gauss(count)
    basis = legvander(t, max(sizes) - 1) * weights[:, None]
    arcs = panels.arcs[sources]
    own = np.searchsorted(sources, rows)
    points = arcs.sample(t) / panels.scale
    velocity = arcs.derivative.sample(t)
    speed = np.abs(velocity)
    x = points.real.ravel()
    y = points.imag.ravel()
    scaled = velocity.ravel() / panels.scale
    half_speed = speed.ravel() / 2
    single = np.empty((len(rows), flux, len(sources), flux))
    double = np.empty((len(rows), flux, len(sources), trace))
    for part in chunks(len(rows), _CHUNK // (count * len(x))):
        here = own[part]
        dx = x - points.real[here, :, None]
        dy = y - points.imag[here, :, None]
        dx.reshape(len(here), count, -1, count)[np.arange(len(here)), :, here] = 1  # avoid log(0)
        square, angles = _kernels(dx, dy, scaled)
        test = basis.T[:flux] * speed[here, None]
        logs = (test @ np.log(square, out=square)) * half_speed
        np.matmul(logs.reshape(-1, count), basis[:, :flux], out=single[part].reshape(-1, flux))
        angles = (test @ angles).reshape(-1, count)
        np.matmul(angles, basis[:, :trace], out=double[part].reshape(-1, trace))
    return single, double


def _separate(
    panels: Panels, first: Array, second: Array, rule: tuple[Array, Array], sizes: tuple[int, int]
) -> Blocks:
    """Pairs that do not touch, by a tensor rule."""
    flux, trace = sizes
    t, weights = rule
    basis = legvander(t, max(sizes) - 1) * weights[:, None]
    x = panels.local[first]
    y = panels.local[second]
    sources = y.sample(t) + (panels.middles[second] - panels.middles[first])[:, None]
    # The pair is the innermost index: (test point, source point, pair).
    sources = sources.T / panels.scale
    targets = x.sample(t).T[:, None] / panels.scale
    velocity = y.derivative.sample(t).T
    speed = np.abs(x.derivative.sample(t).T)[:, None]
    dx = sources.real.copy() - targets.real.copy()
    dy = sources.imag.copy() - targets.imag.copy()
    square, angles = _kernels(dx, dy, velocity / panels.scale)
    angles *= speed
    logs = np.log(square, out=square)
    logs *= speed
    logs *= np.abs(velocity).copy() / 2
    single, double = (
        (basis.T[:flux] @ (basis.T[:count] @ values).reshape(len(t), -1)).reshape(flux, count, -1)
        for values, count in ((logs, flux), (angles, trace))
    )
    return single.transpose(2, 0, 1), double.transpose(2, 0, 1)


def _kernels(dx: Array, dy: Array, velocity: Array) -> tuple[Array, Array]:
    """|y - x|^2 and Im(y' / (y - x)). This overwrites dx and dy, the parts of y - x."""
    square = dx * dx
    square += dy * dy
    dx *= velocity.imag.copy()
    dy *= velocity.real.copy()
    dx -= dy
    dx /= square
    return square, dx


def _coincident(panels: Panels, rows: Array, sizes: tuple[int, int]) -> Blocks:
    """A panel with itself, in the coordinates |s - t| and the position along the panel."""
    rho, eta, weights, log_weight = _singular_rule(panels, sizes, 1)
    low = -1 + 2 * (1 - rho) * eta
    s = np.concatenate([low, low + 2 * rho])
    t = np.concatenate([low + 2 * rho, low])
    rule = (np.tile(a, 2) for a in (rho, 4 * (1 - rho) * weights, 4 * (1 - rho) * log_weight))
    arcs = panels.local[rows]
    return _singular(panels, arcs, arcs, (s, t, *rule), sizes)


def _adjacent(panels: Panels, rows: Array, side: int, sizes: tuple[int, int]) -> Blocks:
    """A panel with the one before (side -1) or after it, by Duffy's map about their vertex."""
    others = (rows + side) % len(panels)
    mine = panels.local[rows]
    theirs = panels.local[others]
    mine = mine.moved(-mine.sample(np.array([1.0 * side]))[:, 0])
    theirs = theirs.moved(-theirs.sample(np.array([-1.0 * side]))[:, 0])
    # With unequal lengths or an acute angle, the integrand has a complex singularity close to the
    # interval 0 <= eta <= 1. The rule in eta is then composite, with more pieces the closer it is.
    ratio = mine.sample(np.array([-1.0 * side]))[:, 0] / theirs.sample(np.array([1.0 * side]))[:, 0]
    distance = np.minimum(*(np.abs(z - np.clip(z.real, 0, 1)) for z in (ratio, 1 / ratio)))
    pieces = 2 ** np.ceil(np.log2(np.clip(0.7 / distance, 1, _MOST_PIECES))).astype(int)

    flux, trace = sizes
    single = np.empty((len(rows), flux, flux))
    double = np.empty((len(rows), flux, trace))
    for count in np.unique(pieces):
        rho, eta, weights, log_weight = _singular_rule(panels, sizes, int(count))
        s = side * (1 - 2 * np.concatenate([rho, rho * eta]))
        t = side * (2 * np.concatenate([rho * eta, rho]) - 1)
        rule = (np.tile(a, 2) for a in (rho, 4 * rho * weights, 4 * rho * log_weight))
        at = np.flatnonzero(pieces == count)
        single[at], double[at] = _singular(panels, mine[at], theirs[at], (s, t, *rule), sizes)
    return single, double


def _singular_rule(panels: Panels, sizes: tuple[int, int], pieces: int) -> tuple[Array, ...]:
    """rho and eta on the unit square, plain weights, and weights for a factor log(rho)."""
    count = sizes[0] + max(sizes) + panels.resolution + 2
    rho, along = gauss(count)
    eta, across = gauss(max(count // 2, int(points_for(panels, np.array(1.4), sizes))), pieces)
    rho, eta = (grid.ravel() for grid in np.meshgrid((1 + rho) / 2, (1 + eta) / 2, indexing="ij"))
    return (
        rho,
        eta,
        np.outer(along, across).ravel() / 4,
        np.outer(log_weights(count), across).ravel() / 4,
    )


def _singular(
    panels: Panels, first: Arcs, second: Arcs, rule: tuple[Array, ...], sizes: tuple[int, int]
) -> Blocks:
    """The blocks of coincident or adjacent panels, after their change of coordinates.

    There |x - y| is rho times a smooth, nonzero function. So its logarithm splits into log(rho),
    which has quadrature weights of its own, and a smooth remainder.
    """
    flux, trace = sizes
    s, t, rho, weights, log_weight = rule
    test = legvander(s, flux - 1)
    basis = legvander(t, max(sizes) - 1)
    gap = second.sample(t) - first.sample(s)
    speed = np.abs(first.derivative.sample(s))
    velocity = second.derivative.sample(t)
    square = gap.real**2 + gap.imag**2
    logs = weights * np.log(square / (rho * panels.scale) ** 2) / 2 + log_weight
    logs *= speed * np.abs(velocity)
    angles = (gap.real * velocity.imag - gap.imag * velocity.real) / square * (speed * weights)
    single, double = (
        values @ (test[:, :, None] * basis[:, None, :count]).reshape(len(s), -1)
        for values, count in ((logs, flux), (angles, trace))
    )
    return single.reshape(-1, flux, flux), double.reshape(-1, flux, trace)
