"""Cone-balanced realisations, every truncation of which keeps an invariant ellipsoidal cone.

Source: C. Grussler and A. Rantzer, "Modified balanced truncation preserving ellipsoidal cone-invariance", 2014,
algorithm 1. The cone's matrix and the controllability Gramian are made diagonal together; a diagonal solution of the
observability inequality then gives the order of the states and the error bound.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from rankwise.lti.algebra import subtract
from rankwise.lti.decomposition.balancing import ROUNDING, Balanced, balance, project
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.system import System
from rankwise.reduction.positivity.cones import dominant_rates, fitted_cone, lyapunov_cone
from rankwise.reduction.positivity.impulse import transition
from rankwise.results import Array
from rankwise.solvers.conic import solve_conic

# The cone's rate is tried at these shares of the way from the slowest pole to the next. At exactly half way the
# cone's Lyapunov equation is singular, and round shares invite the same with other poles.
_RATE_SHARES = (0.4713, 0.1093, 0.8821)
# If C B has a zero, the response is advanced by these shares of the slowest time constant until a cone exists.
_ADVANCES = (1e-4, 1e-3, 1e-2, 1e-1, 1.0)
# The observability inequality is met with this much to spare, so that rescaling can make it exact.
_MARGIN = 1e-7
# Its semidefinite programme costs the sixth power of the order: seconds, here.
_LARGEST_PROGRAMME = 40


class ConeBalanced(NamedTuple):
    """A realisation whose cone is ``sum(cone * x**2) <= 0``, where only ``cone[0]`` is negative.

    Twice the sum of the generalised singular values that are dropped, and ``distance``, bound a truncation's error.
    The first state must be kept, so its value is infinite.
    """

    system: System
    singular_values: Array
    cone: Array
    distance: float = 0.0


def cone_realizations(balanced: Balanced, *, positive: bool) -> list[ConeBalanced]:
    """Cone-balanced realisations for several rates. With ``positive`` the cone proves external positivity."""
    system = balanced.system
    if (rates := dominant_rates(system)) is None:
        return []
    slowest = -np.log(rates[0]) if system.dt else -rates[0]
    delays = [share / slowest for share in _ADVANCES] if positive else []
    for delay in [0.0, *(sorted({np.ceil(each) for each in delays}) if system.dt else delays)]:
        start = balance(system._replace(B=transition(system, delay) @ system.B)) if delay else balanced
        factor, found = np.diag(np.sqrt(start.singular_values[: start.system.order])), []
        for share in _RATE_SHARES:
            rate = rates[0] + share * (rates[1] - rates[0])
            cone = fitted_cone(start, rate) if positive else lyapunov_cone(start.system, rate)
            if cone and (realization := cone_balance(start.system, factor, cone.Q)):
                found.append(realization)
        if found:
            distance = peak_gain(subtract(system, start.system)) if delay else 0.0
            return [realization._replace(distance=distance) for realization in found]
    return []


def cone_balance(system: System, factor: Array, q: Array) -> ConeBalanced | None:
    """The realisation for the cone ``x' q x <= 0`` and the Gramian ``factor @ factor.T``, if it has an error bound."""
    values, vectors = np.linalg.eigh(factor.T @ q @ factor)
    if not values.size or values[0] >= 0:
        return None
    # Proposition 1: the Gramian becomes I and the cone diagonal, with its axis first. States at rounding are left out.
    resolved = np.r_[True, values[1:] > ROUNDING * np.abs(values).max()]
    values, right = values[resolved], factor @ vectors[:, resolved]
    system = project(system, q @ right / values, right)
    # The observability inequality is well scaled where the cone's entries are all 1 in size.
    roots = np.sqrt(np.abs(values))
    weights = _diagonal_observability(project(system, np.diag(roots), np.diag(1 / roots)), values)
    if weights is None:
        return None
    generalised = roots * np.sqrt(weights)
    order = np.r_[0, 1 + np.argsort(-generalised[1:], kind="stable")]
    d, pick = np.sqrt(generalised[order]), np.eye(system.order)[:, order]
    return ConeBalanced(
        project(system, pick * d, pick / d), np.r_[np.inf, generalised[order[1:]]], values[order] / d**2
    )


def _diagonal_observability(system: System, values: Array) -> Array | None:
    """The diagonal ``D > 0`` with ``A' D + D A + C' C <= 0``, or its discrete form, that gives the least bound.

    The cone of ``system`` is ``diag(sign(values))`` and its controllability Gramian ``diag(|values|)``.
    """
    size = float(np.linalg.norm(system.C, 2)) or 1.0
    a, seen, sizes = system.A, system.C.T @ system.C / size**2, np.abs(values / values[0])

    def change(d: Any) -> Any:
        return a.T @ d @ a - d if system.dt else a.T @ d + d @ a

    # The proof of proposition 2 gives a solution for every large enough epsilon.
    trials = [1 / (np.sign(values) + epsilon * sizes) for epsilon in 1 + np.logspace(-3, 6, 10)]
    if system.order <= _LARGEST_PROGRAMME:
        import cvxpy as cp

        d = cp.Variable(system.order, nonneg=True)
        slack = change(cp.diag(d)) + seen + _MARGIN * np.eye(system.order)
        # The first state is never dropped, so its entry has next to no cost.
        cost = np.r_[_MARGIN, np.sqrt(sizes[1:] / sizes[1:].max(initial=0.0))] @ d
        if solve_conic(cp.Problem(cp.Minimize(cost), [(slack + slack.T) / 2 << 0]), solvers=["CLARABEL"]).solved:
            trials.append(np.asarray(d.value))
    found = []
    for trial in trials:
        with suppress(np.linalg.LinAlgError):  # the factorisation is the recheck of the inequality
            found.append(trial * size**2 * scipy.linalg.eigh(seen, -change(np.diag(trial)), eigvals_only=True)[-1])
    positive = (each for each in found if (each > 0).all())
    return min(positive, key=lambda each: float(np.sqrt(each * sizes)[1:].sum()), default=None)
