"""Gradient projection on the dual (Fazel, Pong, Sun and Tseng, section 3.3).

It needs a quadratic fit with no free entry, which makes the dual smooth. The paper's fixed step is replaced by
Barzilai and Borwein's, under a non-monotone line search that is exact because the dual is quadratic.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from rankwise.norms.nuclear import clip
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

# A step may lower the dual value, as long as it stays above the worst of this many before it.
_REMEMBERED = 20
# Bounds the step, in multiples of the safe one, where the dual is flat along the last direction.
_LONGEST_STEP = 1e6


def dual_gradient(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    fit = problem.fit
    assert isinstance(fit, Quadratic)
    step = safe = float(fit.weights.min()) / problem.norm**2
    dual = start.multiplier()
    x = fit.centre - start.scale * problem.pull_back(start.dual) / fit.weights
    image = problem.image_of(start) if np.array_equal(x, start.x) else problem.image(x)
    values = deque([0.0], _REMEMBERED)
    while True:
        direction = clip(dual + step * image, problem.weight, tol / 100) - dual
        slope = problem.pull_back(direction)
        rise, curvature = float(np.vdot(direction, image)), float(np.vdot(slope, slope / fit.weights))
        length = 1.0
        if curvature > 0:
            if values[-1] + rise - curvature / 2 < min(values):
                length = min(max(rise / curvature, 0.0), 1.0)
            step = min(float(np.vdot(direction, direction)) / curvature, _LONGEST_STEP * safe)
        values.append(values[-1] + length * rise - length**2 * curvature / 2)
        dual, x = dual + length * direction, x - length * slope / fit.weights
        image = problem.image(x)
        yield Iterate(x, dual, image=image)
