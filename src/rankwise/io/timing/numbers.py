"""A time that is written as a number: its unit where none is stated, and the digits that printing cost it."""

import numpy as np

from rankwise.errors import InputError
from rankwise.io.table import Clock, Table
from rankwise.io.table.names import UNIT_SECONDS, unit_seconds, words_of
from rankwise.io.timing.stamps import DAY
from rankwise.results import Array
from rankwise.timing.grid import LONGEST_TIME

# Seconds since 1970, from 1980 to 2100.
_EPOCH_RANGE = (3.2e8, 4.1e9)
# Days as spreadsheets count them from 1900, and as MATLAB does from year 0; each with its count on 1 January 1970.
_SERIAL_RANGES = ((25_569, 73_051), (719_529, 767_011))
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
    words = (word for word in words_of(label) if word not in ("d", "h"))
    stated = UNIT_SECONDS[unit] if unit else unit_seconds(table.units[index], *words)
    clock.unit = stated or _guess_unit(table, clock, seen[:_PROBED], period_given)
    if _EPOCH_RANGE[0] < clock.origin * clock.unit < _EPOCH_RANGE[1] and clock.unit <= 1:
        clock.epoch = clock.origin * clock.unit
    elif clock.unit == DAY:
        clock.epoch = next(
            ((clock.origin - low) * DAY for low, high in _SERIAL_RANGES if low < clock.origin < high), None
        )
    if seen is values and not rising and (exact := _unrounded(values)) is not None:
        values, clock.origin = exact, float(exact[0])
        clock.notes.append(
            f"{label} has too few digits to tell the rows apart, but fits one even step, which was used."
        )
    seconds = clock.seconds = values - clock.origin
    if clock.unit != 1:
        seconds *= clock.unit
    if not rising or seconds[1] < 1 / LONGEST_TIME:
        seconds[(seconds < 1 / LONGEST_TIME) & (seconds > -1 / LONGEST_TIME)] = 0.0
    return clock


def _guess_unit(table: Table, clock: Clock, values: Array, period_given: bool) -> float:
    """The unit of a time column that states none. The clock gets a note on the reason."""
    label = table.names[clock.index]
    # In long form several tags share an instant, and only the distinct times show the step.
    steps = np.diff(np.unique(values))
    first, step = float(np.median(values[:9])), float(np.median(steps)) if steps.size else 1.0
    whole = bool((values % 1 == 0).all())
    # PX4 writes each topic with this first column, and with its arrays' entries in brackets.
    px4 = any(name == "timestamp_sample" or name.endswith("[0]") for name in table.names)
    if whole and px4 and table.names[0] == label == "timestamp":
        clock.notes.append(f"{label} was read as microseconds, as the columns are those of a PX4 topic; {_REMEDY}.")
        return 1e-6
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
    if any(low < first < high for low, high in _SERIAL_RANGES):
        # A round step in seconds is an endless fraction of a day.
        unround = step < 1 and abs(float(f"{step:.3g}") - step) > 1e-5 * step and step * DAY > 0.009
        in_seconds = float(f"{step * DAY:.3g}")
        if "dat" in label.lower() or (unround and abs(in_seconds - step * DAY) < 2e-3 * in_seconds):
            clock.notes.append(f"{label} was read as serial dates, which count days; {_REMEDY}.")
            return DAY
    if whole and step == 1:
        clock.notes.append(f"{label} counts in steps of 1 and has no unit; if that is not seconds, give --dt.")
        if rival := next(
            (index for index in table.numeric[:_LEADING] if even_step(table.columns[index]) not in (0, 1)), 0
        ):
            clock.warnings.append(
                f"{label} only counts the rows; if {table.names[rival]} is the time, give --time {rival + 1}."
            )
        return 1.0
    # A microcontroller counts from its start, and its loop keeps no exact period.
    counter = whole and step >= 2 and values[0] > 0 and np.mean(steps % step != 0) > 0.1
    if ticks and not period_given and (values[0] > 10 * step or counter or "stamp" in label.lower()):
        raise InputError(
            f"{table.name}: {label} has no unit, and steps by {step:g}, which may be nano-, micro- or milliseconds, or "
            "seconds; give --time-unit ns, us, ms or s."
        )
    if counter and step < _MANY_TICKS:
        clock.warnings.append(f"{label} has no unit, and was read as ms since it looks like a tick counter; {_REMEDY}.")
        return 1e-3
    doubt = not period_given and (ticks or (whole and step >= 2 and values[0] > _MANY_TICKS * step))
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


def _unrounded(values: Array) -> Array | None:
    """Even times that give these values when cut to a few significant digits, or to single precision.

    Such times repeat where they are large, and show the true step where they are small.
    """
    later, earlier = values[1:], values[:-1]
    if len(values) < 4 or (later > earlier).all() or (later < earlier).any() or values[-1] == values[0]:
        return None
    sizes = np.abs(values)
    decades = 10.0 ** np.floor(np.log10(np.where(sizes > 0, sizes, sizes[sizes > 0].min())) + 1e-12)
    digits = next((d for d in range(8) if np.abs((values / decades * 10**d + 0.5) % 1 - 0.5).max() < 1e-6), None)
    if digits is not None:
        resolution = decades / 10**digits
    else:
        resolution = np.spacing(np.maximum(sizes, sizes[sizes > 0].min()).astype(np.float32)).astype(float)
    rows, step = np.arange(len(values)), (values[-1] - values[0]) / (len(values) - 1)
    if not resolution.min() <= step < resolution.max() or resolution.min() == resolution.max():
        return None
    resolution = np.maximum(resolution, 0.01 * step)
    slope, start = np.polyfit(rows, values / step, 1, w=step / resolution)
    even: Array = step * (start + slope * rows)
    return even if (np.abs(even - values) <= 0.6 * resolution + 0.1 * step).all() else None
