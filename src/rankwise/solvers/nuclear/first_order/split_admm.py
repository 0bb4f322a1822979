"""ADMM for any fit with a prox, such as a set (Fazel, Pong, Sun and Tseng, appendix A).

It splits both ``Z = A(x) - B`` and ``z = x``, each with a penalty of its own, so that the step in ``x`` stays linear.
"""

import math
from collections.abc import Iterator

import numpy as np

from rankwise.norms.nuclear import clip
from rankwise.solvers.anderson import Anderson
from rankwise.solvers.nuclear.first_order.admm import DAMPING, MEMORY, RELAXATION
from rankwise.solvers.nuclear.first_order.penalty import AdaptivePenalty, balanced_penalty, penalty_ceiling
from rankwise.solvers.nuclear.problem import Iterate, Problem


def split_admm(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    x, image, multiplier = start.x, problem.image_of(start), start.multiplier()
    on_matrix = AdaptivePenalty(balanced_penalty(problem, image))
    on_copy = AdaptivePenalty(problem.fit.curvature() or on_matrix.value * problem.norm**2)
    # One flat state, whose second part is scaled so that its plain norm is the one in which the iteration contracts.
    state = np.empty(image.size + x.size)
    matrix_state, copy_state = state[: image.size].reshape(image.shape), state[image.size :].reshape(x.shape)
    mixer = Anderson(state.size, MEMORY, state.dtype)
    dual, low_rank = multiplier / on_matrix.value, image
    force, copy = -problem.pull_back(multiplier) / on_copy.value, x

    iteration = 0
    while True:
        ratio = on_copy.value / on_matrix.value
        root = math.sqrt(ratio)
        matrix_state[:], copy_state[:] = low_rank + dual, root * (copy + force)
        solve = problem.operator.normal_solver(np.full(x.shape, ratio + DAMPING * problem.norm**2))
        mixer.forget()
        while True:
            iteration += 1
            dual = clip(matrix_state, problem.weight / on_matrix.value, tol / 100)
            copy = problem.fit.prox(copy_state / root, 1 / on_copy.value)
            low_rank, force = matrix_state - dual, copy_state / root - copy
            yield Iterate(copy, dual, on_matrix.value)

            if on_matrix.due(iteration):
                slope = on_matrix.value * problem.pull_back(dual)
                ceiling = penalty_ceiling(problem, copy, slope, problem.image(copy), low_rank)
                factors = (
                    on_matrix.review(iteration, low_rank, dual, ceiling),
                    on_copy.review(iteration, copy, force, ceiling),
                )
                if factors != (1, 1):
                    dual, force = dual / factors[0], force / factors[1]
                    break
            x = x + solve(ratio * (copy - force - x) + problem.pull_back(low_rank - dual - image))
            image = problem.image(x)
            mixer.residual[: image.size] = RELAXATION * (image - low_rank).ravel()
            mixer.residual[image.size :] = RELAXATION * root * (x - copy).ravel()
            mixer.advance(state)
