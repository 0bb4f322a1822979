"""Dates and clock times as seconds.

The stamps of a column share a few shapes, such as ``00/00/0000 00:00``. Each shape is matched once, and its digits
are then read for all its rows together.
"""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.table.cells import STAMP, tidy
from rankwise.io.table.columns import rows_by_code
from rankwise.results import Array

HOUR, DAY = 3600.0, 86400.0
DATE_ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 40
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_OTHER_MONTHS = {"mrz": 3, "mai": 5, "okt": 10, "dez": 12}
# Of two readings of the dates, one wins if its longest step is this many times shorter.
_CLEARLY_SHORTER = 10


class Stamps(NamedTuple):
    """The parts of a column of stamps, NaN where a cell has none.

    ``date`` holds the three numbers as written, or as year, month, day where ``settled``. ``east`` is the offset of
    the zone that a stamp names, in seconds. Dates that are ``dotted`` are mostly written with the day first.
    """

    date: Array
    settled: Array
    seconds: Array
    east: Array
    dotted: Array

    @property
    def has_date(self) -> bool:
        return bool(np.isfinite(self.date[:, 0]).any())

    @property
    def has_clock(self) -> bool:
        return bool(np.isfinite(self.seconds).any())


def parse_stamps(column: Array) -> Stamps:
    """Split each cell into its date and its seconds since midnight, in UTC if it names a zone."""
    if column.dtype.kind == "M":
        column = np.datetime_as_string(column.astype("datetime64[us]"))
    try:
        text = column.astype(f"S{_LONGEST}")
    except UnicodeEncodeError:
        text = np.array([tidy(str(cell)).encode("ascii", "replace") for cell in column], dtype=f"S{_LONGEST}")
    width = max(int(np.strings.str_len(text).max()), 1)
    codes = text.astype(f"S{width}").view(np.uint8).reshape(len(text), width)
    digits = codes - np.uint8(ord("0"))
    digits *= digits < 10
    shapes = (codes - digits).view(f"S{width}").ravel()
    (settled, dotted), (seconds, east) = np.zeros((2, len(text)), bool), np.full((2, len(text)), np.nan)
    stamps = Stamps(np.full((len(text), 3), np.nan), settled, seconds, east, dotted)
    if (shapes == shapes[0]).all():
        _read_shape(shapes[0].decode(), digits, slice(None), stamps)
    else:
        group, found = pd.factorize(shapes.astype(object))
        for shape, rows in zip(found, rows_by_code(group, len(found)), strict=True):
            _read_shape(shape.decode(), digits[rows], rows, stamps)
    return stamps


def _read_shape(shape: str, digits: Array, rows: Array | slice, stamps: Stamps) -> None:
    match = STAMP.fullmatch(shape, len(shape) - len(shape.lstrip()), len(shape.rstrip()))
    if not match:
        return

    def numbers(part: str) -> tuple[list[Array], list[int]]:
        spans = [found.span() for found in re.compile("0+").finditer(shape, *match.span(part))]
        return [digits[:, a:b] @ 10.0 ** np.arange(b - a)[::-1] for a, b in spans], [b - a for a, b in spans]

    if match["date"]:
        values, lengths = numbers("date")
        settled = lengths[0] == 4
        if word := re.search("[A-Za-z]{3}", match["date"]):
            name = word[0].lower()
            month = _MONTHS.index(name) + 1 if name in _MONTHS else _OTHER_MONTHS.get(name, 0)
            values, settled = [values[1], np.full(len(digits), month), values[0]], True
        stamps.dotted[rows] = "." in match["date"]
        stamps.date[rows], stamps.settled[rows] = np.column_stack(values), settled
    if match["clock"]:
        values, lengths = numbers("clock")
        if len(values) == 4 or re.search("[.,]", match["clock"]):
            fraction = values.pop() / 10.0 ** lengths[-1]
            values = [np.zeros(len(digits)), *values][-3:]  # with a fraction, two numbers are minutes and seconds
            values[2] = values[2] + fraction
        hours, minutes, seconds = [*values, np.zeros(len(digits))][:3]
        if match["clock"][-1] in "mM":
            hours = hours % 12 + 12 * (match["clock"][-2] in "pP")
        total = np.where((minutes < 60) & (seconds < 61), 3600 * hours + 60 * minutes + seconds, np.nan)
        if match["days"]:
            total += DAY * numbers("days")[0][0]
        if match["zone"] and match["zone"][0] in "+-":
            values, lengths = numbers("zone")
            east = [values[0] // 100, values[0] % 100] if lengths[0] == 4 else [*values, 0 * values[0]]
            stamps.east[rows] = (3600 * east[0] + 60 * east[1]) * (1 if match["zone"][0] == "+" else -1)
            total -= stamps.east[rows]
        elif match["zone"] in ("Z", "UTC", "GMT"):  # any other name may mean several zones
            stamps.east[rows] = 0.0
        stamps.seconds[rows] = total


class Days(NamedTuple):
    """Days since 1970, NaN for a date that does not exist; and the ``order`` of day and month, with its reason."""

    numbers: Array
    order: str | None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def day_numbers(stamps: Stamps, order: str | None, where: Callable[[], str], example: str) -> Days:
    """The dates as days, in the given ``order`` or in the one that they show."""
    dated = np.isfinite(stamps.date[:, 0])
    if order is not None or stamps.settled[dated].all():
        return Days(_days(stamps, order or "ymd"), order)
    readings = {order: _days(stamps, order) for order in DATE_ORDERS}
    valid = {order: int(np.isfinite(days).sum()) for order, days in readings.items()}
    steps = {
        order: np.diff((days * DAY + np.nan_to_num(stamps.seconds))[np.isfinite(days)])
        for order, days in readings.items()
        if valid[order] == max(valid.values())
    }
    if len(steps) > 1 and "ymd" in steps and np.abs(steps["ymd"]).max(initial=0.0) > 300 * DAY:
        del steps["ymd"]  # two-digit years seldom come first, and nobody logs once a year
    longest = {order: np.abs(step).max(initial=0.0) for order, step in steps.items()}
    best = min(longest, key=longest.__getitem__)
    rivals = [order for order in steps if not np.array_equal(steps[order], steps[best])]
    if rivals:
        # Samples within the day that run on evenly past midnight settle it. Daily samples could as well be monthly.
        within_days = np.median(np.abs(steps[best])) < DAY
        if not (within_days and all(longest[order] > _CLEARLY_SHORTER * longest[best] for order in rivals)):
            if "dmy" in steps and stamps.dotted[dated].all():
                said = (f"Dates with points, such as {example!r}, were read day first; --date-order overrides that.",)
                even = bool(longest["dmy"] <= _CLEARLY_SHORTER * longest[best])
                return Days(readings["dmy"], "dmy", said * even, said * (not even))
            raise InputError(
                f"{where()}: the date in {example!r} is ambiguous, as day or month may come first; "
                f"give {' or '.join(f'--date-order {order}' for order in steps)}."
            )
    reason = "leaves no long gaps" if rivals else "gives valid dates"
    note = f"Dates were read in the order {best}, which alone {reason}; --date-order overrides that."
    if len(steps) > 1 + len(rivals):
        note = f"In {example!r} day or month may come first; the time steps are the same either way."
    return Days(readings[best], best, (note,))


def _days(stamps: Stamps, order: str) -> Array:
    # A log has many rows for each date.
    first = np.flatnonzero(np.append(True, (stamps.date[1:] != stamps.date[:-1]).any(axis=1)))
    date = stamps.date[first]
    year, month, day = np.where(stamps.settled[first, None], date, date[:, [order.index(part) for part in "ymd"]]).T
    year = year + np.where(year < 70, 2000, np.where(year < 100, 1900, 0))
    months = np.nan_to_num((year - 1970) * 12 + month - 1).astype(int).astype("datetime64[M]")
    start, end = ((months + ahead).astype("datetime64[D]").astype(float) for ahead in np.arange(2).astype("m8[M]"))
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= end - start)
    return np.repeat(np.where(exists, start + day - 1, np.nan), np.diff(first, append=len(stamps.date)))
