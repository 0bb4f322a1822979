"""Tables in spreadsheets: xlsx, xlsm, xlsb, xls and ods."""

import datetime
import io
from typing import Any

from rankwise.errors import InputError
from rankwise.io.formats.base import Format
from rankwise.io.formats.extent import check_extent
from rankwise.io.source import Content, damage_reported
from rankwise.io.table.cells import Cell
from rankwise.io.table.columns import Options, Table
from rankwise.io.table.header import headed_table
from rankwise.io.table.layout import HEAD_ROWS, Row, find_layout, is_blank
from rankwise.io.table.rows import fill_table
from rankwise.io.table.start import find_start

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _read(content: Content, options: Options) -> Table:
    """The named sheet, or the one that holds the most numbers."""
    from python_calamine import CalamineWorkbook

    sheet = options.sheet
    with damage_reported(content.name, "workbook"):
        check_extent(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        names = [name for name in book.sheet_names if sheet is None or name.casefold() == sheet.casefold()]
        if not names:
            raise InputError(f"{content.name} has no sheet {sheet!r}; it has {', '.join(map(repr, book.sheet_names))}.")
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    rows = {name: [list(map(_cell, row)) for row in cells] for name, cells in sheets.items()}
    sizes = {name: sum(not is_blank(row) for row in cells) for name, cells in rows.items()}
    numbers = {name: sum(isinstance(cell, float) for row in cells for cell in row) for name, cells in rows.items()}
    chosen = max(names, key=lambda name: numbers[name] + sizes[name])
    table = _sheet_table(content.name, rows[chosen], options)
    if len(names) > 1:
        others = ", ".join(repr(name) for name in names if name != chosen)
        rival = any(2 * numbers[name] > numbers[chosen] > 0 for name in names if name != chosen)
        message = f"Read the sheet {chosen!r}, which holds the most numbers; --sheet picks another ({others})."
        (table.warnings if rival else table.notes).insert(0, message)
    return table


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return str(value.isoformat())


def _sheet_table(name: str, rows: list[Row], options: Options) -> Table:
    margin = min((next(i for i, cell in enumerate(row) if cell != "") for row in rows if not is_blank(row)), default=0)
    rows = [row[margin:] for row in rows]
    head = rows[:HEAD_ROWS]
    layout = find_layout(head, options, name)
    (start, doubts), end = find_start(head, layout), len(rows)
    while options.matrix and start < end - 1 and is_blank(rows[start]):
        start += 1
    table, layout = headed_table(name, head[:start], head[start], layout)
    table.warnings += doubts
    while end > start + 1 and layout.is_footer(rows[end - 1]):
        end -= 1
        if not is_blank(rows[end]):
            table.notes.append(f"Skipped row {end + 1}, a total or a remark below the data.")
    fill_table(table, rows[start:end], range(start + 1, end + 1), layout, "row")
    return table


FORMAT = Format("workbook", lambda content: content.data.startswith(_SIGNATURES), _read)
