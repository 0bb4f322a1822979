"""Chiuso's predictor-based subspace method, on a ridge autoregression. Feedback does not bias it."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.estimation.least_squares import solve_normal
from rankwise.identification.estimation.regression import horizon, lag_covariance
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose.subspace import aligned_guide, candidates, from_states, predictor
from rankwise.results import Array

# A pole is taken for unstable if it grows by this many factors of e over the record.
GROWTH = 2


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    """The plant of each order, and its one-step predictor where the plan asks for those."""
    guide, plan = aligned_guide(prepared), prepared.plan
    outputs, past = len(guide.y), horizon(guide)
    scatter, count = lag_covariance(np.vstack([guide.y, guide.u]), guide.spans, past + 1)
    to_state = _states(scatter, count, outputs, past)
    found = [from_states(to_state[:order], scatter, outputs) for order in plan.orders if 0 < order <= len(to_state)]
    yield from candidates(prepared, (each[:2] for each in found))
    if plan.predictors and len(guide.u):
        yield from _predictors(prepared, to_state[: max(plan.orders)], scatter, count)


def _predictors(prepared: Prepared, to_state: Array, scatter: Array, count: int) -> Iterator[StateSpace]:
    """Those of least BIC. One is needed only if the plant is unstable, as no simulation can fit that."""
    record, plan, request = prepared.working, prepared.plan, prepared.request
    outputs, dead = len(record.y), sum(plan.lead) + plan.stride * sum(plan.assumptions.delay)
    orders = [order for order in range(1, len(to_state) + 1) if request.allows(order + dead)]
    found = [from_states(to_state[:order], scatter, outputs) for order in orders]
    price = (2 * outputs + len(record.u)) * np.log(max(count, 2))
    found.sort(key=lambda each: count * np.linalg.slogdet(each.innovations)[1] + price * len(each.A))
    # An unstable plant shows in each of the best, and noise makes a pole of one or another stray outside.
    unstable = [each for each in found[:3] if np.abs(np.linalg.eigvals(each.A)).max() > 1 + GROWTH / record.longest]
    if len(unstable) == len(found[:3]):
        yield from (predictor(prepared, each) for each in unstable)


def _states(scatter: Array, count: int, outputs: int, past: int) -> Array:
    """The map from the past to the states, strongest first."""
    channels = len(scatter) // (past + 1)
    width = past * channels
    old, now = scatter[:width, :width], scatter[:width, width : width + outputs]
    # The prior variance of a coefficient is 1 at the first lag, and fades to a hundredth at the last.
    fading, noise = np.repeat(np.geomspace(100.0, 1.0, past), channels), 1e-6
    for _ in range(2):
        markov = solve_normal(old + np.diag(noise * fading), now)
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
    return np.asarray(vectors.T[values > 1e-14 * values[-1]][::-1] @ flat)
