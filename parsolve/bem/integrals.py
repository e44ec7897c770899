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

from parsolve.arrays import Array, chunks, cross
from parsolve.bem.panels import Panels
from parsolve.geometry.curves.arcs import Arcs
from parsolve.geometry.curves.quadrature import gauss, log_weights
from parsolve.records import record

_DIGITS = 33.0  # the quadrature aims at an error of exp(-_DIGITS)
_CLOSE = 1.5  # pairs nearer than this many half lengths are cut into pieces
_MOST_PIECES = 256
_COMMON_SHARE = 0.85  # the share of pairs for which the rule that is common to all must suffice
_DUFFY_GAP = 1.4  # in half lengths, the least distance from a piece of eta's range to a singularity
_CHUNK = 32_000  # kernel values at a time

Blocks = tuple[Array, Array]  # of V and of K
Sizes = tuple[int, int]  # the numbers of Legendre polynomials on a panel: the flux's, the trace's


@record
class _SingularRule:
    """Quadrature for a pair of panels that touch, in coordinates where they do so at rho = 0."""

    s: Array  # the test panel's parameter at each point
    t: Array  # the source panel's
    rho: Array
    weights: Array  # for a smooth integrand
    log_weights: Array  # for log(rho) times a smooth integrand


def layer_blocks(
    panels: Panels, rows: Array, sources: Array, flux_count: int, trace_count: int
) -> Blocks:
    """V: (rows, flux_count, sources, flux_count) and K: (rows, flux_count, sources, trace_count).

    The source panels are sorted, and include the test panels `rows` and their neighbours. The
    counts are the numbers of Legendre polynomials on a panel.
    """
    sizes = (flux_count, trace_count)
    gap = _gaps(panels, rows, sources)
    needed = points_for(panels, np.maximum(gap, _CLOSE), sizes)

    # First integrate all pairs by one common rule, judged by the needs of the first test panel.
    common = int(np.quantile(needed[0], _COMMON_SHARE))
    single, double = _all_pairs(panels, rows, sources, common, sizes)

    def put(row: Array, column: Array, blocks: Blocks) -> None:
        single[row, :, column], double[row, :, column] = blocks

    # Then integrate anew the pairs that do not touch but need more points, one rule at a time.
    every_row = np.arange(len(rows))
    touching = {side: np.searchsorted(sources, (rows + side) % len(panels)) for side in (-1, 0, 1)}
    apart = np.ones(gap.shape, bool)
    apart[every_row, list(touching.values())] = False
    row, column = np.nonzero(apart & ((needed > common) | (gap < _CLOSE)))
    pieces = np.ones(len(row), int)
    close = gap[row, column] < _CLOSE
    pieces[close] = _pieces_for(panels, rows[row[close]], sources[column[close]])
    codes = needed[row, column] * 2 * _MOST_PIECES + pieces  # both counts in one number
    for code in np.unique(codes).tolist():
        point_count, piece_count = divmod(code, 2 * _MOST_PIECES)
        rule = gauss(point_count, piece_count)
        chosen = np.flatnonzero(codes == code)
        for part in chunks(len(chosen), _CHUNK // (point_count * piece_count) ** 2):
            i = row[chosen[part]]
            j = column[chosen[part]]
            put(i, j, _separate(panels, rows[i], sources[j], rule, sizes))

    # Last come the singular pairs.
    put(every_row, touching[0], _coincident(panels, rows, sizes))
    for side in (-1, 1):
        put(every_row, touching[side], _adjacent(panels, rows, side, sizes))
    single *= -1 / (2 * np.pi)
    double *= -1 / (2 * np.pi)
    return single, double


def _gaps(panels: Panels, rows: Array, sources: Array) -> Array:
    """The distances between the disks that hold two panels, over the larger radius."""
    test_radii = panels.radii[rows, None]
    source_radii = panels.radii[sources]
    gap = np.abs(panels.middles[rows, None] - panels.middles[sources]) - test_radii - source_radii
    gap /= np.maximum(test_radii, source_radii)
    return gap


def points_for(panels: Panels, gap: Array, sizes: Sizes) -> Array:
    """How many Gauss points a panel needs if the kernel is singular `gap` half lengths away.

    The rate of convergence is that of the largest Bernstein ellipse clear of the singularity.
    """
    degree = np.maximum(_DIGITS / np.arcsinh(0.9 * gap), panels.resolution)
    return np.ceil((degree + max(sizes) - 1) / 2).astype(int)


def _pieces_for(panels: Panels, first: Array, second: Array) -> Array:
    """For each close pair, into how many pieces to cut its panels so that these are well apart."""
    pieces = np.ones(len(first), int)
    too_close = np.arange(len(first))
    radius = np.maximum(panels.radii[first], panels.radii[second])
    count = 1
    while len(too_close) and count < _MOST_PIECES:
        t = np.linspace(-1, 1, 2 * count + 1)
        x = panels.arcs[first[too_close]].sample(t)
        y = panels.arcs[second[too_close]].sample(t)
        distance = np.abs(x[:, :, None] - y[:, None]).min(axis=(1, 2))
        too_close = too_close[distance * count < 1.1 * _CLOSE * radius[too_close]]
        count *= 2
        pieces[too_close] = count
    return pieces


def _all_pairs(panels: Panels, rows: Array, sources: Array, count: int, sizes: Sizes) -> Blocks:
    """One Gauss rule for every pair, however close; the caller replaces the close ones."""
    flux_count, trace_count = sizes
    t, weights = gauss(count)
    basis = legvander(t, max(sizes) - 1) * weights[:, None]
    arcs = panels.arcs[sources]
    among_sources = np.searchsorted(sources, rows)  # where the test panels stand
    points = arcs.sample(t) / panels.scale
    velocity = arcs.derivative.sample(t)
    speed = np.abs(velocity)
    x = points.real.ravel()
    y = points.imag.ravel()
    scaled = velocity.ravel() / panels.scale
    half_speed = speed.ravel() / 2
    single = np.empty((len(rows), flux_count, len(sources), flux_count))
    double = np.empty((len(rows), flux_count, len(sources), trace_count))
    for part in chunks(len(rows), _CHUNK // (count * len(x))):
        here = among_sources[part]
        dx = x - points.real[here, :, None]
        dy = y - points.imag[here, :, None]
        # Avoid log(0) where a panel meets itself.
        dx.reshape(len(here), count, -1, count)[np.arange(len(here)), :, here] = 1
        square, angles = _kernels(dx, dy, scaled)
        test = basis.T[:flux_count] * speed[here, None]
        logs = (test @ np.log(square, out=square)) * half_speed
        logs = logs.reshape(-1, count)
        np.matmul(logs, basis[:, :flux_count], out=single[part].reshape(-1, flux_count))
        angles = (test @ angles).reshape(-1, count)
        np.matmul(angles, basis[:, :trace_count], out=double[part].reshape(-1, trace_count))
    return single, double


def _separate(
    panels: Panels, first: Array, second: Array, rule: tuple[Array, Array], sizes: Sizes
) -> Blocks:
    """Pairs that do not touch, by a tensor rule."""
    flux_count, trace_count = sizes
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

    def integrated(kernel: Array, count: int) -> Array:
        """Against `count` source polynomials and the test polynomials, with the pair first."""
        over_source = (basis.T[:count] @ kernel).reshape(len(t), -1)
        over_both = (basis.T[:flux_count] @ over_source).reshape(flux_count, count, -1)
        return over_both.transpose(2, 0, 1)

    return integrated(logs, flux_count), integrated(angles, trace_count)


def _kernels(dx: Array, dy: Array, velocity: Array) -> tuple[Array, Array]:
    """|y - x|^2 and Im(y' / (y - x)). This overwrites dx and dy, the parts of y - x."""
    square = dx * dx
    square += dy * dy
    dx *= velocity.imag.copy()
    dy *= velocity.real.copy()
    dx -= dy
    dx /= square
    return square, dx


def _coincident(panels: Panels, rows: Array, sizes: Sizes) -> Blocks:
    """A panel with itself, in the coordinates |s - t| and the position along the panel."""
    rho, eta, weights, rho_log_weights = _unit_square_rule(panels, sizes, pieces=1)
    low = -1 + 2 * (1 - rho) * eta  # the smaller of s and t; the other is 2 rho larger
    jacobian = 4 * (1 - rho)
    rule = _SingularRule(
        s=np.concatenate([low, low + 2 * rho]),
        t=np.concatenate([low + 2 * rho, low]),
        rho=np.tile(rho, 2),
        weights=np.tile(jacobian * weights, 2),
        log_weights=np.tile(jacobian * rho_log_weights, 2),
    )
    arcs = panels.local[rows]
    return _singular(panels, arcs, arcs, rule, sizes)


def _adjacent(panels: Panels, rows: Array, side: int, sizes: Sizes) -> Blocks:
    """A panel with the one before (side -1) or after it, by Duffy's map about their vertex."""
    test = panels.local[rows]
    source = panels.local[(rows + side) % len(panels)]
    # Measure both from their common vertex, which is at s = side and t = -side.
    vertex = np.array([1.0 * side])
    test = test.moved(-test.sample(vertex)[:, 0])
    source = source.moved(-source.sample(-vertex)[:, 0])
    # With unequal lengths or an acute angle, the integrand has a complex singularity close to the
    # interval 0 <= eta <= 1. The rule in eta is then composite, with more pieces the closer it is.
    ratio = test.sample(-vertex)[:, 0] / source.sample(vertex)[:, 0]
    distance = np.minimum(_from_unit_interval(ratio), _from_unit_interval(1 / ratio))
    needed = np.clip(_DUFFY_GAP / 2 / distance, 1, _MOST_PIECES)
    pieces = 2 ** np.ceil(np.log2(needed)).astype(int)

    flux_count, trace_count = sizes
    single = np.empty((len(rows), flux_count, flux_count))
    double = np.empty((len(rows), flux_count, trace_count))
    for count in np.unique(pieces):
        rho, eta, weights, rho_log_weights = _unit_square_rule(panels, sizes, pieces=int(count))
        jacobian = 4 * rho
        rule = _SingularRule(
            s=side * (1 - 2 * np.concatenate([rho, rho * eta])),
            t=side * (2 * np.concatenate([rho * eta, rho]) - 1),
            rho=np.tile(rho, 2),
            weights=np.tile(jacobian * weights, 2),
            log_weights=np.tile(jacobian * rho_log_weights, 2),
        )
        at = np.flatnonzero(pieces == count)
        single[at], double[at] = _singular(panels, test[at], source[at], rule, sizes)
    return single, double


def _from_unit_interval(z: Array) -> Array:
    """The distance of each complex number from the real interval [0, 1]."""
    return np.abs(z - np.clip(z.real, 0, 1))


def _unit_square_rule(panels: Panels, sizes: Sizes, pieces: int) -> tuple[Array, ...]:
    """rho and eta on the unit square, the usual weights, and the weights for a factor log(rho)."""
    rho_count = sizes[0] + max(sizes) + panels.resolution + 2
    eta_count = max(rho_count // 2, int(points_for(panels, np.array(_DUFFY_GAP), sizes)))
    rho, rho_weights = gauss(rho_count)
    eta, eta_weights = gauss(eta_count, pieces)
    rho, eta = np.meshgrid((1 + rho) / 2, (1 + eta) / 2, indexing="ij")
    return (
        rho.ravel(),
        eta.ravel(),
        np.outer(rho_weights, eta_weights).ravel() / 4,
        np.outer(log_weights(rho_count), eta_weights).ravel() / 4,
    )


def _singular(
    panels: Panels, first: Arcs, second: Arcs, rule: _SingularRule, sizes: Sizes
) -> Blocks:
    """The blocks of coincident or adjacent panels, after their change of coordinates.

    There |x - y| is rho times a smooth, nonzero function. So its logarithm splits into log(rho),
    which has quadrature weights of its own, and a smooth remainder.
    """
    flux_count, trace_count = sizes
    test = legvander(rule.s, flux_count - 1)
    basis = legvander(rule.t, max(sizes) - 1)
    chord = second.sample(rule.t) - first.sample(rule.s)
    speed = np.abs(first.derivative.sample(rule.s))
    velocity = second.derivative.sample(rule.t)
    square = chord.real**2 + chord.imag**2
    logs = rule.weights * np.log(square / (rule.rho * panels.scale) ** 2) / 2 + rule.log_weights
    logs *= speed * np.abs(velocity)
    angles = cross(chord, velocity) / square * (speed * rule.weights)

    def integrated(kernel: Array, count: int) -> Array:
        """Against the test polynomials and `count` source polynomials."""
        products = (test[:, :, None] * basis[:, None, :count]).reshape(len(test), -1)
        return (kernel @ products).reshape(-1, flux_count, count)

    return integrated(logs, flux_count), integrated(angles, trace_count)
