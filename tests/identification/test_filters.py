"""The filters, against SciPy's, on signals short enough for LAPACK and long enough for blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rankwise.identification.estimation.filters import PIECE, convolved, low_passed, propagated, recursion
from rankwise.identification.estimation.record import spans_of

LENGTHS = st.lists(st.sampled_from([1, 2, 31, 32, 33, 700, 2 * PIECE + 5]), min_size=1, max_size=3)
POLES = st.sampled_from([[0.0], [1.0], [-0.7], [0.999, 0.999], [0.6 + 0.79j, 0.6 - 0.79j], [0.5, -0.2, 0.9]])


@given(POLES, LENGTHS, st.integers(1, 9))
def test_a_recursion_starts_afresh_in_each_experiment(poles, lengths, count):
    rows, spans = np.random.default_rng(0).standard_normal((count, sum(lengths))), spans_of(lengths)
    given_rows, denominator = rows.copy(), np.poly(poles)
    expected = np.hstack([signal.lfilter([1.0], denominator, rows[:, span]) for span in spans])
    found = recursion(list(-denominator[1:]), rows, spans)
    np.testing.assert_allclose(found, expected, atol=1e-7 * np.abs(expected).max())
    assert np.array_equal(rows, given_rows)


@given(st.integers(1, 4), LENGTHS)
def test_the_states_obey_their_equation(order, lengths):
    rng, spans = np.random.default_rng(order), spans_of(lengths)
    a, drive = rng.uniform(-1, 1, (order, order)) / order, rng.standard_normal((2, sum(lengths), order))
    states = propagated(a, drive, spans)
    for span in spans:
        np.testing.assert_allclose(states[:, span.start], drive[:, span.start])
        now, before = slice(span.start + 1, span.stop), slice(span.start, span.stop - 1)
        np.testing.assert_allclose(states[:, now], states[:, before] @ a.T + drive[:, now], atol=1e-12)


@pytest.mark.parametrize("taps", [1, 4])
def test_a_moving_average_goes_on_from_the_samples_before(taps):
    rng = np.random.default_rng(0)
    weights, rows = rng.standard_normal(taps), rng.standard_normal((3, 40))
    parts = convolved(weights, rows[:, :25]), convolved(weights, rows[:, 25:], rows[:, 26 - taps : 25])
    np.testing.assert_allclose(np.hstack(parts), signal.lfilter(weights, [1.0], rows), atol=1e-13)


def test_a_lag_has_unit_gain_and_its_time_constant():
    found = low_passed(np.ones((1, 50)), 7.0, spans_of([50]))
    np.testing.assert_allclose(found[0], 1 - np.exp(-np.arange(50) / 7), atol=1e-14)
