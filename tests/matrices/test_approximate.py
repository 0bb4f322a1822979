import warnings

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hankel
from thesis_cases import tent_hankel, tied_nonnegative

import rankwise as rw
from rankwise import sets
from rankwise.solvers.low_rank import rank_constrained

RNG = np.random.default_rng(0)
SIGNED = RNG.standard_normal((6, 5))
SPARSE = RNG.random((6, 5)) * (RNG.random((6, 5)) < 0.6)


def rank_of(matrix):
    return np.linalg.matrix_rank(matrix, 1e-11 * np.linalg.norm(matrix))


def solve(objective, constraints):
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")


@pytest.mark.parametrize(
    ("rank", "bound"), list(enumerate([0.333301, 0.084494, 0.051265, 0.031777, 0.023900, 0.018289], start=1))
)
def test_the_hankel_example_of_paper_three(rank, bound):
    target = tent_hankel()
    result = rw.approximate(target, rank=rank, constraints=[sets.Hankel()])
    assert result.lower_bound / np.linalg.norm(target) == pytest.approx(bound, abs=3e-6)
    assert result.certified == (rank <= 4) == (result.gap <= 1e-6)
    assert np.array_equal(result.matrix[1:, :-1], result.matrix[:-1, 1:])
    assert rank_of(result.matrix) == result.rank == rank
    assert result.lower_bound <= result.error == pytest.approx(np.linalg.norm(result.matrix - target))
    assert result.gap < 0.007
    assert rw.approximate(target, rank, constraints=sets.Hankel(), method="relaxation").rank == rank + (rank > 4)


def test_without_constraints_it_is_the_truncated_svd():
    result = rw.approximate(SIGNED, 2)
    assert result.certified
    assert result.error == pytest.approx(np.linalg.norm(np.linalg.svd(SIGNED)[1][2:]))


def test_a_tie_is_broken_to_reach_the_bound():
    result = rw.approximate(tied_nonnegative(), 2, constraints=sets.Nonnegative())
    assert result.certified
    assert result.matrix.min() >= 0
    assert result.error == pytest.approx((7 - np.sqrt(5)) / 2)


@pytest.mark.parametrize("r", [1, 2, 2.4])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_bound_is_the_semidefinite_relaxation(r, weighted):
    rng = np.random.default_rng(1)
    rows, columns = (rng.standard_normal((8, 6)), rng.random(5) + 0.2) if weighted else (np.eye(6), np.ones(5))
    X, target = cp.Variable((6, 5), nonneg=True), rows @ SIGNED * columns
    image = rows @ X @ np.diag(columns)
    size, constraints = rw.norms.expression(image, r)
    objective = cp.square(size) - 2 * cp.sum(cp.multiply(target, image)) + np.sum(target**2)
    least = np.sqrt(solve(objective, [*constraints, cp.norm(X, "fro") <= 2]))
    options = {"row_weights": rows, "column_weights": columns} if weighted else {}
    limits = [sets.Nonnegative(), sets.NormBall(2)]
    result = rw.approximate(SIGNED, r, constraints=limits, method="relaxation", **options)
    assert result.lower_bound == pytest.approx(least, rel=1e-5) == result.objective
    assert result.error == pytest.approx(np.linalg.norm(rows @ result.matrix * columns - target))


def test_weights_without_constraints_have_a_closed_form():
    weights = np.random.default_rng(2).standard_normal((5, 7))
    result = rw.approximate(SIGNED, 2, column_weights=weights)
    assert result.certified
    assert np.linalg.norm((result.matrix - SIGNED) @ weights) == pytest.approx(result.error)
    assert result.error == pytest.approx(np.linalg.norm(np.linalg.svd(SIGNED @ weights)[1][2:]))


def test_weights_keep_the_answer_feasible():
    result = rw.approximate(SPARSE, 2, constraints=sets.Nonnegative(), row_weights=np.geomspace(1, 30, 6))
    assert result.matrix.min() >= 0
    assert rank_of(result.matrix) == 2
    assert result.gap < 1e-3


def huber_value(residual):
    return np.where(np.abs(residual) <= 1, residual**2, 2 * np.abs(residual) - 1).sum()


def huber_prox(point, step):
    return point - 2 * step * np.clip(point / (1 + 2 * step), -1, 1)


@pytest.mark.parametrize("norm", ["frobenius", "spectral"])
@pytest.mark.parametrize(
    ("loss", "model", "squared"),
    [
        (None, lambda residual: cp.sum_squares(residual) / 2, False),
        ("absolute", lambda residual: cp.sum(cp.abs(residual)), True),
        ((huber_value, huber_prox), lambda residual: cp.sum(cp.huber(residual)), False),
    ],
)
def test_the_regularised_form(norm, loss, model, squared):
    X, target = cp.Variable((6, 5)), 3 * SIGNED
    size, constraints = rw.norms.expression(X, 2, norm=norm)
    least = solve(model(X - target) + 4 * (cp.square(size) / 2 if squared else size), [*constraints, X >= -2])
    result = rw.approximate(target, 2, constraints=sets.Box(-2), weight=4, loss=loss, norm=norm, squared=squared)
    assert result.lower_bound == pytest.approx(least, rel=1e-5)
    size = np.linalg.norm(result.matrix, "fro" if norm == "frobenius" else 2)
    reached = model(cp.Constant(result.matrix - target)).value + 4 * (size**2 / 2 if squared else size)
    assert result.lower_bound <= result.objective == pytest.approx(reached)
    assert rank_of(result.matrix) <= 2
    assert result.certified == (result.gap <= 1e-6)


def feasible_example(kind, rank, rng):
    """A matrix of the rank, and a set that holds it."""
    factor = rng.random((6, rank))
    if kind == "hankel":
        powers = rng.uniform(-1, 1, rank) ** np.arange(6)[:, None]
        return powers * rng.standard_normal(rank) @ powers.T, sets.Hankel()
    if kind == "psd":
        return factor @ factor.T, sets.PositiveSemidefinite() & sets.Nonnegative()
    matrix = factor @ rng.random((rank, 6))
    return matrix, sets.Box(matrix.min(), matrix.max()) if kind == "box" else sets.NormBall(np.linalg.norm(matrix))


@given(
    st.integers(0, 9999),
    st.sampled_from(["hankel", "psd", "box", "ball"]),
    st.integers(1, 3),
    st.sampled_from([1, 2, 3, 7, 30, 400]),
    st.sampled_from([0, 1e-9, 1e-3, 0.3]),
    st.booleans(),
)
def test_the_bound_never_exceeds_a_feasible_error(seed, kind, rank, budget, noise, weighted):
    rng = np.random.default_rng(seed)
    feasible, constraints = feasible_example(kind, rank, rng)
    target, weights = feasible + noise * rng.standard_normal((6, 6)), rng.uniform(0.2, 3, 6) if weighted else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rw.ConvergenceWarning)
        result = rw.approximate(target, rank, constraints=constraints, row_weights=weights, max_iterations=budget)
    error = np.linalg.norm((target - feasible).T * (1 if weights is None else weights))
    assert result.lower_bound <= error + 1e-14
    assert result.iterations <= budget
    if result.certified:
        assert result.error <= error * (1 + 1e-6) + 1e-10
        assert constraints.contains(result.matrix)


def test_an_early_stop_warns_and_keeps_a_valid_bound():
    best = rw.approximate(tent_hankel(), 3, constraints=sets.Hankel())
    with pytest.warns(rw.ConvergenceWarning, match="max_iterations"):
        early = rw.approximate(tent_hankel(), 3, constraints=sets.Hankel(), max_iterations=3)
    assert (early.status, early.certified) == ("max_iterations", False)
    assert 0 < early.lower_bound < best.error <= early.error


@pytest.mark.parametrize("shape", [(90, 70), (70, 90)])
def test_large_matrices_agree_with_full_decompositions(shape, monkeypatch):
    rng = np.random.default_rng(3)
    target = np.maximum(rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1])), 0)
    shares = []
    result = rw.approximate(target, 4, constraints=sets.Nonnegative(), tol=1e-4, progress=lambda _, s: shares.append(s))
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert result.matrix.min() >= 0
    assert rank_of(result.matrix) == 4
    monkeypatch.setattr("rankwise.solvers.low_rank.leading_svd._SMALL", 1000)
    assert result.error == pytest.approx(
        rw.approximate(target, 4, constraints=sets.Nonnegative(), tol=1e-4).error, rel=1e-3
    )


@pytest.mark.parametrize(("rank", "saves"), [(3, True), (1, False)])
def test_a_large_box_is_solved_only_as_closely_as_its_gap_shows(rank, saves, monkeypatch):
    rng = np.random.default_rng(1)
    target = rng.random((50, 60)) * (rng.random((50, 60)) < 0.15)
    full = rw.approximate(target, rank, constraints=sets.Nonnegative())
    monkeypatch.setattr(rank_constrained, "_LARGE_ENTRIES", 0)
    quick = rw.approximate(target, rank, constraints=sets.Nonnegative())
    assert quick.matrix.min() >= 0 and rank_of(quick.matrix) == rank and quick.status == "converged"
    assert quick.lower_bound <= full.error and full.lower_bound <= quick.error
    assert quick.certified == full.certified == (not saves)
    assert quick.gap <= 1.2 * full.gap + 1e-6
    assert quick.iterations < full.iterations or not saves


def test_noisy_sinusoids_give_an_exact_hankel_matrix():
    signal = np.sin(0.4 * np.arange(99)) + np.random.default_rng(4).standard_normal(99)
    result = rw.approximate(hankel(signal[:50], signal[49:]), 2, constraints=sets.Hankel())
    assert result.certified
    assert rank_of(result.matrix) == 2


def test_nearest_correlation_matrix_of_low_rank():
    target = SIGNED[:5] + SIGNED[:5].T
    unit_diagonal = sets.KnownEntries(np.where(np.eye(5), 1, np.nan))
    result = rw.approximate(target, 1, constraints=[sets.PositiveSemidefinite(), unit_diagonal])
    signs = 1 - 2 * (np.arange(32)[:, None] >> np.arange(5) & 1)
    assert result.error == pytest.approx(min(np.linalg.norm(target - np.outer(row, row)) for row in signs))


def test_degenerate_answers():
    assert not rw.approximate(-np.ones((4, 4)), 2, constraints=lambda matrix: np.maximum(matrix, 0)).matrix.any()
    assert rw.approximate(np.zeros((3, 3)), 1, constraints=sets.Hankel()).certified
    assert rw.approximate(SIGNED, 2, constraints=sets.Box(1e150)).matrix == pytest.approx(1e150)
    assert rw.approximate(SIGNED, 2, weight=1e3).rank == 0


def test_impossible_demands():
    with pytest.raises(rw.InfeasibleError, match="contradict"):
        rw.approximate(SIGNED, 2, constraints=[sets.NormBall(1), sets.Box(1)])
    with pytest.raises(rw.InfeasibleError, match="rank 1"):
        rw.approximate(np.eye(3), 1, constraints=sets.KnownEntries(np.eye(3)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rank": 0}, "impossible"),
        ({"rank": 6}, "impossible"),
        ({"rank": 1.5}, "relaxation"),
        ({"method": "fast"}, "method"),
        ({"tol": 0}, "tol"),
        ({"progress": 1}, "progress"),
        ({"norm": "spectral"}, "weight"),
        ({"weight": 1, "row_weights": np.ones(6)}, "combine"),
        ({"weight": 1e-320}, "range of floating"),
        ({"weight": 1, "loss": np.abs}, "pair"),
        ({"weight": -1}, "at least 0"),
        ({"weight": 1, "loss": (lambda _: np.inf, lambda point, _: point)}, "finite"),
        ({"weight": 1, "penalty": "absolute"}, "combine"),
        ({"penalty": (np.sum, lambda point, _: point.T)}, "shape"),
        ({"step": 0}, "step"),
        ({"row_weights": np.ones(5)}, "6 numbers"),
        ({"column_weights": np.ones((5, 5))}, "singular"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(rw.InputError, match=message):
        rw.approximate(SIGNED, **{"rank": 2, **options})
