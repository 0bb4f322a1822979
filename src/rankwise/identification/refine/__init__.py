"""The fourth stage: a few small models and all the samples in, one model with its covariance out.

If a linear model with simple noise describes the record, the prediction-error fit of least BIC is the best estimate
that there is. If none does, that fit chases whatever the noise model leaves it, and the reduced average is steadier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rankwise.identification.combine import Combined
from rankwise.identification.estimation.least_squares import Model, minimise, residual, response
from rankwise.identification.estimation.noise import MOST_LAGS, ROUNDING
from rankwise.identification.estimation.prediction_error import WEAK, Fit, judged
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.state_space import static
from rankwise.identification.estimation.weighting import simulation_weighting
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.refine.covariance import covariance_of
from rankwise.identification.refine.likelihood import family_fits, started
from rankwise.identification.refine.promotion import allowed, promoted
from rankwise.identification.refine.realisation import realised
from rankwise.identification.refine.specification import ScoreTest
from rankwise.results import Array

# Noise is simple if it has no more parameters than this: enough for a drift with white noise on top, or a resonance.
SIMPLE = 2
# A record is precise if a model leaves less than this share of its variance. Its residuals are then mostly the
# model's own error, and no test of the noise applies.
PRECISE = 1e-4


class Refined(NamedTuple):
    """The chosen model of the whole record.

    Attributes:
        covariance: That of its parameters.
        rivals: The other models that the record supports, with their Akaike weights.
        averaged: Whether it follows the average of the candidates, and is not a prediction-error fit.
        unstable: Whether an unstable plant, which was not allowed, explains the record far better.
        tests: The score tests on the fit, if they have been set up.
    """

    combined: Combined
    fit: Fit[Model]
    covariance: Array
    rivals: list[tuple[float, Model]]
    averaged: bool
    unstable: bool
    tests: ScoreTest | None


def refine(combined: Combined) -> Refined:
    prepared = combined.prepared
    steady, driven = _steady(combined), bool(len(prepared.whole.u))
    tests = ScoreTest(steady) if driven and steady.model.order else None
    fits = family_fits([promoted(model, prepared) for model in combined.processes], prepared)
    precise = combined.average.noise.max() < PRECISE
    if not prepared.request.process:
        constant = _without_effect(prepared)
        # The general fits are needed if one may be the answer, or to show that the inputs have an effect.
        doubted = _least(constant) - critical(3) < min(_least(fits), steady.bic)
        if tests is None or precise or doubted or _plausible(tests, 2 + 2 * prepared.plan.feedback):
            fits += family_fits(_general(combined.likely, prepared), prepared, _least(fits))
        fits += constant
    predictors = family_fits(_general(combined.predictors, prepared), prepared, min(_least(fits), steady.bic))
    escaping = [fit for fit in predictors if not driven or _escapes(fit, min(_least(fits), steady.bic))]
    fits += escaping * (not driven or not prepared.request.stable)
    # A gain, a lag and a dead time were searched for, so an effect of the inputs must clear a test besides BIC.
    fit = min(fits, key=lambda fit: fit.bic - critical(3) * _is_constant(fit.model), default=steady)
    own = ScoreTest(fit) if driven and fit.model.order and not fit.model.signals.assumptions.predictor else None
    unstable = bool(escaping) and driven and prepared.request.stable
    if fit is steady or fit.bic > steady.bic + critical(3) or not _holds(fit, own, steady, combined):
        return Refined(combined, steady, covariance_of(steady.model, steady.weighting, 1.0), [], True, unstable, tests)
    rivals = _rivals(fit, fits)
    fit = _whole_samples(fit, prepared)
    return Refined(combined, fit, covariance_of(fit.model, fit.weighting, WEAK), rivals, False, unstable, own)


def _is_constant(model: Model) -> bool:
    return not (model.order or model.signals.assumptions.feedthrough)


def _least(fits: list[Fit[Model]]) -> float:
    return min((fit.bic for fit in fits), default=np.inf)


def _steady(combined: Combined) -> Fit[Model]:
    """The smallest model that the record can't tell from the average, or that comes nearly as close as any."""
    prepared = combined.prepared
    reduced = [each._replace(model=promoted(each.model, prepared)) for each in combined.reduced]
    reduced = [each for each in reduced if allowed(each.model, prepared)]
    limit = max(1, 1.3 * min(each.distance for each in reduced))
    model = min((each.model for each in reduced if each.distance <= limit), key=lambda model: model.parameters)
    fit = started(model)
    # Decimation loses nothing of the poles. If only a part of the record was searched, the rest improves them.
    if (prepared.working.samples + len(prepared.whole.spans)) * prepared.plan.stride >= prepared.whole.samples:
        return fit
    return judged(minimise(fit.model, simulation_weighting(prepared.whole, residual(fit.model)), 3, tol=1.0)[0])


def _general(models: Sequence[Model], prepared: Prepared) -> list[Model]:
    """Along the axes of the noise, where the outputs share it, and with no feedthrough that the plan forbids."""
    turned, found = bool((prepared.whole.axes != np.eye(len(prepared.whole.y))).any()), []
    for model in (promoted(model, prepared) for model in models):
        given = model.signals.assumptions
        wanted = given._replace(decorrelated=turned, feedthrough=given.feedthrough and prepared.plan.feedthrough)
        found.append(model if wanted == given else model.assuming(**wanted._asdict()))
    return [model for model in found if allowed(model, prepared)]


def _without_effect(prepared: Prepared) -> list[Fit[Model]]:
    """The outputs as noise about a constant."""
    delay = prepared.request.delay or (0,) * len(prepared.whole.u)
    assumptions = prepared.plan.assumptions._replace(start="free", delay=delay, feedthrough=False)
    model = static(prepared.whole.signals(assumptions))
    return [started(model)] if allowed(model, prepared) else []


def _plausible(tests: ScoreTest, slack: float = 1.0) -> bool:
    """Whether the residuals look like normal noise, with no trace of a curve."""
    return tests.heavy_tails < slack and all(outcome.ratio < slack for _, outcome in tests.nonlinearity)


def _escapes(fit: Fit[Model], rival: float) -> bool:
    """Whether a predictor shows an unstable plant: a pole that grows over the record, and a far lower BIC."""
    radius = np.abs(np.linalg.eigvals(realised(fit.model).A)).max()
    return bool(np.log(radius) * fit.weighting.record.longest > critical(1) and fit.bic < rival - critical(1))


def _holds(fit: Fit[Model], tests: ScoreTest | None, steady: Fit[Model], combined: Combined) -> bool:
    """Whether the assumptions of the prediction-error method hold well enough for its fit to be the answer."""
    record, mean, model = combined.prepared.whole, combined.average, fit.model
    if model.signals.assumptions.predictor or not len(record.u):
        return True
    own, other = (np.nanmean((record.y - response(each.model)) ** 2, axis=1) + ROUNDING for each in (fit, steady))
    excess = float(np.log(own / other).mean())
    if own.max() < PRECISE**3.5:
        return True
    # It may simulate the record worse than the average does, which fits some of any drift, but only by chance.
    chance = np.log(mean.error / mean.noise).mean() + critical(steady.model.parameters) / mean.independent
    colour = max(noise.parameters for noise in fit.weighting.noise)
    if excess > (chance if colour <= SIMPLE else min(chance, 1)) and (
        colour > SIMPLE or (tests and not combined.prepared.plan.feedback)
    ):
        return False
    if tests is None:
        return True
    if isinstance(model, Process):
        # Quantisation upsets the tests, but where the residual is small nothing that they find can matter much.
        small = own.max() < PRECISE**0.5
        linear = all(each.ratio < 1 or each.effect < 2 * PRECISE**0.5 for _, each in tests.nonlinearity)
        return linear and (small or tests.heavy_tails < 1) and (colour <= MOST_LAGS // 2 or own.max() < 10 * PRECISE)
    return colour <= SIMPLE and _plausible(tests)


def _rivals(best: Fit[Model], fits: list[Fit[Model]]) -> list[tuple[float, Model]]:
    """One fit of each other structure, weighed by AIC, which unlike BIC does not bet on the smallest being true."""
    saving = np.log(best.weighting.record.values) - 2

    def structure(model: Model) -> object:
        return tuple(pair.form for pair in model.pairs) if isinstance(model, Process) else (model.order, *model.delay)

    # A spare state of a general model is free to do anything where the inputs are silent, and would only add noise.
    fits = [fit for fit in fits if isinstance(fit.model, Process) or 0 < fit.model.order <= best.model.order]
    distinct = {structure(fit.model): fit for fit in sorted(fits, key=lambda fit: -fit.bic)}
    distinct[structure(best.model)] = best
    aic = np.array([fit.bic - saving * fit.model.parameters for fit in distinct.values()])
    weights = np.exp((aic.min() - aic) / 2)
    pairs = zip(weights / weights.sum(), distinct.values(), strict=True)
    return [(float(weight), fit.model) for weight, fit in pairs if fit is not best and weight > WEAK]


def _whole_samples(fit: Fit[Model], prepared: Prepared) -> Fit[Model]:
    """With a dead time of whole samples, which needs no feedthrough, where the record can't tell the difference.

    Either way the dead time is a parameter of the model that is returned, so that its covariance allows for it.
    """
    model = fit.model
    if not isinstance(model, Process) or prepared.request.process or prepared.request.delay is not None:
        return fit
    cost = minimise(model, fit.weighting, 0, WEAK)[1]
    for k, pair in enumerate(model.pairs):
        rounded = pair._replace(form=pair.form._replace(delay=False), delay=float(round(pair.delay)))
        other = model._replace(pairs=(*model.pairs[:k], rounded, *model.pairs[k + 1 :]))
        if pair.form.delay:
            other, after = minimise(other, fit.weighting, 3, WEAK)
            model, cost = (other, after) if after < cost + 4 and allowed(other, prepared) else (model, cost)
    freed = tuple(pair._replace(form=pair.form._replace(delay=True)) for pair in model.pairs)
    return fit._replace(model=model._replace(pairs=freed))
