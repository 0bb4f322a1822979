"""Missing values from a low-rank model of the training data."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from rankwise.checks import as_integer, as_number, as_rng
from rankwise.defaults import MAX_RANK, MAX_SWEEPS, TOL
from rankwise.errors import DataWarning, warn
from rankwise.estimators.base import validated
from rankwise.matrices.rank_choice import choose_factors
from rankwise.matrices.tables import column_statistics, require_known_entry, standardised, unlinked_warnings
from rankwise.results import Array, Status, warn_unless_converged
from rankwise.solvers.breakdown import reports_breakdown
from rankwise.solvers.low_rank.alternating_least_squares import solve_rows
from rankwise.solvers.low_rank.factor_analysis import FactorAnalysis


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Learns ``rank`` directions from incomplete data, and fills each row's NaN or masked entries from the rest.

    ``rank=None`` chooses the rank, up to ``max_rank``, on held-out entries. Known entries pass through unchanged.
    The model is the factor analysis of ``complete(scale=True)``, so the features may be in any units.

    Attributes:
        rank_: The rank in use. It is lower than ``rank`` if the data supports no more.
        mean_: The offset of each column.
        components_: Each modelled row is ``mean_`` plus a mix of these orthonormal rows.
        held_out_errors_: The relative error of ranks 1, 2, ..., if the rank was chosen.
    """

    def __init__(
        self,
        rank: int | None = None,
        *,
        max_rank: int = MAX_RANK,
        tol: float = TOL,
        max_iterations: int = MAX_SWEEPS,
        rng: Any = 0,
    ) -> None:
        self.rank = rank
        self.max_rank = max_rank
        self.tol = tol
        self.max_iterations = max_iterations
        self.rng = rng

    @reports_breakdown
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the model from the samples in the rows of ``X``."""
        X = validated(self, X, ensure_all_finite="allow-nan")
        tol, budget = as_number(self.tol, "tol", above=0), as_integer(self.max_iterations, "max_iterations", least=1)
        require_known_entry(X, "X")
        if (empty := np.isnan(X).all(axis=0)).any():
            warn(f"The feature at index {np.argmax(empty)} has no known value, and is filled with zeros.", DataWarning)
        for text in unlinked_warnings(X):
            warn(text, DataWarning)
        self._means, self._deviations = column_statistics(X)
        data, rng = standardised(X, self._means, self._deviations), as_rng(self.rng)
        if self.rank is None:
            rank, self.held_out_errors_ = choose_factors(data, as_integer(self.max_rank, "max_rank", least=1), rng)
        else:
            rank, self.held_out_errors_ = min(as_integer(self.rank, "rank", least=1), *X.shape), np.zeros(0)

        model = self._model = FactorAnalysis(data, rng).fit(rank, tol, budget)
        status = Status.CONVERGED if model.change <= tol else Status.MAX_ITERATIONS
        warn_unless_converged("LowRankImputer", status, model.sweeps, model.change, tol)
        self.rank_, self.n_iter_, self.mean_ = model.rank, model.sweeps, self._means + self._deviations * model.offsets
        self.components_ = np.linalg.svd(model.loadings.T * self._deviations, full_matrices=False)[2]
        return self

    def transform(self, X: Any) -> Array:
        """A copy of ``X`` with every NaN filled."""
        check_is_fitted(self)
        filled: Array = validated(self, X, reset=False, ensure_all_finite="allow-nan", copy=True)
        unknown = np.isnan(filled)
        rows = unknown.any(axis=1)
        filled[unknown] = self._predict(filled[rows])[unknown[rows]]
        return filled

    def _predict(self, rows: Array) -> Array:
        if not hasattr(self, "_model"):  # pickled by a release whose model was a ridge regression on the components
            loadings = solve_rows(np.nan_to_num(rows), 1.0 - np.isnan(rows), self.components_.T, self._ridges)
            return np.asarray(loadings @ self.components_)
        guesses = self._model.predict(standardised(rows, self._means, self._deviations))
        return np.asarray(self._means + self._deviations * guesses)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
