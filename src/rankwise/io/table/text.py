"""Tables in text. A regular body goes through pandas' C parser; anything else is read cell by cell."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rankwise.checks import require_memory
from rankwise.errors import InputError
from rankwise.io.source import MAX_CELLS, MAX_COLUMNS, Text, check_shape
from rankwise.io.table.cells import kind_of
from rankwise.io.table.columns import Options, Table
from rankwise.io.table.dialect import SEPARATOR_NAMES, WHITESPACE, find_separator, split_header, split_line
from rankwise.io.table.header import headed_table
from rankwise.io.table.layout import HEAD_ROWS, SAMPLE_ROWS, Layout, Row, find_layout, is_blank, is_comment
from rankwise.io.table.quantities import has_quantities, strip_units, without_units
from rankwise.io.table.quick import fill_quickly
from rankwise.io.table.rows import fill_table
from rankwise.io.table.start import find_start

_HEAD_BYTES, _CACHED_BYTES = 2**22, 2**18
_LONGEST_LINE = 64 * MAX_COLUMNS
# Cells examined to find the dialect and the kinds of the columns.
_SAMPLE_CELLS = 20_000
_FOOTER_ROWS = 50
# A Python string and the references to it.
_BYTES_A_CELL = 100
# A cut-off number is recognised against the format of this many lines before it.
_FORMAT_ROWS = 20


def read_text(name: str, data: Text, options: Options) -> Table:
    """The table in ``data``."""
    # Most heads lie within a small part of the bytes that they may take.
    if len(raw := data[: _HEAD_BYTES // 32].split(b"\n", HEAD_ROWS)) <= HEAD_ROWS:
        raw = data[:_HEAD_BYTES].split(b"\n", HEAD_ROWS)
    raw = raw[:-1] if len(raw) > HEAD_ROWS or len(data) > _HEAD_BYTES else raw
    if not raw or max(map(len, raw)) > _LONGEST_LINE:
        raise InputError(f"{name} has a line over the limit of {_LONGEST_LINE:,} bytes; put samples in rows.")
    lines = [line.decode().removesuffix("\r") for line in raw]
    quantities = has_quantities(lines)
    layout, head = _survey(name, list(map(without_units, lines)) if quantities else lines, options)
    start, doubts = find_start(head, layout)
    above = [split_header(line, layout.separator, len(layout.kinds)) for line in lines[:start]]
    table, layout = headed_table(name, above, head[start], layout, [k for k in range(start) if is_comment(head[k])])
    table.warnings += doubts
    if len(layout.kinds) > 1:
        table.notes.insert(0, f"Columns are separated by {SEPARATOR_NAMES[layout.separator]}.")
    begin = sum(map(len, raw[:start])) + start
    end = _end_of_data(data, begin, layout, table, quantities)
    body = memoryview(data)[begin:end]
    if len(body) > MAX_CELLS // len(layout.kinds):  # else too short to pass the limit, and not worth counting
        check_shape(_count_lines(body), len(layout.kinds), name)
    if quantities or not fill_quickly(table, data, (begin, end), head[start:], layout):
        cells = _count_lines(body) * (len(layout.kinds) + 2)
        require_memory(
            _BYTES_A_CELL * cells + 3 * len(body), f"Reading {name} cell by cell", "split it into several files"
        )
        numbered = list(_rows(str(body, "utf-8"), start + 1, layout))
        rows = [row for _, row in numbered]
        if quantities:
            strip_units(table, rows)
        fill_table(table, rows, [line for line, _ in numbered], layout)
    return table


def _count_lines(body: memoryview) -> int:
    pieces = (np.frombuffer(body[at : at + _CACHED_BYTES], np.uint8) for at in range(0, len(body), _CACHED_BYTES))
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces) + 1


def _survey(name: str, lines: list[str], options: Options) -> tuple[Layout, list[Row]]:
    """The layout, and the head split into cells."""
    filled = [line for line in lines if re.search(r"[^\s,;|]", line) and not is_comment([line])]
    marks = max((len(re.findall(r"[,;|]|\s+", line)) for line in filled[-2:]), default=0)
    check_shape(1, marks // 3, name)
    sample = min(max(_SAMPLE_CELLS // (marks + 1), 3), SAMPLE_ROWS)
    # The lower half of the lines with a digit: a short file's titles must not outvote its data.
    numeric = [line for line in filled if re.search(r"(?<![^\W\d])\d", line)]
    separator = find_separator(numeric[len(numeric) // 2 :][-sample:], options.decimal)
    if separator == "," and options.decimal is None and _is_one_column(filled):
        separator = WHITESPACE
    head = [split_line(line, separator) for line in lines]
    check_shape(1, max(map(len, head)), name)
    return replace(find_layout(head, options, name, sample), separator=separator), head


def _is_one_column(lines: list[str]) -> bool:
    """Whether one word heads lines like ``12,5``: a single column with decimal commas."""
    return bool(re.fullmatch(r"[^\W\d]\w*(?: [(\[].*)?\s*", lines[0])) and all(
        re.fullmatch(r"\s*-?\d+(?:,\d+)?\s*", line) for line in lines[1:]
    )


def _end_of_data(data: Text, begin: int, layout: Layout, table: Table, quantities: bool) -> int:
    """The offset after the last sample, before any footer or cut-off line."""
    end = len(data)
    for _ in range(_FOOTER_ROWS):
        start = data.rfind(b"\n", begin, end) + 1
        if start <= begin:
            break
        line = data[start:end].decode().removesuffix("\r")
        row = split_line(without_units(line) if quantities else line, layout.separator)
        if layout.is_footer(row):
            if not is_blank(row):
                table.notes.append(f"Skipped {line.strip()!r:.60} below the data.")
        elif (
            not (layout.options.matrix or quantities)
            and end >= len(data) - 1
            and _is_cut_off(data, start, end, row, layout)
        ):
            table.notes.append(f"Skipped the last line, {line.strip()!r:.60}, which is cut off.")
        else:
            break
        end = start - 1
    return end


def _is_cut_off(data: Text, start: int, end: int, row: Row, layout: Layout) -> bool:
    last = layout.values[-1]
    if len(row) <= last:
        return True
    if end < len(data) or len(row) > last + 1:
        return False
    if kind_of(row[last]) is not layout.kinds[last]:
        return not re.search(r"[^-+.,:\deE\s]", str(row[last]))
    lines = data[max(start - _LONGEST_LINE, 0) : start].rsplit(b"\n", _FORMAT_ROWS + 1)[1:-1]
    before = [split_line(line.decode(), layout.separator)[last : last + 1] for line in lines]
    digits = [len(re.sub(r"^[-+]?\d*", "", str(cells[0]).strip())) for cells in [*before, row[last:]] if cells]
    # Fixed formats lose any digit only to a cut; shortest-form floats vary by a few.
    slack = 0 if len(set(digits[:-1])) == 1 else 4
    return len(digits) > _FORMAT_ROWS and digits[-1] < min(digits[:-1]) - slack


def _rows(text: str, first_line: int, layout: Layout) -> Iterator[tuple[int, Row]]:
    """Each row with its line number. A quoted cell may span a few lines, if that makes a regular row."""
    lines = text.replace("\r", "").split("\n")
    index = 0
    while index < len(lines):
        row, span = split_line(lines[index], layout.separator), 1
        if lines[index].count('"') % 2 and not layout.spaced:
            reader = csv.reader(
                (f"{line}\n" for line in lines[index : index + 20]), delimiter=layout.separator, strict=True
            )
            try:
                joined: Row = list(next(reader))
            except csv.Error:
                joined = []
            if len(joined) in layout.widths:
                row, span = joined, reader.line_num
        yield first_line + index, row
        index += span
