"""Time-domain bounds as linear constraints on a filter's impulse response."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from rankwise.checks import as_array
from rankwise.errors import InfeasibleError, InputError
from rankwise.norms.scaling import binary_unit
from rankwise.results import Array

# The design aims this share of a band's width inside it, so that truncation and rounding can't carry it out.
_MARGIN = 1e-4
# Where the bounds are equal they can be met only to rounding: this share of the largest bound.
_ROUNDING = 1e-9


class Band(NamedTuple):
    """Bounds on a signal, of shape ``(samples, channels, steps)``; an infinite one is none."""

    lower: Array
    upper: Array

    @property
    def unit(self) -> Array:
        """The size of each channel's bounds, as a column."""
        channels = np.nan_to_num(self, posinf=0, neginf=0).swapaxes(0, 2)
        return np.array([[binary_unit(channel)] for channel in channels])

    def held(self, samples: int) -> "Band":
        """With the last bounds repeated up to ``samples``."""
        return Band(*(np.pad(side, ((0, samples - len(side)), (0, 0), (0, 0)), mode="edge") for side in self))

    def narrowed(self, times: float) -> "Band":
        step = times * _MARGIN * np.minimum(self.upper - self.lower, self.unit)
        return Band(self.lower + step, self.upper - step)

    def margin(self, signal: Array) -> Array:
        """How far inside each sample lies; negative outside."""
        slack = np.where(self.upper - self.lower < _ROUNDING * self.unit, _ROUNDING * self.unit, 0)
        return np.asarray(np.minimum(signal - self.lower, self.upper - signal) + slack)


def checked_band(
    lower: Any, upper: Any, names: tuple[str, str], shape: tuple[int, ...] | None = None
) -> tuple[Band, int]:
    """The band, and the most dimensions that a side was given with.

    NaN, ``None`` and infinity all mean no bound. An axis that is left out, or of length one, stands for all.
    """
    sides = []
    for side, name, none in zip((lower, upper), names, (-np.inf, np.inf), strict=True):
        array = as_array(none if side is None else side, name, ndim=(0, 1, 2, 3), missing=True, infinite=True)
        sides.append(np.where(np.isnan(array), none, array))
    dimensions = max(side.ndim for side in sides)
    padded = [side.reshape(*side.shape, *[1] * (3 - side.ndim)) for side in sides]
    try:
        whole = shape or np.broadcast_shapes(*(side.shape for side in padded))
        band = Band(*(np.broadcast_to(side, whole).copy() for side in padded))
    except ValueError:
        wanted = f"the shape {shape}" if shape else "one shape"
        raise InputError(
            f"{names[0]} has shape {sides[0].shape} and {names[1]} {sides[1].shape}; give them {wanted}, "
            "with the samples first, or pass a number for one."
        ) from None
    if not (dimensions or shape):
        raise InputError(f"{names[0]} and {names[1]} are both numbers; let one hold a bound for every sample.")
    if (crossed := (band.lower > band.upper) | np.isposinf(band.lower) | np.isneginf(band.upper)).any():
        first = tuple(np.argwhere(crossed)[0].tolist())
        raise InfeasibleError(
            f"{names[0]} is {band.lower[first]:g} and {names[1]} is {band.upper[first]:g} at {place(first, whole)}, "
            "which leaves no room; widen them there."
        )
    return band, dimensions


def place(index: tuple[int, ...], shape: tuple[int, ...]) -> str:
    """An entry of a band, in words."""
    return f"sample {index[0]}" + f" of entry {list(index[1:])}" * (shape[1] * shape[2] > 1)


class SignalConstraints:
    """Bounds on signals that are a step response convolved with an impulse response, each over its band's unit.

    A step response is ``(samples, channels, rows)``, and the impulse response ``(samples, *block)``, where ``block``
    is ``(rows, steps)``. The bounds are narrowed by ``times`` margins, and lifted from the first samples where those
    can't be moved.
    """

    def __init__(self, signals: list[tuple[Array, Band]], times: float) -> None:
        self.samples, _, steps = signals[0][1].lower.shape
        self.unit = max(float(band.unit.max()) for _, band in signals)
        self.step = np.hstack([step[: self.samples] / band.unit for step, band in signals])
        self.block = self.step.shape[2], steps
        moved = movable(self.step)[:, :, None]
        lower, upper = np.concatenate([np.array(band.narrowed(times)) / band.unit for _, band in signals], axis=2)
        self.lower, self.upper = np.where(moved, lower, -np.inf).ravel(), np.where(moved, upper, np.inf).ravel()

    def observe(self, markov: Array) -> Array:
        """The signals, flattened, for impulse responses of shape ``(samples, *block, ...)``."""
        length = fft.next_fast_len(2 * self.samples, real=True)
        spectra = (fft.rfft(each, length, axis=0) for each in (self.step, markov))
        signals = fft.irfft(np.einsum("fij,fj...->fi...", *spectra), length, axis=0)[: self.samples]
        return np.asarray(signals.reshape(len(self.lower), *markov.shape[3:]))

    def constraints(self, size: int) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Inequalities and equalities on an impulse response of ``size`` samples, of which the later ones are free."""
        lags = np.arange(self.samples)[:, None] - np.arange(size)
        blocks = self.step[np.maximum(lags, 0)] * (lags >= 0)[:, :, None, None]
        rows = np.kron(blocks.swapaxes(1, 2).reshape(-1, size * self.block[0]), np.eye(self.block[1]))
        pinned = self.upper - self.lower < _ROUNDING
        above, below = np.isfinite(self.upper) & ~pinned, np.isfinite(self.lower) & ~pinned
        inequalities = np.vstack([rows[above], -rows[below]]), np.append(self.upper[above], -self.lower[below])
        return inequalities, (rows[pinned], self.lower[pinned])


def movable(step: Array) -> Array:
    """Marks the samples of each channel of a step response that some input can reach."""
    return np.asarray(np.cumsum(step.any(axis=2), axis=0) > 0)
