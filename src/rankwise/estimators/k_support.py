"""Regression under the k-support norm. Source: Grussler's thesis, paper IV, section 7.1."""

import math
from typing import Any, Self

import numpy as np

from rankwise.checks import as_integer, as_number
from rankwise.defaults import MAX_ITERATIONS, TOL
from rankwise.estimators.base import LinearRegressor, validated
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.results import warn_unless_converged
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.low_rank.k_support import solve_k_support

# On data of order 1, a weight outside these limits has the effect of the limit, to rounding.
_WEIGHT_LIMITS = (EPS, EPS**-2)


class KSupportRegression(LinearRegressor):
    """Minimises ``|y - X @ coef_ - intercept_|^2 / (2 samples) + alpha |coef_|_{k*}^2 / 2``.

    The penalty is the tightest convex stand-in for a ridge penalty on at most ``k`` features. ``k`` may be real: 1
    gives the lasso's path, and the number of features or more gives ridge regression.

    Attributes:
        gap_: The relative duality gap.
        certified_: Whether at most ``k`` coefficients are nonzero. They are then the best ``k`` for ridge regression.
    """

    def __init__(
        self,
        k: float = 1,
        *,
        alpha: float = 0.1,
        fit_intercept: bool = True,
        tol: float = TOL,
        max_iterations: int = MAX_ITERATIONS,
    ) -> None:
        self.k = k
        self.alpha = alpha
        self.fit_intercept = fit_intercept
        self.tol = tol
        self.max_iterations = max_iterations

    @reports_breakdown
    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the samples in the rows of ``X``, and one target ``y``."""
        X, y = validated(self, X, y, y_numeric=True)
        k, alpha = min(as_number(self.k, "k", least=1), X.shape[1]), as_number(self.alpha, "alpha", above=0)
        tol, budget = as_number(self.tol, "tol", above=0), as_integer(self.max_iterations, "max_iterations", least=1)
        feature_means, target_mean = self._means(X, np.asarray(y, float))
        X, y = (X - feature_means) / math.sqrt(len(X)), (y - target_mean) / math.sqrt(len(X))
        unit_x, unit_y = binary_unit(X), binary_unit(y)
        weight = min(max(alpha / unit_x / unit_x, _WEIGHT_LIMITS[0]), _WEIGHT_LIMITS[1])

        coefficients, self.gap_, self.n_iter_, status = solve_k_support(X / unit_x, y / unit_y, k, weight, tol, budget)
        warn_unless_converged("KSupportRegression", status, self.n_iter_, self.gap_, tol)
        self.coef_ = coefficients * (unit_y / unit_x)
        self.intercept_ = float(target_mean - feature_means @ self.coef_)
        self.certified_ = bool(self.gap_ <= tol and np.count_nonzero(self.coef_) <= k)
        return self
