"""Reduced-rank regression under convex constraints. Source: Grussler's thesis, paper III, section 9."""

import math
from typing import Any, Self

import numpy as np

from rankwise.checks import as_integer, as_number
from rankwise.defaults import MAX_ITERATIONS, TOL
from rankwise.estimators.base import LinearRegressor, validated
from rankwise.matrices.approximate import approximate
from rankwise.norms.scaling import numerical_rank, safe_norm
from rankwise.sets.base import as_sets
from rankwise.solvers.breakdown import reports_breakdown

# Directions that the features don't span are held near zero with this share of the weakest weight of the others.
_IDLE_WEIGHT = 1e-2


class ReducedRankRegression(LinearRegressor):
    """Least squares whose coefficient matrix has at most ``rank`` and lies in the sets of ``constraints``.

    It minimises ``|y - X @ coef_.T - intercept_|_F^2 + alpha |coef_|_F^2``.

    Attributes:
        coef_: Targets by features; the constraints apply to this matrix. A vector if ``y`` was one.
        rank_: The rank of ``coef_``.
        error_: The square root of the objective.
        lower_bound_: The ``error_`` that no feasible coefficients beat.
        certified_: Whether ``coef_`` is proved to be the best. With constraints on collinear features it never is,
            unless ``alpha`` is positive.
    """

    def __init__(
        self,
        rank: int = 1,
        *,
        constraints: Any = None,
        alpha: float = 0.0,
        fit_intercept: bool = True,
        tol: float = TOL,
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self.rank = rank
        self.constraints = constraints
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iterations = max_iterations

    @reports_breakdown
    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the samples in the rows of ``X`` and ``y``."""
        X, y = validated(self, X, y, multi_output=True, y_numeric=True)
        rank, alpha = as_integer(self.rank, "rank", least=1), as_number(self.alpha, "alpha", least=0)
        sets, targets = as_sets(self.constraints), np.asarray(y, float).reshape(len(y), -1)
        feature_means, target_means = self._means(X, targets)
        X, targets = X - feature_means, targets - target_means

        # With X = U S V', the objective is |(coef - ridge) V W|^2 plus a constant, for the ridge solution's weights W.
        left, gains, right = np.linalg.svd(X, full_matrices=bool(sets) and len(X) < X.shape[1])
        spanned = numerical_rank(gains, X.shape)
        weights = np.hypot(gains[:spanned], math.sqrt(alpha))
        whitened = (targets.T @ left[:, :spanned]) * (gains[:spanned] / weights)
        ridge = (whitened / weights) @ right[:spanned]
        floor = math.hypot(safe_norm(targets - X @ ridge.T), math.sqrt(alpha) * safe_norm(ridge))

        limits: dict[str, Any] = {"tol": self.tol, "max_iterations": self.max_iterations}
        exact = not sets or alpha > 0 or spanned == X.shape[1]
        if sets:
            idle = math.sqrt(alpha) or _IDLE_WEIGHT * (weights[-1] if spanned else 1.0)
            metric = right.T * np.append(weights, np.full(len(right) - spanned, idle))
            result = approximate(ridge, min(rank, *ridge.shape), constraints=sets, column_weights=metric, **limits)
            coefficients = result.matrix
        else:
            whitened = whitened if spanned else np.zeros((len(ridge), 1))
            result = approximate(whitened, min(rank, *whitened.shape), **limits)
            coefficients = (result.matrix[:, :spanned] / weights) @ right[:spanned]

        intercept = target_means - coefficients @ feature_means
        self.coef_, self.intercept_ = (coefficients, intercept) if y.ndim == 2 else (coefficients[0], intercept[0])
        self.error_ = math.hypot(safe_norm(targets - X @ coefficients.T), math.sqrt(alpha) * safe_norm(coefficients))
        self.lower_bound_ = min(math.hypot(floor, result.lower_bound if exact else 0.0), self.error_)
        self.rank_, self.certified_, self.n_iter_ = result.rank, result.certified and exact, result.iterations
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags
