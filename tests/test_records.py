import numpy as np

from parsolve.records import record


@record
class Sample:
    name: str
    values: object


def test_a_record_shows_its_fields():
    assert repr(Sample("a", np.arange(2))) == "Sample(name='a', values=array([0, 1]))"


def test_large_and_nested_values_are_cut_short():
    large = Sample("a", np.zeros((500, 3)))
    assert repr(large) == "Sample(name='a', values=<float64 array of shape (500, 3)>)"
    nested = repr(Sample("b", [large] * 100))
    assert nested.startswith("Sample(name='b', values=[Sample(name='a'") and len(nested) < 120
