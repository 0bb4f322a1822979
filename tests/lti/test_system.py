import control
import numpy as np
import pytest
import scipy.signal

from rankwise.errors import InputError
from rankwise.lti.system import as_system, same_period, signal_names, to_control


@pytest.mark.parametrize(
    ("zeros", "poles"),
    [([], [0.5]), ([0.2], [0.5, -0.1]), ([1j, -1j], [0.3, 0.2, 0.1]), ([0.1, 0.2, 0.3], [0.5j, -0.5j, 0.9]), ([], [])],
)
def test_scipys_tuple_of_zeros_and_poles(zeros, poles):
    model = to_control(as_system((zeros, poles, 3.0, 0.1)))
    assert (model.nstates, model.dt) == (len(poles), 0.1)
    assert model(2j) == pytest.approx(3 * np.prod(2j - np.array(zeros)) / np.prod(2j - np.array(poles)))


def test_zeros_and_poles_that_cannot_be_used():
    for model, message in [
        (([0.2], [0.5], 2.0, 0.1), "could be"),
        (([0.1, 0.2], [0.5], 2.0, 0.1), "more zeros than poles"),
        (scipy.signal.lti([], [-1 + 1j, -1 - 2j], 1), "conjugate"),
    ]:
        with pytest.raises(InputError, match=message):
            as_system(model)
    assert as_system(([[0.2]], [0.5], 2.0, 0.1)).dt == as_system((0.2, 0.5, 2.0, 0.1)).dt == 0


def test_periods_are_compared_to_within_rounding():
    assert same_period(0.3, 3 * 0.1)
    assert not same_period(1e-9, 2e-9)
    assert not same_period(0.0, 1e-12)


def test_signals_of_one_name_are_refused():
    with pytest.raises(InputError, match="share a name"):
        signal_names(control.ss(-1, [[1, 1]], 1, 0, inputs=["a", "a"]))
    with pytest.raises(InputError, match="named 'a_b'"):
        to_control(as_system((-1, [[1, 1]], 1, 0)), ["a.b", "a_b"])
