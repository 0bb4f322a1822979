"""Rows that are no samples: they pad a logger's buffer, or stand in for readings that were lost."""

import numpy as np

from rankwise.io.table import Table
from rankwise.results import Array
from rankwise.timing.filler import filler

# The rows, spread over a column, that show whether it is a signal.
_PROBED = 2000


def drop_padding(table: Table, time: int | None) -> None:
    """Leave out rows of zeros at either end in which the time is zero too. Warn of other rows that may be filler."""
    columns = (table.columns[index] for index in table.numeric if index != time)
    signals = [column for column in columns if len(column) == len(table) > 2 and not is_idle(column)]
    if not signals:
        return
    times = None if time is None else table.columns[time]
    if times is not None and times.dtype == float and _drop_zeros(table, times, signals):
        return
    # Where the time repeats too, the grid drops the rows.
    if (times is None or times[-1] != times[-2]) and (found := filler(signals)):
        remedy = (
            ", cut them off with --to"
            if found.mark is None
            else f" or mark lost samples, give --missing={found.mark:.10g}, or cut them off with --from and --to"
        )
        table.warnings.append(f"{found.description}; if they only pad the record{remedy}.")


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
