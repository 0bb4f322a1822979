"""The quick way from text to columns, through pandas' C parser. It declines whatever it can't vouch for."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from rankwise.io.encoding import positions
from rankwise.io.source import Text
from rankwise.io.table.cells import Kind, decimal_vote
from rankwise.io.table.columns import Table
from rankwise.io.table.dialect import proven_decimal, split_line
from rankwise.io.table.layout import Layout, Row, is_blank, is_comment
from rankwise.io.table.names import labels
from rankwise.io.table.rows import late_kind, note_remarks
from rankwise.results import Array

# Before 3.1, pandas' default parser drops the digits after the 17th, leading zeros included; its exact one is slow.
_EXACT_FLOATS = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
# Bytes parsed at a time: small enough for the cache, and large enough to hide the cost of a call.
_PIECE = 2**22
_FEW_PIECES, _MOST_THREADS = 5, 4
# Each remark cuts the text once more. With more than this, going cell by cell is quicker.
_MOST_REMARKS = 2000
# Cells that vote on the decimal mark. If they are wrong, the parser fails and the careful way takes over.
_VOTERS = 200
# Stamps that NumPy reads as they stand, without their zone.
_ISO_STAMP = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?)(Z|\+00:00|)")
_MAY_OPEN_COMMENT = np.isin(np.arange(256), list(b"#%/!`"))


class _Lines:
    """The lines of ``data[begin:end]``. Finding them all takes a tenth of the parser's time, so it waits for a need."""

    def __init__(self, data: Text, begin: int, end: int, separator: str) -> None:
        self.data, self.begin, self.end, self.separator = data, begin, end, separator
        self.body = memoryview(data)[begin:end]
        self.remarks: list[int] = []

    def find_remarks(self) -> None:
        if any(map(self.holds, (b"#", b"%", b"!", b"`"))) or (self.holds(b"/") and self.holds(b"//")):
            suspects = np.flatnonzero(_MAY_OPEN_COMMENT[self._leads]).tolist()
            self.remarks = [line for line in suspects if is_comment(self.row(line))]

    def holds(self, text: bytes) -> bool:
        return self.data.find(text, self.begin, self.end) >= 0

    @cached_property
    def _edges(self) -> Array:
        return np.concatenate([[0], positions(self.body, b"\n") + 1, [len(self.body) + 1]])

    @cached_property
    def _leads(self) -> Array:
        return np.frombuffer(self.body, np.uint8)[np.minimum(self._edges[:-1], len(self.body) - 1)]

    @cached_property
    def samples(self) -> Array:
        """The lines that are neither empty nor remarks."""
        skipped = (self._leads == ord("\n")) | (self._leads == ord("\r"))
        skipped[self.remarks] = True
        return np.flatnonzero(~skipped)

    def row(self, line: int) -> Row:
        return split_line(str(self.body[self._edges[line] : self._edges[line + 1] - 1], "utf-8"), self.separator)

    def pieces(self) -> list[memoryview]:
        """The text in runs of whole lines, each with a row in it, and without the remarks."""
        # As many for each thread, so that none is left to finish alone.
        count = math.ceil(len(self.body) / (_MOST_THREADS * _PIECE)) * _MOST_THREADS if len(self.body) > _PIECE else 1
        places = (self.begin + k * len(self.body) // count for k in range(1, count))
        regular = (self.data.find(b"\n", at, self.end) + 1 for at in places)
        starts = {self._edges[line] for line in self.remarks}
        cuts = {0, len(self.body), *(at - self.begin for at in regular if at), *starts}
        cuts |= {self._edges[line + 1] for line in self.remarks}
        found = (self.body[start:stop] for start, stop in pairwise(sorted(cuts)) if start not in starts)
        return [piece for piece in found if re.search(rb"\S", piece)]


def fill_quickly(table: Table, data: Text, span: tuple[int, int], head: list[Row], layout: Layout) -> bool:
    """Fill the table if each line in the ``span`` is a regular row, a comment or empty, and each number is plain."""
    numeric, width, options = table.numeric, min(layout.widths), layout.options
    lines, first_line = _Lines(data, *span, layout.separator), data[: span[0]].count(b"\n") + 1
    votes = Counter(decimal_vote(row[i]) for row in head[: _VOTERS // width + 1] for i in numeric if i < len(row))
    decimal = options.decimal or proven_decimal(votes)
    doubtful = decimal is None and layout.separator == ";" and lines.holds(b".")
    if doubtful or decimal == layout.separator or Kind.PAIR in layout.kinds or len(head[0]) != width:
        return False
    # Among numbers and ISO stamps alone, a remark or a padded mark of a missing value stops the parser. Only then
    # need they be allowed for, which takes a third more time.
    others = [index for index in range(width) if index not in numeric]
    found = {
        index: _ISO_STAMP.fullmatch(str(head[0][index])) for index in others[:1] if layout.kinds[index] is Kind.STAMP
    }
    stamps = {index: match for index, match in found.items() if match}
    plain = len(others) == len(stamps)
    columns = _parsed(lines.pieces(), layout, numeric, decimal or ".", stamps, padded=False) if plain else None
    if columns is None:
        lines.find_remarks()
        # A remark that is the header again starts a new recording.
        headers = (labels(lines.row(line)) == table.names[:width] for line in lines.remarks)
        if len(lines.remarks) > _MOST_REMARKS or any(headers):
            return False
        columns = _parsed(lines.pieces(), layout, numeric, decimal or ".", {}, padded=True)
    if columns is None:
        return False
    remarks, row, count = lines.remarks, lines.row, len(columns[0])
    columns += [np.full(count, np.nan) for _ in range(len(layout.kinds) - width)]
    # pandas pads a short row with NaN, and takes a row of bare separators for missing values.
    last = columns[layout.values[-1]]
    absent = (last == "") | (last != last) if last.dtype == object else np.isnan(last)
    # A stray quote in a cell of text would swallow rows.
    if (absent.any() or (any(column.dtype == object for column in columns) and lines.holds(b'"'))) and count != len(
        lines.samples
    ):
        return False
    for cells in map(row, lines.samples[absent].tolist() if absent.any() else ()):
        if len(cells) not in layout.widths or is_blank(cells):
            return False
    kinds = list(layout.kinds)
    for index, kind in enumerate(layout.kinds):
        if kind in (Kind.EMPTY, Kind.TEXT):
            kinds[index] = late_kind(columns[index], options.missing)
            columns[index] = np.full(count, np.nan) if kinds[index] is Kind.EMPTY else columns[index]
    if kinds.count(Kind.NUMBER) > len(numeric):
        return False
    table.columns, table.kinds, table.place = columns, kinds, lambda index: f"line {first_line + lines.samples[index]}"
    if remarks:
        note_remarks(
            table, f"line {first_line + remarks[0]}", row(remarks[0]), np.searchsorted(lines.samples, remarks), count
        )
    table.decimal = decimal or "."
    return True


def _parsed(
    pieces: list[memoryview],
    layout: Layout,
    numeric: list[int],
    decimal: str,
    stamps: dict[int, re.Match[str]],
    padded: bool,
) -> list[Array] | None:
    """The columns in these pieces of text. The parser releases the interpreter, so threads share the work.

    The columns in ``stamps`` become dates at once, since a Python string for each would double the time.
    """
    width = min(layout.widths)
    types = dict.fromkeys(range(width), "O") | dict.fromkeys(numeric, "f8")
    types |= {index: f"S{len(first[0]) + 1}" for index, first in stamps.items()}
    settings = {
        "sep": r"\s+" if layout.spaced else layout.separator,
        "header": None,
        "decimal": decimal,
        "dtype": float if len(numeric) == width else types,
        "skipinitialspace": padded,
        "low_memory": False,
    }

    def parse(piece: memoryview) -> list[Array]:
        exact = not _EXACT_FLOATS and (len(pieces) < _FEW_PIECES or b".0000000" in piece.tobytes())
        read = partial(pd.read_csv, **settings, **({"float_precision": "round_trip"} if exact else {}))
        try:
            frame = read(_Stream(piece), na_filter=False)  # quicker, where nothing is missing
        except ValueError:
            frame = read(_Stream(piece), na_values=["", *layout.options.missing], keep_default_na=False)
        if frame.shape[1] != width:
            raise ValueError("a piece starts with a row of another width")
        columns = [frame[index].to_numpy() for index in range(width)]
        if any(np.isinf(columns[index]).any() for index in numeric):
            raise ValueError("infinity is a bad cell")
        return [_as_dates(column, stamps[k]) if k in stamps else column for k, column in enumerate(columns)]

    try:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            return _joined(pool.map(parse, pieces), pieces) or None
    except (ValueError, OverflowError):
        return None


def _as_dates(cells: Array, first: re.Match[str]) -> Array:
    """Bytes as dates, if all have the shape of the ``first`` stamp. NumPy alone would also take ``5`` or ``now``."""
    shape = np.frombuffer(f"{first[0]}\0".encode(), np.uint8)
    codes = cells.astype(f"S{len(shape)}").view(np.uint8).reshape(-1, len(shape))
    fixed = np.flatnonzero([not letter.isdigit() for letter in first[1]] + [True] * (len(first[2]) + 1))
    if (codes[:, fixed] != shape[fixed]).any() or (codes[:, len(first[1]) - 1] - np.uint8(ord("0")) > 9).any():
        raise ValueError("the stamps differ in shape")
    return cells.astype(f"S{len(first[1])}").astype("datetime64[us]")


def _joined(parsed: Iterable[list[Array]], pieces: list[memoryview]) -> list[Array]:
    """Whole columns, filled as the pieces come, so that the values are not held twice."""
    columns: list[Array] = []
    rows, done, total = 0, 0, sum(map(len, pieces))
    for parts, piece in zip(parsed, pieces, strict=True):
        end, done = rows + len(parts[0]), done + len(piece)
        if not columns or end > len(columns[0]):
            room = end + int(1.1 * end * (total - done) / done)
            earlier, columns = columns, [np.empty(room, part.dtype) for part in parts]
            for column, filled in zip(columns, earlier, strict=False):
                column[:rows] = filled[:rows]
        for column, part in zip(columns, parts, strict=True):
            column[rows:end] = part
        rows = end
    return [column[:rows] for column in columns]


class _Stream:
    """Bytes for the parser. pandas would decode a ``BytesIO`` to text, only to encode it again."""

    def __init__(self, data: memoryview) -> None:
        self._rest = data

    __iter__ = None  # pandas tells a file by having this name

    def read(self, size: int) -> bytes:
        chunk, self._rest = self._rest[:size], self._rest[size:]
        return chunk.tobytes()
