"""First guesses at ``A`` and ``C`` of each order, from subspaces of the record's Hankel matrices."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rankwise.identification.refinement import solve_normal
from rankwise.identification.structure import Record, spans_of
from rankwise.lti.realization import shift_realization
from rankwise.realization.path import weight_path
from rankwise.results import Array

Pair = tuple[Array, Array]

# The numbers in one piece of a Hankel matrix.
_PIECE = 2_000_000
# The ridge on a regression with as many regressors as samples, relative to the noise.
_RIDGE = 1.0


def lag_covariance(signals: Array, spans: Sequence[slice], lags: int) -> tuple[Array, int]:
    """The centred scatter of ``lags`` consecutive samples, oldest first, and the number of windows."""
    size = lags * len(signals)
    scatter, total, count = np.zeros((size, size)), np.zeros(size), 0
    for span in spans:
        if span.stop - span.start >= lags:
            windows = sliding_window_view(signals[:, span].T, lags, axis=0).swapaxes(1, 2)
            for first in range(0, len(windows), _PIECE // size + 1):
                piece = windows[first : first + _PIECE // size + 1].reshape(-1, size).copy()
                scatter, total, count = scatter + piece.T @ piece, total + piece.sum(axis=0), count + len(piece)
    return scatter - np.outer(total, total) / max(count, 1), count


def decimated(record: Record, stride: int) -> Record:
    """Means over ``stride`` samples, which keep the slow poles and lose most of the noise."""
    spans = [span for span in record.spans if span.stop - span.start >= stride]
    counts = [(span.stop - span.start) // stride for span in spans]

    def means(signal: Array) -> Array:
        parts = [signal[:, span][:, : count * stride] for span, count in zip(spans, counts, strict=True)]
        groups = np.hstack([signal[:, :0], *parts]).reshape(len(signal), sum(counts), stride)
        with np.errstate(invalid="ignore"):
            result: Array = np.nansum(groups, axis=2) / (~np.isnan(groups)).sum(axis=2)
        return result

    return record._replace(y=means(record.y), u=means(record.u), spans=spans_of(counts), origins=())


def _from_range(basis: Array, outputs: int, orders: Sequence[int]) -> Iterator[Pair]:
    for order in orders:
        if order <= min(basis.shape[1], len(basis) - outputs):
            yield shift_realization(basis[:, :order], outputs)


class Regressed(NamedTuple):
    """A plant about the record's means, ``A - K C`` of its Kalman predictor, and the scatter of the innovations."""

    A: Array
    C: Array
    B: Array
    D: Array
    closed: Array
    innovations: Array


def _regressed(to_state: Array, scatter: Array, outputs: int) -> Regressed:
    """Least squares on the states ``to_state @ past``. The scatter is of that past and of the present sample."""
    (order, width), channels = to_state.shape, len(scatter) - to_state.shape[1]
    state, following = np.pad(to_state, ((0, 0), (0, channels))), np.pad(to_state, ((0, 0), (channels, 0)))
    known = np.vstack([state, np.eye(len(scatter))[width:]])
    among, y = known @ scatter @ known.T, slice(order, order + outputs)
    closed, gain, drive = np.split(solve_normal(among, known @ scatter @ following.T).T, [y.start, y.stop], axis=1)
    plain = np.r_[:order, y.stop : len(known)]
    reading = solve_normal(among[np.ix_(plain, plain)], among[plain, y]).T
    c, d = reading[:, :order], reading[:, order:]
    return Regressed(closed + gain @ c, c, drive + gain @ d, d, closed, among[y, y] - reading @ among[plain, y])


def _projection(record: Record, past: int, future: int, canonical: bool) -> tuple[Array, Array, Array]:
    """The observability matrix and the map from the past to the states, strongest first, and the past's scatter."""
    outputs, channels = len(record.y), len(record.y) + len(record.u)
    whole, count = lag_covariance(np.vstack([record.y, record.u]), record.spans, past + future)
    index = np.arange(len(whole)).reshape(-1, channels)
    earlier, later, inputs = index[:past].ravel(), index[past:, :outputs].ravel(), index[past:, outputs:].ravel()
    whole.flat[:: len(whole) + 1] += 1e-10 * (count + 1)
    scatter = whole - whole[:, inputs] @ solve_normal(whole[np.ix_(inputs, inputs)], whole[inputs])
    cross, own = scatter[np.ix_(earlier, later)], scatter[np.ix_(later, later)]
    foresight = solve_normal(scatter[np.ix_(earlier, earlier)], cross)
    root = inverse = np.eye(len(later))
    if canonical:
        values, vectors = np.linalg.eigh(own)
        values = np.sqrt(np.maximum(values, 0.0) + 1e-9 * abs(values[-1]) + 1e-30)
        root, inverse = vectors * values, vectors / values
    directions = np.linalg.eigh(inverse.T @ cross.T @ foresight @ inverse)[1][:, ::-1]
    return (
        root @ directions,
        (foresight @ inverse @ directions).T,
        whole[: (past + 1) * channels, : (past + 1) * channels],
    )


def classical(record: Record, past: int, future: int, orders: Sequence[int], canonical: bool) -> Iterator[Pair]:
    """MOESP with past data as instruments, or with ``canonical`` Larimore's CVA. The outputs must be complete."""
    return _from_range(_projection(record, past, future, canonical)[0], len(record.y), orders)


def canonical_states(record: Record, horizon: int, orders: Sequence[int]) -> list[Regressed]:
    """Whole plants, by regression on the states of CVA. The outputs must be complete."""
    _, to_state, scatter = _projection(record, horizon, horizon, True)
    return [_regressed(to_state[:order], scatter, len(record.y)) for order in orders if order <= len(to_state)]


def predictor_based(record: Record, past: int, orders: Sequence[int]) -> list[Regressed]:
    """Chiuso's PBSID on a ridge autoregression, which feedback does not bias. The outputs must be complete."""
    outputs, channels = len(record.y), len(record.y) + len(record.u)
    scatter, count = lag_covariance(np.vstack([record.y, record.u]), record.spans, past + 1)
    width = past * channels
    old, now = scatter[:width, :width], scatter[:width, width : width + outputs]
    noise = 1e-3
    for _ in range(2):
        fading = np.repeat(np.geomspace(100.0, 1.0, past), channels)
        markov = solve_normal(old + np.diag(_RIDGE * noise * fading), now)
        misfit = np.trace(scatter[width:, width:][:outputs, :outputs] - markov.T @ (2 * now - old @ markov))
        noise = max(misfit / outputs / max(count - width, count / 2, 1), 1e-12)
    ahead = np.zeros((past, outputs, width))
    for step in range(past):
        ahead[step, :, step * channels :] = markov.T[:, : width - step * channels]
    for step in range(1, past):
        # From the predictor's coordinates to the plant's, in which the slow modes stand out.
        feedback = markov.T.reshape(outputs, past, channels)[:, past - step :, :outputs].reshape(outputs, -1)
        ahead[step] += feedback @ ahead[:step].reshape(-1, width)
    flat = ahead.reshape(-1, width)
    values, vectors = np.linalg.eigh(flat @ old @ flat.T)
    usable = int((values > 1e-13 * values[-1]).sum())
    to_state = vectors[:, ::-1][:, : min(max(orders), usable)].T @ flat
    return [_regressed(to_state[:order], scatter, outputs) for order in orders if order <= usable]


def nuclear(record: Record, block_rows: int, weights: Sequence[float], orders: Sequence[int]) -> Iterator[Pair]:
    """From the outputs denoised by the nuclear norm, at each weight. Outputs may be missing."""
    spans = [span for span in record.spans if span.stop - span.start > block_rows]
    ys = [record.y[:, span].T for span in spans]
    # The constant input takes the offsets out of the subspace.
    us = [np.column_stack([record.u[:, span].T, np.ones(span.stop - span.start)]) for span in spans]
    for point in weight_path(ys, us, block_rows, weights) if spans else ():
        yield from _from_range(point.left, len(record.y), orders)
