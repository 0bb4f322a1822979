"""The general model: parallel sections with free ``B``, ``C`` and ``D``, and its analytic derivatives.

The parameters are ordered ``B``, ``D`` (the linear ones), then the poles and ``C``.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import lagged
from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.sections import Sections, breaches, filtered, from_poles, modal, moved
from rankwise.results import Array

# The prior: no mode, feedthrough or offset is expected to move the outputs by more than twice their spread.
PRECISION = 0.25
# An initial transient is expected to be smaller than that, by this factor in variance.
START = 6.0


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
        integrators = int(np.sum(self.sections.A.diagonal() == 1))
        delays = int(np.count_nonzero(self.signals.assumptions.delay))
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
        states = np.empty((self.order, self.signals.record.samples))
        for block in self.sections.blocks:
            a, size = self.sections.A[block, block], block.stop - block.start
            parts = np.empty((size, size, states.shape[1]))
            filtered(a, self.B[block] @ self.signals.drive, self.signals.record.spans, parts)
            states[block] = parts[0] if size == 1 else parts[0] + (a - a[0, 0] * np.eye(2)) @ parts[1]
        return states

    def fitted(self) -> Array:
        return np.asarray(self.sections.C @ self.states() + self.D @ self.signals.direct)

    def linearised(self, full: bool) -> Linearisation:
        (a, c, blocks), signals, order, outputs = self.sections, self.signals, self.order, len(self.D)
        (drives, samples), spans, twist = signals.drive.shape, signals.record.spans, self.sections.twist
        full, turned_b, turned_c = full and order > 0, twist @ self.B, c @ twist
        responses, states = np.empty((order, drives, samples)), np.empty((order, samples))
        # Row k of mixing[i] @ responses is the derivative of output i by row k of B.
        mixing, by_pole = np.zeros((outputs, order, order)), np.zeros((outputs, order, samples * full))
        for block in blocks:
            k, size, parts = block.start, block.stop - block.start, responses[block]
            filtered(a[block, block], signals.drive, spans, parts)
            mixing[:, block, k], states[block] = c[:, block], self.B[block] @ parts[0]
            if size == 2:
                mixing[:, block, k + 1] = turned_c[:, block]
                states[block] += turned_b[block] @ parts[1]
            if full and a[k, k] != 1:
                twice = np.empty((size, size, samples))
                filtered(a[block, block], lagged(states[block], spans), spans, twice)
                by_pole[:, k] = c[:, block] @ twice[0]
                if size == 2:
                    by_pole[:, k] += turned_c[:, block] @ twice[1]
                    by_pole[:, k + 1] = mixing[:, k + 1, block] @ twice[:, 0]
        residual = signals.target - c @ states - self.D @ signals.direct

        def rows(output: int, cut: slice) -> Array:
            part = responses[:, :, cut]
            by_b = mixing[output] @ part.reshape(order, drives * part.shape[2])
            stack = [by_b.reshape(order * drives, part.shape[2]), signals.direct[:, cut]]
            stack += [by_pole[output, :, cut], states[:, cut]] * full
            return np.concatenate([*stack, residual[output, None, cut]])

        places = _places(self.B.size, order, outputs, len(signals.direct), full)
        return Linearisation(
            rows, places, self._prior(responses, mixing), partial(_gauge, self.sections) if full else None
        )

    def _prior(self, responses: Array, mixing: Array) -> Array:
        """A mode's size is its mean square on this record plus that under white noise.

        So neither a slow mode nor one that the input barely excites can grow unchecked.
        """
        order, drives, samples = responses.shape
        by_drive = responses.transpose(1, 0, 2)
        reach = np.einsum("ikl,ikm->klm", mixing, mixing).reshape(order, order**2) / len(mixing)
        energy = reach @ (by_drive @ by_drive.swapaxes(1, 2)).reshape(drives, order**2).T / samples
        white = reach @ _white_noise_products(self.sections, samples).ravel()
        precision = energy + white[:, None]
        starts = slice(drives - self.signals.starts, drives)
        precision[:, starts] = START * np.maximum(energy[:, starts], (white * _decay(self.sections, samples))[:, None])
        return PRECISION * np.concatenate([precision.ravel(), np.ones(self.D.size)])


def _decay(sections: Sections, samples: int) -> Array:
    """For each state, the share of its free response's energy that one sample holds at the start."""
    centre, q = sections.A.diagonal(), np.zeros(sections.order)
    for block in sections.blocks:
        q[block] = sections.A[block.stop - 1, block.start] if block.stop - block.start == 2 else 0.0
    squared = np.where(q < 0, centre**2 - q, (np.abs(centre) + np.sqrt(np.abs(q))) ** 2)
    return np.asarray(np.maximum(1 - squared, 1 / samples))


def _white_noise_products(sections: Sections, samples: int) -> Array:
    """The covariance of the rows that ``filtered`` gives for white noise, with poles kept a record away from 1."""
    products, shrink = np.zeros((sections.order, sections.order)), 1 - 0.5 / samples
    for block in sections.blocks:
        k = block.start
        centre = shrink * sections.A[k, k]
        if block.stop - k == 1:
            products[k, k] = 1 / (1 - centre**2)
            continue
        q = shrink**2 * sections.A[k + 1, k]
        second = centre**2 - q
        variance = (1 + second) / ((1 - second) * ((1 - centre) ** 2 - q) * ((1 + centre) ** 2 - q))
        cross = variance * centre * (1 - second) / (1 + second)
        first = max(variance * (1 - centre**2) - 2 * centre * cross, 1.0)
        products[block, block] = [[first, cross], [cross, variance]]
    return products


def _gauge(sections: Sections, diagonal: Array) -> Array:
    """A penalty on the changes of ``C`` that only change the basis of the states, and so would evade the prior."""
    order, turned = sections.order, sections.C @ sections.twist
    directions = np.zeros((order, *sections.C.shape))
    for block in sections.blocks:
        directions[block.start, :, block] = sections.C[:, block]
        if block.stop - block.start == 2:
            directions[block.start + 1, :, block] = turned[:, block]
    flat = np.pad(directions.reshape(order, -1), ((0, 0), (order, 0)))
    weighted = flat * diagonal
    return np.asarray(100 * weighted.T @ (weighted / (np.vecdot(weighted, flat)[:, None] + 1e-300)))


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
