"""Channels that never move, and inputs that move no output."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import Finding


def find(evidence: Evidence) -> Iterator[Finding]:
    data, prepared = evidence.data, evidence.prepared
    for name in np.array(data.inputs)[~prepared.u_scale.vary]:
        message = f"Input '{name}' is constant, so the model gives it no gain."
        yield Finding("no_effect", message, "Move it, or leave it out.", "doubtful")
    for name in np.array(data.outputs)[~prepared.y_scale.vary]:
        message = f"Output '{name}' is constant, so the model gives it no gain."
        yield Finding("no_effect", message, "Check its sensor, or leave it out.", "doubtful")
    if not data.inputs:
        if not evidence.plant.core.order:
            message = "The signal is white noise, so the model is no better than the mean."
            yield Finding("no_effect", message, "Check the columns, or sample faster.", "unusable")
    elif evidence.idle.all():
        message = "The inputs explain nothing that noise could not, so the model is no better than the mean."
        yield Finding("no_effect", message, "Check the columns, or move the inputs more.", "unusable")
    elif (idle := evidence.idle & ~evidence.collinear).any():
        message = f"No effect of {evidence.inputs(idle)} shows above the noise."
        yield Finding("no_effect", message, "Move that input more, or leave it out.", "doubtful")
