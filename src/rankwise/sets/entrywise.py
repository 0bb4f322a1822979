"""Sets that bound entries or tie them together. Any intersection of these has an exact projection."""

from typing import Any

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import InputError
from rankwise.results import Array
from rankwise.sets.base import Entrywise
from rankwise.sets.entry_rules import EntryRule
from rankwise.sets.projection import Shape, require_shape, require_square


class Box(Entrywise):
    """``lower <= matrix <= upper``. Each bound is a number, an array that broadcasts to the matrix, or ``None``.

    An entry that has a bound is real.
    """

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        self._lower, self._upper = _as_bound(lower, "lower", -np.inf), _as_bound(upper, "upper", np.inf)

    def _rule(self, shape: Shape) -> EntryRule:
        for name, bound in (("lower", self._lower), ("upper", self._upper)):
            if any(have not in (1, want) for have, want in zip(bound.shape[::-1], shape[::-1], strict=False)):
                require_shape(bound.shape, shape, name)
        return EntryRule(self._lower, self._upper)


class Nonnegative(Box):
    """No entry is negative."""

    def __init__(self) -> None:
        super().__init__(0.0)


class KnownEntries(Entrywise):
    """The matrix equals ``values`` wherever that is not NaN."""

    def __init__(self, values: Any) -> None:
        self._values = as_array(values, "values", ndim=2, missing=True, complex_ok=True)
        self._is_complex = bool(self._values.imag.any())

    def _rule(self, shape: Shape) -> EntryRule:
        require_shape(self._values.shape, shape, "KnownEntries")
        free, real = np.isnan(self._values), self._values.real
        imaginary = np.where(free, 0, self._values.imag) if self._is_complex else 0.0
        return EntryRule(np.where(free, -np.inf, real), np.where(free, np.inf, real), imaginary)


class Hankel(Entrywise):
    """Each anti-diagonal is constant."""

    def _rule(self, shape: Shape) -> EntryRule:
        return EntryRule(groups=np.add.outer(np.arange(shape[0]), np.arange(shape[1])))


class Toeplitz(Entrywise):
    """Each diagonal is constant."""

    def _rule(self, shape: Shape) -> EntryRule:
        return EntryRule(groups=np.add.outer(np.arange(shape[0]), np.arange(shape[1])[::-1]))


class Symmetric(Entrywise):
    """The matrix equals its transpose, without conjugation."""

    def _rule(self, shape: Shape) -> EntryRule:
        require_square(shape, "Symmetric")
        return EntryRule(symmetric=True)


def _as_bound(value: Any, name: str, absent: float) -> Array:
    if value is None:
        return np.array(absent)
    try:
        finite = np.where(np.equal(value, absent), np.nan, value)
    except (TypeError, ValueError):
        raise InputError(f"{name} is not a number or a rectangular array of numbers.") from None
    bound = as_array(finite, name, ndim=(0, 1, 2), missing=True)
    if bound.ndim == 0 and np.isnan(bound) and value != absent:
        raise InputError(f"{name} is NaN; pass a number, or None for no bound.")
    return np.where(np.isnan(bound), absent, bound)
