"""Outputs that wander slowly for a reason that the inputs do not explain."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import MATTERS, Evidence
from rankwise.identification.estimation.significance import critical
from rankwise.identification.result.findings import Finding
from rankwise.results import Array


def find(evidence: Evidence) -> Iterator[Finding]:
    model, record = evidence.refined.fit.model, evidence.record
    if not len(record.u) or evidence.idle.all() or model.signals.assumptions.predictor:
        return
    if model.signals.assumptions.trend:
        message = "The outputs drift steadily. The fit allows for it, and gives the offset of the record's middle."
        yield Finding("drift", message, "Expect the offset to go on moving.", "good")
        return
    drifting = [
        _slow_spread(row) > MATTERS and share < MATTERS
        for row, share in zip(evidence.residual, evidence.nonlinear, strict=True)
    ]
    if any(drifting):
        message = f"A slow disturbance makes {evidence.outputs(drifting)} drift. The fit allows for it."
        yield Finding("drift", message, "Log its cause as a further input for a more accurate model.", "good")


def _slow_spread(row: Array) -> float:
    """The spread of the residual's means over twelfths of the record, if faster noise does not explain it."""
    values = row[~np.isnan(row)]
    if len(values) < 96:
        return 0.0
    means = np.array([part.mean() for part in np.array_split(values, 96)]).reshape(12, 8)
    between, within = means.mean(axis=1).var(ddof=1), means.var(axis=1, ddof=1).mean() / 8
    return float(np.sqrt(between - within)) if 11 * between > 1.2 * critical(11) * within else 0.0
