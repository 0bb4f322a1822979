import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import hankel, toeplitz

import rankwise as rw
from rankwise import sets


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def rank_of(matrix):
    return np.linalg.matrix_rank(matrix, 1e-10 * np.linalg.norm(matrix))


TARGET, OTHER = noise(0, 4, 4), noise(1, 4, 4)
CORNERS = np.where(np.eye(4, k=3) + np.eye(4, k=-3), OTHER, np.nan)
SETS = {
    "hankel": (sets.Hankel(), lambda X: [X[1:, :-1] == X[:-1, 1:]]),
    "symmetric": (sets.Symmetric(), lambda X: [X == X.T]),
    "nonnegative": (sets.Nonnegative(), lambda X: [cp.real(X) >= 0, cp.imag(X) == 0]),
    "affine": (sets.Affine([OTHER], [2j]), lambda X: [cp.sum(cp.multiply(OTHER, X)) == 2j]),
    "ball": (sets.NormBall(2.5, center=OTHER, norm="spectral"), lambda X: [cp.sigma_max(X - OTHER) <= 2.5]),
    "known toeplitz": (
        sets.KnownEntries(CORNERS) & sets.Toeplitz(),
        lambda X: [X[0, 3] == OTHER[0, 3], X[3, 0] == OTHER[3, 0], X[1:, 1:] == X[:-1, :-1]],
    ),
    "positive toeplitz": (
        sets.PositiveSemidefinite() & sets.Toeplitz(),
        lambda X: [X >> 0, X == X.H, X[1:, 1:] == X[:-1, :-1]],
    ),
}


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("name", SETS)
def test_projection_and_bound_agree_with_cvxpy(name):
    (constraints, rules), X, target = SETS[name], cp.Variable((4, 4), complex=True), TARGET + np.eye(4)
    cp.Problem(cp.Minimize(cp.norm(X - target, "fro")), rules(X)).solve("CLARABEL")
    assert constraints.project(target) == pytest.approx(X.value, abs=1e-3)
    size, bounds = rw.norms.expression(X, 2)
    cost = cp.square(size) - 2 * cp.real(cp.sum(cp.multiply(target.conj(), X))) + np.linalg.norm(target) ** 2
    least = np.sqrt(cp.Problem(cp.Minimize(cost), bounds + rules(X)).solve("CLARABEL"))
    result = rw.approximate(target, 2, constraints=constraints)
    assert result.lower_bound == pytest.approx(least, rel=1e-5)
    assert result.error == pytest.approx(np.linalg.norm(result.matrix - target))
    assert constraints.contains(result.matrix) and rank_of(result.matrix) <= 2


@pytest.mark.parametrize("shape", [(5, 4), (60, 70), (70, 60)])
def test_weights_have_the_closed_form(shape):
    target, rows, columns = noise(2, *shape), noise(3, 90, shape[0]), noise(4, shape[1], 90)
    result = rw.approximate(target, 2, row_weights=rows, column_weights=columns)
    assert result.certified and rank_of(result.matrix) == 2
    assert np.linalg.norm(rows @ (result.matrix - target) @ columns) == pytest.approx(result.error)
    assert result.error == pytest.approx(np.linalg.norm(np.linalg.svd(rows @ target @ columns)[1][2:]))


def test_two_tones_are_cleaned_through_partial_decompositions():
    clean = np.exp(1j * np.outer(np.arange(119), [0.5, -1.1])).sum(axis=1)
    signal = clean + 0.2 * noise(5, 119)
    result = rw.approximate(hankel(signal[:60], signal[59:]), 2, constraints=sets.Hankel())
    assert result.certified and rank_of(result.matrix) == 2
    assert np.abs(result.matrix[0] - clean[:60]).max() < 0.15


def test_a_spectral_line_keeps_its_sign():
    line = np.exp(0.7j * np.arange(6))
    limits = sets.PositiveSemidefinite() & sets.Toeplitz()
    result = rw.approximate(toeplitz(line) + 0.05 * noise(6, 6, 6), 1, constraints=limits)
    assert np.angle(result.matrix[1, 0]) == pytest.approx(0.7, abs=0.02)


def test_a_complex_set_makes_a_real_target_complex():
    result = rw.approximate(TARGET.real, 2, constraints=sets.KnownEntries(CORNERS))
    assert result.matrix[0, 3] == OTHER[0, 3] and rank_of(result.matrix) == 2
    assert rw.approximate(TARGET.real + 0j, 2).matrix.dtype == float


def test_imaginary_parts_can_contradict():
    with pytest.raises(rw.InfeasibleError, match="imaginary part"):
        rw.approximate(np.ones((1, 2)), 1, constraints=sets.Nonnegative() & sets.KnownEntries([[1 + 1j, np.nan]]))


def test_the_absolute_penalty_shrinks_moduli():
    expected = TARGET * np.maximum(1 - 1 / np.abs(TARGET), 0)
    assert rw.approximate(TARGET, 4, penalty="absolute").matrix == pytest.approx(expected, abs=1e-5)


def test_the_report_draws_complex_matrices(tmp_path):
    rw.write_report(rw.approximate(TARGET, 2), tmp_path / "page.html")
    assert "Rank 2" in (tmp_path / "page.html").read_text(encoding="utf-8")
