"""A model that leaves much of an output unexplained, and why."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import MATTERS, POOR, Evidence
from rankwise.identification.estimation.noise import correlation_time
from rankwise.identification.result.findings import Finding


def find(evidence: Evidence) -> Iterator[Finding]:
    errors, model = evidence.error, evidence.refined.fit.model
    if evidence.idle.all() or model.signals.assumptions.predictor or errors.max() <= POOR:
        return
    worst = int(np.argmax(errors))
    if evidence.saturated:
        cause, remedy = "an input that saturates", "Test within its limits."
    elif evidence.nonlinear[worst] > errors[worst] / 3:
        cause, remedy = "a nonlinear plant", "Use identify_nonlinear (--nonlinear)."
    elif correlation_time(evidence.residual[worst]) > 3:
        cause, remedy = "a disturbance that was not logged", "Log it as a further input, or use larger steps."
    else:
        cause, remedy = "noise on the measurement", "Use larger steps, or a better sensor."
    expected = (
        f"expect {100 * (1 - errors[worst]):.0f}% on new data"
        if errors[worst] < 1 - 2 * MATTERS
        else "it is no better than the mean"
    )
    message = f"Poor fit for {evidence.outputs(errors > POOR)}: {expected}. The cause is {cause}."
    # Noise and disturbances that the fit has modelled cost accuracy, and the standard errors already count that.
    modelled = not evidence.refined.averaged and evidence.nonlinear.max() < MATTERS
    yield Finding(
        "poor_fit",
        message,
        remedy,
        "good" if modelled else "unusable" if errors.min() > 1 - 2 * MATTERS else "doubtful",
    )
