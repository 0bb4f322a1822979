"""Numbers that are no measurements: an instrument's overload marks, placeholders, and rows that pad a buffer."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rankwise.io.table import Kind, Table
from rankwise.io.table.names import is_unit, power_between
from rankwise.results import Array

# SCPI's overload and not-a-number, netCDF's fill value, and the largest floats of single and double precision.
_OVERLOADS = np.array([9.9e37, 9.91e37, 9.96921e36, 3.402823e38, 1.797693e308])
# Other instruments have marks of their own, such as 1e38 or 9.99999e99, which dwarf any reading beside them.
_HUGE, _DWARFS = 1e30, 1e12
# What loggers write for "no reading", but a sensor could also give. These are the digits, with two decimals.
_PLACEHOLDER = re.compile(
    r"-9{2,}0+|-?(?:9{3,}0{2,}|9{4,}0|9{5,}|10{11,}|79990{2,}|3276[78]0*|655350*|214748364[78]0*|42949672950*|990{9,})"
)
# A placeholder lies this many times the range of the other values away from them.
_APART = 3
# A logger has at most so many marks in one column, and a measured signal has at least so many levels.
_MARKS, _LEVELS = 2, 20
# So many equal rows at the end, after a jump of so many of the least steps, may be padding.
_PADDING_ROWS, _JUMP = 5, 10
# Rows, spread over a column, that show its usual values.
_PROBED = 2000


def blank_overloads(table: Table, indices: Iterable[int]) -> None:
    """Make overload marks missing, and warn of values that look like placeholders."""
    for index in indices:
        values, name = table.columns[index], table.names[index]
        if table.kinds[index] is not Kind.NUMBER or not len(values):
            continue
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        if np.abs(ends).max() >= _HUGE and (marks := _overloaded(np.abs(values))).any():
            table.warnings.append(
                f"{name} holds the overload mark {values[marks][0]:g} in {marks.sum()} of its rows; taken as missing."
            )
            values = table.columns[index] = np.where(marks, np.nan, values)
        with np.errstate(all="ignore"):
            table.warnings += [
                f"{name} holds {mark:.10g} in {np.sum(values == mark)} of its rows, far from its other values; "
                f"if that marks a missing value, give --missing={mark:.10g}."
                for mark in _placeholders(values, ends)
            ]


def _placeholders(values: Array, ends: Array) -> list[float]:
    """Values far from all others that are a usual mark, or that a measured signal hits exactly again and again."""
    sample = _spread_rows(values)
    levels = np.unique(sample[np.isfinite(sample)])
    measured = len(levels) >= _LEVELS and _keeps_moving(values[:_PROBED])
    usual = levels[_MARKS:-_MARKS] if len(levels) >= _LEVELS else [each for each in levels if not _is_usual_mark(each)]
    if not len(usual) or not _lies_apart(ends, usual).any():
        return []
    found, counts = np.unique(values[_lies_apart(values, usual)], return_counts=True)
    # Zero is also where a plant rests, a level that lasts is an operating point, and the last may be padding.
    repeated = (counts > 1) & (counts < len(values) / 4) & (found != 0) & (found != values[-1])
    repeated &= measured and len(found) <= _MARKS
    extremes = np.unique(np.append(found[:_MARKS], found[-_MARKS:]))
    marks = np.union1d(found[repeated], [each for each in extremes if _is_usual_mark(each)])
    rest = values[np.isfinite(values) & ~np.isin(values, marks)]
    return list(marks[_lies_apart(marks, rest)]) if rest.size and np.ptp(rest) else []


def _is_usual_mark(value: float) -> bool:
    return abs(value) >= 99 and bool(_PLACEHOLDER.fullmatch(f"{value:.2f}".replace(".", "")))


def _lies_apart(values: Array, others: Any) -> Array:
    low, high = np.min(others), np.max(others)
    return np.asarray((values < low - _APART * (high - low)) | (values > high + _APART * (high - low)))


def _spread_rows(values: Array) -> Array:
    return values[:: len(values) // _PROBED + 1]


def _keeps_moving(values: Array) -> bool:
    return bool(2 * np.count_nonzero(values[1:] != values[:-1]) > len(values))


def _overloaded(sizes: Array) -> Array:
    huge = sizes >= _HUGE
    ordinary = sizes[sizes < _HUGE]
    if ordinary.size and ordinary.max() > 0 and ordinary.max() * _DWARFS < sizes[huge].min():
        return huge
    return np.asarray(np.any([np.abs(sizes / mark - 1) < 2e-5 for mark in _OVERLOADS], axis=0))


def drop_padding(table: Table, time: int | None) -> None:
    """Leave out rows of zeros at either end in which the time is zero too. Warn of other rows that may be filler."""
    columns = (table.columns[index] for index in table.numeric if index != time)
    signals = [column for column in columns if len(column) == len(table) > 2 and not _is_idle(column)]
    if not signals:
        return
    times = None if time is None else table.columns[time]
    if times is not None and times.dtype == float and _drop_zeros(table, times, signals):
        return
    if times is None or times[-1] != times[-2]:  # else the grid drops the rows, as they repeat
        with np.errstate(all="ignore"):
            table.warnings += _filler_warnings(signals)


def _is_idle(values: Array) -> bool:
    """Whether a column counts the rows or is constant, as it would be in rows of filler too."""
    sample = _spread_rows(values)
    return bool((sample == values[-1]).all() or ((sample[1:] > sample[:-1]).all() and values[-1] - values[-2] == 1))


def _drop_zeros(table: Table, times: Array, signals: list[Array]) -> bool:
    if not any(all(column[end] == 0 for column in signals) for end in (0, -1)):
        return False
    used = np.flatnonzero(np.any([column != 0 for column in (times, *signals)], axis=0))
    if len(used) < 2:
        return False
    # One row of zeros is the first sample of a record from rest, or the last of one that counts up to a trigger.
    from_rest = bool(0 < times[used[0]] < 1.5 * (times[used[1]] - times[used[0]]))
    begin = int(used[0]) - from_rest if used[0] > 1 else 0
    end = int(used[-1]) + 1 if times[used[-1]] > 0 else len(table)
    if left := len(table) - (end - begin):
        table.notes.append(f"Left out {left} rows of zeros that pad the record.")
        table.keep_rows(begin, end)
    return bool(left)


def _filler_warnings(signals: list[Array]) -> list[str]:
    """Of one row over and over at the end, or of rows anywhere in which every signal has jumped to the same value."""
    if all((signal[-_PADDING_ROWS:] == signal[-1]).all() for signal in signals):
        tail = min(int(np.argmax(signal[::-1] != signal[-1])) for signal in signals)
        if any(_ends_abruptly(signal[: len(signal) - tail + 1]) for signal in signals):
            values = ", ".join(dict.fromkeys(f"{signal[-1]:g}" for signal in signals))
            return [f"The last {tail} rows all hold {values:.60}; if they only pad the record, cut them off with --to."]
    first, *others = signals
    if not others or not (alike := first == others[0]).any():
        return []
    for other in others[1:]:
        alike &= first == other
    if not alike.any() or alike.all():
        return []
    fill = float(pd.Series(first[alike]).mode()[0])
    filled = alike & (first == fill)
    if not any(_leaps(signal, filled) for signal in signals):
        return []
    return [
        f"Every signal jumps to {fill:g} in {filled.sum()} of the rows; if they only pad the record or mark lost "
        f"samples, give --missing={fill:.10g}, or cut them off with --from and --to."
    ]


def _ends_abruptly(values: Array) -> bool:
    """Whether a signal that keeps moving ends in a usual step, well over its resolution, and so did not settle."""
    steps = np.abs(np.diff(values))
    moves = steps[steps > 0]
    if len(moves) < _LEVELS or not _keeps_moving(values):
        return False
    return bool(steps[-1] > max(_JUMP * moves.min(), np.median(moves) / _JUMP))


def _leaps(values: Array, filled: Array) -> bool:
    """Whether a signal that keeps moving enters and leaves the ``filled`` rows in steps far beyond any other."""
    steps, edges = np.abs(np.diff(values)), filled[1:] != filled[:-1]
    largest = np.fmax.reduce(steps[~edges], initial=0.0)
    return _keeps_moving(values[~filled]) and bool(np.fmin.reduce(steps[edges]) > _APART * largest > 0)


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
