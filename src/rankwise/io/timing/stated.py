"""The sampling period and the block length that an instrument states above its data, or in a variable."""

import re
from collections.abc import Iterator

import numpy as np

from rankwise.io.table import Table
from rankwise.io.table.cells import parse_number, tidy
from rankwise.io.table.layout import Row
from rankwise.io.table.names import UNIT_SECONDS

_PERIOD = (
    r"delta[ _]?[xt]|x?[ _]?increment|xincr?|dt|ts|tinterval|h ?resolution|time[ _]?(?:step|interval)"
    r"|sampl(?:e|ing)[ _]?(?:interval|period|time)"
)
_RATE = r"fs|(?:sampl(?:e|ing)|scan)[ _]?(?:rate|frequency|freq)"
_RATE_UNITS = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6} | {
    f"{prefix}{unit}": scale
    for prefix, scale in (("", 1.0), ("k", 1e3), ("m", 1e6), ("g", 1e9))
    for unit in ("s/s", "sa/s")
}
_SETTING = re.compile(
    rf"(?i)(?:^|[\t#%;,] *)(?P<key>(?P<period>{_PERIOD})|{_RATE}) *(?:[(\[](?P<before>[^)\]]{{1,6}})[)\]])?[\s:=]+"
    r"(?P<value>\+?\d[\d.,]*(?:e[-+]?\d+)?)[ \t]?(?P<after>[a-zµμ/]*)"
)
# A block starts anew where a signal jumps by this many times its steps nearby.
_JUMP = 6.0
_NEARBY = 8
# An instrument's settings stand within this many cells of the left edge.
_SETTING_CELLS = 64


def stated_period(table: Table) -> tuple[float, str] | None:
    """The period in seconds, and the name of the setting that gives it."""
    for text in _settings(table):
        for match in _SETTING.finditer(text):
            value = parse_number(match["value"].rstrip(","), ".") or parse_number(match["value"], ",")
            unit = (match["before"] or match["after"]).lower().replace("μ", "u")
            scale = ({"": 1.0, "sec": 1.0, "seconds": 1.0} | UNIT_SECONDS if match["period"] else _RATE_UNITS).get(unit)
            if value and scale and 1e-30 < value < 1e30:
                return (value * scale if match["period"] else 1 / (value * scale)), match["key"]
    return None


def _settings(table: Table) -> Iterator[str]:
    """Lines in which a setting's value follows its name: beside it in the file, or beneath it."""
    yield from (f"{key.rpartition('.')[2]}={value!r}" for key, value in table.scalars.items())
    rows = [_texts(row) for row in table.preamble]
    yield from ("\t".join(row) for row in rows)
    for row, below in zip(rows, rows[1:], strict=False):  # noqa: RUF007
        yield from (f"{key}={value}" for key, value in zip(row, below, strict=False))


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
