"""Which columns of a table hold its time."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np
import pandas as pd

from rankwise.io.table import Kind, Table
from rankwise.io.table.names import CALENDAR, is_time_name, unique_names, unit_seconds, words_of
from rankwise.io.timing.stamps import DAY, HOUR, parse_stamps
from rankwise.io.timing.stated import stated_period
from rankwise.results import Array
from rankwise.timing.grid import BACKWARD_SHARE
from rankwise.timing.track import own_period

# A time column without a time's name is among this many at the left.
_LEADING = 4
# Rows that show whether stamps repeat, and rows that show how numbers advance.
_PROBED, _STEPS = 100, 20_000
_FEWEST_TICKS = 20
_COUNTER_WORDS = {"step", "steps", "index", "count", "counter", "no", "nr", "number", "sample", "cycle"}


def find_time_column(table: Table, signals: Collection[int] = (), among: Iterable[int] | None = None) -> int | None:
    """A column of stamps, or one with a time's name; or, with no header, a first column that rises evenly."""
    free = [index for index in (range(len(table.names)) if among is None else among) if index not in signals]
    if table.time in free:
        return table.time
    stamped = [index for index in free if table.kinds[index] is Kind.STAMP and len(table.columns[index])]
    named = [index for index in free if table.kinds[index] is Kind.NUMBER and _is_time(table, index)]
    # Stamps state their unit, so they come first unless they are too coarse to tell the rows apart.
    heads = list(zip(*(map(str, table.columns[index][:_PROBED]) for index in stamped), strict=False))
    if named:
        best = min(named, key=lambda index: _demerits(table, index)) if len(named) > 1 else named[0]
        if not stamped or (len(set(heads)) < min(len(heads), len(set(table.columns[best][:_PROBED])))):
            return best
    moving = [index for index in stamped if len(set(map(str, _ends(table.columns[index])))) > 1]
    if len(moving) > 1:
        moving.sort(key=lambda index: _restarts(table.columns[index]))
    return moving[0] if moving else best if named else None


def _restarts(column: Array) -> bool:
    """Whether stamps without a date run back other than at midnight, as the time within a step or a cycle does."""
    stamps = parse_stamps(column[:: len(column) // _STEPS + 1])
    steps = np.diff(stamps.seconds)
    return not stamps.has_date and bool(((steps < 0) & (steps > -DAY / 2)).any())


def _ends(column: Array) -> Array:
    return np.concatenate([column[:_PROBED], column[-_PROBED:]])


def _step_shares(values: Array) -> tuple[float, float, float]:
    """The shares of the steps that go the main way, that go the other way, and that are near the usual step."""
    head = values[:_STEPS]
    if np.isfinite(head).sum() < _PROBED or (head == head[0]).all():
        head = values
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(head[np.isfinite(head)])
        if not steps.size:
            return 0.0, 0.0, 0.0
        backward, forward = sorted([float(np.mean(steps < 0)), float(np.mean(steps > 0))])
        usual = np.median(steps)
        return forward, backward, float(np.mean(np.abs(steps - usual) < 0.3 * usual))


def _counts_rows(table: Table, index: int) -> bool:
    """Whether a column rises by one and states no unit."""
    with np.errstate(over="ignore", invalid="ignore"):
        steps = np.diff(table.columns[index][:_PROBED])
    return bool((steps == 1).all()) and not unit_seconds(table.units[index], *words_of(table.names[index]))


def _demerits(table: Table, index: int) -> tuple[int, ...]:
    """The better clock ticks on every row, never restarts, is no counter, and is plainly named."""
    forward, backward, _ = _step_shares(table.columns[index])
    words, name = words_of(table.names[index]), table.names[index]
    counter = _counts_rows(table, index)
    return (
        forward < 0.5,
        counter and bool(_COUNTER_WORDS & set(words)),
        backward > 0,
        not is_time_name(name),
        counter,
        len(words),
    )


def _is_time(table: Table, index: int) -> bool:
    name, words = table.names[index], words_of(table.names[index])
    unit = table.units[index]
    if unit and not unit_seconds(unit) and (name[0] == "T" or "temps" in words) and "time" not in words:
        return False  # a temperature
    called = is_time_name(name)
    unit_alone = not called and len(words) == 1 and len(words[0]) > 1 and unit_seconds(*words) is not None
    unnamed = name == f"column {index + 1}"
    # Columns that end early, such as an oscilloscope's settings, may stand before the time.
    before = [column[-1] for column in table.columns[: min(index, _LEADING)] if len(column)]
    leads = index < _LEADING and all(pd.isna(cell) or cell == "" for cell in before)
    axis = (leads and (unnamed or name == "X")) or re.fullmatch(r"X_Value(?: #\d+)?", name)
    if not (called or unit_alone or axis or (leads and unit_seconds(unit))):
        return False
    # A period that is stated outranks a column that only counts the rows. LabVIEW states 1 where it knows none.
    if (stated := stated_period(table)) and stated[0] != 1 and (_counts_rows(table, index) or (unnamed and not unit)):
        return False
    forward, backward, even = _step_shares(table.columns[index])
    if "X_Value" in name:
        return forward > 0.5
    # T and T1 are mostly temperatures, and a first column without a name could be anything.
    doubtful = not (called or unit_alone or unit) or (
        words[:1] in (["t"], ["ts"]) and not unit_seconds(unit, *words[1:]) and name != "t"
    )
    if doubtful and not table.has_header and table.kinds[index + 1 :] == [Kind.TEXT, Kind.NUMBER]:
        return forward > 0 and backward < 0.02  # a time, a tag and a value
    if doubtful:
        row_numbers = table.has_header and unnamed and not (table.columns[index][:_STEPS] % 1 > 0).any()
        return even > 0.8 and backward < 0.02 and not row_numbers and len(words) < 3
    # Ns is a sequence's number, and a column of minutes or of steps that mostly stands still is no clock.
    if (unit_alone or _COUNTER_WORDS & set(words)) and not unit and forward < 0.5:
        return False
    if backward <= BACKWARD_SHARE * forward:
        return forward > 0
    return called and _is_unsorted_clock(table.columns[index])


def _is_unsorted_clock(values: Array) -> bool:
    """Whether the values in order step evenly and come equally often, as no measured duration does."""
    times, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    with np.errstate(all="ignore"):
        return len(times) >= _FEWEST_TICKS and np.mean(counts == np.median(counts)) > 0.8 and bool(own_period(times))


def unused_time(table: Table) -> str:
    """For a table in which no time was found: a sentence on a column that is called so, if there is one."""
    for name, kind, column in zip(table.names, table.kinds, table.columns, strict=True):
        words = words_of(name)
        # T is mostly a temperature, and a longer name is that of a duration that was measured.
        if words and words != ["t"] and all(map(is_time_name, words)) and len(set(map(str, _ends(column)))) > 1:
            if kind is Kind.TEXT:
                return f"{name} holds times in no known form, such as {column[0]!r:.60}"
            if kind is Kind.NUMBER and _step_shares(column)[1]:
                return f"{name} does not advance steadily"
    return ""


def clock_groups(table: Table) -> list[list[int]]:
    """For a table in which each signal, or each set of them, follows a time column of its own: those sets."""

    def style(index: int) -> object:
        if table.kinds[index] is Kind.STAMP:
            stamp = parse_stamps(table.columns[index][:1])
            return stamp.has_date, stamp.has_clock
        words = [word for word in words_of(table.names[index]) if not word.isdigit()]
        return table.units[index], len(words)

    def is_clock(index: int) -> bool:
        named = is_time_name(table.names[index]) or table.names[index].startswith("X_Value")
        return table.kinds[index] is Kind.STAMP or (
            table.kinds[index] is Kind.NUMBER and named and _is_time(table, index)
        )

    times = [index for index in range(len(table.names)) if len(table.columns[index]) and is_clock(index)]
    if len(times) < 2 or any(index < times[0] for index in table.numeric) or len(set(map(style, times))) > 1:
        return []
    groups = [list(range(start, stop)) for start, stop in zip(times, [*times[1:], len(table.names)], strict=True)]
    filled = all(any(table.kinds[index] is Kind.NUMBER for index in group[1:]) for group in groups)
    same = all(pd.Series(table.columns[index]).equals(pd.Series(table.columns[times[0]])) for index in times)
    # A time within each step or cycle restarts where the record's own does not.
    restarts = {_step_shares(table.columns[index])[1] > 0 for index in times if table.kinds[index] is Kind.NUMBER}
    return groups if filled and not same and len(restarts) < 2 else []


def join_fractions(table: Table) -> None:
    """Add a time column to a table that has whole seconds and their fraction side by side, as ROS writes them."""
    for index in table.numeric:
        whole, part = (["", *words_of(name)] for name in [*table.names, ""][index : index + 2])
        scale = unit_seconds(part[-1])
        named = whole[:-1] == part[:-1] and whole[-1] in ("sec", "secs", "seconds")
        if not (named and scale and scale < 1 and index + 1 in table.numeric):
            continue
        seconds, ticks = table.columns[index : index + 2]
        if len(seconds) == len(ticks) and not (seconds % 1).any() and ((ticks >= 0) & (ticks * scale < 1)).all():
            table.notes.append(f"The time was put together from {' and '.join(table.names[index : index + 2])}.")
            table.time = len(table.names)
            name = unique_names([*table.names, "time"], table.time + 1)[-1]
            table.add(name, "s", seconds + scale * ticks, Kind.NUMBER)
            return


def join_calendar(table: Table) -> None:
    """Add a time column to a table that has only columns for the year, the month and so on, or from the hour on."""
    found = {" ".join(words_of(table.names[index])).removesuffix("s"): index for index in table.numeric}
    parts = {part: table.columns[found[part]] for part in CALENDAR if part in found}
    if Kind.STAMP in table.kinds or any(map(is_time_name, table.names)) or len(set(map(len, parts.values()))) > 1:
        return
    note = f"The time was put together from the columns {', '.join(parts)}."
    with suppress(ValueError, OverflowError), np.errstate(all="ignore"):
        if len(parts) >= 3 and tuple(parts) == CALENDAR[: len(parts)]:
            if not np.isnat(stamps := pd.to_datetime(pd.DataFrame(parts), errors="coerce").to_numpy()).any():
                table.notes.append(note)
                table.add("time", "", stamps, Kind.STAMP)
        elif tuple(parts) in (CALENDAR[3:5], CALENDAR[3:]) and all((part < 60).all() for part in [*parts.values()][1:]):
            table.notes.append(note)
            table.time = len(table.names)
            table.add("time", "s", HOUR * parts["hour"] + 60 * parts["minute"] + parts.get("second", 0), Kind.NUMBER)
