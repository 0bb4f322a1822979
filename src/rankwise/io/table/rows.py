"""The careful way from rows of cells to columns: every row and every cell is accounted for."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from rankwise.errors import InputError
from rankwise.io.table.cells import CARTESIAN, POLAR, VALUES, Cell, Kind, decimal_vote, kind_of, parse_number, tidy
from rankwise.io.table.columns import Table
from rankwise.io.table.dialect import ambiguous_decimal, proven_decimal
from rankwise.io.table.layout import HEAD_ROWS, Layout, Row, is_blank, is_comment
from rankwise.io.table.names import labels, unique_names
from rankwise.results import Array

# Cells that vote on a column's decimal mark, and on the kind of a column that the file's head leaves open.
_VOTERS = 2000
# An instrument's block of settings, which comes again with its header, has at most this many rows.
_SETTINGS_ROWS = 30
# Up to this many equal blocks, each of as many rows or more, may be variables that were written one after another.
_STACKED = 16
_DIGIT_START = re.compile(r"\s*[-+]?[\d.]")


def fill_table(table: Table, rows: list[Row], lines: Sequence[int], layout: Layout, word: str = "line") -> None:
    """Give ``table`` its columns. ``lines`` are the rows' numbers in the file, where they are called ``word``."""
    kept = _samples(table, rows, lines, layout, word)
    if not kept:
        raise InputError(f"{table.name} has no rows of numbers; export the data as a table.")
    numbers = np.asarray(lines)[kept]
    table.place = lambda row: f"{word} {numbers[row]}"
    width = len(table.names)
    padding: list[Cell] = [""] * width
    columns = list(zip_longest(padding, *(rows[index][:width] for index in kept), fillvalue=""))
    cells = [np.array(column[1:], dtype=object) for column in columns]
    for index, column in enumerate(cells):
        if table.kinds[index] not in VALUES:
            table.kinds[index] = late_kind(column, layout.options.missing)
    marks = _decimal_marks(table, cells, layout)
    for index, column in enumerate(cells):
        if index in marks:
            values, bad = _numbers(column, marks[index], layout.options.missing)
            if bad.any():
                table.flag_bad(index, np.flatnonzero(bad), column[bad], layout.options.skip_bad)
            table.columns.append(values)
        else:
            table.columns.append(np.full(len(column), np.nan) if table.kinds[index] is Kind.EMPTY else column)
    for index in reversed(range(width)):
        if table.kinds[index] is Kind.PAIR:
            _split_pairs(table, index, layout)


def late_kind(column: Array, missing: frozenset[str]) -> Kind:
    """The kind of a column that held no values in the file's head, such as a sensor that came on later."""
    filled = column[:: len(column) // _VOTERS + 1]
    filled = filled[(filled != "") & ~pd.isna(filled)]
    if len(filled) < _VOTERS / 10:  # mostly empty: look at every cell
        filled = column[(column != "") & ~pd.isna(column)]
    step = max(len(filled) // _VOTERS, 1)
    seen: Counter[Kind] = Counter()
    for cell, count in Counter(filled[::step].tolist()).items():
        seen[kind_of(cell, missing)] += count
    words = seen[Kind.TEXT] + seen[Kind.STAMP]
    # A few numbers and words in an otherwise empty column are an instrument's settings.
    if seen[Kind.NUMBER] > words and (not words or len(filled) > _SETTINGS_ROWS):
        return Kind.NUMBER
    return Kind.TEXT if words or seen[Kind.PAIR] else Kind.EMPTY


def _samples(table: Table, rows: list[Row], lines: Sequence[int], layout: Layout, word: str) -> list[int]:
    """The indices of the rows that are samples. The others are noted, or refused."""
    options, first, width = layout.options, layout.values[0], len(table.names)
    headers = {tuple(labels(row)) for row in table.preamble if layout.tally(row)[1]}
    kept: list[int] = []
    remarks: list[int] = []
    doubtful: list[int] = []
    empty = 0
    for index, row in enumerate(rows):
        lead = row[first] if len(row) in layout.widths else ""
        if (isinstance(lead, float) or _DIGIT_START.match(lead)) and not (first and is_comment(row)):
            kept.append(index)
        elif is_blank(row) and not (options.matrix and len(row) == width > 1):
            empty += len(row) > 1
        elif tuple(labels(row)) in headers:
            settings = _drop_settings(kept, doubtful, rows, layout)
            table.preamble += [] if options.matrix or len(table.preamble) > HEAD_ROWS else settings
            table.breaks.append(len(kept))
        elif layout.is_remark(row):
            remarks.append(index)
        else:
            kept.append(index)
            doubtful.append(index)
    for index in doubtful:
        if not layout.fits(rows[index]):
            problem = f"{table.name}, {word} {lines[index]} has {len(rows[index])} cells, where others have {width}"
            if not options.skip_bad:
                raise InputError(f"{problem}; correct it, or take it as missing with --skip-bad.")
            table.warnings.append(f"{problem}; taken as missing.")
            rows[index] = []
    if remarks:
        note_remarks(table, f"{word} {lines[remarks[0]]}", rows[remarks[0]], np.searchsorted(kept, remarks), len(kept))
    if empty:
        table.notes.append(f"Skipped {empty} empty row{'s' * (empty > 1)} within the data; NaN marks a missing sample.")
    table.breaks = sorted({row for row in table.breaks if 0 < row < len(kept)})
    return kept


def note_remarks(table: Table, place: str, first: Row, before: Array, samples: int) -> None:
    """Say that remarks within the data were skipped. Each stood ``before`` one of the ``samples``."""
    more = f", and {len(before) - 1} more like it" if len(before) > 1 else ""
    remark = f"{' '.join(labels(first)).strip()!r:.60}"
    table.notes.append(f"Skipped {place}, the remark {remark}{more}.")
    blocks = np.diff(np.unique([0, *before, samples]))
    if len(table.names) <= 2 and 1 < len(blocks) <= _STACKED and blocks.min() == blocks.max() >= _STACKED:
        table.warnings.append(
            f"Remarks such as {remark} cut the rows into {len(blocks)} blocks of {blocks[0]}; "
            "if each block is another variable, export them side by side."
        )


def _drop_settings(kept: list[int], doubtful: list[int], rows: list[Row], layout: Layout) -> list[Row]:
    """Take back the labelled rows just above a repeated header: they are the next recording's settings."""
    settings: list[Row] = []
    while kept and len(settings) < _SETTINGS_ROWS and layout.kinds[0] is not Kind.TEXT:
        if kind_of(rows[kept[-1]][0]) is not Kind.TEXT:
            break
        settings.insert(0, rows[kept[-1]])
        if doubtful[-1:] == [kept.pop()]:
            doubtful.pop()
    return settings


def _decimal_marks(table: Table, cells: list[Array], layout: Layout) -> dict[int, str]:
    """The decimal mark of each column of numbers: the one that it proves, or else the one that the others prove."""
    if layout.options.decimal is not None:
        table.decimal = layout.options.decimal
        return dict.fromkeys(table.numeric, table.decimal)
    step = max(len(cells[0]) * len(cells) // (50 * _VOTERS), len(cells[0]) // _VOTERS, 1)
    votes = {index: Counter(map(decimal_vote, cells[index][::step])) for index in table.numeric}
    shared = proven_decimal(sum(votes.values(), Counter()))
    marks = {}
    for index, seen in votes.items():
        mark = proven_decimal(seen) or shared
        if mark is None:
            # 1.234 is a fraction, unless it stands among whole numbers in a file of the kind that groups with points.
            grouped = layout.separator == ";" and any(
                str(cell).strip().isdigit() and int(cell) for cell in cells[index][:_VOTERS]
            )
            doubts = ("?,", "?.") if grouped else ("?,",)
            for row, cell in enumerate(cells[index]):
                if decimal_vote(cell) in doubts:
                    raise ambiguous_decimal(table.cell_name(row, index), cell)
        marks[index] = mark or "."
    if "," in marks.values():
        table.decimal = ","
    elif any(seen["?,"] for seen in votes.values()):
        table.notes.append("Commas within numbers group thousands.")
    return marks


def _numbers(column: Array, decimal: str, missing: frozenset[str]) -> tuple[Array, Array]:
    """The floats, and which cells are neither a number nor missing."""

    def value(cell: Cell) -> float:
        if isinstance(cell, float):
            return cell
        if "_" not in cell and (decimal == "." or "." not in cell):
            try:
                return float(cell if decimal == "." else cell.replace(",", "."))
            except ValueError:
                pass
        text = tidy(cell)
        number = math.nan if not text or text in missing else parse_number(text, decimal)
        return math.inf if number is None else number

    values = np.fromiter(map(value, column), float, len(column))
    bad = np.isinf(values)
    values[bad] = np.nan
    bad[bad] = [str(cell).strip() not in missing for cell in column[bad]]
    return values, bad


def _split_pairs(table: Table, index: int, layout: Layout) -> None:
    """Make two columns of numbers from one of complex pairs."""
    texts = [tidy(str(cell)) for cell in table.columns[index]]
    polar = any(text.startswith("(") for text in texts)
    found = [(POLAR if polar else CARTESIAN).fullmatch(text[:200]) for text in texts]
    pairs = np.array([match.groups() if match else ("nan", "nan") for match in found], dtype=float)
    parts = ("magnitude", "phase") if polar else ("real", "imaginary")
    bad = [row for row, text in enumerate(texts) if not found[row] and text and text not in layout.options.missing]
    table.problems = {column + (column > index): message for column, message in table.problems.items()}
    if bad:
        table.flag_bad(index, np.array(bad), [texts[row] for row in bad], layout.options.skip_bad)
    here = slice(index, index + 1)
    table.names[here] = [f"{table.names[index]} {part}" for part in parts]
    table.names = unique_names(table.names, len(table.names))
    table.units[here] = ["dB", "°"] if polar else [table.units[index]] * 2
    table.kinds[here], table.columns[here] = [Kind.NUMBER] * 2, list(pairs.T)
