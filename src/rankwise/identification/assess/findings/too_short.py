"""A test that ends before the response has shown where it settles."""

from collections.abc import Iterator

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import Finding


def find(evidence: Evidence) -> Iterator[Finding]:
    if not (short := evidence.unsettled):
        return
    if evidence.integrates:
        message = "The response has not settled. It is modelled as an integrator, but may be a slow lag."
        remedy = "Step the input both ways, and hold each step longer."
    else:
        slowest, settling = (evidence.duration(time) for time in (evidence.time_constants.max(), evidence.settling))
        message = f"The test is short beside the slowest time constant, {slowest}, so the steady-state gain is a guess."
        remedy = f"Hold each step for {settling} or more."
    yield Finding("too_short", message, remedy, "unusable" if short > 3 else "doubtful")
