"""Channels, each with its own clock, on one grid. Every format and every pandas object goes through ``align``.

One clock sets the grid, and its channels keep their values. It is the slowest on which an output is measured, so that
no sample of an output is made up. The other channels are read at its instants.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from rankwise.errors import InputError
from rankwise.results import Array
from rankwise.timing.grid import LONGEST_GAP, SAME_PERIOD, SLIP, usual_step
from rankwise.timing.resampling import is_logged_on_change, is_stepwise, resampled
from rankwise.timing.track import Aligned, Stalled, Track, gridded, inside, own_period, require_room, within

# Fewer samples than this show no rate.
_FEW = 10
# Clocks that are described in the notes.
_DESCRIBED = 8


def align(
    tracks: Sequence[Track], *, step: float | None = None, window: tuple[float, float] = (-np.inf, np.inf)
) -> Aligned:
    """The channels within ``window`` on one grid, whose period is ``step`` if that is given."""
    with np.errstate(all="ignore"):
        tracks = _merged(tracks)
        if len(tracks) == 1 and step is None:
            return gridded(within(tracks[0], window))
        parts = [_aligned_recording(recording, step, window) for recording in _recordings(tracks, window)]
    return _joined(parts)


def _merged(tracks: Sequence[Track]) -> list[Track]:
    """Tracks with the very same stamps, as one."""
    merged: list[Track] = []
    for track in tracks:
        for index, other in enumerate(merged):
            if _same_stamps(track.seconds, other.seconds):
                name, output = f"{other.name}, {track.name}", other.output or track.output
                merged[index] = replace(other, name=name, columns=other.columns | track.columns, output=output)
                break
        else:
            merged.append(track)
    return [replace(track, name=f"{track.name[:57]}...") if len(track.name) > 60 else track for track in merged]


def _same_stamps(first: Array, second: Array) -> bool:
    """The last stamps are compared first, which spares most of the work among thousands of tags."""
    return first is second or all(np.array_equal(first[k:], second[k:], equal_nan=True) for k in (-1, 0))


def _recordings(tracks: Sequence[Track], window: tuple[float, float]) -> list[list[Track]]:
    """The tracks, cut wherever the time restarts. Only pieces of one recording can be compared by their stamps."""
    pieces = []
    for track in tracks:
        rows = np.flatnonzero(np.isfinite(track.seconds))
        steps = np.diff(track.seconds[rows])
        cuts = np.searchsorted(rows, track.breaks)
        if 0 < 4 * np.count_nonzero(steps < 0) < np.count_nonzero(steps > 0):  # else the rows are merely unsorted
            cuts = np.union1d(cuts, np.flatnonzero(steps < -SLIP * usual_step(steps)) + 1)
        pieces.append([replace(track.rows(part), breaks=()) for part in np.split(rows, cuts.astype(int))])
    if len({len(parts) for parts in pieces}) > 1:
        pieces = [[part for part in parts if inside(part.seconds, window).any()] or parts[:1] for parts in pieces]
    if len({len(parts) for parts in pieces}) > 1:
        most, least = max(pieces, key=len)[0].name, min(pieces, key=len)[0].name
        raise InputError(
            f"The time stamps of {most} run back more often than those of {least}, so the samples can't be paired; "
            "choose a stretch without a restart (--from, --to), or export the times with their zone."
        )
    found = [list(recording) for recording in zip(*pieces, strict=True)]
    return [parts for parts in found if any(inside(part.seconds, window).sum() > 1 for part in parts)] or found[:1]


def _leading(tracks: Sequence[Track]) -> int:
    """The slowest periodic clock among the outputs; if they are not named, among the channels that keep moving."""
    outputs = [index for index, track in enumerate(tracks) if track.output]
    rivals = outputs or range(len(tracks))
    moving = (
        index for index in rivals if len(tracks[index].seconds) >= _FEW and (outputs or _keeps_moving(tracks[index]))
    )
    periods = {index: own_period(tracks[index].seconds) for index in moving}
    if periodic := {index: period for index, period in periods.items() if period}:
        slowest = max(periodic.values())
        rivals = [index for index, period in periodic.items() if 1.5 * period > slowest]
    return max(rivals, key=lambda index: len(tracks[index].seconds))


def _keeps_moving(track: Track) -> bool:
    return not all(is_stepwise(values) or is_logged_on_change(values) for values in track.columns.values())


def _aligned_recording(tracks: Sequence[Track], step: float | None, window: tuple[float, float]) -> Aligned:
    first = _leading([within(track, window) for track in tracks])
    lead = within(tracks[first], window)
    if step is None:
        result = gridded(lead)
        result.notes.insert(0, f"The channels have {len(tracks)} clocks, and that of {lead.name} sets the grid.")
    else:
        result = _even_steps(lead, step)
        tracks = [within(track, (-np.inf, window[1])) for track in tracks]  # no mean may reach past the end
    require_room(len(result.times), sum(len(track.columns) for track in tracks))
    others = [track for index, track in enumerate(tracks) if index != first or step is not None]
    for count, track in enumerate(others):
        notes, warnings = _add_track(result, track)
        result.notes += notes * (count < _DESCRIBED)
        result.warnings += warnings * (count < _DESCRIBED)
    if lead.output:
        _trim(result, [track for track in tracks if not track.output], lead.name)
    return result


def _even_steps(lead: Track, step: float) -> Aligned:
    """An empty grid over the stretches that the track covers."""
    times = np.unique(lead.seconds)
    if len(times) < 2:
        raise Stalled(f"the time of {lead.name} never advances")
    steps, period = np.diff(times), own_period(times)
    pauses = np.flatnonzero(steps > LONGEST_GAP * max(step, period or np.quantile(steps, 0.9, method="lower")))
    firsts, lasts = times[np.append(0, pauses + 1)], times[np.append(pauses, -1)]
    # A mean needs samples over half of its step.
    own = period or usual_step(steps)
    counts = np.maximum(lasts - firsts + ((period or 0.0) - step / 2) * (own < step), 0.0) / step + 1e-6
    require_room(counts.sum(), 1)
    pieces = [first + step * np.arange(int(count) + 1) for first, count in zip(firsts, counts, strict=True)]
    if sum(map(len, pieces)) < 2:
        raise InputError(f"The record spans {np.ptp(times):.6g} s, under one step of {step:g} s; lower --resample.")
    notes = [f"The time pauses, which makes {len(pieces)} experiments."] * (len(pieces) > 1)
    return Aligned(step, np.concatenate(pieces), {}, np.cumsum([0, *map(len, pieces[:-1])]).tolist(), notes)


def _in_order(track: Track) -> tuple[Array, dict[Any, Array], float | None]:
    """The times, columns and period of a track: on its own grid if it has a period, and as it was logged if not."""
    order = np.argsort(track.seconds, kind="stable")
    track = track.rows(order)
    on_change = not track.output and all(map(is_logged_on_change, track.columns.values()))
    if len(order) >= _FEW and not on_change and own_period(track.seconds):
        grid = gridded(track)
        if (np.diff(grid.times) > 0).all():
            return grid.times, grid.columns, grid.dt
    track = track.rows(np.flatnonzero(np.diff(track.seconds, append=np.inf) > 0))
    return track.seconds, track.columns, None


def _add_track(result: Aligned, track: Track) -> tuple[list[str], list[str]]:
    """Read the track's channels at the result's instants. Returns the note, and the warning if it needs one."""
    if not len(track.seconds):
        result.columns |= {key: np.full(len(result.times), np.nan) for key in track.columns}
        return [], []
    times, columns, period = _in_order(track)
    ways = set()
    for key, values in columns.items():
        result.columns[key], way = resampled(times, values, period, result.times, result.dt)
        ways.add(way)
    pace = f"every {period:.4g} s" if period else f"at uneven times, up to {np.diff(times).max(initial=0):.4g} s apart"
    remark = f"{track.name} was logged {pace}, and was {' or '.join(sorted(ways))}"
    if period and abs(period / result.dt - 1) < SAME_PERIOD:
        skew = (times[0] - result.times[0] + result.dt / 2) % result.dt - result.dt / 2
        return [f"{remark}, which is {abs(skew):.2g} s away." if abs(skew) > 1e-3 * result.dt else f"{remark}."], []
    remark += f" to give a value every {result.dt:.4g} s"
    if track.output and ways & {"held", "interpolated"}:
        return [], [f"{remark}; those between its samples were not measured, which a longer --resample avoids."]
    return [f"{remark}."], []


def _trim(result: Aligned, inputs: Sequence[Track], outputs: str) -> None:
    """Keep the stretch from where every input has begun to where the first one ends."""
    begin, end = 0, len(result.times)
    for track in inputs:
        known = np.flatnonzero(np.any([column == column for column in map(result.columns.get, track.columns)], axis=0))
        begin, end = (max(begin, int(known[0])), min(end, int(known[-1]) + 1)) if known.size else (0, 0)
        if end - begin < 2:
            raise InputError(
                f"The time stamps of {track.name} and {outputs} share no stretch of time; check their clocks and zones."
            )
    if left := len(result.times) - (end - begin):
        result.notes.append(f"Left out {left} sample{'s' * (left > 1)} at the ends, where an input was not logged.")
        result.times = result.times[begin:end]
        result.columns = {key: column[begin:end] for key, column in result.columns.items()}
        result.starts = [0, *(start - begin for start in result.starts if begin < start < end)]


def _joined(parts: Sequence[Aligned]) -> Aligned:
    first = parts[0]
    if len(parts) == 1:
        return first
    for part, other in pairwise(parts):
        if abs(other.dt / part.dt - 1) > SAME_PERIOD:
            raise InputError(f"The recordings step by {part.dt:.4g} s and by {other.dt:.4g} s; give --resample.")
    offsets = np.cumsum([0, *(len(part.times) for part in parts)]).tolist()
    notes = [*dict.fromkeys(note for part in parts for note in part.notes)]
    return Aligned(
        first.dt,
        np.concatenate([part.times for part in parts]),
        {key: np.concatenate([part.columns[key] for part in parts]) for key in first.columns},
        [offset + start for offset, part in zip(offsets, parts, strict=False) for start in part.starts],
        [*notes, f"The time restarts, which makes {len(parts)} recordings."],
        [*dict.fromkeys(warning for part in parts for warning in part.warnings)],
    )
