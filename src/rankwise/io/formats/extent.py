"""How many cells the sheets of a workbook span, found before it is read.

The parser holds a sheet as a full rectangle, so one stray cell in a far corner would fill the memory, and it ends the
whole process when an allocation fails.
"""

import io
import re
import zipfile

from rankwise.errors import InputError
from rankwise.io.formats.isolation import isolated
from rankwise.io.source import MAX_COLUMNS, Content, zip_members

MAX_WORKBOOK_CELLS = 50_000_000


def check_extent(content: Content) -> None:
    """Refuse a workbook that spans too many cells, and an archive that is no workbook."""
    members = zip_members(content) if content.data.startswith(b"PK") else None
    if members is None or {"xl/workbook.bin", "content.xml"} & set(members):
        shapes = isolated(_tried_shapes, content, kind="workbook", module="python_calamine")
    elif any(member.startswith("xl/") for member in members):
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            sheets = (member for member in members if re.fullmatch(r"xl/worksheets/.*\.xml", member))
            shapes = [_xml_shape(archive.read(sheet)) for sheet in sheets]
    else:
        raise InputError(f"{content.name} is a zip archive, but not a workbook; unpack it first.")
    cells = sum(rows * columns for rows, columns in shapes)
    if cells > MAX_WORKBOOK_CELLS or any(columns > MAX_COLUMNS for _, columns in shapes):
        raise InputError(
            f"{content.name} spans over {MAX_WORKBOOK_CELLS:,} cells or {MAX_COLUMNS:,} columns, which is the limit; "
            "delete stray cells, or save it as CSV."
        )


def _xml_shape(xml: bytes) -> tuple[int, int]:
    """From the addresses of the cells in a sheet of an xlsx file."""
    letters = max(set(re.findall(rb' r="([A-Z]+)\d', xml)), key=lambda x: (len(x), x), default=b"A")
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:9])))
    return max(map(int, set(re.findall(rb' r="[A-Z]*(\d{1,12})', xml))), default=1), columns


def _tried_shapes(content: Content) -> list[tuple[int, int]]:
    """For xls, xlsb and ods, whose addresses can't be scanned. A password is left for the real reading to report."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        ends = [book.get_sheet_by_name(name).end or (0, 0) for name in book.sheet_names]
    except PasswordError:
        return []
    except CalamineError:
        raise InputError(
            f"{content.name} is damaged, or spans over the limit of {MAX_WORKBOOK_CELLS:,} cells; "
            "delete stray cells, or save it as CSV or xlsx."
        ) from None
    return [(row + 1, column + 1) for row, column in ends]
