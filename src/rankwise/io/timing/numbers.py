"""A time that is written as a number, and its unit where none is stated."""

import numpy as np

from rankwise.errors import InputError
from rankwise.io.table import Clock, Table
from rankwise.io.table.names import UNIT_SECONDS, duration_seconds, unit_seconds, words_of
from rankwise.io.timing.digits import packed_clock, unrounded
from rankwise.io.timing.rollover import counter_unwrapped
from rankwise.io.timing.stamps import DAY
from rankwise.io.timing.stated import stated_time_unit
from rankwise.results import Array
from rankwise.timing.grid import LONGEST_TIME

# Seconds since 1970, from 1980 to 2100.
_EPOCH_RANGE = (3.2e8, 4.1e9)
# Days as spreadsheets count them from 1900, and as MATLAB does from year 0; each with its count on 1 January 1970.
_SERIAL_RANGES = ((25_569, 73_051), (719_529, 767_011))
# Ticks of 100 ns since 1601 and since the year 1, from 2000 to 2060.
_WINDOWS_RANGES = ((1.259e17, 1.449e17), (6.308e17, 6.498e17))
# Seconds that a logger is set to, and that are no usual sampling period if taken as a share of a day.
_USUAL_STEPS = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600)
# Whole steps from this size on are seconds only if they are round, as a quarter of an hour is.
_MANY_TICKS = 100
_PROBED = 20_000
# A time shows as one in this many steps, and stands among so many columns at the left.
_FEWEST_STEPS, _LEADING = 10, 4
_REMEDY = "--time-unit sets another"


def number_clock(table: Table, index: int, unit: str | None, period_given: bool) -> Clock:
    """The clock in a column of numbers. With the ``period_given``, its unit need not be known."""
    values, label = table.numbers(index), table.names[index]
    seen = values
    # The usual column rises throughout, which shows at once that it is whole and has digits enough.
    if not (rising := bool((values[1:] > values[:-1]).all())) and not (finite := np.isfinite(values)).all():
        seen = values[finite]
    if seen.size < 2 or np.abs(seen[[0, -1]] if rising else seen).max() > LONGEST_TIME:
        raise InputError(f"{table.name}: {label} holds no usable times; name another with --time.")
    clock = Clock(index, values, float(seen[0]))
    stated = UNIT_SECONDS[unit] if unit else _stated_unit(table, index)
    if not stated and (packed := packed_clock(values, seen[:_PROBED])) is not None:
        values, form = packed
        clock.origin, stated = float(values[np.argmax(np.isfinite(values))]), 1.0
        (clock.notes if form == "hhmmss" else clock.warnings).append(f"{label} was read as {form}; {_REMEDY}.")
    clock.unit = stated or _guess_unit(table, clock, seen[:_PROBED], period_given)
    values = values if rising else counter_unwrapped(values, clock)
    if _EPOCH_RANGE[0] < clock.offset < _EPOCH_RANGE[1] and clock.unit <= 1:
        clock.epoch = clock.offset
    elif clock.unit == DAY:
        clock.epoch = next(
            ((clock.origin - low) * DAY for low, high in _SERIAL_RANGES if low < clock.origin < high), None
        )
    if len(seen) == len(values) and not rising and (exact := unrounded(values)) is not None:
        values, clock.origin = exact, float(exact[0])
        clock.notes.append(
            f"{label} has too few digits to tell the rows apart, but fits one even step, which was used."
        )
    seconds = values - clock.origin if clock.origin else values
    seconds = seconds if clock.unit == 1 else seconds * clock.unit
    if not rising or seconds[1] < 1 / LONGEST_TIME:
        seconds = np.where(np.abs(seconds) < 1 / LONGEST_TIME, 0.0, seconds)
    clock.seconds = seconds
    return clock


def _stated_unit(table: Table, index: int) -> float | None:
    """The seconds in the unit that stands with a time column, or among the words of its name."""
    *words, last = ["", *words_of(table.names[index])]
    # A lone letter is a unit only at the end, unlike that of dTime or of h:m:s.
    return duration_seconds(table.units[index]) or unit_seconds(*(w for w in words if w not in ("d", "h")), last)


def _guess_unit(table: Table, clock: Clock, values: Array, period_given: bool) -> float:
    """The unit of a time column that states none. The clock gets a note on the reason."""
    label = table.names[clock.index]
    # In long form several tags share an instant, and only the distinct times show the step.
    steps = np.diff(np.unique(values))
    first, step = float(np.median(values[:9])), float(np.median(steps)) if steps.size else 1.0
    whole = bool((values % 1 == 0).all())
    if stated := stated_time_unit(table, step):
        clock.notes.append(f"{label} counts in units of {stated:g} s, by the settings above the data; {_REMEDY}.")
        return stated
    # PX4 writes each topic with this first column, and with its arrays' entries in brackets.
    px4 = any(name == "timestamp_sample" or name.endswith("[0]") for name in table.names)
    if whole and px4 and table.names[0] == label == "timestamp":
        clock.notes.append(f"{label} was read as microseconds, as the columns are those of a PX4 topic; {_REMEDY}.")
        return 1e-6
    if any(low < first < high for low, high in _WINDOWS_RANGES):
        clock.notes.append(f"{label} was read as the ticks of Windows and .NET, which last 100 ns; {_REMEDY}.")
        return 1e-7
    ticks = whole and step >= _MANY_TICKS and not _is_round(step)
    for unit in ("s", "ms", "us", "ns"):
        scale = UNIT_SECONDS[unit]
        if _EPOCH_RANGE[0] < first * scale < _EPOCH_RANGE[1] and step * scale < 32 * DAY:
            # A microsecond counter passes through the range of epoch seconds too, mostly in steps of thousands.
            doubt = ticks and unit == "s" and not period_given
            if doubt and step >= 5 * _MANY_TICKS and step % 60:
                break
            (clock.warnings if doubt else clock.notes).append(f"{label} was read as {unit} since 1970; {_REMEDY}.")
            return scale
    # A round step in seconds is an endless fraction of a day.
    unround = step < 1 and abs(float(f"{step:.3g}") - step) > 1e-5 * step and step * DAY > 0.009
    in_seconds = float(f"{step * DAY:.3g}")
    in_days = unround and abs(in_seconds - step * DAY) < 2e-3 * in_seconds
    if any(low < first < high for low, high in _SERIAL_RANGES) and (in_days or "dat" in label.lower()):
        clock.notes.append(f"{label} was read as serial dates, which count days; {_REMEDY}.")
        return DAY
    if (unit := table.units[clock.index]) and not period_given:
        clock.warnings.append(f"The unit {unit!r} of {label} is not known, and was read as seconds; {_REMEDY}.")
        return 1.0
    if in_days and in_seconds in _USUAL_STEPS and not period_given:
        clock.warnings.append(
            f"{label} has no unit, and was read as seconds; if it is a spreadsheet's days, give --time-unit d."
        )
        return 1.0
    if whole and step == 1:
        # LabVIEW counts so where it was given no period.
        said = clock.warnings if label == "X_Value" and not period_given else clock.notes
        said.append(f"{label} counts in steps of 1 and has no unit; if that is not seconds, give --dt.")
        if rival := next(
            (index for index in table.numeric[:_LEADING] if even_step(table.columns[index]) not in (0, 1)), 0
        ):
            clock.warnings.append(
                f"{label} only counts the rows; if {table.names[rival]} is the time, give --time {rival + 1}."
            )
        return 1.0
    # A microcontroller counts from its start, and its loop keeps no exact period.
    jitters = whole and step >= 2 and np.mean(steps % step != 0) > 0.1
    counter = jitters and values[0] > 0
    if ticks and not period_given and (values[0] > 10 * step or counter or "stamp" in label.lower()):
        raise InputError(
            f"{table.name}: {label} has no unit, and steps by {step:g}, which may be nano-, micro- or milliseconds, or "
            "seconds; give --time-unit ns, us, ms or s."
        )
    if counter and step < _MANY_TICKS:
        clock.warnings.append(f"{label} has no unit, and was read as ms since it looks like a tick counter; {_REMEDY}.")
        return 1e-3
    doubt = not period_given and (ticks or jitters or (whole and step >= 2 and values.min() > _MANY_TICKS * step))
    (clock.warnings if doubt else clock.notes).append(f"{label} has no unit, and was read as seconds; {_REMEDY}.")
    return 1.0


def even_step(values: Array) -> float:
    """The step of a column that rises evenly, as a time does; zero for any other."""
    with np.errstate(all="ignore"):
        steps = np.diff(values[:_PROBED])
        usual = float(np.median(steps)) if len(steps) >= _FEWEST_STEPS else 0.0
        return usual if usual > 0 and np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.95 else 0.0


def _is_round(seconds: float) -> bool:
    """Whether the step is, but for jitter, whole minutes that divide an hour, whole hours, or whole days."""
    minutes = round(seconds / 60)
    return abs(seconds - 60 * minutes) <= 2 and (
        60 % minutes == 0 or (minutes % 60 == 0 and 1440 % minutes == 0) or minutes % 1440 == 0
    )
