"""Levenberg-Marquardt on the simulation error, and the cross-validated score of its answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from rankwise.identification.nonlinear import loops, stability
from rankwise.identification.nonlinear.model import CurveModel, Run
from rankwise.identification.nonlinear.samples import Samples
from rankwise.identification.nonlinear.stability import GROWTH
from rankwise.results import Array

# Relative variances below this are rounding, or as good as exact.
EXACT = 1e-10
# The prior standard deviation of the change that one fit makes to a parameter of a normalised model.
PRIOR = 2.0
# The prior's median for a term's width, in standard deviations of its argument.
WIDTH = 0.5
# A parameter must lower the mean square error by this share, however long the record.
PARAMETER_PENALTY = 0.015
# A fit has converged when three steps lower the mean square error by less than this share.
TOLERANCE = 1e-3
# Cost budget: the corrections to one step, and the steps of one fit that may be refused as unstable.
CORRECTIONS, REFUSALS = 3, 6


class Fit(NamedTuple):
    """A fitted model. ``error`` is the mean logarithm of the outputs' mean square errors.

    ``score`` is the same under cross-validation, plus a price for each parameter. Lower is better. ``independent``
    is how many independent values the residual is worth.
    """

    model: CurveModel
    error: float
    score: float
    converged: bool
    independent: float = 1.0


class Problem:
    """The least-squares problem of one structure on one record. The initial states are the last parameters."""

    def __init__(self, model: CurveModel, samples: Samples) -> None:
        self.model, self.samples, self.free_terms = model, samples, model.free_terms
        (rows, columns), (term, part) = np.nonzero(model.free), np.nonzero(self.free_terms)
        self.entries, self.shared = len(rows), len(rows) + len(term)
        self.rows = np.concatenate([rows, len(model.matrix) + model.kinds[term, 0]])
        self.columns = np.concatenate([columns, model.matrix.shape[1] + 3 * term + part])
        self.start = np.concatenate([model.matrix[model.free], model.terms[self.free_terms], model.starts.ravel()])

    def prior(self, run: Run) -> tuple[Array, Array]:
        """Each parameter's prior mean, as a change from the start, and its precision.

        A feedback curve's effects shrink together towards zero, on the scale of each state's change in one sample.
        Widths shrink towards ``WIDTH`` and initial states towards the mean. The rest only stays near its start.
        """
        model, n = self.model, self.model.order
        means = model.matrix.copy(), model.terms.copy()
        spreads = np.full(model.matrix.shape, PRIOR), np.full(model.terms.shape, PRIOR)
        pace = np.r_[np.diff(run.signals[:, :n], axis=0).std(axis=0) + 1e-6, np.ones(model.outputs)]
        effects = model.constant + 1 + np.arange(len(model.roles))
        for column in effects[np.array(model.roles, dtype=str) == "feedback"]:
            means[0][:, column], spreads[0][: len(pace), column] = 0.0, pace
        # A new term has no effect yet, so nothing would hold it to the width that was picked for it.
        acting = model.matrix[:, effects[model.kinds[:, 0]]].any(axis=0) & (model.terms[:, 0] != 0)
        means[1][acting, 2], spreads[1][acting, 2] = np.log(WIDTH), 1.0
        mean = np.r_[means[0][model.free], means[1][self.free_terms], np.zeros(model.starts.size)]
        spread = np.r_[spreads[0][model.free], spreads[1][self.free_terms], np.full(model.starts.size, PRIOR)]
        return mean - self.start, spread**-2

    def at(self, parameters: Array) -> CurveModel:
        matrix, terms = self.model.matrix.copy(), self.model.terms.copy()
        matrix[self.model.free] = parameters[: self.entries]
        terms[self.free_terms] = parameters[self.entries : self.shared]
        starts = parameters[self.shared :].reshape(self.model.starts.shape)
        return replace(self.model, matrix=matrix, terms=terms, starts=starts)

    def jacobian(self, model: CurveModel, run: Run, weights: Array) -> tuple[Array, float]:
        """The derivatives of the weighted outputs, with a row for each sample and output; and ``stability.growth``."""
        n, p, spans = model.order, model.outputs, self.samples.spans
        # The last columns are for the initial state. Their signal goes to the row that nothing reads.
        rows = np.concatenate([self.rows, np.full(n, len(model.matrix) + len(model.roles))])
        columns = np.concatenate([self.columns, np.zeros(n, dtype=int)])
        self.samples.work += effort(model, len(run.y), len(rows), len(self.start))
        states = np.tile(np.eye(n, len(rows), self.shared), (len(spans), 1, 1))
        parts = [
            respond(model, run, run.signals, rows, columns, weights, *each) for each in zip(states, spans, strict=True)
        ]
        growth = stability.growth(model, run, states[:, :, self.shared :])
        if len(parts) == 1:
            return parts[0], growth
        whole = np.zeros((run.y.size, len(self.start)))
        for index, (span, part) in enumerate(zip(spans, parts, strict=True)):
            own = whole[p * span.start : p * span.stop]
            own[:, : self.shared], own[:, self.shared + index * n :][:, :n] = np.hsplit(part, [self.shared])
        return whole, growth


def respond(
    model: CurveModel, run: Run, signals: Array, rows: Array, columns: Array, weights: Array, state: Array, piece: slice
) -> Array:
    """``loops.propagate`` on one piece of a run, with a row for each sample and output."""
    out = np.empty((piece.stop - piece.start, model.outputs, len(rows)))
    slopes = np.ascontiguousarray(run.slopes[piece])
    loops.compiled(loops.propagate)(model.matrix, slopes, signals[piece], rows, columns, weights[piece], state, out)
    return out.reshape(len(out) * model.outputs, len(rows))


def effort(model: CurveModel, samples: int, columns: int, others: int) -> float:
    """The work of this many responses, and of their products with as many ``others``."""
    entries = np.count_nonzero(model.matrix[:, : model.order]) + (len(model.roles) + 3) * len(model.matrix)
    return float(2e5 + samples * ((columns + 30) * entries / 8 + columns * others * model.outputs / 30))


def variances(samples: Samples, run: Run) -> Array:
    """Each output's mean square error."""
    residual = (samples.y - run.y) * samples.seen
    return np.asarray(np.einsum("ki,ki->i", residual, residual) / samples.counts + EXACT)


def correlation_time(residual: Array) -> float:
    """How many samples of the residual are worth one independent sample: the sum of its squared autocorrelations."""
    spectrum = np.abs(np.fft.rfft(residual, 1 << (2 * len(residual) - 1).bit_length(), axis=0)) ** 2 + 1e-100
    # Each ordinate of a periodogram is exponential, so its mean square is twice its squared mean.
    return max(1.0, float(np.mean(np.mean(spectrum**2, axis=0) / np.mean(spectrum, axis=0) ** 2)) / 2)


def weighting(samples: Samples, run: Run) -> tuple[Array, float]:
    """Weights that give each output's residual unit variance, and the residual's correlation time."""
    weights = samples.seen / np.sqrt(variances(samples, run))
    return weights, correlation_time((samples.y - run.y) * weights)


def solve(matrix: Array, ridge: Array | float, right: Array) -> Array:
    """``(matrix + diag(ridge))^-1 right`` for a positive semidefinite matrix; NaN if it is not one."""
    shifted = matrix.copy()
    shifted.flat[:: len(matrix) + 1] += ridge + 1e-13 * matrix.diagonal()
    _, solution, failed = lapack.dposv(shifted.T, right, overwrite_a=True)
    return np.full(right.shape, np.nan) if failed else np.asarray(solution)


class _Point(NamedTuple):
    """The parameters' change since the start of a fit, and what it leads to."""

    change: Array
    model: CurveModel
    run: Run
    variance: Array
    cost: float


def fit(model: CurveModel, samples: Samples, iterations: int, allowance: float = np.inf) -> Fit:
    """Lower the error until three steps gain less than ``TOLERANCE`` of it, or the work passes ``allowance``.

    A step is never taken if its simulation diverges, or if it makes the model unstable. An unstable
    model can fit very well, by a balance that no other record will strike.
    """
    deadline, run = samples.work + allowance, model.on(samples)
    if run.finite:
        model = model.normalised(run)
        run = model.on(samples)
    if not run.finite:
        return Fit(model, np.inf, np.inf, False)
    problem = Problem(model, samples)
    centre, precision = problem.prior(run)
    # A slow residual holds that many times less evidence than a white one.
    precision *= weighting(samples, run)[1]

    def reached(change: Array) -> _Point:
        moved = problem.at(problem.start + change)
        outcome = moved.on(samples)
        variance = variances(samples, outcome)
        cost = float(samples.counts @ np.log(variance) + precision @ (change - centre) ** 2)
        return _Point(change, moved, outcome, variance, cost)

    def descent(point: _Point) -> Array:
        return np.asarray(
            ((samples.y - point.run.y) * weights).ravel() @ jacobian - precision * (point.change - centre)
        )

    here = reached(np.zeros(len(problem.start)))
    weights = samples.seen / np.sqrt(here.variance)
    jacobian, growth = problem.jacobian(model, run, weights)
    costs, damping, converged, refusals = [here.cost], 1e-4, False, 0
    while len(costs) <= iterations and not converged and samples.work < deadline:
        products, right = jacobian.T @ jacobian, descent(here)
        scale = products.diagonal() + 1e-2 * len(run.y)
        for attempt in range(10):
            step = solve(products, precision + damping * scale, right)
            predicted, trial = step @ (right + damping * scale * step), reached(here.change + step)
            # The valleys are curved. Chord steps with the same derivatives bend the step back into them.
            for _ in range(CORRECTIONS):
                if not trial.run.finite or here.cost - trial.cost > 0.6 * predicted:
                    break
                pull = descent(trial) - damping * scale * (trial.change - here.change)
                bent = reached(trial.change + solve(products, precision + damping * scale, pull))
                if not bent.cost < trial.cost:
                    break
                trial = bent
            if trial.cost < here.cost:
                ahead = samples.seen / np.sqrt(trial.variance)
                derivatives, grows = problem.jacobian(trial.model, trial.run, ahead)
                if grows <= max(growth, GROWTH):
                    break
                refusals += 1
            damping *= 4 if attempt < 2 else 20
        else:
            converged = True
            break
        share = (here.cost - trial.cost) / predicted
        damping *= 0.15 if share > 0.6 else 0.6 if share > 0.25 else 1.5
        here, weights, jacobian, growth = trial, ahead, derivatives, grows
        costs.append(here.cost)
        converged = refusals > REFUSALS or (len(costs) > 3 and costs[-4] - here.cost < TOLERANCE * samples.counts.sum())
    error = float(np.log(here.variance).mean())
    score = error + _optimism(problem, here.run, jacobian) + 2 * np.log(max(growth / GROWTH, 1.0))
    return Fit(here.model, error, float(score), converged, samples.counts.sum() / weighting(samples, here.run)[1])


def _optimism(problem: Problem, run: Run, jacobian: Array) -> float:
    """What to add to the logarithm of the fitted error, to judge a model by.

    Each fold is left out in turn. One Gauss-Newton step stands in for the fit without it, which costs no simulation.
    Whole stretches are left out because the residual of a simulation is far from white.
    """
    model, samples = problem.model, problem.samples
    weights, memory = weighting(samples, run)
    ridge, start_ridge = np.split(memory * problem.prior(run)[1], [problem.shared])
    jacobian, starts = np.hsplit(jacobian, [problem.shared])
    if starts.size:
        # The initial states are estimated on new data too, so they follow the other parameters.
        jacobian = jacobian - starts @ solve(starts.T @ starts, start_ridge, starts.T @ jacobian)
    residual, values, excess = ((samples.y - run.y) * weights).ravel(), samples.counts.sum(), 0.0
    folds = list(zip(np.split(jacobian, samples.folds), np.split(residual, samples.folds), strict=True))
    products, pulls = np.array([j.T @ j for j, _ in folds]), np.array([r @ j for j, r in folds])
    whole = products.sum(axis=0)
    for own, pull in zip(products, pulls - pulls.mean(axis=0), strict=True):
        step = solve(whole - own, ridge, -pull)
        excess += step @ own @ step - 2 * step @ pull
    parameters = problem.shared - (model.order**2 if model.free[: model.order, : model.order].all() else model.order)
    price = parameters * (PARAMETER_PENALTY / model.outputs + np.log(values) / values)
    return float(np.log1p(excess / values) + price) if excess >= 0 else np.inf
