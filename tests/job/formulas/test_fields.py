"""An applied field that is a Python function, and so has no derivatives of its own."""

from math import inf

import numpy as np
import pytest
from support import circle

import parsolve
from parsolve.job.formulas.fields import Field, harmonic_jet


def test_the_gradient_of_a_harmonic_function_is_found_from_its_values():
    z = np.array([0, 1 + 2j, -3 + 0.5j])
    field = Field("far_field.applied", lambda x, y: np.exp(x) * np.cos(y))
    value, gradient = harmonic_jet(field, z, 0.1)
    assert value == pytest.approx(np.exp(z).real, abs=1e-15)
    assert gradient == pytest.approx(np.exp(z).conj(), abs=1e-13)


@pytest.mark.parametrize("endless", [False, True])
def test_a_python_stream_flows_past_a_disk_as_a_formula_would(endless, tmp_path):
    """The axis is a streamline, so an endless wall along it changes nothing."""
    (tmp_path / "stream.py").write_text("def u(x, y):\n    return x\n")
    floor = {"floor": {"shape": "rectangle", "y": [-inf, 0], "neumann": 0}} if endless else {}
    job = {
        "obstacles": {"disk": circle(neumann=0)} | floor,
        "far_field": {"applied": {"python": f"{tmp_path / 'stream.py'}:u"}},
        "output": {"probes": [[0.9, 0.8], [-7, 5]]},
    }
    for probe in parsolve.solve(job, tolerance=1e-5).numbers["probes"]:
        velocity = 1 - complex(*probe["at"]).conjugate() ** -2
        assert complex(*probe["gradient"]) == pytest.approx(velocity, abs=2e-5)
