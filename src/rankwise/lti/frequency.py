"""The frequency response of a dense system."""

import numpy as np

from rankwise.lti.schur import PairRotation, schur_form, schur_poles
from rankwise.lti.system import System
from rankwise.results import Array

# Rows that are eliminated together, so that most of the work is one matrix product.
_BLOCK = 32
# Complex numbers held at once, which keeps a long grid in the cache and within memory.
_CHUNK = 2**19


class Response:
    """A transfer matrix, ready to be evaluated many times: O(n^3) once, and then O(n^2) a point.

    With ``in_schur_form`` the system's ``A`` is taken to be in real Schur form already.
    """

    def __init__(self, system: System, *, in_schur_form: bool = False) -> None:
        a, b, c, self._d, self.dt = system if in_schur_form else schur_form(system)
        rotation = PairRotation(a)
        self.poles = schur_poles(a)
        t, b, c = rotation.triangle(), rotation.turn(b.T, -1).T, rotation.turn(c)
        self._transposed = len(c) < b.shape[1]
        if self._transposed:
            t, b, c = t.T[::-1, ::-1], c.T[::-1], b.T[:, ::-1]
        self._t, self._b, self._c = np.ascontiguousarray(t, dtype=complex), b, np.ascontiguousarray(c)
        self._coupled = np.asarray(np.triu(t, 1).any(axis=1))

    def __call__(self, omega: Array) -> Array:
        """The response at ``omega`` radians per unit of time, with shape (frequencies, outputs, inputs)."""
        omega = np.asarray(omega, dtype=float)
        return self.at(np.exp(1j * omega * self.dt) if self.dt else 1j * omega)

    def at(self, points: Array) -> Array:
        """``C (z I - A)^-1 B + D`` at each complex point ``z``. It is not finite at a pole."""
        step = max(1, _CHUNK // max(1, self._b.size))
        with np.errstate(all="ignore"):
            parts = [self._solve(points[start : start + step]) for start in range(0, max(1, len(points)), step)]
        values = np.concatenate(parts)
        return np.asarray((values.transpose(0, 2, 1) if self._transposed else values) + self._d)

    def _solve(self, points: Array) -> Array:
        """Back substitution, for every point and column at once."""
        t, (n, columns) = self._t, self._b.shape
        inverse = 1 / (points - t.diagonal()[:, None])
        x = np.repeat(self._b.astype(complex), len(points), axis=1)
        cube = x.reshape(n, columns, len(points))
        for stop in range(n, 0, -_BLOCK):
            start = max(0, stop - _BLOCK)
            if t[start:stop, stop:].any():
                x[start:stop] += t[start:stop, stop:] @ x[stop:]
            for row in range(stop - 1, start - 1, -1):
                if self._coupled[row]:
                    x[row] += t[row, row + 1 : stop] @ x[row + 1 : stop]
                cube[row] *= inverse[row]
        return np.asarray((self._c @ x).reshape(len(self._c), columns, len(points)).transpose(2, 0, 1))


def frequency_response(system: System, omega: Array) -> Array:
    """The response at ``omega`` radians per unit of time, with shape (frequencies, outputs, inputs)."""
    return Response(system)(omega)


def state_responses(system: System, points: Array) -> tuple[Array, Array]:
    """``(z I - A)^-1 B`` and ``(z I - A')^-1 C'`` at each point, for ``A`` in real Schur form."""
    a, b, c, _, dt = system
    identity = np.eye(system.order)
    forward = Response(System(a, b, identity, np.zeros_like(b), dt), in_schur_form=True).at(points)
    backward = Response(System(a, identity, c, np.zeros_like(c), dt), in_schur_form=True).at(points)
    return forward, backward.transpose(0, 2, 1)


def largest_gains(values: Array) -> Array:
    """The largest singular value of each matrix of a response; infinite where that is not finite."""
    finite = np.isfinite(values).all(axis=(1, 2))
    gains = np.full(len(values), np.inf)
    if 1 in values.shape[1:]:
        gains[finite] = np.hypot.reduce(np.abs(values[finite]), axis=(1, 2), initial=0.0)
    else:
        gains[finite] = np.linalg.svd(values[finite], compute_uv=False)[:, 0]
    return gains
