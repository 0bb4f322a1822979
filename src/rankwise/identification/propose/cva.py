"""Larimore's canonical variate analysis."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.regression import LONGEST_HORIZON, horizon
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose.subspace import (
    aligned_guide,
    candidates,
    from_range,
    from_states,
    predictor,
    projection,
)


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    """From the observability matrix at the longest horizon, and from the states at a third of it."""
    guide, orders = aligned_guide(prepared), prepared.plan.orders
    outputs, least = len(guide.y), max(orders) // len(guide.y) + 1
    long = max(horizon(guide), min(least, guide.longest // 4))
    yield from candidates(prepared, from_range(projection(guide, long, long, True)[0], outputs, orders))
    short = min(long, max(long // 3, least, 2))
    _, to_state, _, scatter = projection(guide, short, short, True)
    yield from candidates(
        prepared, (from_states(to_state[:n], scatter, outputs)[:2] for n in orders if 0 < n <= len(to_state))
    )
    if not len(guide.u):
        yield from _predictors(prepared, guide)


def _predictors(prepared: Prepared, guide: Record) -> Iterator[StateSpace]:
    """For a record without inputs: at the number of canonical correlations that stand out, and a little above."""
    outputs = len(guide.y)
    lags = max(2, min(horizon(guide), guide.samples // (LONGEST_HORIZON * outputs)))
    lags = max(lags, -(-(prepared.request.order or 0) // outputs))
    _, to_state, strengths, scatter = projection(guide, lags, lags, True)
    # Between unrelated signals the largest squared correlation is near four times the regressors over the samples.
    clear = int(np.sum(strengths > 2 * 4 * lags * outputs / guide.samples))
    clear = min(clear, prepared.request.max_order or clear)
    for order in [prepared.request.order] if prepared.request.order else (clear, clear + 2, clear + 1, clear - 1):
        if 0 < order <= len(to_state):
            yield predictor(prepared, from_states(to_state[:order], scatter, outputs))
