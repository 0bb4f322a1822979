"""The ways in which a model can grow, each screened by how much of the residual it could explain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rankwise.identification.estimation.filters import low_passed
from rankwise.identification.nonlinear.fitting import PRIOR, Problem, effort, respond, solve, weighting
from rankwise.identification.nonlinear.loops import BEND, LINE, STEP
from rankwise.identification.nonlinear.model import CurveModel, term_values
from rankwise.identification.nonlinear.samples import Samples
from rankwise.results import Array

# Cost budget: the mixtures of states and inputs that are drawn at random as a new curve's argument.
RANDOM_ARGUMENTS = 6
# Cost budget: the most states that are tried alone as an argument, or as the source of a new state.
SINGLE_STATES = 4


class ScoreTest:
    """The score test at a fitted model: the gain from a new signal, once all present parameters have adapted."""

    def __init__(self, model: CurveModel, samples: Samples) -> None:
        self.model = model = model.normalised(model.on(samples))
        self.samples, self.run = samples, model.on(samples)
        self.weights, memory = weighting(samples, self.run)
        self.precision = memory / PRIOR**2
        self.jacobian = Problem(model, samples).jacobian(model, self.run, self.weights)[0]
        self.inverse = solve(self.jacobian.T @ self.jacobian, self.precision, np.eye(self.jacobian.shape[1]))
        residual = ((samples.y - self.run.y) * self.weights).ravel()
        self.residual = residual - self.jacobian @ (self.inverse @ (residual @ self.jacobian))

    def gains(self, signals: Array, rows: Array) -> Array:
        """For each column of ``signals``, the fall in the sum of squares if it may be added to these rows."""
        model, count, width = self.model, signals.shape[1], len(rows)
        signals = np.ascontiguousarray(signals)
        places = np.tile(rows, count), np.repeat(np.arange(count), width)
        parts = [
            respond(model, self.run, signals, *places, self.weights, np.zeros((model.order, count * width)), span)
            for span in self.samples.spans
        ]
        new = parts[0] if len(parts) == 1 else np.vstack(parts)
        self.samples.work += effort(model, len(signals), count * width, 2 * len(self.inverse)) + 20 * signals.size
        shared, each = self.jacobian.T @ new, np.arange(count)
        if width == 1:
            own = (np.einsum("kq,kq->q", new, new) - np.sum(shared * (self.inverse @ shared), axis=0))[:, None, None]
        else:
            own = (new.T @ new - shared.T @ self.inverse @ shared).reshape(count, width, count, width)[each, :, each]
        pulls = (self.residual @ new).reshape(count, width)
        found = [pull @ solve(block, self.precision, pull) for block, pull in zip(own, pulls, strict=True)]
        return np.asarray(np.nan_to_num(found))


def more_terms(test: ScoreTest, curves: range | None = None) -> Iterator[tuple[float, CurveModel]]:
    """For each curve, the bend and the step that promise most."""
    model = test.model
    for curve in curves or range(len(model.roles)):
        z = test.run.z[:, curve]
        places = np.concatenate([np.quantile(z, np.linspace(0.05, 0.95, 7)), np.linspace(z.min(), z.max(), 8)[1:-1]])
        for shape in (BEND, STEP):
            options = np.array([(shape, place, width) for place in places for width in (0.1, 0.6)])
            gains = test.gains(term_values(z, options), np.array([len(model.matrix) + curve]))
            yield float(gains.max()), model.with_term(curve, shape, 0.0, *options[gains.argmax(), 1:])


def feedback_curves(test: ScoreTest, rng: np.random.Generator) -> Iterator[tuple[float, CurveModel]]:
    """For each likely argument, a new curve with the term that promises most. It may feed any state and output."""
    model = test.model
    rows, known = _open_rows(model), test.run.signals[:, : model.constant + 1]
    for argument in _arguments(test, rng) if len(rows) else ():
        z = known @ argument
        low, lower, middle, upper, high = np.quantile(z, [0.1, 0.3, 0.5, 0.7, 0.9])
        bends = [(BEND, place, 0.3) for place in (low, lower, middle, upper, high)]
        steps = [(STEP, place, 0.4) for place in (low, middle, high)]
        options = np.array([*bends, *steps, (BEND, 0.0, 1.5), (STEP, 0.0, 2.0), (STEP, middle, 0.1)])
        gains = test.gains(term_values(z, options), rows)
        shape, position, width = options[gains.argmax()]
        grown = model.with_curve("feedback", argument).with_term(len(model.roles), int(shape), 1.0, position, width)
        grown.free[rows, -1], grown.free[-1, : model.constant] = True, True
        yield float(gains.max()), grown


def end_curves(model: CurveModel, samples: Samples) -> Iterator[CurveModel]:
    """The same model with a straight curve on one input (Hammerstein) or on one output (Wiener)."""
    n, known, u = model.order, model.constant + 1, samples.inputs(model.delay)
    for column in range(n, model.constant):
        # Through two levels, every curve is a line.
        if model.free[: model.first_argument, column].any() and len(np.unique(u[:, column - n])) > 2:
            grown, rows = model.with_curve("input", np.eye(known)[column]), slice(model.first_argument)
            for part in (grown.matrix, grown.free):
                part[rows, -1], part[rows, column] = part[rows, column], 0
            yield grown.with_term(len(model.roles), LINE, 1.0)
    for row in _open_rows(model)[n:]:
        grown = model.with_curve("output", model.matrix[row, :known])
        grown.matrix[row, :known], grown.matrix[row, -1] = 0.0, 1.0
        grown.free[-1, : known - 1], grown.free[row, : known - 1] = model.free[row, : known - 1], False
        yield grown.with_term(len(model.roles), LINE, 1.0)


def more_states(test: ScoreTest) -> Iterator[tuple[float, CurveModel]]:
    """For each time constant, a new state that lags the signal which promises most."""
    model, n = test.model, test.model.order
    # What may drive a state: no input that a curve has taken over, and no curve that gives an output.
    drives = np.array(model.free[: model.first_argument].any(axis=0))
    drives[:n] = True
    sources = np.setdiff1d(np.flatnonzero(drives), np.r_[SINGLE_STATES:n, model.constant])
    rows = np.flatnonzero(model.free[:, :n].any(axis=1) if n else model.free.any(axis=1))
    signals = test.run.signals[:, sources]
    means = signals.mean(axis=0)
    for time in np.geomspace(0.5, max(len(signals) / 4, 1), 5) if len(sources) else ():
        pole = np.exp(-1 / time)
        gains = test.gains(low_passed((signals - means).T, time, test.samples.spans).T, rows)
        matrix, free = (np.insert(np.insert(part, n, 0, axis=0), n, 0, axis=1) for part in (model.matrix, model.free))
        best = int(gains.argmax())
        matrix[n, n], matrix[n, sources[best] + (sources[best] >= n)] = pole, 1 - pole
        matrix[n, model.constant + 1] = (pole - 1) * means[best]
        free[n], free[rows + (rows >= n), n] = np.insert(drives, n, True), True
        yield (
            float(gains[best]),
            replace(model, matrix=matrix, free=free, starts=np.pad(model.starts, ((0, 0), (0, 1)))),
        )


def fewer_parts(test: ScoreTest) -> Iterator[CurveModel]:
    """The model without one feedback curve, or without one term. The nearest straight line takes its place."""
    model, run = test.model, test.run
    for curve, role in enumerate(model.roles):
        column, row = model.constant + 1 + curve, model.first_argument + curve
        own = np.flatnonzero((model.kinds[:, 0] == curve) & (model.kinds[:, 1] != LINE))
        lines = np.flatnonzero((model.kinds[:, 0] == curve) & (model.kinds[:, 1] == LINE))
        for dropped in [own[k : k + 1] for k in range(len(own)) if len(own) > 1] + [own] * (role == "feedback"):
            values = run.signals[:, model.matrix.shape[1] + 3 * dropped] @ model.terms[dropped, 0]
            slope, matrix, terms = np.mean(values * run.z[:, curve]), model.matrix.copy(), model.terms.copy()
            matrix[:, model.constant] += matrix[:, column] * values.mean()
            if len(lines):
                terms[lines, 0] += slope
            else:
                matrix += slope * np.outer(matrix[:, column], matrix[row]) * model.free
            terms, kinds = np.delete(terms, dropped, 0), np.delete(model.kinds, dropped, 0)
            smaller = replace(model, matrix=matrix, terms=terms, kinds=kinds)
            yield smaller.without_curve(curve) if len(dropped) == len(own) else smaller


def fewer_paths(test: ScoreTest) -> Iterator[CurveModel]:
    """The model without its paths from the inputs to the outputs, or without those through one feedback curve."""
    model = test.model
    inputs, outputs = np.arange(model.order, model.constant), np.arange(model.order, model.first_argument)
    roles, curves = np.array(model.roles, dtype=str), np.arange(len(model.roles))
    rows, columns = model.first_argument + curves, model.constant + 1 + curves
    blocks = [np.ix_(np.r_[outputs, rows[roles == "output"]], np.r_[inputs, columns[roles == "input"]])]
    for curve in curves[roles == "feedback"]:
        blocks += [np.ix_(rows[curve, None], inputs), np.ix_(outputs, columns[curve, None])]
    for block in blocks:
        if model.free[block].any() and model.order:
            matrix, free = model.matrix.copy(), model.free.copy()
            matrix[block], free[block] = 0.0, False
            matrix[:, model.constant] += (model.matrix - matrix) @ test.run.signals[:, : len(matrix.T)].mean(axis=0)
            yield replace(model, matrix=matrix, free=free)


def _open_rows(model: CurveModel) -> Array:
    """The states, and the outputs that no curve has taken over."""
    taken = model.matrix[: model.first_argument, model.constant + 1 :][:, np.array(model.roles, dtype=str) == "output"]
    return np.flatnonzero(~taken.any(axis=1))


def _arguments(test: ScoreTest, rng: np.random.Generator) -> Iterator[Array]:
    """Each output and its rate, each input, some states, and random mixtures: all of mean 0 and variance 1."""
    model, n = test.model, test.model.order
    known, y = test.run.signals[:, : model.constant], test.run.y
    centre = known.mean(axis=0)
    covariance = (known - centre).T @ (known - centre) / len(known)
    targets = np.hstack([y, np.gradient(y, axis=0)])
    outputs = solve(covariance, 1e-6, (known - centre).T @ targets / len(known)).T
    single = np.eye(model.constant)[np.r_[rng.permutation(n)[:SINGLE_STATES], n : model.constant]]
    kept: list[Array] = []
    for argument in (*outputs, *single, *rng.standard_normal((RANDOM_ARGUMENTS, model.constant))):
        if (variance := argument @ covariance @ argument) > 1e-12:
            argument = argument / np.sqrt(variance)
            if all(abs(argument @ covariance @ other) < 0.99 for other in kept):
                kept.append(argument)
                yield np.append(argument, -argument @ centre)
