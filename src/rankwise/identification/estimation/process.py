"""A process model for each pair of an output and an input, as a parametrisation for least squares.

The parameters are each pair's numerator and initial state, then the levels, then each pair's nonlinear parameters.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import held_back, lagged, propagated
from rankwise.identification.estimation.least_squares import Linearisation
from rankwise.identification.estimation.prior import PRECISION, START
from rankwise.identification.estimation.process_pair import Pair, bounds
from rankwise.identification.estimation.record import Record, Signals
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
        plain = sum(sum(abs(pole) < 1 for pole in pair.poles) - pair.form.underdamped for pair in self.pairs)
        shapes = sum(pair.form.lags + LAG / 2 * pair.form.integrator for pair in self.pairs) - (1 - LAG) * max(plain, 0)
        linear = self.D.size + sum(pair.numerator.size + pair.start.size for pair in self.pairs)
        return linear + shapes + sum(pair.form.delay or pair.delay > 0 for pair in self.pairs)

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
            pair, first = Pair(pair.form, pair.shape, pair.delay, linear[first:middle], start), middle + start.size
            if len(rest) and len(values := pair.nonlinear):
                values, rest = values + rest[: len(values)], rest[len(values) :]
                pair = _within_bounds(pair, values, self.signals) if limited else pair.with_nonlinear(values)
            pairs.append(pair)
        return Process(tuple(pairs), linear[first:].reshape(self.D.shape), self.signals)

    def limits(self, step: Array) -> list[tuple[Array, float]]:
        longest = self.signals.record.longest
        low, high = np.concatenate([bounds(pair.form, longest) - pair.nonlinear for pair in self.pairs], axis=1)
        return [
            (side * np.eye(len(step))[k], side * room[k])
            for side, room, passed in ((-1, low, step < low), (1, high, step > high))
            for k in passed.nonzero()[0]
        ]

    def _drives(self) -> Iterator[tuple[Pair, int, Array, Array]]:
        """Each pair, its whole delay, its delayed input, and all that drives its states."""
        signals, inputs = self.signals, len(self.signals.record.u)
        for index, pair in enumerate(self.pairs):
            # At a whole number of samples the derivative is one-sided, and only a longer dead time is always allowed.
            jumps = pair.form.zero and pair.form.order == 1
            whole = math.ceil(pair.delay) if jumps else int(pair.delay + 1)
            u = (
                held_back(signals.record.u[index % inputs], whole, signals.record.spans)
                - signals.u_level[index % inputs]
            )
            yield pair, whole, u, np.concatenate([lagged(u[None], signals.record.spans), signals.drive[inputs:]])

    def fitted(self) -> Array:
        total, inputs = self.D @ self.signals.direct, len(self.signals.record.u)
        for index, (pair, whole, u, drive) in enumerate(self._drives()):
            (a,), (b,), (d,) = pair.sampled(pair.nonlinear[None], whole)
            states = _states(pair, a, b, drive, self.signals)
            total[index // inputs] += states[:, pair.form.output] + d @ pair.numerator * u
        return np.asarray(total)

    def linearised(self, full: bool) -> Linearisation:
        signals, inputs, linear = self.signals, len(self.signals.record.u), self.linear
        by_linear, by_others, sizes = zip(*(_derivatives(*each, signals, full) for each in self._drives()), strict=True)
        firsts = list(accumulate(map(len, by_linear), initial=0))
        seconds = list(accumulate(map(len, by_others), initial=len(linear)))
        tables, places, direct = [], [], len(signals.direct)
        for output, target in enumerate(signals.target):
            low, high, levels = output * inputs, (output + 1) * inputs, firsts[-1] + output * direct
            place = [*range(firsts[low], firsts[high]), *range(levels, levels + direct)]
            table = np.concatenate([*by_linear[low:high], signals.direct, *by_others[low:high], target[None]])
            table[-1] -= linear[place] @ table[: len(place)]
            tables.append(table)
            places.append(np.array([*place, *range(seconds[low], seconds[high]), seconds[-1]]))
        prior = PRECISION * np.concatenate([*sizes, [1.0] * self.D.size])
        curvature = self._vague if full else None
        return Linearisation(lambda output, samples: tables[output][:, samples], places, prior, curvature)

    def _vague(self, _: Array) -> Array:
        """The precision that is left where the record says nothing of a time constant's logarithm or a dead time."""
        precisions = []
        for pair in self.pairs:
            # A sudden pair's dead time is anywhere within one sample, which is a variance of a twelfth.
            late = 12.0 if pair.sudden else self.signals.record.longest**-2.0
            precisions += [PRECISION] * pair.form.lags + [late] * pair.form.delay
        return np.diag(precisions)


def _states(pair: Pair, a: Array, b: Array, drive: Array, signals: Signals) -> Array:
    gains = np.concatenate([(b @ pair.numerator)[None], pair.start.T])
    return np.asarray(propagated(a, (drive.T @ gains)[None], signals.record.spans)[0])


def _derivatives(pair: Pair, whole: int, u: Array, drive: Array, signals: Signals, full: bool) -> tuple[Array, ...]:
    """The pair's response by its linear parameters and by its others, and the size of each linear one's effect."""
    values, spans, output = pair.nonlinear, signals.record.spans, pair.form.output
    count = len(values) * full
    # The complex step gives the derivatives of the sampled matrices to rounding.
    a, b, d = pair.sampled(values + 1e-30j * np.eye(count + 1, len(values), -1) if count else values[None], whole)
    # The transposed recursion gives the output's response to each drive through each state.
    pushed = np.zeros((*drive.shape, pair.form.order))
    pushed[..., output] = drive
    through = propagated(a[0].real.T, pushed, spans)
    by_numerator = b[0].real.T @ through[0].T + d[0].real[:, None] * u
    by_start = through[1:].transpose(2, 0, 1).reshape(-1, len(u))
    linear = np.ascontiguousarray(np.concatenate([by_numerator, by_start]))
    peaks = np.square(linear[len(by_numerator) :]).max(axis=1)
    sizes = np.concatenate([np.vecdot(by_numerator, by_numerator) / len(u), START * peaks])
    if not count:
        return linear, linear[:0], sizes
    before = lagged(_states(pair, a[0].real, b[0].real, drive, signals).T, spans)
    by_matrices = propagated(a[0].real, before.T @ a[1:].imag.swapaxes(1, 2), spans)[..., output]
    by_others = by_matrices + b[1:].imag @ pair.numerator @ through[0].T + (d[1:].imag @ pair.numerator)[:, None] * u
    return linear, 1e30 * by_others, sizes


def _within_bounds(pair: Pair, values: Array, signals: Signals) -> Pair:
    low, high = bounds(pair.form, signals.record.longest)
    return pair.with_nonlinear(np.minimum(np.maximum(values, low), high))


def process_of(pairs: Iterable[Pair], signals: Signals) -> Process:
    """The model with these time constants and dead times, whose linear parameters are still zero."""
    fresh = (
        pair._replace(numerator=0 * pair.numerator, start=np.zeros((pair.form.order, signals.starts))) for pair in pairs
    )
    levels = np.zeros((len(signals.target), len(signals.direct)))
    return Process(tuple(_within_bounds(pair, pair.nonlinear, signals) for pair in fresh), levels, signals)
