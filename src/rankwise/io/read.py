"""A measurement file as a record: named channels on a regular grid of time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from rankwise.checks import as_choice, as_number, require_memory
from rankwise.errors import DataWarning, InputError, warn
from rankwise.io.source import Source
from rankwise.io.table import Kind, Table, read_table
from rankwise.io.timing.clock import UNIT_SECONDS, Clock, find_time_column, read_clock
from rankwise.io.timing.stamps import DATE_ORDERS
from rankwise.io.timing.stated import block_starts, stated_period
from rankwise.results import Array, Result
from rankwise.timing.grid import SAME_PERIOD, Grid, regular_grid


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
    dt: float | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Iterable[str | float] | str | float | None = None,
    skip_bad: bool = False,
) -> Record:
    """Read a log: text in any dialect, a workbook, or a MATLAB, npy or npz file, packed or not.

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

    Raises:
        InputError: For a bad cell, named by line and column, or an ambiguity, with the option that settles it.
    """
    table = read_table(source, decimal=decimal, encoding=encoding, sheet=sheet, missing=missing, skip_bad=skip_bad)
    listed = [columns] if isinstance(columns, str) or not isinstance(columns, Iterable | None) else columns
    chosen = None if listed is None else [table.find(column) for column in listed]
    for index in table.problems if chosen is None else set(chosen) & set(table.problems):
        table.numbers(index)
    record = as_record(table, chosen, time=time, time_unit=time_unit, dt=dt, date_order=date_order, skip_bad=skip_bad)
    for message in record.warnings:
        warn(message, DataWarning)
    return record


def as_record(
    table: Table,
    chosen: Sequence[int] | None = None,
    *,
    time: str | int | None = None,
    time_unit: str | None = None,
    dt: float | None = None,
    date_order: str | None = None,
    skip_bad: bool = False,
) -> Record:
    """Put the ``chosen`` columns of a table, or all of them, on a regular grid."""
    dt = None if dt is None else as_number(dt, "dt", above=0)
    time_unit = None if time_unit is None else as_choice(time_unit, "time_unit", UNIT_SECONDS)
    date_order = None if date_order is None else as_choice(date_order, "date_order", DATE_ORDERS)
    stated, notes, warnings = stated_period(table), [], []
    if time is None:
        # Without a header, a column that was asked for is a signal, however evenly it rises.
        index = find_time_column(table, () if table.has_header else chosen or (), stated is not None)
    else:
        index = None if str(time).lower() == "none" else table.find(time)
    columns = {index: table.columns[index] for index in (range(len(table.names)) if chosen is None else chosen)}
    clock = None if index is None else read_clock(table, index, time_unit, date_order, skip_bad)
    period: float | None
    if clock is not None:
        grid = _grid(table, clock)
        period, starts = grid.dt, grid.starts
        columns = _on_grid(columns, clock, grid)
        notes = [
            f"The time is in {table.names[clock.index]}, with a step of {period:.6g} s.",
            *clock.notes,
            *grid.notes,
        ]
        warnings = [*clock.warnings, *grid.warnings]
    else:
        period, starts = stated[0] if stated else None, [0, *(table.breaks or block_starts(table))]
        if stated:
            notes.append(f"The sampling period, {period:.6g} s, comes from the setting {stated[1]!r}.")
            if 0 in columns and table.kinds[0] is Kind.EMPTY:  # a time column that the instrument left blank
                columns[0] = stated[0] * np.arange(len(table))
        elif dt is None:
            notes.append("There is no time column, so the sampling period is unknown; --dt gives it.")
        if len(starts) > 1:
            notes.append(f"The file holds {len(starts)} separate recordings, each of which is an experiment.")
    if dt is not None and period is not None and abs(dt / period - 1) > SAME_PERIOD:
        notes.append(f"The period that was given, {dt:g}, replaces the file's {period:.6g} s.")
    return Record(
        frame=pd.DataFrame({table.names[index]: values for index, values in columns.items()}, copy=False),
        dt=dt or period,
        time=None if clock is None else table.names[clock.index],
        units={table.names[index]: table.units[index] for index in columns if table.units[index]},
        starts=tuple(starts),
        notes=(*table.notes, *notes),
        warnings=(*table.warnings, *warnings),
    )


def _grid(table: Table, clock: Clock) -> Grid:
    def same_rows(first: Array, second: Array) -> Array:
        same = np.ones(len(first), dtype=bool)
        for column in (table.columns[index] for index in table.numeric):
            same &= (column[first] == column[second]) | (np.isnan(column[first]) & np.isnan(column[second]))
        return same

    with np.errstate(all="ignore"):
        grid = regular_grid(clock.seconds, table.breaks, same_rows)
    if grid is None:
        raise InputError(
            f"{table.name}: the time in {table.names[clock.index]} never advances; give --time none and --dt."
        )
    require_memory(24.0 * len(grid.times) * len(table.names), "The record with its gaps", "give --time none")
    return grid


def _on_grid(columns: dict[int, Array], clock: Clock, grid: Grid) -> dict[int, Array]:
    unmoved = len(grid.lower) == len(clock.seconds) and np.array_equal(grid.lower, np.arange(len(grid.lower)))
    between, gaps = np.flatnonzero(grid.share), np.flatnonzero(grid.lower < 0)
    placed = {}
    for index, column in columns.items():
        if index == clock.index:
            values = clock.origin + grid.times / clock.unit
            placed[index] = np.round(values * 1e6).astype("int64").astype("datetime64[us]") if clock.dated else values
        elif unmoved and not between.size:
            placed[index] = column
        else:
            values = placed[index] = column.take(grid.lower)
            if column.dtype == float:
                share = grid.share[between]
                values[between] = (1 - share) * values[between] + share * column[grid.upper[between]]
            values[gaps] = np.nan if column.dtype == float else None
    return placed
