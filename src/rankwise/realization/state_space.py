"""The model that a realisation returns, for a system that may be complex."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rankwise.lti.system import System, to_control


def as_model(system: System, inputs: Sequence[str] | None = None, outputs: Sequence[str] | None = None) -> Any:
    """A ``control.StateSpace``, or SciPy's ``StateSpace`` for a complex system, which python-control can't hold."""
    if not any(np.iscomplexobj(matrix) for matrix in system[:4]):
        return to_control(system, inputs, outputs)
    from scipy import signal

    return signal.StateSpace(*system[:4], dt=system.dt)
