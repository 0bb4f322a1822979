"""Linear filters along the samples, from a zero state in each experiment.

A recursion is a banded triangular system, which LAPACK solves as fast as ``scipy.signal.lfilter`` would, with half a
second less of imports. Either waits on each sample for the one before, so long signals are filtered in blocks instead,
by matrix products that are several times faster.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from rankwise.results import Array

# Cost budget: long records are handled in pieces of this many samples, which stay in the cache.
PIECE = 8192
# The samples in a block, and the number of values from which blocks pay.
_BLOCK, _BLOCKED = 32, 5000
# Added to a drive, it keeps a decaying response out of the subnormal numbers, which are a hundred times slower.
_TINY = 1e-100
_LAG = np.arange(_BLOCK) - np.arange(_BLOCK)[:, None]


def lagged(signals: Array, spans: Sequence[slice]) -> Array:
    """Each row one sample later, and zero at the start of each span."""
    late = np.empty(signals.shape)
    late[..., 1:] = signals[..., :-1]
    for span in spans:
        late[..., span.start] = 0.0
    return late


def held_back(signals: Array, lag: int, spans: Sequence[slice]) -> Array:
    """Each row this many samples later, with each span's first value standing in for the time before it."""
    late = np.empty_like(signals)
    for span in spans:
        held = min(span.start + lag, span.stop)
        late[..., span.start : held] = signals[..., span.start, None]
        late[..., held : span.stop] = signals[..., span.start : span.start + span.stop - held]
    return late


def convolved(taps: Array, rows: Array, before: Array | None = None) -> Array:
    """Each row through a moving average. ``before`` holds the ``len(taps) - 1`` samples that precede the rows."""
    lags = len(taps) - 1
    padded = np.concatenate([np.zeros((len(rows), lags)) if before is None else before, rows], axis=1)
    return np.convolve(padded.ravel(), taps)[: padded.size].reshape(padded.shape)[:, lags:]


def recursion(feedback: Sequence[float], rows: Array, spans: Sequence[slice] = ()) -> Array:
    """``y[k] = feedback[0] y[k-1] + feedback[1] y[k-2] + ... + rows[k]``, for each row."""
    if len(spans) > 1:
        return np.hstack([recursion(feedback, rows[:, span]) for span in spans])
    if rows.size > _BLOCKED and len(feedback) in (1, 2):
        return _in_blocks(feedback, rows)
    band = np.empty((rows.shape[1], len(feedback) + 1))
    for lag, weight in enumerate(feedback):
        band[:, -2 - lag] = -weight
    return solve_band(band, rows + _TINY)


def solve_band(band: Array, rows: Array) -> Array:
    """``y[k] + band[k, -2] y[k-1] + band[k, -3] y[k-2] + ... = rows[k]`` for each row. It may overwrite ``rows``."""
    if not rows.size:
        return rows
    # Solving with the transposed upper triangle runs on inner products, which are quicker than column updates.
    solved: Array = lapack.dtbtrs(band.T, rows.T, uplo="U", trans="T", diag="U", overwrite_b=True)[0]
    return solved.T


def _in_blocks(feedback: Sequence[float], rows: Array) -> Array:
    (count, samples), lags = rows.shape, len(feedback)
    padded = np.zeros((count, -(-samples // _BLOCK) * _BLOCK))
    np.add(rows, _TINY, out=padded[:, :samples])
    impulse = np.zeros(2 * _BLOCK)
    impulse[:_BLOCK] = recursion(feedback, (_LAG[:1] == 0) * 1.0)[0]
    blocks, response = padded.reshape(-1, _BLOCK), impulse[_LAG]
    # The last outputs of a block act on the next as this much drive in its first samples.
    carry = np.array([[feedback[1], 0.0], feedback] if lags == 2 else [feedback])
    passed = response[:, -lags:] @ carry
    drives = propagated(passed[:lags].T, (blocks @ passed).reshape(count, -1, lags))
    padded.reshape(count, -1, _BLOCK)[:, 1:, :lags] += drives[:, :-1]
    return np.asarray((blocks @ response).reshape(count, -1)[:, :samples])


def propagated(a: Array, drive: Array, spans: Sequence[slice] = ()) -> Array:
    """``x[k] = A x[k-1] + drive[k]`` for a small ``A`` and a stack of drives, as ``(drives, samples, states)``."""
    count, samples, order = drive.shape
    if len(spans) > 1:
        return np.hstack([propagated(a, drive[:, span]) for span in spans])
    # With the states of all samples in one vector, the band has a row of 2 * order entries for each. That of state i
    # holds -A[i] from column order - 1 - i. A stride of one less than a row makes that skew.
    skewed = np.zeros(2 * order**2)
    skewed[order - 1 : order - 1 + order * (2 * order - 1)].reshape(order, -1)[:, :order] = -a
    band = skewed[None].repeat(min(samples, PIECE), axis=0).reshape(-1, 2 * order)
    states = drive + _TINY
    for first in range(0, samples, PIECE):
        piece = states[:, first : first + PIECE]
        if first:
            piece[:, 0] += states[:, first - 1] @ a.T
        piece[:] = solve_band(band[: piece[0].size], piece.reshape(count, -1)).reshape(piece.shape)
    return states


def low_passed(signals: Array, time_constant: float, spans: Sequence[slice]) -> Array:
    """Through a lag of unit gain, one sample late."""
    pole = float(np.exp(-1 / time_constant))
    return recursion([pole], lagged((1 - pole) * signals, spans), spans)
