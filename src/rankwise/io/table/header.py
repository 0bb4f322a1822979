"""From the rows above the data to a table that has its names and units, and awaits its columns."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

from rankwise.errors import InputError
from rankwise.io.table.cells import STAMP, Kind, kind_of, tidy
from rankwise.io.table.columns import Table
from rankwise.io.table.layout import Layout, Row, is_blank, is_comment
from rankwise.io.table.names import is_unit, labels, split_unit, unique_names

# The names stand at most this far above the data, with units and an instrument's settings between.
_HEADER_ROWS = 20


def headed_table(
    name: str, above: Sequence[Row], first: Row, layout: Layout, comments: Collection[int] = ()
) -> tuple[Table, Layout]:
    """The table without columns, and the layout widened to any named columns that the first rows leave out.

    ``comments`` are the indices of the rows ``above`` that had a comment mark.
    """
    preamble = [row for row in above if not is_blank(row)]
    used = layout.values
    aligned = ((line, _aligned(row, first, layout)) for line, row in enumerate(above) if not is_blank(row))
    rows = [(line, names) for line, names in aligned if names is not None][-_HEADER_ROWS:]
    header: list[str] = []
    units: list[str] = []
    notes = []
    if rows:
        names_at, units_at = _choose_header(
            [_HeaderRow(line, [names[index] for index in used], line in comments) for line, names in rows]
        )
        header, units = rows[names_at][1], [] if units_at is None else rows[units_at][1]
    elif preamble and len(words := [word for word in labels(preamble[-1]) if word]) > 1:
        whole = all(str(cell).strip().lstrip("-").isdigit() for cell in first)
        if layout.separator == "," and whole and len(words) < len(first) <= 2 * len(words):
            raise InputError(
                f"{name} has {len(words)} names over rows of {len(first)} cells, as if commas marked both columns "
                "and decimals; export it with semicolons, or with decimal points."
            )
        notes.append(f"The line {' '.join(words)!r:.60} does not name each column, so columns go by number.")
    if header and all(kind_of(label) is Kind.NUMBER for label in header[1:] or header if label):
        notes.append("The first row numbers the columns, and was taken as their names.")
    if skipped := len(preamble) - bool(header) - bool(units):
        notes.append(f"Skipped {skipped} title or comment line{'s' * (skipped > 1)} above the data.")
    # An instrument may list the units among its settings, after a label.
    listed = [labels(row) for row in preamble if "unit" in str(row[0]).lower() and labels(row) != header]
    listed = [row for row in listed if len(row) > used[-1] and all(is_unit(row[index]) for index in used if index)]
    units = units or (["", *listed[0][1:]] if listed else [])
    width = max([len(layout.kinds), *(index + 1 for index, label in enumerate(header) if label)])
    kinds = layout.kinds + [Kind.EMPTY] * (width - len(layout.kinds))
    names = unique_names(header, width)
    stated = [unit.strip("()[] ") if kind_of(unit) is Kind.TEXT else "" for unit in units] + [""] * width
    table = Table(
        name,
        names,
        [unit or split_unit(label)[1] for unit, label in zip(stated, (header + names)[:width], strict=False)],
        [],
        list(kinds),
        has_header=bool(header),
        preamble=preamble,
        notes=notes,
    )
    return table, replace(layout, kinds=kinds, widths=layout.widths | {width})


def _aligned(row: Row, first: Row, layout: Layout) -> list[str] | None:
    """The row's labels, one over each column, or ``None`` if it can't be a header."""
    names, used = labels(row), layout.values
    words = [name for name in names if name]
    filled = [index for index, kind in enumerate(layout.kinds) if kind is not Kind.EMPTY]
    width = len(layout.kinds)
    if len(names) == width - 1 and width > 2 and _date_then_clock(first):
        return ["", *names]  # white space has split a stamp in two
    if len(names) == width - 1 == len(words) > 1 and str(first[0]).strip() == "1" and len(filled) == width:
        return ["", *names]  # R names every column but its row numbers
    if len(names) < width and len(words) == len(filled) and len(names) <= used[-1]:
        spread = dict(zip(filled, words, strict=True))  # runs of tabs
        return [spread.get(index, "") for index in range(width)]
    if layout.spaced and len(words) == len(names) == len(used) < width:
        units = (is_unit(str(cell)) for index, cell in enumerate(first) if index not in used)
        if all(units):  # white space has split each value from its unit
            return [dict(zip(used, words, strict=True)).get(index, "") for index in range(width)]
    if len(names) == width and words and all(map(is_unit, words)):
        return names
    if len(names) <= used[-1] or sum(bool(names[index]) for index in used) < min(2, len(used) - 1, len(words) + 1):
        return None
    if len(words) > width and (is_comment(row) or layout.spaced):
        return None
    return names if any(names[index] for index in used) else None


def _date_then_clock(row: Row) -> bool:
    found = [STAMP.fullmatch(tidy(str(cell))[:40]) for cell in row[:2]]
    return len(found) == 2 and bool(found[0] and found[1] and not found[0]["clock"] and not found[1]["date"])


class _HeaderRow(NamedTuple):
    """A row above the data: its index, its labels over the columns of values, and whether it is a comment."""

    line: int
    cells: list[str]
    comment: bool

    @property
    def words(self) -> list[str]:
        return [cell for cell in self.cells if cell == "-" or kind_of(cell) is Kind.TEXT]

    @property
    def full(self) -> bool:
        """Whether it labels every column, but perhaps one of row numbers."""
        return all(self.cells[1:]) and (bool(self.cells[0]) or len(self.cells) > 1)

    @property
    def unit_share(self) -> float:
        return sum(map(is_unit, self.words)) / max(len(self.words), 1)


def _choose_header(rows: Sequence[_HeaderRow]) -> tuple[int, int | None]:
    """Which of the rows holds the names, and which, if any, the units."""

    def has_units(upper: _HeaderRow, lower: _HeaderRow) -> bool:
        timed = re.fullmatch(r"(?i)m?s|secs?|seconds?", lower.cells[0])
        looks = lower.unit_share >= 1 / 2 or bool(timed and lower.comment == upper.comment)
        return looks and lower.line == upper.line + 1 and upper.full and upper.unit_share < lower.unit_share

    units = [index for index in range(1, len(rows)) if has_units(rows[index - 1], rows[index])]

    def merit(index: int) -> tuple[int, ...]:
        row = rows[index]
        return index not in units, row.full, len(set(row.words)), not row.comment, index

    names = max(range(len(rows)), key=merit)
    return names, names + 1 if names + 1 in units else None
