"""Polishing: from a nearly feasible matrix of low rank to one that is both, down to rounding."""

import math
from collections.abc import Sequence

import numpy as np

from rankwise.norms.scaling import EPS
from rankwise.results import Array
from rankwise.sets.entry_rules import Clip
from rankwise.sets.projection import Projection
from rankwise.solvers.anderson import accelerator
from rankwise.solvers.low_rank.box_repair import NEAR_ROUNDING, repair
from rankwise.solvers.low_rank.gauss_newton import affordable, gauss_newton
from rankwise.solvers.low_rank.leading_svd import SVD_ACCURACY, LeadingSVD, truncation

_MOST_SWEEPS = 1000
# The sweeps end when this many have not halved the distance; near rounding, far fewer show that nothing is left.
_PATIENCE = 40
_PATIENCE_NEAR_ROUNDING = 5
_REPAIR_EVERY = 10


def polish(start: Array, rank: int, sets: Sequence[Projection], svd: LeadingSVD) -> Array:
    """Accelerated alternating projections between the sets and the matrices of ``rank``.

    Where they crawl, because the two meet at a small angle, Gauss-Newton steps finish.
    The result lies exactly in the last set. The caller must check the rest, as the sweeps may stall.
    """
    if not sets:
        return svd.shrink(start, truncation(rank), 0.0)[0]
    point, anderson = start.copy(), accelerator(start.nbytes // 8)
    best, least, record, waited = start, math.inf, math.inf, 0
    for sweep in range(_MOST_SWEEPS):
        low_rank, values = svd.shrink(point, truncation(rank), SVD_ACCURACY * least if sweep else 0.0)
        size = float(np.linalg.norm(values))
        if sweep % _REPAIR_EVERY == 0 and len(sets) == 1 and isinstance(sets[0], Clip) and np.isrealobj(start):
            inside = repair(low_rank, rank, sets[0], size)
            if inside is not None:
                return inside
        images = [project(low_rank) for project in sets]
        distance = max(float(np.linalg.norm(image - low_rank)) for image in images)
        if distance < least:
            best, least = images[-1], distance
        record, waited = (distance, 0) if distance < record / 2 else (record, waited + 1)
        if least <= EPS * size or waited > (_PATIENCE if least > NEAR_ROUNDING * size else _PATIENCE_NEAR_ROUNDING):
            break
        np.subtract(sum(images) / len(images), point, out=anderson.residual.view(point.dtype).reshape(point.shape))
        anderson.advance(point.reshape(-1).view(float))
    if least > NEAR_ROUNDING * size and affordable(start.shape, rank, len(sets)):
        return sets[-1](gauss_newton(best, rank, sets))
    return best
