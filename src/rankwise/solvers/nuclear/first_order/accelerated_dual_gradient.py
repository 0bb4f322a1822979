"""Gradient projection on the dual with Nesterov's extrapolation (Fazel, Pong, Sun and Tseng, section 3.3).

It needs a quadratic fit with no free entry, which makes the dual smooth.
"""

import math
from collections.abc import Iterator
from itertools import count

from rankwise.norms.nuclear import clip
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

# In a long run the points swing about the optimum, and their weighted average is about ten times nearer to it.
_AVERAGE_FROM = 40


def accelerated_dual_gradient(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    fit = problem.fit
    assert isinstance(fit, Quadratic)
    step = float(fit.weights.min()) / problem.norm**2
    dual = start.multiplier()
    # The gradient step is affine in the multiplier, so extrapolating after it gives the same point as before it.
    ahead = stepped = dual + step * problem.image(fit.centre - problem.pull_back(dual) / fit.weights)
    theta, average = 1.0, fit.centre
    for iteration in count(1):
        dual = clip(ahead, problem.weight, tol / 100)
        x = fit.centre - problem.pull_back(dual) / fit.weights
        image = problem.image(x)
        average = average + 3 / (iteration + 2) * (x - average)
        yield Iterate(x, dual, image=image) if iteration < _AVERAGE_FROM else Iterate(average, dual)

        previous, theta = theta, (math.sqrt(theta**4 + 4 * theta**2) - theta**2) / 2
        earlier, stepped = stepped, dual + step * image
        ahead = stepped + theta * (1 / previous - 1) * (stepped - earlier)
