"""What one cell holds: nothing, a number in any of its spellings, a time stamp, a complex pair, or text."""

import math
import re
import unicodedata
from collections.abc import Collection
from enum import Enum, auto

Cell = str | float
"""Text as it stands in the file, or a number from a workbook."""

_MISSING_SPELLINGS = (
    *("NaN", "-NaN", "+NaN", "NA", "N/A", "N.A.", "NULL", "None", "Nil", "Missing", "<NA>", "NaT", "NaN(ind)"),
    *("-", "--", "---", "----", "?", ".", "\N{EN DASH}", "\N{EM DASH}", "-NaN(ind)", "1.#QNAN", "-1.#IND"),
    *("#N/A", "#NA", "#NV", "#VALUE!", "#DIV/0!", "#NUM!", "#REF!", "#NULL!", "#NAME?", "#WERT!"),
)
MISSING_WORDS = frozenset(
    spelling for word in _MISSING_SPELLINGS for spelling in (word, word.lower(), word.upper(), word.capitalize())
)
# Longer than any number or stamp. It bounds the work of the patterns below.
_LONGEST_VALUE = 400


def _number_pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{groups} '\N{{RIGHT SINGLE QUOTATION MARK}}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    mark: str.maketrans(f"{mark}dD", ".ee", f"{other} '\N{RIGHT SINGLE QUOTATION MARK}") for mark, other in (".,", ",.")
}
_MONTH = r"[A-Za-z]{3,9}\.?"
_DATE = (
    rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?[- /]{_MONTH}[- /](?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
_CLOCK = r"\d{1,4}:(?:\d\d?:\d\d?|\d\d)(?:[.,:]\d+)?(?: ?[AaPp][Mm])?"
_ZONE = r"Z|UTC|[A-Z]{2,3}T|[-+]\d\d(?::?\d\d)?"
_DAYS = r"(?P<days>\d+)(?: days?,? |d |\.(?=\d\d:\d\d:))"
STAMP = re.compile(
    rf"(?=.)(?:(?P<date>{_DATE})(?:(?:[T_]|,? +)(?=\d)|-(?=\d\d:\d\d:)|$)|{_DAYS})?"
    rf"(?:(?P<clock>{_CLOCK}) ?(?P<zone>{_ZONE})?)?",
    re.ASCII,
)
_FLOAT = r"[-+]?[0-9]+(?:\.[0-9]*)?(?:[eE][-+]?\d+)?"
_PLAIN = re.compile(_FLOAT)
_SCIENTIFIC = r"[-+]?\d\.\d+[eE][-+]?\d+"
# Circuit simulators write a complex number in one cell, as (magnitude dB,phase) or as real,imaginary.
POLAR = re.compile(rf"\(({_FLOAT})dB, ?({_FLOAT})[^\d)]{{0,3}}\)")
CARTESIAN = re.compile(rf"({_SCIENTIFIC}),({_SCIENTIFIC})")


class Kind(Enum):
    """The kinds of cell, and of column."""

    EMPTY = auto()
    MISSING = auto()
    NUMBER = auto()
    STAMP = auto()
    PAIR = auto()
    TEXT = auto()


VALUES = (Kind.NUMBER, Kind.STAMP, Kind.PAIR)


def tidy(text: str) -> str:
    """Without outer space, and with full-width and typographic characters as their plain twins."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return text.strip()


def kind_of(cell: Cell, missing: Collection[str] = MISSING_WORDS) -> Kind:
    """What ``cell`` holds, under either decimal mark."""
    if isinstance(cell, float):
        return Kind.MISSING if math.isnan(cell) else Kind.NUMBER
    text = tidy(cell)
    if not text:
        return Kind.EMPTY
    if text in missing:
        return Kind.MISSING
    if len(text) > _LONGEST_VALUE:
        return Kind.TEXT
    if _PLAIN.fullmatch(text) or parse_number(text, ".") is not None or parse_number(text, ",") is not None:
        return Kind.NUMBER
    if STAMP.fullmatch(text):
        return Kind.STAMP
    return Kind.PAIR if POLAR.fullmatch(text) or CARTESIAN.fullmatch(text) else Kind.TEXT


def parse_number(text: str, decimal: str) -> float | None:
    """The value of tidy ``text``, which may group its thousands, or be negative as ``(1.5)`` or ``1.5-``."""
    if len(text) > _LONGEST_VALUE:
        return None
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    if text.endswith(",") or not _NUMBERS[decimal].fullmatch(text):
        return None
    return float(text.translate(_TO_PLAIN[decimal]))


def decimal_vote(cell: Cell) -> str:
    """The decimal mark that ``cell`` proves; ``"?."`` or ``"?,"`` if its mark could also group thousands; or ``""``."""
    if isinstance(cell, float) or ("." not in cell and "," not in cell):
        return ""
    point, comma = (parse_number(tidy(cell), mark) is not None for mark in ".,")
    if point and comma:
        return "?." if "." in cell else "?,"
    return "." if point else "," if comma else ""
