"""A controller that set the inputs from the outputs."""

from collections.abc import Iterator

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import Finding


def find(evidence: Evidence) -> Iterator[Finding]:
    plan, setpoint = evidence.prepared.plan, evidence.prepared.setpoint
    remedy = "Step the setpoint a few times, or step the input with the loop in manual."
    if plan.unexcited or (setpoint is not None and not len(setpoint) and len(evidence.record.u)):
        message = "The record is of feedback at a constant setpoint, so it shows the controller and not the plant."
        yield Finding("feedback", message, remedy, "unusable")
    elif plan.invertible:
        message = (
            "A random input follows exactly from the output. That is a plant without noise, or else feedback at a "
            "constant setpoint, and then this model is the inverse of the controller."
        )
        yield Finding("feedback", message, f"If there was a controller, the model is wrong. {remedy}", "doubtful")
    elif plan.feedback:
        message = "The inputs react to the outputs, which means feedback."
        if (trust := evidence.trust_for(evidence.vagueness.max())) == "good" and evidence.refined.averaged:
            trust, message = (
                "doubtful",
                f"{message} The noise is not simple enough for the fit to be sure to allow for it.",
            )
        elif trust == "good":
            remedy = "Nothing needs doing, as the fit allows for it and the loop was moved enough."
        yield Finding("feedback", message, remedy, trust)
