"""The penalty parameter of the splitting methods: where it starts and how it adapts."""

import math

import numpy as np

from rankwise.results import Array
from rankwise.solvers.nuclear.problem import Problem

# The penalty is reviewed after this many iterations, and later after a quarter of those made so far.
_FIRST_REVIEW = 5
# A change restarts the acceleration and may need a new factorisation, so a small one is not worth making.
_LEAST_CHANGE, _MOST_CHANGE = 1.5, 10.0
# Beyond this factor from its start, the linear systems that hold the penalty lose too many digits.
_RANGE = 1e7
# The penalty may rise until the dual half of the gap is this many times the estimate of the primal half.
_IMBALANCE = 15.0


def balanced_penalty(problem: Problem, image: Array) -> float:
    """The penalty that puts the shrinkage threshold at a typical singular value of ``image``."""
    typical = float(np.linalg.norm(image)) / math.sqrt(min(image.shape))
    return problem.weight / (typical or 1.0)


def penalty_ceiling(problem: Problem, x: Array, slope: Array, image: Array, low_rank: Array) -> float:
    """The largest change of penalty that the two halves of the duality gap allow.

    A higher penalty helps the point and holds the multiplier back. Where the dual optimum is not unique the
    multiplier wanders, which would drive the penalty up long after the point has settled.
    """
    fit = problem.fit
    unbounded = fit.unbounded(slope)
    bounded = np.where(unbounded, 0.0, slope)
    dual_half = fit.value(x) + float(np.vdot(bounded, x)) - fit.tilted_minimum(bounded)
    dual_half += float(np.linalg.norm(slope[unbounded]) * np.linalg.norm(image)) / problem.norm
    primal_half = problem.weight * float(np.linalg.norm(image - low_rank))
    return math.sqrt(_IMBALANCE * primal_half / dual_half) if dual_half > 0 else math.inf


class AdaptivePenalty:
    """Follows the ratio of the distance that the multiplier moves to the distance that the point moves.

    That ratio makes the two weigh the same in the norm in which the iteration contracts. Of the usual rules
    (balancing residuals, or the two halves of the gap) it needed the fewest iterations, and it is free of units.
    """

    def __init__(self, value: float) -> None:
        self.value = self._first = value
        self._review = _FIRST_REVIEW
        self._seen: tuple[Array, Array] | None = None

    def due(self, iteration: int) -> bool:
        return iteration == 1 or iteration >= self._review

    def review(self, iteration: int, point: Array, scaled_multiplier: Array, ceiling: float = math.inf) -> float:
        """Adapt to a point and its multiplier divided by the penalty. Returns the factor of the change."""
        factor = 1.0
        if self._seen is not None:
            self._review = iteration + max(_FIRST_REVIEW, iteration // 4)
            moved = float(np.linalg.norm(point - self._seen[0]))
            pushed = float(np.linalg.norm(scaled_multiplier - self._seen[1]))
            if moved > 0 or pushed > 0:
                factor = math.sqrt(pushed / moved) if moved > 0 else _MOST_CHANGE
                factor = min(max(min(factor, ceiling), 1 / _MOST_CHANGE), _MOST_CHANGE)
            small = 1 / _LEAST_CHANGE < factor < _LEAST_CHANGE
            if small or not 1 / _RANGE < self.value * factor / self._first < _RANGE:
                factor = 1.0
        self.value *= factor
        self._seen = point.copy(), scaled_multiplier / factor
        return factor
