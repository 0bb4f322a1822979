"""Touchstone files (``.s1p``, ``.s2p``, ..., ``.ts``), versions 1 and 2, as network analysers write them."""

import re

import numpy as np

from rankwise.errors import InputError
from rankwise.io.encoding import to_utf8
from rankwise.io.marks import is_overload
from rankwise.io.source import Content
from rankwise.results import Array

_SUFFIX = re.compile(r"\.(?:[syzgh](\d{1,3})p|ts)(?:\.gz)?$", re.IGNORECASE)
_HERTZ = {"ghz": 1e9, "mhz": 1e6, "khz": 1e3, "hz": 1.0}


def is_touchstone(content: Content) -> bool:
    return _SUFFIX.search(content.name) is not None


def read_touchstone(content: Content) -> tuple[Array, Array, list[str], list[str]]:
    """Frequencies in Hz, the ``(samples, ports, ports)`` parameters, notes and warnings."""
    data, notes = to_utf8(content)
    options, keywords, rows = _parts(content.name, data.decode())
    suffix = _SUFFIX.search(content.name)
    stated = keywords.get("number of ports") or (suffix and suffix[1]) or ""
    if not stated.isdecimal() or not int(stated):
        raise InputError(f"{content.name} does not say how many ports it has; add a [Number of Ports] line.")
    if keywords.get("matrix format", "full") != "full":
        raise InputError(f"{content.name} holds a triangle of each matrix; export it with [Matrix Format] Full.")
    ports, old = int(stated), "version" not in keywords
    if old and ports == 2:  # noise parameters follow, five to a line
        rows = rows[
            : next((k for k in range(1, len(rows)) if len(rows[k]) == 5 and rows[k][0] <= rows[k - 1][0]), len(rows))
        ]
    width = 1 + 2 * ports**2
    if rows and all(len(row) > width and not any(row[width:]) for row in rows):
        rows = [row[:width] for row in rows]
        notes.append("Left out the zeros that pad each line.")
    # Each sample starts on a new line, however many lines it takes.
    ends = np.cumsum([0, *map(len, rows)])
    if (across := np.flatnonzero(ends[:-1] // width != (ends[1:] - 1) // width)).size:
        raise InputError(
            f"{content.name} has a line of {len(rows[across[0]])} numbers that runs on into the next sample, as each "
            f"sample of {ports} ports takes {width}; check the number of ports, and the lines."
        )
    numbers = np.array([number for row in rows for number in row])
    if not numbers.size or numbers.size % width:
        raise InputError(
            f"{content.name} holds {numbers.size} numbers, but each sample of {ports} ports takes {width}; check it."
        )
    marks = is_overload(numbers)
    numbers = np.where(marks, np.nan, numbers).reshape(-1, width)
    warnings = [f"{marks.sum()} of the numbers are overload marks; taken as missing."] * bool(marks.any())

    def option(*choices: str) -> str:  # the first is the default
        return next((word for word in options if word in choices), choices[0])

    unit, kind, form = option(*_HERTZ), option("s", "y", "z", "g", "h"), option("ma", "db", "ri")
    first, second = numbers[:, 1::2], numbers[:, 2::2]
    response = first + 1j * second if form == "ri" else from_polar(first, np.radians(second), decibels=form == "db")
    response = response.reshape(-1, ports, ports)
    if ports == 2 and keywords.get("two-port data order") != "12_21":
        response = response.swapaxes(1, 2)
    scaled = ", normalised to the reference resistance" if old and kind != "s" else ""
    notes.append(f"Touchstone: {kind.upper()} parameters of {ports} ports{scaled}.")
    return numbers[:, 0] * _HERTZ[unit], response, notes, warnings


def from_polar(magnitude: Array, radians: Array, *, decibels: bool) -> Array:
    """Complex numbers. One that overflows is left for the fit to refuse."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray((10 ** (magnitude / 20) if decibels else magnitude) * np.exp(1j * radians))


def _parts(name: str, text: str) -> tuple[list[str], dict[str, str], list[list[float]]]:
    options: list[str] = []
    keywords: dict[str, str] = {}
    rows, section = [], "network data"
    for number, whole in enumerate(text.lower().split("\n"), 1):
        line = whole.partition("!")[0].strip()
        if line.startswith("#"):
            options = options or line[1:].split()
        elif line.startswith("["):
            section, _, value = line[1:].partition("]")
            keywords[section] = value.strip()
        elif line and section == "network data":
            try:
                rows.append([float(word) for word in line.split()])
            except ValueError:
                raise InputError(
                    f"Line {number} of {name} is not a row of numbers: {line!r:.60}; mend or remove it."
                ) from None
    return options, keywords, rows
