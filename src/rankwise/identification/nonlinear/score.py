"""The fit of the model that was kept, and what a validation record adds to its verdict."""

from dataclasses import replace

import numpy as np

from rankwise.identification.nonlinear.result import NonlinearIdentification
from rankwise.identification.nonlinear.verdict import linear_kept
from rankwise.identification.result import score as linear_score
from rankwise.identification.result.findings import Finding, verdict
from rankwise.identification.result.score import FAIR_FIT, Score
from rankwise.measurements import Measurements, close_input_gaps


def score(fit: NonlinearIdentification, other: Measurements | None = None) -> Score | None:
    """On the ``other`` record, or else on the model's own. A model from a file has none."""
    if fit.kept == "linear":
        return linear_score.score(fit.linear, other)
    data = fit.linear.data if other is None else close_input_gaps(other)[0]
    if data is None:
        return None
    y, u = list(data.y), list(data.u)
    checks, simulated = fit.validate(y, u), tuple(fit.simulate(u, y))
    every = tuple(np.ones(len(part), dtype=bool) for part in y)
    return Score("fitted" if other is None else "validation", checks.fit_percent, checks, data, simulated, every)


def validated(fit: NonlinearIdentification, scored: Score) -> NonlinearIdentification:
    """``fit`` with one more finding if it fails on a validation record, which its own verdict never saw."""
    if fit.kept == "linear":
        linear = linear_score.validated(fit.linear, scored)
        findings = linear_kept(linear, fit.linear_error, fit.nonlinear_error)
        return replace(fit, linear=linear, trust=linear.trust, findings=findings)
    poor = scored.fit_percent < FAIR_FIT
    if scored.basis != "validation" or not poor.any():
        return fit
    finding = Finding(
        "poor_fit",
        f"Poor fit for {', '.join(np.array(scored.data.outputs)[poor])} on the validation record.",
        "Check that both logs are of one plant. If they are, identify from both together.",
        "unusable" if np.nanmax(scored.fit_percent) < 100 - FAIR_FIT else "doubtful",
    )
    return replace(fit, trust=verdict((*fit.findings, finding)), findings=(*fit.findings, finding))
