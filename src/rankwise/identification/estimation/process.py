"""A process model for each pair of an output and an input, as a parametrisation for least squares.

The parameters are each pair's numerator and initial state, then the levels, then each pair's nonlinear parameters.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.process_pair import Pair, propagated
from rankwise.identification.estimation.record import Record, Signals, lagged
from rankwise.identification.estimation.state_space import PRECISION, START
from rankwise.results import Array

# A lag counts as this much of a parameter. A real plant always has one more than can be seen, and leaving it out shifts
# the dead time, so it is tested at about the 10% level and not at BIC's. Ablated.
LAG = 0.4


class Process(NamedTuple):
    """``pairs`` runs over the inputs of the first output, then of the second. Each pair holds its own dead time."""

    pairs: tuple[Pair, ...]
    D: Array
    signals: Signals

    @property
    def dead_times(self) -> Array:
        return np.reshape([pair.delay for pair in self.pairs], (len(self.D), -1))

    @property
    def delay(self) -> Array:
        return np.asarray(np.ceil(self.dead_times).min(axis=0).astype(int))

    @property
    def order(self) -> int:
        """An output that answers an input later than another output does needs states for the difference."""
        later = (np.ceil(self.dead_times) - self.delay).max(axis=0).sum()
        return sum(pair.form.order for pair in self.pairs) + int(later)

    @property
    def linear(self) -> Array:
        parts = [part.ravel() for pair in self.pairs for part in (pair.numerator, pair.start)]
        return np.concatenate([*parts, self.D.ravel()])

    @property
    def parameters(self) -> float:
        # A lag within a sample, or an oscillation, is no more to be expected than any other parameter.
        plain = sum(int(np.sum(np.abs(pair.poles) < 1)) - pair.form.underdamped for pair in self.pairs)
        shapes = sum(pair.form.lags + LAG / 2 * pair.form.integrator for pair in self.pairs) - (1 - LAG) * max(plain, 0)
        return len(self.linear) + shapes + sum(pair.form.delay or pair.delay > 0 for pair in self.pairs)

    def on(self, record: Record) -> "Process":
        return self._replace(signals=record.signals(self.signals.assumptions))

    def assuming(self, **changes: Any) -> "Process":
        return process_of(self.pairs, self.signals.record.signals(self.signals.assumptions._replace(**changes)))

    def stepped(self, step: Array, limited: bool = True) -> "Process":
        linear, pairs, first = self.linear, [], 0
        rest, linear = step[len(linear) :], linear + step[: len(linear)]
        for pair in self.pairs:
            middle = first + len(pair.numerator)
            start = linear[middle : middle + pair.start.size].reshape(pair.start.shape)
            pair, first = pair._replace(numerator=linear[first:middle], start=start), middle + start.size
            if len(rest) and len(values := pair.nonlinear):
                values, rest = values + rest[: len(values)], rest[len(values) :]
                bounds = pair.bounds(self.signals.record.longest)
                pair = pair.with_nonlinear(np.clip(values, *bounds) if limited else values)
            pairs.append(pair)
        return Process(tuple(pairs), linear[first:].reshape(self.D.shape), self.signals)

    def limits(self, step: Array) -> list[tuple[Array, float]]:
        values = np.concatenate([pair.nonlinear for pair in self.pairs])
        low, high = np.hstack([pair.bounds(self.signals.record.longest) for pair in self.pairs]) - values
        unit = np.eye(len(step))
        return [(-unit[k], -low[k]) for k in np.flatnonzero(step < low)] + [
            (unit[k], high[k]) for k in np.flatnonzero(step > high)
        ]

    def _drives(self) -> Iterator[tuple[Pair, int, Array, Array]]:
        """Each pair, its whole delay, its delayed input, and all that drives its states."""
        signals, inputs = self.signals, len(self.signals.record.u)
        for index, pair in enumerate(self.pairs):
            # At a whole number of samples the derivative is one-sided, and only a longer dead time is always allowed.
            jumps = pair.form.zero and pair.form.order == 1
            whole = int(np.ceil(pair.delay) if jumps else pair.delay + 1)
            u = signals.record.delayed(index % inputs, whole) - signals.u_level[index % inputs]
            yield pair, whole, u, np.vstack([lagged(u, signals.record.spans), signals.drive[inputs:]])

    def fitted(self) -> Array:
        total, inputs = self.D @ self.signals.direct, len(self.signals.record.u)
        for index, (pair, whole, u, drive) in enumerate(self._drives()):
            (a,), (b,), (d,) = pair.sampled(pair.nonlinear[None], whole)
            pushed = np.column_stack([b @ pair.numerator, pair.start]) @ drive
            states = propagated(a, pair.blocks, pushed, self.signals.record.spans)
            total[index // inputs] += states[pair.blocks[-1].start] + d @ pair.numerator * u
        return np.asarray(total)

    def linearised(self, full: bool) -> Linearisation:
        signals, inputs, linear = self.signals, len(self.signals.record.u), self.linear
        parts = [_derivatives(*each, signals, full) for each in self._drives()]
        firsts = np.cumsum([0] + [len(part[0]) for part in parts])
        seconds = len(linear) + np.cumsum([0] + [len(part[1]) for part in parts])
        tables, places, direct = [], [], len(signals.direct)
        for output, target in enumerate(signals.target):
            low, high = output * inputs, (output + 1) * inputs
            place = np.r_[firsts[low] : firsts[high], firsts[-1] + output * direct + np.arange(direct)]
            rows = [part[0] for part in parts[low:high]] + [signals.direct] + [part[1] for part in parts[low:high]]
            table = np.vstack([*rows, target])
            table[-1] -= linear[place] @ table[: len(place)]
            tables.append(table)
            places.append(np.r_[place, seconds[low] : seconds[high], seconds[-1]])
        prior = PRECISION * np.concatenate([*(part[2] for part in parts), np.ones(self.D.size)])
        # The logarithm of a time constant that the record says nothing of is still known to a few units.
        vague = np.concatenate([np.r_[[PRECISION] * pair.form.lags, [0.0] * pair.form.delay] for pair in self.pairs])
        curvature = (lambda _: np.diag(vague)) if full else None
        return Linearisation(lambda output, samples: tables[output][:, samples], places, prior, curvature)


def _derivatives(pair: Pair, whole: int, u: Array, drive: Array, signals: Signals, full: bool) -> tuple[Array, ...]:
    """The pair's response by its linear parameters and by its others, and the size of each linear one's effect."""
    values, order, spans, terms = pair.nonlinear, pair.form.order, signals.record.spans, len(pair.numerator)
    count, read = len(values) * full, pair.blocks[-1].start
    # The complex step gives the derivatives of the sampled matrices to rounding.
    a, b, d = pair.sampled(values + 1e-30j * np.eye(count + 1, len(values), -1) if count else values[None], whole)
    by_b = np.zeros((terms + pair.start.size, order, len(drive)))
    by_b[:terms, :, 0] = b[0].real.T
    by_b[terms:, :, 1:] = np.eye(pair.start.size).reshape(pair.start.size, *pair.start.shape)
    states = propagated(a[0].real, pair.blocks, by_b @ drive, spans)
    linear = states[:, read].copy()
    linear[:terms] += d[0].real[:, None] * u
    sizes = np.append(np.mean(linear[:terms] ** 2, axis=1), START * np.max(linear[terms:] ** 2, axis=1, initial=0))
    if not count:
        return linear, linear[:0], sizes
    own = lagged(np.tensordot(np.append(pair.numerator, pair.start), states, 1), spans)
    da, db, dd = a[1:].imag * 1e30, b[1:].imag @ pair.numerator * 1e30, d[1:].imag @ pair.numerator * 1e30
    states = propagated(a[0].real, pair.blocks, da @ own + db[:, :, None] * drive[0], spans)
    return linear, states[:, read] + dd[:, None] * u, sizes


def process_of(pairs: tuple[Pair, ...], signals: Signals) -> Process:
    """The model with these time constants and dead times, whose linear parameters are still zero."""
    pairs = tuple(
        pair._replace(numerator=0 * pair.numerator, start=np.zeros((pair.form.order, signals.starts))).with_nonlinear(
            np.clip(pair.nonlinear, *pair.bounds(signals.record.longest))
        )
        for pair in pairs
    )
    return Process(pairs, np.zeros((len(signals.target), len(signals.direct))), signals)
