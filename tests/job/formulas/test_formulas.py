import numpy as np
import pytest

from parsolve.errors import CaseError, InputError
from parsolve.job.formulas.calculus import FUNCTIONS
from parsolve.job.formulas.fields import Field
from parsolve.job.formulas.syntax import COORDINATES, bind

X = np.array([0.3, 0.55])
Y = np.array([0.45, 0.2])


def field(text, **values):
    return Field("key", bind(text, values, COORDINATES)[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(X**2)),
        ("2^3^2 + 1/2", 512.5),
        ("a^2 * x", 4 * X),
        ("r * cos(theta)", X),
        ("where(0.4 < x < 1, y, -1)", [-1, 0.2]),
        ("(x > 0.4) & (y < 1) | (y > 5)", [0, 1]),
        ("not x > 0.4 and y > 0", [1, 0]),
        ("2 \u00d7 \u03c0\n \u2212 log(e)", 2 * np.pi - 1),
    ],
)
def test_formulas_mean_what_they_say(text, expected):
    assert field(text, a=-2)(X, Y) == pytest.approx(np.broadcast_to(expected, 2))


CALLS = {
    name: f"{name}({', '.join(['x * y + 0.2', 'x + y^2', 'y'][: rule.arguments])})"
    for name, rule in FUNCTIONS.items()
} | {name: f"{name}(1 + x / y)" for name in ("acosh", "arccosh")}


@pytest.mark.parametrize("text", [*CALLS.values(), "x^y / r - theta % 0.7", "-(x - 1)^3", "x^0"])
def test_gradients_match_differences(text):
    f = field(text)
    step = 1e-6
    _, dx, dy = f.jet(X, Y)
    assert dx == pytest.approx((f(X + step, Y) - f(X - step, Y)) / (2 * step), abs=1e-8)
    assert dy == pytest.approx((f(X, Y + step) - f(X, Y - step)) / (2 * step), abs=1e-8)


def test_a_branch_not_taken_may_be_undefined():
    value, dx, _ = field("where(x > 0.4, sqrt(x - 0.4), 0)").jet(X, Y)
    assert (value[0], dx[0]) == (0, 0)
    assert dx[1] == pytest.approx(0.5 / np.sqrt(0.15))


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os').getcwd()",
        "x.real",
        "open('f')",
        "[x][0]",
        "(lambda: 1)()",
        "'a' * 3",
        "sin",
        "sin(x, y)",
        "sin(x=1)",
        "1j",
        "True",
        "1e999",
        "x if y else 1",
        "(z := 1)",
        "x > 0 & y > 0",
        "2 x",
        "",
        "-" * 5000 + "x",
        "(" * 5000,
    ],
)
def test_anything_but_mathematics_is_refused(text):
    with pytest.raises(InputError):
        field(text)


def test_overflow_is_reported_and_takes_no_time():
    with pytest.raises(CaseError, match=r"key: not finite at \(0.3, 0.45\)"):
        field("x * 9^9^9^9")(X, Y)
