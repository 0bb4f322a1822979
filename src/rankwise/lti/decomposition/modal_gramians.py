"""Factors of the Gramians in closed form, for uncoupled modes such as structural models have.

The columns of a factor are ``f(A) B``, for the real orthonormal rational functions ``f`` whose poles mirror those of
``A`` (the Takenaka-Malmquist basis). They take products only, so nothing cancels and no loop runs over the states.
"""

import numpy as np
import scipy.linalg

from rankwise.lti.schur import schur_poles
from rankwise.lti.system import System
from rankwise.results import Array

# A number below this, in a problem scaled to 1, counts as zero; its square is still far from underflow.
NEGLIGIBLE = 1e-100
QR_BLOCK = 32


def modal_factors(system: System) -> tuple[Array, Array]:
    """``S`` and ``R`` for a stable system whose ``A`` is a block-diagonal real Schur form."""
    a, b, c, _, dt = system
    poles, first = schur_poles(a), np.flatnonzero(a.diagonal(-1))
    real, imaginary = _basis_at_poles(poles, first, dt)
    # For a block M with eigenvalue x + i y, f(M) = Re f I + Im f (M - x I) / y.
    above, below = a[first, first + 1] / poles[first].imag, a[first + 1, first] / poles[first].imag

    def factor(ports: Array, upper: Array, lower: Array) -> Array:
        turned = np.zeros(ports.shape)
        turned[:, first], turned[:, first + 1] = upper * ports[:, first + 1], lower * ports[:, first]
        return _join([real * port + imaginary * other for port, other in zip(ports, turned, strict=True)], first).T

    return factor(b.T, above, below), factor(c, below, above)


def _basis_at_poles(eigenvalues: Array, first: Array, dt: float) -> tuple[Array, Array]:
    """The real and imaginary parts of each basis function (a row) at the pole of each state's block (a column)."""
    points = np.delete(eigenvalues, first + 1)
    # The bilinear map leaves the Gramians as they are.
    poles, weights = ((points - 1) / (points + 1), np.sqrt(2) / (points + 1)) if dt else (points, np.ones_like(points))
    s, paired = poles[:, None], poles.imag != 0
    common = 1 / ((s + poles) * np.where(paired, s + poles.conj(), 1.0))
    all_pass = np.cumprod((s - poles) * np.where(paired, s - poles.conj(), 1.0) * common, axis=1)
    all_pass[np.abs(all_pass) < NEGLIGIBLE] = 0.0
    common[:, 1:] *= all_pass[:, :-1]
    common *= weights[:, None] * np.sqrt(-np.where(paired, 4, 2) * poles.real)
    block = np.repeat(np.arange(len(poles)), 1 + paired)
    values = (common * np.where(paired, np.abs(poles), 1.0))[:, block]
    values[:, first + 1] = common[:, paired] * s
    return values.real.T.take(block, axis=1), values.imag.T.take(block, axis=1)


def _join(parts: list[Array], first: Array) -> Array:
    """A square ``U`` with ``U' U`` the sum of that over the parts, which are block upper triangular."""
    pairs = np.column_stack([first, first + 1])
    for part in parts:
        angles = np.arctan2(part[first + 1, first], part[first, first])
        turns = np.array([[np.cos(angles), np.sin(angles)], [-np.sin(angles), np.cos(angles)]]).transpose(2, 0, 1)
        part[pairs] = turns @ part[pairs]
        part[first + 1, first] = 0.0
    joined, n = parts[0], len(parts[0])
    for part in parts[1:]:  # merging two triangles takes a quarter of the work of a plain QR factorisation
        joined = scipy.linalg.lapack.dtpqrt(n, min(n, QR_BLOCK), joined, part, overwrite_a=True)[0]
    return joined
