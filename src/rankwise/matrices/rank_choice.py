"""Choose the rank of a completion on entries that the fits never see."""

import math

import numpy as np

from rankwise.results import Array, Progress
from rankwise.solvers.low_rank.alternating_least_squares import EntryFit, degrees_of_freedom
from rankwise.solvers.low_rank.factor_analysis import FactorAnalysis

# Each fold hides a tenth of the known entries. Folds are added until about this many entries have been scored.
_FOLDS = 10
_SCORED = 1000
# The search ends after this many ranks that are no clear improvement.
_PATIENCE = 4
# A relative error this small is an exact prediction, which no higher rank improves.
_EXACT = 1e-9
# A fold whose misfit is this many times another's is in a local minimum.
_STUCK = 1.5
_TOL = 1e-3
_SWEEPS = 100


def choose_rank(
    data: Array, max_rank: int, rng: np.random.Generator, progress: Progress | None = None
) -> tuple[int, Array]:
    """The lowest rank that predicts within one standard error of the best, and each rank's relative held-out error.

    ``data`` is of order 1, with NaN for what is unknown. ``errors[k]`` belongs to rank ``k + 1``.
    """
    folds, size = _folds(data, rng)
    fits = [EntryFit(_hide(data, fold), rng) for fold in folds]
    factors = [fit.empty() for fit in fits]

    squares: list[Array] = []
    chosen, count = 1, np.count_nonzero(~np.isnan(data))
    for rank in range(1, min(max_rank, *data.shape) + 1):
        # Past this the known entries no longer pin the matrix down.
        if rank > chosen + _PATIENCE or (rank > 1 and degrees_of_freedom(data.shape, rank) > count):
            break
        if progress is not None:
            progress(f"Trying rank {rank}", 0.0)
        factors = [fit.settle(fit.widen(old, 1), _TOL, _SWEEPS) for fit, old in zip(fits, factors, strict=True)]
        least = min(one.misfit for one in factors)
        factors = [
            fit.escape(one, _TOL, _SWEEPS) if one.misfit > _STUCK * least else one
            for fit, one in zip(fits, factors, strict=True)
        ]
        misses = [new.matrix().flat[fold] - data.flat[fold] for new, fold in zip(factors, folds, strict=True)]
        squares.append((np.concatenate(misses) / size) ** 2)
        chosen = _simplest(np.array(squares))
        if squares[-1].sum() <= _EXACT**2:
            break
    return chosen, np.sqrt(np.sum(squares, axis=1))


def choose_factors(
    data: Array, max_rank: int, rng: np.random.Generator, progress: Progress | None = None
) -> tuple[int, Array]:
    """As ``choose_rank``, for factor analysis. That drops needless factors itself, so the least error decides."""
    folds, size = _folds(data, rng)
    tables = [_hide(data, fold) for fold in folds]
    fits = [FactorAnalysis(table, rng) for table in tables]
    models, errors = [fit.empty() for fit in fits], list[float]()
    for rank in range(1, min(max_rank, *data.shape) + 1):
        if progress is not None:
            progress(f"Trying rank {rank}", 0.0)
        models = [fit.grow(old) if old.rank == rank - 1 else old for fit, old in zip(fits, models, strict=True)]
        guesses = [model.predict(table) for model, table in zip(models, tables, strict=True)]
        misses = [guess.flat[fold] - data.flat[fold] for guess, fold in zip(guesses, folds, strict=True)]
        errors.append(float(np.linalg.norm(np.concatenate(misses))) / size)
        if rank > np.argmin(errors) + _PATIENCE or all(model.rank < rank for model in models):
            break
    return 1 + int(np.argmin(errors)), np.array(errors)


def _folds(data: Array, rng: np.random.Generator) -> tuple[list[Array], float]:
    """The flat indices of the entries that each fold hides, and the norm of all those entries."""
    known = rng.permutation(np.flatnonzero(~np.isnan(data)))
    folds = np.array_split(known, min(_FOLDS, len(known)) or 1)
    folds = folds[: math.ceil(_SCORED / max(len(folds[0]), 1))]
    return folds, float(np.linalg.norm(data.flat[np.concatenate(folds)])) or 1.0


def _simplest(squares: Array) -> int:
    excess = squares - squares[np.argmin(squares.sum(axis=1))]
    # The errors of one entry under two ranks go together, so it is their difference whose spread counts.
    standard_errors = excess.std(axis=1) * math.sqrt(squares.shape[1])
    # When a few entries carry the whole error, its standard error is as large as itself and would excuse anything.
    allowed = np.minimum(standard_errors, squares.sum(axis=1).min())
    return 1 + int(np.argmax(excess.sum(axis=1) <= allowed))


def _hide(data: Array, entries: Array) -> Array:
    rest = data.copy()
    rest.flat[entries] = np.nan
    return rest
