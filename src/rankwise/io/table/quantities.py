"""Numbers that come with their unit: in one cell, such as ``1.25 V``, or in the next column."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from rankwise.io.table.cells import Kind
from rankwise.io.table.columns import Table
from rankwise.io.table.layout import Row
from rankwise.io.table.names import is_unit, power_between, split_quantity
from rankwise.results import Array

# The text of one cell, which may have a decimal comma. Where white space parts the cells, a unit is a cell of its own.
_CANDIDATE = re.compile(
    r"(?<![^\s,;|\"])[-+\N{MINUS SIGN}]?[\d.]+(?:[eE][-+]?\d+)?[^\S\t]?[^\d\s,;|\".:+-][^\s,;|\"]{0,15}"
)
_SAMPLE_LINES = 20


def has_quantities(lines: Sequence[str]) -> bool:
    """Whether most of the last lines have a number with a unit. A unit in one cell alone makes that a bad cell."""
    sample = [line[:2000] for line in lines[len(lines) // 2 :] if line.strip()][-_SAMPLE_LINES:]
    return 2 * sum(without_units(line) != line for line in sample) > len(sample)


def without_units(line: str) -> str:
    """The line with each quantity as its bare number."""
    spaced = not re.search(r"[,;|\t]", line)

    def bare(match: re.Match[str]) -> str:
        parts = split_quantity(match[0])
        whole = " " not in match[0] if spaced else re.match(r" *(?:[,;|\t\"]|$)", line[match.end() : match.end() + 40])
        return parts[0] if parts and whole else match[0]

    return _CANDIDATE.sub(bare, line)


def strip_units(table: Table, rows: list[Row]) -> None:
    """Leave bare numbers, in each column's commonest unit. A cell in a unit of another kind stays, as a bad one."""
    split, power = cache(split_quantity), cache(power_between)
    for index in table.numeric:
        found = [(row, parts) for row in rows if index < len(row) and (parts := split(row[index]))]
        units = Counter(unit for _, (_, unit) in found)
        if not units:
            continue
        target = table.units[index] = units.most_common(1)[0][0]
        for row, (number, unit) in found:
            if (shift := power(unit, target)) is not None:
                digits, _, exponent = number.lower().partition("e")
                row[index] = f"{digits}e{int(exponent or 0) + shift}" if shift else number
        if scaled := [unit for unit in units if power(unit, target)]:
            table.notes.append(f"In {table.names[index]}, values in {' and '.join(scaled)} were converted to {target}.")


def apply_unit_columns(table: Table) -> None:
    """A meter that changes its range writes each value's unit in the next column. Bring them to the commonest."""
    for index in table.numeric:
        if table.kinds[index + 1 : index + 2] == [Kind.TEXT] and len(table.columns[index + 1]) == len(table) > 0:
            cells = table.columns[index + 1]
            if is_unit(str(cells[0]).strip()) and len(table.columns[index]) == len(cells):
                table.columns[index], unit = in_one_unit(table, table.names[index], table.columns[index], cells)
                table.units[index] = table.units[index] or unit


def in_one_unit(table: Table, name: str, values: Array, cells: Array) -> tuple[Array, str]:
    """The ``values`` in the commonest of the units in ``cells``, and that unit."""
    codes, words = pd.factorize(cells, use_na_sentinel=False)
    units = [word.strip() if isinstance(word, str) else "" for word in words]
    target = units[int(np.argmax(np.bincount(codes)))]
    powers = [power_between(unit, target) if unit else 0 for unit in units]
    if None in powers:
        if all(map(is_unit, filter(None, units))):
            table.warnings.append(
                f"{name} has values in {', '.join(filter(None, units)):.60}, which were not converted."
            )
        return values, ""
    if any(powers):
        table.notes.append(f"In {name}, values in {', '.join(filter(None, units))} were all converted to {target}.")
        values = values * 10.0 ** np.array(powers, float)[codes]
    return values, target
