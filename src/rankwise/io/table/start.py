"""Whether the first row of numbers is a sample, or names the columns by channel, depth or wavelength."""

import math
import re
from collections.abc import Sequence
from itertools import islice

from rankwise.io.table.cells import Cell, Kind, kind_of, parse_number, tidy
from rankwise.io.table.layout import Layout, Row, first_sample
from rankwise.io.table.names import is_time_name

# The first row is compared with at least and at most this many below it.
_FEWEST, _MOST = 15, 200


def find_start(head: Sequence[Row], layout: Layout) -> tuple[int, list[str]]:
    """The index of the first row of data; and a warning, if the first row of numbers could as well be names or not."""
    start, named = first_sample(head, layout)
    options = layout.options
    if (
        named
        or options.header is False
        or not (below := list(islice(filter(layout.is_data, head[start + 1 :]), _MOST)))
    ):
        return start, []
    following = head.index(below[0], start + 1)
    lead = head[start][layout.values[0]]
    if options.header or _is_numbering(head, start, layout) or (isinstance(lead, str) and is_time_name(lead)):
        return following, []
    if options.matrix or len(below) < _FEWEST:
        return start, []
    written, apart = _unlike_samples(head[start], below, layout)
    shown = f"The first row of numbers, {' '.join(map(str, head[start]))!r:.60},"
    if written:
        doubt = f"{shown} is written unlike the others, and was taken as the header; --no-header makes it a sample."
        return following, [] if apart else [doubt]
    return start, [f"{shown} lies far from the others; if it is the header, give --header."] * apart


def _unlike_samples(row: Row, below: Sequence[Row], layout: Layout) -> tuple[bool, bool]:
    """Whether each number of the row is written unlike its column, and whether each lies far outside it."""
    if layout.values[-1] >= len(row):
        return False, False
    # A word may stand over the time.
    indices = layout.values[kind_of(row[layout.values[0]]) is Kind.TEXT :]
    names = [_number(row[index]) for index in indices]
    if len(names) < 2 or 0 in names or len(set(names)) < len(names) or any(map(math.isnan, names)):
        return False, False
    written, apart = [], []
    for index, name in zip(indices, names, strict=True):
        cells = [other[index] for other in below if index < len(other) and not math.isnan(_number(other[index]))]
        values = list(map(_number, cells))
        if len(values) < 2 or (
            name != values[0] and math.isclose(values[0] - name, values[1] - values[0], rel_tol=0.01)
        ):
            return False, False  # it goes on evenly into the rows below, as a time does
        if max(map(_decimals, cells)):
            written.append(_decimals(row[index]) < min(map(_decimals, cells)))
        apart.append(max(name - max(values), min(values) - name) > max(values) - min(values))
    unlike, far = bool(written) and all(written), all(apart)
    return (unlike, far) if (unlike and far) or names in (sorted(names), sorted(names)[::-1]) else (False, False)


def _number(cell: Cell) -> float:
    found = cell if isinstance(cell, float) else parse_number(tidy(cell).replace(",", "."), ".")
    return math.nan if found is None else found


def _decimals(cell: Cell) -> int:
    """How many characters follow the whole part, but no more than shortest-form floats always have."""
    text = str(cell).removesuffix(".0") if isinstance(cell, float) else cell.strip()
    return min(len(re.sub(r"^[-+]?\d*", "", text)), 4)


def _is_numbering(head: Sequence[Row], start: int, layout: Layout) -> bool:
    """Whether the first row is 0, 1, 2, ... or 1, 2, 3, ..., and no other row has a number without a fraction."""
    cells = [cell for cell in head[start] if cell != ""]
    counted = any(cells == [str(first + index) for index in range(len(cells))] for first in (0, 1))
    if start or not counted or len(cells) < 2 or len(head) < (3 if head[0][0] == "" else _FEWEST + 1):
        return False
    return all("." in str(cell) for row in head[1:] for cell in row[len(head[0]) - len(cells) :] if cell != "")
