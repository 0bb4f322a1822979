"""An identified model, with the means to run it and to judge it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array, as_integer, require_memory
from rankwise.errors import InputError
from rankwise.identification import uncertainty
from rankwise.identification.prediction import Noise, prediction, simulation
from rankwise.identification.uncertainty import Estimate
from rankwise.identification.validation import Validation, validation
from rankwise.lti.system import System
from rankwise.measurements import (
    Measurements,
    as_experiments,
    as_measurements,
    close_input_gaps,
    interpolated,
    is_several,
)
from rankwise.results import Array, Result


class Candidate(NamedTuple):
    """One row of the trade-off: the states, the expected relative error on new data, and whether it was chosen."""

    order: int
    error: float
    chosen: bool


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut(Result):
    """A rehearsal: the whole procedure, run again without the end of the record, and scored on that end alone.

    Attributes:
        validation: The scores on the samples left out, where 0% is the mean of the samples that were used.
        order: The order that the rehearsal chose.
        start: For each experiment of ``Identification.data``, its first sample left out (its length, if none is).
        simulated: The rehearsal's simulation of each whole experiment.
    """

    validation: Validation
    order: int
    start: tuple[int, ...]
    simulated: tuple[Array, ...] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Result):
    """The model ``y = model(u - input_offset) + output_offset``, and the evidence for it.

    Attributes:
        model: A ``control.StateSpace`` with signal names. Dead time is in its states. For an output-only record,
            its inputs are the white innovations, one for each output.
        order: The model's states.
        dt: The record's sampling period, also when the model is continuous.
        input_offset, output_offset: The operating point.
        delay: Each input's dead time, in samples.
        warnings: Reasons for doubt, as plain sentences.
        notes: What was done to the record, and what was assumed.
        candidates: The order-against-error trade-off that was weighed.
        singular_values: The Hankel singular values of the averaged candidates, on scaled channels.
        data: The record as it was used, or ``None`` for a model from a file.

    The remaining fields are the working form of the same model, and not public.
    """

    model: Any
    order: int
    dt: float
    input_offset: Array
    output_offset: Array
    delay: Array
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = field(repr=False)
    candidates: tuple[Candidate, ...] = field(repr=False)
    singular_values: Array = field(repr=False)
    # The discrete plant without its dead time. For an output-only record it has no input.
    _core: System = field(repr=False)
    _noise: Noise = field(repr=False)
    # Independent changes of [[A, B], [C, D]] of the core, each of one standard deviation.
    _deviations: Array = field(repr=False)
    # The size of each output, by which outputs are weighed against each other.
    _scale: Array = field(repr=False)
    data: Measurements | None = field(default=None, repr=False)
    _rehearse: Callable[[], HeldOut | None] | None = field(default=None, repr=False)

    @property
    def output_only(self) -> bool:
        """Whether the record had no input."""
        return not self._core.D.size

    @cached_property
    def held_out(self) -> HeldOut | None:
        """The fit on samples that were not used. The first use takes about as long as ``identify`` did.

        It is ``None`` for a model from a file, and for a record too short to split.
        """
        return None if self._rehearse is None else self._rehearse()

    def simulate(self, u: Any = None, y: Any = None) -> Any:
        """The outputs for the inputs ``u``, as ``(samples, outputs)``, or a list of them for a list of experiments.

        It starts at rest at the operating point, or, given ``y``, from the state that fits ``y`` best.
        Missing inputs are interpolated.
        """
        if y is not None:
            data = self._checked(y, u)
            parts = [self._simulate(interpolated(u_k), y_k) for y_k, u_k in zip(data.y, data.u, strict=True)]
        elif self.output_only:
            raise InputError("This model has no input; pass y=, whose initial state sets the free response.")
        else:
            parts = [self._simulate(interpolated(u_k), None) for u_k in as_experiments(u, "u", self._inputs)[0]]
        return parts if is_several(u if y is None else y) else parts[0]

    def predict(self, y: Any, u: Any = None, steps: int = 1) -> Any:
        """Each output sample as the Kalman predictor foresees it ``steps`` samples ahead."""
        data, steps = self._checked(y, u), as_integer(steps, "steps", least=1)
        parts = [self._predict(y_k, interpolated(u_k), steps) for y_k, u_k in zip(data.y, data.u, strict=True)]
        return parts if is_several(y) else parts[0]

    def validate(self, y: Any, u: Any = None) -> Validation:
        """Score the model on a record, best one that it was not fitted to. Only the initial state is estimated."""
        data = close_input_gaps(self._checked(y, u))[0]
        if all(np.isnan(part).all() for part in data.y):
            raise InputError("y holds only missing values; pass a record with measured outputs.")
        pairs = list(zip(data.y, data.u, strict=True))
        simulated, predicted = [self._simulate(b, a) for a, b in pairs], [self._predict(a, b, 1) for a, b in pairs]
        return validation(data.y, data.u, simulated, predicted)

    def poles(self) -> Estimate:
        """The poles in the model's time base, slowest first, with standard errors. Those of dead time are left out."""
        found = uncertainty.poles(self._core, self._deviations)
        if self.model.dt:
            return found
        z = np.where(found.value == 0, np.finfo(float).eps, found.value)
        return Estimate(np.log(z) / self.dt, found.standard_error / np.abs(z) / self.dt)

    def dc_gain(self) -> Estimate:
        """The steady-state gains, ``(outputs, inputs)``, with standard errors. An integrator makes them infinite."""
        found = uncertainty.response(self._core, self.delay, self._deviations, np.ones(1))
        return Estimate(found.value[0].real, found.standard_error[0])

    def frequency_response(self, hertz: Any) -> Estimate:
        """The sampled plant's response, ``(frequencies, outputs, inputs)``, with standard errors."""
        cycles = as_array(hertz, "hertz", ndim=(0, 1)).ravel() * self.dt
        return uncertainty.response(self._core, self.delay, self._deviations, np.exp(2j * np.pi * cycles))

    def step_response(self, samples: int) -> Estimate:
        """The response to a unit step in each input, ``(samples, outputs, inputs)``, with standard errors."""
        samples = as_integer(samples, "samples", least=1)
        width = self._core.B.size + self._core.D.size
        require_memory(64 * samples * width, "This step response", "ask for fewer samples")
        return uncertainty.step(self._core, self.delay, self._deviations, samples)

    @property
    def _inputs(self) -> list[str]:
        return [] if self.output_only else list(self.model.input_labels)

    def _checked(self, y: Any, u: Any) -> Measurements:
        if (u is None) != self.output_only:
            raise InputError(
                "This model has no input; leave u out." if self.output_only else "u is None; pass the inputs."
            )
        return as_measurements(y, u, self.model.output_labels, self._inputs)

    def _simulate(self, u: Array, y: Array | None) -> Array:
        centred = None if y is None else y - self.output_offset
        return simulation(self._core, self.delay, self._centred(u), centred, self._scale) + self.output_offset

    def _predict(self, y: Array, u: Array, steps: int) -> Array:
        centred = y - self.output_offset, self._centred(u)
        return prediction(self._core, self.delay, self._noise, *centred, steps, self._scale) + self.output_offset

    def _centred(self, u: Array) -> Array:
        return u if self.output_only else u - self.input_offset
