"""The frequency response straight from a record, with no model, to set beside the model's.

It is the local polynomial method of Pintelon and Schoukens: over a few neighbouring lines of the record's Fourier
transform, the response is a quadratic in frequency, found by least squares. The signals are differenced first. A step
test then starts and ends at zero, so that it needs no window and leaks nothing. A record that is cut off while its
inputs still move does leak, and a second quadratic takes that up.
"""

from typing import NamedTuple

import numpy as np

from rankwise.measurements import Measurements, interpolated
from rankwise.results import Array

_TERMS = 3
# A band has this many more lines than unknowns. Higher up it widens to this share of its frequency on each side, which
# is about the width of a lightly damped resonance, until it has gained the most lines that are worth their cost.
_SPARE, _WIDTH, _MOST_LINES = 8, 0.01, 100
# An estimate is kept if it is this many standard errors from zero, which noise alone is at under 1 % of the lines.
_CLEAR = 3
# The end of a record is one part in this many.
_END = 50


class Measured(NamedTuple):
    """``value`` is ``(frequencies, outputs, inputs)``, and NaN where noise hides it. ``coherence`` has no inputs."""

    hertz: Array
    value: Array
    coherence: Array


def moved_setpoint(data: Measurements) -> bool:
    """Whether enough setpoints moved to tell the plant from its controller."""
    if data.setpoint is None:
        return False
    moves, inputs = (np.count_nonzero(_changes(parts).any(axis=0)) for parts in (data.setpoint, data.u))
    return bool(moves >= inputs > 0)


def measured_response(data: Measurements, dt: float, delay: Array, hertz: Array) -> Measured:
    """At the lines nearest to ``hertz``. The ``delay`` in samples is taken out first, as no quadratic follows it.

    The coherence is the share of each output's power that the inputs explain. Under feedback they also explain the
    noise, so moved setpoints take their place there, and serve as instruments for the response.
    """
    moves = _changes(data.u, delay)
    leaks = _TERMS * bool(np.mean(moves[-len(moves) // _END :] ** 2) > np.mean(moves**2) / 2)
    y, u = np.fft.fft(_changes(data.y), axis=0), np.fft.fft(moves, axis=0)
    sources, samples, inputs = u, len(y), u.shape[1]
    if data.setpoint is not None and moved_setpoint(data):
        sources = np.fft.fft(_changes(data.setpoint, delay.min()), axis=0)
    least = (_TERMS * sources.shape[1] + leaks + _SPARE) // 2
    lines = np.unique(np.round(hertz * dt * samples).astype(int))
    lines = lines[(lines > 0) & (lines + least < samples / 2)]
    value = np.full((len(lines), y.shape[1], inputs), np.nan, dtype=complex)
    coherence = np.zeros(value.shape[:2])
    for index, line in enumerate(lines):
        reach = least + min(int(_WIDTH * line), _MOST_LINES)
        # Line zero holds any drift, and those below it mirror those above.
        band = max(line - reach, 1) + np.arange(2 * reach + 1)
        powers = ((band - line) / reach)[:, None] ** np.arange(_TERMS)
        # What follows works on the part of the band that no leakage can explain.
        rest = np.linalg.qr(powers, mode="complete")[0][:, leaks:].T
        regressors, instruments = (
            rest @ (powers[..., None] * part[band, None]).reshape(len(band), -1) for part in (u, sources)
        )
        target, inverse, spare = rest @ y[band], np.linalg.pinv(instruments), len(rest) - instruments.shape[1]
        solver = np.linalg.pinv(instruments @ (inverse @ regressors))
        found = solver @ target
        noise, unexplained = (
            np.sum(np.abs(target - part) ** 2, axis=0) / spare
            for part in (regressors @ found, instruments @ (inverse @ target))
        )
        variance = np.outer(noise, np.sum(np.abs(solver[:inputs]) ** 2, axis=1))
        value[index] = np.where(np.abs(found[:inputs].T) ** 2 > _CLEAR**2 * variance, found[:inputs].T, np.nan)
        power = np.mean(np.abs(target) ** 2, axis=0)
        coherence[index] = np.maximum(power - unexplained, 0) / np.where(power > 0, power, 1)
    value *= np.exp(-2j * np.pi * np.outer(lines / samples, delay))[:, None] * (_size(data.y)[:, None] / _size(data.u))
    return Measured(lines / samples / dt, value, coherence)


def _size(parts: tuple[Array, ...]) -> Array:
    whole = np.vstack(parts)
    span = np.fmax.reduce(whole) - np.fmin.reduce(whole)
    return np.where(span > 0, span, 1.0)


def _changes(parts: tuple[Array, ...], delay: Array | int = 0) -> Array:
    """The scaled differences of each experiment, each channel held back by its delay, one experiment after another."""
    found, size = [], _size(parts)
    for part in parts:
        steps = np.diff(interpolated(part) / size, axis=0, prepend=np.nan)
        rows = np.maximum(np.arange(len(part))[:, None] - np.broadcast_to(delay, len(size)), 0)
        found.append(np.nan_to_num(np.take_along_axis(steps, rows, axis=0)))
    return np.vstack(found)
