"""Sets whose projection goes through the eigenvalues or the singular values."""

from typing import Any

import numpy as np

from rankwise.checks import as_array, as_choice, as_number
from rankwise.errors import InputError
from rankwise.norms import spectral_gauge
from rankwise.norms.inducing import decompose
from rankwise.norms.scaling import binary_unit, safe_norm
from rankwise.results import Array
from rankwise.sets.base import ConvexSet
from rankwise.sets.projection import Projection, Shape, at_unit_scale, require_shape, require_square


class PositiveSemidefinite(ConvexSet):
    """The matrix is symmetric, or Hermitian if it is complex, and has no negative eigenvalue."""

    _is_hermitian = True

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        require_square(shape, "PositiveSemidefinite")
        return at_unit_scale(_drop_negative_eigenvalues)


def _drop_negative_eigenvalues(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh((matrix + matrix.conj().T) / 2)
    factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
    product: Array = factor @ factor.conj().T
    return product


class NormBall(ConvexSet):
    """``|matrix - center| <= radius``, in the "frobenius", "spectral" or "nuclear" norm.

    In the Frobenius norm, the entries where ``center`` is NaN are free.
    """

    def __init__(self, radius: float, *, center: Any = None, norm: str = "frobenius") -> None:
        self._radius = as_number(radius, "radius", least=0)
        self._norm = as_choice(norm, "norm", ("frobenius", "spectral", "nuclear"))
        self._center = None
        if center is not None:
            given = as_array(center, "center", ndim=2, missing=True, complex_ok=True)
            self._is_complex = bool(given.imag.any())
            self._center = given if self._is_complex else given.real
        if self._center is not None and norm != "frobenius" and np.isnan(self._center).any():
            raise InputError(f"center holds NaN, which the {norm} norm can't leave out; use norm='frobenius'.")

    def projector(self, shape: Shape, unit: float = 1.0) -> Projection:
        center = np.zeros(shape) if self._center is None else self._center / unit
        require_shape(center.shape, shape, "center")
        counted, radius = ~np.isnan(center), self._radius / unit
        center = np.nan_to_num(center)

        def project(matrix: Array) -> Array:
            offset = np.where(counted, matrix - center, 0)
            inside = self._pull_in(offset, radius)
            return matrix.copy() if inside is None else np.where(counted, center + inside, matrix)

        return project

    def _pull_in(self, offset: Array, radius: float) -> Array | None:
        """The projection on the ball around zero, or ``None`` for a point that is in it already."""
        if self._norm == "frobenius":
            size = safe_norm(offset)
            return None if size <= radius else offset / size * radius
        unit = binary_unit(offset)
        values, rebuild = decompose(offset / unit)
        r = 1 if self._norm == "nuclear" else len(values)
        if spectral_gauge.value(values, r) <= radius / unit:
            return None
        return unit * rebuild(spectral_gauge.project(values, r, radius / unit))
