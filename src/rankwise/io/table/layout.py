"""Where the data starts and ends among the rows of a file, and what its columns hold.

The last rows of the file's head show which columns hold values. From the first run of rows like them, the search
walks upward until it meets the header, so that a bad cell near the top is never mistaken for a title.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from rankwise.errors import InputError
from rankwise.io.table.cells import VALUES, Cell, Kind, kind_of
from rankwise.io.table.columns import Options
from rankwise.io.table.dialect import WHITESPACE

Row = list[Cell]

# The header must lie within this many rows of the top.
HEAD_ROWS = 1000
# Rows that show the kinds of the columns.
SAMPLE_ROWS = 100
# This many rows of values on end are data, where fewer could be an instrument's settings.
_RUN = 8
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]?\s*$)|%|//|```|!)")
_SUMMARY = re.compile(
    r"(?i)\s*(?:grand |sub)?(?:totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|std\.? ?(?:dev)?"
    r"|min(?:imum)?|max(?:imum)?|count)\s*:?\s*"
)


@dataclass(frozen=True)
class Layout:
    """The kind of each column, and the numbers of cells that rows of data have."""

    kinds: list[Kind]
    widths: frozenset[int]
    options: Options
    separator: str = ""

    @property
    def spaced(self) -> bool:
        """Whether white space separates the columns, so that no cell can be empty."""
        return self.separator == WHITESPACE

    @cached_property
    def values(self) -> list[int]:
        """The indices of the columns that hold values."""
        return [index for index, kind in enumerate(self.kinds) if kind in VALUES]

    def tally(self, row: Row) -> tuple[int, int]:
        """How many of the row's cells hold the value that their column calls for, and how many hold something else."""
        found = [
            (kind_of(cell, self.options.missing), kind)
            for cell, kind in zip(row, self.kinds, strict=False)
            if kind in VALUES
        ]
        good = sum(seen is kind for seen, kind in found)
        return good, len(found) - good - sum(seen in (Kind.EMPTY, Kind.MISSING) for seen, _ in found)

    def fits(self, row: Row) -> bool:
        """Whether the row reaches the last column of values, and holds no value beyond the last column."""
        return len(row) in self.widths or (
            len(row) > self.values[-1] and not any(kind_of(cell) in VALUES for cell in row[len(self.kinds) :])
        )

    def is_data(self, row: Row) -> bool:
        """Whether the row is a flawless row of data."""
        good, bad = self.tally(row)
        # A row of dashes under the header says that the columns have no units.
        gaps = not is_blank(row[1:] or row) and (self.options.matrix or not set(row) <= {"", "-"})
        return bad == 0 and self.fits(row) and not is_comment(row) and (good > 0 or gaps)

    def is_remark(self, row: Row) -> bool:
        """Whether the row is a comment, or a message that stands alone on its line."""
        alone = len(self.kinds) > 1 and is_blank(row[1:]) and kind_of(row[0], self.options.missing) is Kind.TEXT
        message = len(row) != len(self.kinds) and self.tally(row)[0] == 0 and kind_of(row[0]) is Kind.TEXT
        return is_comment(row) or message or (alone and not re.match(r"\s*[-+.]?\d", str(row[0])))

    def is_footer(self, row: Row) -> bool:
        """Whether a row at the end of the file is no sample: a total, or a closing remark."""
        if is_blank(row):
            return not self.options.matrix or len(row) < 2
        summary = any(isinstance(cell, str) and _SUMMARY.fullmatch(cell) for cell in row[: self.values[0] + 1])
        return self.is_remark(row) or (summary and not self.options.matrix)


def is_blank(row: Sequence[Cell]) -> bool:
    """Whether the row has nothing but separators."""
    return all(isinstance(cell, str) and not cell.strip() for cell in row)


def is_comment(row: Row) -> bool:
    """Whether the row starts with a comment mark. ``#N/A`` is not one."""
    return bool(row) and isinstance(row[0], str) and bool(_COMMENT.match(row[0]))


def find_layout(head: Sequence[Row], options: Options, name: str, sample: int = SAMPLE_ROWS) -> Layout:
    """The layout that the last ``sample`` rows with values in ``head`` share."""
    found: list[list[Kind]] = []
    for row in reversed(head):
        kinds = [kind_of(cell, options.missing) for cell in row]
        if not is_comment(row) and any(kind in VALUES for kind in kinds):
            found.append(kinds)
        if len(found) == sample:
            break
    else:  # a short file: keep its settings from voting
        del found[max(len(found) // 2, _RUN) :]
    counts = Counter(map(len, found))
    # In a tie, the upper row's width wins: the last line may be cut off.
    width = max(reversed(counts), key=counts.__getitem__, default=0)
    columns = [Counter(column) for column in zip(*(kinds for kinds in found if len(kinds) == width), strict=True)]
    layout = Layout([_column_kind(column) for column in columns], frozenset([width]), options)
    if not layout.values:
        raise InputError(f"{name} has no rows of numbers in its first {HEAD_ROWS} lines; export the data as a table.")
    return layout


def _column_kind(seen: Counter[Kind]) -> Kind:
    kind = max(VALUES, key=seen.__getitem__)
    if seen[kind] and seen[kind] >= seen[Kind.TEXT]:
        return kind
    return Kind.TEXT if seen[Kind.TEXT] else Kind.EMPTY


def first_sample(head: Sequence[Row], layout: Layout) -> tuple[int, bool]:
    """The index of the first row that could be a sample, and whether a row of names stands above it."""
    start, longest = 0, 0
    filled = (index for index, row in enumerate(head) if not is_blank(row) and not is_comment(row))
    for clean, run in groupby(
        filled, lambda index: layout.is_data(head[index]) and not _is_setting(head, index, layout)
    ):
        indices = [index for index, _ in zip(run, range(_RUN), strict=False)]
        if clean and len(indices) > longest:
            start, longest = indices[0], len(indices)
        if longest == _RUN:
            break
    flawed = None
    for index in range(start - 1, -1, -1):
        row = head[index]
        if is_blank(row) or (layout.is_remark(row) and not _could_name(row, layout)):
            if layout.options.matrix and is_blank(row) and len(row) == len(layout.kinds) > 1 and start == index + 1:
                start = index
            continue
        good, bad = layout.tally(row)
        if _is_setting(head, index, layout):
            return start, True
        if layout.is_data(row):
            start, flawed = index, None
        elif good >= max(bad, 1) and not is_comment(row):
            flawed = index
        elif good + bad and not _follows_data(head, index, layout):
            # Whatever stands under a full header is data, flawed or not.
            named = _could_name(row, layout) and (len(row) in layout.widths or not layout.spaced)
            return flawed if flawed is not None and _could_name(row, layout) else start, named
    if flawed is not None and _is_sample(head[flawed], layout):
        return flawed, False
    return start, flawed is not None


def _could_name(row: Row, layout: Layout) -> bool:
    filled = sum(index < len(row) and row[index] != "" for index in layout.values)
    return filled >= max(len(layout.values) - 1, min(len(layout.values), 2))


def _follows_data(head: Sequence[Row], index: int, layout: Layout) -> bool:
    """Whether a row of text lies within the data: the row above it has numbers throughout, and no text at all."""
    above = next((row for row in reversed(head[:index]) if not is_blank(row) and not is_comment(row)), None)
    if above is None or len(layout.values) < 2 or not layout.is_data(above):
        return False
    textual = any(
        kind_of(cell) is Kind.TEXT for cell, kind in zip(above, layout.kinds, strict=False) if kind != Kind.TEXT
    )
    return layout.tally(above)[0] == len(layout.values) and not textual


def _is_setting(head: Sequence[Row], index: int, layout: Layout) -> bool:
    """Whether the row is one of a block of ``label, value, value`` rows, whose labels stand over an empty column."""
    if layout.values[0] != 1 or layout.kinds[0] is not Kind.EMPTY:
        return False
    return all(row and kind_of(row[0]) is Kind.TEXT for row in head[max(index - 1, 0) : index + 1]) and index > 1


def _is_sample(row: Row, layout: Layout) -> bool:
    """Whether a flawed top row is data with a bad cell. A label before whole numbers is a header or a setting."""
    lead, fractions = row[layout.values[0]], sum("." in str(cell).removesuffix(".0") for cell in row[1:])
    numeric = kind_of(lead) is not Kind.TEXT or re.fullmatch(r"(?i)[-+]?inf(?:inity)?", str(lead))
    return layout.fits(row) and row[0] != "" and bool(numeric or fractions + bool(re.search(r"\d", str(lead))) > 1)
