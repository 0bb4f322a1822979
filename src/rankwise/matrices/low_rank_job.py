"""What approximation and completion share: their argument checks, and how they report a solver's outcome."""

import math
from typing import Any

from rankwise.checks import as_choice, as_number, require_memory
from rankwise.errors import InfeasibleError, InputError
from rankwise.norms.inducing import GAUGES
from rankwise.results import Status, warn_unless_converged
from rankwise.sets.projection import Shape
from rankwise.solvers.low_rank.problem import ROUNDING, Penalty
from rankwise.solvers.low_rank.solution import LowRankSolution

NORMS = (*GAUGES, "nuclear")
# The iterates, the acceleration's history and LAPACK's workspace, in matrices of the problem's size.
_MATRICES_PER_COPY = 28


def is_relaxation(method: Any) -> bool:
    return as_choice(method, "method", ("auto", "relaxation")) == "relaxation"


def as_rank(rank: Any, shape: Shape, real_ok: bool) -> float:
    value = as_number(rank, "rank")
    if not 1 <= value <= min(shape):
        raise InputError(f"rank={value:g} is impossible for a {shape[0]}x{shape[1]} matrix; pass 1 to {min(shape)}.")
    if not (real_ok or value.is_integer()):
        raise InputError(f"rank must be a whole number, not {value:g}; only method='relaxation' takes a real one.")
    return value


def least_norm_penalty(norm: str, rank: float) -> Penalty:
    """What a completion minimises. The nuclear norm is either low-rank inducing norm at rank 1."""
    return Penalty(GAUGES["frobenius"], 1) if norm == "nuclear" else Penalty(GAUGES[norm], rank)


def require_room(shape: Shape, copies: int = 1) -> None:
    needed = 8 * math.prod(shape) * _MATRICES_PER_COPY * max(copies, 1)
    require_memory(needed, f"A {shape[0]}x{shape[1]} matrix", "pass a smaller one")


def relative_gap(objective: float, bound: float, size: float = 0.0) -> float:
    """How far the objective is above the bound, beyond the rounding of data whose norm is ``size``."""
    excess = max(objective - bound - ROUNDING * size, 0.0)
    return excess / abs(objective) if objective else math.inf if excess else 0.0


def check_outcome(job: str, solution: LowRankSolution, rank: float, tol: float) -> None:
    """Raise if the search ended without a feasible matrix, and warn if it was cut short."""
    if not solution.feasible and solution.status is Status.STALLED:
        raise InfeasibleError(
            f"No matrix of rank {rank:g} was found that meets the constraints: the nearest misses by "
            f"{solution.defect:.2g} of its norm; raise rank, or pass method='relaxation' to see a rank that is enough."
        )
    warn_unless_converged(job, solution.status, solution.iterations, solution.accuracy, tol)
