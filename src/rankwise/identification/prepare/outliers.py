"""Output values that neither their neighbours nor the inputs explain, and a fill for the gaps that they leave."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from rankwise.identification.estimation.filters import PIECE, low_passed
from rankwise.identification.estimation.least_squares import solve_normal
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import horizon
from rankwise.measurements import interpolated
from rankwise.results import Array

# An outlier departs from its neighbours by this many standard deviations of the usual departure, which normal noise
# never does, and by this share of the output's spread, as less than that can't harm the fit.
OUTLYING, HARMLESS = 8.0, 0.3
# The samples in the running median. A run of up to half as many can be outlying.
NEIGHBOURS = 11


def robust_spread(y: Array) -> Array:
    """Each row's standard deviation, as the range of its central 90% gives it."""
    low, high = np.nanquantile(y, [0.05, 0.95], axis=1)
    return np.asarray(np.where(high > low, (high - low) / 3.29, np.nanstd(y, axis=1)))


def spikes(signals: Array, least: float) -> Array:
    """The samples that stand apart from their neighbours by ``least``, and by far more than is usual near them."""
    flags = np.zeros(signals.shape, dtype=bool)
    for row, flag in zip(signals, flags, strict=True):
        times = np.flatnonzero(np.isfinite(row))
        departure = np.abs(row[times] - median_filter(row[times], NEIGHBOURS, mode="mirror"))
        suspect = np.flatnonzero(departure > least)
        if suspect.size:
            # Two thirds of normal noise lies within one standard deviation.
            suspect = suspect[departure[suspect] > OUTLYING * np.quantile(departure, 2 / 3)]
            around = sliding_window_view(np.pad(departure, 3 * NEIGHBOURS // 2, mode="reflect"), 3 * NEIGHBOURS)[
                suspect
            ]
            flag[times[suspect[departure[suspect] > OUTLYING * np.quantile(around, 2 / 3, axis=1)]]] = True
    return flags


def without_suspects(record: Record) -> Record:
    """Before the dead time is known: without the spikes, and the lone values far outside an output's range."""
    far = np.abs(record.y) > OUTLYING / 2
    crowded = np.stack([np.convolve(row, np.ones(NEIGHBOURS))[NEIGHBOURS // 2 :][: len(row)] > 3 for row in far])
    return replace(record, y=np.where(far & ~crowded | spikes(record.y, OUTLYING * HARMLESS / 2), np.nan, record.y))


def moving_average_fit(record: Record) -> Array:
    """The outputs as a regression on recent and on low-passed inputs, which no gap or outlier of theirs can upset."""
    taps = horizon(record) // 2
    slow = [low_passed(record.u, time, record.spans) for time in np.geomspace(taps, max(record.longest / 8, taps), 3)]
    times = np.arange(record.samples)
    cuts = [slice(first, first + PIECE) for first in range(0, record.samples, PIECE)]

    def rows(cut: slice) -> Array:
        recent = [record.u[:, times[cut] - np.minimum(record.elapsed[cut], lag)] for lag in range(taps + 1)]
        return np.vstack([*recent, *(part[:, cut] for part in slow), np.ones(len(times[cut]))])

    products, right = 0.0, 0.0
    for cut in cuts[:: len(cuts) // 4 + 1]:
        table, seen = rows(cut), record.seen[:, cut]
        parts = (table if each.all() else table[:, each] for each in (seen[:1] if (seen == seen[0]).all() else seen))
        products += np.array([part @ part.T for part in parts])
        right += np.nan_to_num(record.y[:, cut]) @ table.T
    ridged = np.broadcast_to(products + HARMLESS**2 * np.eye(len(table)), (len(record.y), len(table), len(table)))
    weights = np.array([solve_normal(*pair) for pair in zip(ridged, np.asarray(right), strict=True)])
    return np.hstack([weights @ rows(cut) for cut in cuts])


def without_outliers(record: Record, tamed: Record, delay: tuple[int, ...]) -> Record:
    """``tamed`` is the record without its suspects. A spike after one in an input may be its answer, and stays."""
    aligned = tamed.aligned(delay)
    errors = record.y - moving_average_fit(aligned)
    # Where the regression misses a resonance, its errors hide a spike. One far outside the output's range still shows.
    size = np.pad(np.abs(np.nan_to_num(errors)), ((0, 0), (1, 1)))
    lone = size[:, 1:-1] > np.maximum(0.75 * OUTLYING, np.maximum(size[:, :-2], size[:, 2:]) / HARMLESS)
    flags = spikes(errors, HARMLESS) | lone
    if flags.any():
        kicked = spikes(aligned.u, OUTLYING / 2).any(axis=0)
        flags &= np.convolve(kicked, np.ones(NEIGHBOURS // 2))[: record.samples] == 0
    return replace(record, y=np.where(flags, np.nan, record.y)) if flags.any() else record


def gaps_filled(record: Record, delay: tuple[int, ...]) -> Record:
    """Each gap filled with that regression, plus its residual drawn straight across."""
    if record.seen.all():
        return record
    fitted = moving_average_fit(record.aligned(delay))
    return replace(record, y=fitted + interpolated((record.y - fitted).T).T)
