"""Factors of both Gramians by the ADI iteration, with the model's own poles as its shifts.

Each step adds columns to the factor, and leaves the Gramian of a smaller residual to be found in the place of ``B``'s.
Once every pole has been a shift, the residual is zero by the Cayley-Hamilton theorem. With the poles in a good order
it is usually rounding long before, and the factors then have few columns. A sampled system is treated as the pencil
``(A - I, A + I)``, its bilinear image, which has the same Gramians.
"""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np
import scipy.linalg

from rankwise.lti.scaling import is_diagonal
from rankwise.lti.schur import PairRotation, schur_poles
from rankwise.lti.system import System
from rankwise.norms.scaling import EPS, binary_unit
from rankwise.results import Array

# A step rounds the residual by about this share. The iteration ends when no more than those roundings is left.
_ROUNDING = 2 * EPS
# The imaginary part of one solve gives the conjugate shift's too, unless the shift's own is below this share.
_NEARLY_REAL = 0.25


def adi_factors(system: System, most_shifts: float) -> tuple[Array, Array] | None:
    """Real ``S`` and ``R`` for a stable system in real Schur form; None if they would take over ``most_shifts``."""
    a, b, c, _, dt = system
    poles, inputs = schur_poles(a), b.shape[1]
    poles = poles if poles.imag.any() else poles.real
    later, planned, spare = _shifts((poles - 1) / (poles + 1) if dt else poles), [], most_shifts
    for shift, left in later:
        planned.append((shift, left))
        if (spare := spare - (2 if shift.imag else 1)) < 0:
            return None
        if left <= _ROUNDING:
            break
    pencil, reach, sight = _Pencil(system, poles), binary_unit(b), binary_unit(c)
    residual = np.vstack([b.T / reach, c / sight])
    columns, rounding = [], _ROUNDING * float(np.linalg.norm(residual))
    for shift, _ in chain(planned, later):
        solved, gain = pencil.solve(shift, residual), (4 if shift.imag else 2) * -shift.real
        root, real = math.sqrt(2 * gain if dt else gain), solved.real
        if shift.imag:  # a conjugate pair at once, in real combinations
            if shift.imag > _NEARLY_REAL * -shift.real:
                twice = solved.imag / -shift.imag
            else:
                twice = pencil.solve(shift.conjugate(), pencil.mass(solved)).real
            real = real - shift.real * twice
            columns.append(root * abs(shift) * twice)
        columns.append(root * real)
        residual += gain * pencil.mass(real)
        if (left := math.sqrt(np.vdot(residual, residual))) <= rounding:
            break
        if len(columns) > most_shifts:  # coupling holds the residual up, as along a chain of equal lags
            return None
        rounding += _ROUNDING * left
    stack = np.array(columns)
    return reach * stack[:, :inputs].reshape(-1, len(a)).T, sight * stack[:, inputs:].reshape(-1, len(a)).T


class _Pencil:
    """``(A, I)``, or ``(A - I, A + I)``. It acts on a row for each input, and its transpose on one for each output."""

    def __init__(self, system: System, poles: Array) -> None:
        self._a, self._poles, self._sampled, self._inputs = system.A, poles, bool(system.dt), system.B.shape[1]
        self._rotation, self._uncoupled = PairRotation(system.A), is_diagonal(system.A)
        self._triangle = np.ascontiguousarray(self._rotation.triangle())
        self._powers = np.repeat([-1, 1], system.D.shape[::-1])[:, None]
        self._solve = scipy.linalg.get_blas_funcs("trsv", (self._triangle,))

    def solve(self, shift: complex, rows: Array) -> Array:
        """With the first matrix plus ``shift`` times the second."""
        diagonal = self._poles - 1 + shift * (self._poles + 1) if self._sampled else self._poles + shift
        if self._uncoupled:
            return np.asarray(rows / diagonal)
        if self._sampled:
            scale = 1 + shift or EPS
            diagonal, rows = diagonal / scale, rows / scale
        self._triangle.ravel()[:: len(diagonal) + 1] = diagonal
        rows, lower = self._rotation.turn(rows, self._powers), self._triangle.T
        solved = [self._solve(lower, row, lower=True, trans=k < self._inputs) for k, row in enumerate(rows)]
        return self._rotation.turn(np.array(solved), -self._powers)

    def mass(self, rows: Array) -> Array:
        """The product with the second matrix."""
        if not self._sampled:
            return rows
        if self._uncoupled:
            return np.asarray(rows * (self._poles + 1))
        return np.asarray(rows + np.vstack([rows[: self._inputs] @ self._a.T, rows[self._inputs :] @ self._a]))


def _shifts(poles: Array) -> Iterator[tuple[complex, float]]:
    """Each real pole and each pair once, and the share of the residual that uncoupled modes would have left then.

    The next is always the pole whose mode has the most left to give (Penzl's rule, weighted by the damping).
    """
    poles = poles[poles.imag >= 0]
    left, used = np.sqrt(poles.real.min() / poles.real), np.zeros(len(poles))
    index = left.argmax()
    for _ in poles:
        shift = poles[index].item()
        factor = (poles - shift) / (poles + shift.conjugate())
        if shift.imag:
            factor *= (poles - shift.conjugate()) / (poles + shift)
        left *= np.abs(factor)
        used[index] = 1.0  # the twin of a repeated pole has nothing left either, but has yet to be a shift
        index = (left - used).argmax()
        yield (shift if shift.imag else shift.real), left[index]
