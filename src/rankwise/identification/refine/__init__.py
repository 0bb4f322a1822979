"""The fourth stage: a few small models and all the samples in, one model with its covariance out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rankwise.identification.combine import Combined
from rankwise.identification.estimation.least_squares import Model, minimise
from rankwise.identification.estimation.prediction_error import WEAK, Fit
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.significance import critical
from rankwise.identification.estimation.state_space import static
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.refine.choice import PRECISE, curved, holds, plausible, steady_fit, too_coloured
from rankwise.identification.refine.covariance import covariance_of
from rankwise.identification.refine.likelihood import family_fits, started
from rankwise.identification.refine.promotion import allowed, promoted
from rankwise.identification.refine.realisation import realised
from rankwise.identification.refine.specification import ScoreTest
from rankwise.results import Array


class Refined(NamedTuple):
    """The chosen model of the whole record.

    Attributes:
        covariance: That of its parameters.
        rivals: The other models that the record supports, with their Akaike weights.
        averaged: Whether it follows the average of the candidates, and is not a prediction-error fit.
        unstable: Whether an unstable plant, which was not allowed, explains the record far better.
        effective: Whether it explains the record clearly better than noise about a constant does.
        tests: The score tests on the fit, where it has inputs and states to test.
    """

    combined: Combined
    fit: Fit[Model]
    covariance: Array
    rivals: list[tuple[float, Model]]
    averaged: bool
    unstable: bool
    effective: bool
    tests: ScoreTest | None


def refine(combined: Combined) -> Refined:
    prepared, request = combined.prepared, combined.prepared.request
    steady, constant = steady_fit(combined), _without_effect(prepared)
    if request.max_order is not None and combined.likely[0].order > request.max_order:
        # The inputs have an effect that needs more states, so noise may well fit better than the few that are allowed.
        constant = []
    tests, driven = _tests(steady), bool(len(prepared.whole.u))
    # A gain, lags and a dead time are searched for, so an effect of the inputs must clear a test besides BIC.
    no_effect = _least(constant) - critical(4)
    bent = tests is not None and not request.process and curved(tests, 2)
    processes = [promoted(model, prepared) for model in combined.processes]
    fits = family_fits(processes, prepared, futile=lambda fit: bent and fit.bic < no_effect)
    # The general fits are needed if one may be the answer, or to show that the inputs have an effect.
    needed = tests is None or combined.average.noise.max() < PRECISE or no_effect < _least([*fits, steady])
    if not request.process and (needed or (tests and plausible(tests, 2 + 2 * prepared.plan.feedback))):
        fits += family_fits(
            _general(combined.likely, prepared),
            prepared,
            _least(fits),
            lambda fit: fit.bic < no_effect and too_coloured(fit, combined),
        )
    # A feedthrough that may be the controller's explains much of the noise, so a model that has one is no rival.
    bar = steady.bic if prepared.plan.feedthrough or not steady.model.signals.assumptions.feedthrough else np.inf
    stable = min(_least([*fits, *constant]), bar)
    predictors = family_fits(
        _general(combined.predictors, prepared), prepared, stable, lambda fit: driven and not _escapes(fit, np.inf)
    )
    predictors = [fit for fit in predictors if not driven or _escapes(fit, stable)]
    unstable = bool(predictors) and driven and request.stable
    fits += [] if unstable else predictors
    fit = constant[0] if no_effect < _least(fits) else min(fits, key=lambda fit: fit.bic, default=steady)
    if fit is steady or fit.bic > bar + critical(4) or not holds(fit, own := _tests(fit), steady, combined):
        covariance = covariance_of(steady.model, steady.weighting, 1.0)
        return Refined(combined, steady, covariance, [], True, unstable, steady.bic < no_effect < np.inf, tests)
    rivals, fit = _rivals(fit, fits), _whole_samples(fit, prepared)
    covariance = covariance_of(fit.model, fit.weighting, WEAK)
    return Refined(combined, fit, covariance, rivals, False, unstable, fit.bic < no_effect < np.inf, own)


def _tests(fit: Fit[Model]) -> ScoreTest | None:
    signals = fit.model.signals
    return ScoreTest(fit) if len(signals.record.u) and fit.model.order and not signals.assumptions.predictor else None


def _least(fits: list[Fit[Model]]) -> float:
    return min((fit.bic for fit in fits), default=np.inf)


def _general(models: Sequence[Model], prepared: Prepared) -> Iterator[Model]:
    """Along the axes of the noise, where the outputs share it, and with no feedthrough that the plan forbids."""
    turned = bool((prepared.whole.axes != np.eye(len(prepared.whole.y))).any())
    for model in (promoted(model, prepared) for model in models):
        given = model.signals.assumptions
        wanted = given._replace(decorrelated=turned, feedthrough=given.feedthrough and prepared.plan.feedthrough)
        if allowed(model, prepared):
            yield model if wanted == given else model.assuming(**wanted._asdict())


def _without_effect(prepared: Prepared) -> list[Fit[Model]]:
    """The outputs as noise about a constant."""
    delay = prepared.request.delay or (0,) * len(prepared.whole.u)
    assumptions = prepared.plan.assumptions._replace(start="free", delay=delay, feedthrough=False)
    model = static(prepared.whole.signals(assumptions))
    return [started(model)] if allowed(model, prepared) else []


def _escapes(fit: Fit[Model], rival: float) -> bool:
    """Whether a predictor shows an unstable plant: a pole that grows over the record, and a far lower BIC."""
    radius = np.abs(np.linalg.eigvals(realised(fit.model).A)).max()
    return bool(np.log(radius) * fit.weighting.record.longest > critical(1) and fit.bic < rival - critical(1))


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
