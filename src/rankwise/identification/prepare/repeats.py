"""Output values that only repeat an earlier measurement, as a historian's deadband or a slower logger leaves them.

Taken as measurements, they would delay the output by half the time for which each is held.
"""

from dataclasses import replace

import numpy as np

from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import LONGEST_HORIZON


def without_repeats(record: Record) -> Record:
    """A quantised output repeats too, but each repeat is a fresh measurement, and most of its changes are one step."""
    y = record.y.copy()
    for row in y:
        times = np.flatnonzero(~np.isnan(row))
        changes = np.diff(row[times], prepend=np.inf)
        fresh = (changes != 0) | (record.elapsed[times] == 0)
        held = np.mean(~fresh[np.flatnonzero(fresh[:-1]) + 1])
        if held < 0.5 or fresh.sum() < LONGEST_HORIZON:
            continue
        step = np.diff(np.unique(row[times])).min()
        if np.mean(np.abs(changes[fresh]) < 1.5 * step) < 0.25:
            row[times[~fresh]] = np.nan
    return replace(record, y=y)
