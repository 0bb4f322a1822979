"""Small corrections to a complex discrete system, for a fit to its Markov parameters."""

import numpy as np
from scipy import fft

from rankwise.lti.simulation import powers
from rankwise.lti.system import System
from rankwise.realization.state_space import with_poles
from rankwise.results import Array

# Stands for a value that overflows: worse than any, and safe to square.
_HUGE = 1e50


class ComplexMarkovFamily:
    """The systems ``(A + K C, B + dB, C, D)`` near ``start``, and how far ``CB, CAB, ...`` are from ``sequence``.

    The parameters are the real parts of ``K`` and ``dB`` and then their imaginary parts. NaN in ``sequence`` is free.
    The poles of ``start`` are first drawn within ``radius``.
    """

    def __init__(self, start: System, sequence: Array, radius: float) -> None:
        self.start = start._replace(A=with_poles(start.A, lambda poles: poles / np.maximum(abs(poles) / radius, 1)))
        self.sequence, self.known = sequence, ~np.isnan(sequence)
        self.origin = np.zeros(2 * (start.C.size + start.B.size))

    def system(self, parameters: Array) -> System:
        a, b, c, d, dt = self.start
        real, imaginary = np.split(parameters, 2)
        gain, change = np.split(real + 1j * imaginary, [c.size])
        return System(a + gain.reshape(c.T.shape) @ c, b + change.reshape(b.shape), c, d, dt)

    def errors(self, parameters: Array) -> Array:
        system = self.system(parameters)
        return np.asarray(self._observed(system) @ system.B - self.sequence)[self.known][:, None, None]

    def linearize(self, parameters: Array) -> tuple[Array, None]:
        system, (samples, outputs, inputs) = self.system(parameters), self.sequence.shape
        seen, length = self._observed(system), fft.next_fast_len(2 * samples)
        # K feeds the output back into the state, so its effect is the response convolved with C A^k, a sample later.
        spectra = (fft.fft(each, length, axis=0) for each in (seen, seen @ system.B))
        by_gain = np.roll(fft.ifft(np.einsum("fai,fjb->fabij", *spectra), axis=0), 1, axis=0)[:samples]
        by_input = np.einsum("kai,bj->kabij", seen, np.eye(inputs))
        slopes = np.hstack([part.reshape(samples * outputs * inputs, -1) for part in (by_gain, by_input)])
        slopes = slopes[self.known.ravel()]
        return np.hstack([slopes, 1j * slopes]), None

    def _observed(self, system: System) -> Array:
        with np.errstate(all="ignore"):
            seen = powers(system.A, system.C, len(self.sequence))
            return np.where(np.abs(seen) < _HUGE, seen, _HUGE)
