"""The general model: parallel sections with free ``B``, ``C`` and ``D``, and its analytic derivatives.

The parameters are ordered ``B``, ``D`` (the linear ones), then the poles and ``C``.
"""

from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import lagged
from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.record import Record, Signals
from rankwise.identification.estimation.sections import Sections, breaches, filtered, from_poles, modal, moved
from rankwise.identification.estimation.weighting import Weighting
from rankwise.results import Array

# The prior: no mode, feedthrough or offset is expected to move the outputs by more than twice their spread.
PRECISION = 0.25
# An initial transient is expected to be smaller than that, by this factor in variance.
START = 6.0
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
        integrators = self.sections.A.diagonal().tolist().count(1.0)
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

        prior, gauge = self._prior(responses, turned_c), partial(_gauge, self.sections) if full else None
        return Linearisation(rows, places, prior, gauge, together if (order * drives) ** 2 * samples > _JOINT else None)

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

    def _prior(self, responses: Array, turned_c: Array) -> Array:
        """A mode's size is its mean square on this record plus that under white noise.

        So neither a slow mode nor one that the input barely excites can grow unchecked.
        """
        (order, drives, samples), (a, c, blocks) = responses.shape, self.sections
        # For each state: the products of its section's two responses, to each drive and then to white noise.
        products, decay = np.zeros((order, 3, drives + 1)), np.empty(order)
        squares = np.vecdot(responses, responses) / samples
        for block in blocks:
            k, pair = block.start, block.stop - block.start == 2
            products[block, 0, :-1] = squares[k]
            if pair:
                products[block, 1:, :-1] = np.vecdot(responses[k], responses[k + 1]) / samples, squares[k + 1]
            products[block, :, -1], decay[block] = _under_white_noise(
                a.item(k, k), a.item(k + 1, k) if pair else None, samples
            )
        weights = np.array([c * c, 2 * c * turned_c, turned_c * turned_c]).sum(axis=1).T / len(c)
        sizes = (weights[:, None] @ products)[:, 0]
        energy, white, starts = sizes[:, :-1], sizes[:, -1:], slice(drives - self.signals.starts, drives)
        precision = energy + white
        precision[:, starts] = START * np.maximum(energy[:, starts], white * decay[:, None])
        return PRECISION * np.concatenate([precision.ravel(), [1.0] * self.D.size])


def _under_white_noise(centre: float, q: float | None, samples: int) -> tuple[tuple[float, float, float], float]:
    """The covariances of the rows that ``filtered`` gives for white noise, with poles kept a record away from 1.

    Also the share of the free response's energy that its first sample holds. ``q`` is ``None`` for a single pole.
    """
    squared = centre * centre - q if q and q < 0 else (abs(centre) + (q or 0.0) ** 0.5) ** 2
    decay, shrink = max(1 - squared, 1 / samples), 1 - 0.5 / samples
    centre *= shrink
    if q is None:
        return (1 / (1 - centre**2), 0.0, 0.0), decay
    q *= shrink**2
    second = centre**2 - q
    variance = (1 + second) / ((1 - second) * ((1 - centre) ** 2 - q) * ((1 + centre) ** 2 - q) or 1e-300)
    cross = variance * centre * (1 - second) / (1 + second)
    return (max(variance * (1 - centre**2) - 2 * centre * cross, 1.0), cross, variance), decay


def _gauge(sections: Sections, diagonal: Array) -> Array:
    """A penalty on the changes of ``C`` that only change the basis of the states, and so would evade the prior."""
    order, turned = sections.order, sections.C @ sections.twist
    directions = np.zeros((order, 1 + len(sections.C), order))
    for block in sections.blocks:
        directions[block.start, 1:, block] = sections.C[:, block]
        if block.stop - block.start == 2:
            directions[block.start + 1, 1:, block] = turned[:, block]
    flat = directions.reshape(order, -1)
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
