"""Numbers that are no measurements: an instrument's overload marks, and placeholders for missing values."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from rankwise.io.table import Kind, Table
from rankwise.results import Array
from rankwise.timing.resampling import is_stepwise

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
# Rows, spread over a column, that show its usual values.
_PROBED = 2000


def blank_overloads(table: Table, indices: Iterable[int]) -> None:
    """Make overload marks missing, and warn of values that look like placeholders."""
    for index in indices:
        values, name = table.columns[index], table.names[index]
        if table.kinds[index] is not Kind.NUMBER or not len(values):
            continue
        ends = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
        if np.abs(ends).max() >= _HUGE and (marks := is_overload(values)).any():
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
    sample = values[:: len(values) // _PROBED + 1]
    levels = np.unique(sample[np.isfinite(sample)])
    measured = len(levels) >= _LEVELS and not is_stepwise(values[:_PROBED])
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


def is_overload(values: Array) -> Array:
    """Which of the values are a known mark, or are huge beside all the others."""
    sizes = np.abs(values)
    huge = sizes >= _HUGE
    ordinary = sizes[sizes < _HUGE]
    if ordinary.size and ordinary.max() > 0 and ordinary.max() * _DWARFS < sizes[huge].min(initial=np.inf):
        return huge
    return np.asarray(np.any([np.abs(sizes / mark - 1) < 2e-5 for mark in _OVERLOADS], axis=0))
