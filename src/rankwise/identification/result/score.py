"""One honest figure for each output of an identified model: its fit on the best evidence at hand."""

from typing import Literal, NamedTuple

import numpy as np

from rankwise.identification.result.identification import Identification
from rankwise.identification.result.validation import Validation
from rankwise.measurements import Measurements, close_input_gaps
from rankwise.results import Array

# A fit of 80 % leaves 4 % of the variance unexplained, and one of 60 % a sixth.
GOOD_FIT, FAIR_FIT = 80.0, 60.0
_SAMPLES = {
    "held-out": "samples that the model was not fitted to",
    "validation": "the validation record",
    "fitted": "the samples that the model was fitted to",
}


class Score(NamedTuple):
    """The fit in percent for each output, and the comparison behind it.

    ``basis`` says which samples were scored. ``start`` is the first of them in each experiment of ``data``.
    """

    basis: Literal["held-out", "validation", "fitted"]
    fit_percent: Array
    validation: Validation
    data: Measurements
    simulated: tuple[Array, ...]
    start: tuple[int, ...]

    @property
    def grade(self) -> Literal["good", "fair", "poor"]:
        """By the mean over the outputs; but one poor output rules out "good"."""
        known = self.fit_percent[~np.isnan(self.fit_percent)]
        if not known.size or known.mean() < FAIR_FIT:
            return "poor"
        return "good" if known.mean() >= GOOD_FIT and known.min() >= FAIR_FIT else "fair"

    @property
    def samples(self) -> str:
        """The basis in words."""
        return _SAMPLES[self.basis]

    def warnings(self, fit: Identification) -> list[str]:
        """A sentence on the outputs that fit poorly, unless the model's own warnings say so already."""
        pairs = zip(self.data.outputs, self.fit_percent, strict=True)
        poor = [f"{name} ({percent_text(percent)} %)" for name, percent in pairs if percent < FAIR_FIT]
        if not poor or any("poor fit" in warning.lower() for warning in fit.warnings):
            return []
        cause = "Much of it is noise" if fit.output_only else "An input may be missing or wrong, or the plant nonlinear"
        return [f"Poor fit for {', '.join(poor)} on {self.samples}. {cause}."]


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
        validation, simulated, start = fit.validate(y, u), tuple(fit.simulate(u, y)), (0,) * len(y)
    else:
        validation, simulated, start = held_out.validation, held_out.simulated, held_out.start
    percent = validation.fit_percent
    if fit.output_only:
        percent, simulated = validation.prediction_fit_percent, tuple(fit.predict(y))
    basis: Literal["held-out", "validation", "fitted"] = (
        "held-out" if held_out is not None else "fitted" if other is None else "validation"
    )
    return Score(basis, percent, validation, data, simulated, start)
