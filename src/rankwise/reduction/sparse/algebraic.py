"""The split of a sparse model with a singular ``E`` into its dynamics and its polynomial part.

``F = s (s E - A)^-1 E`` is nilpotent on the algebraic states, and for ``s`` beyond the poles it is nearly the identity
on the others. So ``F^4`` times the series of ``F^-4`` about the identity is the spectral projector, from one
factorisation and whatever the structure of the equations.
"""

from math import comb
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.lti.system import System
from rankwise.reduction.descriptor import improper, singular_pencil
from rankwise.results import Array
from rankwise.solvers.pencil import factorize

# s starts at this many times the fastest rate that an equation shows, and grows by as much until the series converges.
_BEYOND, _ATTEMPTS = 300.0, 4
_TERMS, _CONVERGED = 8, 1e-11
# A term of the polynomial part is zero below this share of |C| |x|.
_NEGLIGIBLE = 1e-9


class Dynamics:
    """``system`` has the response less ``polynomial``, and its ports reach and see no algebraic state."""

    def __init__(self, system: System, e: Any) -> None:
        a: Any = system.A
        own, other = (np.ravel(abs(each).sum(axis=1)) for each in (e, a))
        rate = 0.7371 * float((other[own > 0] / own[own > 0]).max(initial=0.0)) or 1.0
        for _ in range(_ATTEMPTS):
            self._scaled = _BEYOND * rate * e
            self._factors = factorize(self._scaled - a)
            if self._factors is None:
                raise singular_pencil()
            b, first = _projected(lambda v: self._scaled @ self._factors.solve(v), system.B)
            c, second = _projected(lambda v: self._scaled.T @ self._factors.solve(v, "T"), system.C.T)
            if first and second:
                break
            rate *= _BEYOND
        else:
            raise InputError("The algebraic states can't be told from the fast poles; eliminate them first.")
        self.system = system._replace(B=b, C=c.T)
        self.polynomial = _polynomial(system, e, system.B - b, rate)

    def confine(self, states: Array) -> Array:
        """``states`` less their algebraic part."""
        if np.iscomplexobj(states):
            return self.confine(states.real) + 1j * self.confine(states.imag)
        return _projected(lambda v: self._factors.solve(self._scaled @ v), states)[0]


def _projected(step: Any, vectors: Array) -> tuple[Array, bool]:
    """The projector applied to some columns, and whether its series converged."""
    total = power = step(step(vectors))
    for k in range(1, _TERMS):
        power = power - step(power)
        total = total + comb(k + 3, k) * power
    last = comb(_TERMS + 2, 3) * np.linalg.norm(step(step(power)), axis=0)
    return step(step(total)), bool((last <= _CONVERGED * np.linalg.norm(vectors, axis=0)).all())


def _polynomial(system: System, e: Any, algebraic: Array, rate: float) -> tuple[Array, ...]:
    """From the response to the algebraic part of ``B`` at three points."""
    values, noise = [], np.zeros_like(system.D)
    for point in rate * np.arange(1, 4):
        if (factors := factorize(point * e - system.A)) is None:
            raise singular_pencil()
        values.append(system.C @ factors.solve(algebraic))
        sizes = np.outer(np.linalg.norm(system.C, axis=1), np.linalg.norm(factors.solve(system.B), axis=0))
        noise = np.maximum(noise, _NEGLIGIBLE * sizes)
    if (np.abs(values[0] - 2 * values[1] + values[2]) > noise).any():
        raise improper(2)
    rise = np.where(np.abs(values[1] - values[0]) > noise, values[1] - values[0], 0.0)
    return (values[0] - rise, rise / rate) if rise.any() else (values[0],)
