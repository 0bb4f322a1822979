"""Which candidates are fitted, and under which assumptions."""

from collections.abc import Sequence
from itertools import cycle, product
from typing import Any

import numpy as np

from rankwise.identification.combine.cross_validation import Validated, Validator
from rankwise.identification.estimation.least_squares import minimise, residual
from rankwise.identification.estimation.noise import Arma, correlation_time
from rankwise.identification.estimation.prediction_error import WEAK
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.state_space import StateSpace, static
from rankwise.identification.estimation.weighting import Weighting, cautious_weighting, simulation_weighting
from rankwise.identification.prepare import VALUES
from rankwise.identification.prepare.plan import Plan, Prepared

# Cost budget: the candidates' total work, in products of the normal equations. Past it, only a share is fitted.
WORK = 3e8
# Cost budget: the orders whose best candidate has its poles refined, and the steps of that.
REFINED = 3
# What each parameter of the pilot must earn, counting only the independent samples: a test at the 5% level.
PRICE = 4.0
# The order that is tried however few of the samples are independent.
ALWAYS = 10


def validated_pool(prepared: Prepared, models: Sequence[StateSpace]) -> list[Validated]:
    """All are fitted by prediction error, with the noise of a pilot fit, so neither drift nor feedback biases them."""
    record, plan = prepared.working, prepared.plan
    models = _worth_their_work(models, record)
    work = sum(record.y.size * model.B.size**2 for model in models)
    # Each order keeps one candidate or more, from the proposers in turn.
    share, groups = (
        WORK / max(work, WORK),
        [[m for m in models if m.order == n] for n in sorted({m.order for m in models})],
    )
    models = [
        group[(turn + k * len(group) // count) % len(group)]
        for turn, group in enumerate(groups)
        for count in [max(min(1 + (share > 0.01), len(group)), round(share * len(group)))]
        for k in range(count)
    ]
    none = static(record.signals(plan.assumptions))
    pilot = _pilot([none, *models[:: 1 + len(models) // 12], *models[-1:]])
    # Cross-validation does not refit the poles, so it can't warn of an order that the independent samples don't bear.
    most = max(ALWAYS, pilot.order + 2, _independent(pilot) / (VALUES * (len(record.y) + len(record.u))))
    models = [model for model in models if model.order <= most or prepared.request.order]
    validator = Validator(cautious_weighting(record, residual(pilot)))
    variants = cycle(_variants(plan, pilot, validator.weighting))
    pool = [validator(none), validator(pilot)]
    pool += [validator(model.assuming(**changes)) for model, changes in zip(models, variants, strict=False)]
    best = {each.model.order: each for each in sorted(pool, key=lambda each: -each.score)}
    for each in sorted(best.values(), key=lambda each: each.score)[: REFINED if share > 0.01 else 1]:
        pool.append(validator(minimise(each.model, validator.weighting, REFINED, tol=1.0)[0]))
    return pool


def _worth_their_work(models: Sequence[StateSpace], record: Record) -> Sequence[StateSpace]:
    """Where one candidate alone passes the budget, the orders go no higher than where BIC stops falling."""
    plain, before = Weighting(record, [Arma(variance=WEAK**2)] * len(record.y)), np.inf
    firsts = {model.order: model for model in reversed(models)}
    costly = [firsts[order] for order in sorted(firsts) if record.y.size * firsts[order].B.size ** 2 > WORK]
    for model in costly:
        bic = record.values * np.log(max(minimise(model, plain, 0, WEAK)[1], 1e-9)) + model.parameters * np.log(
            record.values
        )
        if bic > before:
            return [each for each in models if each.order < model.order]
        before = bic
    return models


def _pilot(models: Sequence[StateSpace]) -> StateSpace:
    """A quick fit by simulation error, whose residuals show the size and the colour of the noise."""
    record = models[0].signals.record
    plain = Weighting(record, [Arma(variance=WEAK**2)] * len(record.y))
    fits = [minimise(model, plain, 0, WEAK) for model in models]
    # A smooth residual is worth few samples, and a pilot of high order would fit it away.
    independent = _independent(min(fits, key=lambda fit: fit[1])[0])
    model = min(fits, key=lambda fit: independent * np.log(max(fit[1], 1e-9)) + PRICE * fit[0].parameters)[0]
    for _ in range(REFINED + 1):
        weighting = simulation_weighting(record, residual(model))
        model, cost = minimise(model, weighting, REFINED, WEAK, record.values / 100)
        if cost > record.values / 2:
            break
    return model


def _independent(model: StateSpace) -> float:
    """How many independent values the model's residuals are worth."""
    errors = np.where(model.signals.record.seen, residual(model), np.nan)
    return float(sum(np.isfinite(row).sum() / correlation_time(row) for row in errors))


def _variants(plan: Plan, pilot: StateSpace, weighting: Weighting) -> list[dict[str, Any]]:
    """Each set of assumptions that the pilot does not refute."""
    cost = minimise(pilot, weighting, 0)[1]

    def holds(**change: Any) -> bool:
        """Whether the errors stay small enough for the score to give such a candidate any weight."""
        return minimise(minimise(pilot.assuming(**change), weighting, 0)[0], weighting, 1)[1] < 2 * cost

    # An assumption that holds saves the parameters that extrapolate worst, so it gets twice the turns.
    assumed = [start for start in plan.starts[1:] if holds(start=start)]
    starts = [*assumed, plan.starts[0], *assumed]
    direct = [False] if not plan.assumptions.feedthrough else [False, True] if holds(feedthrough=False) else [True]
    return [{"start": start, "feedthrough": feedthrough} for feedthrough, start in product(direct, starts)]
