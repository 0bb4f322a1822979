from itertools import combinations

import cvxpy as cp
import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import check_estimator

import rankwise as rw
from rankwise.estimators import KSupportRegression, LowRankImputer, ReducedRankRegression


@pytest.mark.parametrize(
    "estimator",
    [
        ReducedRankRegression(),
        ReducedRankRegression(2, constraints=[rw.sets.Box(-500, 500)], alpha=0.1),
        KSupportRegression(),
        KSupportRegression(2.5),
        LowRankImputer(),
        LowRankImputer(2),
    ],
    ids=repr,
)
def test_scikit_learn_conventions(estimator):
    results = check_estimator(estimator, on_skip=None)
    assert {result["status"] for result in results} <= {"passed", "skipped"}


def regression_data(samples=40, features=6, targets=5):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((samples, features)) * np.geomspace(1, 10, features) + 1
    coefficients = np.maximum(rng.standard_normal((targets, 2)), 0) @ np.maximum(rng.standard_normal((2, features)), 0)
    return X, X @ coefficients.T + 3 + 0.5 * rng.standard_normal((samples, targets))


@pytest.mark.parametrize("samples", [4, 40])
def test_unconstrained_regression_truncates_the_least_squares_fit(samples):
    X, y = regression_data(samples)
    centred = X - X.mean(axis=0)
    left, values, right = np.linalg.svd(centred @ np.linalg.pinv(centred, 1e-10) @ y, full_matrices=False)
    model = ReducedRankRegression(2).fit(X, y)
    assert model.predict(X) == pytest.approx((left[:, :2] * values[:2]) @ right[:2] + y.mean(axis=0))
    assert model.certified_
    assert model.error_ == pytest.approx(np.linalg.norm(y - model.predict(X))) == model.lower_bound_


def test_full_rank_regression_is_ridge():
    X, y = regression_data()
    model = ReducedRankRegression(9, alpha=3.0, fit_intercept=False).fit(X, y)
    assert model.coef_ == pytest.approx(Ridge(3.0, fit_intercept=False).fit(X, y).coef_)


def test_constrained_regression():
    X, y = regression_data()
    coefficients = cp.Variable((5, 6), nonneg=True)
    misfit = cp.norm(y - y.mean(axis=0) - (X - X.mean(axis=0)) @ coefficients.T, "fro")
    convex = cp.Problem(cp.Minimize(misfit)).solve(solver="CLARABEL")
    assert ReducedRankRegression(5, constraints=rw.sets.Nonnegative()).fit(X, y).error_ == pytest.approx(convex)

    model, free = (ReducedRankRegression(2, constraints=sets).fit(X, y) for sets in (rw.sets.Nonnegative(), None))
    assert free.coef_.min() < 0 <= model.coef_.min()
    assert np.linalg.matrix_rank(model.coef_, 1e-10) == model.rank_ == 2
    assert model.certified_
    assert max(convex, free.error_) < model.lower_bound_ <= model.error_


def test_collinear_features_under_constraints_claim_no_proof():
    X, y = regression_data()
    plain = ReducedRankRegression(2, constraints=rw.sets.Nonnegative()).fit(X, y)
    model = ReducedRankRegression(2, constraints=rw.sets.Nonnegative()).fit(np.c_[X, X[:, 0]], y)
    assert not model.certified_
    assert model.lower_bound_ <= model.error_ == pytest.approx(plain.error_, rel=1e-4)


@pytest.mark.parametrize(("samples", "k", "alpha"), [(40, 1, 0.5), (40, 2.5, 5.0), (8, 3, 0.01), (40, 12, 1.0)])
def test_k_support_agrees_with_cvxpy(samples, k, alpha):
    X, y = regression_data(samples, 12)
    X, y, coefficients = X - 1, y[:, 2], cp.Variable(12)
    size, constraints = rw.norms.expression(coefficients, k)
    objective = cp.sum_squares(y - X @ coefficients) / (2 * samples) + alpha * cp.square(size) / 2
    best = cp.Problem(cp.Minimize(objective), constraints).solve(solver="CLARABEL")
    ours = KSupportRegression(k, alpha=alpha, fit_intercept=False).fit(X, y).coef_
    reached = np.sum((y - X @ ours) ** 2) / (2 * samples) + alpha * rw.norms.frobenius(ours, k) ** 2 / 2
    assert reached == pytest.approx(best, rel=1e-5)


def test_certified_k_support_is_the_best_subset():
    rng = np.random.default_rng(1)
    X = rng.standard_normal((60, 7))
    y = 3 * X[:, 1] - 2 * X[:, 4] + 0.1 * rng.standard_normal(60)
    model = KSupportRegression(2, alpha=0.5, tol=1e-12).fit(X, y)

    def cost(subset):
        ridge = Ridge(0.5 * 60).fit(X[:, subset], y)
        return np.sum((y - ridge.predict(X[:, subset])) ** 2) + 30 * ridge.coef_ @ ridge.coef_

    best = min(map(list, combinations(range(7), 2)), key=cost)
    assert model.certified_
    assert np.flatnonzero(model.coef_).tolist() == best
    assert model.coef_[best] == pytest.approx(Ridge(30).fit(X[:, best], y).coef_, rel=1e-5)
    with pytest.warns(rw.ConvergenceWarning):
        assert not KSupportRegression(2, max_iterations=1).fit(X, y).certified_


def test_imputer_fills_new_rows():
    rng = np.random.default_rng(2)
    truth = rng.standard_normal((120, 3)) @ rng.standard_normal((3, 15))
    data = np.where(rng.random(truth.shape) < 0.3, np.nan, truth)
    imputer = LowRankImputer().fit(data[:80])
    filled = imputer.transform(data[80:])
    assert imputer.rank_ == 3
    assert filled == pytest.approx(truth[80:], abs=1e-6)
    assert np.array_equal(filled[~np.isnan(data[80:])], truth[80:][~np.isnan(data[80:])])


def test_imputer_takes_any_units():
    rng = np.random.default_rng(3)
    truth = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 9)) * np.geomspace(1e-6, 1e6, 9) + np.eye(9)[3]
    imputer = LowRankImputer(2)
    assert imputer.fit_transform(np.where(rng.random(truth.shape) < 0.2, np.nan, truth)) == pytest.approx(
        truth, rel=1e-4
    )
    centred = truth - imputer.mean_
    assert centred @ imputer.components_.T @ imputer.components_ == pytest.approx(centred, abs=1e-2)


def test_masked_values_are_never_read():
    masked = np.ma.masked_values([[1, 2, 3], [2, -999, 6], [3, 6, 9], [4, 8, 12], [5, 10, 15]], -999)
    assert LowRankImputer(1).fit_transform(masked)[1, 1] == pytest.approx(4)
    for model in (ReducedRankRegression(), KSupportRegression()):
        for X, y in ((masked, masked.data[:, 0]), (masked.data, masked[:, 1])):
            with pytest.raises(rw.InputError, match="masked"):
                model.fit(X, y)
        with pytest.raises(rw.InputError, match="masked"):
            model.fit(masked[:, ::2], masked[:, 0]).fit(masked.data, masked[:, 0]).predict(masked)


def test_imputer_speaks_of_empty_data():
    with pytest.warns(rw.DataWarning, match="index 1"):
        assert LowRankImputer(1).fit_transform([[1, np.nan], [2, np.nan]]).tolist() == [[1, 0], [2, 0]]
    with pytest.raises(rw.InputError, match="no known entry"):
        LowRankImputer().fit([[np.nan]])


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_extreme_scales(scale):
    X, y = regression_data()
    for make in (
        lambda _: ReducedRankRegression(2),
        lambda _: ReducedRankRegression(2, constraints=rw.sets.Nonnegative()),
        lambda unit: KSupportRegression(2, alpha=unit**2),
    ):
        target = y[:, 2] if isinstance(make(1), KSupportRegression) else y
        expected = make(1).fit(X, target).coef_
        assert make(scale).fit(X * scale, target * scale).coef_ == pytest.approx(expected, abs=1e-3)


def test_an_imputer_that_the_first_release_pickled_still_transforms():
    imputer = LowRankImputer.__new__(LowRankImputer)
    fitted = {"n_features_in_": 3, "rank_": 1, "components_": np.array([[1.0, 2, 2]]) / 3, "_ridges": np.array([1e-12])}
    imputer.__setstate__(vars(LowRankImputer()) | fitted)
    np.testing.assert_allclose(imputer.transform([[2, np.nan, 4]]), [[2, 4, 4]])
