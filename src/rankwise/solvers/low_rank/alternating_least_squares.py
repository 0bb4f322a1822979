"""Fit a matrix of given rank to some of its entries, by alternating least squares.

Each row's coefficients get the Gaussian prior that the current singular values imply, against the noise that the
current misfit implies. So the shrinkage needs no setting, and vanishes as a fit becomes exact. The rank grows in
stages, which finds weak components that a start at the full rank loses.
"""

from dataclasses import dataclass

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.results import Array

# A change of the misfit this small, relative to the data, is rounding.
_ROUNDING = 4 * EPS
# A fit with this relative misfit is no local minimum.
_SOLVED = 1e-9
# With this many known entries for each degree of freedom, an exact match is found if there is one, and is unique.
_AMPLE = 2
# Keeps a row solvable that has fewer known entries than the rank.
_LEAST_RIDGE = 1e-14
_POWER_STEPS = 4
# A stage on the way to the final rank need only settle roughly.
_STAGE_TOL = 1e-2
_STAGE_SWEEPS = 20
_STAGE_GROWTH = 1 / 10
# The rows are solved in batches whose normal equations hold about this many numbers.
_BATCH_ENTRIES = 2**22


def degrees_of_freedom(shape: tuple[int, ...], rank: int) -> int:
    return rank * (sum(shape) - rank)


def is_ample(count: int, shape: tuple[int, ...], rank: int) -> bool:
    return count >= _AMPLE * degrees_of_freedom(shape, rank)


@dataclass(frozen=True)
class Factors:
    """The SVD ``(left * values) @ right.T``, its misfit on the known entries, and how the sweeps ended."""

    left: Array
    values: Array
    right: Array
    misfit: float
    sweeps: int = 0
    change: float = 0.0

    def matrix(self) -> Array:
        return np.asarray((self.left * self.values) @ self.right.T)


class EntryFit:
    """The data, of order 1 and with NaN for what is unknown."""

    def __init__(self, data: Array, rng: np.random.Generator) -> None:
        self.known, self.data, self._rng = (~np.isnan(data)).astype(float), np.nan_to_num(data), rng
        self.count, self.size = int(self.known.sum()), float(np.linalg.norm(self.data))

    def empty(self) -> Factors:
        rows, columns = self.data.shape
        return Factors(np.zeros((rows, 0)), np.zeros(0), np.zeros((columns, 0)), self.size)

    def fit(self, rank: int, tol: float, max_sweeps: int) -> Factors:
        """The fit of ``rank``, or of a lower one that ample entries match exactly, as that can be no accident."""
        factors = self.empty()
        while True:
            held = len(factors.values)
            factors = self.widen(factors, min(max(int(_STAGE_GROWTH * held), 1), rank - held))
            if len(factors.values) == rank:
                return self.escape(self.settle(factors, tol, max_sweeps), tol, max_sweeps)
            factors = self.settle(factors, _STAGE_TOL, _STAGE_SWEEPS)
            if self.is_ample(len(factors.values)):
                factors = self.settle(factors, _STAGE_TOL, max_sweeps) if factors.change > _STAGE_TOL else factors
                if factors.misfit <= _SOLVED * self.size:
                    return factors

    def is_ample(self, rank: int) -> bool:
        return is_ample(self.count, self.data.shape, rank)

    def escape(self, factors: Factors, tol: float, max_sweeps: int) -> Factors:
        """Leave a local minimum by way of a higher rank, with the shrinkage raised afresh. Keeps the better fit."""
        rank = len(factors.values)
        if factors.misfit <= _SOLVED * self.size or rank == min(self.data.shape):
            return factors
        # A minimum of this kind has a few rows that fit by growing huge; start from the others.
        clipped = np.clip(factors.matrix(), self.data.min(), self.data.max())
        left, values, right = np.linalg.svd(
            np.where(self.known, self.data, clipped) @ factors.right, full_matrices=False
        )
        wider = self.widen(Factors(left, values, factors.right @ right.T, self.size, factors.sweeps), 1)
        wider = self.settle(wider, _STAGE_TOL, _STAGE_SWEEPS)
        cut = Factors(wider.left[:, :rank], wider.values[:rank], wider.right[:, :rank], factors.misfit, wider.sweeps)
        other = self.settle(cut, tol, max_sweeps)
        return other if other.misfit < (1 - _STAGE_TOL) * factors.misfit else factors

    def widen(self, factors: Factors, extra: int) -> Factors:
        """Add the leading directions of the residual."""
        residual = self.known * (self.data - factors.matrix())
        block = self._rng.standard_normal((residual.shape[1], extra))
        for _ in range(_POWER_STEPS):
            block = np.linalg.qr(residual.T @ (residual @ block))[0]
        right = np.linalg.qr(np.hstack([factors.right, block]))[0]
        left, values, turn = np.linalg.svd((factors.matrix() + residual) @ right, full_matrices=False)
        return Factors(left, values, right @ turn.T, factors.misfit, factors.sweeps)

    def settle(self, factors: Factors, tol: float, max_sweeps: int) -> Factors:
        """Sweep until the misfit changes by less than ``tol`` of itself, or by rounding only."""
        for _ in range(max_sweeps):
            loadings = solve_rows(self.data, self.known, factors.right, self.ridges(factors, len(self.data)))
            left, values, _ = np.linalg.svd(loadings, full_matrices=False)
            halfway = Factors(left, values, factors.right, factors.misfit)
            loadings = solve_rows(self.data.T, self.known.T, left, self.ridges(halfway, self.data.shape[1]))
            right, values, turn = np.linalg.svd(loadings, full_matrices=False)
            misfit = float(np.linalg.norm(self.known * (self.data - left @ loadings.T)))
            moved = abs(factors.misfit - misfit) - _ROUNDING * self.size
            change = moved / max(misfit, factors.misfit) if moved > 0 else 0.0
            factors = Factors(left @ turn.T, values, right, misfit, factors.sweeps + 1, change)
            if change <= tol:
                break
        return factors

    def ridges(self, factors: Factors, rows: int) -> Array:
        """For each component, the variance of the noise over that of its coefficients in ``rows`` rows."""
        spare = self.count - degrees_of_freedom(self.data.shape, len(factors.values))
        noise = rows * factors.misfit**2 / max(spare, self.count / 2, 1)
        if noise == 0:
            return np.full(len(factors.values), _LEAST_RIDGE)
        # No component is shrunk by more than about half, so that a weak one can still grow.
        return np.asarray(noise / (factors.values**2 + noise * self.data.size / self.count) + _LEAST_RIDGE)


def solve_rows(data: Array, known: Array, basis: Array, ridges: Array) -> Array:
    """For each row, the ``a`` that minimises ``|known * (row - basis @ a)|^2 + sum(ridges * a^2)``."""
    rank = basis.shape[1]
    first, second = np.triu_indices(rank)
    place = np.empty((rank, rank), int)
    place[first, second] = place[second, first] = np.arange(len(first))
    products, coefficients = basis[:, first] * basis[:, second], data @ basis
    batch = max(_BATCH_ENTRIES // rank**2, 1)
    for start in range(0, len(data), batch):
        rows = slice(start, start + batch)
        grams = (known[rows] @ products)[:, place] + np.diag(ridges)
        coefficients[rows] = np.linalg.solve(grams, coefficients[rows, :, None])[..., 0]
    return np.asarray(coefficients)
