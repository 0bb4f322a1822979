"""``keep="cone"``: truncation that keeps an ellipsoidal cone invariant, whatever the signs of the response."""

from typing import Any

import numpy as np
import scipy.optimize

from rankwise.checks import as_array
from rankwise.errors import InfeasibleError, InputError
from rankwise.lti.algebra import subtract
from rankwise.lti.decomposition.balancing import project, truncate
from rankwise.lti.decomposition.gramians import gramian_factors
from rankwise.lti.peak_gain import peak_gain
from rankwise.lti.schur import is_stable
from rankwise.lti.system import System
from rankwise.reduction.descriptor import without_mass
from rankwise.reduction.positive.cone_balancing import ConeBalanced, cone_balance
from rankwise.reduction.positive.families import Families
from rankwise.reduction.source import LARGEST_ALWAYS_DENSE, Candidate, Goal, Source
from rankwise.results import Array

# The inequality of invariance may be met with equality, and so is tested to this share of its terms.
_SLACK = 1e-8


def as_cone(value: Any, order: int) -> Array:
    """A symmetric matrix with one negative eigenvalue and no zero one."""
    if order > LARGEST_ALWAYS_DENSE:
        raise InputError(f"cone can be given for up to {LARGEST_ALWAYS_DENSE} states, not {order}; leave it out.")
    q = as_array(value, "cone", ndim=2)
    if q.shape != (order, order):
        raise InputError(f"cone has shape {q.shape}, but the model has {order} states; pass Q of x' Q x <= 0.")
    q = (q + q.T) / 2
    if _circular_basis(q) is None:
        raise InputError("cone must have one negative eigenvalue and the others positive; pass Q of x' Q x <= 0.")
    return np.asarray(q)


def choose(source: Source, goal: Goal, q: Array | None) -> Candidate:
    """The truncation that meets the goal for the cone ``q``, or with None for a cone from a Lyapunov equation."""
    if source.unstable.order:
        raise InputError("keep='cone' needs a stable model, and this one is not; leave keep and cone out.")
    if goal.order == 0:
        raise InfeasibleError("A cone needs one state for its axis; ask for order=1 or more.")
    if q is None:
        families = Families(source, match_dc=False)
        orders = range(1, source.balanced.order + 1)
        candidates = (
            each for order in orders[: goal.order][:: -1 if goal.order else 1] for each in families.cone_balanced(order)
        )
    else:
        found = _realization(without_mass(source.given, source.mass), q)
        orders = range(1, found.system.order + 1)
        candidates = (_cut(source, found, order) for order in orders[: goal.order][:: -1 if goal.order else 1])
    best = None
    for candidate in candidates:
        if (
            candidate.cone is not None
            and is_stable(candidate.system)
            and is_invariant(candidate.system, candidate.cone)
        ):
            best = candidate
            if goal.order or candidate.bound <= goal.tol:
                break
    if best is None:
        raise InfeasibleError(
            "No truncation was verified to keep a cone, which takes one real pole that is slower than all others; "
            "leave keep and cone out."
        )
    return best


def is_invariant(system: System, q: Array) -> bool:
    """Whether ``A' Q + Q A <= 2 r Q``, or ``A' Q A <= r^2 Q``, for some ``r`` (theorem 1 of the paper)."""
    if (basis := _circular_basis(q)) is None:
        return False
    a = np.linalg.solve(basis, system.A @ basis)
    signs = np.diag(np.r_[-1.0, np.ones(len(a) - 1)])
    change = a.T @ signs @ a if system.dt else a.T @ signs + signs @ a
    size = float(np.linalg.norm(change, 2)) or 1.0

    # The largest eigenvalue is convex in the multiplier, so its least value is where its slope changes sign.
    def slope(multiplier: float) -> float:
        top = np.linalg.eigh(change / size - multiplier * signs)[1][:, -1]
        return float(-top @ signs @ top)

    best = scipy.optimize.bisect(slope, -3.0, 3.0, xtol=_SLACK / 10) if len(a) > 1 else -change.item() / size
    return bool(np.linalg.eigvalsh(change / size - best * signs)[-1] <= _SLACK)


def _circular_basis(q: Array) -> Array | None:
    """``T`` with ``T' Q T = diag(-1, 1, ..., 1)``, if there is one."""
    scale = np.sqrt(np.abs(q.diagonal()))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(q / scale / scale[:, None])
    if values[0] >= 0 or (values[1:] <= 0).any():
        return None
    return np.asarray(vectors / np.sqrt(np.abs(values)) / scale[:, None])


def _realization(system: System, q: Array) -> ConeBalanced:
    if not is_invariant(system, q):
        raise InputError("cone is not invariant: the model's free motion leaves it; pass another, or leave it out.")
    outside = np.flatnonzero(np.einsum("ij,ij->j", system.B, q @ system.B) >= 0)
    if outside.size:
        raise InputError(f"Column {outside[0] + 1} of B is not inside cone; pass a wider one, or leave it out.")
    basis: Any = _circular_basis(q)
    circular = project(system, np.linalg.inv(basis).T, basis)
    found = cone_balance(circular, gramian_factors(circular)[0], np.diag(np.r_[-1.0, np.ones(len(q) - 1)]))
    if found is None:
        raise InfeasibleError(
            "Rounding leaves no error bound for this cone; pass one that is invariant with more room."
        )
    return found._replace(distance=peak_gain(subtract(system, found.system)))


def _cut(source: Source, found: ConeBalanced, order: int) -> Candidate:
    bound = found.distance + 2 * float(found.singular_values[order:].sum())
    candidate = source.candidate(truncate(found.system, order), bound, "cone_balanced")
    return candidate._replace(singular_values=found.singular_values, cone=np.diag(found.cone[:order]))
