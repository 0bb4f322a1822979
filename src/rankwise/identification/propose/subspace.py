"""What the subspace methods share: the projection of the future on the past, and the way from it to a candidate."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankwise.identification.estimation.least_squares import solve_normal
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import lag_covariance
from rankwise.identification.estimation.sections import modal
from rankwise.identification.estimation.state_space import StateSpace, unfitted
from rankwise.identification.prepare.plan import Prepared
from rankwise.lti.realization import shift_realization
from rankwise.results import Array


def aligned_guide(prepared: Prepared) -> Record:
    """The working record without gaps or dead time, and without the samples before its origin."""
    guide = prepared.guide.aligned(prepared.plan.assumptions.delay)
    return guide.cut([slice(span.start + guide.origin, span.stop) for span in guide.spans]) if guide.origin else guide


def candidates(prepared: Prepared, pairs: Iterable[tuple[Array, Array]], stride: int = 1) -> Iterator[StateSpace]:
    """A model for each ``(A, C)``, found at this many times the working period."""
    signals = prepared.working.signals(prepared.plan.assumptions)
    return (unfitted(*modal(a, c, stride), signals) for a, c in pairs)


def from_range(basis: Array, outputs: int, orders: Sequence[int]) -> Iterator[tuple[Array, Array]]:
    """``(A, C)`` of each order, from the leading columns of an observability matrix."""
    for order in orders:
        if 0 < order <= min(basis.shape[1], len(basis) - outputs):
            yield shift_realization(basis[:, :order], outputs)


class Regressed(NamedTuple):
    """``closed`` is ``A - K C`` of the Kalman predictor, and ``innovations`` the scatter of its errors."""

    A: Array
    C: Array
    closed: Array
    innovations: Array


def from_states(to_state: Array, scatter: Array, outputs: int) -> Regressed:
    """The plant by least squares on the states ``to_state @ past``.

    The scatter is that of the past and the present sample, each with the outputs before the inputs.
    """
    (order, width), channels = to_state.shape, len(scatter) - to_state.shape[1]
    known, following = np.zeros((order + channels, len(scatter))), np.zeros((order, len(scatter)))
    known[:order, :width], known[order:, width:], following[:, channels:] = to_state, np.eye(channels), to_state
    weighted = known @ scatter
    among, y = weighted @ known.T, slice(order, order + outputs)
    update = solve_normal(among, weighted @ following.T).T
    plain = np.r_[:order, y.stop : len(known)]
    reading = solve_normal(among[np.ix_(plain, plain)], among[plain, y]).T
    c, closed = reading[:, :order], update[:, :order]
    return Regressed(closed + update[:, y] @ c, c, closed, among[y, y] - reading @ among[plain, y])


class Projection(NamedTuple):
    """The observability matrix and the map from the past to the states, strongest first.

    ``strengths`` are the squared canonical correlations, in CVA. ``scatter`` is that of the past and the present.
    """

    observability: Array
    to_state: Array
    strengths: Array
    scatter: Array


def projection(record: Record, past: int, future: int, canonical: bool) -> Projection:
    outputs, channels = len(record.y), len(record.y) + len(record.u)
    whole, count = lag_covariance(np.vstack([record.y, record.u]), record.spans, past + future)
    index = np.arange(len(whole)).reshape(-1, channels)
    earlier, later, inputs = index[:past].ravel(), index[past:, :outputs].ravel(), index[past:, outputs:].ravel()
    whole.flat[:: len(whole) + 1] += 1e-12 * (count + 1)
    scatter = whole - whole[:, inputs] @ solve_normal(whole[np.ix_(inputs, inputs)], whole[inputs])
    cross, own = scatter[np.ix_(earlier, later)], scatter[np.ix_(later, later)]
    foresight = solve_normal(scatter[np.ix_(earlier, earlier)], cross)
    root = inverse = np.eye(len(later))
    if canonical:
        values, vectors = np.linalg.eigh(own)
        values = np.sqrt(np.maximum(values, 0.0) + 1e-9 * abs(values[-1]) + 1e-30)
        root, inverse = vectors * values, vectors / values
    strengths, directions = (part[..., ::-1] for part in np.linalg.eigh(inverse.T @ cross.T @ foresight @ inverse))
    head = slice((past + 1) * channels)
    return Projection(root @ directions, (foresight @ inverse @ directions).T, strengths, whole[head, head])


def predictor(prepared: Prepared, found: Regressed) -> StateSpace:
    """The model in innovation form that has the poles of this one's Kalman predictor."""
    plan = prepared.plan
    assumptions = plan.assumptions._replace(predictor=True, start="free", feedthrough=plan.feedthrough)
    return unfitted(*modal(found.closed, found.C), prepared.working.signals(assumptions))
