"""A fitted model as state-space matrices about an operating point, on the record's scales."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from rankwise.identification.estimation.filters import lagged
from rankwise.identification.estimation.least_squares import Model
from rankwise.identification.estimation.process import Process
from rankwise.identification.estimation.state_space import StateSpace
from rankwise.lti.simulation import propagate
from rankwise.results import Array


class Realised(NamedTuple):
    """``x[k+1] = A x + B v + gain w + start`` and ``y = C x + D v + level + w``, for the delayed inputs ``v``.

    ``start`` has a column for each signal that sets the initial states, and ``v`` is measured from the signals' level.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    gain: Array
    start: Array
    level: Array
    delay: Array

    @property
    def packed(self) -> Array:
        return np.block([[self.A, self.B], [self.C, self.D]])


def realised(model: Model, like: Model | None = None) -> Realised:
    """With ``like``, in the states of that model, from which this one differs by a small step."""
    signals, inputs = model.signals, len(model.signals.record.u)
    constant = signals.assumptions.start != "zero"
    if isinstance(model, Process):
        assert like is None or isinstance(like, Process)
        return _process(model, like or model)
    assert isinstance(model, StateSpace)
    direct, outputs = inputs * signals.assumptions.feedthrough, len(model.D)
    c, whole = signals.axes.T @ model.sections.C, signals.axes.T @ model.D
    d, level = (
        whole[:, :inputs] if direct else np.zeros((outputs, inputs)),
        whole[:, direct : direct + constant].sum(axis=1),
    )
    a, b, start = model.sections.A, model.B[:, :inputs], model.B[:, model.B.shape[1] - signals.starts :]
    gain = model.B[:, inputs : inputs + outputs] if signals.assumptions.predictor else np.zeros(c.T.shape)
    if signals.assumptions.predictor:
        start = start + np.outer(gain @ level, np.eye(1, signals.starts))
    return Realised(a + gain @ c, b + gain @ d, c, d, gain, start, level + signals.y_level, model.delay)


def _process(model: Process, like: Process) -> Realised:
    """The pairs side by side, behind a shift register for each input that reaches some outputs later than others."""
    (outputs, inputs), delay = like.dead_times.shape, like.delay
    extra = np.ceil(like.dead_times).astype(int) - delay
    firsts = np.cumsum([0, *extra.max(axis=0)])
    parts = [
        [each[0] for each in pair.sampled(pair.nonlinear[None], int(np.ceil(base.delay)))]
        for pair, base in zip(model.pairs, like.pairs, strict=True)
    ]
    a = block_diag(*(np.eye(size, k=-1) for size in np.diff(firsts)), *(part[0] for part in parts))
    order, first = len(a), int(firsts[-1])
    whole = np.block([[a, np.zeros((order, inputs))], [np.zeros((outputs, order + inputs))]])
    for channel in np.flatnonzero(np.diff(firsts)):
        whole[firsts[channel], order + channel] = 1.0
    for index, (pair, (_, b, d)) in enumerate(zip(model.pairs, parts, strict=True)):
        output, channel = divmod(index, inputs)
        source = firsts[channel] + extra[output, channel] - 1 if extra[output, channel] else order + channel
        whole[first : first + len(b), source], whole[order + output, source] = b @ pair.numerator, d @ pair.numerator
        whole[order + output, first + pair.form.output] = 1.0
        first += len(b)
    start = np.vstack([np.zeros((firsts[-1], model.signals.starts)), *(pair.start for pair in model.pairs)])
    level = model.D[:, : model.signals.assumptions.start != "zero"].sum(axis=1) + model.signals.y_level
    top, bottom = whole[:order], whole[order:]
    return Realised(
        top[:, :order],
        top[:, order:],
        bottom[:, :order],
        bottom[:, order:],
        np.zeros((order, outputs)),
        start,
        level,
        delay,
    )


def state_sequence(model: Model, found: Realised) -> Array:
    """The states on the model's record, as rows."""
    if isinstance(model, StateSpace):
        return model.states()
    signals, record = model.signals, model.signals.record
    u = record.aligned(found.delay.tolist()).u - signals.u_level[:, None]
    drive = (found.B @ lagged(u, record.spans) + found.start @ signals.drive[len(u) :]).T
    return np.vstack([propagate(found.A, np.pad(drive[span], ((0, 1), (0, 0))))[1:] for span in record.spans]).T


def operating_point(model: Model, found: Realised) -> tuple[Array, Array, Array]:
    """An input, a state and an output in equilibrium. The input is the signals' level, if no integrator objects."""
    a, b, signals = found.A, found.B, model.signals
    push = found.start[:, : signals.assumptions.start == "free"].sum(axis=1)
    poles, left = np.linalg.eig(a.T)
    slow, u = left[:, np.abs(1 - poles) * signals.record.samples < 1].T, 0 * signals.u_level
    slow = np.vstack([slow.real, slow.imag])
    if slow.size and b.size:
        u = -np.linalg.lstsq(slow @ b, slow @ push, rcond=1e-8)[0]
    drive, gap = b @ u + push, np.eye(len(a)) - a
    regular = np.abs(1 - poles).min(initial=1.0) > 1e-12
    state = np.linalg.solve(gap, drive) if regular else np.linalg.lstsq(gap, drive, rcond=1e-13)[0]
    return u + signals.u_level, state, found.C @ state + found.D @ u + found.level
