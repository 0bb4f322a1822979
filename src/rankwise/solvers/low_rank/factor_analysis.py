"""Factor analysis of a table with unknown entries, by variational Bayes.

    row = offsets + loadings @ scores + noise,   scores ~ N(0, I),   noise ~ N(0, diag(variances))

Each column has its own offset and noise, so its unit does not matter. Each factor's loadings have a normal prior whose
variance is fitted too, which removes the factors that the data does not support. The uncertainty of scores and
loadings enters each other's update, and that is why, unlike least squares, a high rank does not overfit.
"""

from dataclasses import dataclass, replace

import numpy as np

from rankwise.checks import require_memory
from rankwise.results import Array

# On columns of unit deviation, less noise than this would leave a row with few known entries unsolvable.
_LEAST_VARIANCE = 1e-12
# The pooled noise counts as this many entries of each column, which keeps one column from being fitted exactly.
_POOLED_ENTRIES = 3
# A factor whose signal, summed over the columns, is under this share of the noise is dropped.
_NEGLIGIBLE = 1e-3
# A stage on the way to the final rank need only settle roughly.
_STAGE_TOL, _STAGE_SWEEPS = 1e-5, 100
_POWER_STEPS = 8
# A new factor first gets this many sweeps of plain maximum likelihood. On a small table the noise that it has yet to
# explain would otherwise make its loadings so uncertain that it is dropped.
_TRIAL_SWEEPS = 5


@dataclass(frozen=True)
class FactorModel:
    """``uncertainty[j]`` is the covariance of ``loadings[j]``, and ``change`` the size of the last sweep."""

    offsets: Array
    loadings: Array
    uncertainty: Array
    variances: Array
    sweeps: int = 0
    change: float = 0.0

    @property
    def rank(self) -> int:
        return int(self.loadings.shape[1])

    def predict(self, data: Array) -> Array:
        """The expected value of each entry without its noise, given the entries of its row that are not NaN."""
        return np.asarray(self.offsets + self.scores(np.nan_to_num(data), 1.0 - np.isnan(data))[0] @ self.loadings.T)

    def scores(self, data: Array, known: Array) -> tuple[Array, Array]:
        """The mean and the precision of each row's scores."""
        require_memory(8 * 5 * sum(data.shape) * self.rank**2, f"A model of rank {self.rank}", "pass a lower rank")
        weights = known / self.variances
        precisions = np.tensordot(weights, _outer(self.loadings) + self.uncertainty, 1) + np.eye(self.rank)
        pulls = (weights * (data - self.offsets)) @ self.loadings
        return np.linalg.solve(precisions, pulls[..., None])[..., 0], precisions


class FactorAnalysis:
    """The data, with NaN for what is unknown and with columns of mean 0 and deviation 1."""

    def __init__(self, data: Array, rng: np.random.Generator) -> None:
        self._known, self._data, self._rng = 1.0 - np.isnan(data), np.nan_to_num(data), rng

    def empty(self) -> FactorModel:
        columns = self._data.shape[1]
        return FactorModel(np.zeros(columns), np.zeros((columns, 0)), np.zeros((columns, 0, 0)), np.ones(columns))

    def fit(self, rank: int, tol: float, max_sweeps: int) -> FactorModel:
        """The model of ``rank``, or of a lower one if the data supports no more."""
        model = self.empty()
        for held in range(rank):
            if model.rank == held:
                model = self.grow(model)
        return self._settle(model, tol, max_sweeps)

    def grow(self, model: FactorModel) -> FactorModel:
        """Offer one more factor, along the leading direction of the residual, and settle roughly."""
        scores = model.scores(self._data, self._known)[0]
        residual = self._known * (self._data - model.offsets - scores @ model.loadings.T) / np.sqrt(model.variances)
        direction = self._rng.standard_normal(residual.shape[1])
        for _ in range(_POWER_STEPS):
            direction = (residual @ direction) @ residual
            direction /= np.linalg.norm(direction) or 1.0
        power = np.mean((residual @ direction) ** 2) / (self._known.mean() or 1.0) ** 2
        loadings = np.column_stack([model.loadings, direction * np.sqrt(model.variances * power)])
        wider = replace(model, loadings=loadings, uncertainty=np.pad(model.uncertainty, ((0, 0), (0, 1), (0, 1))))
        for _ in range(_TRIAL_SWEEPS):
            wider = self._sweep(wider, certain=True)[0]
        return self._settle(wider, _STAGE_TOL, _STAGE_SWEEPS)

    def _settle(self, model: FactorModel, tol: float, max_sweeps: int) -> FactorModel:
        """Sweep until the Kullback-Leibler divergence from one fit to the next is under ``tol`` an entry."""
        before = np.zeros_like(self._data)
        for _ in range(max_sweeps):
            new, fitted = self._sweep(_without_negligible(model))
            moved = np.mean((fitted - before) ** 2 / new.variances) / 2
            change = float(moved + np.mean(np.log(new.variances / model.variances) ** 2) / 4)
            model, before = replace(new, sweeps=model.sweeps + 1, change=change), fitted
            if change <= tol:
                break
        return _without_negligible(model)

    def _sweep(self, model: FactorModel, certain: bool = False) -> tuple[FactorModel, Array]:
        known, data, rank = self._known, self._data, model.rank
        scores, precisions = model.scores(data, known)
        spreads = np.linalg.inv(precisions)

        # The scores are centred, whitened and turned to the loadings' axes. Plain sweeps would get there too, slowly.
        scores -= scores.mean(axis=0)
        root = np.linalg.cholesky(scores.T @ scores / len(data) + spreads.mean(axis=0))
        moments = model.loadings.T @ model.loadings + model.uncertainty.sum(axis=0)
        powers, axes = np.linalg.eigh(root.T @ moments @ root)
        turn = np.linalg.solve(root.T, axes)
        regressors = np.column_stack([scores @ turn, np.ones(len(data))])
        spread = np.pad(turn.T @ np.tensordot(known.T, spreads, 1) @ turn, ((0, 0), (0, 1), (0, 1)))

        grams = np.tensordot(known.T, _outer(regressors), 1) + spread
        priors = np.append(data.shape[1] / np.maximum(powers, _LEAST_VARIANCE**2), 1.0)
        inverses = np.linalg.inv(grams + model.variances[:, None, None] * np.diag(priors))
        coefficients = (inverses @ (data.T @ regressors)[..., None])[..., 0]
        uncertainty, fitted = model.variances[:, None, None] * inverses * (not certain), regressors @ coefficients.T

        squares = np.sum((known * (data - fitted)) ** 2, axis=0)
        squares += np.sum(_outer(coefficients) * spread + uncertainty * grams, axis=(1, 2))
        counts = known.sum(axis=0)
        variances = (squares + _POOLED_ENTRIES * squares.sum() / max(counts.sum(), 1)) / (counts + _POOLED_ENTRIES)
        variances = np.maximum(variances, _LEAST_VARIANCE)
        offsets, loadings = coefficients[:, rank], coefficients[:, :rank]
        return FactorModel(offsets, loadings, uncertainty[:, :rank, :rank], variances), fitted


def _without_negligible(model: FactorModel) -> FactorModel:
    kept = (model.loadings**2).T @ (1 / model.variances) > _NEGLIGIBLE
    return replace(model, loadings=model.loadings[:, kept], uncertainty=model.uncertainty[:, kept][:, :, kept])


def _outer(rows: Array) -> Array:
    return np.asarray(rows[:, :, None] * rows[:, None, :])
