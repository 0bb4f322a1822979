"""Plain ARX models, which are hard to beat on a record that no linear model fits well."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.estimation.least_squares import solve_normal
from rankwise.identification.estimation.regression import arx_orders, horizon, lag_covariance
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose.subspace import aligned_guide, candidates


def propose(prepared: Prepared) -> Iterator[StateSpace]:
    """With one lag, with two, and with the number that BIC chooses."""
    guide = aligned_guide(prepared)
    outputs, channels = len(guide.y), len(guide.y) + len(guide.u)
    best = int(np.argmin(arx_orders(guide, horizon(guide))[0]))
    for lags in sorted({1, 2, min(best, max(prepared.plan.orders) // outputs)} - {0}):
        if lags * outputs <= max(prepared.plan.orders):
            scatter = lag_covariance(np.vstack([guide.y, guide.u]), guide.spans, lags + 1)[0]
            now = np.arange(lags * channels, lags * channels + outputs)
            known = np.r_[: now[0], now[-1] + 1 : len(scatter)][
                : None if prepared.plan.assumptions.feedthrough else now[0]
            ]
            weights = solve_normal(scatter[np.ix_(known, known)], scatter[np.ix_(known, now)])[: now[0]]
            a = np.eye(lags * outputs, k=outputs)
            a[-outputs:] = weights.reshape(lags, channels, outputs)[:, :outputs].reshape(-1, outputs).T
            yield from candidates(prepared, [(a, np.eye(outputs, len(a), len(a) - outputs))])
