"""Triangular coordinates, from which Gramians, responses and stability are all read."""

import numpy as np
import scipy.linalg

from rankwise.lti.scaling import centre, equilibrate, is_diagonal, shifted, uncoupled_parts
from rankwise.lti.system import System
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# The eigenvectors of a 2-by-2 block have the condition number 10 if its off-diagonal entries differ by this factor.
_LOPSIDED = 100.0
# Up to this order, forming the Schur vectors costs less than avoiding them.
_LEAST_BORDERED = 20
# Workspace for each row, which is enough for LAPACK's blocked algorithms.
_WORK = 128


def schur_form(system: System) -> System:
    """The same system, equilibrated, with ``A`` in real Schur form."""
    if not system.order:
        return system
    a, b, c, d, dt = equilibrate(system)
    t, ports = real_schur(a, np.hstack([b, c.T]), centre(system))
    return System(t, ports[:, : b.shape[1]], ports[:, b.shape[1] :].T, d, dt)


def real_schur(a: Array, ports: Array, shift: float = 0.0) -> tuple[Array, Array]:
    """``(T, Z' ports)`` with ``a = Z T Z'``, at less cost where ``a`` is symmetric or made of uncoupled parts.

    The rounding is relative to ``a - shift I``.
    """
    if is_diagonal(a):
        return a, ports
    if shift:
        t, ports = real_schur(shifted(a, -shift), ports)
        return shifted(t, shift), ports
    if np.array_equal(a, a.T):
        values, vectors = np.linalg.eigh(a)
        return np.diag(values), vectors.T @ ports
    part = uncoupled_parts(a)
    if not part.any():
        return _schur_of_part(a, ports)
    states, stops = np.argsort(part, kind="stable"), np.cumsum(np.bincount(part)).tolist()
    t, ports = a.take(states, axis=0).take(states, axis=1), ports[states]
    for block in map(slice, [0, *stops], stops):
        t[block, block], ports[block] = _schur_of_part(t[block, block], ports[block])
    return t, ports


def _schur_of_part(a: Array, ports: Array) -> tuple[Array, Array]:
    """A third of the work goes to ``Z``, so a few ``ports`` ride along as a border instead, above rows of zeros.

    LAPACK leaves such rows where they are, and turns the border with the rest.
    """
    (n, count), unit = ports.shape, 1.0
    if bordered := n > max(count, _LEAST_BORDERED):
        whole, unit = np.zeros((n + count, n + count), order="F"), binary_unit(a) / binary_unit(ports)
        whole[:n, :n], whole[:n, n:] = a, unit * ports
        a = whole
    # SciPy's own checks take longer than LAPACK's work on the hundreds of parts of a modal model.
    t, _, _, _, z, _, failed = scipy.linalg.lapack.dgees(
        lambda *_: None, a, compute_v=not bordered, lwork=_WORK * len(a), overwrite_a=bordered
    )
    if failed:
        raise np.linalg.LinAlgError("the Schur form was not found")
    return (t[:n, :n].copy(), t[:n, n:] / unit) if bordered else (t, z.T @ ports)


def schur_poles(t: Array) -> Array:
    """The eigenvalues of a matrix in real Schur form, in the order of its diagonal."""
    poles = t.diagonal().astype(complex)
    first = np.flatnonzero(t.diagonal(-1))
    imaginary = np.sqrt(np.abs(t[first + 1, first])) * np.sqrt(np.abs(t[first, first + 1]))
    poles[first] += 1j * imaginary
    poles[first + 1] -= 1j * imaginary
    return poles


def is_modal(t: Array) -> bool:
    """Whether a real Schur form has nothing outside its diagonal blocks, and none of those is nearly defective."""
    paired = t.diagonal(-1) != 0
    if np.count_nonzero(t != 0) - np.count_nonzero(t.diagonal()) != 2 * np.count_nonzero(paired):
        return False
    above, below = np.abs(t.diagonal(1)[paired]), np.abs(t.diagonal(-1)[paired])
    return bool((np.maximum(above, below) <= _LOPSIDED * np.minimum(above, below)).all())


class PairRotation:
    """The unitary ``Q``, of 2-by-2 blocks, that takes a real Schur form ``T`` to the triangular ``Q* T Q``."""

    def __init__(self, t: Array) -> None:
        first = np.flatnonzero(t.diagonal(-1))
        self._t, self._partner, self._real = t, np.arange(len(t)), not first.size
        self._cos, self._sin = np.ones(len(t)), np.zeros(len(t), complex)
        above, below = t[first, first + 1], np.abs(t[first + 1, first])
        total = np.abs(above) + below
        self._cos[first] = self._cos[first + 1] = np.copysign(np.sqrt(np.abs(above) / total), above)
        self._sin[first] = self._sin[first + 1] = 1j * np.sqrt(below / total)
        self._partner[first], self._partner[first + 1] = first + 1, first

    def turn(self, rows: Array, power: Array | int = 1) -> Array:
        """``rows @ Q^power``, for 1, -1, or a column of those. ``Q`` is symmetric; if it is ``I``, real stays real."""
        if self._real:
            return rows
        turned = rows.take(self._partner, axis=1) * (power * self._sin)
        turned += self._cos * rows
        return np.asarray(turned)

    def triangle(self) -> Array:
        """``Q* T Q``."""
        return np.triu(self.turn(np.ascontiguousarray(self.turn(self._t.T, -1).T)))


def stability_margins(poles: Array, dt: float) -> Array:
    """How far inside the stable region each pole lies; negative outside."""
    return np.asarray(1 - np.abs(poles) if dt else -poles.real)


def is_stable(system: System) -> bool:
    """Whether every pole lies strictly inside the stable region. An integrator does not."""
    shift = centre(system)
    return bool((stability_margins(np.linalg.eigvals(shifted(system.A, -shift)) + shift, system.dt) > 0).all())
