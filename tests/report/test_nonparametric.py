"""The estimate on the Bode plot, against responses that are known in closed form."""

import numpy as np
import pytest
from field_plants import Plant, in_automatic
from scipy import signal

from rankwise.measurements import as_measurements
from rankwise.report.nonparametric import measured_response

HERTZ = np.geomspace(1e-4, 0.5, 200)


def estimate(y, u, delay=(0,), setpoint=None, dt=1.0):
    return measured_response(as_measurements(y, u, setpoint=setpoint), dt, np.array(delay), HERTZ / dt)


def lag(hertz, time_constant, delay=0):
    z, pole = np.exp(2j * np.pi * hertz), np.exp(-1 / time_constant)
    return (1 - pole) / (z - pole) * z**-delay


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_one_step_with_a_long_dead_time(unit):
    u = np.repeat([3.0, 4.0], [100, 1400])
    y = 50 + Plant(2.0, (10.0,), delay=400).respond(u) + 1e-3 * np.random.default_rng(0).normal(size=len(u))
    y[900:905] = np.nan
    found = estimate(unit * y, u, [400], dt=0.5)
    low = found.hertz < 0.04
    np.testing.assert_allclose(found.value[low, 0, 0], 2 * unit * lag(found.hertz[low] / 2, 10, 400), rtol=0.03)
    assert found.coherence[low].min() > 0.99


def test_two_correlated_inputs_and_the_coherence_of_known_noise():
    rng = np.random.default_rng(1)
    u = rng.normal(size=(20_000, 2)) @ [[1, 0.6], [0, 0.8]]
    y = np.column_stack([u[:, 0] - 2 * u[:, 1], u[:, 0]]) + rng.normal(size=u.shape) * [0.01, 1]
    found = estimate(y, u, [0, 0])
    assert np.abs(found.value[:, 0] - [1, -2]).max() < 0.1
    assert found.coherence[found.hertz > 0.1, 1].mean() == pytest.approx(0.5, abs=0.03)


def test_noise_and_leakage_draw_almost_no_dots():
    shares = []
    for seed in range(5):
        u, noise = np.random.default_rng(seed).normal(size=(2, 2000))
        shares.append(np.isfinite(estimate(signal.lfilter([1, -1], [1], noise), u).value).mean())
    assert np.mean(shares) < 0.02


def test_the_setpoint_removes_the_bias_of_feedback():
    rng, plant = np.random.default_rng(2), Plant(1.0, (5.0,))
    setpoint, noise = rng.normal(size=(2, 20_000))
    u = in_automatic(plant, setpoint, noise / 2)
    y = plant.respond(np.append(0, u))[1:] + noise / 2
    bias = []
    for found in (estimate(y, u), estimate(y, u, setpoint=setpoint)):
        clear = (found.hertz > 0.01) & (found.hertz < 0.05)
        bias.append(abs(np.nanmean(found.value[clear, 0, 0] / lag(found.hertz[clear], 5)) - 1))
    assert bias[1] < 0.04 < 0.2 < bias[0]


def test_a_constant_input_and_a_very_short_record_give_no_dots():
    y = np.random.default_rng(3).normal(size=200)
    assert np.isnan(estimate(y, np.ones(200)).value).all()
    assert not estimate(y[:12], y[12:24]).hertz.size
