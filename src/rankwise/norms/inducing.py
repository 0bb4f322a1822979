"""The low-rank inducing Frobenius and spectral norms of matrices and vectors.

Each is the largest convex function under its plain norm on the matrices of rank at most ``r``, and both are the
nuclear norm at ``r = 1``. For a vector, read "number of nonzero entries" for rank. Source: Grussler's thesis,
papers III and IV.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol

import numpy as np

from rankwise.checks import as_array, as_choice, as_flag, as_number
from rankwise.norms import frobenius_gauge, spectral_gauge
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array


class Gauge(Protocol):
    """A norm as a function of the singular values, which descend. A lone singular value is its own norm."""

    def value(self, values: Array, r: float) -> float:
        """The largest convex function that is not above the plain norm wherever at most ``r`` values are nonzero."""

    def dual(self, values: Array, r: float) -> float:
        """The dual norm of ``value``, on which the lower bounds rest."""

    def shrink(self, values: Array, r: float, quadratic: float, linear: float) -> Array:
        """The prox of ``quadratic / 2 * value^2 + linear * value``."""


# Each has a module NAME_gauge in this package.
_NAMES = ("frobenius", "spectral")
GAUGES: dict[str, Gauge] = {name: import_module(f"{__package__}.{name}_gauge") for name in _NAMES}


def frobenius(matrix: Any, r: float) -> float:
    """The low-rank inducing Frobenius norm, for real ``r`` from 1 to the shorter side; the k-support norm of a vector.

    It equals the Frobenius norm exactly when the rank is at most ``r``, and is larger otherwise.
    """
    return _measure(frobenius_gauge.value, matrix, r)


def spectral(matrix: Any, r: float) -> float:
    """The low-rank inducing spectral norm, ``max(s[0], sum(s) / r)`` for the singular values ``s``."""
    return _measure(spectral_gauge.value, matrix, r)


def dual(matrix: Any, r: float, *, norm: str = "frobenius") -> float:
    """The dual norm: the root sum of squares of the ``r`` largest singular values, or for "spectral" their sum."""
    return _measure(as_gauge(norm).dual, matrix, r)


def prox(matrix: Any, r: float, weight: float, *, norm: str = "frobenius", squared: bool = False) -> Array:
    """The minimiser of ``|X - matrix|_F^2 / 2`` plus ``weight |X|``, or with ``squared``, ``weight |X|^2 / 2``."""
    gauge, weight = as_gauge(norm), as_number(weight, "weight", least=0)
    array, r, unit = _prepare(matrix, r)
    values, rebuild = decompose(array)
    coefficients = (weight, 0.0) if as_flag(squared, "squared") else (0.0, weight / unit)
    return unit * rebuild(gauge.shrink(values, r, *coefficients))


def project_epigraph(matrix: Any, level: float, r: float, *, norm: str = "frobenius") -> tuple[Array, float]:
    """The pair ``(X, t)`` with ``|X| <= t`` that is nearest to ``(matrix, level)``."""
    gauge, level = as_gauge(norm), as_number(level, "level")
    array, r, unit = _prepare(matrix, r)
    values, rebuild = decompose(array)
    if gauge.value(values, r) <= level / unit:
        return unit * array, level
    # On the boundary t = |X|, and (|X| - level)^2 / 2 is a quadratic in the norm.
    shrunk = gauge.shrink(values, r, 1.0, -level / unit)
    return unit * rebuild(shrunk), unit * gauge.value(shrunk, r)


def as_gauge(norm: Any) -> Gauge:
    return GAUGES[as_choice(norm, "norm", GAUGES)]


def decompose(array: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The descending singular values, or magnitudes of a vector, and the map that puts others in their place."""
    if array.ndim == 2:
        left, values, right = np.linalg.svd(array, full_matrices=False)
        return values, lambda new: (left * new) @ right
    order = np.argsort(-np.abs(array), kind="stable")
    return np.abs(array)[order], lambda new: np.sign(array) * new[np.argsort(order)]


def _prepare(matrix: Any, r: Any) -> tuple[Array, float, float]:
    array = as_array(matrix, "matrix", ndim=(1, 2), complex_ok=True)
    unit = binary_unit(array)
    return array / unit, as_number(r, "r", least=1, most=min(array.shape)), unit


def _measure(function: Callable[[Array, float], float], matrix: Any, r: Any) -> float:
    array, r, unit = _prepare(matrix, r)
    values = np.linalg.svd(array, compute_uv=False) if array.ndim == 2 else np.sort(np.abs(array))[::-1]
    return unit * function(values, r)
