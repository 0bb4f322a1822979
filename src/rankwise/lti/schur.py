"""Triangular coordinates, from which Gramians, responses and stability are all read."""

import numpy as np
import scipy.linalg

from rankwise.lti.scaling import centre, equilibrate, is_diagonal, shifted, uncoupled_parts
from rankwise.lti.system import System
from rankwise.results import Array


def schur_form(system: System) -> System:
    """The same system, equilibrated, with ``A`` in real Schur form."""
    if not system.order:
        return system
    a, b, c, d, dt = equilibrate(system)
    t, z = real_schur(a, centre(system))
    return System(t, z.T @ b, c @ z, d, dt)


def real_schur(a: Array, shift: float = 0.0) -> tuple[Array, Array]:
    """``(T, Z)`` with ``a = Z T Z'``, at less cost where ``a`` is symmetric or made of uncoupled parts.

    The rounding is relative to ``a - shift I``.
    """
    if is_diagonal(a):
        return a, np.eye(len(a))
    if shift:
        t, z = real_schur(shifted(a, -shift))
        return shifted(t, shift), z
    if np.array_equal(a, a.T):
        values, vectors = np.linalg.eigh(a)
        return np.diag(values), vectors
    part = uncoupled_parts(a)
    if not part.any():
        t, z = scipy.linalg.schur(a, check_finite=False)
        return t, z
    t, z = np.zeros_like(a), np.zeros_like(a)
    start = 0
    for states in np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1]):
        block = slice(start, start + len(states))
        t[block, block], z[states, block] = _schur_of_part(a[states[:, None], states])
        start = block.stop
    return t, z


def _schur_of_part(a: Array) -> tuple[Array, Array]:
    if len(a) > 2:
        t, z = scipy.linalg.schur(a, check_finite=False)
    else:  # a modal model has hundreds of these, for which SciPy's checks take longer than LAPACK's work
        t, _, _, _, z, *_ = scipy.linalg.lapack.dgees(lambda *_: None, a)
    return t, z


def schur_poles(t: Array) -> Array:
    """The eigenvalues of a matrix in real Schur form, in the order of its diagonal."""
    poles = t.diagonal().astype(complex)
    first = np.flatnonzero(t.diagonal(-1))
    imaginary = np.sqrt(np.abs(t[first + 1, first])) * np.sqrt(np.abs(t[first, first + 1]))
    poles[first] += 1j * imaginary
    poles[first + 1] -= 1j * imaginary
    return poles


class PairRotation:
    """The unitary ``Q``, of 2-by-2 blocks, that takes a real Schur form ``T`` to the triangular ``Q* T Q``."""

    def __init__(self, t: Array) -> None:
        self._t = t
        self._first = first = np.flatnonzero(t.diagonal(-1))
        above, below = np.abs(t[first, first + 1]), np.abs(t[first + 1, first])
        self._cos = (np.sign(t[first, first + 1]) * np.sqrt(above / (above + below)))[:, None]
        self._sin = 1j * np.sqrt(below / (above + below))[:, None]

    def apply(self, matrix: Array, *, inverse: bool = False) -> Array:
        """``Q @ matrix``, or ``Q* @ matrix``. ``Q`` is symmetric, and a real matrix stays real if ``Q = I``."""
        if not self._first.size:
            return matrix
        sin = -self._sin if inverse else self._sin
        upper, lower = matrix[self._first], matrix[self._first + 1]
        rotated = matrix.astype(complex, order="C")
        rotated[self._first] = self._cos * upper + sin * lower
        rotated[self._first + 1] = sin * upper + self._cos * lower
        return rotated

    def triangle(self) -> Array:
        """``Q* T Q``."""
        return np.triu(self.apply(self.apply(self._t.T).T, inverse=True))


def stability_margins(poles: Array, dt: float) -> Array:
    """How far inside the stable region each pole lies; negative outside."""
    return np.asarray(1 - np.abs(poles) if dt else -poles.real)


def is_stable(system: System) -> bool:
    """Whether every pole lies strictly inside the stable region. An integrator does not."""
    shift = centre(system)
    return bool((stability_margins(np.linalg.eigvals(shifted(system.A, -shift)) + shift, system.dt) > 0).all())
