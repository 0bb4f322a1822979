"""Row and column weights as a change of variables. Source: Grussler's thesis, paper III, equation 7."""

import math
from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import InputError
from rankwise.norms.scaling import numerical_rank
from rankwise.results import Array
from rankwise.sets.projection import Shape


class Weighting:
    """The map ``L`` with ``|row_weights @ X @ column_weights|_F = gain * |L(X)|_F``. It keeps shape and rank."""

    keeps_rank = True

    def __init__(self, row_weights: Any, column_weights: Any, shape: Shape) -> None:
        self._rows, row_gains, row_gain = _factor(row_weights, "row_weights", shape[0], axis=1)
        self._columns, column_gains, column_gain = _factor(column_weights, "column_weights", shape[1], axis=0)
        self._gains = np.outer(row_gains, column_gains)
        self.is_complex = any(side is not None and np.iscomplexobj(side) for side in (self._rows, self._columns))
        self.gain = row_gain * column_gain

    def forward(self, X: Array) -> Array:
        return np.asarray(self._gains * self._rotate(X))

    def inverse(self, M: Array) -> Array:
        return self._rotate_back(M / self._gains)

    def inverse_adjoint(self, X: Array) -> Array:
        return np.asarray(self._rotate(X) / self._gains)

    def reconcile(self, M: Array, X: Array, ratio: float) -> Array:
        return self._rotate_back((self._gains * M + ratio * self._rotate(X)) / (self._gains**2 + ratio))

    def _rotate(self, X: Array) -> Array:
        X = X if self._rows is None else self._rows @ X
        return X if self._columns is None else X @ self._columns.conj().T

    def _rotate_back(self, X: Array) -> Array:
        X = X if self._rows is None else self._rows.conj().T @ X
        return X if self._columns is None else X @ self._columns


def _factor(value: Any, name: str, size: int, axis: int) -> tuple[Array | None, Array, float]:
    """A rotation (``None`` for a diagonal weight), the gains along its rows, and the scale taken out of those."""
    if value is None:
        return None, np.ones(size), 1.0
    weights = as_array(value, name, ndim=(1, 2), complex_ok=True)
    weights = weights if weights.imag.any() else weights.real
    if weights.shape[axis if weights.ndim == 2 else 0] != size:
        side = "columns" if axis else "rows"
        raise InputError(f"{name} has shape {weights.shape}; pass {size} numbers, or a matrix with {size} {side}.")
    rotation, gains = None, np.abs(weights)
    if weights.ndim == 2:
        _, gains, rotation = np.linalg.svd(weights if axis else weights.conj().T, full_matrices=False)
    if numerical_rank(gains, weights.shape) < size:
        raise InputError(f"{name} is singular, so it ignores part of the matrix; give every direction some weight.")
    scale = math.exp(float(np.log(gains).mean()))
    return rotation, gains / scale, scale
