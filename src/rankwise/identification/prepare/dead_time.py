"""Each input's dead time, from a regression that is solved for every shift of the input at once.

An output is regressed on its own recent past, which makes the regression hold under feedback and drift, and on the
shifted input through a chain of equal lags. The sums for all shifts are correlations, and so come from the FFT.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from rankwise.identification.estimation.filters import low_passed
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import lags_of
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.weighting import CAUTION, dithered
from rankwise.identification.prepare.plan import Onset
from rankwise.results import Array

# The output's own lags, and the terms of the input: enough for three lags, or for two modes.
TERMS = 4
# Cost budget: past this many outputs, only principal components are scanned, and fewer for many inputs.
MOST_OUTPUTS = 3
# Cost budget: the terms of all the other inputs, while one is scanned.
MOST_KNOWN = 36


class Scan(NamedTuple):
    """The best fit; the shortest dead time that fits as well; and whether the input explains anything at all."""

    onset: Onset
    shortest: int
    matters: bool


def scans(record: Record, longest: int) -> list[list[Scan]]:
    """For each output, or principal component, and each input. Dead times run up to ``longest`` samples."""
    # A smoothed output is predicted almost exactly by its own past, and would leave nothing for the inputs.
    y, seen = dithered(record.filled().y, CAUTION**2), record.seen
    if len(y) > MOST_OUTPUTS:
        y = np.linalg.eigh(y @ y.T)[1].T[-max(1, min(MOST_OUTPUTS, MOST_OUTPUTS**3 // (len(record.u) + 1))) :] @ y
        seen = np.broadcast_to(seen.any(axis=0), y.shape)
    moves = record.u - record.u[:, np.arange(record.samples) - record.elapsed]
    longest = min([longest, *(_period(row) - TERMS for row in np.diff(record.u))]) if longest > TERMS else longest
    return [_scan_inputs(record, row, used, moves, longest) for row, used in zip(y, seen, strict=True)]


def _period(steps: Array) -> int:
    """After how many samples an input repeats. A dead time that much longer would fit as well as the true one."""
    size = fft.next_fast_len(2 * len(steps), real=True)
    covariance = fft.irfft(np.abs(fft.rfft(steps - steps.mean(), size)) ** 2, size)[: len(steps)]
    # Three periods or more, once the correlation of neighbouring samples has passed.
    again = (covariance > 0.6 * covariance[0]) & (np.minimum.accumulate(covariance) <= 0)
    return max(int(np.argmax(again)), 2 * TERMS) if again.any() else len(steps)


def dead_times(found: list[list[Scan]]) -> tuple[int, ...]:
    """For each input, the dead time that all the outputs which it moves have in common."""
    columns = zip(*found, strict=True)
    return tuple(min((scan.shortest for scan in column if scan.matters), default=0) for column in columns)


def _scan_inputs(record: Record, y: Array, seen: Array, moves: Array, longest: int) -> list[Scan]:
    """One input at a time, with the others at their best so far."""
    lags = min(TERMS, record.longest // 10)
    # A gap is filled from both sides, so a lag that falls in one would give away the sample that follows it.
    times = np.flatnonzero(seen)
    past = np.zeros((lags, record.samples))
    for lag, row in enumerate(past, 1):
        row[times[lag:]] = y[times[: max(len(times) - lag, 0)]]
    used = seen & (record.elapsed >= lags)
    used[times[:lags]] = False
    found = [Scan(Onset(0, TERMS), 0, False)] * len(moves)

    def at_best(row: Array, onset: Onset) -> Array:
        kept = min(TERMS - 1, max(1, MOST_KNOWN // len(moves)))
        return lags_of(record, _terms(record, row, onset.time_constant)[:kept], [onset.delay])

    fitted = [at_best(row, scan.onset) for row, scan in zip(moves, found, strict=True)]
    for _ in range(1 + (len(moves) > 1)):
        for channel, row in enumerate(moves):
            others = fitted[:channel] + fitted[channel + 1 :]
            found[channel] = _scan(record, y, np.vstack([past, *others]), used, row, longest)
            fitted[channel] = at_best(row, found[channel].onset)
        if not any(scan.shortest for scan in found):
            break
    return found


def _terms(record: Record, moves: Array, time_constant: float) -> Array:
    """The input through one lag; the input itself; and then through two lags and more."""
    rows = [low_passed(moves[None], time_constant, record.spans)]
    while len(rows) < TERMS - 1:
        rows.append(low_passed(rows[-1], time_constant, record.spans))
    return np.vstack([rows[0], lags_of(record, moves[None], [1]), *rows[1:]])


def _scan(record: Record, y: Array, known: Array, used: Array, moves: Array, longest: int) -> Scan:
    count = int(used.sum())
    if count <= len(known) + 3 * TERMS:
        return Scan(Onset(0, TERMS), 0, False)
    grid = np.geomspace(0.5, record.longest / 4, max(2, round(np.log(record.longest / 2))))
    transients = np.exp(-record.elapsed / grid[1::2, None])
    vectors, values, _ = np.linalg.svd((np.vstack([known, transients, np.ones(len(y))]) * used).T, full_matrices=False)
    basis = vectors.T[values > 1e-9 * values[0]]
    left = y * used - basis @ y @ basis
    # Room between the experiments keeps each one's inputs out of the next.
    places = np.arange(record.samples) + longest * (np.cumsum(record.elapsed == 0) - 1)
    size = fft.next_fast_len(int(places[-1]) + longest + 1, real=True)

    def spectrum(rows: Array) -> Array:
        spread = np.zeros((len(rows), size))
        spread[:, places] = rows
        return np.asarray(fft.rfft(spread))

    fixed, mask, (first, second) = spectrum(np.vstack([basis, left])), spectrum(used[None]), np.triu_indices(TERMS)
    price, total, products, right = np.log(count), left @ left + 1e-14 * count, [], []
    for time_constant in grid:
        terms = _terms(record, moves, time_constant)
        spectra = spectrum(np.concatenate([terms, terms[first] * terms[second]])).conj()
        cross = fft.irfft(fixed * spectra[:TERMS, None], size)[..., : longest + 1]
        own = fft.irfft(mask * spectra[TERMS:], size)[:, : longest + 1]
        own -= [np.einsum("ks,ks->s", cross[i, :-1], cross[j, :-1]) for i, j in zip(first, second, strict=True)]
        own[first == second] += 1e-11 * (np.vecdot(terms, terms)[:, None] + 1)
        products.append(own)
        right.append(cross[:, -1].copy())
    stacked = np.empty((TERMS, TERMS, len(grid), longest + 1))
    stacked[first, second] = stacked[second, first] = np.stack(products, axis=1)
    shares = _nested(stacked, np.stack(right, axis=1)) / total
    costs = np.min(count * np.log(np.maximum(1 - shares, 1e-10)) + price * np.arange(1, TERMS + 1)[:, None, None], 0)
    # A longer dead time is a rarer one, and there are more of them to fit the noise by chance.
    cost = np.min(costs, axis=0) + 2 * np.log1p(np.arange(longest + 1))
    best = int(np.argmin(cost))
    if cost[:2].min() < cost[best] + critical(1):
        shortest = 0
    else:
        shortest = int(np.flatnonzero(cost[: best + 1] > cost[best] + critical(1))[-1]) + 1
    onset = Onset(best, float(grid[np.argmin(costs[:, best])]))
    return Scan(onset, shortest, bool(cost[best] < -critical(TERMS, len(record.y) * len(record.u) * len(grid))))


def _nested(products: Array, right: Array) -> Array:
    """The sum of squares that the first term explains, then the first two, and so on.

    The regressions are stacked along the last axes, and both arguments are overwritten.
    """
    gains = []
    for k in range(len(right)):
        pivot = np.where(products[k, k] > 0, products[k, k], np.inf)
        gains.append(right[k] ** 2 / pivot)
        share = products[k + 1 :, k] / pivot
        right[k + 1 :] -= share * right[k]
        products[k + 1 :, k + 1 :] -= share[:, None] * products[k, k + 1 :]
    return np.asarray(np.cumsum(gains, axis=0))
