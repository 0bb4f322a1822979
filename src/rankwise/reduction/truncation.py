"""Balanced truncation and singular perturbation of a source, at the orders where they are sound."""

import numpy as np

from rankwise.lti.decomposition.balancing import residualize, truncate
from rankwise.lti.schur import is_stable, schur_poles, stability_margins
from rankwise.lti.system import System
from rankwise.reduction.source import Candidate, Source

# Hankel singular values that agree to this share are equal, and their states are in no particular order.
TIE = 1e-8
# A cut between such states may leave a pole on the boundary. It must keep this share of the model's own margin.
_TIED_MARGIN = 1e-6


def shorten(system: System, order: int, match_dc: bool) -> System:
    """The first ``order`` states, with the rest dropped or held at their steady state."""
    return residualize(system, order) if match_dc else truncate(system, order)


def stable_cut(system: System, order: int, match_dc: bool) -> System | None:
    """``shorten``, or None if that does not leave a stable model."""
    try:
        reduced = shorten(system, order, match_dc)
        return reduced if is_stable(reduced) else None
    except np.linalg.LinAlgError:
        return None


def balanced_candidate(source: Source, order: int, match_dc: bool) -> Candidate | None:
    """The reduction to ``order`` stable states, or None if that cut does not leave a stable model."""
    balanced, values = source.balanced, source.singular_values
    if 0 < order < balanced.order and values[order] >= (1 - TIE) * values[order - 1]:
        least = _TIED_MARGIN * stability_margins(schur_poles(source.stable.A), balanced.dt).min()
        blocks = [balanced.A[:order, :order]] + [balanced.A[order:, order:]] * match_dc
        if any(stability_margins(np.linalg.eigvals(block), balanced.dt).min() <= least for block in blocks):
            return None
    reduced, method = stable_cut(balanced, order, match_dc), "singular_perturbation" if match_dc else "balanced"
    return None if reduced is None else source.candidate(reduced, source.bound(order), method)


def at_most(source: Source, order: int, match_dc: bool) -> Candidate:
    """The sound reduction with the most stable states, up to ``order``."""
    for count in range(min(order, source.balanced.order), -1, -1):
        if candidate := balanced_candidate(source, count, match_dc):
            return candidate
    return source.candidate(shorten(source.stable, 0, match_dc), source.bound(0), "singular_perturbation")


def least_order(source: Source, tol: float) -> int:
    """The fewest stable states whose bound is within ``tol``, or all that there are."""
    return next((n for n in range(source.balanced.order) if source.bound(n) <= tol), source.balanced.order)


def within(source: Source, tol: float, match_dc: bool) -> Candidate:
    """The smallest sound reduction whose bound is within ``tol``, or else the most accurate."""
    for count in range(least_order(source, tol), source.balanced.order + 1):
        if candidate := balanced_candidate(source, count, match_dc):
            return candidate
    return at_most(source, source.balanced.order, match_dc)
