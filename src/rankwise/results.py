"""What every result shares: the array type, the status, a readable ``repr`` and the progress callback."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rankwise.errors import ConvergenceWarning, warn

Array = NDArray[Any]

Progress = Callable[[str, float], None]
"""Called with what is being done and the share of the whole job, from 0 to 1, that is finished."""


class Status(StrEnum):
    """How an iteration ended. Each member equals its lower-case string."""

    CONVERGED = "converged"
    MAX_ITERATIONS = "max_iterations"
    STALLED = "stalled"
    INFEASIBLE = "infeasible"


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The base of the result types, which are declared with ``frozen=True, eq=False, repr=False``."""

    def __repr__(self) -> str:
        shown = (f"{field.name}={_brief(getattr(self, field.name))}" for field in fields(self) if field.repr)
        return f"{type(self).__name__}({', '.join(shown)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        if not value.ndim:
            return _brief(value.item())
        if value.ndim == 1 and value.size <= 6:
            return f"[{', '.join(map(_brief, value.tolist()))}]"
        return f"<array {'x'.join(map(str, value.shape))}>"
    if isinstance(value, float | complex):
        return f"{value:.6g}"
    if isinstance(value, str):
        return repr(str(value))
    if hasattr(value, "nstates"):
        return f"<model: {value.nstates} states, {value.ninputs} in, {value.noutputs} out, dt={value.dt}>"
    return repr(value)


def warn_unless_converged(job: str, status: Status, iterations: int, reached: float, tol: float) -> None:
    """Tell the caller of a public function that its solver stopped short."""
    if status is not Status.CONVERGED:
        remedy = "raise max_iterations or tol" if status is Status.MAX_ITERATIONS else "raise tol"
        warn(
            f"{job} stopped ({status}) after {iterations} iterations at a relative accuracy of {reached:.2g}, "
            f"short of tol={tol:g}; {remedy}.",
            ConvergenceWarning,
        )
