import control
import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.signal
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from random_systems import grid_error, response, rotated, seeds, stable_system, time_bases

import rankwise as rw
from rankwise.lti.algebra import add
from rankwise.lti.decomposition.balancing import Balanced
from rankwise.lti.system import as_system

LAGS = (np.diag([-1.0, -2, -5, -9]), np.ones(4), np.ones(4), 0)


@given(seeds, time_bases, st.booleans())
def test_the_error_is_measured_and_within_the_bound_in_any_scaling(seed, dt, match_dc):
    rng = np.random.default_rng(seed)
    system = stable_system(rng, dt)
    d, order = 10 ** rng.uniform(-8, 8, system.order), int(rng.integers(system.order))
    scaled = system._replace(A=system.A * d / d[:, None], B=system.B / d[:, None], C=system.C * d)
    result = rw.reduce(scaled, order, match_dc=match_dc)
    values = result.hankel_singular_values
    assert (result.order, result.model.dt) == (order, dt)
    assert result.error_bound == pytest.approx(2 * values[order:].sum(), abs=1e-9 * values[0])
    assert values[order] <= result.error * (1 + 1e-6) <= result.error_bound * (1 + 1e-5)
    assert 0.9 * result.error <= grid_error(system, result.model) <= result.error * (1 + 1e-6)
    kept = (response(system, [0]), response(result.model, [0])) if match_dc else (system.D, result.model.D)
    np.testing.assert_allclose(*kept, atol=1e-8 * values[0])


@given(seeds, time_bases)
def test_unstable_poles_are_kept_and_a_tolerance_is_met_at_the_least_order(seed, dt):
    rng = np.random.default_rng(seed)
    stable = stable_system(rng, dt)
    poles = np.array([0.0, 0.3]) + bool(dt)
    system = rotated(add(stable, stable_system(rng, dt, 2, stable.D.shape)._replace(A=np.diag(poles))), rng)
    result = rw.reduce(system, tol=0.5)
    assert result.unstable_order == np.isinf(result.hankel_singular_values).sum() == 2
    assert np.abs(result.model.poles()[:, None] - poles).min(axis=0).max() < 1e-9
    assert grid_error(system, result.model, np.linspace(0.1, 6, 200)) <= result.error_bound * (1 + 1e-6) + 1e-8
    assert result.error_bound <= 0.5 < 2 * result.hankel_singular_values[result.order - 1 :].sum()


@pytest.mark.parametrize("name", ["build", "CDplayer", "heat-cont", "heat-disc", "iss", "pde", "beam"])
def test_slicot_models_match_their_stored_singular_values(shared, name):
    data = scipy.io.loadmat(shared / "data" / "slicot" / f"{name}.mat")
    result = rw.reduce((data["A"], data["B"], data["C"], 0, int("E" in data)), 5, E=data.get("E"))
    stored = np.sort(data["hsv"].ravel())[::-1]
    np.testing.assert_allclose(result.hankel_singular_values, stored, atol=1e-8 * stored[0])
    assert stored[5] <= result.error <= result.error_bound


@pytest.mark.parametrize("name", ["build", "CDplayer", "heat-cont", "pde"])
def test_slicot_errors_match_slycot(shared, name):
    pytest.importorskip("slycot")
    data = scipy.io.loadmat(shared / "data" / "slicot" / f"{name}.mat")
    model = control.ss(*as_system((data["A"], data["B"], data["C"], 0)))
    assert rw.reduce(model, 4).error == pytest.approx(control.linfnorm(model - control.balred(model, 4))[0], rel=1e-5)


@pytest.mark.parametrize("match_dc", [False, True])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_equal_singular_values_at_the_cut_leave_a_stable_model(order, match_dc):
    denominator = np.poly([-1, -2, -3, -4])
    all_pass = control.tf(denominator * [1, -1, 1, -1, 1], denominator)
    for model in (all_pass, control.tf([1], [1, 0, 0, 0, 0], 1)):
        result = rw.reduce(model, order, match_dc=match_dc)
        poles = result.model.poles()
        assert result.order <= order
        assert (np.abs(poles) < 1 - 1e-7 if model.dt else poles.real < -1e-7).all()
        assert result.error <= result.error_bound


def test_a_cut_that_would_leave_an_integrator_is_moved(monkeypatch):
    # All-pass, so every rotation is balanced. In this one the first state has no damping of its own.
    all_pass = as_system(([[0, 1], [-1, -0.5]], [0, 1], [0, -1], 0))
    monkeypatch.setattr("rankwise.reduction.prepare.balance", lambda *_, **__: Balanced(all_pass, np.ones(2)))
    result = rw.reduce(all_pass, 1)
    assert (result.order, result.error) == (0, pytest.approx(2))
    assert "equal Hankel" in result.notes[0]
    assert rw.reduce(all_pass, tol=1.5).order == 2


def test_hidden_states_go_first():
    twice = add(as_system(LAGS), as_system(LAGS))
    result = rw.reduce(rotated(twice, np.random.default_rng(0)), 7)
    assert result.order == 4
    assert result.error <= result.error_bound < 1e-12
    assert "minimal order of 4" in result.notes[0]
    shared_integrator = control.tf([[[1], [2]]], [[[1, 0], [1, 1, 0]]])
    assert rw.reduce(shared_integrator, 1).model.poles() == pytest.approx([0], abs=1e-12)


@pytest.mark.parametrize("keep", [None, "positive", "externally_positive"])
@pytest.mark.parametrize("goal", [{"order": 1}, {"tol": 1e-3}, {}])
def test_models_with_nothing_to_reduce(keep, goal):
    for model in (control.ss([], [], [], [[2.0]]), (LAGS[0], np.zeros(4), LAGS[2], 2)):
        result = rw.reduce(model, keep=keep, **goal)
        assert (result.order, result.error, result.model.D.item()) == (0, 0, 2)
    assert rw.reduce((1, 1, 1, 0), keep=keep, **goal).model.poles() == pytest.approx([1])


@pytest.mark.parametrize("keep", [None, "positive", "externally_positive"])
@pytest.mark.parametrize("scales", [(1e150, 1, 1), (1e-150, 1, 1), (1, 1e150, 1e-150), (1, 1e-150, 1), (1e150,) * 3])
def test_extreme_scales_change_only_the_units(keep, scales):
    scaled = [part * scale for part, scale in zip(LAGS, scales, strict=False)]
    result, plain = rw.reduce((*scaled, 0), 2, keep=keep), rw.reduce(LAGS, 2)
    assert result.error / (scales[1] / scales[0] * scales[2]) == pytest.approx(plain.error, rel=1e-6)
    np.testing.assert_allclose(np.sort(result.model.poles()) / scales[0], np.sort(plain.model.poles()))


def test_a_small_sparse_model_gives_the_same_answer_and_stays_unchanged():
    a = scipy.sparse.coo_array(LAGS[0])
    assert rw.reduce((a, *LAGS[1:]), 2).error == pytest.approx(rw.reduce(LAGS, 2).error)
    assert abs(a - LAGS[0]).max() == 0


def test_names_time_base_progress_and_the_result_itself():
    model = control.ss(*as_system((-LAGS[0] / 10, *LAGS[1:]))[:4], True, inputs="fuel", outputs="heat")
    shares = []
    result = rw.reduce(model, progress=lambda _, share: shares.append(share))
    assert (result.model.input_labels, result.model.output_labels, result.model.dt) == (["fuel"], ["heat"], True)
    assert result.error_bound <= 1e-3 * result.hankel_singular_values[0]
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert f"error={result.error:.6g}" in repr(result)
    assert not hasattr(result, "eror")
    assert rw.reduce(scipy.signal.dlti([1], [1, -0.5, 0.06], dt=0.1), 1).model.dt == 0.1


@given(seeds, time_bases, st.booleans())
def test_a_mass_matrix_is_divided_out(seed, dt, diagonal):
    rng = np.random.default_rng(seed)
    system = stable_system(rng, dt)
    mass = 10 ** rng.uniform(-9, 9, (system.order, 1)) * np.eye(system.order)
    mass = mass if diagonal else mass @ (rng.random(mass.shape) + 3 * np.eye(system.order))
    result = rw.reduce(system._replace(A=mass @ system.A, B=mass @ system.B), 1, E=mass)
    assert result.error == pytest.approx(rw.reduce(system, 1).error, rel=1e-6)


@pytest.mark.parametrize("corner", [3.0, -3.0])
def test_a_symmetric_pencil_need_not_be_definite(corner):
    mass = np.diag([corner, 3, 3, 3]) + np.eye(4, k=1) + np.eye(4, k=-1)
    plain = rw.reduce((np.linalg.solve(mass, LAGS[0]), np.linalg.solve(mass, LAGS[1]), *LAGS[2:]), 2)
    assert grid_error(rw.reduce(LAGS, 2, E=mass).model, plain.model) < 1e-10


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order": 2, "tol": 1}, "one of them"),
        ({"order": -1}, "at least 0"),
        ({"order": 1.5}, "whole number"),
        ({"tol": np.nan}, "finite"),
        ({"keep": "stable"}, "keep must be"),
        ({"method": "diagonal"}, "keep=None"),
        ({"match_dc": "no"}, "True or False"),
        ({"E": np.eye(3)}, "make them agree"),
        ({"model": (np.diag([-1, -2, 0, -3]), *LAGS[1:]), "E": np.diag([1, 1, 0, 1])}, "singular for every s"),
        ({"model": (np.eye(4), *LAGS[1:]), "E": np.eye(4, k=1)}, "power 3"),
        ({"band": (2, 1)}, "low < high"),
        ({"band": 5}, "low < high"),
        ({"band": (0, 1), "keep": "positive"}, "one of them"),
        ({"model": (0.5, 1, 1, 0, 0.1), "band": (1, 6)}, "Nyquist frequency of 5 Hz"),
        ({"model": (LAGS[0] * np.nan, *LAGS[1:])}, "finite"),
        ({"model": []}, "pass a python-control"),
        ({"model": (-1e-150, 1e150, 1e150, 0)}, "out of range"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(rw.InputError, match=message):
        rw.reduce(**{"model": LAGS} | arguments)


def test_what_cannot_be_reached_says_what_can():
    with pytest.raises(rw.InfeasibleError, match=r"least error is .*e-1\d, at order 4"):
        rw.reduce(LAGS, tol=1e-30)
    with pytest.raises(rw.InfeasibleError, match="order=2 or more"):
        rw.reduce((np.diag([1.0, 0, -1, -2]), *LAGS[1:]), 1)


@pytest.mark.parametrize("order", [8, 20])
@pytest.mark.parametrize("corner", [1e-4, 1e-2, 1e3, 1e6])
def test_a_filter_reduces_alike_in_any_unit_of_time(order, corner):
    top, bottom = scipy.signal.butter(order, corner, analog=True)
    dual = (scipy.linalg.companion(bottom).T, top[0] * np.eye(order)[-1], np.eye(order)[0], 0)
    expected = rw.reduce(scipy.signal.lti(*scipy.signal.butter(order, 1, analog=True)), order // 2).error
    points = 1j * np.linspace(0, 3, 500)
    exact = 1 / np.prod(points[:, None] - scipy.signal.buttap(order)[1], axis=1)
    for model in (control.tf(top, bottom), dual):
        result = rw.reduce(model, order // 2)
        assert result.error == pytest.approx(expected, rel=1e-5)
        assert np.abs(result.model(corner * points) - exact).max() == pytest.approx(expected, rel=1e-2)


def test_outputs_that_share_a_denominator_share_its_states():
    model = control.tf([[[1], [0]], [[2, 0, 1], [3]]], [[[1, -1, 4], [1, 5]], [[1, -1, 4], [1]]])
    result = rw.reduce(model, 2)
    assert result.original_order == 2
    np.testing.assert_allclose(result.model(0.7j), model(0.7j), atol=1e-12)


def test_frequency_samples_are_not_a_model():
    with pytest.raises(rw.InputError, match="is a FrequencyResponseData"):
        rw.reduce(control.frd([1, 0.5], [1, 2]), 1)
