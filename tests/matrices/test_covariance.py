import cvxpy as cp
import numpy as np
import pytest
from papers.grussler_3 import elastic_covariances
from scipy.linalg import solve_continuous_lyapunov
from thesis_cases import (
    diagonal_of,
    filtered_covariance,
    heat_plate,
    heat_plate_entries,
    mass_spring_damper,
    relative_error,
)

import rankwise as rw

CHAIN = np.array([[-1, 5, 0], [0, -1, 5], [0, 0, -1.0]])


def test_the_heat_plate_is_certified_and_beats_the_nuclear_norm():
    A, truth = heat_plate()
    result = rw.complete_covariance(A, diagonal_of(truth), rank=2)
    assert (result.rank, result.certified) == (2, True)
    assert np.array_equal(np.diag(result.matrix), np.diag(truth))
    assert np.linalg.matrix_rank(A @ result.matrix + result.matrix @ A.T, 1e-9) == 2
    assert result.forcing == pytest.approx(-A @ result.matrix - result.matrix @ A.T, abs=1e-10)
    nuclear = rw.complete_covariance(A, diagonal_of(truth), norm="nuclear")
    assert relative_error(result.matrix, truth) < relative_error(nuclear.matrix, truth) / 3


def test_the_heat_plate_beats_the_best_weight_of_equation_37_by_the_published_factor():
    A, truth = heat_plate()
    known = heat_plate_entries(truth)
    result, baseline = rw.complete_covariance(A, known, 2), elastic_covariances(A, known, [4.23])[4.23]
    assert (result.rank, result.certified, baseline[1]) == (2, True, 3)
    assert relative_error(baseline[0], truth) / relative_error(result.matrix, truth) == pytest.approx(1.5, abs=0.01)


def test_the_spectral_norm_completes_the_masses_best():
    A, truth = mass_spring_damper()
    results = [rw.complete_covariance(A, diagonal_of(truth), 10, norm=norm) for norm in ("frobenius", "spectral")]
    assert [(result.rank, result.certified) for result in results] == [(10, True)] * 2
    assert relative_error(results[1].matrix, truth) < relative_error(results[0].matrix, truth) / 3


@pytest.mark.parametrize(("A", "dt"), [(CHAIN, 0), (0.6 * np.eye(3) + 2 * np.eye(3, k=1), 0.1)])
def test_positivity_is_imposed_where_it_binds(A, dt):
    variances, X = np.array([1, 0.01, 5]), cp.Variable((3, 3), symmetric=True)
    size, constraints = rw.norms.expression(X - A @ X @ A.T if dt else -A @ X - X @ A.T, 2)
    free, least = (
        cp.Problem(cp.Minimize(size), [*constraints, cp.diag(X) == variances, *more]).solve("CLARABEL")
        for more in ([], [X >> 0])
    )
    assert free < 0.999 * least
    result = rw.complete_covariance(A, diagonal_of(np.diag(variances)), 2, dt=dt, method="relaxation")
    assert result.lower_bound == pytest.approx(least, rel=1e-5) == result.objective
    assert np.linalg.eigvalsh(result.matrix)[0] > -1e-6


def test_a_loose_relaxation_still_gives_the_rank():
    A, truth = mass_spring_damper(5)
    result = rw.complete_covariance(A, diagonal_of(truth), 2)
    assert np.linalg.matrix_rank(A @ result.matrix + result.matrix @ A.T, 1e-8) == 2
    assert np.linalg.eigvalsh(result.matrix)[0] > -1e-6
    assert result.lower_bound <= result.objective


@pytest.mark.filterwarnings("ignore::rankwise.errors.ConvergenceWarning")
@pytest.mark.parametrize("seed", [103, 109, 115, 127, 135])
def test_a_forcing_far_from_the_relaxation_is_found(seed):
    rng = np.random.default_rng(seed)
    states, rank = rng.integers(3, 9), int(rng.integers(1, 3))
    A, B = rng.normal(size=(states, states)), rng.normal(size=(states, 1))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(states)
    truth = solve_continuous_lyapunov(A, -B @ B.T) if rank == 1 else filtered_covariance(A, B)
    known = np.eye(states, dtype=bool) | (rng.random(A.shape) < 0.15)
    result = rw.complete_covariance(A, np.where(known, truth, np.nan), rank, max_iterations=600)
    values = np.linalg.svd(A @ result.matrix + result.matrix @ A.T, compute_uv=False)
    assert values[rank] < 1e-5 * values[0] and np.allclose(result.matrix[known], truth[known])
    assert np.linalg.eigvalsh(result.matrix)[0] > -1e-6 * np.linalg.norm(truth)
    assert result.lower_bound <= np.linalg.norm(A @ truth + truth @ A.T)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"A": np.eye(2)}, rw.InputError, "not stable"),
        ({"dt": 1}, rw.InputError, "not stable"),
        ({"A": -np.eye(3)}, rw.InputError, "square"),
        ({"rank": None}, rw.InputError, "rank is missing"),
        ({"covariance": np.full((2, 2), np.nan)}, rw.InputError, "no known entry"),
        ({"covariance": [[1, 0], [0.5, 1]]}, rw.InputError, "not symmetric"),
        ({"covariance": -np.eye(2)}, rw.InfeasibleError, "negative variance"),
        ({"covariance": [[1, 2], [np.nan, 1]]}, rw.InfeasibleError, "contradict"),
        ({"covariance": np.eye(2), "rank": 1}, rw.InfeasibleError, "rank 1"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        rw.complete_covariance(**{"A": -np.eye(2), "covariance": np.eye(2), "rank": 2, **options})
