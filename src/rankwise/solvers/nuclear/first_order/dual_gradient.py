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


class SpectralStep:
    """Barzilai and Borwein's ``step`` along the gradient, which starts at the ``safe`` one."""

    def __init__(self, safe: float) -> None:
        self.step = self._safe = safe
        self._values = deque([0.0], _REMEMBERED)

    def length(self, rise: float, curvature: float, squared_size: float) -> float:
        """The share of a direction to take, given the dual's derivatives along it. This sets the next ``step``."""
        length, values = 1.0, self._values
        if curvature > 0:
            if values[-1] + rise - curvature / 2 < min(values):
                length = min(max(rise / curvature, 0.0), 1.0)
            self.step = min(squared_size / curvature, _LONGEST_STEP * self._safe)
        values.append(values[-1] + length * rise - length**2 * curvature / 2)
        return length


def dual_gradient(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    fit = problem.fit
    assert isinstance(fit, Quadratic)
    rule, dual = SpectralStep(float(fit.weights.min()) / problem.norm**2), start.multiplier()
    x = fit.centre - start.scale * problem.pull_back(start.dual) / fit.weights
    image = problem.image_of(start) if np.array_equal(x, start.x) else problem.image(x)
    while True:
        direction = clip(dual + rule.step * image, problem.weight, tol / 100) - dual
        slope = problem.pull_back(direction)
        pairs = (direction, image), (slope, slope / fit.weights), (direction, direction)
        length = rule.length(*(float(np.vdot(*pair)) for pair in pairs))
        dual, x = dual + length * direction, x - length * slope / fit.weights
        image = problem.image(x)
        yield Iterate(x, dual, image=image)
