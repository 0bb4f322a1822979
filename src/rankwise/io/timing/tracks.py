"""From a table to tracks: which clock each column is on."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_choice, as_flag, as_period
from rankwise.errors import InputError
from rankwise.io.padding import drop_padding
from rankwise.io.table import Clock, Table
from rankwise.io.table.names import UNIT_SECONDS
from rankwise.io.table.quantities import apply_unit_columns
from rankwise.io.timing.clock import read_clock
from rankwise.io.timing.columns import clock_groups, find_time_column, join_calendar, join_fractions
from rankwise.io.timing.long_form import find_tag_column, pivoted, seems_long
from rankwise.io.timing.stamps import DATE_ORDERS
from rankwise.io.timing.window import as_seconds
from rankwise.timing.track import Track

# Two columns are on different clocks if one has under this share of its values in rows where the other has any.
_SHARED_ROWS = 0.1
_PROBED = 20_000


class Timing(NamedTuple):
    """The arguments of ``read`` that concern the time, checked."""

    time: str | None
    time_unit: str | None
    dt: float | None
    date_order: str | None
    tag: str | None
    start: Any
    stop: Any
    resample: float | None
    skip_bad: bool

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> "Timing":
        time, unit, dt, order, tag, start, stop, step = map(options.get, cls._fields[:-1])
        if isinstance(step, str):
            step = as_seconds(step, "resample") or step
        return cls(
            None if time is None else str(time),
            None if unit is None else as_choice(unit, "time_unit", UNIT_SECONDS),
            None if dt is None else as_period(dt, "dt"),
            None if order is None else as_choice(order, "date_order", DATE_ORDERS),
            None if tag is None else str(tag),
            start,
            stop,
            None if step is None else as_period(step, "resample"),
            as_flag(options.get("skip_bad", False), "skip_bad"),
        )

    def column(self, table: Table, signals: Collection[int] = ()) -> int | None:
        """The one time column, as it was named or as it is found."""
        if self.time is None:
            return find_time_column(table, signals)
        return None if self.time.lower() == "none" else table.find(self.time)

    def clock(self, table: Table, index: int) -> Clock:
        return read_clock(table, index, self.time_unit, self.date_order, self.skip_bad, self.dt is not None)


def arrange(table: Table, timing: Timing) -> Table:
    """The table with a column for each signal, without padding, and with its groups of columns marked."""
    if table.clocks or table.groups:
        return table
    if timing.time is None:
        join_calendar(table)
        join_fractions(table)
        table.groups = clock_groups(table) if table.time is None else []
    if not table.groups:
        time = timing.column(table)
        drop_padding(table, time)
        if timing.tag is None or timing.tag.lower() != "none":
            if time is not None:
                clock = cache(partial(timing.clock, table, time))
                tag = find_tag_column(table, time, clock) if timing.tag is None else table.find(timing.tag)
                if tag is not None:
                    return pivoted(table, tag, clock(), timing.skip_bad)
            elif timing.tag is not None:
                raise InputError(f"{table.name} has no time column, which pairs the tags' rows; name it with --time.")
            elif seems_long(table):
                table.warnings.append("The table seems to be in long form, but has no time column; --time names it.")
    apply_unit_columns(table)
    return table


def clocks_of(table: Table, indices: Sequence[int], timing: Timing, signals: Collection[int] = ()) -> dict[int, Clock]:
    """The clock of each of these columns that has one."""
    # In long form, --time has been used up, and its number would now mean a tag.
    time = None if table.time is not None and not len(table.columns[table.time]) else timing.time
    named = time is not None and (time.lower() == "none" or len(table.columns[table.find(time)]))
    if named or not (table.clocks or table.groups):
        index = timing.column(table, signals)
        if index is None:
            return {}
        clock = timing.clock(table, index)
        return {other: clock for other in [*indices, index] if len(table.columns[other]) == len(clock.seconds)}
    clocks = dict(table.clocks)
    for group in table.groups:
        if set(group) & set(indices) and (index := find_time_column(table, among=group)) is not None:
            clock = timing.clock(table, index)
            clocks |= {other: clock for other in group if len(table.columns[other]) == len(clock.seconds)}
    asked = {index: clocks[index] for index in indices if index in clocks}
    # A column that only shows the time needs some clock to show.
    shown = {other: clock for other, clock in clocks.items() if clock.index in indices}
    return asked or dict(list(shown.items())[:1])


def tracks_of(table: Table, clocks: Mapping[int, Clock], outputs: Collection[int]) -> list[Track]:
    """The columns by their clocks, in seconds from the origin of the first."""
    first, shown = next(iter(clocks.values())), {clock.index for clock in clocks.values()}
    members: dict[int, list[int]] = {}
    for index, clock in clocks.items():
        members.setdefault(id(clock.seconds), []).append(index)
    tracks = []
    for indices in members.values():
        clock, signals = clocks[indices[0]], [index for index in indices if index not in shown]
        dated = clock.epoch is not None and first.epoch is not None
        lag = (clock.epoch or 0) - (first.epoch or 0) if dated else clock.offset - first.offset
        track = Track(
            ", ".join(table.names[index] for index in signals[:20]) or table.names[clock.index],
            clock.seconds + lag if lag else clock.seconds,
            {index: table.columns[index] for index in signals},
            table.breaks,
            any(index in outputs for index in signals),
            [table.columns[i] for i in table.numeric if not (table.clocks or table.groups or i in indices)],
        )
        tracks += _unmixed(table, track, outputs) if len(members) == 1 and not table.clocks else [track]
    return tracks


def _unmixed(table: Table, track: Track, outputs: Collection[int]) -> list[Track]:
    """A track for each column, if the rows merge several clocks and leave a cell empty where its own did not tick."""
    numbers = {index: column for index, column in track.columns.items() if column.dtype == float}
    # Rows that merge clocks have empty cells throughout.
    if not any(np.isnan(column[len(column) // 2 :][:_PROBED]).any() for column in numbers.values()):
        return [track]
    filled = {index: ~np.isnan(column) for index, column in numbers.items()}
    counts = {index: int(np.count_nonzero(rows)) for index, rows in filled.items()}
    used = [index for index in filled if counts[index] > 1]
    if len(used) < 2 or min(counts[index] for index in used) == len(track.seconds):
        return [track]
    densest = filled[max(used, key=counts.__getitem__)]
    apart = any(np.count_nonzero(filled[index] & densest) < _SHARED_ROWS * counts[index] for index in used)
    # An input can't have gaps, so one that is mostly empty between its values is held, or read more slowly.
    sparse = any(
        outputs and index not in outputs and np.median(np.diff(np.flatnonzero(filled[index]))) > 1 for index in used
    )
    if not (sparse or (apart and densest.mean() < 1 - _SHARED_ROWS)):
        return [track]
    present = filled | {index: column != "" for index, column in track.columns.items() if index not in filled}
    return [
        Track(table.names[index], track.seconds, {index: column}, track.breaks, index in outputs).rows(
            np.flatnonzero(present[index])
        )
        for index, column in track.columns.items()
    ]
