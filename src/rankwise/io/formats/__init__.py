"""One reader for every table. A format is a module here with a ``FORMAT``, and its line in ``_MODULES``."""

from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from rankwise.checks import as_choice, as_flag
from rankwise.errors import InputError
from rankwise.io.encoding import is_plain, to_utf8
from rankwise.io.formats.base import Format
from rankwise.io.formats.isolation import isolated
from rankwise.io.source import Content, Source, map_file, read_bytes
from rankwise.io.table import Kind, Options, Table
from rankwise.io.table.cells import MISSING_WORDS, parse_number
from rankwise.io.table.text import read_text

# The first that recognises a file reads it. Anything else is text.
_MODULES = (
    "matlab_tables",
    "variables",
    "workbook",
    "tdms",
    "parquet",
    "wav",
    "ulog",
    "mdf",
    "uff",
    "octave",
)
FORMATS: list[Format] = [import_module(f"{__name__}.{module}").FORMAT for module in _MODULES]

# A format that is plain text shows within this many bytes.
_HEAD = 2**20
_SWITCH_STATES = ({"false": 0.0, "true": 1.0}, {"off": 0.0, "on": 1.0})


def read_table(
    source: Source | Content,
    *,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    missing: Iterable[str | float] | str | float | None = None,
    skip_bad: bool = False,
    header: bool | None = None,
    matrix: bool = False,
    wanted: Sequence[str | int] = (),
) -> Table:
    """Read a table, whose format is told by its bytes. The arguments are those of ``read``.

    With ``matrix``, empty rows and columns are kept as missing values, and the last line is never taken for a total
    or for one that was cut off. If any columns are ``wanted``, a format may leave the others empty.
    """
    if decimal is not None:
        as_choice(decimal, "decimal", (".", ","))
    words = [str(word).strip() for word in as_list(missing)]
    options = Options(
        decimal=decimal,
        missing=MISSING_WORDS | set(words),
        skip_bad=as_flag(skip_bad, "skip_bad"),
        matrix=matrix,
        encoding=encoding,
        sheet=None if sheet is None else str(sheet),
        header=None if header is None else as_flag(header, "header"),
        wanted=tuple(map(str, wanted)),
    )
    table = _mapped_text(source, options) or _parsed(read_bytes(source), options)
    table.notes += ["Numbers have a decimal comma."] * (table.decimal == ",")
    _blank_sentinels(table, words)
    if not matrix:
        _read_switches(table)
    _drop_empty_tail(table, matrix)
    return table


def as_list(given: Any) -> list[Any]:
    """An argument that may be absent, one name or number, or several."""
    return (
        [] if given is None else list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    )


def _mapped_text(source: Source | Content, options: Options) -> Table | None:
    """A large file of plain text, parsed where it lies. Copying it would take a fifth of the parser's time."""
    if options.encoding is None and (mapped := map_file(source)):
        name, data = mapped
        head = Content(name, data[:_HEAD])
        if is_plain(data) and not head.data.isspace() and not any(each.recognises(head) for each in FORMATS):
            return read_text(name, data, options)
    return None


def _parsed(content: Content, options: Options) -> Table:
    found = next((each for each in FORMATS if each.recognises(content)), None)
    if found is None:
        data, notes = to_utf8(content, options.encoding, options.wanted)
        table = read_text(content.name, data, options)
        table.notes[:0] = notes
        return table
    if found.library is None:
        return found.read(content, options)
    if not found.library.installed:
        raise InputError(
            f"{content.name}: reading this {found.name} needs {found.library.module.partition('.')[0]}; install it "
            f"with: pip install 'rankwise[{found.library.extra}]' (or 'rankwise[formats]', for every format)."
        )
    return isolated(found.read, content, options, kind=found.name, module=found.library.module)


def _blank_sentinels(table: Table, words: list[str]) -> None:
    """A number that stands for a missing value, such as -999, does so in any spelling."""
    if sentinels := [value for word in words if (value := parse_number(word, ".")) is not None]:
        for index in table.numeric:
            table.columns[index] = np.where(np.isin(table.columns[index], sentinels), np.nan, table.columns[index])


def _read_switches(table: Table) -> None:
    for index, column in enumerate(table.columns):
        if table.kinds[index] is Kind.TEXT and len(column):
            first = str(column[np.argmax(~pd.isna(column) & (column != ""))]).strip().lower()
            for states in (states for states in _SWITCH_STATES if first in states):
                codes, words = pd.factorize(column)
                levels = [{"": np.nan, **states}.get(str(word).strip().lower()) for word in words]
                if None not in levels:
                    table.columns[index], table.kinds[index] = np.array([*levels, np.nan])[codes], Kind.NUMBER
                    table.notes.append(f"In {table.names[index]}, {' and '.join(states)} were read as 0 and 1.")


def _drop_empty_tail(table: Table, matrix: bool) -> None:
    """Trailing separators make columns of nothing. In a matrix, only a last one without a name can be such."""
    width = len(table.names)
    while table.kinds[width - 1] is Kind.EMPTY and width > 1 and len(table.columns[width - 1]):
        unnamed = table.names[width - 1] == f"column {width}"
        if matrix and not (unnamed and width == len(table.names)):
            break
        if not unnamed or matrix:
            table.notes.append(f"Left out {table.names[width - 1]!r}, which holds no values.")
        width -= 1
    del table.names[width:], table.units[width:], table.columns[width:], table.kinds[width:]
