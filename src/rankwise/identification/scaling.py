"""From the user's units to channels of zero mean and unit variance, and what is wrong with the channels."""

from typing import NamedTuple

import numpy as np

from rankwise.errors import InputError
from rankwise.identification.pilot import robust_spread
from rankwise.identification.structure import Record, spans_of
from rankwise.measurements import Measurements
from rankwise.results import Array

# A channel is constant when its range is within this share of its size, which is rounding.
_CONSTANT = 1e-13
# Values beyond this many spreads from the median, such as a logger's -9999, don't set a channel's scale.
_WILD = 8.0
# Scaled values are clipped here, so that their squares can't overflow.
_LARGEST = 1e12
# Two channels are copies when their correlation is this near to 1 or -1.
_COPY = 1e-10


class Scale(NamedTuple):
    """``scaled = (value - mean) / size`` for the channels that ``vary``; the others are left out."""

    mean: Array
    size: Array
    vary: Array

    def apply(self, signal: Array) -> Array:
        scaled = (signal[:, self.vary] / self.size[self.vary] - (self.mean / self.size)[self.vary]).T
        return np.ascontiguousarray(np.clip(scaled, -_LARGEST, _LARGEST))


def _scale(signal: Array, robust: bool) -> Scale:
    mean, size, vary = np.zeros(signal.shape[1]), np.ones(signal.shape[1]), np.zeros(signal.shape[1], dtype=bool)
    for index, channel in enumerate(signal.T):
        values = channel[~np.isnan(channel)]
        unit = np.abs(values).max() or 1.0
        values = values / unit
        vary[index] = np.ptp(values) > _CONSTANT
        if robust and vary[index]:
            tame = values[np.abs(values - np.median(values)) <= _WILD * robust_spread(values[None])]
            values = tame if np.ptp(tame) > 0 else values
        mean[index], size[index] = unit * values.mean(), unit * values.std() if vary[index] else unit
    return Scale(mean, size, vary)


def scaled(data: Measurements) -> tuple[Record, Scale, Scale, list[str]]:
    """The record, the scales of its outputs and inputs, and a sentence on each constant or duplicated channel."""
    y, u = np.concatenate(data.y), np.concatenate(data.u)
    for name in np.array(data.outputs)[np.isnan(y).all(axis=0)]:
        raise InputError(f"Output {str(name)!r} has no measured value; leave it out.")
    y_scale, u_scale = _scale(y, robust=True), _scale(u, robust=False)
    if not y_scale.vary.any():
        raise InputError("Every output is constant, so there is nothing to model; choose a channel that moves.")
    if u.shape[1] and not u_scale.vary.any():
        raise InputError(
            "Every input is constant, so its effect can't be measured; for a step test include a sample from before "
            "the step, or leave the inputs out to model the free response."
        )
    u_zero, y_zero = (scale.apply(np.zeros((1, len(scale.mean))))[:, 0] for scale in (u_scale, y_scale))
    record = Record(y_scale.apply(y), u_scale.apply(u), spans_of([len(part) for part in data.y]), u_zero, y_zero)
    faults = []
    for kind, names, scale, rows in (
        ("Input", data.inputs, u_scale, record.u),
        ("Output", data.outputs, y_scale, record.y),
    ):
        faults += [
            f"{kind} '{name}' is constant, so the model gives it no gain."
            for name, varies in zip(names, scale.vary, strict=True)
            if not varies
        ]
        moving, rows = [name for name, varies in zip(names, scale.vary, strict=True) if varies], np.nan_to_num(rows)
        products = np.abs(rows @ rows.T)
        copies = products >= (1 - _COPY) * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
        effect = "their gains can't be told apart and are shared equally" if kind == "Input" else "it adds no evidence"
        faults += [
            f"{kind} '{moving[later]}' duplicates '{moving[first]}', so {effect}."
            for later, first in enumerate(np.argmax(copies, axis=0) if len(rows) else ())
            if first != later
        ]
    return record, y_scale, u_scale, faults


def rounded(record: Record) -> Record:
    """On a grid of 1e-9, so that a change of units, which alters only the last bits, leaves every decision the same."""
    y, u, u_zero, y_zero = (np.round(part * 2.0**30) / 2.0**30 for part in (*record[:2], *record[3:5]))
    return Record(y, u, record.spans, u_zero, y_zero)
