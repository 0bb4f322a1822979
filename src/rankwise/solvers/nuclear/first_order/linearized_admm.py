"""The first primal ADMM of Fazel, Pong, Sun and Tseng (section 3.1).

A proximal term cancels ``A*A`` from the step in ``x``, so no linear system is solved.
"""

from collections.abc import Iterator
from itertools import count

from rankwise.norms.nuclear import clip
from rankwise.solvers.nuclear.first_order.penalty import AdaptivePenalty, balanced_penalty
from rankwise.solvers.nuclear.problem import Iterate, Problem

# Just under the golden ratio, up to which their appendix B proves convergence.
STEP_LENGTH = 1.61


def linearized_admm(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    x, image = start.x, problem.image_of(start)
    penalty = AdaptivePenalty(balanced_penalty(problem, image))
    multiplier = start.multiplier() / penalty.value
    for iteration in count(1):
        state = image + multiplier
        dual = clip(state, problem.weight / penalty.value, tol / 100)
        x = problem.fit.prox(x - problem.pull_back(dual) / problem.norm**2, 1 / (penalty.value * problem.norm**2))
        image = problem.image(x)
        yield Iterate(x, dual, penalty.value, image)

        multiplier += STEP_LENGTH * (image - state + dual)
        if penalty.due(iteration):
            multiplier /= penalty.review(iteration, problem.norm * x, dual)
