import warnings

import numpy as np
import pytest
from field_faults import FAULTS, faulty_trial
from field_plants import Plant, in_automatic, wander
from records import noisy_record

import rankwise as rw


def codes(fit):
    return [finding.code for finding in fit.findings]


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named_with_a_remedy(fault):
    case, (_, code, hopeless) = faulty_trial(fault, 1), FAULTS[fault]
    with warnings.catch_warnings(action="ignore", category=rw.DataWarning):
        fit = rw.identify(case.y, case.u)
    assert code in codes(fit)
    assert all(each.remedy and f"{each.message} {each.remedy}" in fit.warnings for each in fit.findings)
    assert not (hopeless and fit.trust == "good")


def test_a_sound_record_has_no_finding():
    fit = rw.identify(*noisy_record())
    assert (fit.trust, fit.findings) == ("good", ())


@pytest.mark.parametrize("logged", [False, True])
def test_a_loop_at_a_constant_setpoint_is_unusable(logged):
    plant, noise = Plant(2.0, (20.0,), delay=8.0), wander(np.random.default_rng(0), 1000, 30)
    u = in_automatic(plant, np.zeros(1000), noise)
    fit = rw.identify(plant.respond(np.append(0, u))[1:] + noise, u, setpoint=np.zeros(1000) if logged else None)
    assert fit.trust == "unusable"
    assert "setpoint" in fit.findings[codes(fit).index("feedback")].remedy


def test_forced_stability_names_its_remedy():
    case = faulty_trial("unstable", 0)
    assert "stable=False" in rw.identify(case.y, case.u).findings[0].remedy
    assert "unstable" not in codes(rw.identify(case.y, case.u, stable=False))


def test_a_poor_fit_names_one_cause():
    y, u = noisy_record(samples=800, noise=0)
    rng = np.random.default_rng(1)
    for spoiled, cause in [
        (y + y**2 + 0.05 * rng.standard_normal(800), "nonlinear"),
        (y + 0.7 * rng.standard_normal(800), "noise"),
        (y + 0.7 * wander(rng, 800, 20), "disturbance"),
    ]:
        fit = rw.identify(spoiled, u)
        assert cause in fit.findings[codes(fit).index("poor_fit")].message


def test_a_short_test_says_how_long_to_hold_in_the_log_s_time():
    u = np.repeat([0.0, 1.0], [30, 150])
    y = Plant(1.0, (200.0,)).respond(u) + 0.002 * np.random.default_rng(0).standard_normal(180)
    fit = rw.identify(y, u, dt=2.0)
    assert fit.findings[0].code == "too_short"
    assert 22 < float(fit.findings[0].remedy.split()[4]) < 32 and "minutes" in fit.findings[0].remedy


@pytest.mark.parametrize("rows", [np.s_[-30:], np.s_[100:104]])
def test_filler_rows_in_arrays_are_named_until_they_are_cut_or_missing(rows):
    rng = np.random.default_rng(0)
    u = 5 + rng.standard_normal(400)
    y = 25 + np.convolve(u - 5, 0.8 ** np.arange(60))[:400] + 0.05 * rng.standard_normal(400)
    u[rows] = y[rows] = -1
    fit = rw.identify(y, u)
    assert "padding" in codes(fit)
    assert fit.trust != "good"
    u[rows] = y[rows] = np.nan
    assert "padding" not in codes(rw.identify(y, u))


def test_a_plant_that_is_off_or_cut_off_at_zero_is_not_padding():
    rng, on = np.random.default_rng(0), np.arange(600) >= 50
    u = on * (5 + 0.1 * rng.standard_normal(600))
    y = np.convolve(u, 0.1 * 0.9 ** np.arange(200))[:600] + on * 0.05 * rng.standard_normal(600)
    assert "padding" not in codes(rw.identify(y, u))
    u = np.repeat([0.0, 1, 0, 1, 1, 0, 1, 0], 75)
    y = np.convolve(u, 0.2 * 0.8 ** np.arange(200))[:600] + 0.02 * rng.standard_normal(600)
    assert "padding" not in codes(rw.identify(np.where(y < 0.07, 0, y), u))


def test_a_mode_whose_period_is_whole_samples_is_not_called_uncertain():
    rng, k = np.random.default_rng(0), np.arange(2000)
    u = rng.standard_normal(2000)
    y = np.convolve(u, np.diff(0.9995**k * np.sin(2 * np.pi * k / 11), prepend=0))[:2000]
    assert rw.identify(y + 0.05 * y.std() * rng.standard_normal(2000), u).trust == "good"
