"""Where the first-order methods start."""

import numpy as np

from rankwise.norms.nuclear import clip, spectral_norm
from rankwise.results import Array
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem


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


def warm_start(problem: Problem, x: Array, dual: Array) -> Iterate:
    """The solution of a nearby problem, moved into this one's domain and dual ball."""
    dual = problem.operator.project_rows(dual) if problem.offset is None else dual
    norm = spectral_norm(dual)
    x = problem.fit.prox(x, 0.0)
    return Iterate(x, dual, problem.weight / norm if norm > problem.weight else 1.0, problem.image(x))
