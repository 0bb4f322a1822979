"""From the user's units to channels of zero mean and unit variance."""

from typing import NamedTuple

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.estimation.record import Record, spans_of
from rankwise.identification.prepare.outliers import OUTLYING, robust_spread
from rankwise.measurements import Measurements
from rankwise.results import Array


class Scale(NamedTuple):
    """``scaled = (value - mean) / size`` for the channels that ``vary``; the others are left out."""

    mean: Array
    size: Array
    vary: Array

    def apply(self, signal: Array) -> Array:
        """With channels as rows. A logger's mark of overload is clipped, so that its square can't overflow."""
        scaled = (signal[:, self.vary] / self.size[self.vary] - (self.mean / self.size)[self.vary]).T
        return np.ascontiguousarray(np.clip(scaled, -1e12, 1e12))

    def undo(self, level: Array) -> Array:
        value = self.mean.copy()
        value[self.vary] += level * self.size[self.vary]
        return value


def scale_of(signal: Array, robust: bool = False) -> Scale:
    """With ``robust``, outlying values such as a logger's -9999 don't set a channel's scale."""
    mean, size, vary = np.zeros(signal.shape[1]), np.ones(signal.shape[1]), np.zeros(signal.shape[1], dtype=bool)
    for index, channel in enumerate(signal.T):
        values = channel[~np.isnan(channel)]
        unit = np.abs(values).max() or 1.0
        values = values / unit
        vary[index] = np.ptp(values) > 1e-13
        if robust and vary[index]:
            tame = values[np.abs(values - np.median(values)) <= OUTLYING * robust_spread(values[None])]
            values = tame if np.ptp(tame) > 0 else values
        mean[index], size[index] = unit * values.mean(), unit * values.std() if vary[index] else unit
    return Scale(mean, size, vary)


def scaled(data: Measurements) -> tuple[Record, Scale, Scale]:
    """The record, and the scales of its outputs and inputs."""
    y, u = np.concatenate(data.y), np.concatenate(data.u)
    for name in np.array(data.outputs)[np.isnan(y).all(axis=0)]:
        raise InputError(f"Output {str(name)!r} has no measured value; leave it out.")
    y_scale, u_scale = scale_of(y, robust=True), scale_of(u)
    if not y_scale.vary.any():
        raise InputError("Every output is constant, so there is nothing to model; choose a channel that moves.")
    if u.shape[1] and not u_scale.vary.any():
        raise InputError(
            "Every input is constant, so its effect can't be measured; for a step test include a sample from before "
            "the step, or leave the inputs out to model the free response."
        )
    u_zero, y_zero = (scale.apply(np.zeros((1, len(scale.mean))))[:, 0] for scale in (u_scale, y_scale))
    spans = spans_of([len(part) for part in data.y])
    return Record(y_scale.apply(y), u_scale.apply(u), spans, u_zero, y_zero, np.eye(len(y_zero))), y_scale, u_scale
