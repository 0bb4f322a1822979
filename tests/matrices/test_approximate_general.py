"""Problem 1 of Grussler's paper III with any convex function, and that paper's iteration at a given step."""

import cvxpy as cp
import numpy as np
import pytest
from thesis_cases import tent_hankel

import rankwise as rw
from rankwise import sets

TARGET, SLOPE = np.random.default_rng(0).standard_normal((2, 5, 4))


def truncated(matrix, rank):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    return (left * values)[:, :rank] @ right[:rank]


def linear(slope):
    return lambda point: np.sum(slope * point), lambda point, step: point - step * slope


def tilted_squares(point):
    return np.sum(point**2) / 2 + np.sum(SLOPE * point) - 7


def tilted_squares_prox(point, step):
    return (point - step * SLOPE) / (1 + step)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("share", [0, 1])
def test_a_linear_penalty_shifts_the_target(share, scale):
    result = rw.approximate(share * scale * TARGET, 2, penalty=linear(3 * scale * SLOPE))
    best = truncated(share * TARGET - 3 * SLOPE, 2)
    assert result.matrix / scale == pytest.approx(best, abs=1e-4)
    least = np.sum((best - share * TARGET) ** 2) / 2 + np.sum(3 * SLOPE * best)
    assert result.certified and result.objective / scale**2 == pytest.approx(least) and least < 0
    assert result.lower_bound / scale**2 <= least + 1e-12


@pytest.mark.parametrize("rank", [1, 2])
def test_the_bound_under_a_penalty_is_problem_b(rank):
    X, target = cp.Variable((5, 4)), 3 * TARGET
    size, rules = rw.norms.expression(X, rank)
    cost = cp.square(size) / 2 - cp.sum(cp.multiply(target, X)) + np.sum(target**2) / 2 + cp.sum(cp.abs(X))
    least = cp.Problem(cp.Minimize(cost), [*rules, X >= -1]).solve("CLARABEL")
    result = rw.approximate(target, rank, penalty="absolute", constraints=sets.Box(-1))
    assert result.lower_bound == pytest.approx(least, rel=1e-5)
    assert result.objective == pytest.approx(result.error**2 / 2 + np.abs(result.matrix).sum())
    shrunk = np.sign(target) * np.maximum(np.abs(target) - 1, 0)
    simple = truncated(shrunk, rank) / max(-truncated(shrunk, rank).min(), 1)
    assert result.rank <= rank and result.objective < np.sum((simple - target) ** 2) / 2 + np.abs(simple).sum()


def test_a_weight_of_zero_leaves_the_loss_alone():
    squares = rw.approximate(TARGET, 2, weight=0)
    assert squares.certified and squares.objective == pytest.approx(np.sum((TARGET - truncated(TARGET, 2)) ** 2) / 2)
    tilted = rw.approximate(TARGET, 2, weight=0, loss=(tilted_squares, tilted_squares_prox))
    assert tilted.matrix == pytest.approx(truncated(TARGET - SLOPE, 2), abs=1e-4)
    assert tilted.lower_bound == pytest.approx(tilted_squares(-SLOPE)) and not tilted.certified


def test_the_absolute_loss_ignores_an_outlier():
    clean = np.outer(np.arange(1.0, 9), np.arange(2.0, 9))
    spoiled = clean + 15 * np.eye(8, 7, k=6)
    result = rw.approximate(spoiled, 1, weight=0, loss="absolute")
    assert result.matrix == pytest.approx(clean, abs=1e-3) and result.status == "converged"


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("bounded_below", [False, True])
def test_a_loss_may_be_negative(bounded_below, squared):
    X = cp.Variable((5, 4))
    size, rules = rw.norms.expression(X, 2)
    cost = cp.sum(cp.multiply(SLOPE, X - TARGET)) + (cp.sum_squares(X - TARGET) / 2 - 7 if bounded_below else 0)
    cost += 0.5 * (cp.square(size) / 2 if squared else size)
    least = cp.Problem(cp.Minimize(cost), [*rules, cp.abs(X) <= 2]).solve("CLARABEL")
    loss = (tilted_squares, tilted_squares_prox) if bounded_below else linear(SLOPE)
    result = rw.approximate(TARGET, 2, weight=0.5, loss=loss, squared=squared, constraints=sets.Box(-2, 2))
    assert result.lower_bound == pytest.approx(least, rel=1e-5) and least < 0
    assert result.gap == pytest.approx((result.objective - result.lower_bound) / -result.objective)


@pytest.mark.parametrize("weight", [0, 0.5])
def test_an_objective_without_a_minimum_is_never_converged(weight):
    with pytest.warns(rw.ConvergenceWarning):
        result = rw.approximate(TARGET, 2, weight=weight, loss=linear(SLOPE), max_iterations=300)
    assert result.lower_bound == -np.inf and not result.certified


@pytest.mark.parametrize("step", [0.1, 3])
def test_the_iterates_are_those_of_equation_17(step):
    target, Z = 5 * tent_hankel(), np.zeros((10, 10))
    for _ in range(7):
        X = truncated(step * target + Z, 5) / (1 + step)
        Z += sets.Hankel().project(2 * X - Z) - X
    with pytest.warns(rw.ConvergenceWarning):
        result = rw.approximate(target, 5, constraints=sets.Hankel(), step=step, max_iterations=7)
    assert result.matrix == pytest.approx(X) and (result.iterations, result.certified) == (7, False)


def test_the_step_is_in_the_units_of_the_objective():
    Z, options = np.zeros((5, 4)), {"weight": 40, "squared": True, "step": 0.01, "max_iterations": 3}
    for _ in range(3):
        X = truncated(Z, 2) / 1.4
        Z += (2 * X - Z + 0.01 * 100 * TARGET) / 1.01 - X
    with pytest.warns(rw.ConvergenceWarning):
        assert rw.approximate(100 * TARGET, 2, **options).matrix == pytest.approx(X)


@pytest.mark.parametrize("method", ["auto", "relaxation"])
def test_both_iterations_reach_a_tight_bound(method):
    result = rw.approximate(tent_hankel(), 3, constraints=sets.Hankel(), step=1, method=method)
    assert result.certified or method == "auto"  # whose limit point may have a poorer multiplier
    assert result.error / np.linalg.norm(tent_hankel()) == pytest.approx(0.051265, abs=1e-6)


def test_a_limit_point_needs_a_short_step():
    """Section 7.3: the missing entry of [[4, 2], [2, 1]] is a limit point only if 4 <= 1 + 1 / step."""
    data = [[np.nan, 2], [2, 1]]
    assert rw.complete(data, 1, step=0.1).matrix[0, 0] == pytest.approx(4)
    with pytest.warns(rw.ConvergenceWarning):
        assert rw.complete(data, 1, step=0.4, max_iterations=2000).status == "max_iterations"
