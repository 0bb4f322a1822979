"""The response straight from a model's own matrices, with one factorisation a frequency: what all else is held to."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from rankwise.lti.system import System
from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# Each step of refinement gains the digits that the factorisation has, up to the residual's six extra ones.
_REFINEMENTS = 2
# Without E, a plain solve rounds no more than what it checks, so a larger model is spared the cost.
_LARGEST_REFINED = 60
# From this order on, a sparse factorisation is the faster if at most this share of the entries are nonzero.
_LEAST_SPARSE, _SPARSE_SHARE = 300, 0.02
# A state that is zero takes this share of the largest as its unit.
_LEAST_STATE = 1e-100


def dense(matrix: Any) -> Array:
    return np.asarray(matrix.toarray() if scipy.sparse.issparse(matrix) else matrix)


def direct_response(system: System, mass: Any, omegas: Array, *, refine: bool = True) -> Array:
    """The response of ``E x' = A x + B u``, dense or sparse, as (frequencies, outputs, inputs); NaN at a pole."""
    a: Any = system.A
    n, values = system.order, np.full((len(omegas), *system.D.shape), np.nan, dtype=complex)
    if not n:
        return np.zeros_like(values) + system.D
    refine = refine and (mass is not None or n <= _LARGEST_REFINED)
    sparse = scipy.sparse.issparse(a) if refine else n >= _LEAST_SPARSE and (a != 0).sum() <= _SPARSE_SHARE * n * n
    form: Any = scipy.sparse.csc_array if sparse else dense
    e = form(mass) if mass is not None else scipy.sparse.eye_array(n, format="csc") if sparse else np.eye(n)
    # z E - A is taken as (z - 1) E - (A - E), which loses no digits near z = 1.
    resolvent = None if sparse else Resolvent(dense(a), e, _REFINEMENTS * refine, delta=bool(system.dt))
    a = (form(a) - e if system.dt else form(a)) if sparse else a
    for index, point in enumerate(np.expm1(1j * omegas * system.dt) if system.dt else 1j * omegas):
        point = point if abs(point.imag) > EPS * abs(point.real) else point.real
        if resolvent:
            values[index] = system.C @ resolvent.solve(point, system.B) + system.D
        elif (factors := factorize(matrix := point * e - a)) is not None:
            x = factors.solve(system.B)
            values[index] = system.C @ (x + factors.solve(system.B - matrix @ x) if refine else x) + system.D
    return values


class Resolvent:
    """Solves with a dense ``s E - A``, refined with residuals of more than double precision.

    The leading halves of the digits of two matrices multiply without rounding (K. Ozaki, T. Ogita, S. Oishi and
    S. M. Rump, "Error-free transformations of matrix multiplication", 2012), so this runs on BLAS and on any machine.
    """

    def __init__(self, a: Array, e: Array, refinements: int = _REFINEMENTS, *, delta: bool = False) -> None:
        """With ``delta``, ``A - E`` takes the place of ``A``, and its rounding is kept (Knuth's two-sum)."""
        self._a, self._e, self._refinements = a - e if delta else a, e, refinements
        self._lost = (a - (self._a - (part := self._a - a))) - (e + part) if delta and refinements else 0.0
        self._sizes = [np.abs(each).max(axis=1, keepdims=True) for each in (e, self._a)]
        self._bits = (52 - int(2 * len(a)).bit_length()) // 2

    def solve(self, point: complex, right: Array) -> Array:
        """``(point E - A)^-1 right``; NaN if the matrix is singular."""
        matrix = np.multiply(point, self._e, order="F")
        matrix -= self._a
        sizes = np.maximum(abs(point) * self._sizes[0], self._sizes[1])
        rows = np.ldexp(1.0, -np.frexp(sizes)[1])
        getrf, getrs = scipy.linalg.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        matrix *= rows
        lu, pivots, singular = getrf(matrix, overwrite_a=True)
        x = getrs(lu, pivots, rows * right)[0]
        if singular or not np.isfinite(x).all():
            return np.full(right.shape, np.nan)
        if self._refinements:
            unit = np.ldexp(1.0, np.frexp(abs(point))[1]) if point else 0.0
            # The leading digits have to be those of the terms of the products, whatever the units of the states.
            states = np.ldexp(np.abs(x), -np.frexp(np.abs(rows * right).max(axis=0))[1]).max(axis=1, keepdims=True)
            states = np.ldexp(1.0, np.frexp(np.maximum(states, _LEAST_STATE * states.max()))[1])
            high, low = self._split(np.hstack([self._e * (unit * states.T), self._a * states.T]), 1)
            low[:, len(low) :] += self._lost * states.T
        for _ in range(self._refinements):
            both = np.ascontiguousarray(np.vstack([point / (unit or 1.0) * x / states, -x / states]))
            head, tail = self._split(both.view(float), 0)
            exact, rest = high @ head, high @ tail + low @ both.view(float)
            x = x + getrs(lu, pivots, rows * (right - exact.view(x.dtype) - rest.view(x.dtype)))[0]
        return np.asarray(x)

    def _split(self, matrix: Array, axis: int) -> tuple[Array, Array]:
        offset = np.ldexp(1.5, np.frexp(np.abs(matrix).max(axis=axis, keepdims=True))[1] + 52 - self._bits)
        high = (matrix + offset) - offset
        return high, matrix - high
