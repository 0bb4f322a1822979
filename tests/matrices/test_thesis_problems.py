"""The problems of docs/papers-low-rank.md that take a combination of calls, each against an independent answer."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov

import rankwise as rw

TARGET = np.random.default_rng(0).standard_normal((5, 4))
LEFT, VALUES, RIGHT = np.linalg.svd(TARGET, full_matrices=False)


def test_equation_25_thresholds_the_singular_values():
    result = rw.approximate(TARGET, 1, weight=0.9, method="relaxation")
    assert result.matrix == pytest.approx(LEFT * np.maximum(VALUES - 0.9, 0) @ RIGHT, abs=1e-5)


def test_equation_33_agrees_with_cvxpy():
    X, known = cp.Variable((5, 4)), TARGET > -0.5
    cost = cp.sum_squares(X) / 2 + 2 * cp.normNuc(X)
    least = cp.Problem(cp.Minimize(cost), [X[known] == TARGET[known]]).solve("CLARABEL")
    entries = rw.sets.KnownEntries(np.where(known, TARGET, np.nan))
    result = rw.approximate(0 * TARGET, 1, constraints=entries, weight=2, method="relaxation")
    assert result.objective == pytest.approx(least, rel=1e-5)


def test_algorithm_2_follows_from_the_prox():
    values, gamma = cp.Variable(4), 0.7
    cost = gamma * cp.sum_largest(cp.square(values), 2) + cp.sum_squares(values - VALUES)
    cp.Problem(cp.Minimize(cost)).solve("CLARABEL")
    ours = TARGET - rw.norms.prox(TARGET, 2, 1 / gamma, squared=True)
    assert ours == pytest.approx(LEFT * values.value @ RIGHT, abs=1e-4)


def test_problem_4_finds_the_one_input():
    A, B = -np.diag([1.0, 2, 3]), np.ones((3, 1))
    truth, X = solve_continuous_lyapunov(A, -B @ B.T), cp.Variable((3, 3), PSD=True)
    result = rw.minimize_rank(-A @ X - X @ A.T, [cp.diag(X) == np.diag(truth), X[0] == truth[0]])
    assert result.rank == 1 and X.value == pytest.approx(truth, abs=1e-5)


def test_equation_17_takes_any_increasing_function_of_the_norm():
    """The answer keeps two singular vectors, at the length where the two slopes cancel."""
    X = cp.Variable((5, 4))
    size, rules = rw.norms.expression(X, 2)
    cp.Problem(cp.Minimize(cp.power(size, 3) / 3 - cp.sum(cp.multiply(TARGET, X))), rules).solve("CLARABEL")
    leading = (LEFT * VALUES)[:, :2] @ RIGHT[:2]
    assert X.value == pytest.approx(leading / np.sqrt(np.linalg.norm(leading)), abs=1e-3)
