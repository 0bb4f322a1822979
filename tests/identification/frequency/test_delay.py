import numpy as np
import pytest
from frequency_delay import trial

import rankwise as rw

HERTZ = np.geomspace(1e-3, 1, 60)
LAG = 2.1 / (1 + 62j * 2 * np.pi * HERTZ)


def delayed(response, seconds):
    return response * np.exp(-2j * np.pi * HERTZ * seconds)


@pytest.mark.parametrize("options", [{}, {"order": 1}, {"tol": 1e-4}, {"poles": [-1 / 62], "tol": 1e-3}])
def test_a_dead_time_of_many_turns_costs_no_state(options):
    fit = rw.identify_frequency(HERTZ, delayed(LAG, 14), delay="auto", **options)
    assert fit.order == 1 and fit.delay == pytest.approx(14, rel=1e-3)
    assert fit.poles == pytest.approx([-1 / 62], rel=1e-3)


def test_the_error_is_that_of_the_model_behind_the_delay(tmp_path):
    response = delayed(LAG, 3)
    fit = rw.identify_frequency(HERTZ, response, order=1, delay=3.01)
    assert fit.delay == 3.01
    assert fit.error == pytest.approx(np.abs(delayed(fit.model(2j * np.pi * HERTZ), 3.01) - response).max())
    rw.save(fit, tmp_path / "model.json")
    assert rw.load(tmp_path / "model.json").details["delay"] == 3.01


def test_a_fraction_of_a_period_in_discrete_time():
    z = np.exp(2j * np.pi * HERTZ * 0.4)
    fit = rw.identify_frequency(HERTZ, delayed(z / (z - 0.9), 1.3), 1e-3, dt=0.4, delay="auto")
    assert fit.order == 1 and fit.error <= 1e-3


@pytest.mark.parametrize("kind", ["logarithmic sweep", "linear sweep", "2 by 2"])
def test_noisy_samples_with_and_without_a_delay(kind):
    hertz, response, options, delay, top = trial(1, kind, True)
    fit = rw.identify_frequency(hertz, response, delay="auto", **options)
    assert fit.order <= rw.identify_frequency(hertz, response, delay=delay, **options).order
    assert 360 * top * abs(fit.delay - delay) < 25
    hertz, response, options, *_ = trial(1, kind, False)
    assert rw.identify_frequency(hertz, response, delay="auto", **options).delay == 0


@pytest.mark.parametrize(
    ("hertz", "response"), [([1], [1j]), ([0, 1], [1, 0]), ([1, 2, 3], [0, 0, 0]), ([1, 2], [1, 1])]
)
def test_samples_that_can_show_no_delay(hertz, response):
    assert rw.identify_frequency(hertz, response, 2.0, delay="auto").delay == 0


@pytest.mark.parametrize("delay", [-1, "yes", None, 1e30, np.nan])
def test_a_bad_delay(delay):
    with pytest.raises(rw.InputError, match="delay"):
        rw.identify_frequency(HERTZ, LAG, delay=delay)


def test_a_delay_left_in_a_narrow_band_is_fitted_though_the_barrier_method_breaks_down():
    hertz = np.linspace(330, 500, 81)
    response = np.exp(-2j * np.pi * np.sqrt(hertz**2 - 268**2) / 40)[:, None, None] * np.array([[0, 1], [1, 0]])
    fit = rw.identify_frequency(hertz, response, 0.02)
    misfit = np.moveaxis(fit.model(2j * np.pi * hertz), -1, 0) - response
    assert np.linalg.norm(misfit, 2, axis=(1, 2)).max() <= 0.02001


def test_a_breakdown_is_reported_as_the_packages_own_error(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigvals", fail)
    with pytest.raises(rw.InfeasibleError, match="rounding"):
        rw.identify_frequency(HERTZ, LAG)


def test_a_response_that_the_default_tolerance_takes_for_noise_brings_a_warning():
    hertz = np.linspace(1, 2, 200)
    assert "taken for noise" in rw.identify_frequency(hertz, np.exp(-250j * hertz), max_order=6).warnings[-1]
    assert not rw.identify_frequency(HERTZ, LAG).warnings
