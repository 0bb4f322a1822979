"""How a text table is written: its separator and its decimal mark."""

import csv
import re
from collections import Counter
from collections.abc import Sequence

from rankwise.errors import InputError
from rankwise.io.table.cells import VALUES, Cell, Kind, kind_of

WHITESPACE = " "
SEPARATOR_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", WHITESPACE: "white space"}
# A separator must split this share of the data lines.
_MOST = 0.7
_SPACED_DECIMAL_COMMAS = re.compile(r"\s*[-+]?\d+,\d+(?: +[-+]?\d+,\d+)+(?:\s[^,]*)?$")
_QUOTED_OR_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split_line(line: str, separator: str) -> list[Cell]:
    """The cells of one line."""
    line = line.removesuffix("\r")
    if '"' not in line:
        return list(line.split(None if separator == WHITESPACE else separator))
    if separator == WHITESPACE:
        return [quoted or word for quoted, word in _QUOTED_OR_WORD.findall(line)]
    try:
        return list(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    except csv.Error:
        return list(line.split(separator))


def find_separator(lines: Sequence[str], decimal: str | None) -> str:
    """The first separator that splits the data ``lines`` into values, and leaves no two values in one cell."""
    for separator in "\t;|,":
        if separator == decimal and not any('"' in line for line in lines):
            continue
        # Split at their commas, "2,11 524,5" would pass for three numbers, the second with grouped digits.
        if separator == "," and sum(map(bool, map(_SPACED_DECIMAL_COMMAS.match, lines))) > len(lines) / 2:
            continue
        rows = [split_line(line, separator) for line in lines]
        split = [row for row in rows if len(row) > 1 and any(kind_of(cell) in VALUES for cell in row)]
        glued = (any(map(_is_glued, row)) and _is_spaced(line) for row, line in zip(rows, lines, strict=True))
        if len(split) < _MOST * len(rows) or sum(glued) > len(split) / 2:
            continue
        # Tabs that only line columns up come in varying numbers.
        if separator == "\t" and len({len(row) for row in split}) > len({len(line.split()) for line in lines}):
            continue
        return separator
    return WHITESPACE


def _is_spaced(line: str) -> bool:
    words = line.split()[:8]
    return sum(kind_of(word) in VALUES for word in words) > len(words) / 2


def _is_glued(cell: Cell) -> bool:
    words = str(cell).split()
    return len(words) > 1 and kind_of(cell) is Kind.TEXT and all(kind_of(word) in VALUES for word in words[:8])


def split_header(line: str, separator: str, width: int) -> list[Cell]:
    """The cells of a line above the data, which may be split otherwise than the data is."""
    cells = split_line(line, separator)
    bare = re.sub(r"^\s*(?:#+|%+|//+)", "", line).strip()
    if separator != WHITESPACE and len(cells) > 1:
        return cells
    # A name may hold single spaces where wider gaps part the columns, and a unit belongs to the word before it.
    attempts = [
        split_line(bare, separator),
        re.split(r"\s\s+|\t", bare),
        re.findall(r"\[[^\[\]]{1,24}\]|\([^()]{1,24}\)|\S+", bare),
        re.findall(r"\S+(?: [(\[][^()\[\]]{1,24}[)\]](?!\S))?", bare),
        re.split(r"[,;]", bare),
    ]
    if separator != WHITESPACE and bare == line.strip():
        return cells  # a title, whatever its number of words
    return next((list(attempt) for attempt in attempts if len(attempt) == width), attempts[0])


def proven_decimal(votes: Counter[str]) -> str | None:
    """The mark that most cells prove, if any does."""
    return max(".,", key=votes.__getitem__) if votes["."] or votes[","] else None


def ambiguous_decimal(where: str, cell: Cell) -> InputError:
    """The error for a number whose one mark could be decimal, or could group thousands."""
    text = str(cell).strip()
    small, large = text.replace(",", "."), re.sub("[.,]", "", text)
    mark, other = (",", ".") if "," in text else (".", ",")
    return InputError(
        f"{where}: {text!r} is ambiguous, as its mark may be decimal or group thousands; "
        f"give --decimal '{mark}' for {small}, or --decimal '{other}' for {large}."
    )
