"""The singular functions of a corner, against closed forms and their own definition."""

import numpy as np
import pytest

from parsolve.harmonic.wedges import singular_functions

ENDS = [(True, True), (True, False), (False, True), (False, False)]


def random_fan(seed, faces, contrast):
    """Three to six sectors, of which two have the whole contrast."""
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0.3, 1, rng.integers(3, 7))
    angles *= (2 * np.pi if faces is None else rng.uniform(1, 2 * np.pi)) / angles.sum()
    powers = rng.permutation([0, 1, *rng.uniform(size=len(angles) - 2)])
    return tuple(zip(angles.tolist(), (contrast**powers).tolist(), strict=True))


def on_unit_circle(functions, t):
    """u + i (the stream function) / c, at t in [-1, 1] in each sector: (sectors, functions, t)."""
    angles = np.array(functions.sectors)[:, 0]
    phases = angles[:, None, None] / 2 * functions.exponents[:, None] * np.asarray(t)
    return functions.amplitudes[..., None] * np.exp(1j * phases)


def cosines_between(functions):
    """In the product that is weighted by the coefficient."""
    t, weights = np.polynomial.legendre.leggauss(100)
    u = on_unit_circle(functions, t).real
    gram = np.einsum("s,sft,sgt,t->fg", np.prod(functions.sectors, axis=1), u, u, weights)
    return gram / np.sqrt(np.outer(gram.diagonal(), gram.diagonal()))


@pytest.mark.parametrize("faces", ENDS)
@pytest.mark.parametrize("angle", [0.4, 1.5 * np.pi, 2 * np.pi])
def test_one_wedge_holds_whole_half_waves_or_a_quarter_wave_less(angle, faces):
    half_waves = np.arange(1, 9) - (faces[0] != faces[1]) / 2
    for sectors in [((angle, 3.0),), ((0.3 * angle, 3.0), (0.7 * angle, 3.0))]:
        found = singular_functions(sectors, faces, 8).exponents
        np.testing.assert_allclose(found, half_waves * np.pi / angle, rtol=1e-14)


@pytest.mark.parametrize("contrast", [1.001, 5, 100, 1e6])
def test_the_exponents_of_a_checkerboard(contrast):
    """tan(p pi / 4)^2 is the contrast or its inverse; and each even number counts twice."""
    functions = singular_functions(((np.pi / 2, 1.0), (np.pi / 2, contrast)) * 2, None, 8)
    p = 4 / np.pi * np.arctan(contrast**-0.5)
    expected = [p, 2 - p, 2, 2, 2 + p, 4 - p, 4, 4]
    np.testing.assert_allclose(functions.exponents, expected, rtol=0, atol=1e-12)
    assert np.linalg.cond(cosines_between(functions)) < 10


def test_a_full_turn_of_one_material_has_two_functions_for_each_whole_exponent():
    functions = singular_functions(((1.0, 2.0), (2.0, 2.0), (2 * np.pi - 3, 2.0)), None, 8)
    np.testing.assert_allclose(functions.exponents, [1, 1, 2, 2, 3, 3, 4, 4], rtol=1e-14)
    np.testing.assert_allclose(cosines_between(functions), np.eye(8), atol=1e-12)


@pytest.mark.parametrize("faces", [*ENDS, None], ids=str)
@pytest.mark.parametrize("contrast", [1, 3, 1e3, 1e6])
def test_the_functions_of_random_fans_meet_all_conditions_and_are_orthogonal(contrast, faces):
    for seed in range(10):
        sectors = random_fan(seed, faces, contrast)
        functions = singular_functions(sectors, faces, 16)
        assert functions.exponents[0] > 0 and (np.diff(functions.exponents) >= 0).all()
        c = np.array(sectors)[:, 1:]
        first, last = np.moveaxis(on_unit_circle(functions, [-1, 1]), 2, 0)
        size = np.abs(np.sqrt(c) * functions.amplitudes).max(axis=0)
        next_c, next_first = np.roll(c, -1, axis=0), np.roll(first, -1, axis=0)
        # Each mismatch is weighted as it would count in the energy.
        in_u = (last - next_first).real * np.sqrt(np.minimum(c, next_c))
        in_stream = (c * last - next_c * next_first).imag / np.sqrt(np.maximum(c, next_c))
        if faces is not None:
            in_u[-1] = np.sqrt(c[0]) * (first[0].real if faces[0] else first[0].imag)
            in_stream[-1] = np.sqrt(c[-1]) * (last[-1].real if faces[1] else last[-1].imag)
        assert np.abs(np.array([in_u, in_stream]) / size).max() < 1e-11
        np.testing.assert_allclose(cosines_between(functions), np.eye(16), atol=1e-9)


@pytest.mark.parametrize("faces", [(True, True), None], ids=str)
def test_no_exponent_is_missed(faces):
    """By Sturm's theorem, the number of zeros tells a function's place in the sequence."""
    for seed in range(10):
        functions = singular_functions(random_fan(seed, faces, 100), faces, 10)
        u = np.hstack(list(on_unit_circle(functions, np.linspace(-1, 1, 400)).real))
        u = np.hstack([u, u[:, :1]]) if faces is None else u[:, 1:-1]
        index = np.arange(10)
        expected = index // 2 * 2 + 2 if faces is None else index
        assert np.diff(u > 0, axis=1).sum(axis=1).tolist() == expected.tolist()


@pytest.mark.parametrize("faces", [*ENDS, None], ids=str)
def test_the_responses_are_the_derivatives_by_a_sectors_coefficient(faces):
    step = 1e-5
    sectors = random_fan(1, faces, 10)
    functions = singular_functions(sectors, faces, 6)
    amplitudes = functions.amplitudes

    def along(others):
        """The real multiple of each function that is nearest to these."""
        return (others * amplitudes.conj()).real.sum(axis=0) / (np.abs(amplitudes) ** 2).sum(axis=0)

    def changed(index, factor):
        fan = tuple((a, c * factor if i == index else c) for i, (a, c) in enumerate(sectors))
        other = singular_functions(fan, faces, 6)
        return other.exponents, other.amplitudes / along(other.amplitudes)

    plain, of_logarithm = functions.responses
    for index in range(len(sectors)):
        low, high = changed(index, 1 - step), changed(index, 1 + step)
        of_exponents, of_amplitudes = ((b - a) / (2 * step) for a, b in zip(low, high, strict=True))
        np.testing.assert_allclose(of_logarithm[..., index], amplitudes * of_exponents, atol=1e-7)
        across = plain[..., index] - along(plain[..., index]) * amplitudes
        np.testing.assert_allclose(across, of_amplitudes, atol=1e-7)
