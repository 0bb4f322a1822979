"""A time column as seconds from its first stamp."""

import re
from functools import partial

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.table import Clock, Kind, Table
from rankwise.io.table.cells import kind_of
from rankwise.io.table.names import unit_seconds
from rankwise.io.timing.digits import packed_dates
from rankwise.io.timing.numbers import number_clock
from rankwise.io.timing.rollover import unwrapped, with_am_pm
from rankwise.io.timing.stamps import DAY, HOUR, day_numbers, parse_stamps
from rankwise.results import Array


def read_clock(
    table: Table, index: int, unit: str | None, date_order: str | None, skip_bad: bool, period_given: bool = False
) -> Clock:
    """The time in column ``index``. The other arguments are those of ``read``."""
    column = table.columns[index]
    if table.kinds[index] is not Kind.STAMP:
        dates = None if unit or unit_seconds(table.units[index]) else packed_dates(table.numbers(index))
        if dates is None:
            return number_clock(table, index, unit, period_given)
        clock = _date_clock(table, index, dates)
        clock.notes.append(f"{table.names[index]} holds dates as digits, year first; --time-unit makes them numbers.")
        return clock
    # Whole days may have their clock times in another column.
    if column.dtype.kind != "M" or (column == column.astype("datetime64[D]")).all():
        return with_am_pm(_stamp_clock(table, index, unit, date_order, skip_bad))
    return with_am_pm(_date_clock(table, index, column))


def _date_clock(table: Table, index: int, dates: Array) -> Clock:
    first = dates[_first_known(table, index, ~np.isnat(dates))]
    second = np.timedelta64(1, "s")
    epoch = float((first - np.datetime64(0, "s")) / second)
    return Clock(index, (dates - first) / second, epoch, dated=True, epoch=epoch, east=table.zones.get(index, 0.0))


def _first_known(table: Table, index: int, known: Array) -> int:
    if known.sum() < 2:
        raise InputError(f"{table.name}: {table.names[index]} holds no usable times; name another with --time.")
    return int(np.argmax(known))


def _stamp_clock(table: Table, index: int, unit: str | None, date_order: str | None, skip_bad: bool) -> Clock:
    stamps = dates = clocks = parse_stamps(table.columns[index])
    date_index = clock_index = index
    if not (stamps.has_date and stamps.has_clock):
        # The date and the clock time may each have a column.
        group = next((group for group in table.groups if index in group), range(len(table.names)))
        for other in (i for i in reversed(group) if i != index and table.kinds[i] is Kind.STAMP):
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
        where = partial(table.cell_name, row, date_index)  # finding a row's line takes time, so it waits for an error
        days, date_order, notes, warnings = day_numbers(dates._replace(seconds=seconds), date_order, where, example)
        if clock_index == date_index:  # a spreadsheet leaves out the time at midnight
            timeless = np.flatnonzero(np.isnan(seconds))
            seconds[timeless] = [np.nan if ":" in str(cell) else 0.0 for cell in table.columns[index][timeless]]
        _check_cells(table, date_index, np.isnan(days + (seconds if clock_index == date_index else 0)), skip_bad)
    else:
        seconds, notes, warnings = _without_dates(table, index, seconds, unit)
        days = _days_past_midnight(seconds)
        notes += ("The clock passes midnight.",) * bool(days.any())
    row = _first_known(table, index, np.isfinite(days + seconds))
    since, origin = (days - days[row]) * DAY + (seconds - seconds[row]), float(days[row] * DAY + seconds[row])
    zones = clocks.east[np.isfinite(clocks.east)]
    east = 0.0 if not zones.size else float(zones[0]) if zones.min() == zones.max() else np.nan
    epoch = origin if dates.has_date else None
    return Clock(clock_index, since, origin, 1.0, dates.has_date, epoch, east, date_order, [*notes], [*warnings])


def _without_dates(
    table: Table, index: int, seconds: Array, unit: str | None
) -> tuple[Array, tuple[str, ...], tuple[str, ...]]:
    """The seconds, notes and warnings for stamps such as ``12:30``, which may count hours or minutes."""
    name, row = table.names[index], _first_known(table, index, np.isfinite(seconds))
    short = re.fullmatch(r"\s*\d+:\d\d([.,]\d+)?\s*", str(table.columns[index][row]))
    if not short:
        return seconds, (), ()
    if not short[1]:  # with a fraction, they have been read as minutes and seconds
        stated = re.search(r"(?i)\b(?:(h+|hours?)|m+|min):(?:m+|min|s+|sec)\b(?!:)", f"{name} {table.units[index]}")
        wraps_at_60 = seconds[row] > DAY or unwrapped(seconds, 60 * HOUR) is not seconds
        if not (unit == "s" if unit else not stated[1] if stated else wraps_at_60):
            # A stopwatch starts at zero, and a time of day seldom does.
            doubt = not (unit or stated) and seconds[row] < HOUR and not _days_past_midnight(seconds).any()
            said = (f"{name} was read as hours and minutes; for minutes and seconds, give --time-unit s.",)
            return seconds, said * (not doubt), said * bool(doubt)
        seconds = seconds / 60
    running = unwrapped(seconds, HOUR)
    wraps = ", which start again at each hour" * (running is not seconds)
    return running, (f"{name} was read as minutes and seconds{wraps}.",), ()


def _days_past_midnight(seconds: Array) -> Array:
    steps = np.diff(pd.Series(seconds).ffill().to_numpy(), prepend=np.nan)
    return np.cumsum((steps < -DAY / 2) & (steps >= -DAY)).astype(float)


def _check_cells(table: Table, index: int, unread: Array, skip_bad: bool) -> None:
    column = table.columns[index]
    rows = np.flatnonzero(unread)
    bad = [row for row in rows[~pd.isna(column[rows])] if kind_of(column[row]) not in (Kind.EMPTY, Kind.MISSING)]
    if bad:
        table.flag_bad(index, np.array(bad), column[bad], skip_bad)
    if index in table.problems:
        raise InputError(table.problems[index])
