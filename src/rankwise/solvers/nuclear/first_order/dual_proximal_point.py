"""The proximal point method on the dual (Fazel, Pong, Sun and Tseng, section 3.2).

Each step minimises a smooth augmented Lagrangian over ``x``. The paper does that by gradient descent; L-BFGS takes
its place here.
"""

from collections.abc import Iterator

import numpy as np

from rankwise.norms.nuclear import clip
from rankwise.results import Array
from rankwise.solvers.nuclear.first_order.penalty import balanced_penalty
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Iterate, Problem

# An inner solve ends when its gradient has fallen to this share of the first, or after this many steps.
_INNER_TOL, _INNER_STEPS = 0.1, 100
# A longer step speeds the outer iteration and slows the inner one, so it grows only while the inner one is quick.
_GROWTH, _QUICK_STEPS = 2.0, 25


def dual_proximal_point(problem: Problem, start: Iterate, tol: float) -> Iterator[Iterate]:
    from scipy.optimize import minimize

    fit = problem.fit
    assert isinstance(fit, Quadratic)
    x, dual = start.x, start.multiplier()
    step = balanced_penalty(problem, problem.image_of(start))

    def lagrangian(flat: Array) -> tuple[float, Array]:
        point = flat.reshape(x.shape)
        image = problem.image(point)
        moved = clip(dual + step * image, problem.weight, tol / 100)
        value = fit.value(point) + np.vdot(moved, image) - np.linalg.norm(moved - dual) ** 2 / (2 * step)
        return float(value), (fit.weights * (point - fit.centre) + problem.pull_back(moved)).ravel()

    while True:
        enough = _INNER_TOL * np.abs(lagrangian(x)[1]).max()
        options = {"gtol": enough, "ftol": 0.0, "maxiter": _INNER_STEPS}
        inner = minimize(lagrangian, x.ravel(), jac=True, method="L-BFGS-B", options=options)
        x = inner.x.reshape(x.shape)
        image = problem.image(x)
        dual = clip(dual + step * image, problem.weight, tol / 100)
        yield Iterate(x, dual, image=image)

        if inner.nfev <= _QUICK_STEPS and inner.success and inner.nit:
            step *= _GROWTH
