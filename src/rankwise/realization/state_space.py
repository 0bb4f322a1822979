"""What the realisations need of a system that may be complex."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rankwise.lti.system import System, to_control
from rankwise.results import Array


def with_poles(a: Array, move: Callable[[Array], Array]) -> Array:
    """``a`` with the eigenvalues ``move(eigenvalues)`` and the same modes. Conjugates must stay so if it is real."""
    poles, modes = np.linalg.eig(a)
    shifts = move(poles) - poles
    if not shifts.any():
        return a
    change = (modes * shifts) @ np.linalg.pinv(modes)
    return np.asarray(a + (change if np.iscomplexobj(a) else change.real))


def as_model(system: System, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Any:
    """A ``control.StateSpace``, or SciPy's ``StateSpace`` for a complex system, which python-control can't hold."""
    if not any(np.iscomplexobj(matrix) for matrix in system[:4]):
        return to_control(system, inputs, outputs)
    from scipy import signal

    return signal.StateSpace(*system[:4], dt=system.dt)
