"""Logs as they really are."""

import control
import numpy as np
import pytest
from records import RESONANT, RESONANT_POLES, binary, noisy_record, pole_error, random_plant, respond
from scipy import signal

import rankwise as rw


def said(sentences, words):
    return any(words in sentence for sentence in sentences)


@pytest.mark.parametrize("missing", ["scattered", "gap", "slower"])
def test_missing_outputs(missing):
    y, u = noisy_record()
    rows = {
        "scattered": np.random.default_rng(0).random(400) < 0.4,
        "gap": slice(100, 250),
        "slower": np.arange(400) % 4 > 0,
    }
    y[rows[missing]] = np.nan
    fit = rw.identify(y, u)
    assert fit.order == 2
    assert pole_error(fit, RESONANT_POLES) < 0.01
    assert said(fit.notes, "missing")
    assert np.isfinite(fit.predict(y, u)).all()


def test_outputs_at_different_rates():
    rng = np.random.default_rng(1)
    u = binary(rng, 500)
    truth = np.column_stack([signal.lfilter(*RESONANT, u), signal.lfilter([0, 0.1], [1, -0.9], u)])
    y = truth + 0.03 * rng.standard_normal((500, 2))
    y[np.arange(500) % 5 > 0, 1] = np.nan
    assert rw.identify(y, u).validate(truth, u).fit_percent.min() > 97


def test_short_input_gaps_are_filled_and_long_ones_split():
    y, u = noisy_record()
    u[51], u[200:230] = np.nan, np.nan
    fit = rw.identify(y, u)
    assert [len(part) for part in fit.data.y] == [200, 170]
    assert said(fit.notes, "Filled 1") and said(fit.notes, "Split")
    assert pole_error(fit, RESONANT_POLES) < 0.01


def test_each_experiment_has_its_own_initial_state():
    rng = np.random.default_rng(2)
    plant, us = random_plant(rng, 3), [rng.standard_normal(n) for n in (80, 60, 90)]
    ys = [respond(plant, u, 5 * rng.standard_normal(3)) + 0.02 * rng.standard_normal((len(u), 1)) for u in us]
    fit = rw.identify(ys, us)
    assert fit.order == 3
    assert [part.shape for part in fit.simulate(us, ys)] == [y.shape for y in ys]
    assert fit.validate(ys, us).error < 0.02


@pytest.mark.parametrize("size", [8.0, 9999.0])
def test_outliers_are_set_aside(size):
    y, u = noisy_record()
    y[[7, 90, 91, 200, 333]] += size
    fit = rw.identify(y, u)
    assert pole_error(fit, RESONANT_POLES) < 0.005
    assert said(fit.notes, "5 output values were set aside")


@pytest.mark.parametrize("before", [1, 30])
def test_a_single_step(before):
    u = np.repeat([10.0, 60.0], [before, 500])
    y = (
        21
        + signal.lfilter([0, 0.7 / 60], [1, 1 / 60 - 1], u - 10)
        + 0.2 * np.random.default_rng(0).standard_normal(len(u))
    )
    fit = rw.identify(y, u)
    assert control.dcgain(fit.model) == pytest.approx(0.7, rel=0.03)
    assert 1 / (1 - fit.poles().value[0].real) == pytest.approx(60, rel=0.05)


def test_drift_is_named_and_does_not_bias_the_model():
    y, u = noisy_record()
    fit = rw.identify(y + np.linspace(0, 3, 400), u)
    assert fit.order == 2
    assert control.dcgain(fit.model) == pytest.approx(1, abs=0.03)
    assert said(fit.warnings, "drift")


@pytest.mark.parametrize("given", [None, 25])
def test_dead_time(given):
    y, u = noisy_record(plant=([0] * 26 + [0.2], [1, -0.8]), noise=0.02)
    fit = rw.identify(y, u, delay=given)
    assert (fit.delay.tolist(), fit.order) == ([25], 26)
    step = control.step_response(fit.model, T=np.arange(60)).outputs
    np.testing.assert_allclose(step, signal.lfilter([0] * 26 + [0.2], [1, -0.8], np.ones(60)), atol=0.02)
    np.testing.assert_allclose(fit.step_response(60).value[:, 0, 0], step, atol=1e-10)
    assert fit.validate(y[100:], u[100:]).error < 0.05


def test_a_short_dead_time_is_not_taken_for_dynamics():
    y, u = noisy_record(plant=([0] * 8 + [0.1, 0.08], [1, -1.5, 0.62]))
    fit = rw.identify(y + 20, u + 3)
    assert (fit.delay.tolist(), fit.order) == ([7], 9)


def test_each_input_has_its_own_dead_time():
    rng = np.random.default_rng(0)
    u = np.column_stack([binary(rng, 500), binary(rng, 500)])
    y = signal.lfilter([0] * 4 + [0.2], [1, -0.8], u[:, 0]) + signal.lfilter([0] * 16 + [0.2], [1, -0.8], u[:, 1])
    fit = rw.identify(y + 0.02 * rng.standard_normal(500), u, continuous=True)
    assert fit.delay.tolist() == [3, 15]
    expected = 0.2 / (np.exp(0.05j) - 0.8) * np.exp(-0.05j * np.array([3, 15]))
    np.testing.assert_allclose(fit.model(0.05j)[0], expected, atol=0.04)


def closed_loop(pole, gain, samples=1500, lag=0):
    rng = np.random.default_rng(0)
    reference, noise = binary(rng, samples), signal.lfilter([0.15], [1, -0.8], rng.standard_normal(samples))
    y, u, state = np.zeros(samples), np.zeros(samples), 0.0
    for k in range(samples):
        y[k] = state + noise[k]
        u[k] = reference[k] - gain * y[k - lag]
        state = pole * state + 0.3 * u[k]
    return y, u


@pytest.mark.parametrize("lag", [0, 1])
def test_feedback_is_named_and_does_not_bias_the_model(lag):
    fit = rw.identify(*closed_loop(0.9, 1.5, lag=lag))
    assert said(fit.warnings, "feedback")
    z = np.exp(1j * np.array([0.02, 0.3, 1.0]))
    np.testing.assert_allclose(fit.model(z), 0.3 / (z - 0.9), rtol=0.15)


def test_an_unstable_plant_needs_stable_false():
    y, u = closed_loop(1.1, 2.0, samples=600)
    assert np.abs(rw.identify(y, u).model.poles()).max() <= 1
    fit = rw.identify(y, u, stable=False)
    assert pole_error(fit, 1.1) < 0.02
    assert fit.validate(y, u).prediction_fit_percent > 60


def test_an_integrator_with_an_offset_on_its_input():
    y, u = noisy_record(plant=([0, 0.05], np.poly([1, 0.6])), noise=0.02)
    fit = rw.identify(y, u + 5)
    assert pole_error(fit, [1, 0.6]) < 0.01
    assert np.abs(fit.model.poles()).max() <= 1
    assert fit.input_offset == pytest.approx(5, abs=0.02)
    fresh = noisy_record(seed=1, plant=([0, 0.05], np.poly([1, 0.6])), noise=0.0)
    assert fit.validate(fresh[0], fresh[1] + 5).error < 0.05


def test_a_noise_free_integrator():
    y, u = noisy_record(plant=([0, 0.05], np.poly([1, 0.6])), noise=0.0)
    fit = rw.identify(y, u + 5)
    assert pole_error(fit, [1, 0.6]) < 1e-9
    assert fit.input_offset == pytest.approx(5)
    assert np.isinf(fit.dc_gain().value).all()


def test_a_free_decay():
    k = np.arange(300)
    y = (
        3
        + 0.98**k * np.cos(0.3 * k)
        + 0.5 * 0.96**k * np.sin(1.1 * k)
        + 0.01 * np.random.default_rng(0).standard_normal(300)
    )
    fit = rw.identify(y)
    assert (fit.order, fit.output_only) == (4, True)
    assert pole_error(fit, [0.98 * np.exp(0.3j), 0.96 * np.exp(1.1j)]) < 0.003
    assert fit.output_offset == pytest.approx(3, abs=0.005)
    assert np.std(fit.simulate(y=y)[:, 0] - y) < 0.012


@pytest.mark.parametrize("gaps", [0.0, 0.05])
def test_ambient_vibration(gaps):
    rng = np.random.default_rng(0)
    pole = 0.97 * np.exp(0.5j)
    y = signal.lfilter([1], np.poly([pole, pole.conjugate()]), rng.standard_normal(3000)) + rng.standard_normal(3000)
    y[rng.random(3000) < gaps] = np.nan
    fit = rw.identify(y)
    assert fit.order <= 2 + 2 * bool(gaps)
    assert pole_error(fit, pole) < 0.015
    assert fit.validate(y).prediction_fit_percent > 60


def test_a_long_record_uses_every_sample():
    y, u = noisy_record(samples=60_000, noise=0.3)
    fit = rw.identify(y, u)
    assert fit.order == 2
    short = rw.identify(y[:2400], u[:2400])
    assert short.poles().standard_error == pytest.approx(5 * fit.poles().standard_error, rel=0.15)
    assert pole_error(fit, RESONANT_POLES) < 4 * fit.poles().standard_error.max()


def test_a_long_record_of_a_stiff_plant():
    rng = np.random.default_rng(0)
    u = binary(rng, 30_000, hold=2500) + 0.5 * binary(rng, 30_000)
    y = signal.lfilter([0, 1e-3], [1, 1e-3 - 1], u) + signal.lfilter([0, 0.3], [1, -0.5], u)
    fit = rw.identify(y + 0.1 * rng.standard_normal(30_000), u)
    assert fit.order == 2
    np.testing.assert_allclose(1 - fit.poles().value.real, [1e-3, 0.5], rtol=0.03)


def test_an_outlier_on_a_lightly_damped_plant():
    rng, pole = np.random.default_rng(0), 0.998 * np.exp(0.8j)
    u = rng.standard_normal(300)
    y = signal.lfilter([0, 1], np.poly([pole, pole.conjugate()]), u)[200:] + 0.05 * rng.standard_normal(100)
    y[60] += 9 * y.std()
    fit = rw.identify(y, u[200:])
    assert said(fit.notes, "1 output value was set aside")
    assert pole_error(fit, pole) < 0.002
