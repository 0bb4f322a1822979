"""Tests as engineers run them: bumps, long dead times, loops in automatic, smoothed and compressed logs."""

import numpy as np
import pytest
from field_plants import Plant, compressed, in_automatic, steps, told_the_structure, trial, wander
from scipy import signal

import rankwise as rw

LAGS = Plant(2.1, (30.0, 8.0), delay=14.0)


def off(fit, plant):
    samples = int(plant.delay + plant.settling)
    truth = plant.step(samples)
    return np.linalg.norm(fit.step_response(samples).value.ravel() - truth) / np.linalg.norm(truth)


def bumps(plant, seed=0, count=4, noise=0.03):
    rng = np.random.default_rng(seed)
    u = steps(rng, plant.settling + plant.delay, count)
    return plant.respond(u) + noise * rng.standard_normal(len(u)), u


def test_the_benchmark_s_plants_answer_as_scipy_s_do():
    plant, time = Plant(1.5, (20.0, 6.0), lead=-8.0, integrator=True), np.arange(100)
    expected = signal.step(([-12.0, 1.5], np.polymul([20, 1, 0], [6, 1])), T=time)[1]
    np.testing.assert_allclose(plant.step(100), expected, atol=2e-3)


@pytest.mark.parametrize("kind", ["bump test", "oversampled", "slow disturbance", "in automatic", "chirp"])
def test_a_fit_is_near_one_that_is_told_the_structure(kind):
    case = trial(kind, 2)
    fit = rw.identify(case.y, case.u)
    told = case.error(told_the_structure(case).step(case.horizon))
    assert case.error(fit.step_response(case.horizon).value) < 2.5 * told
    assert fit.dynamic_order <= case.plant.order + 1
    assert fit.trust == "good"


def test_a_dead_time_of_thousands_of_samples_is_never_built_as_states(tmp_path):
    plant = Plant(2.0, (400.0,), delay=6000.0)
    y, u = bumps(plant, count=3)
    fit = rw.identify(y, u, dt=0.5)
    assert (fit.dynamic_order, fit.order) == (1, 1 + fit.delay[0])
    assert fit.dead_time().value == pytest.approx(3000, abs=3)
    rw.save(fit, tmp_path / "model.json")
    assert np.std(rw.load(tmp_path / "model.json").simulate(u)[:, 0] - y) < 0.031
    with pytest.raises(rw.InputError, match="transfer_function"):
        _ = fit.model


def test_a_long_dead_time_behind_a_fast_input():
    rng = np.random.default_rng(0)
    u = rng.choice([-1.0, 1.0], 30_000)
    y = np.roll(signal.lfilter([0, 0.3], [1, -0.7], u), 9000) + 0.05 * rng.standard_normal(len(u))
    fit = rw.identify(y, u)
    assert (fit.delay.tolist(), fit.dynamic_order) == ([9000], 1)


@pytest.mark.parametrize("logged", [False, True])
def test_a_loop_with_setpoint_steps(logged):
    rng = np.random.default_rng(1)
    setpoint = steps(rng, 350, 5)
    noise = 0.05 * wander(rng, len(setpoint), 80) + 0.01 * rng.standard_normal(len(setpoint))
    u = in_automatic(LAGS, setpoint, noise)
    fit = rw.identify(LAGS.respond(np.append(0, u))[1:] + noise, u, setpoint=setpoint if logged else None)
    assert abs(fit.dead_time().value[0] - LAGS.delay) < 4
    assert off(fit, LAGS) < 0.05
    assert fit.trust == "good" and "feedback" in [finding.code for finding in fit.findings]


@pytest.mark.parametrize("seed", range(2))
def test_an_output_that_was_smoothed(seed):
    plant = Plant(1.0, (60.0,))
    y, u = bumps(plant, seed, noise=0.1)
    fit = rw.identify(signal.filtfilt(*signal.butter(2, 0.04), y), u)
    assert off(fit, plant) < 0.15
    assert not {"no_effect", "feedback"} & {finding.code for finding in fit.findings}


def test_a_deadband_adds_no_dead_time():
    y, u = bumps(LAGS, count=6, noise=0.01)
    fit = rw.identify(compressed(y, 0.2), u)
    # The held values would put the response several samples late.
    late = (
        np.sum(LAGS.step(300) - fit.step_response(300).value.ravel() * LAGS.gain / fit.dc_gain().value[0, 0])
        / LAGS.gain
    )
    assert abs(late) < 1
    assert any("deadband" in note for note in fit.notes)
    assert not any("deadband" in note for note in rw.identify(np.round(y / 0.2) * 0.2, u).notes)


def test_a_few_samples_set_the_state_of_a_slow_mode_without_a_blow_up():
    """Over 20 samples the two slow lags look alike, and least squares would give them huge opposite states."""
    rng = np.random.default_rng(0)
    u = np.repeat(rng.standard_normal(80), 50)
    truth = sum(signal.lfilter([0, 1 / lag], [1, 1 / lag - 1], u) for lag in (3, 100, 600))
    y = truth + 0.005 * rng.standard_normal(len(u))
    fit = rw.identify(y[:3000], u[:3000])
    head = np.where(np.arange(1000) < 20, y[3000:], np.nan)
    assert fit.dynamic_order >= 3
    assert np.std(fit.simulate(u[3000:], head)[:, 0] - truth[3000:]) < 0.1 * truth.std()


def test_a_single_step_is_scored_on_stretches_in_which_the_output_moves():
    y, u = bumps(LAGS, count=1)
    held = rw.identify(y, u).held_out
    assert np.ptp(y[held.scored[0]]) > 0.8 * np.ptp(y)
    assert held.validation.fit_percent > 90


@pytest.mark.parametrize(("samples", "step"), [(300, 10), (600, 20), (2000, 30)])
def test_a_step_within_the_horizon_leaves_constant_lags_and_still_gives_the_gain(samples, step):
    u = (np.arange(samples) >= step) * 1.0
    y = 1 - np.exp(-np.maximum(np.arange(samples) - step, 0) / 30)
    fit = rw.identify(y + 0.02 * np.random.default_rng(0).standard_normal(samples), u)
    assert fit.dc_gain().value.item() == pytest.approx(1, abs=0.03)


def test_an_output_that_is_logged_only_for_a_while_is_searched_too():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(3000)
    y = np.outer(np.convolve(u, 0.8 ** np.arange(100))[:3000], np.ones(12)) + 0.05 * rng.standard_normal((3000, 12))
    y[:1500] *= 1.01
    y[:-100, 5] = np.nan
    np.testing.assert_allclose(rw.identify(y, u).dc_gain().value, 5, rtol=0.03)
