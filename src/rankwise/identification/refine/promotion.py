"""From a model of the working record to the same model of the whole."""

import numpy as np

from rankwise.identification.estimation.least_squares import Model
from rankwise.identification.estimation.process import Process, process_of
from rankwise.identification.estimation.sections import modal
from rankwise.identification.estimation.state_space import StateSpace, unfitted
from rankwise.identification.prepare import ORDERS
from rankwise.identification.prepare.plan import Prepared


def promoted(model: Model, prepared: Prepared) -> Model:
    """Unless the two records are one, the linear parameters are left to be fitted again."""
    if prepared.working is prepared.whole:
        return model
    stride, lead, assumptions = prepared.plan.stride, prepared.plan.lead, model.signals.assumptions
    if isinstance(model, Process):
        pairs = []
        for index, pair in enumerate(model.pairs):
            # The second of several shape parameters is the damping ratio, which has no unit.
            shape = pair.shape + np.log(stride) * (np.arange(pair.form.lags) != 1)
            pairs.append(pair._replace(shape=shape, delay=stride * pair.delay + lead[index % len(lead)]))
        return process_of(tuple(pairs), prepared.whole.signals(assumptions))
    assert isinstance(model, StateSpace)
    delay = tuple(first + stride * rest for first, rest in zip(lead, assumptions.delay, strict=True))
    poles, shapes = modal(model.sections.A, model.signals.axes.T @ model.sections.C, stride)
    return unfitted(poles, shapes, prepared.whole.signals(assumptions._replace(delay=delay)))


def states(model: Model) -> int:
    """The order, with the states of the dead time."""
    return model.order + int(model.delay.sum())


def allowed(model: Model, prepared: Prepared) -> bool:
    """Whether this model of the whole record is of the kind and the size that the caller asked for."""
    request = prepared.request
    return (
        isinstance(model, Process) if request.process else request.allows(states(model)) and model.order <= max(ORDERS)
    )
