"""identify_nonlinear on plants whose curves are known, and all that can be done with its result."""

import json
from dataclasses import replace
from functools import cache

import control
import nonlinear_plants as plants
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy.signal import lfilter

import rankwise as rw
from rankwise.identification.nonlinear import identify as entry
from rankwise.identification.nonlinear.structure import search

LAG = [0, 0.2], [1, -0.8]


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(search, "WORK", 1e8)


def valve(u):
    """A valve that saturates, three samples of dead time, and a lag."""
    return 300 + 40 * lfilter([0, 0, 0, *LAG[0]], LAG[1], np.tanh((u - 50) / 15))


def valve_input(seed, samples=300):
    return np.repeat(np.random.default_rng(seed).uniform(20, 80, samples // 3), 3)


@cache
def valve_fit():
    """From two experiments with names, gaps and an outlier."""
    rng, us = np.random.default_rng(0), [valve_input(1), valve_input(2, 150)]
    ys = [valve(u) + 0.2 * rng.standard_normal(len(u)) for u in us]
    ys[0][40:50], ys[0][100] = np.nan, -9999.0
    return rw.identify_nonlinear(
        [pd.Series(y, name="heat") for y in ys], [pd.Series(u, name="valve") for u in us], dt=2.0
    )


@cache
def linear_fit():
    case = plants.linear(0, 300)
    return rw.identify_nonlinear(case.y, case.u)


@pytest.mark.parametrize(
    ("name", "role", "signal"),
    [("Wiener", "output", "y1"), ("friction", "feedback", "rate of y1"), ("Duffing", "feedback", "y1")],
)
def test_the_true_curve_is_found_and_no_other(name, role, signal):
    case = plants.PLANTS[name](0, 800)
    fit = rw.identify_nonlinear(case.y, case.u)
    assert [(curve.role, curve.signal) for curve in fit.curves] == [(role, signal)]
    assert plants.curve_error(fit, case) < 0.05
    assert (fit.kept, fit.trust) == ("nonlinear", "good")


def test_a_sensor_that_loses_the_sign_is_found_though_the_linear_fit_sees_nothing():
    rng = np.random.default_rng(0)
    u = np.repeat(rng.choice([-1.0, 1.0], 200), 3)
    y = np.abs(lfilter([0, 0.1], [1, -1.6, 0.73], u))
    fit = rw.identify_nonlinear(y[:400] + 0.01 * rng.standard_normal(400), u[:400])
    assert fit.linear.validate(y[400:], u[400:]).error > 0.8
    assert fit.validate(y[400:], u[400:]).error < 0.1


def test_a_linear_plant_keeps_the_linear_model():
    fit, case = linear_fit(), plants.linear(0, 300)
    assert (fit.kept, fit.curves, fit.findings[0].code) == ("linear", (), "linear_kept")
    assert np.array_equal(fit.simulate(case.u, case.y), fit.linear.simulate(case.u, case.y))
    assert fit.linearize(1.0) is fit.linear.model
    assert fit.steady_state(1.0) == pytest.approx([1.0], abs=0.1)


def test_an_input_curve_is_in_the_inputs_units_and_straight_beyond_them():
    (curve,) = valve_fit().curves
    assert (curve.role, curve.signal) == ("input", "valve")
    assert (curve.low, curve.high) == pytest.approx((20, 80), abs=2)
    assert np.corrcoef(curve.value, np.tanh((curve.argument - 50) / 15))[0, 1] > 0.9995
    assert np.diff(curve([81, 90, 99]), 2) == pytest.approx(0, abs=1e-9)
    assert curve.weights[-2:] == pytest.approx([1, 0], abs=1e-9)


def test_a_new_record_is_simulated_from_its_first_samples():
    u = valve_input(3)
    y, u = valve(u)[50:], u[50:]
    simulated = valve_fit().simulate(u, y=np.where(np.arange(250) < 20, y, np.nan))
    assert simulated[5:, 0] == pytest.approx(y[5:], abs=0.5)
    checks = valve_fit().validate(y + 0.2 * np.random.default_rng(0).standard_normal(250), u)
    assert checks.error < 0.1 * valve_fit().linear.validate(y, u).error + 0.05


@pytest.mark.parametrize("level", [35.0, 50.0, 62.0])
def test_the_linearisation_has_the_plants_local_gain(level):
    fit, z = valve_fit(), (level - 50) / 15
    assert fit.steady_state(level) == pytest.approx([300 + 40 * np.tanh(z)], abs=0.4)
    local = fit.linearize(level)
    assert (local.dt, local.input_labels, local.nstates) == (2.0, ["valve"], fit.order)
    assert local.dcgain() == pytest.approx(40 / 15 / np.cosh(z) ** 2, rel=0.05)


@pytest.mark.parametrize("made", [valve_fit, linear_fit])
def test_python_control_simulates_the_model_alike(made):
    fit, u = made(), valve_input(4, 30)
    response = control.input_output_response(fit.model, fit.dt * np.arange(30), u)
    assert response.outputs == pytest.approx(fit.simulate(u)[:, 0], rel=1e-9)


def test_leaving_the_range_warns_and_diverging_raises():
    fit = valve_fit()
    with pytest.warns(rw.DataWarning, match=r"leaves the range in which curve 1 \(input: valve\)"):
        fit.simulate(np.full(10, 100.0))
    with pytest.raises(rw.InputError, match="diverges at sample"):
        fit.simulate(np.full(10, 1e300))


def test_an_integrator_has_no_steady_state():
    fit = valve_fit()
    plant, n = fit._working.plant, fit.dynamic_order
    matrix = plant.model.matrix.copy()
    matrix[:n, :n] = np.eye(n)
    working = fit._working._replace(plant=plant._replace(model=replace(plant.model, matrix=matrix)))
    with pytest.raises(rw.InfeasibleError, match="no steady state"):
        replace(fit, _working=working).linearize(70)


def test_a_short_record_keeps_the_linear_model_and_says_why():
    u = valve_input(0, 45)
    fit = rw.identify_nonlinear(valve(u), u)
    assert fit.kept == "linear"
    assert "too short" in fit.findings[0].message


def test_bad_input_is_refused(monkeypatch):
    u = valve_input(0)
    with pytest.raises(rw.InputError, match="needs an input"):
        rw.identify_nonlinear(u, None)
    with pytest.raises(rw.InputError, match="13 channels"):
        rw.identify_nonlinear(u, np.ones((300, 13)))
    with pytest.raises(rw.InputError, match="one for each"):
        valve_fit().linearize([1, 2])
    monkeypatch.setattr(entry, "has_compiler", lambda: False)
    with pytest.raises(rw.RankwiseError, match=r"rankwise\[nonlinear\]"):
        rw.identify_nonlinear(u, u)


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz"])
@pytest.mark.parametrize("made", [valve_fit, linear_fit])
def test_a_saved_model_comes_back_whole(made, suffix, tmp_path):
    fit, u = made(), valve_input(5)
    rw.save(fit, tmp_path / f"model{suffix}")
    loaded = rw.load(tmp_path / f"model{suffix}")
    assert (repr(loaded), loaded.findings, loaded.notes) == (repr(fit), fit.findings, fit.notes)
    assert np.array_equal(loaded.simulate(u), fit.simulate(u))
    assert np.array_equal(loaded.simulate(u, valve(u)), fit.simulate(u, valve(u)))
    assert np.array_equal(loaded.linear.simulate(u), fit.linear.simulate(u))
    assert all(np.array_equal(a.value, b.value) for a, b in zip(loaded.curves, fit.curves, strict=True))
    rw.write_report(loaded, tmp_path / "page.html")
    assert f"{fit.kept} model" in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("key", "spoil"),
    [
        ("term_kinds", lambda rows: [[7, shape] for _, shape in rows]),
        ("matrix", lambda rows: rows[:-1]),
        ("curve_roles", lambda _: ["other"]),
        ("delay", lambda _: [10**6]),
        ("kept", lambda _: "linear"),
        ("input_scale", lambda _: [[0], [0], [1]]),
    ],
)
def test_a_damaged_file_is_refused(key, spoil, tmp_path):
    rw.save(valve_fit(), path := tmp_path / "model.json")
    values = json.loads(path.read_text())
    path.write_text(json.dumps(values | {key: spoil(values[key])}))
    with pytest.raises(rw.InputError, match=f'damaged: "{key}"'):
        rw.load(path)


def test_each_curve_is_plotted():
    (figure,), (curve,) = rw.plot(valve_fit(), only="curve_1"), valve_fit().curves
    pyplot.close(figure)
    assert np.array_equal(figure.axes[0].lines[0].get_ydata(), curve.value)
    assert figure.axes[0].get_xlabel() == "valve"
