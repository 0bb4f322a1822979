"""A plant that is not linear, and an input that saturates."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import MATTERS, Evidence
from rankwise.identification.result.findings import Finding, Trust


def find(evidence: Evidence) -> Iterator[Finding]:
    shares, scale = evidence.nonlinear, evidence.prepared.u_scale
    if shares.max() < MATTERS:
        return
    trust: Trust = "good" if shares.max() < 2 * MATTERS else "doubtful"
    for channel, level, side, _ in evidence.saturated:
        limit = scale.undo(np.full(len(evidence.record.u), level))[scale.vary][channel]
        name = evidence.inputs(np.arange(len(evidence.record.u)) == channel)
        message = f"Input {name} saturates: it has little effect {'above' if side > 0 else 'below'} about {limit:.3g}."
        yield Finding("saturation", message, "Test within that limit, or clip the logged input to it.", "doubtful")
    if not evidence.saturated:
        message = (
            f"The plant is nonlinear: curves of the signals explain a further {100 * shares.max():.0f}% of the spread "
            f"of {evidence.outputs(shares >= MATTERS)}."
        )
        yield Finding("nonlinear", message, "Use identify_nonlinear (--nonlinear), or test with smaller steps.", trust)
