"""ADMM on the dual problem (Fazel, Pong, Sun and Tseng, section 3.1).

The dual's constraint is ``g + A*(L) = 0``, and ``x`` is that constraint's multiplier. The step in ``g`` is the prox of
the fit, by Moreau's identity, and the step in ``L`` is linearised.
"""

from collections.abc import Iterator
from itertools import count

from rankwise.norms.nuclear import clip
from rankwise.solvers.nuclear.first_order.linearized_admm import STEP_LENGTH
from rankwise.solvers.nuclear.first_order.penalty import AdaptivePenalty, balanced_penalty
from rankwise.solvers.nuclear.problem import Iterate, Problem


def dual_admm(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    x, dual = start.x, start.multiplier()
    slope = problem.pull_back(dual)
    # The length of the step in L. The paper's penalty is the length of the step in x.
    ascent = AdaptivePenalty(balanced_penalty(problem, problem.image_of(start)))
    for iteration in count(1):
        step = 1 / (ascent.value * problem.norm**2)
        point = problem.fit.prox(x - step * slope, step)
        image = problem.image(point)
        dual = clip(dual + ascent.value * image, problem.weight, tol / 100)
        previous, slope = slope, problem.pull_back(dual)
        x = x + STEP_LENGTH * (point - x - step * (slope - previous))
        yield Iterate(point, dual, image=image)

        if ascent.due(iteration):
            ascent.review(iteration, problem.norm * x, dual / ascent.value)
