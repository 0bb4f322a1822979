"""The signals of one experiment, paired by their pandas indexes."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rankwise.errors import InputError
from rankwise.results import Array
from rankwise.timing.alignment import align
from rankwise.timing.grid import BACKWARD_SHARE, SLIP, is_shuffled
from rankwise.timing.track import Stalled, Track, own_period

_TIMES = ("dates", "dates with a zone", "durations")
_TIME_AS_TEXT = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d\d")


class Paired(NamedTuple):
    """Signals on one grid. ``dt`` is in seconds, if an index states it; ``rows`` are as in ``Measurements``."""

    signals: dict[str, Array]
    dt: float | None
    breaks: tuple[int, ...]
    rows: Array | None
    notes: list[str]
    warnings: list[str]


class _Clock(NamedTuple):
    kind: str
    index: Any


def paired(signals: Mapping[str, Array], given: Mapping[str, Any]) -> Paired | None:
    """The ``signals`` on the grid of the first; or ``None`` if they are to be paired by position.

    ``given`` holds the objects that they came from. One without an index takes that of another of its length.
    """
    indexes = {name: part.index for name, part in given.items() if hasattr(part, "iloc")}
    if not indexes or (all(map(_is_default, indexes.values())) and len({*map(len, signals.values())}) == 1):
        return None
    clocks = {name: _clock(index) for name, index in indexes.items()}
    # 0, 1, 2, ... is what pandas puts where there is no index, so it gives way to another kind.
    stated = {name: clock for name, clock in clocks.items() if not _is_default(clock.index)}
    if not stated:
        return None
    if not any(_counts_rows(clock, max(map(len, indexes.values()))) for clock in stated.values()):
        clocks = stated
    (leader, first), *others = clocks.items()
    for name, clock in others:
        if clock.kind != first.kind or (clock.kind == "labels" and not clock.index.equals(first.index)):
            found = f"{first.kind} and that of {name} {clock.kind}" if clock.kind != first.kind else "other labels"
            raise InputError(
                f"The index of {leader} holds {found}, so the rows of {leader} and {name} can't be paired; "
                "give both the same kind of time, or pass .to_numpy() to pair them by position."
            )
    for name, values in signals.items():
        lenders = [clock for clock in clocks.values() if len(clock.index) == len(values)]
        if not lenders:
            return None
        clocks = {name: lenders[0]} | clocks
    if first.kind != "labels":
        return _on_one_grid(signals, clocks, first)
    if not len(first.index) or not _TIME_AS_TEXT.search(str(first.index[0])):
        return None
    doubt = (
        f"The index of {leader} holds times as text, which were not used, so any rows that are missing were closed up; "
        "convert it with pd.to_datetime, or pass .to_numpy()."
    )
    return Paired(dict(signals), None, (), None, [], [doubt])


def _on_one_grid(signals: Mapping[str, Array], clocks: Mapping[str, _Clock], first: _Clock) -> Paired:
    timed, origin, output = first.kind in _TIMES, first.index.dropna()[0], next(iter(signals))
    tracks = []
    for name, values in signals.items():
        since = clocks[name].index - origin if timed else clocks[name].index.astype(float) - float(origin)
        seconds = np.asarray(since / np.timedelta64(1, "s") if timed else since, dtype=float)
        columns = {(name, number): column for number, column in enumerate(values.T)}
        tracks.append(Track(name, seconds, columns, output=name == output))
    try:
        grid = align(tracks)
    except InputError as error:
        cause = str(error).partition(";")[0].removesuffix(".")
        remedy = "correct the index" if isinstance(error, Stalled) else "select a stretch that all share"
        raise InputError(
            f"Going by the index, {cause[0].lower()}{cause[1:]}; {remedy}, or pass .to_numpy() to go by position."
        ) from None
    found = {track.name: np.column_stack([grid.columns[key] for key in track.columns]) for track in tracks}
    notes, warnings = [_for_pandas(note, timed) for note in grid.notes], [_for_pandas(w, timed) for w in grid.warnings]
    if not timed and not all(clock.index.equals(first.index) for clock in clocks.values()):
        warnings.append(
            f"The indexes differ, and the rows of {' and '.join(signals)} were paired by label, as pandas does; "
            "pass .to_numpy() to pair them by position."
        )
    rows = _grid_rows(tracks[0].seconds, grid.times, grid.starts, grid.dt)
    return Paired(found, grid.dt if timed else None, tuple(grid.starts[1:]), rows, notes, warnings)


def _for_pandas(sentence: str, timed: bool) -> str:
    """A sentence on a file's clock, with pandas' remedies in place of flags, and no unit where there is none."""
    sentence = sentence.replace("--from and --to", ".loc").replace("--resample", ".resample()")
    sentence = sentence.replace("give --time none and --dt", "pass .to_numpy() and dt")
    return sentence if timed else re.sub(r"(?<=\d) s\b", "", sentence)


def _grid_rows(seconds: Array, times: Array, starts: list[int], dt: float) -> Array | None:
    """For each stamp, the nearest row of the grid, or -1 if there is none; ``None`` if no row moved."""
    if len(seconds) == len(times) and (np.abs(seconds - times) < dt / 2).all():
        return None
    rows = np.full(len(seconds), -1)
    if is_shuffled(seconds):
        order = np.argsort(seconds)
        moved = _grid_rows(seconds[order], times, starts, dt)
        rows[order] = np.arange(len(rows)) if moved is None else moved
        return rows
    # After a restart the same instants come again, so each experiment takes the next run of stamps that it covers.
    begin = 0
    for start, stop in zip(starts, [*starts[1:], len(times)], strict=True):
        slots = np.round((seconds[begin:] - times[start]) / dt)
        inside = (slots >= 0) & (slots < stop - start)
        restarts = np.flatnonzero(np.diff(slots, prepend=np.nan) < -SLIP) if len(starts) > 1 else np.zeros(0, int)
        end = next((int(row) for row in restarts if row > np.argmax(inside)), len(slots))
        taken = np.flatnonzero(inside[:end])
        rows[begin + taken] = start + slots[taken]
        begin += int(taken[-1]) + 1 if taken.size else 0
        if begin == len(seconds):
            break
    return rows


def _is_default(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def _counts_rows(clock: _Clock, rows: int) -> bool:
    """Whether the index could be what slicing or ``dropna`` leaves of 0, 1, 2, ..., and overlaps the first ``rows``."""
    whole = clock.kind == "numbers" and clock.index.dtype.kind in "iu" and clock.index.name is None
    return bool(whole and clock.index.min() < rows - 1 and np.median(np.diff(clock.index)) == 1)


def _clock(index: Any) -> _Clock:
    import pandas as pd

    # As pd.concat leaves several runs: their keys, and then their times.
    if index.nlevels > 1 and (inner := index.get_level_values(-1)).dtype.kind in "Mmf":
        index = inner
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif index.dtype.kind in "Mm":  # also Arrow's types
        index = pd.DatetimeIndex(index) if index.dtype.kind == "M" else pd.TimedeltaIndex(index)
    elif index.inferred_type == "time":
        index = pd.to_timedelta(index.astype(str), errors="coerce")
    elif index.inferred_type in ("datetime", "date", "string"):
        index = _as_dates(index)
    if len(index.dropna() if index.nlevels == 1 else ()) < 2 or index.dtype.kind not in "Mmiuf":
        return _Clock("labels", index)
    if index.dtype.kind in "Mm":
        return _Clock(_TIMES[2 if index.dtype.kind == "m" else index.tz is not None], index)
    steps = np.diff(index.to_numpy(float, na_value=np.nan))
    backward, forward = sorted([np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)])
    # Numbers that jump to and fro, or mostly stand still, name the rows and don't time them.
    steady = backward <= BACKWARD_SHARE * forward and 2 * forward > len(steps) and np.isfinite(steps).any()
    # Sorting a table by its time shuffles the row numbers, so only fractions are taken for times in no order.
    if not steady and index.dtype.kind == "f" and is_shuffled(times := index.to_numpy(float, na_value=np.nan)):
        steady = bool((times % 1 > 0).any() and own_period(np.sort(times)))
    return _Clock("numbers" if steady else "labels", index)


def _as_dates(index: Any) -> Any:
    """Dates that were left as objects, or as ISO text by ``read_csv``."""
    import pandas as pd

    if not len(index) or not re.match(r"\d{4}-\d\d-\d\d", str(index[0])):
        return index
    try:
        return pd.to_datetime(index, format="ISO8601", utc=pd.Timestamp(index[0]).tz is not None)
    except (ValueError, TypeError):
        return index
