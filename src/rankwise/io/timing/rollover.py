"""Clocks that go round: counters of a few bits, and times of day that leave out the date, the hour or AM and PM."""

import numpy as np

from rankwise.io.table import Clock
from rankwise.io.timing.stamps import DAY, HOUR
from rankwise.results import Array
from rankwise.timing.grid import SLIP, usual_step

_COUNTER_TURNS = (2.0**16, 2.0**24, 2.0**31, 2.0**32)
# With fewer steps than this to a turn, any restart would pass for one.
_FEWEST_STEPS = 10


def unwrapped(times: Array, turn: float) -> Array:
    """Times that go on where a clock has gone round by ``turn``; the very same array if it never does."""
    known = np.flatnonzero(np.isfinite(times))
    steps = np.diff(times[known])
    if not (steps < -turn / 2).any() or not (steps > 0).any():
        return times
    step = usual_step(steps)
    turns = np.round((steps - step) / turn)
    rest = steps - turns * turn
    # A turn leaves a step like the others, where a restart or a pause leaves any.
    others = steps[turns == 0]
    longest = min(others.max(initial=step), SLIP * step)
    turns[(rest < max(others.min(initial=step), 0) - 0.01 * step) | (rest > longest + 0.01 * step)] = 0
    if not (turns < 0).any() or turn < _FEWEST_STEPS * step:
        return times
    running = times.copy()
    running[known[1:]] -= turn * np.cumsum(turns)
    return running


def counter_unwrapped(values: Array, clock: Clock) -> Array:
    """A counter's values, or the seconds of a day or a week, without their turns. The clock gets a note on them."""
    for turn in (*_COUNTER_TURNS, DAY / clock.unit, 7 * DAY / clock.unit):
        if np.fmax.reduce(values) <= turn and (running := unwrapped(values, turn)) is not values:
            clock.notes.append(f"The time starts again whenever it reaches {turn:.10g}, and was taken to run on.")
            return running
    return values


def with_am_pm(clock: Clock) -> Clock:
    """A clock whose hours lie between 1 and 12 runs on where 1 follows 12."""
    ends = np.flatnonzero(np.diff(clock.seconds) < -DAY / 4)
    if ends.size:
        hours = (clock.origin + clock.seconds) % DAY // HOUR
        running = unwrapped(clock.seconds, DAY / 2)
        if (
            np.nanmin(hours) >= 1
            and np.nanmax(hours) <= 12
            and (hours[ends] == 12).any()
            and running is not clock.seconds
        ):
            clock.seconds = running
            clock.notes.append("The clock shows 12 hours without AM or PM, and was taken to run on.")
    return clock
