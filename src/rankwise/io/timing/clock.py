"""Which column of a table is its time, and in what unit."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.table import Kind, Table
from rankwise.io.table.cells import kind_of
from rankwise.io.table.names import split_unit
from rankwise.io.timing.stamps import DAY, Stamps, day_numbers, parse_stamps
from rankwise.results import Array
from rankwise.timing.grid import BACKWARD_SHARE

UNIT_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": DAY}
_UNIT_WORDS = {
    "ns": "ns|nsec|nanos|nanoseconds?",
    "us": "[uµμ]s|[uµμ]sec|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?|мс",
    "s": "s|secs?|seconds?|sek|sekunden|秒",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?|stunden",
    "d": "d|days?",
}
_TIME_WORDS = re.compile(
    r"(?:date|unix|up|run|log|sim)?time(?:stamps?)?|stamp|ts|t|tout|elapsed|epoch|unix|utc|clock|date|datum|datenum"
    r"|(?:uhr)?zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|時刻|시간"
)
# Seconds since 1970, from 1980 to 2100.
_EPOCH_RANGE = (3.2e8, 4.1e9)
# Days as spreadsheets count them from 1900, and as MATLAB does from year 0.
_SERIAL_RANGES = ((25_569, 73_051), (719_529, 767_011))
# A time column without a time's name is among this many at the left.
_LEADING = 4
# Rows that show whether stamps repeat.
_PROBED = 100
# Beyond this, and below its inverse, a number is no time, and would overflow the fit of a grid.
_LONGEST_TIME = 1e30


@dataclass
class Clock:
    """A time column. ``origin + seconds / unit`` is a time as the file counts it; ``dated`` if from 1970."""

    index: int
    seconds: Array
    origin: float
    unit: float = 1.0
    dated: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def find_time_column(table: Table, signals: Collection[int], stated: bool) -> int | None:
    """A column of stamps, or one with a time's name; or, with no header, a first column that rises evenly."""
    free = [index for index in range(len(table.names)) if index not in signals]
    stamped = [index for index in free if table.kinds[index] is Kind.STAMP]
    named = [index for index in free if table.kinds[index] is Kind.NUMBER and _is_time(table, index, stated)]
    # Stamps state their unit, so they come first unless they are too coarse to tell the rows apart.
    heads = list(zip(*(map(str, table.columns[index][:_PROBED]) for index in stamped), strict=True))
    if named and (not stamped or len(set(heads)) < len(heads)):
        return min(named, key=lambda index: len(_words(table.names[index])))
    return stamped[0] if any(len(set(map(str, _ends(table.columns[i])))) > 1 for i in stamped) else None


def _ends(column: Array) -> Array:
    return np.concatenate([column[:_PROBED], column[-_PROBED:]])


def _step_shares(values: Array) -> tuple[float, float, float]:
    """The shares of the steps that go the main way, that go the other way, and that are near the usual step."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(values[np.isfinite(values)][:100_000])
        if not steps.size:
            return 0.0, 0.0, 0.0
        backward, forward = sorted([float(np.mean(steps < 0)), float(np.mean(steps > 0))])
        usual = np.median(steps)
        return forward, backward, float(np.mean(np.abs(steps - usual) < 0.3 * usual))


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(name)[0])
    return re.findall(r"[^\W_\d]+|\d+", spaced.casefold())


def _is_time(table: Table, index: int, stated: bool) -> bool:
    name, words = table.names[index], _words(table.names[index])
    unit = table.units[index]
    if unit and not _unit_of([unit]) and (name[0] == "T" or "temps" in words) and "time" not in words:
        return False  # a temperature
    called = any(_TIME_WORDS.fullmatch(word) for word in words if len(word) > 2) or words[:1] in (["t"], ["ts"])
    called = called or (len(words) == 1 and len(words[0]) > 1 and _unit_of(words) is not None)
    unnamed = name == f"column {index + 1}"
    # Columns that end early, such as an oscilloscope's settings, may stand before the time.
    leads = index < _LEADING and all(pd.isna(column[-1]) or column[-1] == "" for column in table.columns[:index])
    first = leads and (_unit_of([unit]) is not None or (not stated and (unnamed or name in ("X_Value", "X"))))
    if not called and not first:
        return False
    forward, backward, even = _step_shares(table.columns[index])
    # T and T1 are mostly temperatures, and a first column without a name could be anything.
    doubtful = (not called and not unit) or (
        words[:1] in (["t"], ["ts"]) and not _unit_of([unit, *words[1:]]) and name != "t"
    )
    if doubtful:
        return even > 0.8 and backward < 0.02 and not (table.has_header and unnamed) and len(words) < 3
    if called and backward > BACKWARD_SHARE * forward:
        table.notes.append(f"{name} was not taken as the time, since it does not advance steadily.")
    return forward > 0 and backward <= BACKWARD_SHARE * forward


def _unit_of(words: list[str]) -> str | None:
    found = (unit for word in words for unit, spelled in _UNIT_WORDS.items() if re.fullmatch(spelled, word.lower()))
    return next(found, None)


def read_clock(table: Table, index: int, unit: str | None, date_order: str | None, skip_bad: bool) -> Clock:
    """The time in column ``index``, in seconds from its first stamp."""
    if table.kinds[index] is Kind.STAMP:
        return _stamp_clock(table, index, date_order, skip_bad)
    values = table.numbers(index)
    seen = values[np.isfinite(values)]
    if seen.size < 2 or np.abs(seen).max() > _LONGEST_TIME:
        raise InputError(f"{table.name}: {table.names[index]} holds no usable times; name another with --time.")
    clock = Clock(index, values, float(seen[0]))
    label = table.names[index]
    unit = unit or _unit_of([table.units[index], *(word for word in _words(label) if word not in ("d", "h"))])
    clock.unit = UNIT_SECONDS[unit] if unit else _guess_unit(clock, seen, label)
    clock.seconds = (values - clock.origin) * clock.unit
    clock.seconds[np.abs(clock.seconds) < 1 / _LONGEST_TIME] = 0.0
    return clock


def _guess_unit(clock: Clock, values: Array, label: str) -> float:
    """The unit of a time column that states none. The clock gets a note on the reason."""
    steps = np.abs(np.diff(values[:100_000]))
    steps = steps[steps > 0]
    first, step = float(np.median(values[:9])), float(np.median(steps)) if steps.size else 1.0
    whole = bool((values[:100_000] % 1 == 0).all())
    remedy = "--time-unit sets another"
    for unit in ("s", "ms", "us", "ns"):
        if _EPOCH_RANGE[0] < first * UNIT_SECONDS[unit] < _EPOCH_RANGE[1] and step * UNIT_SECONDS[unit] < 10 * DAY:
            # A microsecond counter passes through the range of epoch seconds too, in steps of thousands.
            doubt = unit == "s" and step > 500 and step % 60 != 0
            (clock.warnings if doubt else clock.notes).append(f"{label} was read as {unit} since 1970; {remedy}.")
            return UNIT_SECONDS[unit]
    if any(low < first < high for low, high in _SERIAL_RANGES):
        # A round step in seconds is an endless fraction of a day.
        unround = step < 1 and abs(float(f"{step:.3g}") - step) > 1e-5 * step and step * DAY > 0.009
        in_seconds = float(f"{step * DAY:.3g}")
        if "dat" in label.lower() or (unround and abs(in_seconds - step * DAY) < 2e-3 * in_seconds):
            clock.notes.append(f"{label} was read as serial dates, which count days; {remedy}.")
            return DAY
    if whole and step == 1:
        clock.notes.append(f"{label} counts in steps of 1 and has no unit; if that is not seconds, give --dt.")
        return 1.0
    # A microcontroller counts milliseconds from its start, and its loop keeps no exact period.
    if whole and step >= 2 and values[0] > 0 and np.mean(steps % step != 0) > 0.1:
        clock.warnings.append(f"{label} has no unit, and was read as ms since it looks like a tick counter; {remedy}.")
        return 1e-3
    clock.notes.append(f"{label} has no unit, and was read as seconds; {remedy}.")
    return 1.0


def _stamp_clock(table: Table, index: int, date_order: str | None, skip_bad: bool) -> Clock:
    stamps = dates = clocks = parse_stamps(table.columns[index])
    date_index = clock_index = index
    if not (stamps.has_date and stamps.has_clock):
        # The date and the clock time may each have a column.
        for other in (i for i in reversed(range(len(table.names))) if i != index and table.kinds[i] is Kind.STAMP):
            partner = parse_stamps(table.columns[other])
            if stamps.has_date and not partner.has_date:
                clocks, clock_index = partner, other
            elif stamps.has_clock and not partner.has_clock:
                dates, date_index = partner, other
    seconds = clocks.seconds
    if clock_index != date_index or not dates.has_date:
        _check_cells(table, clock_index, np.isnan(seconds), skip_bad)
    if dates.has_date:
        row = int(np.argmax(np.isfinite(dates.date[:, 0])))
        example = str(table.columns[date_index][row]).strip()
        days, notes = day_numbers(Stamps(*dates[:2], seconds), date_order, table.cell_name(row, date_index), example)
        if clock_index == date_index:  # a spreadsheet leaves out the time at midnight
            timeless = np.flatnonzero(np.isnan(seconds))
            seconds[timeless] = [np.nan if ":" in str(cell) else 0.0 for cell in table.columns[index][timeless]]
        _check_cells(table, date_index, np.isnan(days + (seconds if clock_index == date_index else 0)), skip_bad)
    else:
        days = _days_past_midnight(seconds)
        notes = ["The clock passes midnight."] * bool(days.any())
    known = np.isfinite(days + seconds)
    if known.sum() < 2:
        raise InputError(f"{table.name}: {table.names[index]} holds no usable times; name another with --time.")
    row = int(np.argmax(known))
    since = (days - days[row]) * DAY + (seconds - seconds[row])
    return Clock(clock_index, since, days[row] * DAY + seconds[row], dated=dates.has_date, notes=notes)


def _days_past_midnight(seconds: Array) -> Array:
    steps = np.diff(pd.Series(seconds).ffill().to_numpy(), prepend=np.nan)
    return np.cumsum((steps < -DAY / 2) & (steps >= -DAY)).astype(float)


def _check_cells(table: Table, index: int, unread: Array, skip_bad: bool) -> None:
    column = table.columns[index]
    rows = np.flatnonzero(unread)
    bad = [row for row in rows[~pd.isna(column[rows])] if kind_of(column[row]) not in (Kind.EMPTY, Kind.MISSING)]
    if bad:
        table.flag_bad(index, np.array(bad), column[bad[0]], skip_bad)
    if index in table.problems:
        raise InputError(table.problems[index])
