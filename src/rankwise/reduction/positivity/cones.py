"""Invariant ellipsoidal cones ``{x : x' Q x <= 0, p' x >= 0}``, which prove an impulse response nonnegative.

If the dynamics keep the state in the cone, the input puts it there, and each output is nonnegative on it, then the
response is nonnegative (C. Grussler and A. Rantzer, "Modified balanced truncation preserving ellipsoidal
cone-invariance", 2014, theorem 4). Here the state may enter the cone late, and the time before is bounded directly.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from rankwise.lti.decomposition.balancing import Balanced
from rankwise.lti.decomposition.gramians import gramian_factors
from rankwise.lti.decomposition.minimal import damp, drift
from rankwise.lti.system import System
from rankwise.reduction.positivity.enclosure import Enclosure, stays_above
from rankwise.reduction.positivity.impulse import fading, level, sample, transition
from rankwise.results import Array
from rankwise.solvers.conic import solve_conic

# Before the state enters the cone, the response may dip this share of its peak below zero: a response that starts
# at exactly zero can't be told from one that starts a rounding error lower.
_DIP = 1e-10
# A residue below this share of |C| |B| may be rounding, of either sign.
_FAINT = 1e-11
# A pole dominates if it leads the others by this share of A's size, and by this many times what rounding moves it.
_LEAD, _FIRM = 1e-10, 100.0
# The inequalities of the semidefinite programme are met with this much to spare, so that the recheck passes.
_MARGIN = 1e-6
# The cone is narrower than the outputs need, and the state deeper inside than it must be, by this factor.
_ROOM = 1.01
# An output that sees only the dominant mode would allow a half-space; this keeps the cone a cone.
_WIDEST = 1e-3
_MOST_DOUBLINGS = 60


class Cone(NamedTuple):
    """``A' Q + Q A <= 2 rate Q``, or ``A' Q A <= rate^2 Q``; the state is inside from time ``start`` on."""

    Q: Array
    axis: Array
    rate: float
    start: float = 0.0


def dominant_rates(system: System) -> tuple[float, float] | None:
    """The growth rates of the slowest and the next mode, if the slowest is real, simple and not negative."""
    poles = np.linalg.eigvals(system.A)
    rates = np.abs(poles) if system.dt else poles.real
    first, size = rates.argmax(), np.abs(system.A).max() or 1.0
    second = np.delete(rates, first).max(initial=0.0 if system.dt else min(rates.min(), rates[first] - size))
    if poles[first].imag or (system.dt and poles[first].real <= 0) or rates[first] - second <= _LEAD * size:
        return None
    if _FIRM * drift(system, poles[first]) > rates[first] - second:
        return None
    return float(rates[first]), float(second)


def cone_holds(system: System, cone: Cone) -> bool:
    """Recheck every condition on a cone, in the coordinates that make it the ice-cream cone ``|z[1:]| <= z[0]``."""
    scale = np.sqrt(np.abs(cone.Q.diagonal()))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(cone.Q / scale / scale[:, None])
    if values[0] >= 0 or (values[1:] <= 0).any():
        return False
    roots = np.sqrt(np.abs(values))
    forward, backward = (vectors * roots).T * scale, vectors / roots / scale[:, None]
    side, signs = np.sign(cone.axis @ backward[:, 0]), np.sign(values)[:, None]
    a = forward @ damp(system, cone.rate).A @ backward
    change = a.T @ (signs * a) - np.diagflat(signs) if system.dt else signs * a + (signs * a).T
    entry = transition(damp(system, cone.rate), cone.start) @ system.B
    # This cone is its own dual. In discrete time A must also keep the axis out of the opposite cone.
    points = [side * forward @ entry, side * (np.vstack([system.C, cone.axis]) @ backward).T]
    points += [a[:, :1]] if system.dt else []
    inside = all((z[0] > np.linalg.norm(z[1:], axis=0)).all() for z in points)
    return inside and bool(np.linalg.eigvalsh(change)[-1] < 0)


def dominant_cone(system: System) -> tuple[Cone | None, Enclosure]:
    """A cone around the dominant mode, from one Lyapunov equation, and the check of the time before the state enters.

    There is a cone whenever one real pole dominates and shows with a positive sign in every channel.
    """
    failure = None, Enclosure(False, np.inf)
    if (rates := dominant_rates(system)) is None:
        return failure
    levelled, rate, settled = level(system)
    n, discrete = system.order, bool(system.dt)
    left, _, right = np.linalg.svd(levelled.A - discrete * np.eye(n))
    mode, axis, others = right[-1], left[:, -1], left[:, :-1]
    mode = mode * np.sign(system.C[0] @ mode)
    overlap = axis @ mode
    if abs(overlap) < _LEAD:
        return failure
    axis = axis / overlap
    shown, excited = system.C @ mode, axis @ system.B
    sizes = np.outer(np.linalg.norm(system.C, axis=1), np.linalg.norm(system.B, axis=0))
    if (np.outer(shown, excited) <= _FAINT * sizes).any() or (shown <= 0).any():
        return failure
    # x = mode * (axis' x) + others * (rest x), and the second part shrinks in the norm |root (rest x)|.
    rest, middle = others.T - np.outer(others.T @ mode, axis), (rates[0] + rates[1]) / 2
    root = _contracting_norm(damp(system, middle), others)
    weights = np.linalg.norm(np.linalg.solve(root.T, (system.C @ others).T), axis=0)
    spread = _ROOM * max((weights / shown).max(), _WIDEST / (np.linalg.norm(root) or 1.0)) * root @ rest
    cone = Cone(spread.T @ spread - np.outer(axis, axis), axis, middle)

    start, step, entry = 0.0, 1.0 if discrete else 1 / (np.linalg.norm(levelled.A, 1) or 1.0), system.B
    leap = transition(levelled, step)
    for _ in range(_MOST_DOUBLINGS):
        if (_ROOM * np.linalg.norm(spread @ entry, axis=0) < excited).all():
            break
        start, entry, step, leap = step, leap @ system.B, 2 * step, leap @ leap
    cone = cone._replace(start=float(start))
    with np.errstate(all="ignore"):
        if not cone_holds(system, cone):
            return None, Enclosure(False)
    if not start:
        return cone, Enclosure(True)
    times, values = sample(levelled, min(start, settled))
    floor = -_DIP * np.abs(values * fading(times, rate, system.dt)).max(axis=0)
    return cone, stays_above(levelled, start, floor, (weights, root @ rest @ levelled.A @ levelled.A))


def _contracting_norm(system: System, basis: Array) -> Array:
    """A square ``R`` such that ``|R z|`` never grows, for the state ``basis @ z`` in an invariant subspace."""
    size = basis.shape[1]
    inner = System(basis.T @ system.A @ basis, np.zeros((size, 1)), np.eye(size), np.zeros((size, 1)), system.dt)
    return np.asarray(np.linalg.qr(gramian_factors(inner)[1].T, mode="r"))


def fitted_cone(balanced: Balanced, rate: float) -> Cone | None:
    """A cone that holds the input from time 0, by semidefinite programming; None unless it passes the recheck."""
    import cvxpy as cp

    system = balanced.system
    weights = balanced.singular_values[: system.order] / balanced.singular_values[0]
    # Where the observability Gramian is the identity, a good Q has entries of like size.
    d, identity = np.sqrt(weights), np.eye(system.order)
    a, b, c = d[:, None] * damp(system, rate).A / d, d[:, None] * system.B, system.C / d
    if not (system.C @ system.B > 0).all():
        return None
    q: Any = cp.Variable(identity.shape, symmetric=True)
    change = a.T @ q @ a - q if system.dt else a.T @ q + q @ a
    seen = c.T @ c / balanced.singular_values[0]
    constraints = [(change + change.T) / 2 << -seen - _MARGIN * np.trace(seen) * identity]
    constraints += [column @ q @ column <= -_MARGIN * (column @ column) for column in b.T]
    cost = 0
    for row in c / np.linalg.norm(c, axis=1, keepdims=True):
        widened = q + cp.Variable() * np.outer(row, row)
        constraints.append(widened >> _MARGIN * identity)
        cost += cp.trace(widened)
    if not solve_conic(cp.Problem(cp.Minimize(cost), constraints), solvers=["CLARABEL"]).solved:
        return None
    cone = Cone(d[:, None] * q.value * d, system.C[0], rate)
    return cone if cone_holds(system, cone) else None


def lyapunov_cone(system: System, rate: float) -> Cone:
    """The invariant cone with ``A' Q + Q A - 2 rate Q = -C' C``. It takes no account of the signs of B and C."""
    a, seen = damp(system, rate).A.T, system.C.T @ system.C
    q = scipy.linalg.solve_discrete_lyapunov(a, seen) if system.dt else scipy.linalg.solve_continuous_lyapunov(a, -seen)
    return Cone((q + q.T) / 2, system.C[0], rate)
