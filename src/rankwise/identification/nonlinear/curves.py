"""The curves of a fitted model, put into the units of the signals that they act on."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_array
from rankwise.identification.nonlinear.model import CurveModel, Run
from rankwise.identification.prepare.scaling import Scale
from rankwise.measurements import Measurements
from rankwise.results import Array, Result

# A feedback curve's argument is named after a signal with which it has at least this correlation.
RESEMBLES = 0.9
_POINTS = 201


class Axes(NamedTuple):
    """A curve is shown as ``size * f(z) + tilt * z + level`` against ``origin + unit * z``."""

    origin: float
    unit: float
    size: float
    tilt: float
    level: float


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Result):
    """One static curve. Call it with any arguments; beyond ``low`` and ``high`` it is a straight line.

    Attributes:
        role: ``input`` for a curve that an input passes before the dynamics, ``output`` for one that gives an output
            after them, and ``feedback`` for one that acts inside them.
        signal: The name of that input or output. For feedback it is the signal that the argument follows, such as
            ``y1`` or ``rate of y1``, or ``mixture`` if it follows none.
        low: The least argument in the record.
        high: The greatest.
        weights: The argument is ``weights @ [x, u, 1]``, for the model's dynamic states and its delayed inputs.
        visited: The argument at each sample of each experiment. It is empty for a model from a file.
    """

    role: str
    signal: str
    low: float
    high: float
    weights: Array = field(repr=False)
    visited: tuple[Array, ...] = field(repr=False)
    _model: CurveModel = field(repr=False)
    _index: int = field(repr=False)
    _axes: Axes = field(repr=False)

    def __call__(self, argument: Any) -> Array:
        origin, unit, size, tilt, level = self._axes
        z = (as_array(argument, "argument", empty_ok=True) - origin) / unit
        return np.asarray(size * self._model.curve(self._index, z)[0].reshape(z.shape) + tilt * z + level)

    @property
    def argument(self) -> Array:
        """Evenly spaced arguments from ``low`` to ``high``, to plot ``value`` against."""
        return np.linspace(self.low, self.high, _POINTS)

    @property
    def value(self) -> Array:
        """The curve at ``argument``."""
        return self(self.argument)


def curve_axes(
    model: CurveModel, index: int, run: Run, data: Measurements, y_scale: Scale, u_scale: Scale, dt: float
) -> tuple[str, Axes]:
    """The signal that a curve belongs to, and its axes. A record fixes neither their scales nor their origins."""
    z, w, role = run.z[:, index], run.signals[:, model.constant + 1 + index], model.roles[index]
    u = run.signals[:, model.order : model.constant]
    sign = 1.0 if np.mean(z * w) >= 0 else -1.0
    if role == "input":
        # The curve gives an effective input, of the input's own mean and spread.
        channel = int(np.abs(model.matrix[model.first_argument + index, model.order : model.constant]).argmax())
        origin = u_scale.mean[channel] + u_scale.size[channel] * u[:, channel].mean()
        unit = u_scale.size[channel] * u[:, channel].std()
        return data.inputs[channel], Axes(origin, unit, sign * unit, 0.0, origin - sign * unit * w.mean())
    if role == "output":
        # The argument is the output before its curve, of the output's own mean and spread.
        channel = int(np.abs(model.matrix[model.order : model.first_argument, model.constant + 1 + index]).argmax())
        gain, spread = model.matrix[model.order + channel, model.constant + 1 + index], y_scale.size[channel]
        origin = y_scale.mean[channel] + spread * run.y[:, channel].mean()
        unit = sign * np.sign(gain) * spread * (run.y[:, channel].std() or 1.0)
        return data.outputs[channel], Axes(origin, unit, gain * spread, 0.0, origin - gain * spread * w.mean())
    names = [*data.outputs, *(f"rate of {name}" for name in data.outputs), *data.inputs]
    signals = np.hstack([run.y, np.gradient(run.y, axis=0), u])
    sizes, means = (
        np.r_[y_scale.size, y_scale.size / dt, u_scale.size],
        np.r_[y_scale.mean, 0 * y_scale.mean, u_scale.mean],
    )
    slopes = z @ signals / len(z)
    likeness = np.abs(slopes) / (signals.std(axis=0) + 1e-12)
    best = int(likeness.argmax())
    name, origin, unit = names[best], means[best] + sizes[best] * signals[:, best].mean(), sizes[best] * slopes[best]
    if likeness[best] < RESEMBLES:
        name, origin, unit = "mixture", 0.0, 1.0
    # Any straight line could move into the linear part. Taking out the median slope leaves the most of the curve flat.
    low, high = model.limits[index]
    tilt = -float(np.median(model.curve(index, np.linspace(low, high, _POINTS))[1]))
    shown = w + tilt * z
    size = (1.0 if np.mean(shown * z) * unit >= 0 else -1.0) / (shown.std() or 1.0)
    return name, Axes(origin, unit, size, size * tilt, -size * shown.mean())
