"""Where the first-order methods start."""

from functools import partial

import numpy as np

from rankwise.norms.nuclear import clip, spectral_norm
from rankwise.operators.projected import ProjectedHankel
from rankwise.results import Array, Status
from rankwise.solvers.nuclear.choice import EASY_GAP
from rankwise.solvers.nuclear.first_order.hankel_gradient import hankel_gradient
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.gap import objective_accuracy
from rankwise.solvers.nuclear.problem import Iterate, Problem, Solution

# Past this many steps from the signals, one costs as much as a step of ADMM.
_HEAD_ITERATIONS = 10
# Their pace is uneven, so they go on while the gap is within this factor of a steady fall to the tolerance.
_HOPE = 10.0


def cold_start(problem: Problem, tol: float) -> Iterate:
    """The fit's own minimiser, moved by one dual gradient step if the fit is a sum of squares.

    At a small weight that step is already the answer: the multiplier is the weight times the polar factor.
    """
    fit = problem.fit
    if not isinstance(fit, Quadratic) or fit.free.all() or problem.weight == 0:
        return Iterate(fit.centre, problem.zero_dual(), image=problem.image(fit.centre))
    step = float(fit.weights[~fit.free].min()) / problem.norm**2
    dual = clip(problem.image(fit.centre), problem.weight / step, tol / 100)
    slope = step * problem.pull_back(dual)
    x = fit.centre - np.divide(slope, fit.weights, out=np.zeros(slope.shape), where=~fit.free)
    return Iterate(x, dual, step, problem.image(x))


def head_start(problem: Problem, tol: float, budget: int) -> Solution | None:
    """On a long record, dual gradient steps from the signals alone, for as long as they promise to reach ``tol``."""
    operator, fit = problem.operator, problem.fit
    if type(operator) is not ProjectedHankel or not operator.is_long or len(operator.input_shape) < 2:
        return None
    if not isinstance(fit, Quadratic) or fit.free.any() or problem.offset is not None or not problem.weight:
        return None
    last, gaps, budget = None, [], min(budget, _HEAD_ITERATIONS)
    for iterations, last in enumerate(hankel_gradient(problem, tol)):
        gaps.append(last.gap)
        if last.gap <= tol or iterations >= budget or gaps[0] >= EASY_GAP:
            break
        if min(gaps) > _HOPE * gaps[0] * (tol / gaps[0]) ** (iterations / budget):
            break
    if last is None:
        return None
    proved = last.gap <= tol and last.uncertainty <= objective_accuracy(tol) * last.objective
    status, dual = Status.CONVERGED if proved else Status.MAX_ITERATIONS, partial(operator.products.matrix, last.terms)
    return Solution(last.x, dual, last.objective, last.gap, last.singular_values, iterations, status, "dual_gradient")


def warm_start(problem: Problem, x: Array, dual: Array) -> Iterate:
    """The solution of a nearby problem, moved into this one's domain and dual ball."""
    dual = problem.operator.project_rows(dual) if problem.offset is None else dual
    norm = spectral_norm(dual)
    x = problem.fit.prox(x, 0.0)
    return Iterate(x, dual, problem.weight / norm if norm > problem.weight else 1.0, problem.image(x))
