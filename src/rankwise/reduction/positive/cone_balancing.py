"""Cone-balanced realisations, every truncation of which keeps an invariant ellipsoidal cone.

Source: C. Grussler and A. Rantzer, "Modified balanced truncation preserving ellipsoidal cone-invariance", 2014,
algorithm 1. The cone's matrix and the controllability Gramian are made diagonal together; a diagonal solution of the
observability inequality then gives the order of the states and the error bound.
"""

from typing import Any

import numpy as np
import scipy.linalg

from rankwise.lti.algebra import subtract
from rankwise.lti.balancing import Balanced, balance, project
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.system import System
from rankwise.reduction.positivity.cones import Cone, dominant_rates, fitted_cone, lyapunov_cone
from rankwise.reduction.positivity.impulse import transition
from rankwise.solvers.conic import solve_conic

# The cone's rate is tried at these shares of the way from the slowest pole to the next. At exactly half way the
# cone's Lyapunov equation is singular, and round shares invite the same with other poles.
_RATE_SHARES = (0.4713, 0.1093, 0.8821)
# If C B has a zero, the response is advanced by these shares of the slowest time constant until a cone exists.
_ADVANCES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
# The observability inequality is met with this much to spare, so that rescaling can make it exact.
_MARGIN = 1e-7


def cone_realizations(balanced: Balanced, *, positive: bool) -> list[tuple[Balanced, float]]:
    """Cone-balanced realisations for several rates, each with its own distance from ``balanced``.

    With ``positive`` the cone proves external positivity, and so does each truncation's. The singular values are
    the generalised ones: twice the sum of those that are dropped bounds the error. The first state must be kept.
    """
    system = balanced.system
    if (rates := dominant_rates(system)) is None:
        return []
    slowest = -np.log(rates[0]) if system.dt else -rates[0]
    delays = [share / slowest for share in _ADVANCES] if positive else []
    for delay in [0.0, *(sorted({np.ceil(each) for each in delays}) if system.dt else delays)]:
        start = balance(system._replace(B=transition(system, delay) @ system.B)) if delay else balanced
        found = []
        for share in _RATE_SHARES:
            rate = rates[0] + share * (rates[1] - rates[0])
            cone = fitted_cone(start, rate) if positive else lyapunov_cone(start.system, rate)
            if cone and (realization := cone_balance(start, cone)):
                found.append(realization)
        if found:
            distance = peak_gain(subtract(system, start.system)) if delay else 0.0
            return [(realization, distance) for realization in found]
    return []


def cone_balance(balanced: Balanced, cone: Cone) -> Balanced | None:
    """The cone-balanced realisation for one cone, or None if no error bound is found for it."""
    root = np.sqrt(balanced.singular_values[: balanced.system.order])[:, None]
    values, vectors = np.linalg.eigh(root * cone.Q * root.T)
    # The controllability Gramian is now I. The cone's axis comes first, as its eigenvalue is the negative one.
    system = project(balanced.system, vectors / root, vectors * root)
    guess = np.sqrt((vectors**2 * root**4).sum(axis=0))
    system = project(system, np.diag(guess), np.diag(1 / guess))
    factors = _diagonal_observability(system, guess) if values[0] < 0 else None
    if factors is None:
        return None
    generalised = guess * np.sqrt(factors)
    order = np.r_[0, 1 + np.argsort(-generalised[1:], kind="stable")]
    d, pick = np.sqrt(generalised) / guess, np.eye(system.order)[:, order]
    return Balanced(project(system, pick * d[order], pick / d[order]), generalised[order])


def _diagonal_observability(system: System, weights: Any) -> Any:
    """A diagonal ``D > 0`` with ``A' D + D A + C' C <= 0``, or its discrete form, rechecked; or None."""
    import cvxpy as cp

    a, seen = system.A, system.C.T @ system.C

    def change(d: Any) -> Any:
        return a.T @ d @ a - d if system.dt else a.T @ d + d @ a

    d = cp.Variable(system.order, nonneg=True)
    slack = change(cp.diag(d)) + seen + _MARGIN * np.trace(seen) * np.eye(system.order)
    # The first state is never dropped, so its entry has next to no cost.
    cost = np.r_[_MARGIN, weights[1:] / weights[1:].max(initial=0.0)] @ d
    if not solve_conic(cp.Problem(cp.Minimize(cost), [(slack + slack.T) / 2 << 0]), solvers=["CLARABEL"]).solved:
        return None
    try:
        return d.value * scipy.linalg.eigh(seen, -change(np.diag(d.value)), eigvals_only=True)[-1]
    except np.linalg.LinAlgError:
        return None
