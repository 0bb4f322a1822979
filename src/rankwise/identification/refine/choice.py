"""The choice between the reduced average and a prediction-error fit.

If a linear model with simple noise describes the record, the prediction-error fit of least BIC is the best estimate
that there is. If none does, that fit chases whatever the noise model leaves it, and the reduced average is steadier.
"""

import numpy as np

from rankwise.identification.combine import Combined
from rankwise.identification.estimation.least_squares import Model, minimise, residual, response
from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING
from rankwise.identification.estimation.prediction_error import Fit, judged
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.weighting import simulation_weighting
from rankwise.identification.refine.likelihood import started
from rankwise.identification.refine.promotion import allowed, promoted
from rankwise.identification.refine.specification import ScoreTest

# Noise is simple if it has no more parameters than this: enough for a drift with white noise on top, or a resonance.
SIMPLE = 2
# A record is precise if a model leaves less than this share of its variance. Its residuals are then mostly the
# model's own error, and no test of the noise applies.
PRECISE = 1e-4
# A smaller model wins if it departs from the average by this share of what its saved parameters would fit of noise.
SAVED = 0.15
# But it may depart no more than this many times as far as is allowed, on inputs unlike the record's.
FAR = 3.0


def steady_fit(combined: Combined) -> Fit[Model]:
    """The smallest model that the record can't tell from the average, on the whole record."""
    prepared, mean = combined.prepared, combined.average
    reduced = [each._replace(model=promoted(each.model, prepared)) for each in combined.reduced]
    reduced = [each for each in reduced if allowed(each.model, prepared)]
    limit = max(1, 1.3 * min(each.distance for each in reduced))
    most = min(each.model.parameters for each in reduced if each.distance <= limit)
    # Where none comes within the tolerance, the larger ones have that much less claim to be the average.
    price = min(SAVED * limit * limit, 1)
    smallest = min(
        (each for each in reduced if each.model.parameters <= most and each.distance <= FAR * limit),
        key=lambda each: mean.independent * np.sum(each.error / mean.noise) + price * each.model.parameters,
    )
    fit = started(smallest.model)
    # Decimation loses nothing of the poles. If only a part of the record was searched, the rest improves them.
    if (prepared.working.samples + len(prepared.whole.spans)) * prepared.plan.stride >= prepared.whole.samples:
        return fit
    return judged(minimise(fit.model, simulation_weighting(prepared.whole, residual(fit.model)), 3, tol=1.0)[0])


def plausible(tests: ScoreTest, slack: float = 1.0) -> bool:
    """Whether the residuals look like normal noise, with no trace of a curve."""
    return tests.heavy_tails < slack and all(outcome.ratio < slack for _, outcome in tests.nonlinearity)


def curved(tests: ScoreTest, slack: float = 1.0) -> bool:
    """Whether a curve shows in the residuals, and is large enough to rule out a process model."""
    return any(each.ratio >= slack and each.effect >= slack * 2 * PRECISE**0.5 for _, each in tests.nonlinearity)


def too_coloured(fit: Fit[Model], combined: Combined) -> bool:
    """Whether the noise is not simple, on a record where no better fit would change that."""
    noisy = len(combined.prepared.whole.u) > 0 and combined.average.noise.max() >= PRECISE
    return noisy and max(noise.parameters for noise in fit.weighting.noise) > SIMPLE


def holds(fit: Fit[Model], tests: ScoreTest | None, steady: Fit[Model], combined: Combined) -> bool:
    """Whether the assumptions of the prediction-error method hold well enough for its fit to be the answer."""
    record, mean, model = combined.prepared.whole, combined.average, fit.model
    own, other = (np.nanmean((record.y - response(each.model)) ** 2, axis=1) + ROUNDING for each in (fit, steady))
    if model.signals.assumptions.predictor or not len(record.u) or own.max() < PRECISE**3.5:
        return True
    # It may simulate the record worse than the average does, which fits some of any drift, but only by chance.
    excess, colour = float(np.log(own / other).mean()), max(noise.parameters for noise in fit.weighting.noise)
    chance = np.log(mean.error / mean.noise).mean() + critical(steady.model.parameters) / mean.independent
    if not (model.order or model.signals.assumptions.feedthrough):
        return colour <= 2 * SIMPLE
    if excess > min(chance, 1) if colour > SIMPLE else excess > chance and not combined.prepared.plan.feedback:
        return False
    if tests is None:
        return colour <= SIMPLE
    if isinstance(model, Process):
        # Quantisation upsets the tests, but where the residual is small nothing that they find can matter much.
        small = own.max() < PRECISE**0.5
        linear = not curved(tests)
        return linear and (small or tests.heavy_tails < 1) and (colour <= MOST_LAGS // 2 or own.max() < 10 * PRECISE)
    return colour <= SIMPLE and plausible(tests)
