"""Score tests of whether a linear model with stationary noise describes the record.

Each test asks what some extra signals would explain of the whitened residuals, once the model's own parameters have
had their say. The variance is White's, which holds when the noise is larger in some places than in others.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rankwise.identification.estimation.filters import PIECE
from rankwise.identification.estimation.least_squares import Model, solve_normal
from rankwise.identification.estimation.prediction_error import Fit
from rankwise.identification.estimation.significance import critical
from rankwise.identification.refine.realisation import realised
from rankwise.lti.simulation import simulate
from rankwise.lti.system import System
from rankwise.results import Array

# Cost budget: the outputs and the inputs that are tested, and the pieces of a long record.
MOST_TESTED = 4


class Outcome(NamedTuple):
    """What extra signals add to a model.

    Attributes:
        ratio: The test's statistic over its critical value.
        explained: The sum of squares that they take from the whitened residuals.
        effect: The spread of what they add to the output.
        coefficients, errors: Their weights, and the standard errors of those.
    """

    ratio: float
    explained: float
    effect: float
    coefficients: Array
    errors: Array


class ScoreTest:
    """The tests on one fit."""

    def __init__(self, fit: Fit[Model]) -> None:
        self.fit, self.record = fit, fit.weighting.record
        found, signals = realised(fit.model), fit.model.signals
        self.system = System(found.A, found.B, signals.axes @ found.C, signals.axes @ found.D, 1.0)
        self.inputs = self.record.aligned(found.delay.tolist()).u
        self.fitted = fit.model.fitted()
        self._misfit = np.sqrt(
            np.sum((signals.target - self.fitted) ** 2 * self.record.seen, axis=1) / self.record.seen.sum(axis=1)
        )
        self.outputs = range(len(self.fitted))[-MOST_TESTED:]
        point = fit.model.linearised(full=True)
        # Of a long record, or for a model of many parameters, every so many samples are enough.
        self._step = 1 + self.record.samples * max(1, len(point.places[0]) // 100) // (MOST_TESTED * PIECE)
        self._tables = {k: self._whitened(k, partial(point.rows, k)) for k in self.outputs}
        self._grams = {k: table[:-1] @ table[:-1].T for k, table in self._tables.items()}

    def _whitened(self, output: int, rows: Callable[[slice], Array]) -> Array:
        pieces = self.fit.weighting.pieces(output, rows)
        return np.hstack([np.ascontiguousarray(piece[:, :: self._step]) for piece in pieces])

    def innovations(self, output: int) -> Array:
        return np.asarray(self._tables[output][-1])

    def through(self, channel: int, signal: Array) -> Array:
        """The outputs for this signal in place of one delayed input, from equilibrium with its first value."""
        a, b, c, d, _ = self.system
        single = System(a, b[:, [channel]], c, d[:, [channel]], 1.0)
        return np.vstack([simulate(single, signal[span, None] - signal[span.start]) for span in self.record.spans]).T

    def test(self, output: int, extra: Array, tests: int = 1) -> Outcome:
        table, both = self._tables[output], self._whitened(output, lambda cut: extra[:, cut])
        both = np.vstack([both, table[-1]])
        size = np.vecdot(both, both)[:-1]
        both -= solve_normal(self._grams[output], table[:-1] @ both.T).T @ table[:-1]
        rows, errors = both[:-1], both[-1]
        # A signal that the model already spans, such as the square of a binary input, has nothing to test.
        products = rows @ rows.T + np.diag(1e-8 * size + 1e-100)
        coefficients = solve_normal(products, rows @ errors)
        left = errors - coefficients @ rows
        variance = left @ left / max(len(left) - len(table) - len(rows), 1) + 1e-100
        scatter = (rows * np.maximum(left**2, variance / 2)) @ rows.T + variance * np.diag(1e-8 * size + 1e-100)
        ratio = rows @ errors @ solve_normal(scatter, rows @ errors) / critical(len(rows), tests * len(self.outputs))
        added, known = coefficients @ extra, np.vstack([self.fitted[output], np.ones(self.record.samples)])
        added -= solve_normal(known @ known.T, known @ added) @ known
        errors = np.sqrt(variance * np.abs(solve_normal(products, np.eye(len(rows))).diagonal()))
        return Outcome(
            float(ratio),
            float(coefficients @ products @ coefficients),
            float(min(added.std(), self._misfit[output])),
            coefficients,
            errors,
        )

    @cached_property
    def nonlinearity(self) -> list[tuple[int, Outcome]]:
        """For each output: curves of the inputs, of the output, and of the output fed back."""
        channels, found = range(min(len(self.inputs), MOST_TESTED)), []
        bent = [self.through(j, self.inputs[j] ** power) for j in channels for power in (2, 3)]
        for k in self.outputs:
            y = self.fitted[k] - self.fitted[k].mean()
            y /= y.std() + 1e-100
            strongest = int(np.argmax([part[k].std() for part in bent[1::2]]))
            fed = [self.through(strongest, row)[k] for row in (y**2, y**3)]
            found.append((k, self.test(k, np.array([y**2, y**3, *fed, *(part[k] for part in bent)]))))
        return found

    def saturation(self) -> Iterator[tuple[int, float, float, Outcome]]:
        """Each input whose slope is lost past some level: its index, that level, the side as a sign, and the test."""
        for channel, u in enumerate(self.inputs[:MOST_TESTED]):
            responses = self.through(channel, u)
            k = self.outputs[int(np.argmax(responses[self.outputs].std(axis=1)))]
            shares = np.linspace(0.55, 0.9, 8)
            levels = {side: side * (np.min(side * u) + np.ptp(u) * shares) for side in (1.0, -1.0)}
            hinges = {
                side: [self.through(channel, side * np.maximum(side * (u - level), 0))[k] for level in row]
                for side, row in levels.items()
            }
            best = {1.0: 4, -1.0: 4}
            for side in (1.0, -1.0, 1.0):
                trials = [
                    self.test(k, np.array([row, hinges[-side][best[-side]]]), 2 * len(shares)) for row in hinges[side]
                ]
                best[side] = int(np.argmax([each.explained for each in trials]))
            outcome = self.test(k, np.array([hinges[1.0][best[1.0]], hinges[-1.0][best[-1.0]]]), 2 * len(shares))
            # The linear model has the mean slope, and the slope between the limits is steeper by what the hinges lose.
            known = np.vstack([responses[k], np.ones(len(u))])
            bent = outcome.coefficients @ [hinges[side][best[side]] for side in best]
            inner = 1 - solve_normal(known @ known.T, known @ bent)[0]
            general = dict(self.nonlinearity)[k]
            for side, lost in zip(best, -outcome.coefficients / inner, strict=True):
                if outcome.ratio > 1 and lost > 0.7 and outcome.explained > 0.7 * general.explained:
                    yield channel, float(levels[side][best[side]]), side, outcome

    def hidden_lag(self, output: int, channel: int) -> float:
        """The longest lag that the record could not tell from dead time, in samples.

        A lag ``T`` in place of as much dead time adds ``T^2 / 2`` times the second derivative of the response.
        """
        if output not in self.outputs:
            return 0.0
        row = self.through(channel, self.inputs[channel])[output]
        outcome = self.test(output, np.gradient(np.gradient(row))[None])
        return float(np.sqrt(2 * (max(outcome.coefficients[0], 0) + outcome.errors[0])))

    @cached_property
    def heavy_tails(self) -> float:
        """The innovations' excess kurtosis over its critical value, for the worst output."""
        rows = [self.innovations(k) for k in self.outputs]
        excess = [(np.mean(row**4) / (np.mean(row**2) ** 2 + 1e-300) - 3) * np.sqrt(len(row) / 24) for row in rows]
        # The sample kurtosis is skewed, so the normal law's limit is doubled.
        return float(max(excess) / (2 * np.sqrt(critical(1, len(rows)))))
