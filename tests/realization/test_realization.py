import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.signal import dimpulse

import rankwise as rw

TIME = np.arange(60)
THIRD_ORDER = 0.95**TIME * np.sin(0.5 * TIME) + 0.9**TIME
THIRD_ORDER.flags.writeable = False
NOISE = np.random.default_rng(0).normal(size=60)


def markov(a, b, c, d, samples):
    return np.array([d] + [c @ np.linalg.matrix_power(a, k) @ b for k in range(samples - 1)])


def of_model(result, samples):
    return markov(result.model.A, result.model.B, result.model.C, result.model.D, samples)


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.integers(1, 2), st.sampled_from([0, 0.25]))
def test_exact_data_are_recovered_through_gaps(seed, pairs, outputs, inputs, missing):
    rng = np.random.default_rng(seed)
    angles = rng.uniform(0.2, 0.8, pairs) + np.arange(pairs)
    a = block_diag(*(0.93 * np.array([[np.cos(t), np.sin(t)], [-np.sin(t), np.cos(t)]]) for t in angles))
    b, c = rng.normal(size=(2 * pairs, inputs)), rng.normal(size=(outputs, 2 * pairs))
    truth = markov(a, b, c, np.zeros((outputs, inputs)), 50)
    result = rw.realize(np.where(rng.random(truth.shape) < missing, np.nan, truth))
    assert result.order == 2 * pairs
    assert_allclose(of_model(result, 50), truth, atol=1e-8)


@pytest.mark.parametrize(
    ("sequence", "order"),
    [
        ([3], 0),
        ([0, 1], 1),
        ([0, 1, 1, 2, 3, 5, 8, 13], 2),
        ([0, 0, 0, 0, 0, 1], 5),
        ([0, 1, 2, 3, 4, 5, 6, 7], 2),
        ([0, 1, np.nan, 0.25, np.nan, 0.0625], 1),
        ([0] * 30, 0),
        ([0] * 12 + [0.8**k for k in range(40)], 12),
    ],
)
def test_known_minimal_orders(sequence, order):
    result = rw.realize(sequence, dt=0.5)
    assert (result.order, result.model.dt) == (order, 0.5)
    assert np.nanmax(np.abs(of_model(result, len(sequence)).ravel() - sequence)) < 1e-9


def test_noise_is_left_out_and_a_gap_filled():
    seen, noisy = [], np.where((TIME > 14) & (TIME < 22), np.nan, THIRD_ORDER + 0.01 * NOISE)
    result = rw.realize(noisy, progress=lambda *report: seen.append(report))
    assert result.order == 3 and not result.warnings and seen
    assert_allclose(result.impulse_response, THIRD_ORDER, atol=0.015)
    assert result.error == pytest.approx(np.nanmax(np.abs(of_model(result, 60).ravel() - noisy)))
    assert rw.realize(noisy, order=3).error == pytest.approx(result.error, rel=0.01)


def test_a_tolerance_or_an_order():
    noisy = THIRD_ORDER + 0.01 * NOISE
    for tol, order in ((10, 0), (0.03, 3)):
        result = rw.realize(noisy, tol=tol)
        assert result.order == order and np.abs(of_model(result, 60).ravel() - noisy).max() <= tol
    assert rw.realize(noisy, order=5).model.nstates == 5
    assert rw.realize([0, 0, 0, 0, 1], order=4).error < 1e-9
    with pytest.raises(rw.InfeasibleError, match=r"least error reached is 0\.0"):
        rw.realize(noisy, tol=1e-6, max_order=4)


def test_warnings():
    assert "unstable" in rw.realize(1.2**TIME).warnings[0]
    assert "nothing confirms" in rw.realize(NOISE[:7]).warnings[0]
    assert "tol=0" in rw.realize(NOISE).warnings[0]
    assert rw.realize(NOISE[:21], tol=0).order == 10


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_scale_changes_nothing(scale):
    result = rw.realize(scale * np.where(TIME == 9, np.nan, THIRD_ORDER))
    assert result.order == 3
    assert_allclose(result.impulse_response / scale, THIRD_ORDER, atol=1e-9)


@pytest.mark.parametrize(
    ("sequence", "options"),
    [
        ([], {}),
        ([np.nan], {}),
        ([1, np.inf], {}),
        ([1, 2], {"time_axis": 1}),
        ([1, 2], {"order": 2}),
        ([1, 2], {"order": 1, "tol": 1}),
        ([1], {"dt": 0}),
    ],
)
def test_bad_input(sequence, options):
    with pytest.raises(rw.InputError):
        rw.realize(sequence, **options)


def test_the_layouts_of_python_control_and_scipy():
    a, b, c, d = np.diag([0.5, -0.7]), np.array([[1.0, 0.3], [0.4, 1.0]]), np.eye(3, 2) + 1, np.zeros((3, 2))
    response = control.impulse_response(control.ss(a, b, c, d, 1), np.arange(30))
    for found in rw.realize(response.outputs, time_axis=-1), rw.realize(dimpulse((a, b, c, d, 1), n=30)[1]):
        assert found.order == 2 and np.allclose(found.model.C @ found.model.B, c @ b)
    for unclear in response, response.outputs, response.outputs[:, 0]:
        with pytest.raises(rw.InputError, match="time_axis=-1"):
            rw.realize(unclear)


def test_a_response_with_more_channels_than_samples_is_taken_with_a_warning():
    wide = np.outer(0.5 ** np.arange(14), np.arange(40.0))
    assert "time_axis" in rw.realize(wide).warnings[0]
    assert rw.realize(wide[:5], time_axis=0).order == 1


@pytest.mark.parametrize("samples", [2, 3, 5, 8, 11])
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_few_samples_of_many_sensors_are_not_refused(samples, noise):
    rng, rod = np.random.default_rng(samples), 0.4 * np.eye(30) + 0.3 * (np.eye(30, k=1) + np.eye(30, k=-1))
    modes = np.array([0.9, 0.5, -0.4]) ** np.arange(samples)[:, None] @ rng.normal(size=(3, 30))
    along_rod = np.array([np.linalg.matrix_power(rod, k)[0] for k in range(samples)])
    for response in modes, along_rod, modes.reshape(samples, 15, 2):
        found = rw.realize(response + noise * rng.normal(size=response.shape), order=1)
        assert found.model.noutputs == response.shape[1] and "time_axis" in found.warnings[0]


@pytest.mark.parametrize("pole", [0.8, 0.8j])
def test_rows_dropped_from_a_series_are_gaps(pole):
    response = pd.Series(pole ** np.arange(30), pd.to_timedelta(np.arange(30), unit="ms"))
    found = rw.realize(response.drop(response.index[[5, 6]]), dt=np.timedelta64(1, "ms"))
    assert found.poles == pytest.approx([pole]) and found.model.dt == 0.001
    with pytest.warns(rw.DataWarning, match="steps by 0.001 s"):
        rw.realize(response)


def test_lags_dropped_from_a_series_are_gaps():
    assert rw.realize_covariances(pd.Series(0.8 ** np.arange(30)).drop(5)).order == 1
    with pytest.raises(rw.InputError, match="pauses"):
        rw.realize_covariances(pd.Series(0.99 ** np.arange(99)).drop(range(20, 80)))
