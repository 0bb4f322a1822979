"""Models on which rounding can make a bound false. The truth is found in extended precision, without the package."""

import claims_reduction
import control
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from claims_reduction import gains, response
from claims_reduction_models import sample

import rankwise as rw

ZERO = np.zeros((1, 1))
OMEGA = np.r_[0, np.geomspace(1e-3, 1e3, 300)]


def chain(masses, springs=1.0, dampers=0.1):
    n = len(masses)
    stretch = np.eye(n) - np.eye(n, k=-1)
    k, d = (stretch.T * each @ stretch / masses[:, None] for each in (springs, dampers))
    return np.block([[0 * k, np.eye(n)], [-k, -d]]), np.eye(2 * n)[:, -1:], np.eye(1, 2 * n), ZERO, 0.0


def sampled(model, dt):
    return *sample(*model[:2], dt), *model[2:4], dt


def graded_rod(n):
    lengths, slope = np.diff(np.linspace(0, 1, n + 1) ** 2), np.eye(n) - np.eye(n, k=-1)
    mass = (abs(slope).T * lengths @ abs(slope) + np.diag(abs(slope).T @ lengths)) / 6
    return (
        -np.linalg.solve(mass, slope.T / lengths @ slope),
        np.linalg.solve(mass, np.eye(n)[:, -1:]),
        np.eye(1, n),
        ZERO,
        0.0,
    )


@pytest.mark.parametrize(
    "model",
    [
        sampled(chain(np.ones(9)), 2e-5),
        chain(*10 ** np.random.default_rng(4).uniform([[-2], [0], [-2]], [[2], [6], [2]], (3, 14))),
        graded_rod(50),
    ],
    ids=["fast-sampled", "unlike parts", "graded mesh"],
)
def test_a_tolerance_is_truly_met_without_a_caveat(model):
    omega = OMEGA[:: 1 + len(model[0]) // 20]
    truth = response(model, omega)
    tol = 1e-3 * gains(truth).max()
    result = rw.reduce(model, tol=tol)
    assert gains(truth - response(result.model, omega)).max() <= result.error_bound <= tol
    assert (result.unstable_order, result.bound_is_estimate) == (0, False)
    assert result.order < 15


@pytest.mark.parametrize("dt", [0.0, 1.0])
def test_an_ill_conditioned_mass_matrix_costs_no_digits(dt):
    a, b, c, d, _ = chain(np.ones(6), 64.0, 1.0)
    a, e = np.eye(12) + a / 256 if dt else a, scipy.linalg.pascal(12).astype(float)  # every product is exact
    result = rw.reduce((e @ a, e @ b, c, d, dt), 12, E=e)
    truth = response((a, b, c, d, dt), OMEGA)
    assert gains(truth - response(result.model, OMEGA)).max() <= result.error_bound < 1e-5 * gains(truth).max()
    assert result.rounding_error > result.error_bound / 2
    assert any("for rounding" in note for note in result.notes)


@pytest.mark.parametrize("dt", [0.0, 1e-4])
def test_a_rigid_body_keeps_both_integrators_exactly(dt):
    model = chain(np.arange(1.0, 6), np.r_[0, np.ones(4)], np.r_[0, np.full(4, 0.1)])
    result = rw.reduce(sampled(model, dt) if dt else model, 6)
    assert result.unstable_order == np.count_nonzero(result.model.poles() == bool(dt)) == 2
    assert gains(response(model, OMEGA[100:200]) - response(result.model, OMEGA[100:200])).max() < result.error_bound


def test_a_tolerance_gets_the_lowest_order_whose_measured_error_meets_it():
    model = chain(np.ones(20), 1.0, 0.02)
    tol = 1.01 * rw.reduce(model, 8).error
    result = rw.reduce(model, tol=tol)
    assert result.order <= 8
    assert result.error <= result.error_bound <= tol < rw.reduce(model, 8).error_bound / 2


@pytest.mark.parametrize("design", ["butter", "ellip", "cheby2"])
@pytest.mark.parametrize("order", [7, 12])
def test_zeros_and_poles_are_never_expanded(design, order):
    roots = scipy.signal.iirfilter(order, 0.5, 1, 60, "low", ftype=design, fs=1000, output="zpk")
    angles = np.linspace(0, 0.01, 200)
    for model in (scipy.signal.dlti(*roots, dt=1e-3), (*roots, 1e-3)):
        result = rw.reduce(model, order)
        assert (result.unstable_order, result.model.dt) == (0, 1e-3)
        np.testing.assert_allclose(
            result.model(np.exp(1j * angles)), scipy.signal.freqz_zpk(*roots, angles)[1], atol=1e-8
        )


def test_a_sampled_polynomial_keeps_the_poles_that_its_coefficients_have():
    pole = 1 - 2.0**-9  # so that the coefficients of its fifth power are exact
    result = rw.reduce(control.tf([2.0**-45], np.poly([pole] * 5), 0.01), 5)
    assert result.unstable_order == 0
    assert result.model.dcgain() == pytest.approx(1, rel=1e-9)


def test_a_transfer_matrix_has_each_shared_integrator_once():
    lags = [
        [control.tf(gain, [1, pole, 0]) * pole for gain, pole in row] for row in [[(1, 1), (2, 3)], [(3, 2), (6, 5)]]
    ]
    model = control.combine_tf(lags)
    result = rw.reduce(model, tol=1e-6)
    assert (result.unstable_order, np.count_nonzero(result.model.poles() == 0)) == (1, 1)
    np.testing.assert_allclose(result.model(0.3j), model(0.3j), atol=1e-6)
    assert rw.reduce_controller(model, control.tf(-0.1, 1), 100).closed_loop_gain < 100


def test_a_controller_for_a_fast_sampled_plant_is_given_its_true_gain():
    a, b, c, *_ = model = chain(np.ones(5))
    feedback, observer = control.lqr(a, b, 50 * c.T @ c, 1)[0], control.lqr(a.T, c.T, 50 * b @ b.T, 1)[0].T
    controller = sampled((a - b @ feedback - observer @ c, observer, -feedback, ZERO), 3e-5)
    a, b, c, *_ = model = sampled(model, 3e-5)
    omega = np.geomspace(0.05, 5, 1000)
    plant = response(model, omega)
    gamma = 1.1 * gains(plant / (1 - plant * response(controller, omega))).max()
    # The periods differ by a rounding.
    result = rw.reduce_controller(
        (a, np.c_[b, b], np.r_[c, c], 0, 3 * 1e-5), controller, gamma, method="weighted_balanced"
    )
    assert result.order < 10
    assert result.closed_loop_gain == pytest.approx(
        gains(plant / (1 - plant * response(result.model, omega))).max(), rel=1e-3
    )


def test_a_failure_of_lapack_is_reported_as_the_packages_own(monkeypatch):
    def fail(*_, **__):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(scipy.linalg.lapack, "dgees", fail)
    with pytest.raises(rw.InputError, match="ill-conditioned"):
        rw.reduce(chain(np.ones(3)), 2)


@pytest.mark.parametrize("seed", [*range(20), 840, 3723, 4402])
def test_no_claim_is_false_on_a_slice_of_the_benchmark(seed):
    assert claims_reduction.run(seed)[1] is None


def test_the_benchmark_catches_a_false_bound(monkeypatch):
    reduce = rw.reduce

    def boastful(*arguments, **options):
        result = reduce(*arguments, **options)
        object.__setattr__(result, "error_bound", 0.9 * result.error)
        return result

    monkeypatch.setattr(rw, "reduce", boastful)
    assert "bound" in [claims_reduction.run(seed)[1] for seed in range(3)]
