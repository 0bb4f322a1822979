"""Rows that may be a logger's filler, which the fit has taken for measurements."""

from collections.abc import Iterator

from rankwise.identification.assess.evidence import MATTERS, Evidence
from rankwise.identification.result.findings import Finding
from rankwise.timing.filler import filler


def find(evidence: Evidence) -> Iterator[Finding]:
    data, prepared = evidence.data, evidence.prepared
    # A model that follows every sample has explained these too.
    if not (abs(evidence.residual) > MATTERS).any():
        return
    for y, u in zip(data.y, data.u, strict=True):
        if found := filler([*y.T[prepared.y_scale.vary], *u.T[prepared.u_scale.vary]]):
            remedy = "If they only pad the record or mark lost samples, cut them off or make them missing."
            yield Finding("padding", f"{found.description}.", remedy, "doubtful")
            return
