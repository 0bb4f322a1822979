import control
import numpy as np
import pandas as pd
import pytest
from field_plants import Plant, in_automatic, steps, wander
from hypothesis import given, settings
from hypothesis import strategies as st

import rankwise as rw


def bump(plant, count=3, noise=0.01, seed=0):
    rng = np.random.default_rng(seed)
    u = steps(rng, 1.3 * plant.settling + plant.delay + 10, count)
    y = plant.respond(u)
    return y + noise * y.std() * rng.standard_normal(len(u)) + 50, u + 20


def near(estimate, truth):
    return np.all(np.abs(estimate.value - truth) < 4 * estimate.standard_error)


@settings(max_examples=4)
@given(st.floats(0.1, 10), st.floats(5, 60), st.floats(0, 30))
def test_one_lag_and_a_fractional_dead_time_are_exact_without_noise(gain, lag, delay):
    pair = rw.identify_process(*bump(Plant(gain, (lag,), delay=delay), 1, 0), dt=2.0, form="P1D")[0, 0]
    found = pair.gain.value, pair.time_constants.value[0], pair.dead_time.value
    np.testing.assert_allclose(found, (gain, 2 * lag, 2 * delay), rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize(
    ("plant", "form"),
    [
        (Plant(2.1, (31.0, 9.0), delay=7.4), "P2D"),
        (Plant(-0.5, (25.0, 10.0), lead=-12.0, delay=3.0), "P2DZ"),
        (Plant(0.02, (15.0,), integrator=True, delay=5.5), "P1ID"),
        (Plant(1.0, delay=4.3, modes=((1.0, 0.1, 0.3),)), "P2DU"),
    ],
)
def test_the_form_is_chosen(plant, form):
    fit = rw.identify_process(*bump(plant, noise=0.005), dt=0.5)
    pair = fit[0, 0]
    assert pair.form == form
    assert near(pair.gain, plant.gain * (2 if plant.integrator else 1)) and near(pair.dead_time, plant.delay / 2)
    assert near(pair.time_constants, np.array(plant.lags or (10, 10)) / 2)
    assert near(pair.lead, plant.lead / 2) if plant.lead else pair.lead is None
    assert near(pair.damping, 0.3) if plant.modes else pair.damping is None
    np.testing.assert_allclose(
        fit.step_response(150).value.ravel(), plant.step(150), atol=0.01 * abs(plant.step(150)).max()
    )


def test_each_pair_of_a_column_has_its_own_dead_time():
    rng = np.random.default_rng(0)
    plants = [[Plant(12.8, (16.7,), delay=1.0), Plant(-18.9, (21.0,), delay=3.0)]]
    plants += [[Plant(6.6, (10.9,), delay=7.0), Plant(-19.4, (14.4,), delay=3.0)]]
    u = pd.DataFrame(np.repeat(rng.standard_normal((14, 2)), 40, axis=0), columns=["reflux", "steam"])
    y = np.transpose(
        [sum(plant.respond(u[name].to_numpy()) for plant, name in zip(row, u, strict=True)) for row in plants]
    )
    fit = rw.identify_process(pd.DataFrame(y + 0.1 * rng.standard_normal(y.shape), columns=["top", "bottom"]), u)
    for i, j in np.ndindex(2, 2):
        plant = plants[i][j]
        assert near(fit[i, j].gain, plant.gain) and abs(fit[i, j].dead_time.value - plant.delay) < 0.5
    assert fit["bottom", "reflux"] is fit[1, 0]
    assert fit.dynamic_order == len(fit.poles().value) < 6 < fit.order
    assert fit.validate(y, u).error < 0.005
    with pytest.raises(rw.InputError, match="no input 'feed'"):
        fit[0, "feed"]


def test_a_loop_in_automatic():
    rng, plant = np.random.default_rng(0), Plant(1.5, (25.0,), delay=9.5)
    setpoint = steps(rng, 200, 6)
    noise = 0.05 * wander(rng, len(setpoint), 50) + 0.01 * rng.standard_normal(len(setpoint))
    u = in_automatic(plant, setpoint, noise)
    pair = rw.identify_process(plant.respond(np.append(0, u))[1:] + noise, u, setpoint=setpoint)[0, 0]
    assert near(pair.gain, 1.5) and near(pair.dead_time, 9.5)
    assert pair.gain.standard_error < 0.08


def test_the_formula_and_the_transfer_functions():
    fit = rw.identify_process(*bump(Plant(2.1, (62.0, 9.0), delay=14.0), noise=0), form="P2D", continuous=True)
    assert str(fit[0, 0]) == "2.1 e^(-14 s) / ((62 s + 1)(9 s + 1))"
    s = 0.05j
    assert fit.transfer_function()(s) == pytest.approx(2.1 / (62 * s + 1) / (9 * s + 1), rel=1e-3)
    assert fit.model(s) == pytest.approx(fit.transfer_function()(s) * np.exp(-14 * s), rel=1e-4)
    assert control.dcgain(fit.transfer_function(continuous=False)) == pytest.approx(2.1, rel=1e-4)


def test_a_pair_s_transfer_function_drops_the_poles_of_the_other_pairs():
    u = np.random.default_rng(0).standard_normal((200, 2))
    plant = control.ss(np.diag([0.5, 0.9]), np.eye(2), [[1, 0], [1, 2]], 0, 1)
    table = rw.identify(control.forced_response(plant, U=u.T).outputs.T, u).transfer_function()
    assert [[len(np.trim_zeros(part, "f")) - 1 for part in row] for row in table.den][1] == [1, 1]
    np.testing.assert_allclose(table(0.3j), plant(0.3j), atol=1e-7)


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
def test_a_process_fit_is_saved_whole(tmp_path, suffix):
    y, u = bump(Plant(-0.5, (25.0, 10.0), lead=-12.0, delay=3.3))
    fit = rw.identify_process(y, u)
    rw.save(fit, tmp_path / f"a{suffix}")
    back = rw.load(tmp_path / f"a{suffix}")
    assert (str(back), back.findings) == (str(fit), fit.findings)
    np.testing.assert_array_equal(back[0, 0].time_constants.standard_error, fit[0, 0].time_constants.standard_error)
    np.testing.assert_array_equal(back.dc_gain().standard_error, fit.dc_gain().standard_error)
    np.testing.assert_allclose(back.predict(y, u), fit.predict(y, u), rtol=1e-12)


@pytest.mark.parametrize(
    ("options", "words"), [({"form": "P4"}, "not a process model"), ({"u": None}, "needs an input")]
)
def test_bad_input(options, words):
    y, u = bump(Plant(1.0, (10.0,)))
    with pytest.raises(rw.InputError, match=words):
        rw.identify_process(**{"y": y, "u": u} | options)


@pytest.mark.parametrize("seed", [1, 3])
def test_a_plant_that_settles_within_a_sample_has_its_gain_and_a_dead_time_within_that_sample(seed):
    rng = np.random.default_rng(seed)
    u = rng.standard_normal(300)
    y = np.convolve(u, [0, 1, -0.1])[:300] + 0.1 * rng.standard_normal(300)
    fit = rw.identify_process(y, u, form="P1D")
    assert fit.trust == "good"
    assert fit[0, 0].gain.value == pytest.approx(1, abs=0.03)
    assert fit[0, 0].dead_time.value + fit[0, 0].dead_time.standard_error < 1


def test_correlated_inputs_get_no_integrator_that_a_zero_would_cancel():
    rng, k = np.random.default_rng(102), np.arange(1000)
    u = np.repeat(rng.choice([-1.0, 1.0], (67, 2)), 15, axis=0)[:1000] @ [[1, 0.8], [0, 0.4]]
    steps = 1 - np.exp(-np.maximum(k - 5, 0) / 10), 1 - (7 * np.exp(-k / 7) - 4 * np.exp(-k / 4)) / 3
    y = sum(np.convolve(np.diff(step, prepend=0), each)[:1000] for step, each in zip(steps, u.T, strict=True))
    fit = rw.identify_process(y + 0.05 * rng.standard_normal(1000), u)
    np.testing.assert_allclose(fit.dc_gain().value, 1, atol=0.04)
