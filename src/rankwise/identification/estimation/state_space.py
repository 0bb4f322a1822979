"""The general model: parallel sections with free ``B``, ``C`` and ``D``, and its analytic derivatives.

The parameters are ordered ``B``, ``D`` (the linear ones), then the poles and ``C``.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import lagged
from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.prior import PRECISION, gauge, linear_prior
from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.sections import Sections, breaches, filtered, from_poles, modal, moved
from rankwise.identification.estimation.weighting import Weighting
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
        return np.asarray(self.sections.C @ self.states() + self.D @ self.signals.direct)

    def linearised(self, full: bool) -> Linearisation:
        (a, c, blocks), signals, order, outputs = self.sections, self.signals, self.order, len(self.D)
        (drives, samples), spans, twist = signals.drive.shape, signals.record.spans, self.sections.twist
        full, turned_c, responses = full and order > 0, c @ twist, np.empty((order, drives, samples))
        # Row k of mixing[i] @ responses is the derivative of output i by row k of B.
        mixing = np.zeros((outputs, order, order))
        for block in blocks:
            filtered(a[block, block], signals.drive, spans, responses[block])
            mixing[:, block, block.start] = c[:, block]
            if block.stop - block.start == 2:
                mixing[:, block, block.start + 1] = turned_c[:, block]
        if full:
            states, by_pole = self._by_pole(responses)
            residual = signals.target - c @ states - self.D @ signals.direct
        else:
            gains = (mixing.swapaxes(1, 2) @ self.B).reshape(outputs, order * drives)
            residual = signals.target - gains @ responses.reshape(order * drives, samples) - self.D @ signals.direct
        places = _places(self.B.size, order, outputs, len(signals.direct), full)

        def rows(output: int, cut: slice) -> Array:
            part, linear = responses[:, :, cut], self.B.size + len(signals.direct)
            table = np.empty((len(places[0]), part.shape[2]))
            by_b = table[: self.B.size].reshape(order, drives * part.shape[2])
            np.matmul(mixing[output], part.reshape(by_b.shape), out=by_b)
            table[self.B.size : linear], table[-1] = signals.direct[:, cut], residual[output, cut]
            if full:
                table[linear : linear + order], table[linear + order : -1] = by_pole[output, :, cut], states[:, cut]
            return table

        def together(weighting: Weighting, group: Sequence[int]) -> Iterator[Array]:
            """The products of the responses are taken once, and mixed afterwards."""
            own = [by_pole, residual[:, None]] if full else [residual[:, None]]
            shared = [responses.reshape(self.B.size, samples), signals.direct, *([states] if full else [])]
            products = weighting.products(
                group[0],
                lambda cut: np.vstack([part[:, cut] for part in shared + [each[k] for k in group for each in own]]),
            )
            first, linear = sum(map(len, shared)), self.B.size + len(signals.direct)
            for output, its in zip(group, np.arange(first, len(products)).reshape(len(group), -1), strict=True):
                picked = np.concatenate([np.arange(linear), its[:-1], np.arange(linear, first), its[-1:]])
                part = products
                for _ in range(2):
                    part = part[picked]
                    by_b = part[: self.B.size].reshape(order, drives * part.shape[1])
                    by_b[:] = mixing[output] @ by_b
                    part = part.T
                yield part * (weighting.noise[group[0]].variance / weighting.noise[output].variance)

        prior = np.concatenate([linear_prior(self.sections, responses, signals.starts), [PRECISION] * self.D.size])
        curvature, joint = partial(gauge, self.sections) if full else None, self.B.size**2 * samples > _JOINT
        return Linearisation(rows, places, prior, curvature, together if joint else None)

    def _by_pole(self, responses: Array) -> tuple[Array, Array]:
        """The states, and each output's derivatives by the parameters of the poles."""
        (a, c, blocks), spans, twist = self.sections, self.signals.record.spans, self.sections.twist
        (order, _, samples), turned_b, turned_c = responses.shape, twist @ self.B, c @ twist
        states, by_pole = np.empty((order, samples)), np.zeros((len(c), order, samples))
        for block in blocks:
            k, size = block.start, block.stop - block.start
            states[block] = self.B[block] @ responses[k]
            if size == 2:
                states[block] += turned_b[block] @ responses[k + 1]
            if a[k, k] != 1:
                twice = np.empty((size, size, samples))
                filtered(a[block, block], lagged(states[block], spans), spans, twice)
                by_pole[:, k] = c[:, block] @ twice[0]
                if size == 2:
                    by_pole[:, k] += turned_c[:, block] @ twice[1]
                    by_pole[:, k + 1] = c[:, k + 1, None] * twice[0, 0] + turned_c[:, k + 1, None] * twice[1, 0]
        return states, by_pole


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
