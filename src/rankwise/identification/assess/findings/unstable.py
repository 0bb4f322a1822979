"""A plant that is unstable on its own, of which only a stable model was allowed."""

from collections.abc import Iterator

from rankwise.identification.assess.evidence import Evidence
from rankwise.identification.result.findings import Finding


def find(evidence: Evidence) -> Iterator[Finding]:
    if evidence.refined.unstable:
        yield Finding(
            "unstable",
            "The plant is unstable on its own, so this model, which had to be stable, is wrong.",
            "Identify it with stable=False, or --no-stable.",
            "unusable",
        )
