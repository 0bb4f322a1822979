"""An identified nonlinear model, with the means to run it and to judge it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from rankwise.checks import as_array
from rankwise.errors import DataWarning, InfeasibleError, InputError, warn
from rankwise.identification.nonlinear.curves import Axes, Curve
from rankwise.identification.nonlinear.export import nonlinear_system
from rankwise.identification.nonlinear.model import CurveModel
from rankwise.identification.nonlinear.plant import CurvePlant
from rankwise.identification.nonlinear.samples import scaled
from rankwise.identification.prepare.scaling import Scale
from rankwise.identification.result.findings import Finding, Trust
from rankwise.identification.result.identification import Identification
from rankwise.identification.result.validation import Validation, validation
from rankwise.lti.realization import with_delay
from rankwise.lti.system import System, to_control
from rankwise.measurements import as_experiments, as_measurements, close_input_gaps, interpolated, is_several
from rankwise.results import Array, Result

# A simulation may pass the range of a curve's argument by this share of it without a warning.
MARGIN = 0.05


class Working(NamedTuple):
    """The kept model on scaled signals. If that is the linear one, this is a copy of it without a curve.

    Attributes:
        rest: The state at rest at the linear model's operating point, or the mean state if there is no such rest.
        signals, axes: How each curve is shown.
    """

    plant: CurvePlant
    y_scale: Scale
    u_scale: Scale
    rest: Array
    signals: tuple[str, ...]
    axes: tuple[Axes, ...]


@dataclass(frozen=True, eq=False, repr=False)
class NonlinearIdentification(Result):
    """A linear model with a few static curves, or the linear model alone if they did not help.

    Attributes:
        linear: The linear fit that the search began from.
        trust: ``good``, ``doubtful`` or ``unusable``.
        findings: The reasons, each with a code, a sentence and a remedy. The first says which model was kept.
        linear_error: The linear model's error on samples that neither model was fitted to, over the outputs' spread.
        nonlinear_error: The same for the model with curves. Either is NaN for a model that was not scored.
        notes: What was done to the record, and what was assumed.
    """

    linear: Identification
    trust: Trust
    findings: tuple[Finding, ...]
    linear_error: float
    nonlinear_error: float
    notes: tuple[str, ...]
    _working: Working

    def __repr__(self) -> str:
        curves = [f"{curve.role}: {curve.signal}" for curve in self.curves]
        return (
            f"{type(self).__name__}(kept={self.kept!r}, trust={self.trust!r}, order={self.order}, curves={curves}, "
            f"linear_error={self.linear_error:.3g}, nonlinear_error={self.nonlinear_error:.3g})"
        )

    @property
    def kept(self) -> Literal["linear", "nonlinear"]:
        """Which model this is."""
        return "nonlinear" if self._working.signals else "linear"

    @property
    def dt(self) -> float:
        """The sampling period."""
        return self.linear.dt

    @property
    def dynamic_order(self) -> int:
        """The states apart from those of the dead time."""
        return self._working.plant.model.order

    @property
    def delay(self) -> Array:
        """Each input's dead time, in whole samples."""
        return np.array(self._working.plant.model.delay)

    @property
    def order(self) -> int:
        """The states of ``model``."""
        return self.dynamic_order + int(self.delay.sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings after the first, as sentences."""
        return tuple(map(str, self.findings[1:]))

    @cached_property
    def curves(self) -> tuple[Curve, ...]:
        """The static curves. There are none if the linear model was kept."""
        plant, y_scale, u_scale, rest, signals, all_axes = self._working
        model, data, n, curves = plant.model, self.linear.data, len(rest), []
        pairs = zip(data.y, data.u, strict=True) if data and signals else ()
        runs = [plant.following(scaled(y, y_scale), scaled(u, u_scale)).z for y, u in pairs]
        for index, (signal, axes) in enumerate(zip(signals, all_axes, strict=True)):
            row = axes.unit * model.matrix[model.first_argument + index, : model.constant + 1]
            by_input = row[n:-1] / u_scale.size
            weights = np.r_[row[:n], by_input, axes.origin + row[-1] + row[:n] @ rest - by_input @ u_scale.mean]
            low, high = sorted((axes.origin + axes.unit * model.limits[index]).tolist())
            visited = tuple(axes.origin + axes.unit * z[:, index] for z in runs)
            curves.append(Curve(model.roles[index], signal, low, high, weights, visited, model, index, axes))
        return tuple(curves)

    @cached_property
    def model(self) -> Any:
        """A discrete ``control.NonlinearIOSystem`` from the inputs to the outputs, as measured and with no offsets.

        Its zero state is the one that ``simulate`` starts from. Any dead time is in its last states.
        """
        return nonlinear_system(*self._working[:4], self.linear)

    def simulate(self, u: Any, y: Any = None) -> Any:
        """The outputs for the inputs ``u``, as ``(samples, outputs)``, or a list of them for a list of experiments.

        It starts at rest at ``linear.input_offset``. Given ``y``, of which the first few samples are enough, it starts
        from the state that they suggest. A ``DataWarning`` says if a curve is used outside the range of the record.

        Raises:
            InputError: The simulation diverges.
        """
        if y is None:
            as_experiments(u, "u", self.linear._inputs)  # so that an error names u
            data = self.linear._on_grid(as_measurements(u, None, self.linear._inputs))
            parts = [self._simulate(interpolated(part), None) for part in data.y]
        else:
            data = self.linear._checked(y, u)
            parts = [self._simulate(interpolated(u_k), y_k) for y_k, u_k in zip(data.y, data.u, strict=True)]
        parts = data.at_given_rows(parts)
        return parts if is_several(u) else parts[0]

    def validate(self, y: Any, u: Any) -> Validation:
        """Score the model on a record, best one that it was not fitted to. Only the initial state is estimated."""
        if self.kept == "linear":
            return self.linear.validate(y, u)
        data = close_input_gaps(self.linear._checked(y, u))[0]
        if all(np.isnan(part).all() for part in data.y):
            raise InputError("y holds only missing values; pass a record with measured outputs.")
        simulated = [self._simulate(u_k, y_k) for y_k, u_k in zip(data.y, data.u, strict=True)]
        predicted = [self._working.plant.predicted(*pair) for pair in zip(data.y, simulated, strict=True)]
        return validation(data.y, data.u, simulated, predicted)

    def steady_state(self, u: Any) -> Array:
        """The outputs at rest under the constant inputs ``u``.

        Raises:
            InfeasibleError: The model has no rest there, as with an integrator.
        """
        if self.kept == "linear":
            gain = self.linear.dc_gain().value
            if not np.isfinite(gain).all():
                raise InfeasibleError("The model has an integrator, and so no steady state; use linearize or simulate.")
            return np.asarray(self.linear.output_offset + gain @ self._level(u))
        plant, y_scale = self._working[:2]
        return np.asarray(y_scale.mean + y_scale.size * plant.step(*self._at_rest(u))[0][self.dynamic_order :])

    def linearize(self, u: Any) -> Any:
        """The ``control.StateSpace`` for small changes about the constant inputs ``u`` and ``steady_state(u)``.

        Raises:
            InfeasibleError: The model has no rest there, as with an integrator.
        """
        if self.kept == "linear":
            self._level(u)
            return self.linear.model
        (plant, y_scale, u_scale), n = self._working[:3], self.dynamic_order
        slopes = plant.step(*self._at_rest(u))[1] * np.r_[np.ones(n), y_scale.size][:, None]
        slopes /= np.r_[np.ones(n), u_scale.size]
        core = System(slopes[:n, :n], slopes[:n, n:], slopes[n:, :n], slopes[n:, n:], self.dt)
        return to_control(with_delay(core, self.delay), self.linear._inputs, self.linear._export.outputs)

    def _level(self, u: Any) -> Array:
        level, names = as_array(u, "u", ndim=(0, 1)).ravel(), self.linear._inputs
        if len(level) != len(names):
            raise InputError(f"u has {len(level)} values; pass one for each of the inputs {list(names)!r:.200}.")
        return scaled(level, self._working.u_scale)

    def _at_rest(self, u: Any) -> tuple[Array, Array]:
        level, plant = self._level(u), self._working.plant
        with np.errstate(all="ignore"):
            state = plant.steady_state(level)
        if state is None:
            raise InfeasibleError(
                "The model has no steady state for this input, as happens with an integrator; try another input, or "
                "linearise .model at a state of your choice."
            )
        self._warn_outside(plant.step(state, level)[2][None], "This steady state")
        return state, level

    def _simulate(self, u: Array, y: Array | None) -> Array:
        plant, y_scale, u_scale, rest = self._working[:4]
        with np.errstate(all="ignore"):
            if self.kept == "linear":
                outputs, z = self.linear._simulate(u, y), u[:, :0]
            else:
                level, u = scaled(self.linear.input_offset, u_scale), scaled(u, u_scale)
                run = plant.from_rest(rest, level, u) if y is None else plant.following(scaled(y, y_scale), u)
                outputs, z = y_scale.mean + y_scale.size * run.y, run.z
        if not np.isfinite(outputs).all():
            raise InputError(
                f"The simulation diverges at sample {np.isfinite(outputs).all(axis=1).argmin()}; keep u within the "
                "range of the record, or identify from a record that covers these inputs."
            )
        self._warn_outside(z, "The simulation")
        return outputs

    def _warn_outside(self, z: Array, subject: str) -> None:
        model, working = self._working.plant.model, self._working
        for index, (low, high) in enumerate(model.limits):
            beyond = np.maximum(low - z[:, index], z[:, index] - high).max() / ((high - low) or 1.0)
            if beyond > MARGIN:
                warn(
                    f"{subject} leaves the range in which curve {index + 1} ({model.roles[index]}: "
                    f"{working.signals[index]}) was fitted, by {100 * beyond:.3g}% of that range. There the curve is "
                    "continued as a straight line, which the record does not support.",
                    DataWarning,
                )


def linear_working(linear: Identification) -> Working:
    """The linear model in the same form, about its operating point and in its own units."""
    core, delay = linear._plant.core, tuple(linear.delay.tolist())
    model, outputs = CurveModel.linear(*core[:4], delay, 1), len(core.C)
    plant = CurvePlant(model, np.zeros((1, core.order)), np.ones(outputs), 1.0, np.zeros((0, outputs)))
    y_scale, u_scale = (
        Scale(offset, np.ones(len(offset)), np.ones(len(offset), dtype=bool))
        for offset in (linear.output_offset, linear.input_offset)
    )
    return Working(plant, y_scale, u_scale, np.zeros(core.order), (), ())
