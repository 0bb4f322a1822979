"""What was done to the record, and what the model takes for granted, as plain sentences."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import Evidence


def notes(evidence: Evidence) -> Iterator[str]:
    prepared, data, model = evidence.prepared, evidence.data, evidence.refined.fit.model
    values = sum(part.size for part in data.y)
    if missing := sum(int(np.isnan(part).sum()) for part in data.y):
        yield f"{missing} of {values} output values are missing; the fit uses the others."
    if prepared.stale:
        yield f"{prepared.stale} output values only repeat the last, as under a deadband; the fit uses the others."
    if count := prepared.outliers:
        yield f"{count} output value{'s were' if count > 1 else ' was'} set aside as outlying."
    if evidence.exact:
        yield "The record is free of noise, and the model reproduces it exactly."
    if prepared.plan.stride > 1:
        yield f"The record was searched at 1/{prepared.plan.stride} of its rate, and fitted on every sample."
    if evidence.plant.delay.any():
        lags = ", ".join(
            f"{lag} on '{name}'" for name, lag in zip(data.inputs, evidence.plant.delay, strict=True) if lag
        )
        yield f"The dead time in samples is {lags}."
    if prepared.plan.starts == ("rest",):
        yield "The input moves only at the start, so the plant is taken to have been at rest before it."
    if not data.inputs:
        kind = "the response to unmeasured noise" if model.signals.assumptions.predictor else "a free decay"
        yield f"With no input, the record is taken as {kind}. The model's inputs are its prediction errors."
