"""Factors of the Gramians of a stable dense system, found without forming the Gramians.

A Gramian that is formed and then factored has lost half its digits. The method that suits any model is from
S. Hammarling, "Numerical solution of the stable, non-negative definite Lyapunov equation", IMA J. Numer. Anal. 2
(1982). Faster ones serve where the factors have few columns, or the modes are uncoupled.
"""

import math

import numpy as np
import scipy.linalg

from rankwise.errors import InputError
from rankwise.lti.decomposition.modal_gramians import NEGLIGIBLE, QR_BLOCK, modal_factors
from rankwise.lti.decomposition.pole_adi import adi_factors
from rankwise.lti.scaling import centre, state_scales
from rankwise.lti.schur import PairRotation, is_modal, real_schur, schur_poles, stability_margins
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# The closed form for uncoupled modes has n columns for each input or output, so it pays only while those are few.
_FEW_CHANNELS = 8
# ADI makes a column for each shift and channel, and Hammarling's method two for each state. That method's steps have
# more overhead, which is worth this many columns.
_SPARE_COLUMNS = 200
# A column of a factor this far below the largest is lost in the rounding of the others.
_NEGLIGIBLE_COLUMN = 1e-18


def gramian_factors(system: System) -> tuple[Array, Array]:
    """Real ``S`` and ``R``, of n rows, with controllability Gramian ``S S'`` and observability Gramian ``R R'``."""
    if not system.order:
        return np.zeros((0, 0)), np.zeros((0, 0))
    d = state_scales(system)[:, None]
    t, turn = real_schur(system.A / d * d.T, np.eye(system.order), centre(system))
    s, r = schur_gramian_factors(system._replace(A=t, B=turn @ (system.B / d), C=(system.C * d.T) @ turn.T))
    return d * (turn.T @ s), (turn.T @ r) / d


def schur_gramian_factors(system: System) -> tuple[Array, Array]:
    """``gramian_factors`` for a system whose ``A`` is in real Schur form."""
    a, b, c, _, dt = system
    if (stability_margins(schur_poles(a), dt) <= 0).any():
        raise InputError("The model is not stable, so it has no Gramians; split off its unstable poles first.")
    rate = 1.0 if dt else binary_unit(a)
    system, inputs, outputs = system._replace(A=a / rate), b.shape[1], len(c)
    if a.diagonal(-1).any() and max(inputs, outputs) <= _FEW_CHANNELS and is_modal(a):
        s, r = modal_factors(system)
    else:
        s, r = adi_factors(system, (2 * len(a) + _SPARE_COLUMNS) / (inputs + outputs)) or _hammarling_factors(system)
    return _real_factor(s) / math.sqrt(rate), _real_factor(r) / math.sqrt(rate)


def _hammarling_factors(system: System) -> tuple[Array, Array]:
    a, b, c, _, dt = system
    rotation = PairRotation(a)
    t = rotation.triangle()
    s = _triangular_factor(t, rotation.turn(b.T, -1).T, bool(dt))
    # Reversing the states makes the lower triangular adjoint upper triangular again.
    r = _triangular_factor(t.conj().T[::-1, ::-1], rotation.turn(c, -1).T[::-1], bool(dt))[::-1]
    return rotation.turn(s.T).T, rotation.turn(r.T).T


def _triangular_factor(t: Array, b: Array, discrete: bool) -> Array:
    """``U`` with ``P = U U*`` and ``T P + P T* + B B* = 0``, or ``T P T* - P + B B* = 0``, for triangular ``T``."""
    n, size = len(t), binary_unit(b)
    b = np.array(b / size, dtype=t.dtype)
    poles = t.diagonal().copy()
    # Packed by columns, each leading triangle is a prefix of the array: no step has to copy one.
    packed = t.T[np.tri(n, dtype=bool)]
    diagonal = np.cumsum(np.arange(1, n + 1)) - 1
    solve = scipy.linalg.get_blas_funcs("tpsv", (packed,))

    def shifted_solve(k: int, shift: complex, right: Array) -> Array:
        packed[diagonal[:k]] = poles[:k] + shift
        return np.asarray(solve(k, packed, right))

    columns = np.zeros((n, n), dtype=t.dtype)
    for k in range(n - 1, -1, -1):
        pole, length = poles[k].item(), math.sqrt(np.vdot(b[k], b[k]).real)
        if length < NEGLIGIBLE:
            continue
        decay = math.sqrt((1 - abs(pole)) * (1 + abs(pole)) if discrete else -2 * pole.real)
        columns[k, k] = corner = length / decay
        if not k:
            break
        direction, mirror = b[k] / length, pole.conjugate()
        drive, coupling = b[:k] @ direction.conj(), t[:k, k] * corner
        if not discrete:
            column = shifted_solve(k, mirror, -decay * drive - coupling)
            change = -decay * column
        else:
            column = decay * drive + mirror * coupling
            if abs(pole) > NEGLIGIBLE:
                column = shifted_solve(k, -1 / mirror, column / -mirror)
            change = decay * (t[:k, :k] @ column + coupling) - (1 + pole) * drive
        columns[k, :k] = column
        b[:k] += change[:, None] * direction
    sizes = np.abs(columns).max(axis=1, initial=0.0)
    return np.asarray(size * columns[sizes > _NEGLIGIBLE_COLUMN * sizes.max(initial=0.0)].T)


def _real_factor(factor: Array) -> Array:
    """A real factor, with no more columns than rows, of the real matrix ``factor @ factor*``."""
    if np.iscomplexobj(factor):
        factor = np.hstack([factor.real, factor.imag])
    if factor.shape[1] > len(factor):
        n = len(factor)
        factor = np.triu(scipy.linalg.lapack.dgeqrt(min(n, QR_BLOCK), factor.T, overwrite_a=True)[0][:n]).T
    return factor
