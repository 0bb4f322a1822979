"""Matrix files: numbers with empty cells for unknowns, and the labels of their rows and columns."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rankwise.checks import as_choice
from rankwise.errors import InputError
from rankwise.io.arrays import array_format, read_arrays, write_arrays
from rankwise.io.formats import read_table
from rankwise.io.output import PathLike, check_output, csv_text, write_atomically
from rankwise.io.source import Content, Source, read_bytes
from rankwise.io.table import Kind, Table
from rankwise.results import Array

MATRIX_SUFFIXES = (".csv", ".npy", ".npz", ".mat")
LABEL_CHOICES = ("auto", "none", "rows", "columns", "both")
# A first column of numbers under one of these names holds labels.
_INDEX_NAMES = frozenset({"", "#", "id", "index", "no", "no.", "row", "year"})
_TOTAL_NAMES = frozenset({"total", "totals", "grand total", "sum"})
_UNIT_NAMES = frozenset({"unit", "units"})
_YEARS = (1800, 2200)
# Fewer numbers than this may count up by chance.
_SHORTEST_COUNT = 3


@dataclass(frozen=True)
class LabelledMatrix:
    """``corner`` is the heading of the row labels. ``notes`` say what was inferred."""

    values: Array
    row_labels: list[str] | None = None
    column_labels: list[str] | None = None
    corner: str = ""
    name: str = ""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def place(self, row: int, column: int) -> str:
        """A cell as its owner knows it."""
        across = repr(self.row_labels[row]) if self.row_labels else row + 1
        down = repr(self.column_labels[column]) if self.column_labels else column + 1
        return f"row {across}, column {down}"


def read_matrix(source: Source | Content, *, labels: str = "auto", **options: Any) -> LabelledMatrix:
    """Read a matrix from text, a workbook, or a MATLAB or NumPy file. ``options`` are those of ``read_table``.

    Text in the first row or column is taken for labels. ``labels`` says which of the two are, if they hold numbers.
    """
    labels, content = as_choice(labels, "labels", LABEL_CHOICES), read_bytes(source)
    if array_format(content):
        return _read_variable(content, options)
    table = read_table(content, matrix=True, **options)
    header = _header(table)
    by_rows, by_columns = labels in ("rows", "both"), labels in ("columns", "both")
    if labels == "auto":
        by_rows, by_columns = _guess_labels(table, header)
    if by_rows and len(table.names) == 1:
        raise InputError(f"{table.name} has one column, of labels, and no numbers; check its separator.")

    values = np.column_stack([table.numbers(index) for index in range(by_rows, len(table.names))])
    rows = _row_labels(table) if by_rows else None
    if header is None and by_columns:
        header = [*(rows or [])[:1], *map(_label, values[0])]
        values, rows = values[1:], None if rows is None else rows[1:]
    elif rows is not None and (empty := _leading_empty_rows(table, header)):
        values, rows = np.vstack([np.full((len(empty), values.shape[1]), np.nan), values]), [*empty, *rows]
    notes, warnings = list(table.notes), list(table.warnings)
    if rows is not None:
        # Spreadsheets leave rows of bare separators. Without labels they can't be told from rows of unknowns.
        named = [bool(label) and label.lower().strip("[]():") not in _UNIT_NAMES for label in rows]
        used = np.array(named, bool) | ~np.isnan(values).all(axis=1)
        values, rows = values[used], [label for label, kept in zip(rows, used, strict=True) if kept]
        notes += [] if used.all() else ["Left out the rows without a number that have no label, or list units."]
    if not values.size:
        raise InputError(f"{table.name} holds labels but no numbers; check --labels.")

    if rows is None:
        warnings += _empty_edges(values)
    for side, given in (("row", rows), ("column", header)):
        if given and given[-1].lower().rstrip(":") in _TOTAL_NAMES:
            warnings.append(f"The {side} {given[-1]!r} was read as data; remove it if it only adds up the others.")
    if found := [side for side, given in (("row", header), ("column", rows)) if given is not None]:
        notes.append(f"The first {' and the first '.join(found)} hold{'s' * (len(found) == 1)} labels.")
    if (
        labels == "auto"
        and header is not None
        and rows is None
        and len(values) > _SHORTEST_COUNT
        and _counts(values[:, 0])
    ):
        warnings.append(f"The column {header[0]!r} counts up, but was read as data; pass --labels both if it is not.")
    corner, columns = (header[0] if by_rows else "", header[by_rows:]) if header else ("", None)
    return LabelledMatrix(values, rows, columns, corner, table.name, tuple(notes), tuple(warnings))


def write_matrix(path: PathLike, matrix: LabelledMatrix) -> None:
    """Write CSV with the labels in place, or an array file, in which the numbers are named ``matrix``."""
    check_output(path, suffixes=MATRIX_SUFFIXES)
    suffix = Path(path).suffix.lower()
    if suffix == ".csv":
        header, rows = matrix.column_labels, matrix.values.tolist()
        if matrix.row_labels is not None:
            header = None if header is None else [matrix.corner, *header]
            rows = [[label, *row] for label, row in zip(matrix.row_labels, rows, strict=True)]
        write_atomically(path, csv_text(header, rows))
    else:
        named = {} if suffix == ".npy" else {"row_labels": matrix.row_labels, "column_labels": matrix.column_labels}
        write_arrays(path, {"matrix": matrix.values} | {key: np.array(text) for key, text in named.items() if text})


def _read_variable(content: Content, options: dict[str, Any]) -> LabelledMatrix:
    arrays = read_arrays(content)
    matrices = [key for key, value in arrays.items() if value.dtype.kind in "biufc" and max(value.shape, default=0) > 1]
    name = options.get("sheet") or (matrices[0] if len(matrices) == 1 else None)
    if name not in matrices:
        remedy = f"pick one with --sheet from {', '.join(matrices):.200}" if matrices else "save one in it"
        problem = f"no matrix {name!r}" if name else "several matrices" if matrices else "no matrix of numbers"
        raise InputError(f"{content.name} holds {problem}; {remedy}.")
    shape = arrays[name].shape
    if len(shape) > 2 or arrays[name].dtype.kind == "c":
        raise InputError(f"{content.name}: {name} is not a real, two-dimensional matrix; save one that is.")
    options = {**options, "sheet": name}
    table = read_table(content, matrix=True, **options)
    values = np.column_stack([table.numbers(index) for index in range(len(table.names))])
    # The table reader stands a single row upright, and drops a last column that is all unknown.
    values = values.T if shape[0] == 1 else values
    values = np.pad(values, ((0, 0), (0, (*shape, 1)[1] - values.shape[1])), constant_values=np.nan)
    matrix = LabelledMatrix(values, name=content.name, warnings=tuple(table.warnings))
    for key, length in (("row_labels", len(values)), ("column_labels", values.shape[1])):
        if key in arrays and arrays[key].dtype.kind == "U" and arrays[key].size == length:
            matrix = replace(matrix, **{key: [text.rstrip() for text in arrays[key].ravel().tolist()]})  # type: ignore[arg-type]
    return matrix


def _header(table: Table) -> list[str] | None:
    """The labels as written: the table's names are made unique, and stand in for empty ones."""
    if table.has_header:
        return [_as_written(name, index) for index, name in enumerate(table.names)]
    last = [str(cell).strip() for cell in table.preamble[-1]] if table.preamble else []
    if table.kinds[0] is not Kind.NUMBER and len(last) == len(table.names) - 1 > 1 and all(last):
        return ["", *last]  # R leaves out the corner
    return None


def _as_written(name: str, index: int) -> str:
    return "" if name == f"column {index + 1}" else name.removesuffix(f" #{index + 1}")


def _guess_labels(table: Table, header: list[str] | None) -> tuple[bool, bool]:
    """Whether the first column, and the first row of numbers, are labels."""
    textual = table.kinds[0] in (Kind.TEXT, Kind.STAMP)
    if header is not None:
        return textual or (len(header) > 1 and header[0].lower() in _INDEX_NAMES), False
    if len(table.names) < 2 or len(table) < 2 or any(kind in (Kind.TEXT, Kind.STAMP) for kind in table.kinds[1:]):
        return textual, False
    top, no_corner = np.array([column[0] for column in table.columns[1:]]), not _label(table.columns[0][0])
    years = len(top) > 1 and top[0] >= _YEARS[0] and top[-1] <= _YEARS[1] and top[0] % 1 == 0 and _counts(top)
    if textual:
        return True, bool(no_corner or years)
    # pandas writes an empty corner, and counts both sides from 0.
    side = table.columns[0][1:]
    counted = bool(no_corner and (years or (top[0] == side[0] == 0 and _counts(top) and _counts(side))))
    return counted, counted


def _empty_edges(values: Array) -> list[str]:
    """Warnings of rows without a number, where units or a spreadsheet's bare separators would stand."""
    filled = np.asarray(~np.isnan(values).all(axis=1))
    edges = (("first", filled.argmax(), "units"), ("last", filled[::-1].argmax(), "leftover separators"))
    return [
        f"The {side} {f'{count} rows hold' if count > 1 else 'row holds'} no number, and became unknown entries; "
        f"if the file has only {kind} there, remove them."
        for side, count, kind in edges
        if count
    ]


def _counts(values: Array) -> bool:
    return bool((np.diff(values) == 1).all())


def _row_labels(table: Table) -> list[str]:
    if 0 in table.problems:
        raise InputError(f"{table.cell_name(0, 0)}: the labels mix numbers and text; start each with a letter.")
    return [_label(cell) for cell in table.columns[0]]


def _leading_empty_rows(table: Table, header: list[str] | None) -> list[str]:
    """A labelled row without a number, right under the header, looks like a remark to the table reader."""
    found: list[str] = []
    for row in table.preamble[::-1] if header else []:
        if len(row) != len(table.names) or any(_label(cell) for cell in row[1:]):
            break
        found.insert(0, _label(row[0]))
    return found


def _label(cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).strip()
