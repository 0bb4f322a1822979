"""Complex data in ``denoise``, ``realize`` and ``minimize_nuclear_norm``, against CVXPY and closed forms."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hankel_cases import optimum, projected
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rankwise as rw

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
TONES = np.array([0.97 * np.exp(-1.1j), np.exp(0.4j), 0.99 * np.exp(0.9j)])


def normal(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j]


def tones(noise, samples=60):
    return TONES ** np.arange(samples)[:, None] @ [1, 1j, 0.7] + noise * normal(np.random.default_rng(0), samples)


@pytest.mark.parametrize("form", ["plain", "complex input", "real input", "weights", "bound"])
def test_denoise_agrees_with_cvxpy(form):
    rng = np.random.default_rng(0)
    y = normal(rng, 14, 2)
    u = {"complex input": normal(rng, 14, 1), "real input": rng.normal(size=(14, 1))}.get(form)
    known, x = np.arange(28).reshape(14, 2) != 9, cp.Variable(y.shape, complex=True)
    weights = rng.uniform(0.5, 2, y.shape) if form == "weights" else np.ones(y.shape)
    norm, misfit = cp.normNuc(projected(x, u, 3)), cp.multiply(np.sqrt(weights) * known, x - y)
    if form == "bound":
        options, best = {"error_bound": 0.5}, optimum(norm, [cp.norm(row) <= 0.5 for row in misfit])
    else:
        options, best = {"sample_weights": weights}, optimum(cp.sum_squares(misfit) / 2 + norm)
    found = rw.denoise(np.where(known, y, np.nan), u, block_rows=3, tol=1e-6, **options)
    x.value = found.x
    assert found.objective == pytest.approx(best, rel=2e-5)
    assert found.singular_values.sum() == pytest.approx(norm.value, rel=1e-6)
    assert found.misfit == pytest.approx(np.linalg.norm(misfit.value), rel=1e-6)


def test_tones_are_found_from_a_table_and_from_a_warm_start(tmp_path):
    signal = pd.Series(tones(0.05), name="iq")
    first = rw.denoise(signal, weight=0.05)
    found = rw.denoise(signal, weight=0.05, start=first)
    assert found.iterations == 0 and found.x.name == "iq"
    assert_allclose(np.sort_complex(found.realize().poles), np.sort_complex(TONES), atol=0.01)
    rw.write_report(found.realize(), tmp_path / "page.html")
    assert "complex" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_complex_channel_from_its_input():
    u = normal(np.random.default_rng(0), 80)
    y = lfilter([0.5j, 1], [1, -0.8j], u)
    found = rw.denoise(y, u, weight=1e-4, block_rows=5).realize()
    assert found.poles == pytest.approx([0.8j], abs=1e-3)
    assert_allclose(found.simulate(u)[:, 0], y, atol=1e-2)


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(1, 4), st.integers(1, 2), st.integers(1, 2))
def test_realize_fills_exact_gaps(seed, order, outputs, inputs):
    rng = np.random.default_rng(seed)
    poles = rng.uniform(0.7, 1, order) * np.exp(2j * np.pi * (np.arange(order) + rng.random()) / order)
    factors = normal(rng, outputs, order), poles ** np.arange(30)[:, None], normal(rng, order, inputs)
    exact = np.einsum("ai,ki,ib->kab", *factors)
    found = rw.realize(np.where(np.isin(np.arange(30), [5, 11, 12])[:, None, None], np.nan, exact))
    assert found.order == order
    assert_allclose(found.impulse_response, exact, atol=1e-7)
    assert_allclose(found.model.C @ found.model.B, exact[1], atol=1e-7)


def test_realize_finds_noisy_tones():
    found = rw.realize(tones(0.05))
    assert_allclose(np.sort_complex(found.poles), np.sort_complex(TONES), atol=0.005)


@pytest.mark.parametrize("method", ["interior_point", "admm"])
def test_an_operator_with_a_complex_centre(method):
    y, x = tones(0.3, 12), cp.Variable(12, complex=True)
    best = optimum(cp.normNuc(cp.vstack([x[i : i + 9] for i in range(4)])) + cp.sum_squares(x - y))
    found = rw.minimize_nuclear_norm(rw.operators.Hankel((12,), 4), quadratic=2, center=y, method=method)
    assert found.objective == pytest.approx(best, rel=1e-5)
    assert_allclose(found.x, x.value, atol=2e-3)
    assert_allclose(found.matrix, rw.operators.Hankel((12,), 4).apply(found.x), atol=1e-9)


def test_complex_unknowns_under_a_hermitian_term_and_an_equality():
    rng = np.random.default_rng(0)
    basis, offset, root, row = normal(rng, 4, 3, 4), normal(rng, 3, 4), normal(rng, 4, 4), normal(rng, 4)
    x = cp.Variable(4, complex=True)
    norm = cp.normNuc(sum(x[i] * basis[i] for i in range(4)) - offset)
    assert rw.minimize_nuclear_norm(basis, offset, complex_x=True).objective == pytest.approx(optimum(norm), rel=1e-5)
    best = optimum(norm + cp.sum_squares(root @ (x - 1j)) / 2, [row @ x == 2j])
    found = rw.minimize_nuclear_norm(basis, offset, quadratic=root.conj().T @ root, center=1j, equalities=(row, 2j))
    assert found.objective == pytest.approx(best, rel=1e-5) and row @ found.x == pytest.approx(2j)
    with pytest.raises(rw.InputError, match="bounds"):
        rw.minimize_nuclear_norm(basis, offset, complex_x=True, bounds=(0, 1))


def test_the_least_norm_form_recovers_a_complex_matrix_of_rank_one():
    rng = np.random.default_rng(0)
    basis, truth = normal(rng, 22, 5, 6), np.outer(normal(rng, 5), normal(rng, 6))
    found = rw.minimize_nuclear_norm(basis, measurements=[np.vdot(each, truth) for each in basis])
    assert found.rank == 1 and found.objective == pytest.approx(np.linalg.norm(truth))
    assert_allclose(found.matrix, truth, atol=1e-4)
