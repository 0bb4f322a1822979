"""The quick way from text to columns, through pandas' C parser. It declines whatever it can't vouch for."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from rankwise.io.encoding import positions
from rankwise.io.table.cells import Kind
from rankwise.io.table.columns import Table
from rankwise.io.table.dialect import count_votes, proven_decimal, split_line
from rankwise.io.table.layout import Layout, Row, is_blank, is_comment
from rankwise.io.table.names import labels
from rankwise.io.table.rows import late_kind, note_remarks
from rankwise.results import Array

# Before 3.1, pandas' default parser drops the digits after the 17th, leading zeros included; its exact one is slow.
_EXACT_FLOATS = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
# Bytes parsed at a time: small enough for the cache, and large enough to hide the cost of a call.
_PIECE = 2**22
_FEW_PIECES, _MOST_THREADS = 3, 4
# Each remark cuts the text once more. With more than this, going cell by cell is quicker.
_MOST_REMARKS = 2000
# Cells that vote on the decimal mark. If they are wrong, the parser fails and the careful way takes over.
_VOTERS = 500
_MAY_OPEN_COMMENT = np.isin(np.arange(256), list(b"#%/!`"))


def fill_quickly(table: Table, body: memoryview, first_line: int, head: list[Row], layout: Layout) -> bool:
    """Fill the table if each line of ``body`` is a regular row, a comment or empty, and each number is plain."""
    numeric, width, options = table.numeric, min(layout.widths), layout.options
    edges = np.concatenate([[0], positions(body, b"\n") + 1, [len(body) + 1]])
    votes = count_votes(row[i] for row in head[: _VOTERS // width + 1] for i in numeric if i < len(row))
    decimal = options.decimal or proven_decimal(votes)
    doubtful = decimal is None and layout.separator == ";" and positions(body, b".").size
    if doubtful or decimal == layout.separator or Kind.PAIR in layout.kinds or len(head[0]) != width:
        return False

    def row(line: int) -> Row:
        return split_line(str(body[edges[line] : edges[line + 1] - 1], "utf-8"), layout.separator)

    leads = np.frombuffer(body, np.uint8)[np.minimum(edges[:-1], len(body) - 1)]
    remarks = [line for line in np.flatnonzero(_MAY_OPEN_COMMENT[leads]).tolist() if is_comment(row(line))]
    # A remark that is the header again starts a new recording.
    if len(remarks) > _MOST_REMARKS or any(labels(row(line)) == table.names[:width] for line in remarks):
        return False
    skipped = leads == ord("\n")
    skipped[remarks] = True
    lines = np.flatnonzero(~skipped)
    columns = _parsed(_pieces(body, edges, lines, remarks), layout, numeric, decimal or ".")
    if columns is None or len(columns[0]) != len(lines):
        return False
    columns += [np.full(len(lines), np.nan)] * (len(layout.kinds) - width)
    # pandas pads a short row with NaN, and takes a row of bare separators for missing values.
    last = columns[layout.values[-1]]
    absent = (last == "") | (last != last) if last.dtype == object else np.isnan(last)
    for cells in map(row, lines[absent].tolist()):
        if len(cells) not in layout.widths or is_blank(cells):
            return False
    kinds = list(layout.kinds)
    for index, kind in enumerate(layout.kinds):
        if kind in (Kind.EMPTY, Kind.TEXT):
            kinds[index] = late_kind(columns[index], options.missing)
            columns[index] = np.full(len(lines), np.nan) if kinds[index] is Kind.EMPTY else columns[index]
    if kinds.count(Kind.NUMBER) > len(numeric) or any(np.isinf(columns[index]).any() for index in numeric):
        return False
    table.columns, table.kinds, table.place = columns, kinds, lambda index: f"line {first_line + lines[index]}"
    if remarks:
        note_remarks(
            table, f"line {first_line + remarks[0]}", row(remarks[0]), np.searchsorted(lines, remarks), len(lines)
        )
    table.notes += ["Numbers have a decimal comma."] * (decimal == ",")
    return True


def _parsed(pieces: list[memoryview], layout: Layout, numeric: list[int], decimal: str) -> list[Array] | None:
    """The columns in these pieces of text. The parser releases the interpreter, so threads share the work."""
    width = min(layout.widths)
    settings = {
        "sep": r"\s+" if layout.spaced else layout.separator,
        "header": None,
        "decimal": decimal,
        "dtype": dict.fromkeys(range(width), object) | dict.fromkeys(numeric, float),
        "skipinitialspace": True,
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
        return [frame[index].to_numpy() for index in range(width)]

    try:
        with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
            return [np.concatenate(parts) for parts in zip(*pool.map(parse, pieces), strict=True)] or None
    except (ValueError, OverflowError):
        return None


class _Stream:
    """Bytes for the parser. pandas would decode a ``BytesIO`` to text, only to encode it again."""

    def __init__(self, data: memoryview) -> None:
        self._rest = data

    __iter__ = None  # pandas tells a file by having this name

    def read(self, size: int) -> bytes:
        chunk, self._rest = self._rest[:size], self._rest[size:]
        return chunk.tobytes()


def _pieces(body: memoryview, edges: Array, lines: Array, remarks: list[int]) -> list[memoryview]:
    """The text in runs of whole lines, each with a row in it, and without the remarks."""
    regular = np.searchsorted(edges, np.arange(0, len(body), _PIECE))
    cuts = np.unique([*regular, *remarks, *(line + 1 for line in remarks), len(edges) - 1])
    filled = np.diff(np.searchsorted(lines, cuts)) > 0
    return [body[edges[start] : edges[stop]] for start, stop in zip(cuts[:-1][filled], cuts[1:][filled], strict=True)]
