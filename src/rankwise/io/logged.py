"""The channels of a file over the times that ``--from`` and ``--to`` refer to, for looking at."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rankwise.io.read import Record
from rankwise.io.table import Table
from rankwise.io.timing.tracks import Timing, clocks_of, tracks_of
from rankwise.io.timing.window import as_seconds, is_calendar, window_of
from rankwise.results import Array
from rankwise.timing.track import own_period

# Seconds from 1970, either way, within which a date can be drawn.
_LAST_DATE = 6e10


class Logged(NamedTuple):
    """The times and values of each column of numbers, and what the ``axis`` is called.

    ``times`` are the time columns. Where there are several clocks, ``periods`` has that of each periodic column.
    """

    channels: dict[int, tuple[Array, Array]]
    axis: str
    times: set[int]
    periods: dict[int, float | None]


def as_logged(table: Table, indices: Sequence[int], options: Mapping[str, Any], record: Record | None) -> Logged:
    """Each channel on its own clock; or, if the file has none, as it is in the ``record``."""
    timing = Timing.of(options)
    clocks = clocks_of(table, indices, timing)
    times = {clock.index for clock in clocks.values()}
    numeric = [index for index in indices if index in table.numeric and index not in times]
    if not clocks:
        assert record is not None  # only several clocks leave none
        first = as_seconds(timing.start, "--from") or 0.0 if timing.start is not None else 0.0
        axis = max(first, 0.0) + (record.dt or 1.0) * np.arange(len(record.frame))
        channels = {index: (axis, record.frame[table.names[index]].to_numpy()) for index in numeric}
        return Logged(channels, "time (s)" if record.dt else "row, from 0", times, {})
    clock, tracks = next(iter(clocks.values())), tracks_of(table, clocks, ())
    (low, high), _ = window_of(table.name, timing.start, timing.stop, clock, [track.seconds for track in tracks])
    dated = is_calendar(clock) and abs(clock.epoch or 0.0) < _LAST_DATE
    channels, periods = {}, dict[int, float | None]()
    for track in tracks:
        rows = np.flatnonzero((track.seconds >= low) & (track.seconds <= high))
        axis = track.seconds[rows] + ((clock.epoch or 0.0) + np.nan_to_num(clock.east) if dated else clock.offset)
        if dated:
            axis = np.round(1e6 * np.clip(axis, -_LAST_DATE, _LAST_DATE)).astype("int64").astype("datetime64[us]")
        for index in (index for index in track.columns if index in numeric and rows.size):
            channels[index] = axis, track.columns[index][rows]
        periods |= dict.fromkeys(track.columns, own_period(track.seconds)) if len(tracks) > 1 else {}
    name = "time (s)" if not dated else "date (UTC)" if np.isnan(clock.east) else "date"
    return Logged(dict(sorted(channels.items())), name, times, periods)
