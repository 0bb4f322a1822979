"""One honest figure for each output of an identified model: its fit on the best evidence at hand."""

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from rankwise.identification.result.findings import Finding, Trust, verdict
from rankwise.identification.result.identification import Identification
from rankwise.identification.result.validation import Validation
from rankwise.measurements import Measurements, close_input_gaps
from rankwise.results import Array

# A fit of 60 % leaves a sixth of the variance unexplained.
FAIR_FIT = 60.0
# The verdict in the words of the field ``grade``, which the reports of other results use too.
GRADES: dict[Trust, Literal["good", "fair", "poor"]] = {"good": "good", "doubtful": "fair", "unusable": "poor"}
_SAMPLES = {
    "held-out": "samples that the model was not fitted to",
    "validation": "the validation record",
    "fitted": "the samples that the model was fitted to",
}


class Score(NamedTuple):
    """The fit in percent for each output, and the comparison behind it.

    ``basis`` says which samples were scored, and ``scored`` marks them in each experiment of ``data``.
    """

    basis: Literal["held-out", "validation", "fitted"]
    fit_percent: Array
    validation: Validation
    data: Measurements
    simulated: tuple[Array, ...]
    scored: tuple[Array, ...]

    @property
    def samples(self) -> str:
        """The basis in words."""
        return _SAMPLES[self.basis]


def percent_text(value: float) -> str:
    """A fit in percent, never rounded up to a perfect 100."""
    return f"{value:z.0f}" if -1e4 < value < 99 else f"{np.floor(10 * value + 1e-4) / 10:.4g}"


def score(fit: Identification, other: Measurements | None = None) -> Score | None:
    """Score on the ``other`` record; or else on held-out samples; or else on the fitted ones, if the model has them.

    A model without inputs is scored by its one-step prediction, since it has nothing to simulate from.
    """
    held_out = fit.held_out if other is None else None
    data = fit.data if other is None else close_input_gaps(other)[0]
    if data is None:
        return None
    y, u = list(data.y), None if fit.output_only else list(data.u)
    if held_out is None:
        validation, simulated = fit.validate(y, u), tuple(fit.simulate(u, y))
        scored = tuple(np.ones(len(part), dtype=bool) for part in y)
    else:
        validation, simulated, scored = held_out.validation, held_out.simulated, held_out.scored
    percent = validation.fit_percent
    if fit.output_only:
        percent, simulated = validation.prediction_fit_percent, tuple(fit.predict(y))
    basis: Literal["held-out", "validation", "fitted"] = (
        "held-out" if held_out is not None else "fitted" if other is None else "validation"
    )
    return Score(basis, percent, validation, data, simulated, scored)


def validated(fit: Identification, scored: Score) -> Identification:
    """``fit`` with one more finding if it fails on a validation record, which its own verdict never saw.

    A record with smaller moves has a lower fit for the same noise. So the error must also be twice that on the model's
    own record, where the model then errs by more than the noise.
    """
    if scored.basis != "validation" or fit.data is None:
        return fit
    own = score(fit, fit.data)
    assert own is not None
    poor = (scored.fit_percent < FAIR_FIT) & (_misfit(scored) > 2 * _misfit(own))
    if not poor.any():
        return fit
    pairs = zip(np.array(scored.data.outputs)[poor], scored.fit_percent[poor], strict=True)
    names = ", ".join(f"{name} ({percent_text(percent)} %)" for name, percent in pairs)
    finding = Finding(
        "poor_fit",
        f"Poor fit for {names} on the validation record, with over twice the error on the model's own record.",
        "Check that both logs are of one plant at one operating point. If they are, identify from both together.",
        "unusable" if poor.all() else "doubtful",
    )
    findings = (finding, *fit.findings)
    return replace(fit, trust=verdict(findings), findings=findings, warnings=(str(finding), *fit.warnings))


def _misfit(scored: Score) -> Array:
    """The root mean square error of each output."""
    errors = np.concatenate(scored.data.y) - np.concatenate(scored.simulated)
    seen = ~np.isnan(errors)
    return np.asarray(np.hypot.reduce(np.where(seen, errors, 0.0)) / np.sqrt(np.maximum(seen.sum(axis=0), 1)))
