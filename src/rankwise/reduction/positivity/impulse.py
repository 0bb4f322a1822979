"""Samples of an impulse response on all its time scales, and the search among them for a negative value.

Times count from the first response of the states: in discrete time ``k`` stands for ``C A^k B``.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from rankwise.lti.decomposition.minimal import SHAKE, damp, growth
from rankwise.lti.system import System
from rankwise.results import Array

# Each octave of time has half this many samples.
_SAMPLES = 256
# Beyond this many of the fastest time constants, rounding in the matrix exponential outweighs the response.
_LONGEST = 1e11
# A mode is gone after this many of its time constants.
SETTLED = 40.0
# A negative value must be this many times what shaking the data does to it.
_SAFETY = 100.0
# A sample below this share of the largest so far is worth that test.
_CLEAR = 1e-6


class Witness(NamedTuple):
    """A time at which the response of ``channel``, an (output, input) pair, has the negative ``value``."""

    time: float
    channel: tuple[int, int]
    value: float


def transition(system: System, time: float) -> Array:
    """``exp(A time)``, or ``A^time``."""
    return np.asarray(np.linalg.matrix_power(system.A, int(time)) if system.dt else scipy.linalg.expm(system.A * time))


def level(system: System) -> tuple[System, float, float]:
    """The system damped so that its slowest mode neither grows nor decays, that rate, and when the others are gone."""
    poles = np.linalg.eigvals(system.A)
    rate = growth(poles, system.dt)
    if system.dt:
        rate = rate if rate > np.finfo(float).eps * np.abs(system.A).max() else 1.0
        offsets = np.log(poles[poles != 0].astype(complex) / rate)
    else:
        offsets = poles - rate
    levelled = damp(system, rate)
    fastest = 1.0 if system.dt else float(np.linalg.norm(levelled.A, 1)) or 1.0
    speeds = np.abs(np.r_[offsets.real, offsets.imag])
    return levelled, rate, SETTLED / speeds[speeds > SETTLED * fastest / _LONGEST].min(initial=fastest / 10)


def sample(system: System, horizon: float) -> tuple[Array, Array]:
    """Times from 0 to beyond ``horizon``, spaced ever more widely, and the response: (times, outputs, inputs)."""
    step = 1.0 if system.dt else 1 / (_SAMPLES * float(np.linalg.norm(system.A, 1)) or 1.0)
    (n, inputs), half = system.B.shape, _SAMPLES // 2
    states, leap = system.B, transition(system, step)
    # Even spacing would miss every odd sample, so in discrete time the next sample is read as well.
    readers = [system.C, system.C @ system.A] if system.dt else [system.C]
    times, values = [], []
    with np.errstate(all="ignore"):
        while states.shape[1] < _SAMPLES * inputs:
            states, leap = np.hstack([states, leap @ states]), leap @ leap
        newest, indices = states, np.arange(_SAMPLES)
        while True:
            for lag, reader in enumerate(readers):
                times.append(step * indices + lag)
                values.append((reader @ newest).reshape(len(reader), -1, inputs).transpose(1, 0, 2))
            if step * _SAMPLES > horizon:
                break
            older = states.reshape(n, _SAMPLES, inputs)[:, ::2].reshape(n, -1)
            newest, indices, step = leap @ older, np.arange(half, _SAMPLES), 2 * step
            states, leap = np.hstack([older, newest]), leap @ leap
    response = np.concatenate(values)
    finite = np.isfinite(response).all(axis=(1, 2))
    return np.concatenate(times)[finite], response[finite]


def fading(times: Array, rate: float, dt: float) -> Array:
    """What undoes ``damp`` at each time, or 1 if the response grows; shaped to multiply samples."""
    return np.asarray(np.exp(min(np.log(rate) if dt else rate, 0.0) * times))[:, None, None]


def find_negative(system: System, *, depth: float = 0.0) -> Witness | None:
    """A negative value of the impulse response that rounding can't explain, below ``-depth`` times its peak."""
    levelled, rate, horizon = level(system)
    times, values = sample(levelled, horizon)
    faded = values * fading(times, rate, system.dt)
    if values.min() >= 0 or (depth and faded.min() > -depth * np.abs(faded).max()):
        return None
    # The deepest value is the most telling; failing that, one that is deep for its time, or the first clear one.
    by_time = np.argsort(times)
    so_far = np.maximum.accumulate(np.abs(values[by_time]), axis=0)
    clear = by_time[(values[by_time] < -_CLEAR * so_far).any(axis=(1, 2))]
    suspects = [faded.min(axis=(1, 2)).argmin(), *([] if depth else [values.min(axis=(1, 2)).argmin(), *clear[:1]])]
    for index in dict.fromkeys(suspects):
        if witness := confirm(levelled, rate, float(times[index])):
            return witness
    return None


def confirm(levelled: System, rate: float, time: float) -> Witness | None:
    """Recompute the response at one time, and accept a negative entry only if it survives shaking the data."""
    rng = np.random.default_rng(0)

    def response(shake: float) -> Array:
        a, b, c = (m + shake * np.abs(m).max() * rng.standard_normal(m.shape) for m in levelled[:3])
        return np.asarray(c @ transition(levelled._replace(A=a), time) @ b)

    with np.errstate(all="ignore"):
        value = response(0.0)
        noise = np.max([np.abs(response(SHAKE) - value) for _ in range(3)], axis=0)
        negative = value < -_SAFETY * noise
        if not negative.any():
            return None
        output, source = np.unravel_index(np.where(negative, value, 0.0).argmin(), value.shape)
        undamped = value[output, source] * np.exp(time * (np.log(rate) if levelled.dt else rate))
    return Witness(time, (int(output), int(source)), float(undamped))
