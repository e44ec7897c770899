"""The key `elements` of [sweep]."""

import math

import pytest
from solver.harmonic_jobs import kinds_of
from support import circle

import parsolve

COAX = {"outer": circle(2, dirichlet=0), "obstacles": {"core": circle(dirichlet=1)}}


@pytest.mark.parametrize(
    ("case", "usual", "unusual"),
    [({"tolerance": 1e-3}, "harmonic", "polynomial"), ({"order": 2}, "polynomial", "harmonic")],
)
def test_only_the_unusual_elements_change_a_cases_name(case, usual, unusual):
    default = parsolve.solve(COAX, **case)
    same, other = (parsolve.solve(COAX, **case, elements=kind) for kind in (usual, unusual))
    assert default.numbers["name"] == same.numbers["name"] != other.numbers["name"]
    for solution, kind in [(default, usual), (other, unusual)]:
        assert solution.numbers["elements"] == kind
        assert kinds_of(solution) == {kind}


def test_a_sweep_over_the_elements_has_a_row_for_each(tmp_path):
    sweep = {"tolerance": 1e-4, "elements": ["harmonic", "polynomial"]}
    parsolve.run(COAX | {"sweep": sweep}, tmp_path)
    for kind in sweep["elements"]:
        charge = parsolve.load(tmp_path).row(elements=kind)["obstacles"]["core"]["charge"]
        assert charge == pytest.approx(2 * math.pi / math.log(2), rel=1e-4)


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"elements": "harmonik"}, r"sweep\.elements.*harmonic"),
        ({"element": "harmonic"}, "elements"),
    ],
)
def test_a_misspelling_is_answered_with_the_right_word(sweep, message, tmp_path):
    with pytest.raises(parsolve.InputError, match=message):
        parsolve.run(COAX | {"sweep": sweep}, tmp_path)


def test_a_parameter_may_be_called_elements(tmp_path):
    job = COAX | {
        "parameters": {"elements": 1},
        "obstacles": {"core": circle(dirichlet="elements")},
        "sweep": {"elements": [2, 3], "tolerance": 1e-4},
    }
    results = parsolve.run(job, tmp_path)
    assert results.table["elements"].tolist() == [2, 3]
    assert results.table["result.elements"].tolist() == ["harmonic"] * 2
    assert results.row(elements=3)["obstacles"]["core"]["potential"] == 3
