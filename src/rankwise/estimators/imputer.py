"""Missing values from a low-rank model of the training data."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from rankwise.checks import as_integer, as_number, as_rng
from rankwise.errors import DataWarning, InputError, warn
from rankwise.estimators.base import validated
from rankwise.matrices.rank_choice import MAX_RANK, choose_rank
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array, Status, warn_unless_converged
from rankwise.solvers.low_rank.alternating_least_squares import EntryFit, solve_rows


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Learns ``rank`` directions from incomplete data, and fills each row's NaN from its known entries.

    ``rank=None`` chooses the rank, up to ``max_rank``, on held-out entries. Known entries pass through unchanged.
    Features count by their size, so put a ``StandardScaler`` first if their units differ.

    Attributes:
        rank_: The rank in use.
        components_: Orthonormal rows that span the model.
        held_out_errors_: The relative error of ranks 1, 2, ..., if the rank was chosen.
    """

    def __init__(
        self,
        rank: int | None = None,
        *,
        max_rank: int = MAX_RANK,
        tol: float = 1e-6,
        max_iterations: int = 2000,
        rng: Any = 0,
    ) -> None:
        self.rank = rank
        self.max_rank = max_rank
        self.tol = tol
        self.max_iterations = max_iterations
        self.rng = rng

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the model from the samples in the rows of ``X``."""
        X = validated(self, X, ensure_all_finite="allow-nan")
        tol, budget = as_number(self.tol, "tol", above=0), as_integer(self.max_iterations, "max_iterations", least=1)
        empty = np.isnan(X).all(axis=0)
        if empty.all():
            raise InputError("X has no known entry; give at least one number.")
        if empty.any():
            warn(f"The feature at index {np.argmax(empty)} has no known value, and is filled with zeros.", DataWarning)
        data, rng = X / binary_unit(np.nan_to_num(X)), as_rng(self.rng)
        if self.rank is None:
            self.rank_, self.held_out_errors_ = choose_rank(data, as_integer(self.max_rank, "max_rank", least=1), rng)
        else:
            self.rank_, self.held_out_errors_ = min(as_integer(self.rank, "rank", least=1), *X.shape), np.zeros(0)

        entries = EntryFit(data, rng)
        factors = entries.fit(self.rank_, tol, budget)
        status = Status.CONVERGED if factors.change <= tol else Status.MAX_ITERATIONS
        warn_unless_converged("LowRankImputer", status, factors.sweeps, factors.change, tol)
        self.rank_ = len(factors.values)
        self.components_, self.n_iter_, self._ridges = factors.right.T, factors.sweeps, entries.ridges(factors, len(X))
        return self

    def transform(self, X: Any) -> Array:
        """A copy of ``X`` with every NaN filled."""
        check_is_fitted(self)
        filled: Array = validated(self, X, reset=False, ensure_all_finite="allow-nan", copy=True)
        unknown = np.isnan(filled)
        rows = unknown.any(axis=1)
        loadings = solve_rows(np.nan_to_num(filled[rows]), 1.0 - unknown[rows], self.components_.T, self._ridges)
        filled[unknown] = (loadings @ self.components_)[unknown[rows]]
        return filled

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
