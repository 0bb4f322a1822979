"""What the rank-constrained solver takes, and what it returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rankwise.checks import as_integer, as_number, as_progress, as_rng
from rankwise.norms.scaling import EPS
from rankwise.results import Array, Progress, Status


@dataclass(frozen=True)
class LowRankSolution:
    """``objective`` and ``lower_bound`` are in the problem's units; ``feasible`` includes the rank."""

    matrix: Array
    rank: int
    objective: float
    lower_bound: float
    feasible: bool
    certified: bool
    defect: float
    accuracy: float
    status: Status
    iterations: int


@dataclass(frozen=True)
class Settings:
    """With a ``step``, the plain iteration runs at that step in place of the search."""

    tol: float
    max_iterations: int
    rng: np.random.Generator
    progress: Progress | None = None
    step: float | None = None

    @classmethod
    def checked(cls, tol: Any, max_iterations: Any, rng: Any, progress: Any, step: Any = None) -> "Settings":
        tol = as_number(tol, "tol", above=0, most=0.5)
        step = None if step is None else as_number(step, "step", least=EPS, most=1 / EPS)
        return cls(tol, as_integer(max_iterations, "max_iterations", least=1), as_rng(rng), as_progress(progress), step)
