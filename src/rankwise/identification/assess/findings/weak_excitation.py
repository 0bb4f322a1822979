"""Inputs that are too small, too few or too narrow in frequency to fix the model."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.estimation.significance import critical
from rankwise.identification.result.findings import Finding
from rankwise.results import Array

# A sinusoid spreads over this many bins of a periodogram with Hann's window.
LINE = 4


def find(evidence: Evidence) -> Iterator[Finding]:
    record = evidence.record
    if not len(record.u):
        return
    # Each sinusoid fixes two parameters, and it takes one more to tell the model from a larger one.
    needed = LINE * min(max(evidence.plant.core.order, 1), 2)
    narrow = np.array([_bins(row[record.spans[0]]) <= needed for row in record.u])
    if narrow.any():
        names = evidence.inputs(narrow)
        message = f"Weak excitation: {names} holds too few frequencies, and the model is a guess at all others."
        yield Finding("weak_excitation", message, "Use steps, a sweep or a random signal.", "doubtful")
    explained = evidence.collinear | evidence.idle | narrow | bool(evidence.unsettled) | evidence.prepared.plan.feedback
    vagueness = np.where(explained, 0.0, evidence.vagueness)
    if (trust := evidence.trust_for(vagueness.max())) != "good":
        names = evidence.inputs([evidence.trust_for(each) != "good" for each in vagueness])
        percent = min(200 * vagueness.max(), 100)
        message = f"Weak excitation: the step response to {names} is uncertain by {percent:.0f}% or more."
        remedy = f"Use larger steps or more of them, and hold each for {evidence.duration(evidence.settling)} or more."
        yield Finding("weak_excitation", message, remedy, trust)


def _bins(u: Array) -> float:
    """How many frequencies hold all but a thousandth of the input's power. Steps hold every frequency."""
    if np.mean(np.diff(u) == 0) > 0.5:
        return np.inf
    window = np.hanning(len(u))
    power = np.abs(np.fft.rfft((u - window @ u / (window.sum() + 1e-100)) * window)) ** 2
    # Measurement noise on the input excites nothing.
    power = np.sort(np.where(power > critical(2, len(power)) * np.median(power), power, 0))[::-1]
    strong = power.sum() > np.sum((u - u.mean()) ** 2 * window**2) * len(u) / 4
    return float(np.searchsorted(np.cumsum(power), 0.99 * power.sum()) + 1) if strong else np.inf
