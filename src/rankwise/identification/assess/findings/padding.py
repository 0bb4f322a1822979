"""Rows that may be a logger's filler, which the fit has taken for measurements."""

from collections.abc import Iterator

import numpy as np

from rankwise.identification.assess.evidence import MATTERS, Evidence
from rankwise.identification.prepare.outliers import OUTLYING
from rankwise.identification.result.findings import Finding
from rankwise.results import Array
from rankwise.timing.filler import filler


def find(evidence: Evidence) -> Iterator[Finding]:
    data, prepared = evidence.data, evidence.prepared
    for y, u, span in zip(data.y, data.u, evidence.record.spans, strict=True):
        found = filler([*y.T[prepared.y_scale.vary], *u.T[prepared.u_scale.vary]])
        if found is not None and _jumps(evidence.residual[:, span], found.rows):
            remedy = "If they only pad the record or mark lost samples, cut them off or make them missing."
            yield Finding("padding", f"{found.description}.", remedy, "doubtful")
            return


def _jumps(residual: Array, rows: Array) -> bool:
    """Whether the residual leaps where these rows begin or end. A plant that was switched off gets there smoothly."""
    edges = rows[1:] != rows[:-1]
    for row in residual:
        times = np.flatnonzero(~np.isnan(row))
        steps, at_edge = np.abs(np.diff(row[times])), np.diff(np.append(0, np.cumsum(edges))[times]) > 0
        usual = steps[~at_edge & ~rows[times[1:]]]
        if usual.size and steps[at_edge].max(initial=0) > max(OUTLYING * np.quantile(usual, 2 / 3), MATTERS):
            return True
    return False
