"""A channel's values at the instants of another clock."""

import numpy as np

from rankwise.results import Array
from rankwise.timing.grid import LONGEST_GAP, SAME_PERIOD, usual_step

# A sample this share of a step after an instant counts as taken at it.
_SIMULTANEOUS = 1e-3
# A straight line between a sample's neighbours misses it by 0.87 of its own step in white noise, and by far less in a
# signal that is smooth at its sampling rate.
_SMOOTH = 0.5
# Distinct values as a share of all, below which chance alone would put some side by side.
_FEW_LEVELS = 0.6


def resampled(times: Array, values: Array, period: float | None, instants: Array, dt: float) -> tuple[Array, str]:
    """The ``values`` at ``instants`` that are ``dt`` apart, and how they were found.

    ``times`` increase. With a ``period`` they are a grid on which NaN marks a gap. Without one, the channel was logged
    when it changed: it has no gaps, and its last value stands.
    """
    step = period or (usual_step(np.diff(times)) if len(times) > 1 else np.inf)
    if period and abs(period / dt - 1) < SAME_PERIOD:
        # Interpolation would mix later samples into earlier ones. A constant skew is only a fraction of a delay.
        halfway = instants + (0.5 - 2 * _SIMULTANEOUS) * dt
        return _held(times, values, period, halfway, dt), "taken at the nearest sample"
    if values.dtype != float:
        return _held(times, values, period, instants, dt), "held"
    if step < dt:
        return _averaged(times, values, period, instants, dt), "averaged over each step"
    if _is_smooth(times, values):
        return _interpolated(times, values, step, instants, dt), "interpolated"
    return _held(times, values, period, instants, dt), "held"


def is_stepwise(values: Array) -> bool:
    """Whether a channel mostly keeps its value from one sample to the next, as a setpoint does."""
    return bool(values.dtype != float or 2 * np.count_nonzero(values[1:] == values[:-1]) > len(values))


def is_logged_on_change(values: Array) -> bool:
    """Whether a channel comes back to the same levels but never repeats one at once, as it would if sampled."""
    if values.dtype != float or (values[1:] == values[:-1]).any():
        return False
    return len(np.unique(values)) < _FEW_LEVELS * len(values)


def _is_smooth(times: Array, values: Array) -> bool:
    steps, rises = np.diff(times), np.diff(values)
    misses = np.abs(rises[:-1] - (rises[:-1] + rises[1:]) * steps[:-1] / (steps[:-1] + steps[1:]))
    known = np.isfinite(misses)
    return bool(known.any() and np.median(misses[known]) < _SMOOTH * np.median(np.abs(rises[:-1][known])))


def _held(times: Array, values: Array, period: float | None, instants: Array, dt: float) -> Array:
    late = instants + _SIMULTANEOUS * dt
    last = np.searchsorted(times, late, side="right") - 1
    found = values[last]
    absent = (last < 0) | (late - times[last] > (1 + SAME_PERIOD) * (period or np.inf))
    found[absent] = np.nan if values.dtype == float else None
    return found


def _interpolated(times: Array, values: Array, step: float, instants: Array, dt: float) -> Array:
    last = np.maximum(np.searchsorted(times, instants + _SIMULTANEOUS * dt, side="right") - 1, 0)
    found = np.interp(instants, times, values, left=np.nan, right=np.nan)
    found[np.diff(times, append=np.inf)[last] > LONGEST_GAP * max(step, dt)] = np.nan
    return np.where(np.abs(instants - times[last]) <= _SIMULTANEOUS * dt, values[last], found)


def _averaged(times: Array, values: Array, period: float | None, instants: Array, dt: float) -> Array:
    """The mean, over the step that begins at each instant, of the signal that holds each value until the next."""
    ends = [times + period] if period and (np.diff(times) > 1.5 * period).any() else [times[-1:] + (period or 0.0)]
    edges = np.unique(np.concatenate([times, *ends, instants, instants + dt]))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    levels = _held(times, values, period, middles, 0.0)
    slots = np.searchsorted(instants, middles, side="right") - 1
    # Rounding leaves slivers between edges that should coincide.
    used = (slots >= 0) & (middles < instants[slots] + dt) & np.isfinite(levels) & (widths > 1e-6 * (period or dt))
    slots, widths, levels = slots[used], widths[used], levels[used]
    # Measured from one of its own values, a step's mean is exact where the signal is constant.
    base = np.full(len(instants), np.nan)
    base[slots] = levels
    covered = np.bincount(slots, widths, len(instants))
    sums = np.bincount(slots, widths * (levels - base[slots]), len(instants))
    return np.where(covered >= dt / 2, base + sums / np.maximum(covered, dt / 2), np.nan)
