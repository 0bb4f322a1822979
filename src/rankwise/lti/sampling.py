"""The continuous-time model behind a sampled one."""

import warnings

import numpy as np
from scipy import linalg

from rankwise.lti.system import System
from rankwise.results import Array

# A pole this near to zero has no logarithm, and moves here: it then settles within a fourteenth of a sample.
_FASTEST = 1e-6
# Padé approximations of higher order gain little and are badly conditioned.
_PADE = 6


def unsampled(system: System) -> System:
    """The continuous system that equals this one at the samples, with its input held between them.

    A negative real pole becomes a pair at the Nyquist frequency, which adds a state.
    """
    order, inputs = system.B.shape
    if not order:
        return system._replace(dt=0.0)
    a, b, c, d, dt = system
    if np.abs(np.linalg.eigvals(a)).min() < _FASTEST / 2:
        a = a + _FASTEST * (np.eye(order) - a)
    # The logarithm's accuracy follows the largest entry, so the inputs' units are taken out first.
    size = np.where(b.any(axis=0), np.abs(b).max(axis=0), 1.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        logarithm = linalg.logm(np.block([[a, b / size], [np.zeros((inputs, order)), np.eye(inputs)]]))[:order] / dt
    rate, drive = logarithm[:, :order], logarithm[:, order:] * size
    poles = np.linalg.eigvals(a)
    turning = np.linalg.svd(rate.imag)[0][:, : np.count_nonzero((poles.imag == 0) & (poles.real < 0))]
    a = np.block([[rate.real, -rate.imag @ turning], [turning.T @ rate.imag, turning.T @ rate.real @ turning]])
    b = np.vstack([drive.real, turning.T @ drive.imag])
    return System(a, b, np.pad(c, ((0, 0), (0, turning.shape[1]))), d, 0.0)


def with_pade_delay(system: System, samples: Array, dt: float) -> System:
    """The continuous system with each input delayed by that many periods, as a Padé approximation."""
    import control
    from scipy import signal

    parts = []
    for lag in samples.tolist():
        if lag:
            a, b, c, d = signal.tf2ss(*control.pade(1.0, min(lag + 1, _PADE)))
            a, (scale, _) = linalg.matrix_balance(a, permute=False, separate=True)
            parts.append((a / (lag * dt), b / scale[:, None] / (lag * dt), c * scale, d))
        else:
            parts.append((np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.ones((1, 1))))
    a, b, c, d = (linalg.block_diag(*each) for each in zip(*parts, strict=True))
    whole = np.block([[system.A, system.B @ c], [np.zeros((len(a), system.order)), a]])
    return System(whole, np.vstack([system.B @ d, b]), np.hstack([system.C, system.D @ c]), system.D @ d, 0.0)
