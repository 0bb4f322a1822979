"""From Markov parameters ``D, CB, CAB, ...`` to a discrete system, and small corrections to such a system."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from rankwise.lti.realization import shift_realization
from rankwise.lti.simulation import impulse_response, powers
from rankwise.lti.system import System
from rankwise.results import Array

# Stands for the errors of a trial system that overflows or is not allowed: worse than any, and safe to square.
_REFUSED = 1e50


class HankelFactors(NamedTuple):
    """A factorisation ``left @ diag(values) @ right`` of the block-Hankel matrix of ``CB, CAB, ...``."""

    left: Array
    values: Array
    right: Array

    def system(self, order: int, feedthrough: Array, dt: float) -> System:
        """The realisation of Ho, Kalman and Kung from the leading ``order`` terms."""
        outputs, inputs = feedthrough.shape
        roots = np.sqrt(self.values[:order])
        a, c = shift_realization(self.left[:, :order] * roots, outputs)
        return System(a, roots[:, None] * self.right[:order, :inputs], c, feedthrough, dt)


def within_radius(system: System, radius: float) -> System:
    """The system with each pole outside ``radius`` drawn in to it, and the others left alone."""
    if spectral_radius(system) <= radius:
        return system
    triangle, vectors = linalg.schur(system.A)
    index = 0
    while index < system.order:
        size = 2 if index + 1 < system.order and triangle[index + 1, index] else 1
        block = triangle[index : index + size, index : index + size]
        block /= max(1.0, abs(np.linalg.det(block)) ** (1 / size) / radius)
        index += size
    return system._replace(A=vectors @ triangle @ vectors.conj().T)


def spectral_radius(system: System) -> float:
    return float(np.abs(np.linalg.eigvals(system.A)).max(initial=0))


class MarkovFamily:
    """The systems ``(A + K C, B + dB, C, D + dD)`` near ``start``, and by how much each misses some bounds.

    These changes reach every nearby system of the same order if ``start`` is observable. ``observe`` is linear, from
    ``(samples, outputs, inputs, ...)`` to ``(bounds, ...)``. With ``lower = upper`` the errors are a plain misfit.
    A complex system takes only that form, and its parameters are the real and imaginary parts of the changes in turn.
    """

    def __init__(
        self,
        start: System,
        samples: int,
        observe: Callable[[Array], Array],
        lower: Array,
        upper: Array,
        radius: float = np.inf,
    ) -> None:
        self.start, self.samples, self.observe = start, samples, observe
        self.lower, self.upper, self.radius = lower, upper, radius
        self._kind = np.result_type(start.A, float)
        self.origin = np.zeros(start.C.size + start.B.size + start.D.size, self._kind).view(float)

    def system(self, parameters: Array) -> System:
        a, b, c, d, dt = self.start
        gain, db, dd = np.split(parameters.view(self._kind), [c.size, c.size + b.size])
        return System(a + gain.reshape(c.T.shape) @ c, b + db.reshape(b.shape), c, d + dd.reshape(d.shape), dt)

    def errors(self, parameters: Array) -> Array:
        system = self.system(parameters)
        with np.errstate(all="ignore"):
            values = self.observe(impulse_response(system, self.samples))
            errors = values - np.clip(values, self.lower, self.upper)
        if not np.abs(errors).max(initial=0) < _REFUSED or (
            self.radius < np.inf and spectral_radius(system) > self.radius
        ):
            errors = np.full(len(errors), _REFUSED)
        return np.asarray(errors[:, None, None])

    def linearize(self, parameters: Array) -> tuple[Array, None]:
        system, samples = self.system(parameters), self.samples
        outputs, inputs = system.D.shape
        with np.errstate(all="ignore"):
            seen = np.concatenate([np.zeros((1, *system.C.shape)), powers(system.A, system.C, samples - 1)])
        seen = np.clip(np.nan_to_num(seen).view(float), -_REFUSED, _REFUSED).view(self._kind)
        forward, back = (fft.rfft, fft.irfft) if self._kind.kind == "f" else (fft.fft, fft.ifft)
        markov, length = seen @ system.B, fft.next_fast_len(2 * samples, real=True)
        # K feeds the output back into the state, so its effect is the response convolved with C A^k.
        product = np.einsum("fai,fjb->fabij", forward(seen, length, axis=0), forward(markov, length, axis=0))
        by_gain = back(product, length, axis=0)[:samples]
        by_input = np.einsum("kai,bj->kabij", seen, np.eye(inputs))
        by_feedthrough = np.zeros((samples, outputs * inputs, outputs * inputs))
        by_feedthrough[0] = np.eye(outputs * inputs)
        shape = (samples, outputs, inputs)
        parts = [part.reshape(*shape, part.size // np.prod(shape)) for part in (by_gain, by_input, by_feedthrough)]
        markov[0] = system.D
        values = self.observe(markov)
        active = (values <= self.lower) | (values >= self.upper)
        slopes = self.observe(np.concatenate(parts, axis=-1)) * active[:, None]
        return slopes if self._kind.kind == "f" else np.kron(slopes, [1, 1j]), None
