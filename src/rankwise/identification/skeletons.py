"""The poles and output directions that candidates start from, by several methods, horizons and sampling rates."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from rankwise.identification import subspace
from rankwise.identification.sections import Sections, from_poles, modes
from rankwise.identification.structure import Record
from rankwise.measurements import interpolated
from rankwise.results import Array

Source = Callable[[], list[Sections]]

_LONGEST_HORIZON = 30
# The rows of a Hankel matrix for the nuclear norm, beyond which its path would dominate the time.
_NUCLEAR_ROWS = 120
# From barely touching the data to leaving only the dominant modes, for 300 samples of unit variance.
NUCLEAR_WEIGHTS = (0.01, 0.3, 2.0, 6.0)
# Each coarser view of the record has this many times fewer samples, down to the fewest that still show dynamics.
_STRIDE, _FEWEST = 4, 40


def complete(record: Record) -> Record:
    return record._replace(y=interpolated(record.y.T).T) if np.isnan(record.y).any() else record


def horizon(record: Record) -> int:
    """The longest past and future that leave twice as many windows as regressors."""
    longest = max(span.stop - span.start for span in record.spans)
    usable = record.samples // (2 * (len(record.y) + 2 * len(record.u) + len(record.spans)))
    return max(2, min(_LONGEST_HORIZON, usable, longest // 4, 300 // (len(record.y) + len(record.u))))


def _source(radius: float, stride: int, method: Callable[..., Iterable[Sequence[Array]]], *arguments: object) -> Source:
    return lambda: [from_poles(*modes(found[0], found[1], stride), radius) for found in method(*arguments)]


def quick_sources(record: Record, orders: Sequence[int]) -> list[Source]:
    """A few methods that between them suit most records. Missing outputs are interpolated."""
    whole, long = complete(record), horizon(record)
    short = max(2, min(8, long // 2))
    future = max(short, min(long, max(orders) // len(record.y) + 1))
    sources: list[Source] = [
        _source(record.radius, 1, subspace.classical, whole, short, future, orders, True),
        _source(record.radius, 1, subspace.classical, whole, long, long, orders, False),
        partial(_spread_lags, whole, [order for order in orders if order <= 3]),
    ]
    longest, stride = max(span.stop - span.start for span in record.spans), _STRIDE
    while longest // stride >= _FEWEST:
        coarse = complete(subspace.decimated(record, stride))
        long, few = horizon(coarse), [order for order in orders if order <= max(5, len(record.y))] or orders
        sources.append(_source(record.radius, stride, subspace.classical, coarse, max(2, long // 2), long, few, False))
        stride *= _STRIDE
    return sources


def further_sources(record: Record, orders: Sequence[int], nuclear: bool) -> list[Source]:
    """The methods that ``quick_sources`` leaves out."""
    whole, long, (outputs, inputs) = complete(record), horizon(record), (len(record.y), len(record.u))
    longest = max(span.stop - span.start for span in record.spans)
    past = max(2, min(_LONGEST_HORIZON, record.samples // (3 * (outputs + inputs)), longest // 3, 2 * long))
    sources = [
        _source(record.radius, 1, subspace.classical, whole, long, long, orders, True),
        _source(record.radius, 1, subspace.classical, whole, max(2, min(8, long // 2)), long, orders, False),
        _source(record.radius, 1, subspace.predictor_based, whole, past, orders),
    ]
    rows = min(_LONGEST_HORIZON, record.samples // (outputs + inputs + 2), longest // 2, _NUCLEAR_ROWS // outputs)
    weights = np.sqrt(record.samples / 300) * np.array(NUCLEAR_WEIGHTS)
    for block_rows, path in ((rows, weights), (rows // 2, weights[:2] * 6)) if nuclear else ():
        if block_rows > 1:
            sources.append(_source(record.radius, 1, subspace.nuclear, record, block_rows, path, orders))
    return sources


def _spread_lags(record: Record, orders: Sequence[int]) -> list[Sections]:
    """Plain lags at guessed time constants, for records on which no subspace is clear, such as a noisy step."""
    directions = np.linalg.svd(record.y @ record.y.T)[0]
    found = []
    for order in orders:
        for slowest in (record.samples / 6, record.samples / 40):
            poles = np.exp(-(4.0 ** np.arange(order)) / max(slowest, 1.0))
            found.append(from_poles(poles, directions[:, np.arange(order) % len(directions)], record.radius))
    return found
