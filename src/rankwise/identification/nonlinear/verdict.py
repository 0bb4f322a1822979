"""Which model was kept, and which of the linear fit's findings still hold."""

from dataclasses import replace

import numpy as np

from rankwise.identification.assess.evidence import MATTERS, POOR
from rankwise.identification.result.findings import Finding
from rankwise.identification.result.identification import Identification

# These are about what the linear model misses or gets wrong, and not about the record.
_OF_THE_LINEAR_MODEL = ("nonlinear", "saturation", "poor_fit", "unstable", "no_effect")
_WIDER = "Record for longer and over the whole range of operation, or test with smaller steps."


def linear_kept(linear: Identification, linear_error: float, nonlinear_error: float) -> tuple[Finding, ...]:
    if np.isnan(linear_error):
        reason = "the record is too short to compare models on samples that are left out"
    elif np.isnan(nonlinear_error):
        reason = "no curve improved on it"
    else:
        reason = f"curves were not reliably better {_figures(nonlinear_error, linear_error)}"
    # The linear findings send the user here, which is no remedy any more.
    rest = (replace(each, remedy=_WIDER) if "identify_nonlinear" in each.remedy else each for each in linear.findings)
    return Finding("linear_kept", f"The linear model was kept: {reason}.", "", "good"), *rest


def nonlinear_kept(
    linear: Identification, linear_error: float, nonlinear_error: float, worst: float, settled: bool
) -> tuple[Finding, ...]:
    """``worst`` is the largest relative error of any one output on the fitted samples."""
    message = f"The nonlinear model was kept: it is better {_figures(nonlinear_error, linear_error)}."
    found = [Finding("nonlinear_kept", message, "", "good")]
    if (error := max(nonlinear_error, worst)) > POOR:
        message = f"Poor fit even with the curves: expect {max(100 * (1 - error), 0):.0f}% on new data."
        remedy = "An input may be missing, or the noise large; log more signals, or use larger steps."
        found.append(
            Finding("poor_fit", message, remedy, "unusable" if nonlinear_error > 1 - 2 * MATTERS else "doubtful")
        )
    for each in linear.findings:
        if each.code == "feedback":
            message = "The record is from a closed loop, where disturbances bias a fit by simulation error."
            found.append(Finding("feedback", message, "Check the model on another record.", "doubtful"))
        elif each.code not in _OF_THE_LINEAR_MODEL or " is constant" in each.message:
            # It rests on the linear model's errors, and this model has since held up on new samples.
            found.append(replace(each, trust="doubtful") if each.trust == "unusable" else each)
    if not settled:
        message = "The fit was still improving when its budget of work ran out, so a better model may exist."
        found.append(
            Finding("not_converged", message, "Fewer channels or a shorter record leave it more room.", "good")
        )
    return tuple(found)


def _figures(nonlinear_error: float, linear_error: float) -> str:
    return (
        f"on samples that neither model was fitted to (an error of {100 * nonlinear_error:.3g}% of the spread, "
        f"against the linear model's {100 * linear_error:.3g}%)"
    )
