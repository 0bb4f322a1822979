import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from random_systems import has_positive_signs
from reduction_models import heat, poisson

import rankwise as rw
from rankwise.reduction import prepare
from rankwise.solvers import adi

SIDE = 12
N = SIDE**2
PLATE, ONE = poisson(SIDE), sp.eye_array(N)
INSULATED = PLATE - sp.diags_array(PLATE.sum(axis=1))
WIND = sp.kron(sp.eye_array(SIDE), sp.diags_array([1.5, -1.5], offsets=[-1, 1], shape=(SIDE, SIDE)))
MASS = ONE + PLATE / 12
SCALES = 10 ** np.random.default_rng(0).uniform(-5, 5, N)

CASES = {
    "symmetric": (PLATE, None, 0, 0),
    "convection": (PLATE + WIND, None, 0, 0),
    "mass": (PLATE + WIND / 5, MASS, 0, 0),
    "integrator": (INSULATED, None, 0, 1),
    "unstable": (PLATE + 0.35 * ONE, MASS, 0, 3),
    "oscillating": (sp.block_diag([PLATE[2:, 2:], np.array([[0.1, 3], [-3, 0.1]])]), None, 0, 2),
    "rigid body": (sp.block_diag([PLATE[2:, 2:], np.eye(2, k=1)]), None, 0, 2),
    "discrete": (MASS + PLATE, MASS - PLATE, 0.1, 0),
    "discrete integrator": (ONE + INSULATED / 5, None, 0.1, 1),
    "badly scaled": (sp.diags_array(1 / SCALES) @ PLATE @ sp.diags_array(SCALES), None, 0, 0),
}


@pytest.fixture
def always_sparse(monkeypatch):
    """Small models take the sparse route, so that the dense one can check it."""

    def switch():
        monkeypatch.setattr(prepare, "LARGEST_ALWAYS_DENSE", 0)
        monkeypatch.setattr(prepare, "LARGEST_DENSE_FALLBACK", 0)
        monkeypatch.setattr(prepare, "_SPARSE_SHARE", 1.0)

    return switch


@pytest.mark.parametrize("name", CASES)
def test_low_rank_gramians_agree_with_dense_ones(always_sparse, name):
    a, mass, dt, unstable = CASES[name]
    rng, scales = np.random.default_rng(1), SCALES if name == "badly scaled" else np.ones(N)
    model = (a, rng.random((N, 2)) / scales[:, None], rng.random((1, N)) * scales, 0, dt)
    dense = rw.reduce(model, 6, E=mass)
    always_sparse()
    sparse = rw.reduce(model, 6, E=mass, progress=lambda *_: None)
    assert (sparse.bound_is_estimate, dense.bound_is_estimate) == (True, False)
    assert (sparse.status, sparse.unstable_order, sparse.model.dt) == ("converged", unstable, dt)
    np.testing.assert_allclose(sparse.hankel_singular_values[:8], dense.hankel_singular_values[:8], rtol=1e-4)
    assert (sparse.error, sparse.error_bound) == pytest.approx((dense.error, dense.error_bound), rel=1e-3)


def test_the_large_plate_becomes_positive_without_a_dense_matrix():
    model = heat(50)
    rw.reduce(heat(3), 1)  # so that imports are not counted
    tracemalloc.start()
    result = rw.reduce(model, 15, keep="positive")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 2500**2 / 2
    assert has_positive_signs(result.model)
    assert result.error < 1e-9
    # By symmetry each edge gives a quarter of a uniform temperature.
    assert result.model.dcgain() == pytest.approx(0.25)
    assert any("estimate" in note for note in result.notes)


def test_stopping_short_warns_or_falls_back(always_sparse):
    assert not rw.reduce(heat(25), 3, max_iterations=2).bound_is_estimate
    always_sparse()
    with pytest.warns(rw.ConvergenceWarning, match="max_iterations"):
        result = rw.reduce(heat(SIDE), 3, max_iterations=4)
    assert (result.status, len(result.warnings)) == ("max_iterations", 1)


def test_too_many_unstable_poles_are_refused(always_sparse):
    always_sparse()
    with pytest.raises(rw.InfeasibleError, match="more unstable poles"):
        rw.reduce((-PLATE, np.ones(N), np.ones(N), 0), tol=1)


def test_a_large_model_that_is_not_positive_is_refused():
    a, b, c, d = heat(25)
    with pytest.raises(rw.InputError, match="not positive"):
        rw.reduce((a, b, c - 0.1 * np.eye(1, 625), d), 3, keep="positive")


def masses_on_springs(count, dt=0.0, free=False):
    """A lightly damped chain with two forces and two sensors, in descriptor form; sampled by the trapezoidal rule."""
    one, springs = sp.eye_array(count), sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(count, count))
    if free:
        springs = springs - sp.diags_array(springs.sum(axis=1))
    a = sp.block_array([[None, one], [-springs, -0.01 * springs - 1e-3 * one]])
    e = sp.block_diag([one, one - springs / 12])
    b, c = np.eye(2 * count)[:, [count + 3, count + 33]], np.eye(2 * count)[[10, 50]]
    return ((e + a * dt / 2, b, c, 0, dt), e - a * dt / 2) if dt else ((a, b, c, 0), e)


@pytest.mark.parametrize("options", [{}, {"dt": 0.5}, {"free": True}], ids=str)
def test_interpolation_resolves_the_resonances_that_the_gramians_miss(always_sparse, options):
    model, mass = masses_on_springs(90, **options)
    dense = rw.reduce(model, 31, E=mass)
    always_sparse()
    shares = []
    sparse = rw.reduce(
        model, 31, E=mass, method="balanced", max_iterations=120, progress=lambda _, share: shares.append(share)
    )
    assert (sparse.status, sparse.unstable_order) == ("converged", dense.unstable_order)
    assert (sparse.error, sparse.error_bound) == pytest.approx((dense.error, dense.error_bound), rel=1e-2)
    assert len(set(shares)) > 4


def test_too_few_samples_give_a_stable_model_and_a_warning(always_sparse):
    model, mass = masses_on_springs(90)
    always_sparse()
    with pytest.warns(rw.ConvergenceWarning, match="sampled frequencies"):
        result = rw.reduce(model, 20, E=mass, max_iterations=30)
    assert result.model.poles().real.max() < 0
    with pytest.raises(rw.InfeasibleError, match="or max_iterations"):
        rw.reduce(model, tol=1e-6, E=mass, max_iterations=30)


def test_an_unstable_resonance_that_only_the_samples_reveal_is_kept(always_sparse, monkeypatch):
    (a, b, c, d), mass = masses_on_springs(60)
    model = (
        sp.block_diag([a, np.array([[1e-4, 1], [-1, 1e-4]])]),
        np.r_[b, np.eye(2) / 1e3],
        np.c_[c, np.eye(2) / 1e3],
        d,
    )
    always_sparse()
    monkeypatch.setattr(adi, "_FALSE_ALARMS", 0)
    result = rw.reduce(model, 20, E=sp.block_diag([mass, sp.eye_array(2)]), max_iterations=70)
    poles = result.model.poles()
    assert np.sort_complex(poles[poles.real > 0].round(9)) == pytest.approx([1e-4 - 1j, 1e-4 + 1j])
