"""The prediction-error method with a disturbance model of its own (Box-Jenkins), and the criterion that ranks fits."""

from typing import Generic, NamedTuple

import numpy as np

from rankwise.identification.estimation.least_squares import M, minimise, residual
from rankwise.identification.estimation.weighting import Weighting, prediction_weighting, simulation_weighting

# The share of the prior's strength that a likelihood fit keeps: enough to hold a mode that the record can't see.
WEAK = 0.05


class Fit(NamedTuple, Generic[M]):
    """A model, the whitening of its residuals, and their joint Bayesian information criterion."""

    model: M
    weighting: Weighting
    bic: float


def judged(model: M, near: Weighting | None = None) -> Fit[M]:
    """With the noise model that suits its residuals. A predictor's residuals are white by assumption."""
    record, errors = model.signals.record, residual(model)
    if model.signals.assumptions.predictor or not len(record.u):
        weighting = simulation_weighting(record, errors)
    else:
        weighting = prediction_weighting(record, errors, near)
    return Fit(model, weighting, weighting.deviance(errors) + model.parameters * float(np.log(record.values)))


def fit_prediction(model: M, weighting: Weighting, rival: float = np.inf, rounds: int = 6) -> Fit[M]:
    """Improve the plant and the noise model in turn, starting with this weighting.

    It gives up once its progress shows that it will not reach the BIC of a ``rival``.
    """
    record, best = weighting.record, None
    for _ in range(rounds):
        model, cost = minimise(model, weighting, 5, WEAK, 0.3)
        fit = judged(model, best and weighting)
        # The first gain is what the new noise model brought. Without one, the plant has nothing to adapt to.
        held = best.bic if best else weighting.deviance(residual(model)) + model.parameters * np.log(record.values)
        gain, weighting = held - fit.bic, fit.weighting
        rescaled = best is None and not 0.8 < cost / record.values < 1.25
        hopeless = best is not None and fit.bic - 3 * gain > rival
        best = fit if best is None or gain > 0 else best
        if hopeless or not np.isfinite(cost) or (gain < 1 and not rescaled):
            break
    return best or judged(model)
