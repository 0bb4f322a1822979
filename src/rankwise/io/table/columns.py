"""A table as it stands in a file: named columns, and what was noticed on the way."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from rankwise.errors import InputError
from rankwise.io.table.cells import MISSING_WORDS, Cell, Kind, tidy
from rankwise.io.table.names import split_unit
from rankwise.results import Array

# A message lists this many columns.
_LISTED = 30


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_table`` that the steps of reading need."""

    decimal: str | None = None
    missing: frozenset[str] = MISSING_WORDS
    skip_bad: bool = False
    matrix: bool = False
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None
    wanted: tuple[str, ...] = ()


@dataclass
class Clock:
    """The times of a column's rows. ``origin + seconds / unit`` is a time as the file counts it.

    Attributes:
        index: The column that shows the time.
        dated: Whether the file gives dates, and so ``origin`` counts from 1970.
        epoch: The seconds from 1970 to where ``seconds`` are zero, if the file tells.
        east: The seconds by which the file's dates are ahead of UTC; NaN if that changes.
        date_order: How the file's dates were read.
    """

    index: int
    seconds: Array
    origin: float
    unit: float = 1.0
    dated: bool = False
    epoch: float | None = None
    east: float = 0.0
    date_order: str | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def offset(self) -> float:
        """The file's own time, in seconds, where ``seconds`` are zero."""
        return self.origin * self.unit


def _row(index: int) -> str:
    return f"row {index + 1}"


@dataclass
class Table:
    """Named columns. They are equally long, unless they have ``clocks`` or ``groups``, or were not loaded.

    Attributes:
        name: What to call the file in a message.
        names: The header's text, made unique, or ``column 1``, ``column 2``, ...
        units: From the names or from a row of units; empty where there is none.
        columns: Floats with NaN for a missing value; for stamps and text, objects or ``datetime64``.
        kinds: ``NUMBER``, ``STAMP``, ``TEXT`` or ``EMPTY`` for each column.
        decimal: The decimal mark of the numbers.
        problems: For a column with a bad cell (which reads as NaN), the message that names it.
        preamble: The rows above the data, the header among them; and then the settings of any later recordings.
        breaks: The rows at which the header came again, and so a new recording began.
        scalars: The single numbers that a MATLAB or npz file holds beside its signals.
        place: From a row's index to where it stands in the file, such as ``line 12``.
        unread: For a column with bad cells, their text by row.
        aliases: Further names of columns, such as the label beside a structure's samples.
        time: The column that the format itself marks as the time.
        zones: For a column of ``datetime64`` in UTC, the seconds by which its own zone is ahead.
        clocks: For a column that comes with its own times, those times.
        groups: Sets of columns, each of which has a time column of its own.
    """

    name: str
    names: list[str]
    units: list[str]
    columns: list[Array]
    kinds: list[Kind]
    has_header: bool
    decimal: str = "."
    problems: dict[int, str] = field(default_factory=dict)
    preamble: list[list[Cell]] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    scalars: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    place: Callable[[int], str] = _row
    unread: dict[int, dict[int, str]] = field(default_factory=dict)
    aliases: dict[str, int] = field(default_factory=dict)
    time: int | None = None
    zones: dict[int, float] = field(default_factory=dict)
    clocks: dict[int, Clock] = field(default_factory=dict)
    groups: list[list[int]] = field(default_factory=list)

    def __len__(self) -> int:
        return max(map(len, self.columns))

    @property
    def numeric(self) -> list[int]:
        """The indices of the columns of numbers."""
        return [index for index, kind in enumerate(self.kinds) if kind is Kind.NUMBER]

    def numbers(self, index: int) -> Array:
        """One column as floats, or an ``InputError`` that names the first cell which isn't a number."""
        if index in self.problems:
            raise InputError(self.problems[index])
        if self.kinds[index] not in (Kind.NUMBER, Kind.EMPTY):
            row = next((row for row, cell in enumerate(self.columns[index]) if cell == cell and cell != ""), 0)
            cell = str(self.columns[index][row])
            raise InputError(f"{self.cell_name(row, index)}: {cell!r:.40} is not a number; use a column of numbers.")
        return self.columns[index]

    def cell_name(self, row: int, index: int) -> str:
        """The file, line and column of a cell."""
        label = f" ({self.names[index]})" if self.has_header else ""
        return f"{self.name}, {self.place(row)}, column {index + 1}{label}"

    def flag_bad(self, index: int, rows: Array, cells: Sequence[object] | Array, skip_bad: bool) -> None:
        """Record that ``rows`` of a column, which hold ``cells``, can't be used."""
        self.unread[index], cell = dict(zip(rows.tolist(), map(str, cells), strict=True)), cells[0]
        more = f" (and {len(rows) - 1} more in this column)" if len(rows) > 1 else ""
        wanted = "a time stamp" if self.kinds[index] is Kind.STAMP else "a finite number"
        problem = f"{self.cell_name(int(rows[0]), index)}: {str(cell).strip()!r:.40} is not {wanted}{more}"
        if skip_bad:
            self.warnings.append(f"{problem}; taken as missing.")
        else:
            self.problems[index] = f"{problem}; correct it, or take it as missing with --missing TEXT or --skip-bad."

    def flag_infinite(self, index: int, options: Options) -> None:
        """Treat infinity in a column of floats as a bad cell."""
        values = self.columns[index]
        if (bad := np.flatnonzero(np.isinf(values))).size:
            if str(values[bad[0]]) not in options.missing:
                self.flag_bad(index, bad, values[bad], options.skip_bad)
            values[bad] = np.nan

    def find_all(self, lists: Sequence[str]) -> list[int]:
        """The columns in comma-separated lists of names, numbers, and ranges of numbers such as ``2-4``."""
        found = []
        for listed in lists:
            # A name may itself hold a comma.
            for item in [listed] if "," in listed and self.matches(listed, exact=True) else listed.split(","):
                span = re.fullmatch(r"\s*(\d{1,5})-(\d{1,5})\s*", item)
                if span and item not in self.names and int(span[1]) <= int(span[2]):
                    found += [self.find(number) for number in range(int(span[1]), int(span[2]) + 1)]
                else:
                    found.append(self.find(item))
        return found

    def find(self, column: str | int) -> int:
        """The index of a column, given its 1-based number or its name in any letter case, with or without its unit."""
        text = tidy(str(column))
        if text.isdecimal() and len(text) < 9 and 1 <= int(text) <= len(self.names):
            if text in self.names and (named := self.names.index(text) + 1) != int(text) and "0" not in self.names:
                doubt = (
                    f"{text} was taken as a column's number; the column that is named {text} has the number {named}."
                )
                self.warnings += [doubt] * (doubt not in self.warnings)
            return int(text) - 1
        if found := self.matches(text):
            if len(found) > 1:
                raise InputError(f"{self.name}: {text!r} could be {self.listing(found)}; give the column's number.")
            return found[0]
        raise InputError(f"{self.name} has no column {text!r:.60} with values; it has {self.listing()}.")

    def matches(self, text: str, *, exact: bool = False) -> list[int]:
        """The columns that a name could mean, by the strictest rule that finds any."""
        names = [*enumerate(map(tidy, self.names)), *((index, tidy(name)) for name, index in self.aliases.items())]
        rules: list[Callable[[str], str]] = [
            str,
            str.casefold,
            lambda name: _bare(split_unit(name)[0]),
            _bare,
            lambda name: _bare(re.split("[./]", split_unit(name)[0])[-1]),  # without its topic, group or structure
        ]
        for level, rule in enumerate(rules[: 2 if exact else None]):
            # A unit in the request must match: only the header's is dropped.
            wanted = (_bare if level > 1 else rule)(tidy(text))
            if wanted and (found := sorted({index for index, name in names if rule(name) == wanted})):
                return found
        return []

    def listing(self, indices: list[int] | None = None) -> str:
        """Columns by number and name, for a message."""
        if indices is None and not self.has_header:
            return f"columns 1 to {len(self.names)}, and no header"
        indices = list(range(len(self.names))) if indices is None else indices
        shown = ", ".join(f"{index + 1} {self.names[index]!r:.60}" for index in indices[:_LISTED])
        return shown + (f" and {len(indices) - _LISTED} more" if len(indices) > _LISTED else "")

    def add(self, name: str, unit: str, values: Array, kind: Kind) -> None:
        """Append a column."""
        self.names.append(name)
        self.units.append(unit)
        self.columns.append(values)
        self.kinds.append(kind)

    def keep_rows(self, begin: int, end: int) -> None:
        """Drop the rows outside this range."""
        place = self.place
        self.columns, self.place = [column[begin:end] for column in self.columns], lambda row: place(row + begin)
        self.breaks = [row - begin for row in self.breaks if begin < row < end]
        self.unread = {
            index: {row - begin: text for row, text in cells.items()} for index, cells in self.unread.items()
        }


def _bare(name: str) -> str:
    """Letters and digits only, so that ``heater_1`` finds ``Heater 1``, and ``theta`` finds ``$\\theta$``."""
    return re.sub(r"[\W_]+", "", name.casefold())


def rows_by_code(codes: Array, count: int) -> list[Array]:
    """The rows that have each of the codes from 0 to ``count - 1``. Those with -1 are left out."""
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes + 1, minlength=count + 1))[:-1])[1:]
