import control
import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from random_systems import (
    grid_error,
    has_positive_signs,
    impulse,
    positive_system,
    response,
    rotated,
    seeds,
    time_bases,
)
from reduction_models import heat, reservoirs

import rankwise as rw
from rankwise.lti.decomposition.balancing import Balanced
from rankwise.lti.system import as_system
from rankwise.reduction.positive.diagonal import diagonal_gramian

# Relative errors of positive cone-balanced and of plain balanced truncation, from an independent implementation.
PLATES = {
    "first": (heat(10, range(4)), [0.110, 0.0139, 4.7e-4, 1.1e-5, 2e-8], [0.104, 0.0072, 2.5e-4, 5.5e-6, 1.4e-8]),
    "second": (heat(10, (1, 3), 5), [0.291, 0.056, 2.4e-3, 1.6e-3, 2.8e-5], [0.111, 0.0087, 4.7e-4, 1.9e-4, 1e-6]),
}


def rod(n=12, dt=0.0):
    """Heated at one end and measured at the other, so that C B = 0."""
    a = np.eye(n, k=1) + np.eye(n, k=-1) - 2 * np.eye(n)
    return as_system((np.eye(n) + a / 3 if dt else a, np.eye(n, 1), np.eye(n)[-1], 0, dt))


def assert_sound(system, result):
    values = impulse(result.model, 200)
    assert values.min() >= -1e-10 * values.max()
    assert result.model.D.min() >= 0
    assert (result.model.dt, result.certificate.verdict) == (system.dt, "proved")
    assert grid_error(system, result.model) <= result.error * (1 + 1e-6) + 1e-12
    # The bound must be the method's own, not the measured error standing in for it.
    assert result.error < 1e-9 or not any("rounding" in note for note in result.notes)


def test_the_reservoirs_reduce_to_one_lag():
    result = rw.reduce(reservoirs(), 5, keep="positive")
    assert (result.order, result.method) == (1, "symmetric")
    np.testing.assert_allclose([result.model.A, result.model.B, result.model.C], [[[-1]], [[1]], [[1]]])


@pytest.mark.parametrize("name", PLATES)
def test_the_heat_plates_reach_the_reference_errors(name):
    model, cone_balanced, balanced = PLATES[name]
    gain = rw.reduce(model, 0).error
    for order, cone_error, plain_error in zip((1, 2, 3, 4, 6), cone_balanced, balanced, strict=True):
        assert rw.reduce(model, order).error / gain == pytest.approx(plain_error, rel=0.05)
        assert rw.reduce(model, order, keep="externally_positive").error / gain <= 1.05 * plain_error
        forced = rw.reduce(model, order, keep="externally_positive", method="positive_cone_balanced")
        assert forced.error / gain <= 1.05 * cone_error


def test_the_symmetric_plate_gets_a_symmetric_tridiagonal_model():
    result = rw.reduce(heat(10), tol=1e-8, keep="positive")
    a = result.model.A
    assert (result.method, result.order) == ("symmetric", 6)
    assert has_positive_signs(result.model)
    assert np.array_equal(a, a.T)
    assert not np.triu(a, 2).any()


@settings(max_examples=8)
@given(seeds, time_bases, st.booleans())
def test_positive_results_have_positive_matrices(seed, dt, match_dc):
    rng = np.random.default_rng(seed)
    system = positive_system(rng, dt)
    order = int(rng.integers(1, system.order))
    result = rw.reduce(system, order, keep="positive", match_dc=match_dc)
    assert 1 <= result.order <= order
    assert has_positive_signs(result.model)
    assert_sound(system, result)
    if match_dc:
        np.testing.assert_allclose(response(result.model, [0]), response(system, [0]))


@settings(max_examples=15)
@given(seeds, time_bases)
def test_externally_positive_results_need_no_positive_realisation_to_start_from(seed, dt):
    rng = np.random.default_rng(seed)
    system = rotated(positive_system(rng, dt, density=0.3), rng)
    assert_sound(system, rw.reduce(system, 3, keep="externally_positive"))


@pytest.mark.parametrize("dt", [0.0, 0.5])
@pytest.mark.parametrize("method", ["auto", "corrected", "chain", "positive_cone_balanced", "diagonal"])
def test_a_distant_sensor_where_plain_truncation_goes_negative(dt, method):
    system = rod(dt=dt)
    assert impulse(rw.reduce(system, 4).model).min() < 0
    result = rw.reduce(system, 4, keep="externally_positive", method=method)
    assert_sound(system, result)
    if method == "auto":
        assert result.error < 5 * rw.reduce(system, 4).error


@pytest.mark.parametrize("dt", [0.0, 0.5])
@pytest.mark.parametrize("method", ["cone_balanced", "positive_cone_balanced"])
def test_cone_balancing_holds_its_bound(dt, method):
    system = positive_system(np.random.default_rng(3), dt, 8, (1, 1), density=1.0)
    result = rw.reduce(system, 3, keep="externally_positive", method=method)
    assert result.method == method
    assert_sound(system, result)


@pytest.mark.parametrize("dt", [0.0, 0.5])
def test_diagonal_gramians_solve_their_semidefinite_programme(dt):
    rng = np.random.default_rng(5)
    a, b, *_ = positive_system(rng, dt, 7, (1, 2))
    weights, p = rng.random(7), cp.Variable(7)
    change = a @ cp.diag(p) @ a.T - cp.diag(p) if dt else a @ cp.diag(p) + cp.diag(p) @ a.T
    least = cp.Problem(cp.Minimize(weights @ p), [change + b @ b.T << 0]).solve(solver="CLARABEL")
    p.value = diagonal_gramian(scipy.sparse.csc_array(a), b, weights, dt)
    assert weights @ p.value == pytest.approx(least, rel=1e-5)
    assert np.linalg.eigvalsh(change.value + b @ b.T).max() < 1e-10


@pytest.mark.parametrize("dt", [0.0, 0.5])
def test_a_chain_improves_on_order_one_behind_a_distant_sensor(dt):
    system = rod(dt=dt)
    result = rw.reduce(system, 5, keep="positive", method="chain")
    assert result.order == 5
    assert result.error < rw.reduce(system, 5, keep="positive", method="symmetric").error / 5


def test_order_one_works_among_equal_singular_values(monkeypatch):
    twins = as_system((-np.eye(3), np.eye(3), np.eye(3), 0))
    # Any rotation of these states is balanced too; this one mixes signs in the first.
    mixed = Balanced(rotated(twins, np.random.default_rng(1)), np.full(3, 0.5))
    monkeypatch.setattr("rankwise.reduction.prepare.balance", lambda *_, **__: mixed)
    result = rw.reduce(twins, 1, keep="positive", method="symmetric")
    assert result.method == "first_order"
    assert result.order == 1
    assert has_positive_signs(result.model)
    assert_sound(twins, result)


def test_an_integrator_is_kept_in_a_positive_model():
    a, b, _, d, _ = rod()
    result = rw.reduce((a - np.diag(a.sum(axis=1)), b, b.T, d), 4, keep="positive")
    assert (result.order, result.unstable_order) == (4, 1)
    assert has_positive_signs(result.model)
    assert result.model.poles().real.max() == pytest.approx(0, abs=1e-12)


def test_a_tolerance_may_need_more_than_the_minimal_order():
    ring = as_system((0.9 * np.roll(np.eye(3), 1, axis=0), np.eye(3, 1), np.eye(1, 3), 0, 1))
    padded = (
        scipy.linalg.block_diag(ring.A, ring.A, 0.5),
        np.r_[ring.B, ring.B, [[0]]],
        np.c_[ring.C, ring.C, 1],
        0,
        1,
    )
    assert rw.reduce(padded, tol=1e-6, keep="positive", method="diagonal").order == 6
    assert rw.reduce(padded, tol=1e-6, keep="positive").order == 3  # the descent finds the ring, and its complex poles
    assert rw.reduce(padded, 6, keep="positive").error < 1e-12
    with pytest.warns(rw.DataWarning, match="Nothing was reduced.*externally_positive"):
        whole = rw.reduce((np.eye(9, k=-1) - np.eye(9), np.eye(9)[0], np.eye(9)[8], 0), tol=1e-3, keep="positive")
    assert (whole.order, len(whole.warnings)) == (9, 1)


def test_a_few_slow_lags_stand_for_many_fast_ones():
    lags = control.tf([1], [1, 1]) ** 8
    result = rw.reduce(lags, 4, keep="positive")
    assert has_positive_signs(result.model)
    # Four equal lags with the same mean delay are the obvious answer.
    points = 1j * np.linspace(0, 3, 300)
    assert result.error < np.abs(lags(points) - (2 * points + 1) ** -4.0).max() * 1.3


@pytest.mark.parametrize("dt", [0.0, 0.5])
def test_a_descent_lets_the_inputs_act_apart(dt):
    system = positive_system(np.random.default_rng(2), dt, 8, (3, 3), density=0.3)
    result = rw.reduce(system, 4, keep="positive")
    closed = min(rw.reduce(system, 4, keep="positive", method=name).error for name in ("symmetric", "diagonal"))
    assert (result.method, has_positive_signs(result.model)) == ("refined", True)
    assert_sound(system, result)
    assert result.unconstrained_error == pytest.approx(rw.reduce(system, 4).error)
    assert result.error < 0.7 * closed


def test_refusals_say_why():
    with pytest.raises(rw.InputError, match=r"not positive.*at time"):
        rw.reduce(control.tf([1], [1, 1, 4]), 1, keep="positive")
    with pytest.raises(rw.InputError, match="feedthrough"):
        rw.reduce((-1, 1, 1, -1), 1, keep="externally_positive")
    hidden = rotated(
        as_system((np.roll(np.eye(5), 1, axis=0) - 1.2 * np.eye(5), np.eye(5, 1), np.eye(1, 5), 0)),
        np.random.default_rng(0),
    )
    with pytest.raises(rw.InfeasibleError, match="least error is"):
        rw.reduce(hidden, tol=1e-6, keep="positive")
    with pytest.raises(rw.InfeasibleError, match="drop method"):
        rw.reduce(hidden, 2, keep="positive", method="diagonal")
