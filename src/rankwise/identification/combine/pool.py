"""Which candidates are fitted, and under which assumptions."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle, product
from typing import Any

import numpy as np

from rankwise.identification.combine.cross_validation import Validated, Validator, by_formula
from rankwise.identification.estimation.least_squares import minimise, residual, response
from rankwise.identification.estimation.noise import Arma, independent_values
from rankwise.identification.estimation.prediction_error import WEAK
from rankwise.identification.estimation.record import Record
from rankwise.identification.estimation.state_space import StateSpace, static
from rankwise.identification.estimation.weighting import Weighting, cautious_weighting, simulation_weighting
from rankwise.identification.prepare import VALUES
from rankwise.identification.prepare.plan import Plan, Prepared

# Cost budget: the candidates' total work, in products of the normal equations. Past it, only a share is fitted.
WORK = 3e8
# With less than this share, each order keeps one candidate, and the assumptions are chosen once for all.
FEW = 0.01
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
    share = min(1.0, WORK / (sum(record.y.size * model.B.size**2 for model in models) + 1))
    models = list(_thinned(models, share))
    none = static(record.signals(plan.assumptions))
    pilot = _pilot([none, *models[:: 1 + len(models) // 12], *models[-1:]])
    errors = np.where(record.seen, residual(pilot), np.nan)
    independent = independent_values(errors)
    # Cross-validation does not refit the poles, so it can't warn of an order that the independent samples don't bear.
    most = max(ALWAYS, pilot.order + 2, independent / (VALUES * (len(record.y) + len(record.u))))
    models = [model for model in models if model.order <= most or prepared.request.order]
    weighting = cautious_weighting(record, errors)
    validator = Validator(weighting) if share > FEW else partial(by_formula, weighting=weighting)
    variants = cycle((_variants if share > FEW else _best_variant)(plan, pilot, weighting))
    pool = [validator(none), validator(pilot)]
    pool += [validator(model.assuming(**changes)) for model, changes in zip(models, variants, strict=False)]
    best = {each.model.order: each for each in sorted(pool, key=lambda each: -each.score)}
    for each in sorted(best.values(), key=lambda each: each.score)[: REFINED if share > FEW else 1]:
        pool.append(validator(minimise(each.model, weighting, REFINED, tol=1.0)[0]))
    return pool


def _thinned(models: Sequence[StateSpace], share: float) -> Iterator[StateSpace]:
    """About this share of each order's candidates, from the proposers in turn. A lone one is the first proposer's."""
    for turn, order in enumerate(sorted({model.order for model in models})):
        group = [model for model in models if model.order == order]
        count = max(min(1 + (share > FEW), len(group)), round(share * len(group)))
        first = turn if count > 1 else 0
        yield from (group[(first + k * len(group) // count) % len(group)] for k in range(count))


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
    independent = independent_values(record.y - response(min(fits, key=lambda fit: fit[1])[0]))
    model = min(fits, key=lambda fit: independent * np.log(max(fit[1], 1e-9)) + PRICE * fit[0].parameters)[0]
    for _ in range(REFINED + 1):
        weighting = simulation_weighting(record, residual(model))
        model, cost = minimise(model, weighting, REFINED, WEAK, record.values / 100)
        if cost > record.values / 2:
            break
    return model


def _variants(plan: Plan, pilot: StateSpace, weighting: Weighting) -> list[dict[str, Any]]:
    """Each set of assumptions that the pilot does not refute."""
    cost = minimise(pilot, weighting, 0)[1]

    def holds(**change: Any) -> bool:
        """Whether the errors stay small enough for the score to give such a candidate any weight."""
        model, after = minimise(pilot.assuming(**change), weighting, 0)
        return after < 2 * cost or minimise(model, weighting, 1)[1] < 2 * cost

    # An assumption that holds saves the parameters that extrapolate worst, so it gets twice the turns.
    assumed = [start for start in plan.starts[1:] if holds(start=start)]
    starts = [*assumed, plan.starts[0], *assumed]
    direct = [False] if not plan.assumptions.feedthrough else [False, True] if holds(feedthrough=False) else [True]
    return [{"start": start, "feedthrough": feedthrough} for feedthrough, start in product(direct, starts)]


def _best_variant(plan: Plan, pilot: StateSpace, weighting: Weighting) -> list[dict[str, Any]]:
    """The one set of assumptions under which the pilot has the least BIC."""

    def bic(changes: dict[str, Any]) -> float:
        model, cost = minimise(pilot.assuming(**changes), weighting, 0)
        return cost + model.parameters * float(np.log(weighting.record.values))

    direct = min(({"feedthrough": each} for each in {False, plan.assumptions.feedthrough}), key=bic)
    return [min(({**direct, "start": start} for start in plan.starts), key=bic)]
