"""A measurement file as a record: named channels on a regular grid of time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rankwise.errors import DataWarning, InputError, warn
from rankwise.io.formats import as_list, read_table
from rankwise.io.marks import blank_overloads
from rankwise.io.source import Content, Source
from rankwise.io.table import Clock, Kind, Table
from rankwise.io.table.names import UNIT_SECONDS
from rankwise.io.timing.columns import unused_time
from rankwise.io.timing.numbers import even_step
from rankwise.io.timing.stated import block_starts, stated_period, stated_periods
from rankwise.io.timing.tracks import Timing, arrange, clocks_of, tracks_of
from rankwise.io.timing.window import window_of
from rankwise.results import Result
from rankwise.timing.alignment import align
from rankwise.timing.grid import SAME_PERIOD
from rankwise.timing.track import Aligned, Stalled, Track

_TABLE_OPTIONS = ("decimal", "encoding", "sheet", "missing", "skip_bad", "header")


@dataclass(frozen=True, eq=False, repr=False)
class Record(Result):
    """What a measurement file holds.

    Attributes:
        frame: A DataFrame with the file's columns and one row for each sampling instant. NaN is a missing value.
        dt: The sampling period in seconds, or ``None`` if the file does not tell.
        time: The name of the time column, or ``None``. In ``frame`` it holds the grid, in the file's own unit.
        units: Each column's unit, where the file gives one.
        starts: The first row of each experiment. A restart or a long pause begins a new one.
        notes: What was inferred and what was done, as plain sentences.
        warnings: The guesses that could be wrong, and the cells that were skipped.
    """

    frame: Any = field(repr=False)
    dt: float | None
    time: str | None
    units: dict[str, str] = field(repr=False)
    starts: tuple[int, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def experiments(self) -> list[Any]:
        """``frame``, cut into one DataFrame for each experiment."""
        return [self.frame.iloc[start:stop] for start, stop in pairwise([*self.starts, len(self.frame)])]

    def __repr__(self) -> str:
        parts = f"{len(self.frame)} samples, columns={list(self.frame.columns)}, dt={self.dt}"
        return f"Record({parts}, experiments={len(self.starts)}, notes={self.notes})"


def read(
    source: Source,
    *,
    columns: Iterable[str | int] | None = None,
    time: str | int | None = None,
    time_unit: str | None = None,
    dt: Any = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Iterable[str | float] | str | float | None = None,
    skip_bad: bool = False,
    header: bool | None = None,
    tag: str | int | None = None,
    start: Any = None,
    stop: Any = None,
    resample: Any = None,
) -> Record:
    """Read a log: text in any dialect, a workbook, an array file or an instrument's own format, packed or not.

    Args:
        source: A path, ``"-"`` for standard input, or an open file.
        columns: The columns to keep, by name or 1-based number. A bad cell in any other does no harm.
        time: The time column, or ``"none"`` to take the rows as evenly spaced. By default it is looked for.
        time_unit: ``"ns"``, ``"us"``, ``"ms"``, ``"s"``, ``"min"``, ``"h"`` or ``"d"``, for a time in numbers.
        dt: The sampling period in seconds, in place of the one that the file gives.
        date_order: ``"dmy"``, ``"mdy"`` or ``"ymd"``, for dates that leave it open.
        decimal: ``"."`` or ``","``, for numbers that leave it open.
        encoding: The text encoding, in place of the one that is marked or guessed.
        sheet: The sheet of a workbook, or the one variable of a MATLAB or npz file to read.
        missing: More spellings of a missing value, such as ``"Bad"`` or ``-999``.
        skip_bad: Take cells and lines that can't be read as missing, with a warning.
        header: Whether a first row of numbers names the columns, where the file leaves that open.
        tag: The column of tags in a table in long form, or ``"none"``. By default it is looked for.
        start: Where the stretch to keep begins: seconds, a timedelta, a date, or text for one of these.
        stop: Where it ends, likewise.
        resample: A new sampling period. Faster channels are averaged over each step.

    Raises:
        InputError: For a bad cell, named by line and column, or an ambiguity, with the option that settles it.
    """
    options = {"time": time, "time_unit": time_unit, "dt": dt, "date_order": date_order, "tag": tag}
    options |= {"decimal": decimal, "encoding": encoding, "sheet": sheet, "missing": missing, "header": header}
    options |= {"skip_bad": skip_bad, "start": start, "stop": stop, "resample": resample}
    table = open_table(source, options | {"wanted": (wanted := as_list(columns))})
    chosen = None if columns is None else [table.find(column) for column in wanted]
    for index in table.problems if chosen is None else set(chosen) & set(table.problems):
        table.numbers(index)
    record = as_record(table, chosen, options)
    for message in record.warnings:
        warn(message, DataWarning)
    return record


def open_table(source: Source | Content, options: Mapping[str, Any]) -> Table:
    """The file with one column for each signal. ``options`` are arguments of ``read``, and the ``wanted`` columns."""
    timing = Timing.of(options)
    wanted = list(options.get("wanted", ()))
    wanted += [name for name in (timing.time, timing.tag) if wanted and name and name.lower() != "none"]
    table = read_table(source, wanted=wanted, **{key: options[key] for key in _TABLE_OPTIONS if key in options})
    return arrange(table, timing)


def as_record(
    table: Table, chosen: Sequence[int] | None, options: Mapping[str, Any], outputs: Sequence[int] = ()
) -> Record:
    """Put the ``chosen`` columns of a table, or all of them, on a regular grid: that of the ``outputs``, if known."""
    timing = Timing.of(options)
    indices = list(range(len(table.names)) if chosen is None else chosen)
    # Without a header, a column that was asked for is a signal, however evenly it rises.
    clocks = clocks_of(table, indices, timing, () if table.has_header else chosen or ())
    shown = {clock.index for clock in clocks.values()}
    blank_overloads(table, [index for index in indices if index not in shown])
    if clocks:
        untimed = [index for index in indices if index not in clocks and index not in shown]
        if untimed and chosen is not None:
            raise InputError(f"{table.name}: {table.listing(untimed)} has no time, and the others do; see --time.")
        found = _timed(table, [index for index in indices if index not in untimed], clocks, timing, outputs)
        if left := [index for index in untimed if len(table.columns[index])]:
            found.notes.append(f"Left out {table.listing(left)}, for which the file gives no time.")
    else:
        found = _untimed(table, indices, timing)
    if timing.dt and not timing.resample and found.dt and abs(timing.dt / found.dt - 1) > SAME_PERIOD:
        found.notes.append(f"The period that was given, {timing.dt:g}, replaces the file's {found.dt:.6g} s.")
    return Record(
        frame=pd.DataFrame({table.names[index]: values for index, values in found.columns.items()}, copy=False),
        dt=timing.resample or timing.dt or found.dt or None,
        time=table.names[next(iter(clocks.values())).index] if clocks else None,
        units={table.names[index]: table.units[index] for index in found.columns if table.units[index]},
        starts=tuple(found.starts),
        notes=(*table.notes, *found.notes),
        warnings=(*table.warnings, *found.warnings),
    )


def _timed(
    table: Table, indices: list[int], clocks: dict[int, Clock], timing: Timing, outputs: Sequence[int]
) -> Aligned:
    clock = next(iter(clocks.values()))
    name = table.names[clock.index]
    if timing.dt and timing.resample:
        raise InputError(
            f"--dt overrules the time in {name}, and --resample relies on it; add --time none, or drop --dt."
        )
    tracks = tracks_of(table, clocks, outputs)
    found = _aligned(table.name, tracks, clock, timing, f"the time in {name} never advances; give --time none and --dt")
    values = found.times if (clock.origin, clock.unit) == (0, 1) else clock.origin + found.times / clock.unit
    times = np.round(values * 1e6).astype("int64").astype("datetime64[us]") if clock.dated else values
    found.columns = {index: found.columns.get(index, times) for index in indices}
    read = {id(each): each for each in clocks.values()}.values()
    place = f"in {name}" if len(table.columns[clock.index]) else "that of each channel"
    found.notes[:0] = [
        f"The time is {place}, with a step of {found.dt:.6g} s.",
        *dict.fromkeys(note for each in read for note in each.notes),
    ]
    found.warnings[:0] = dict.fromkeys(warning for each in read for warning in each.warnings)
    return found


def _aligned(name: str, tracks: list[Track], clock: Clock, timing: Timing, stalled: str) -> Aligned:
    window, notes = window_of(name, timing.start, timing.stop, clock, [track.seconds for track in tracks])
    try:
        found = align(tracks, step=timing.resample, window=window)
    except Stalled:
        raise InputError(
            f"{name}: {stalled if not notes else 'the stretch holds under two samples; widen it'}."
        ) from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    found.notes[:0] = notes
    return found


def _untimed(table: Table, indices: list[int], timing: Timing) -> Aligned:
    """The rows as they stand, at a period that is stated or given. It is zero if there is none."""
    stated, starts = stated_period(table), [0, *(table.breaks or block_starts(table))]
    rows = max((len(table.columns[index]) for index in indices), default=0) or len(table)
    found = Aligned(stated[0] if stated else 0.0, np.zeros(0), {}, starts)
    for index in indices:
        found.columns[index] = column = table.columns[index]
        if len(column) < rows:
            found.columns[index] = np.concatenate(
                [column.astype(float if column.dtype == float else object), np.full(rows - len(column), np.nan)]
            )
            found.warnings += [
                f"{table.names[index]} has {len(column)} of the {rows} rows, and no time; taken as the first."
            ] * bool(len(column))
    if timing.time is None:
        found.warnings += _skipped_row_numbers(table)
        if cause := unused_time(table):
            found.warnings.append(
                f"{cause}, so the rows were taken as evenly spaced; if they are, give --time none and --dt."
            )
    if stated:
        found.notes.append(f"The sampling period, {stated[0]:.6g} s, comes from the setting {stated[1]!r}.")
        if stated[0] == 1 and stated[1].lower() == "delta_x" and not timing.dt:
            found.warnings.append("Delta_X is 1 s, which is also LabVIEW's placeholder; if it is not true, give --dt.")
        periods = {period for period, key in stated_periods(table) if key == stated[1]}
        if max(periods) > (1 + SAME_PERIOD) * min(periods) and not timing.dt:
            found.warnings.append(
                f"{stated[1]} gives periods from {min(periods):g} to {max(periods):g} s, and the first was used for "
                "all channels and recordings; export them with their times, or give --dt."
            )
        step = even_step(table.columns[0]) if not table.has_header and table.kinds[0] is Kind.NUMBER else 0
        if step not in (0, 1) and not np.isclose(stated[0] / step, [*UNIT_SECONDS.values()], rtol=0.01, atol=0).any():
            found.warnings.append(f"Column 1 rises by {step:g} in each row; if it is the time, give --time 1.")
        if 0 in indices and table.kinds[0] is Kind.EMPTY:  # a time column that the instrument left blank
            found.columns[0] = stated[0] * np.arange(rows)
    elif timing.dt is None:
        found.notes.append("There is no time column, so the sampling period is unknown; --dt gives it.")
    if len(starts) > 1:
        found.notes.append(f"The file holds {len(starts)} separate recordings, each of which is an experiment.")
    if timing.start is None and timing.stop is None and timing.resample is None:
        return found
    if not (period := timing.dt or found.dt):
        raise InputError(
            f"{table.name} has no time, which --from, --to and --resample need; give --dt (1 counts rows)."
        )
    clock = Clock(0, period * np.arange(rows), 0.0)
    track = Track("each column", clock.seconds, found.columns, starts[1:])
    cut = _aligned(table.name, [track], clock, timing, "there is only one row; export more")
    cut.notes[:0], cut.warnings[:0] = found.notes, found.warnings
    return cut


def _skipped_row_numbers(table: Table) -> list[str]:
    """pandas saves its row numbers as ``index``, or under an empty name. Where they skip, rows were dropped."""
    for index in table.numeric:
        if table.has_header and table.names[index].lower() in ("index", "column 1", "unnamed: 0"):
            steps = np.diff(table.columns[index])
            if len(steps) and (steps >= 1).all() and not (steps % 1).any() and np.median(steps) == 1 < steps.max():
                return [
                    f"The row numbers in {table.names[index]} skip {np.sum(steps - 1):.0f}, and the rows were closed "
                    f"up; to keep the gaps, give --time {index + 1} with --dt."
                ]
    return []
