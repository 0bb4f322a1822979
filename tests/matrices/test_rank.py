import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import rankwise as rw
from rankwise.solvers import trace_heuristic
from rankwise.solvers.conic import ConicOutcome


@pytest.mark.parametrize("scale", [1e-150, 1e-8, 1, 1e8, 1e150])
@pytest.mark.parametrize("is_complex", [False, True])
def test_completes_a_matrix_of_rank_one(is_complex, scale):
    rng = np.random.default_rng(0)
    truth = scale * np.outer(rng.uniform(1, 2, 4) * (1j ** np.arange(4) if is_complex else 1), rng.uniform(1, 2, 5))
    x, known = cp.Variable((4, 5), complex=is_complex), 1 - np.eye(4, 5)
    found = rw.minimize_rank(x, [cp.multiply(known, x) == known * truth])
    assert (found.rank, found.lower_bound, found.certified, found.status) == (1, 1, True, "converged")
    assert_allclose(found.matrix / scale, truth / scale, atol=1e-5)
    assert_allclose(x.value / scale, found.matrix / scale)


def test_reweighting_lowers_the_rank_that_the_norm_leaves():
    x, seen = cp.Variable((2, 2)), []
    rules = [x[0, 0] == 1, x[0, 1] == 2, x[1, 0] == 2]
    plain = rw.minimize_rank(x, rules, reweightings=0)
    found = rw.minimize_rank(x, rules, reweightings=10, progress=lambda *report: seen.append(report))
    assert (plain.rank, plain.certified, found.rank) == (2, False, 1)
    assert found.nuclear_norm == pytest.approx(4) and x.value[1, 1] == pytest.approx(4, rel=1e-4)
    assert len(seen) == found.iterations == len(found.ranks)


def test_factor_analysis_by_the_trace():
    rng = np.random.default_rng(1)
    factors, unique, guess = rng.normal(size=(8, 2)), rng.uniform(0.5, 1, 8), cp.Variable(8, nonneg=True)
    found = rw.minimize_rank(factors @ factors.T + cp.diag(unique - guess), semidefinite=True)
    assert found.rank == 2
    assert_allclose(guess.value, unique, atol=1e-4)


def test_semidefinite_makes_the_matrix_symmetric():
    x = cp.Variable((2, 2))
    assert_allclose(
        rw.minimize_rank(x, [x[0, 0] == 1, x[0, 1] == 2], semidefinite=True).matrix, [[1, 2], [2, 4]], atol=1e-5
    )


def test_a_diagonal_matrix_gets_few_nonzero_entries():
    x = cp.Variable((3, 3), diag=True)
    found = rw.minimize_rank(x, [cp.diag(x) @ np.array([1, 4, 2]) == 1], semidefinite=True)
    assert_allclose(found.matrix, np.diag([0, 0.25, 0]), atol=1e-6)


def test_a_hermitian_lmi():
    x, floor = cp.Variable((3, 3), hermitian=True), np.array([[1, 2j, 0], [-2j, 1, 0], [0, 0, -1]])
    found = rw.minimize_rank(x, [x >> floor], semidefinite=True)
    assert found.rank == 1 and found.nuclear_norm == pytest.approx(3, rel=1e-5)


def test_a_bounded_set_certifies_the_rank():
    x = cp.Variable((5, 5), PSD=True)
    for options, bound in (({}, cp.sigma_max(x) <= 1), ({"norm_bound": 1}, x << np.eye(5))):
        found = rw.minimize_rank(x, [bound, cp.trace(x) >= 2.5, cp.diag(x) <= [1, 0.8, 0.7, 0.1, 0.05]], **options)
        assert found.lower_bound == 3 <= found.rank
        assert found.certified == (found.rank == 3)
    with pytest.raises(rw.InputError, match="norm_bound"):
        rw.minimize_rank(x, [x[0, 0] == 2], norm_bound=1)


def test_zero_has_rank_zero():
    x = cp.Variable((1, 3))
    assert rw.minimize_rank(x, x <= 1).rank == rw.minimize_rank(x - 5).rank == 0


FITS = {
    "sum of squares": lambda miss, radius: cp.sum_squares(miss) <= radius**2,
    "norm": lambda miss, radius: cp.norm(miss, "fro") <= radius,
    "squared entries": lambda miss, radius: 3 * cp.sum(cp.square(miss)) - 3 * radius**2 <= 0,
    "cubed entries": lambda miss, radius: cp.power(cp.abs(miss), 3) <= (radius / 3) ** 3,
    "quadratic form": lambda miss, radius: cp.quad_form(cp.vec(miss, "C"), np.eye(9) / radius**2) <= 1,
    "cone": lambda miss, radius: cp.SOC(cp.Constant(radius), cp.vec(miss, "C")),
}


@pytest.mark.parametrize("scale", [1e-8, 1e7])
@pytest.mark.parametrize("name", FITS)
def test_the_rank_does_not_depend_on_the_units(name, scale):
    x, target = cp.Variable((3, 3)), np.diag([3.0, 2.0, 0.02])
    found = rw.minimize_rank(x, [FITS[name](x - scale * target, 0.1 * scale)], reweightings=1)
    assert (found.rank, found.status) == (2, "converged")
    assert np.linalg.norm(found.matrix / scale - target) <= 0.1 * (1 + 1e-4)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_each_variable_has_its_own_unit(scale):
    x, other = cp.Variable((2, 2)), cp.Variable()
    for rules in ([other == scale, x[0] == 1], [other >= scale, x[0] >= other / scale]):
        found = rw.minimize_rank(x, rules)
        assert (found.rank, found.certified) == (1, True)
        assert_allclose(found.matrix, [[1, 1], [0, 0]], atol=1e-5)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_a_rule_that_is_undefined_at_zero(scale):
    x, vector = cp.Variable((3, 3), PSD=True), scale * np.ones(3)
    found = rw.minimize_rank(x, [cp.matrix_frac(vector, x) <= 1, x >> 0.1 * scale**2 * np.eye(3)])
    assert vector @ np.linalg.solve(found.matrix, vector) <= 1 + 1e-5
    assert found.nuclear_norm == pytest.approx(3.2 * scale**2, rel=1e-5)
    assert rw.minimize_rank(x, [cp.matrix_frac(vector, x) <= 1]).rank == 1


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_a_variable_with_bounds_of_its_own(scale):
    x = cp.Variable((2, 2), bounds=[scale, np.array([[np.inf, 2 * scale]] * 2)])
    found = rw.minimize_rank(x)
    assert (found.rank, found.certified) == (1, True)
    assert_allclose(x.value, np.full((2, 2), scale), rtol=1e-4)


def test_a_rule_that_is_not_homogeneous():
    x = cp.Variable((2, 2), PSD=True)
    assert rw.minimize_rank(x, [cp.log_det(x) >= 2], reweightings=0).nuclear_norm == pytest.approx(2 * np.e, rel=1e-5)


def test_infeasible_constraints():
    x = cp.Variable((2, 2), symmetric=True)
    with pytest.raises(rw.InfeasibleError):
        rw.minimize_rank(x, [x >> np.eye(2), x[0, 0] <= 0])
    assert x.value is None


def test_a_tolerance_past_the_solver_warns():
    x = cp.Variable((3, 3))
    with pytest.warns(rw.ConvergenceWarning):
        assert not rw.minimize_rank(x, [x >> np.diag([1, 0.3, -1])], tol=1e-18, reweightings=0).certified


def test_a_failed_solver_is_an_error(monkeypatch):
    monkeypatch.setattr(
        trace_heuristic, "solve_conic", lambda *_, **__: ConicOutcome("stalled", False, 0, "", 0, "broke")
    )
    with pytest.raises(rw.RankwiseError, match="broke"):
        rw.minimize_rank(cp.Variable((2, 2)))


X = cp.Variable((2, 3))


@pytest.mark.parametrize(
    "arguments",
    [
        (np.eye(2),),
        (cp.Variable(3),),
        (cp.square(X),),
        (X, [True]),
        (X, [cp.square(X) >= 1]),
        (X, [np.nan <= X]),
        (X + cp.Parameter(),),
        (cp.Variable((2, 2), boolean=True),),
    ],
)
def test_bad_input(arguments):
    with pytest.raises(rw.InputError):
        rw.minimize_rank(*arguments)


def test_only_a_square_matrix_is_semidefinite():
    with pytest.raises(rw.InputError, match="square"):
        rw.minimize_rank(X, semidefinite=True)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
def test_a_bound_on_a_logarithm_is_met_at_any_scale(scale):
    """The least trace at a given determinant is that of a multiple of the identity."""
    x = cp.Variable((3, 3))
    volume = rw.minimize_rank(x, [cp.log_det(x) >= 3 * np.log(scale)], reweightings=1)
    assert (volume.rank, volume.certified, volume.status) == (3, False, "converged")
    assert volume.nuclear_norm == pytest.approx(3 * scale, rel=1e-4)
    entry = rw.minimize_rank(x, [cp.log(x[0, 1]) >= np.log(scale)])
    assert entry.rank == 1 and entry.nuclear_norm == pytest.approx(scale, rel=1e-4)
