"""What ``method="auto"`` runs, by the problem's size, its first gap and the tolerance.

``benchmarks/methods.py`` measures what this rests on. Dual gradient steps win while the weight is small enough for
them to finish in a few iterations, since they factor nothing. Otherwise ADMM with its exact step needs many times
fewer iterations than the other first-order methods, at much the same cost each. The interior-point method needs about
a dozen whatever the tolerance, but their cost grows with the square of the unknowns or faster.
"""

import math

from rankwise.checks import memory_limit
from rankwise.solvers.nuclear.fits import Quadratic
from rankwise.solvers.nuclear.problem import Problem
from rankwise.solvers.nuclear.run import Stage
from rankwise.solvers.nuclear.second_order import is_hankel, newton_bytes, newton_suits

# With a gap above this at the start, dual gradient steps never finished within their trial.
EASY_GAP, _TRIAL_ITERATIONS = 0.06, 8
_NEWTON_ITERATIONS = 12
# Fazel, Pong, Sun and Tseng give up on gradient projection after this many steps.
_PLAIN_GRADIENT_ITERATIONS = 2000
# ADMM's usual iterations for each digit of the gap, with a quadratic fit and with any other.
_QUADRATIC_PACE, _SPLIT_PACE = 12, 50
# The interior-point method is not chosen unasked if it would take more than this share of the memory allowed.
_NEWTON_MEMORY = 0.2


def plan(problem: Problem, tol: float, first_gap: float, tried: bool = False) -> list[Stage]:
    """The stages to run in turn, until one of them reaches ``tol``. Dual gradient steps may have been ``tried``."""
    fit, stages = problem.fit, []
    if isinstance(fit, Quadratic) and not fit.free.any() and first_gap < EASY_GAP and not tried:
        stages.append(Stage("dual_gradient", _TRIAL_ITERATIONS, trial=True))
    if newton_suits(fit) and newton_bytes(problem.operator) < _NEWTON_MEMORY * memory_limit():
        # ADMM gets as long as the interior-point method would take, so a wrong guess at most doubles the time.
        break_even = round(_NEWTON_ITERATIONS * _newton_cost(problem) / _admm_cost(problem))
        usual = -math.log10(tol) * (_QUADRATIC_PACE if isinstance(fit, Quadratic) else _SPLIT_PACE)
        if usual < break_even:
            stages.append(Stage("admm", break_even))
        stages.append(Stage("interior_point"))
    return [*stages, Stage("admm")]


def asked_for(method: str) -> list[Stage]:
    """The stages of a method that the caller named.

    On a badly conditioned dual no rule for the step rescues plain gradient projection, so momentum takes over.
    """
    if method == "dual_gradient":
        return [Stage(method, _PLAIN_GRADIENT_ITERATIONS), Stage("accelerated_dual_gradient")]
    return [Stage(method)]


def _admm_cost(problem: Problem) -> float:
    """Microseconds an iteration, fitted to timings: overhead, the eigenvalues, and the passes over the matrix."""
    short, long = sorted(problem.operator.output_shape)
    per_entry = 0.02 if is_hankel(problem.operator) else 0.02 + 1e-3 * problem.fit.centre.size
    return 300 + 0.1 * short**2 + per_entry * short * long


def _newton_cost(problem: Problem) -> float:
    """Likewise: overhead, the Newton matrix (by FFT, or from the stored basis), and its factorisation."""
    unknowns, (short, long) = problem.fit.centre.size, sorted(problem.operator.output_shape)
    stored = 4e-5 * unknowns * short * long * (unknowns + 2 * (short + long))
    return 2000 + short**2 + (0.2 * unknowns**2 if is_hankel(problem.operator) else stored) + 1e-5 * unknowns**3
