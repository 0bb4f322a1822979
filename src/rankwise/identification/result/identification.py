"""An identified model, with the means to run it and to judge it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array, as_flag, as_integer, require_memory
from rankwise.errors import InputError
from rankwise.identification.result import uncertainty
from rankwise.identification.result.export import Export
from rankwise.identification.result.findings import Finding, Trust
from rankwise.identification.result.modes import Modes, modes_of
from rankwise.identification.result.plant import Plant
from rankwise.identification.result.prediction import prediction, simulation
from rankwise.identification.result.transfer import ProcessModel, factors_of
from rankwise.identification.result.uncertainty import Estimate, Uncertainty
from rankwise.identification.result.validation import Validation, validation
from rankwise.lti.system import to_control
from rankwise.measurements import (
    Measurements,
    as_measurements,
    close_input_gaps,
    interpolated,
    is_several,
)
from rankwise.results import Array, Result
from rankwise.timing.grid import SAME_PERIOD


class Candidate(NamedTuple):
    """One row of the trade-off: the states, the expected relative error on new data, and whether it was chosen."""

    order: int
    error: float
    chosen: bool


@dataclass(frozen=True, eq=False, repr=False)
class HeldOut(Result):
    """The whole procedure, run again without a quarter of the outputs, and scored on those alone.

    They are the end of the record, which the model forecasts. If the inputs don't move there, as in a single step,
    they are short stretches throughout.

    Attributes:
        validation: The scores on the samples left out, where 0% is the mean of the samples that were used.
        order: The order that this run chose.
        start: For each experiment of ``Identification.data``, its first sample left out (its length, if none is).
        simulated: This run's simulation of each whole experiment.
        scored: For each experiment, which samples were left out.
    """

    validation: Validation
    order: int
    start: tuple[int, ...]
    simulated: tuple[Array, ...] = field(repr=False)
    scored: tuple[Array, ...] = field(default=(), repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Result):
    """The model ``y = model(u - input_offset) + output_offset``, and the evidence for it.

    Attributes:
        trust: ``good``, ``doubtful`` or ``unusable``.
        findings: The reasons, each with a code, a sentence and a remedy.
        warnings: The same as plain sentences.
        dt: The record's sampling period, also when the model is continuous.
        input_offset: The inputs at the operating point.
        output_offset: The outputs there.
        notes: What was done to the record, and what was assumed.
        candidates: The order-against-error trade-off that was weighed.
        singular_values: The Hankel singular values of the largest candidate, on scaled channels.
        data: The record as it was used, or ``None`` for a model from a file.

    The remaining fields are the working form of the model, and not public.
    """

    trust: Trust
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    dt: float
    input_offset: Array
    output_offset: Array
    notes: tuple[str, ...] = field(repr=False)
    candidates: tuple[Candidate, ...] = field(repr=False)
    singular_values: Array = field(repr=False)
    _export: Export = field(repr=False)
    _uncertainty: Uncertainty = field(repr=False)
    _dead_time: Estimate = field(repr=False)
    # A row for each oscillating pole of the candidates: their order, its frequency in hertz, its damping ratio.
    _stabilisation: Array = field(repr=False)
    data: Measurements | None = field(default=None, repr=False)
    _rehearse: Callable[[], HeldOut | None] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        delay, codes = self.delay.tolist(), [finding.code for finding in self.findings]
        return (
            f"{type(self).__name__}(trust={self.trust!r}, findings={codes}, order={self.order}, "
            f"dynamic_order={self.dynamic_order}, delay={delay!r:.60}, dt={self.dt:.6g})"
        )

    @cached_property
    def model(self) -> Any:
        """A ``control.StateSpace`` with signal names, built on first use. Any dead time is in its states.

        For an output-only record, its inputs are the white innovations, one for each output.
        """
        return to_control(self._export.whole(), self._export.inputs, self._export.outputs)

    @property
    def order(self) -> int:
        """The states of ``model``."""
        return self._export.order

    @property
    def dynamic_order(self) -> int:
        """The states apart from those of the dead time."""
        pairs = [pair for row in self._export.pairs for pair in row]
        # Where an input reaches one output later than another, the difference is dead time too.
        return sum(len(factors_of(pair).poles) for pair in pairs) if pairs else self._export.dynamics.order

    @property
    def delay(self) -> Array:
        """Each input's dead time, in whole samples."""
        return self._plant.delay

    @property
    def output_only(self) -> bool:
        """Whether the record had no input."""
        return not self._plant.core.D.size

    @cached_property
    def held_out(self) -> HeldOut | None:
        """The fit on samples that were not used. The first use takes about as long as ``identify`` did.

        It is ``None`` for a model from a file, and for a record too short to split.
        """
        return None if self._rehearse is None else self._rehearse()

    def simulate(self, u: Any = None, y: Any = None) -> Any:
        """The outputs for the inputs ``u``, as ``(samples, outputs)``, or a list of them for a list of experiments.

        It starts at rest at the operating point. Given ``y``, of which the first few samples are enough, it starts
        from the state that they suggest. Missing inputs are interpolated.
        """
        if y is None and self.output_only:
            raise InputError("This model has no input; pass y=, whose initial state sets the free response.")
        if y is None:
            data = self._on_grid(as_measurements(u, None, self._inputs))
            parts = [self._simulate(interpolated(part), None) for part in data.y]
        else:
            data = self._checked(y, u)
            parts = [self._simulate(interpolated(u_k), y_k) for y_k, u_k in zip(data.y, data.u, strict=True)]
        parts = data.at_given_rows(parts)
        return parts if is_several(u if y is None else y) else parts[0]

    def predict(self, y: Any, u: Any = None, steps: int = 1) -> Any:
        """Each output sample as the Kalman predictor foresees it ``steps`` samples ahead."""
        data, steps = self._checked(y, u), as_integer(steps, "steps", least=1)
        parts = [self._predict(y_k, interpolated(u_k), steps) for y_k, u_k in zip(data.y, data.u, strict=True)]
        parts = data.at_given_rows(parts)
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
        found = uncertainty.poles(self._plant.core, self._uncertainty.deviations)
        found = Estimate(found.value[: self.dynamic_order], found.standard_error[: self.dynamic_order])
        if not self._export.continuous:
            return found
        z = np.where(found.value == 0, np.finfo(float).eps, found.value)
        return Estimate(np.log(z) / self.dt, found.standard_error / np.abs(z) / self.dt)

    def dc_gain(self) -> Estimate:
        """The steady-state gains, ``(outputs, inputs)``, with standard errors. An integrator makes them infinite."""
        found = self._measured(partial(uncertainty.response, z=np.ones(1)))
        return Estimate(found.value[0].real, found.standard_error[0])

    def dead_time(self) -> Estimate:
        """Each input's dead time in the unit of ``dt``, with standard errors. It may hold a fraction of a sample."""
        return self._dead_time

    def frequency_response(self, hertz: Any) -> Estimate:
        """The sampled plant's response, ``(frequencies, outputs, inputs)``, with standard errors."""
        cycles = as_array(hertz, "hertz", ndim=(0, 1)).ravel() * self.dt
        return self._measured(partial(uncertainty.response, z=np.exp(2j * np.pi * cycles)))

    def step_response(self, samples: int) -> Estimate:
        """The response to a unit step in each input, ``(samples, outputs, inputs)``, with standard errors."""
        samples, core = as_integer(samples, "samples", least=1), self._plant.core
        require_memory(64 * samples * (core.B.size + core.D.size), "This step response", "ask for fewer samples")
        return self._measured(partial(uncertainty.step, samples=samples))

    def modes(self) -> Modes:
        """The frequency, damping ratio and shape of each oscillating mode that the record establishes."""
        return modes_of(self._plant.core, self._uncertainty.deviations, self._export.outputs)

    def transfer_function(self, *, continuous: bool | None = None) -> Any:
        """A ``control.TransferFunction`` without the dead time, and with no pole that a zero cancels.

        It is in the time base of ``model``, unless ``continuous`` says otherwise. A discrete one goes with ``delay``,
        and a continuous one with ``dead_time()``.
        """
        return self._export.transfer_function(
            self._export.continuous if continuous is None else as_flag(continuous, "continuous")
        )

    @property
    def _plant(self) -> Plant:
        return self._export.plant

    @property
    def _inputs(self) -> tuple[str, ...]:
        return () if self.output_only else self._export.inputs

    def _measured(self, measure: Callable[..., Estimate]) -> Estimate:
        own = measure(self._plant.core, self.delay, self._uncertainty.deviations)
        return self._uncertainty.widened(own, measure)

    def _checked(self, y: Any, u: Any) -> Measurements:
        if (u is None) != self.output_only:
            raise InputError(
                "This model has no input; leave u out." if self.output_only else "u is None; pass the inputs."
            )
        return self._on_grid(as_measurements(y, u, self._export.outputs, self._inputs))

    def _on_grid(self, data: Measurements) -> Measurements:
        # A period of 1 is what a model gets when none is known.
        if data.dt and self.dt != 1 and abs(data.dt / self.dt - 1) > SAME_PERIOD:
            raise InputError(
                f"The index steps by {data.dt:.6g} s and the model by {self.dt:.6g} s; resample the data to the "
                "model's period, or pass .to_numpy() to take each row as one step."
            )
        return data

    def _simulate(self, u: Array, y: Array | None) -> Array:
        centred = None if y is None else y - self.output_offset
        return np.asarray(simulation(self._plant, self._centred(u), centred) + self.output_offset)

    def _predict(self, y: Array, u: Array, steps: int) -> Array:
        return np.asarray(prediction(self._plant, y - self.output_offset, self._centred(u), steps) + self.output_offset)

    def _centred(self, u: Array) -> Array:
        return u if self.output_only else u - self.input_offset


@dataclass(frozen=True, eq=False, repr=False)
class ProcessIdentification(Identification):
    """An identification whose model is a process model for each pair: ``fit[output, input]``, by number or by name."""

    def __getitem__(self, pair: tuple[int | str, int | str]) -> ProcessModel:
        names = self._export.outputs, self._export.inputs
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(
                f"A process model is picked by its output and its input, as in fit[0, 0], not {pair!r:.60}."
            )
        places = []
        for key, known, kind in zip(pair, names, ("output", "input"), strict=True):
            if isinstance(key, str) and key.replace(".", "_") not in known:
                raise InputError(f"There is no {kind} {key!r:.60}; choose from {list(known)!r:.200}.")
            count = len(known)
            named = isinstance(key, str) and known.index(key.replace(".", "_"))
            places.append(named if isinstance(key, str) else as_integer(key, kind, least=-count, most=count - 1))
        return self._export.pairs[places[0]][places[1]]

    def __str__(self) -> str:
        lines = (
            f"{output} from {name}: {pair}"
            for output, row in zip(self._export.outputs, self._export.pairs, strict=True)
            for name, pair in zip(self._export.inputs, row, strict=True)
        )
        return "\n".join([f"Trust: {self.trust}", *lines, *self.warnings])
