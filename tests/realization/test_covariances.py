import cvxpy as cp
import numpy as np
import pytest
from hankel_cases import optimum, squares
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rankwise as rw

A = np.array([[0.7, 0.5, 0], [-0.5, 0.7, 0], [0, 0, -0.6]])
B, C = np.array([[0.5, 0.1], [0, 0.3], [-0.2, -0.4]]), np.array([[1.0, 0, 1], [0.5, 1, 0.5]])
Q = np.array([[1, 0.3], [0.3, 2]])


def covariances_of(a, b, c, noise, lags):
    """By summing the impulse response, and so without a Lyapunov equation."""
    response = np.array([np.eye(len(c))] + [c @ np.linalg.matrix_power(a, k) @ b for k in range(400)])
    return np.array([np.einsum("tij,jk,tlk->il", response[k:], noise, response[: 401 - k]) for k in range(lags)])


def estimated(samples, lags=40):
    record = lfilter([1, 0.3], [1, -1.2, 0.7], np.random.default_rng(0).normal(size=samples))
    return np.array([record[lag:] @ record[: samples - lag] for lag in range(lags)]) / samples


@pytest.mark.parametrize("scale", [1e-150, 1, 1e150])
@pytest.mark.parametrize("missing", [0, 0.3])
def test_exact_covariances_give_the_process(missing, scale):
    truth = covariances_of(A, B, C, Q, 20)
    given = scale * truth
    given[1:][np.random.default_rng(0).random(given[1:].shape) < missing] = given[0, 0, 1] = np.nan
    given.flags.writeable = False
    result = rw.realize_covariances(given, dt=0.1)
    model = result.model
    assert (result.order, model.dt, result.warnings) == (3, 0.1, ()) and result.error < 1e-9
    assert_allclose(result.noise_covariance / scale, Q, atol=1e-8)
    assert_allclose(covariances_of(model.A, model.B, model.C, result.noise_covariance / scale, 20), truth, atol=1e-8)
    assert_allclose(result.covariances / scale, truth, atol=1e-8)


@pytest.mark.parametrize("options", [{}, {"samples": 20_000}, {"order": 2}])
@pytest.mark.parametrize("gaps", [[], [3, 8, 9]])
def test_sample_covariances(gaps, options):
    covariances = estimated(20_000)
    covariances[gaps] = np.nan
    result = rw.realize_covariances(covariances, **options)
    assert_allclose(np.poly(result.model.A), [1, -1.2, 0.7], atol=0.02)
    assert result.noise_covariance[0, 0] == pytest.approx(1, abs=0.1)


def test_gaps_in_a_sharp_resonance_are_not_taken_for_dynamics():
    record = lfilter([1, 0.6], [1, -1.6, 0.8], np.random.default_rng(0).normal(size=20_000))
    covariances = np.array([record[lag:] @ record[: len(record) - lag] for lag in range(30)]) / len(record)
    covariances[[2, 7, 11, 19, 22]] = np.nan
    result = rw.realize_covariances(covariances, samples=len(record))
    assert result.order == 2 and result.noise_covariance.item() == pytest.approx(1, abs=0.06)


def test_white_noise_and_the_shortest_sequences():
    for covariances in ([4], [4, 0], [4, 0, 0, 0, 0], [4, np.nan, np.nan, np.nan]):
        result = rw.realize_covariances(covariances)
        assert (result.order, result.noise_covariance.item()) == (0, 4)
    assert rw.realize_covariances([4, 2, 1]).model.A.item() == pytest.approx(0.5)
    assert rw.realize_covariances([4, 2]).error < 1e-8


def test_a_poor_fit_is_flagged():
    assert "misses a known correlation by 0.5" in rw.realize_covariances([4, 2], samples=100).warnings[0]


def test_covariances_of_no_process_are_mended_with_a_warning():
    # A moving average of order one has a first correlation of at most a half.
    result = rw.realize_covariances([1, 0.6] + [0] * 20)
    assert "white noise" in result.warnings[0] and 1.2 <= result.covariances[0] <= 1.31
    growing = rw.realize_covariances(np.append(1, 0.1 * 1.05 ** np.arange(30)))
    assert "grew" in growing.warnings[0] and np.abs(growing.model.poles()).max() < 1


def test_a_tone_in_noise():
    covariances = np.cos(0.5 * np.arange(30)) + (np.arange(30) == 0)
    result = rw.realize_covariances(covariances)
    assert result.order == 2 and result.error < 1e-3


@pytest.mark.parametrize(
    "covariances",
    [[], [np.nan, 1], [-1, 0], [1, 5], [1, np.inf], np.ones((3, 2)), np.ones((3, 2, 1)), np.ones((3, 2, 2))],
)
def test_bad_input(covariances):
    with pytest.raises(rw.InputError):
        rw.realize_covariances(covariances)


def test_the_regularised_problem_agrees_with_cvxpy():
    record = np.random.default_rng(0).normal(size=(300, 2)).cumsum(axis=0) % 3 - 1.5
    lags = np.array([record[k:].T @ record[: 300 - k] for k in range(8)]) / 300
    lags[3], lags[5, 0, 1] = np.nan, np.nan
    y = [cp.Variable((2, 2)) for _ in lags[1:]]
    norm = cp.normNuc(cp.bmat([y[i : i + 5] for i in range(3)]))
    best = optimum(sum(squares(*pair) for pair in zip(y, lags[1:], strict=True)) + 0.02 * norm)
    found = rw.realize_covariances(lags, weight=0.02, block_rows=3)
    assert found.objective == pytest.approx(best, rel=1e-4) and found.gap <= 1e-6
    assert np.allclose(found.regularized[1], y[0].value, atol=1e-3)


def test_a_weight_finds_an_arma_process_and_does_not_shrink_it():
    record = lfilter([1, 0.3], [1, -1.2, 0.7], np.random.default_rng(0).normal(size=20_000))
    lags = np.array([record[k:] @ record[: len(record) - k] for k in range(40)]) / len(record)
    lags[8] = np.nan
    found = rw.realize_covariances(lags, weight=0.1)
    assert found.order == 2 and found.error < 0.05
    assert np.allclose(np.poly(found.model.A), [1, -1.2, 0.7], atol=0.05)
    assert rw.realize_covariances(lags, weight=1e3).order == 0


@pytest.mark.parametrize(
    "options",
    [{"weight": 0}, {"block_rows": 3}, {"weight": 1, "samples": 9}, {"weight": 1, "block_rows": 2, "order": 2}],
)
def test_bad_arguments_of_the_regularised_form(options):
    with pytest.raises(rw.InputError, match=list(options)[-1]):
        rw.realize_covariances(0.5 ** np.arange(9), **options)
