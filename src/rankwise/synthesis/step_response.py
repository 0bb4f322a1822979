"""The lowest-order system whose step response lies within bounds (Fazel, Pong, Sun and Tseng, problem 1.2)."""

from typing import Any

import numpy as np

from rankwise.checks import as_period, require_memory
from rankwise.results import Progress
from rankwise.synthesis.bounds import checked_band
from rankwise.synthesis.feedforward import Design, design_feedforward


def design_step_response(
    lower: Any,
    upper: Any,
    *,
    dt: float = 1.0,
    hold: bool = False,
    max_order: int | None = None,
    progress: Progress | None = None,
) -> Design:
    """The lowest-order stable discrete system found whose step response has ``lower[k] <= y[k] <= upper[k]``.

    ``y[0]`` is the feedthrough; NaN or infinity is no bound. The bounds are ``(samples,)``, ``(samples, outputs)`` or
    ``(samples, outputs, inputs)``. The rest is as in ``design_feedforward``, of which this is the case without a plant.
    """
    outputs = checked_band(lower, upper, ("lower", "upper"))[0].lower.shape[1]
    require_memory(8.0 * outputs**2, "The design", "put the samples first")
    identity: Any = ([], [], [], np.eye(outputs), as_period(dt, "dt"))
    return design_feedforward(identity, lower, upper, hold=hold, max_order=max_order, progress=progress)
