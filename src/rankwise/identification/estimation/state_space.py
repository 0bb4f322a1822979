"""The general model: parallel sections with free ``B``, ``C`` and ``D``.

The parameters are ordered ``B``, ``D`` (the linear ones), then the poles and ``C``.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.derivatives import Derivatives
from rankwise.identification.estimation.filters import lagged, recursion
from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.prior import PRECISION, gauge, linear_prior
from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.sections import (
    Sections,
    breaches,
    feedback_of,
    filtered,
    from_poles,
    modal,
    moved,
)
from rankwise.results import Array

# From this many products for each output, it pays to take those of several outputs together.
_JOINT = 3e5


class StateSpace(NamedTuple):
    """The model that ``Signals`` describes. ``C`` and ``D`` are along the axes of the signals."""

    sections: Sections
    B: Array
    D: Array
    signals: Signals

    @property
    def order(self) -> int:
        return self.sections.order

    @property
    def linear(self) -> Array:
        return np.concatenate([self.B.ravel(), self.D.ravel()])

    @property
    def parameters(self) -> int:
        integrators: int = self.sections.A.diagonal().tolist().count(1.0)
        delays = sum(map(bool, self.signals.assumptions.delay))
        return self.B.size + self.sections.C.size + self.D.size - integrators + delays

    def modes(self) -> tuple[Array, Array]:
        """The poles, and their directions among the record's outputs."""
        return modal(self.sections.A, self.signals.axes.T @ self.sections.C)

    @property
    def delay(self) -> Array:
        return np.array(self.signals.assumptions.delay, dtype=int)

    def on(self, record: Record) -> "StateSpace":
        return self._replace(signals=record.signals(self.signals.assumptions))

    def assuming(self, **changes: Any) -> "StateSpace":
        """The same poles and output directions under other assumptions, with the linear parameters still to fit."""
        signals = self.signals.record.signals(self.signals.assumptions._replace(**changes))
        sections = self.sections._replace(C=signals.axes @ self.signals.axes.T @ self.sections.C)
        return _without_gains(sections, signals)

    def stepped(self, step: Array, limited: bool = True) -> "StateSpace":
        first, second = self.B.size, self.B.size + self.D.size
        sections = self.sections
        if len(step) > second:
            poles, c = step[second : second + self.order], step[second + self.order :]
            sections = moved(
                sections, poles, c.reshape(sections.C.shape), self.signals.record.radius if limited else 1e9
            )
        b, d = self.B + step[:first].reshape(self.B.shape), self.D + step[first:second].reshape(self.D.shape)
        return StateSpace(sections, b, d, self.signals)

    def limits(self, step: Array) -> list[tuple[Array, float]]:
        return breaches(self.sections, step, self.signals.record.radius)

    def states(self) -> Array:
        (a, _, blocks), spans, twist = self.sections, self.signals.record.spans, self.sections.twist
        states = self.B @ self.signals.drive
        parts = np.empty((2, 2, states.shape[1]))
        for block in blocks:
            if block.stop - block.start == 1:
                filtered(a[block, block], states[block], spans, states[None, block])
            else:
                filtered(a[block, block], states[block], spans, parts)
                states[block] = parts[0] + twist[block, block] @ parts[1]
        return np.asarray(states)

    def fitted(self) -> Array:
        (a, c, blocks), signals = self.sections, self.signals
        total: Array = self.D @ signals.direct
        if len(c) > 1:
            return np.asarray(total + c @ self.states())
        # For one output, each section is a transfer function, and one row through its denominator is enough.
        spans, turned = signals.record.spans, c @ self.sections.twist - c * a.diagonal()
        for block in blocks:
            pushed = c[:, block] @ self.B[block] @ signals.drive
            if block.stop - block.start == 2:
                pushed += lagged(turned[:, block] @ self.B[block] @ signals.drive, spans)
            total += recursion(feedback_of(a[block, block]), pushed, spans)
        return total

    def linearised(self, full: bool) -> Linearisation:
        signals, full = self.signals, full and self.order > 0
        found = Derivatives(self.sections, self.B, self.D, signals, full)
        return Linearisation(
            found.rows,
            _places(self.B.size, self.order, len(self.D), len(signals.direct), full),
            np.concatenate([linear_prior(self.sections, found.responses, signals.starts), [PRECISION] * self.D.size]),
            partial(gauge, self.sections) if full else None,
            found.together if self.B.size**2 * signals.record.samples > _JOINT else None,
        )


@cache
def _places(b_size: int, order: int, outputs: int, direct: int, full: bool) -> list[Array]:
    linear, places = b_size + outputs * direct, []
    for output in range(outputs):
        parts = [np.arange(b_size), b_size + output * direct + np.arange(direct)]
        parts += [linear + np.arange(order), linear + order * (1 + output) + np.arange(order)] * full
        places.append(np.concatenate([*parts, [linear + full * order * (1 + outputs)]]).astype(np.intp))
    return places


def unfitted(poles: Array, shapes: Array, signals: Signals) -> StateSpace:
    """The model with these poles and output directions, whose linear parameters are still zero."""
    return _without_gains(from_poles(poles, signals.axes @ shapes, signals.record.radius), signals)


def _without_gains(sections: Sections, signals: Signals) -> StateSpace:
    b, d = np.zeros((sections.order, len(signals.drive))), np.zeros((len(signals.target), len(signals.direct)))
    return StateSpace(sections, b, d, signals)


def static(signals: Signals) -> StateSpace:
    """The model without states."""
    return unfitted(np.zeros(0), np.zeros((len(signals.target), 0)), signals)
