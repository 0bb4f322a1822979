"""Rows that are no samples: they pad a logger's buffer, or stand in for readings that were lost."""

import numpy as np
import pandas as pd

from rankwise.io.table import Table
from rankwise.results import Array
from rankwise.timing.resampling import is_stepwise

# So many equal rows at the end, after a jump of so many of the least steps, may be padding.
_PADDING_ROWS, _JUMP = 5, 10
# Elsewhere the jump must be so many times the largest other step.
_LEAP = 3
# Steps that show a signal's resolution, and rows, spread over a column, that show whether it is a signal.
_FEWEST_MOVES, _PROBED = 20, 2000


def drop_padding(table: Table, time: int | None) -> None:
    """Leave out rows of zeros at either end in which the time is zero too. Warn of other rows that may be filler."""
    columns = (table.columns[index] for index in table.numeric if index != time)
    signals = [column for column in columns if len(column) == len(table) > 2 and not is_idle(column)]
    if not signals:
        return
    times = None if time is None else table.columns[time]
    if times is not None and times.dtype == float and _drop_zeros(table, times, signals):
        return
    if times is None or times[-1] != times[-2]:  # else the grid drops the rows, as they repeat
        with np.errstate(all="ignore"):
            table.warnings += _filler_warnings(signals)


def is_idle(values: Array) -> bool:
    """Whether a column counts the rows or is constant, and so is no signal."""
    sample = values[:: len(values) // _PROBED + 1]
    counts = len(values) > 1 and (sample[1:] > sample[:-1]).all() and values[-1] == values[-2] + 1
    return bool(counts or (sample == values[-1:]).all())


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
    if len(moves) < _FEWEST_MOVES or is_stepwise(values):
        return False
    return bool(steps[-1] > max(_JUMP * moves.min(), np.median(moves) / _JUMP))


def _leaps(values: Array, filled: Array) -> bool:
    """Whether a signal that keeps moving enters and leaves the ``filled`` rows in steps far beyond any other."""
    steps, edges = np.abs(np.diff(values)), filled[1:] != filled[:-1]
    largest = np.fmax.reduce(steps[~edges], initial=0.0)
    return not is_stepwise(values[~filled]) and bool(np.fmin.reduce(steps[edges]) > _LEAP * largest > 0)
