"""Long records, whose first steps are taken from the signals: every claim is recomputed from formed matrices."""

from itertools import islice

import numpy as np
import pytest
from hankel_cases import record, stacked
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import rankwise as rw
from rankwise.solvers.nuclear import choice
from rankwise.solvers.nuclear.first_order.dual_gradient import dual_gradient
from rankwise.solvers.nuclear.first_order.hankel_gradient import hankel_gradient
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

ROWS = 8


def test_the_points_are_those_of_the_dual_gradient_method():
    y, u = record(samples=300)
    operator = rw.operators.ProjectedHankel(y.shape, ROWS, u, [140, 160])
    problem = Problem(operator, Quadratic(y, np.linspace(1, 2, 300)[:, None]), 0.3)
    formed = dual_gradient(problem, Iterate(y, problem.zero_dual()), 1e-8)
    points = list(islice(hankel_gradient(problem, 1e-4), 6))
    assert len(points) == 6
    for point, iterate in zip(points, formed, strict=False):
        assert_allclose(point.x, iterate.x, atol=1e-7)
        assert_allclose(operator.products.matrix(point.terms), iterate.dual, atol=1e-7)


@given(
    st.sampled_from([0, 1e-7, 1e-3, 0.1]),
    st.sampled_from([0, 0.9, 0.999]),
    st.sampled_from([0, 1e4]),
    st.sampled_from([1e-9, 1e-3, 0.05, 3]),
    st.sampled_from([1e-4, 1e-7]),
)
def test_the_certificate_holds_whatever_the_noise_the_colour_and_the_offset(noise, colour, offset, weight, tol):
    rng = np.random.default_rng(0)
    u = lfilter([1], [1, -colour], rng.normal(size=(300, 1)), axis=0)
    y = lfilter([1, 0.5], [1, -0.7], u, axis=0) + noise * rng.normal(size=u.shape) + offset
    found = rw.denoise(y, u, weight=weight, block_rows=ROWS, tol=tol)
    basis = np.linalg.qr(stacked(u, ROWS).T)[0]
    matrix, dual = (each - each @ basis @ basis.T for each in (stacked(found.x, ROWS), found.dual))
    upper = np.sum((found.x - y) ** 2) / 2 + weight * np.linalg.norm(matrix, "nuc")
    slope = sum(np.pad(row, (i, ROWS - 1 - i)) for i, row in enumerate(dual))
    assert np.linalg.norm(dual, 2) <= weight * (1 + 1e-9)
    assert found.objective == pytest.approx(upper, rel=1e-7)
    assert 1 - (slope @ y[:, 0] - slope @ slope / 2) / upper <= found.gap + 1e-8 <= tol + 1e-8


def test_a_record_with_nothing_to_denoise():
    u = np.random.default_rng(0).normal(size=300)
    for y, weight in (0 * u, 1), (2 * u, 1), (u[::-1], 0):
        assert_allclose(rw.denoise(y, u, weight=weight, block_rows=ROWS).x, y, atol=1e-9)
    assert rw.denoise(u[::-1], u, weight=0.001, block_rows=ROWS, max_iterations=1).status == "converged"


def test_momentum_takes_over_from_plain_gradient_steps_and_the_result_says_so(monkeypatch):
    monkeypatch.setattr(choice, "_PLAIN_GRADIENT_ITERATIONS", 5)
    found, best = (rw.denoise(*record(), block_rows=5, method=method) for method in ("dual_gradient", "admm"))
    assert found.method == "accelerated_dual_gradient"
    assert found.objective == pytest.approx(best.objective, rel=2e-4)
