"""The third stage: many candidates in, a few small models out."""

from typing import NamedTuple

import numpy as np

from rankwise.identification.combine.averaging import Average, average
from rankwise.identification.combine.pool import validated_pool
from rankwise.identification.combine.reduction import Reduced, reductions
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.identification.prepare.plan import Prepared
from rankwise.identification.propose import Proposed


class Combined(NamedTuple):
    """The models of the working record that go on to be refined.

    Attributes:
        reduced: Models of rising order that follow the average.
        likely: The cross-validated candidate of each order that predicts best, in the order of their BIC.
        processes, predictors: The process models and those in innovation form, as they were proposed.
        proposed: Every candidate in state-space form, for the stabilisation diagram.
    """

    prepared: Prepared
    average: Average
    reduced: list[Reduced]
    likely: list[StateSpace]
    processes: list[Process]
    predictors: list[StateSpace]
    proposed: list[StateSpace]


def combine(proposed: Proposed) -> Combined:
    prepared, groups = proposed
    everything = [model for models in groups.values() for model in models]
    general = [model for model in everything if isinstance(model, StateSpace)]
    plants = [model for model in general if not model.signals.assumptions.predictor]
    processes = [model for model in everything if isinstance(model, Process)]
    pool = validated_pool(prepared, plants)
    with np.errstate(over="ignore", invalid="ignore"):
        mean = average(
            pool, [[each for each in group if not isinstance(each, StateSpace)] for group in groups.values()]
        )
    best = {each.model.order: each for each in sorted(pool, key=lambda each: -each.bic)}
    likely = [each.model for each in sorted(best.values(), key=lambda each: each.bic)]
    predictors = [model for model in general if model.signals.assumptions.predictor]
    return Combined(prepared, mean, reductions(prepared, mean, pool, processes), likely, processes, predictors, plants)
