"""Numbers that are no measurements: an instrument's overload marks, placeholders, and rows that pad a buffer."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from rankwise.io.table import Kind, Table
from rankwise.io.table.names import is_unit, power_between
from rankwise.results import Array

# SCPI's overload and not-a-number, netCDF's fill value, and the largest floats of single and double precision.
_OVERLOADS = np.array([9.9e37, 9.91e37, 9.96921e36, 3.402823e38, 1.797693e308])
# Other instruments have marks of their own, such as 1e38 or 9.99999e99, which dwarf any reading beside them.
_HUGE, _DWARFS = 1e30, 1e12
# What loggers write for "no reading", but a sensor could also give.
_PLACEHOLDER = re.compile(r"-?(?:9{3,}0*|10{11,}|79990*|3276[78]0*|655350*|214748364[78]0*|42949672950*|990{9,})")
# A placeholder lies this many times the range of the other values away from them.
_APART = 3
# So many rows of zeros at the end, after a jump of so many of the least steps, may be padding.
_PADDING_ROWS, _JUMP = 5, 10


def blank_overloads(table: Table, indices: Iterable[int]) -> None:
    """Make overload marks missing, and warn of values that look like placeholders."""
    for index in indices:
        values, name = table.columns[index], table.names[index]
        if table.kinds[index] is not Kind.NUMBER or not len(values):
            continue
        ends = {float(np.fmin.reduce(values)), float(np.fmax.reduce(values))}
        if max(map(abs, ends)) >= _HUGE and (marks := _overloaded(np.abs(values))).any():
            table.columns[index] = np.where(marks, np.nan, values)
            table.warnings.append(
                f"{name} holds the overload mark {values[marks][0]:g} in {marks.sum()} of its rows; taken as missing."
            )
        for end in (end for end in ends if abs(end) >= 999 and _PLACEHOLDER.fullmatch(f"{end:.2f}".replace(".", ""))):
            rest = table.columns[index][np.isfinite(table.columns[index]) & (values != end)]
            if rest.size and np.abs(rest - end).min() > _APART * np.ptp(rest) > 0:
                table.warnings.append(
                    f"{name} holds {end:.10g} in {np.sum(values == end)} of its rows, far from its other values; "
                    f"if that marks a missing value, give --missing={end:.10g}."
                )


def _overloaded(sizes: Array) -> Array:
    huge = sizes >= _HUGE
    ordinary = sizes[sizes < _HUGE]
    if ordinary.size and ordinary.max() > 0 and ordinary.max() * _DWARFS < sizes[huge].min():
        return huge
    return np.asarray(np.any([np.abs(sizes / mark - 1) < 2e-5 for mark in _OVERLOADS], axis=0))


def drop_padding(table: Table, time: int | None) -> None:
    """Leave out rows of zeros at either end in which the time is zero too. With a running time, only warn."""
    columns = [table.columns[index] for index in table.numeric if len(table.columns[index]) == len(table)]
    signals = [column for column in columns if time is None or column is not table.columns[time]]
    if not signals or not any(all(column[end] == 0 for column in signals) for end in (0, -1)):
        return
    used = np.flatnonzero(np.any([column != 0 for column in signals], axis=0))
    if len(used) < 2:
        return
    begin, end = 0, len(table)
    if time is not None and table.kinds[time] is Kind.NUMBER:
        ticks = np.flatnonzero(np.any([column != 0 for column in columns], axis=0))
        times = table.columns[time]
        # One row of zeros is the first sample of a record from rest, or the last of one that counts up to a trigger.
        begin = (
            int(ticks[0]) - bool(0 < times[ticks[0]] < 1.5 * (times[ticks[1]] - times[ticks[0]])) if ticks[0] > 1 else 0
        )
        end = int(ticks[-1]) + 1 if times[ticks[-1]] > 0 else end
    if left := len(table) - (end - begin):
        table.notes.append(f"Left out {left} rows of zeros that pad the record.")
        table.keep_rows(begin, end)
    elif time is not None and table.columns[time][-1] == table.columns[time][-2]:
        return  # the grid drops rows that repeat
    elif (tail := len(table) - 1 - used[-1]) >= _PADDING_ROWS and any(_jumps(each[: used[-1] + 1]) for each in signals):
        table.warnings.append(
            f"The last {tail} rows are all zero; if they only pad the record, cut them off with --to."
        )


def _jumps(values: Array) -> bool:
    """Whether a signal that keeps moving ends well above its resolution, and so does not fade to zero."""
    with np.errstate(all="ignore"):
        steps = np.abs(np.diff(values))
    return bool(np.mean(steps > 0) > 0.5 and abs(values[-1]) > _JUMP * steps[steps > 0].min())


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
