"""The stretch of a record that was asked for, as seconds on its clock."""

import datetime
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rankwise.checks import as_number, as_period
from rankwise.errors import InputError
from rankwise.io.table import Clock
from rankwise.io.table.names import unit_seconds
from rankwise.io.timing.stamps import DAY, day_numbers, parse_stamps
from rankwise.results import Array

_DURATION = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d]*)\s*")


def as_seconds(value: Any, name: str) -> float | None:
    """A number, a timedelta, or text such as ``90`` or ``1.5min``, in seconds; ``None`` for anything else."""
    if isinstance(value, str):
        found = _DURATION.fullmatch(value)
        scale = found and unit_seconds(found[2] or "s")
        return float(found[1]) * scale if found and scale else None
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return as_period(value, name, zero_ok=True)
    return None if isinstance(value, datetime.date | datetime.time | np.datetime64) else as_number(value, name)


def is_calendar(clock: Clock) -> bool:
    """Whether the file's times are dates, written out or counted from 1970 or 1900."""
    return clock.epoch is not None and bool(clock.dated or clock.origin)


def window_of(
    name: str, start: Any, stop: Any, clock: Clock, times: Sequence[Array]
) -> tuple[tuple[float, float], list[str]]:
    """The ends of the stretch, which must hold some of the ``times``; and a note, if it has any."""
    if start is None and stop is None:
        return (-np.inf, np.inf), []
    known = np.concatenate([part[np.isfinite(part)] for part in times])
    if not known.size:
        raise InputError(f"{name} holds no usable times; give --time none and --dt.")
    first, last = float(known.min()), float(known.max())
    low = -np.inf if start is None else _on_clock(start, "--from", clock, first, last)
    high = np.inf if stop is None else _on_clock(stop, "--to", clock, first, last)
    if not max(low, first) < min(high, last):
        raise InputError(
            f"{name} runs {span_text(clock, first, last)}, and none of that lies between --from and --to; change them."
        )
    kept = span_text(clock, max(low, first), min(high, last))
    return (low, high), [f"Kept the stretch {kept}, of a record that runs {span_text(clock, first, last)}."]


def _on_clock(value: Any, flag: str, clock: Clock, first: float, last: float) -> float:
    """One end of the stretch, in a record that runs from ``first`` to ``last``."""
    seconds = as_seconds(value, flag)
    if seconds is not None:
        if is_calendar(clock):
            since_1970 = clock.epoch is not None and seconds > clock.epoch / 2 > 0
            return seconds - (clock.epoch or 0.0) if since_1970 else first + seconds
        return seconds - clock.offset
    text = value if isinstance(value, str) else str(value.isoformat() if hasattr(value, "isoformat") else value)
    stamp = parse_stamps(np.array([text], dtype=object))
    if not (stamp.has_date or stamp.has_clock) or (":" in text and not stamp.has_clock):
        raise InputError(
            f"{flag} must be seconds, such as 90 or 1.5min, or a date such as '2024-03-05 14:30', not {text!r:.60}."
        )
    time = float(np.nan_to_num(stamp.seconds[0]))
    if clock.epoch is None:
        if stamp.has_date:
            raise InputError(f"{flag} is a date, but the file's time has none; give seconds.")
        since = time - clock.offset
        return since + DAY * (since < first and since + DAY <= last)  # a clock time after midnight
    if np.isnan(stamp.east[0]):
        if np.isnan(clock.east):
            raise InputError(
                f"The file's zone changes, as with summer time, so {flag} needs its own, such as '{text:.40}+01:00'."
            )
        time -= clock.east
    if not stamp.has_date:  # the first time that the clock shows this, unless the record has only just begun then
        ahead = (time - clock.epoch - first) % DAY
        same_day = (clock.epoch + first + np.nan_to_num(clock.east)) % DAY + ahead < DAY
        return float(first + ahead - DAY * (not same_day and first + ahead > last))
    if not stamp.settled[0] and clock.date_order is None:
        raise InputError(f"In {flag} {text!r:.60} day or month may come first; write it as YYYY-MM-DD.")
    day = day_numbers(stamp, clock.date_order, lambda: flag, text).numbers[0]
    if np.isnan(day):
        raise InputError(f"{flag} {text!r:.60} is no date that exists; write it as YYYY-MM-DD.")
    return float(day * DAY - clock.epoch + time)


def span_text(clock: Clock, first: float, last: float) -> str:
    """``from ... to ...``, in the terms in which a stretch is given."""
    if clock.epoch is not None and is_calendar(clock):
        east = float(np.nan_to_num(clock.east))
        ends = (np.datetime64(round(1e3 * (clock.epoch + east + time)), "ms") for time in (first, last))
        return "from {} to {}".format(*(str(end).replace("T", " ").removesuffix(".000") for end in ends))
    return f"from {first + clock.offset:.9g} to {last + clock.offset:.9g} s"
