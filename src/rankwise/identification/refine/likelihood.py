"""Prediction-error fits on the whole record: of a few starts, and then of the best with one thing changed at a time."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence

import numpy as np

from rankwise.identification.combine.pool import WORK
from rankwise.identification.estimation.least_squares import Model, gram, minimise, solve_normal, with_prior
from rankwise.identification.estimation.noise import Arma
from rankwise.identification.estimation.prediction_error import WEAK, Fit, fit_prediction, judged
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.state_space import StateSpace, unfitted
from rankwise.identification.estimation.weighting import Weighting
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.refine.promotion import allowed


def started(model: Model) -> Fit[Model]:
    """With its linear parameters fitted, if they are not yet, and the noise model of its residuals."""
    if not model.linear.any():
        record = model.signals.record
        model = minimise(model, Weighting(record, [Arma(variance=WEAK**2)] * len(record.y)), 0, WEAK)[0]
    return judged(model)


def family_fits(
    models: Iterable[Model],
    prepared: Prepared,
    rival: float = np.inf,
    futile: Callable[[Fit[Model]], bool] | None = None,
) -> list[Fit[Model]]:
    """Every fit that is tried for one family of models, which come best first.

    ``rival`` is the BIC to beat. If the first fit is ``futile``, no member of the family could be the answer.
    """
    fits: list[Fit[Model]] = []
    misses = 0
    for model in models:
        best = min(fits, key=lambda fit: fit.bic, default=None)
        if best is None:
            model, weighting, _ = started(model)
        else:
            weighting = best.weighting
            model = model if model.linear.any() else minimise(model, weighting, 0, WEAK)[0]
        # Where each pass over the record is costly, there are also enough samples for the first choice to be right.
        if prepared.whole.y.size * len(model.linear) ** 2 > WORK:
            fits.append(fit_prediction(model, weighting, rounds=1))
            return [fit for fit in fits if allowed(fit.model, prepared)]
        fits.append(fit_prediction(model, weighting, min(rival, best.bic if best else np.inf)))
        if best is None and futile is not None and futile(fits[0]):
            return [fit for fit in fits if allowed(fit.model, prepared)]
        misses = 0 if best is None or fits[-1].bic < min(best.bic, rival) else misses + 1
        if misses == 2 and not isinstance(model, Process):
            break
    if fits and (leader := min(fits, key=lambda fit: fit.bic)).bic < rival + _removable(leader):
        fits += _changed(leader, prepared)
    return [fit for fit in fits if allowed(fit.model, prepared)]


def _removable(fit: Fit[Model]) -> float:
    """The BIC that changes could save at most: that of half the parameters."""
    return float(fit.model.parameters / 2 * np.log(fit.weighting.record.values))


def _changed(fit: Fit[Model], prepared: Prepared) -> Iterator[Fit[Model]]:
    """Each fit on the way, as single changes are made for as long as one lowers the BIC."""
    price, tried, improved = np.log(prepared.whole.values), set(), True
    while improved:
        cost, improved = minimise(fit.model, fit.weighting, 0, WEAK)[1], False
        for name, model in _changes(fit, prepared):
            if name in tried or not allowed(model, prepared):
                continue
            tried.add(name)
            # The noise model is held at first, which is cheap, and wrong only where a trend takes over its drift.
            limit = cost + price * (fit.model.parameters - model.parameters)
            model, after = minimise(model, fit.weighting, 0, WEAK)
            if after > limit:
                model, after = minimise(model, fit.weighting, 6, WEAK, 0.5, limit)
            if after < limit + price / 2 or name == "trend":
                yield (other := fit_prediction(model, fit.weighting, fit.bic))
                if other.bic < fit.bic:
                    fit, improved = other, True
                    break


def _changes(fit: Fit[Model], prepared: Prepared) -> Iterator[tuple[Hashable, Model]]:
    """The models one change away, each under a name so that it is tried once."""
    model, plan, record = fit.model, prepared.plan, prepared.whole
    assumptions = model.signals.assumptions
    if assumptions.predictor:
        return
    yield from ((start, model.assuming(start=start)) for start in plan.starts if start != assumptions.start)
    if not isinstance(model, StateSpace):
        if isinstance(model, Process) and any(noise.zero for noise in fit.weighting.noise) and not assumptions.trend:
            yield "trend", model.assuming(trend=True)
        return
    if plan.feedthrough:
        yield "feedthrough", model.assuming(feedthrough=not assumptions.feedthrough)
    poles, shapes = model.modes()

    def without(indices: Sequence[int], trend: bool = assumptions.trend) -> StateSpace:
        signals = record.signals(assumptions._replace(trend=trend))
        return unfitted(np.delete(poles, indices), np.delete(shapes, indices, axis=1), signals)

    slow = np.flatnonzero((poles.imag == 0) & (np.abs(1 - poles) * record.longest < 3))[:1].tolist()
    if len(record.u) and slow and poles[slow] != 1:
        yield "integrator", unfitted(np.where(np.arange(len(poles)) == slow, 1, poles), shapes, model.signals)
    if len(record.u) and (slow or any(noise.zero for noise in fit.weighting.noise)):
        yield "trend", without(slow, trend=True)
    for pole in _weakest(model, fit.weighting):
        distance = np.abs(poles.real + 1j * np.abs(poles.imag) - pole)
        yield (model.order, pole), without(np.argsort(distance)[: 1 + bool(pole.imag)].tolist())
    if prepared.request.delay is None and len(record.u) == 1 and (fast := np.flatnonzero(np.abs(poles) < 0.1)).size:
        # A pole at the origin is a sample of dead time.
        later = without(fast[:1].tolist()).assuming(delay=(assumptions.delay[0] + 1,), feedthrough=True)
        yield (model.order, "later"), later
    if prepared.request.delay is None:
        for k, lag in enumerate(assumptions.delay):
            for new in (0, lag + plan.stride, lag - plan.stride) if lag or len(record.u) == 1 else ():
                if new >= 0 and new != lag:
                    delay = (*assumptions.delay[:k], new, *assumptions.delay[k + 1 :])
                    yield delay, model.assuming(delay=delay)


def _weakest(model: StateSpace, weighting: Weighting) -> list[complex]:
    """The poles of the two sections whose gains are least significant, by Wald's test."""
    point, drives = model.linearised(full=False), model.B.shape[1]
    covariance = solve_normal(
        with_prior(gram(point, weighting), point, model.linear, WEAK)[:-1, :-1], np.eye(len(model.linear))
    )

    def statistic(block: slice) -> float:
        part = slice(block.start * drives, block.stop * drives)
        return float(model.linear[part] @ solve_normal(covariance[part, part], model.linear[part]))

    blocks = sorted(model.sections.blocks, key=statistic)[:2]
    poles = [complex(pole) for block in blocks for pole in model.sections.poles[block]]
    return [pole for pole in poles if pole.imag >= 0][:2]
