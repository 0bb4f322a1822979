"""The rate and the stretches at which a long record is searched. The final model still uses every sample."""

import numpy as np

from rankwise.identification.estimation.record import Record
from rankwise.results import Array

# Cost budget: a record is decimated to no fewer samples than this.
FEWEST = 1000
# Cost budget: the samples times outputs times inputs that are searched.
SEARCHED = 20_000
# Decimation may lose this share of an output's variance, besides white noise. A lag is then four samples or more.
LOST = 1e-3


def working_stride(record: Record) -> int:
    """The longest power of two over which means keep all that the outputs hold, as Haar's wavelets measure it."""
    y, u, stride = record.filled().y, record.u, 1
    white = None
    while record.samples // (2 * stride) >= FEWEST and record.longest // (2 * stride) >= FEWEST // 10:
        (y, detail), (u, moves) = _halved(y), _halved(u)
        # What changes from one sample to the next is noise, unless the inputs change that fast too.
        slow = len(u) > 0 and moves.max() < np.sqrt(LOST)
        white = detail if white is None else white / 2
        if (detail - slow * white).max() > LOST:
            break
        stride *= 2
    return stride


def _halved(signals: Array) -> tuple[Array, Array]:
    even, odd = signals[:, :-1:2], signals[:, 1::2]
    return (even + odd) / 2, np.mean((even - odd) ** 2, axis=1) / 4


def affordable_samples(record: Record) -> int:
    return max(2 * FEWEST, SEARCHED // (len(record.y) * max(len(record.u), 1)))


def most_active(record: Record) -> Record:
    """The record, or if it is past the budget, the stretches in which the outputs move most."""
    budget = affordable_samples(record)
    if record.samples <= budget:
        return record
    stretches: list[slice] = []
    for span in record.spans:
        edges = np.linspace(span.start, span.stop, -(-(span.stop - span.start) // budget) + 1).astype(int).tolist()
        stretches += map(slice, edges[:-1], edges[1:])
    filled, chosen = record.filled().y, list[slice]()
    for part in sorted(
        stretches, key=lambda part: -(filled[:, part].var(axis=1) * record.seen[:, part].sum(axis=1)).sum()
    ):
        if sum(each.stop - each.start for each in chosen) < budget / 2:
            chosen.append(part)
    # An output that was logged for a while only needs a stretch of its own.
    for seen in record.seen:
        counts = [seen[part].sum() for part in stretches]
        if 2 * max(seen[part].sum() for part in chosen) < max(counts):
            chosen.append(stretches[int(np.argmax(counts))])
    return record.cut(sorted(chosen, key=lambda part: part.start))
