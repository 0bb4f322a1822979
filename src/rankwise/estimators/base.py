"""What the estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from rankwise.errors import InputError
from rankwise.results import Array


def validated(estimator: Any, *data: Any, **options: Any) -> Any:
    """scikit-learn's own validation, with its complaints as ``InputError``, which is a ``ValueError`` too.

    It would drop a mask and use the values under it, so masked entries become NaN first.
    """
    try:
        if any(map(_is_masked, data)) and options.get("ensure_all_finite", True) is True:
            raise ValueError("The data has masked entries; drop those samples, or fill them with LowRankImputer.")
        data = tuple(part.astype(float).filled(np.nan) if _is_masked(part) else part for part in data)
        return validate_data(estimator, *data, dtype=np.float64, **options)
    except ValueError as error:
        raise InputError(str(error)) from None


def _is_masked(value: Any) -> bool:
    return isinstance(value, np.ma.MaskedArray) and bool(np.ma.is_masked(value))


class LinearRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor that predicts ``X @ coef_.T + intercept_``."""

    coef_: Array
    intercept_: Any
    fit_intercept: bool

    def predict(self, X: Any) -> Array:
        """The targets for the samples in the rows of ``X``."""
        check_is_fitted(self)
        return np.asarray(validated(self, X, reset=False) @ self.coef_.T + self.intercept_)

    def _means(self, X: Array, y: Array) -> tuple[Array, Array]:
        if self.fit_intercept:
            return X.mean(axis=0), y.mean(axis=0)
        return np.zeros(X.shape[1:]), np.zeros(y.shape[1:])
