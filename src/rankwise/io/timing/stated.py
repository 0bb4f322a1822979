"""The sampling period and the block length that an instrument states above its data, or in a variable."""

import re
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from rankwise.io.table import Table
from rankwise.io.table.cells import Kind, kind_of, parse_number, tidy
from rankwise.io.table.layout import Row
from rankwise.io.table.names import UNIT_SECONDS, duration_seconds
from rankwise.io.timing.stamps import parse_stamps
from rankwise.timing.grid import LONGEST_TIME, SAME_PERIOD

_PERIOD = (
    r"delta[ _]?[xt]|x?[ _]?increment|[xt]incr?|dt|ts|tinterval|h ?resolution|time[ _]?(?:step|interval)"
    r"|sampl(?:e|ing)[ _]?(?:interval|period|time)|(?:scan|log|logging|storage|recording)[ _]?interval"
)
_RATE = r"fs|(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency|freq)"
_SETTING = re.compile(
    rf"(?i)(?:^|[\t#%;,] *)(?P<key>(?P<period>{_PERIOD})|{_RATE})"
    r"(?: *[(\[](?P<before>[^)\]]{1,12})[)\]]|_(?P<suffix>[a-z]{1,4}))?[\s:=]+"
    r"(?P<value>\+?\d(?:[\d.,:]| (?=\d{3}\b)|\t(?=\d{3} ?Hz)|/(?=\d))*(?:e[-+]?\d+)?)[ \t]?(?P<after>[a-zµμ/]*)"
)
_TIME_UNIT = re.compile(r"(?i)\b(?:time|horizontal|[hx])[ _]?units?[\s:=]+(\w+)")
_RATE_UNIT = re.compile(r"(?i)([kmg]?)(?:hz|sps|(?:s|sa|samples|scans)/s(?:ec)?)")
# A block starts anew where a signal jumps by this many times its steps nearby.
_JUMP = 6.0
_NEARBY = 8
# An instrument's settings stand within this many cells of the left edge.
_SETTING_CELLS = 64


def stated_period(table: Table) -> tuple[float, str] | None:
    """The period in seconds, and the name of the setting that gives it."""
    return next(stated_periods(table), None)


def stated_periods(table: Table) -> Iterator[tuple[float, str]]:
    """Each that is stated. There may be one for each channel, and for each recording."""
    for text in _settings(table):
        for match in _SETTING.finditer(text):
            period = _period(match, table.decimal)
            if period and 1 / LONGEST_TIME < period < LONGEST_TIME:
                yield period, match["key"]


def stated_time_unit(table: Table, step: float) -> float | None:
    """The seconds in a unit of the time column: as a setting names it, or as makes its ``step`` the stated period."""
    named = (duration_seconds(found[1]) for found in map(_TIME_UNIT.search, _settings(table)) if found)
    period = (stated_period(table) or [0.0])[0]
    fitting = (unit for unit in UNIT_SECONDS.values() if abs(step * unit - period) < SAME_PERIOD * period)
    return next(filter(None, named), None) or (next(fitting, None) if step != 1 else None)


def _period(setting: re.Match[str], decimal: str) -> float | None:
    """The unit says whether the value is a period or a rate. Without one, the setting's name does."""
    text = setting["value"].rstrip(",:").replace("\t", " ")  # in CSV, the comma of 1,000 Hz has parted two cells
    unit = setting["before"] or setting["suffix"] or setting["after"]
    if ":" in text:  # of two numbers, the first may be hours or minutes
        return float(parse_stamps(np.array([text], dtype=object)).seconds[0]) if text.count(":") == 2 else None
    rate = _RATE_UNIT.fullmatch(unit or ("" if setting["period"] else "Hz"))
    # A rate may well group its thousands, and a period hardly does.
    marks = decimal + ".," if rate else ",." if "," in text else "."
    numbers = [next(filter(None, (parse_number(part, mark) for mark in marks)), None) for part in text.split("/")]
    top, bottom, *more = (*numbers, 1.0) if len(numbers) == 1 else numbers
    if not top or not bottom or more:
        return None
    if rate:
        return bottom / top / (1e-3 if unit == "mHz" else {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[rate[1].lower()])
    return top / bottom * (duration_seconds(unit or "s") or 0.0)


def _settings(table: Table) -> Iterator[str]:
    """Lines in which a setting's value follows its name: beside it in the file, or beneath it."""
    yield from (f"{key.rpartition('.')[2]}={value!r}" for key, value in table.scalars.items())
    rows = [_texts(row) for row in table.preamble]
    yield from ("\t".join(row) for row in rows)
    for row in rows:  # one value for each channel
        values = list(takewhile(lambda cell: kind_of(cell) is Kind.NUMBER, row[1:]))
        yield from (f"{row[0]}={value}" for value in values[1:])
    for row, below in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        yield from (f"{key}={value}" for key, value in zip(row, below, strict=False) if not key[-1:].isdigit())


def _texts(row: Row) -> list[str]:
    return [tidy(str(cell)[:200]) for cell in row[:_SETTING_CELLS]]


def block_starts(table: Table) -> list[int]:
    """Where new recordings start in a file that states a block length, and holds several blocks that don't join up."""
    rows = (_texts(row) for row in table.preamble)
    length = next(
        (int(row[1]) for row in rows if row[0].lower() == "samples" and re.fullmatch(r"\d{1,9}", "".join(row[1:2]))), 0
    )
    if length < 4 * _NEARBY or len(table) % length or len(table) == length:
        return []
    starts = np.arange(length, len(table), length)
    for index in table.numeric:
        with np.errstate(all="ignore"):
            steps = np.abs(np.diff(table.columns[index][starts[:, None] + np.arange(-_NEARBY - 1, _NEARBY + 1)]))
            nearby = np.delete(steps, _NEARBY, axis=1).mean(axis=1)
            if np.mean((steps[:, _NEARBY] > _JUMP * nearby) & (nearby > 0)) >= 0.5:
                return [int(start) for start in starts]
    return []
