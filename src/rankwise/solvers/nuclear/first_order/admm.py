"""ADMM with an exact step in ``x``, for a quadratic fit: the second primal ADMM of Fazel, Pong, Sun and Tseng.

It splits ``Z = A(x) - B`` and runs in Douglas-Rachford form, on the one matrix ``M = Z + L / penalty``. That makes
it a fixed-point iteration, which is over-relaxed and mixed by Anderson acceleration.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from rankwise.norms.nuclear import shrink_and_clip
from rankwise.results import Array
from rankwise.solvers.anderson import Anderson
from rankwise.solvers.nuclear.first_order.penalty import AdaptivePenalty, balanced_penalty, penalty_ceiling
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

# Iteration counts are flat around these two.
RELAXATION = 1.6
MEMORY = 5
# The best fixed penalty on identification records is about this many times the fit's curvature over |A|^2.
_FIRST_PENALTY = 30.0
# Keeps the step in x defined along directions that neither the fit nor the operator sees, relative to |A|^2.
DAMPING = 1e-10
# Single precision halves the cost of the products. Below this many entries, they are not what costs.
_SINGLE_SIZE = 50_000
_SINGLE_EPS = float(np.finfo(np.float32).eps)
# It is given up when the residual comes within this factor of its rounding.
_SINGLE_MARGIN = 10.0


def admm(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    fit = problem.fit
    assert isinstance(fit, Quadratic)
    x, image = start.x, problem.image_of(start)
    penalty = AdaptivePenalty(_first_penalty(problem, fit, image))
    # In C order, so that the mixer's flat view writes through to it.
    state = np.add(image, start.multiplier() / penalty.value, order="C")
    rounding = _SINGLE_EPS * problem.norm * float(np.linalg.norm(x))
    single = problem.operator.keeps_single and problem.offset is None and state.size >= _SINGLE_SIZE
    if single and _single_suffices(problem, state, penalty.value, tol):
        state, image = state.astype(np.float32), image.astype(np.float32)
    mixer = Anderson(state.size, MEMORY, state.dtype)
    solve, work = None, np.empty_like(state)

    for iteration in count(1):
        low_rank, dual = shrink_and_clip(state, problem.weight / penalty.value, tol / 100)
        if iteration == 1:
            penalty.review(iteration, low_rank, dual)
        elif penalty.due(iteration):
            ceiling = penalty_ceiling(problem, x, penalty.value * problem.pull_back(dual), image, low_rank)
            if (factor := penalty.review(iteration, low_rank, dual, ceiling)) != 1:
                dual /= factor
                state, solve = np.add(low_rank, dual, out=state), None
                mixer.forget()
        if solve is None:
            stiffness = fit.weights / penalty.value
            solve = problem.operator.normal_solver(stiffness + DAMPING * problem.norm**2)

        # Solving for the change of x lets later iterations correct the linear solver's error.
        np.subtract(low_rank, dual, out=work)
        work -= image
        x = x + solve((stiffness * (fit.centre - x)).astype(state.dtype, copy=False) + problem.pull_back(work))
        image = problem.image(x.astype(state.dtype, copy=False))
        yield Iterate(x, dual, penalty.value, image if image.dtype == float else None)

        residual = np.subtract(image, low_rank, out=mixer.residual.reshape(state.shape))
        residual *= RELAXATION
        length = mixer.advance(state.ravel())
        if state.dtype != float and (
            length < _SINGLE_MARGIN * rounding or not _single_suffices(problem, state, penalty.value, tol)
        ):
            state, image = problem.operator.project_rows(state.astype(float)), problem.image(x)
            mixer, work = Anderson(state.size, MEMORY, state.dtype), np.empty_like(state)


def _first_penalty(problem: Problem, fit: Quadratic, image: Array) -> float:
    first = _FIRST_PENALTY * fit.curvature() / problem.norm**2
    if fit.free.any():
        # A free entry moves by about one threshold per iteration, so the threshold must not start out tiny.
        return min(first or math.inf, balanced_penalty(problem, image))
    return first


def _single_suffices(problem: Problem, state: Array, penalty: float, tol: float) -> bool:
    """Whether rounding the state leaves the multiplier within ``tol`` of its ball, by the norm of a random matrix."""
    noise = _SINGLE_EPS * float(np.linalg.norm(state)) / math.sqrt(min(state.shape))
    return _SINGLE_MARGIN * max(noise * penalty / problem.weight, _SINGLE_EPS) < tol
