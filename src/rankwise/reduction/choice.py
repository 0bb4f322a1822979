"""The reduced model that meets a goal, where no positivity or cone has to be kept."""

from collections.abc import Callable

import numpy as np

from rankwise.reduction import irka, truncation
from rankwise.reduction.band import BandTruncation
from rankwise.reduction.bound import measured
from rankwise.reduction.source import Candidate, Goal, Source

METHODS = ("balanced", "irka")
# At most about this many orders are tried for one tolerance.
_MOST_TRIED = 40


def choose(source: Source, goal: Goal, method: str, max_iterations: int) -> Candidate:
    """With a tolerance out of reach, the most accurate."""
    of_order = _family(source, goal.match_dc, method, max_iterations)
    if goal.order is not None:
        chosen = of_order(goal.order)
        return measured(source, chosen) if chosen.bound == np.inf else chosen
    sure = truncation.within(source, goal.tol, goal.match_dc)
    # The Hankel bound can be several times the error, so fewer states may do. Over all frequencies, no order does
    # whose next Hankel singular value is above the tolerance.
    least = 0 if source.band else int(np.count_nonzero(source.singular_values > goal.tol))
    top, stride = sure.stable.order + (method == "irka"), 1 + max(sure.stable.order - least, 0) // _MOST_TRIED
    for first in range(least, top, stride):
        last = min(first + stride, top) - 1
        if stride > 1 and source.grid_error(of_order(last).stable) > goal.tol:
            continue
        for candidate in map(of_order, range(first, last + 1)):
            if (
                source.grid_error(candidate.stable) <= goal.tol
                and (found := measured(source, candidate)).bound <= goal.tol
            ):
                return found
    return sure


def _family(source: Source, match_dc: bool, method: str, max_iterations: int) -> Callable[[int], Candidate]:
    if source.band:
        return BandTruncation(source, match_dc).of_order
    if method == "irka":
        return lambda order: irka.h2_optimal(source, order, max_iterations)
    if method == "auto" and not match_dc and source.sparse and source.sparse.weak_spots:
        return lambda order: irka.least_peak(source, truncation.at_most(source, order, False))
    return lambda order: truncation.at_most(source, order, match_dc)
