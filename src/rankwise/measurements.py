"""The caller's signals, checked and brought to one form: a tuple of experiments with names."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_signal
from rankwise.errors import InputError
from rankwise.results import Array

# An input gap up to this many samples is bridged by a straight line. A longer one would invent the excitation.
SHORT_GAP = 5


class Measurements(NamedTuple):
    """One ``(samples, channels)`` array per experiment. Only ``y`` may hold NaN; ``u`` may have no column."""

    y: tuple[Array, ...]
    u: tuple[Array, ...]
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]


def is_several(value: Any) -> bool:
    """Whether this is a list of experiments, and not one signal written as nested lists."""
    return isinstance(value, list | tuple) and len(value) > 0 and all(getattr(part, "ndim", 0) for part in value)


def as_experiments(value: Any, name: str, known: Sequence[str] = ()) -> tuple[list[Array], tuple[str, ...]]:
    """The arrays and the channel names. Tables whose columns include all the ``known`` names are read by name."""
    parts = list(value) if is_several(value) else [value]
    names = tuple(known) or _labels(parts[0])
    arrays = []
    for index, part in enumerate(parts):
        labels = _labels(part)
        if hasattr(part, "columns") and names and len(set(labels)) == len(labels) and set(names) <= set(labels):
            part = part.iloc[:, [labels.index(label) for label in names]]
        arrays.append(as_signal(part, f"{name}[{index}]" if is_several(value) else name, missing=True))
    widths = [array.shape[1] for array in arrays]
    if known and set(widths) != {len(known)}:
        raise InputError(f"{name} has {widths[0]} columns; the model needs {len(known)}: {list(known)!r:.200}.")
    if len(set(widths)) > 1:
        raise InputError(f"The experiments of {name} have {widths} columns; give each the same channels.")
    if len(set(names)) != widths[0]:
        names = tuple(f"{name}{k + 1}" for k in range(widths[0]))
    return arrays, names


def _labels(signal: Any) -> tuple[str, ...]:
    labels = list(signal.columns) if hasattr(signal, "columns") else [getattr(signal, "name", None)]
    named = all(isinstance(label, str) and label for label in labels)
    # python-control allows no dot in a signal's name.
    return tuple(str(label).replace(".", "_") for label in labels) if named else ()


def as_measurements(y: Any, u: Any, outputs: Sequence[str] = (), inputs: Sequence[str] = ()) -> Measurements:
    """Check ``y`` against ``u``. The inputs may still hold NaN: see ``close_input_gaps``."""
    ys, outputs = as_experiments(y, "y", outputs)
    us, inputs = ([part[:, :0] for part in ys], ()) if u is None else as_experiments(u, "u", inputs)
    if len(ys) != len(us):
        raise InputError(f"y holds {len(ys)} experiments and u holds {len(us)}; pass one u for each y.")
    for index, (y_part, u_part) in enumerate(zip(ys, us, strict=True)):
        if len(y_part) != len(u_part):
            where = f" in experiment {index + 1}" if len(ys) > 1 else ""
            raise InputError(
                f"y has {len(y_part)} samples and u has {len(u_part)}{where}; pass equal lengths, with samples as rows."
            )
    return Measurements(tuple(ys), tuple(us), outputs, inputs)


def runs(flags: Array) -> Array:
    """The ``(start, stop)`` of each run of true values."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def interpolated(signal: Array) -> Array:
    """A copy with each NaN replaced by a straight line between its neighbours, or by zero in an empty channel."""
    filled = signal.copy()
    for channel in filled.T:
        absent = np.isnan(channel)
        if absent.all():
            channel[:] = 0.0
        elif absent.any():
            channel[absent] = np.interp(np.flatnonzero(absent), np.flatnonzero(~absent), channel[~absent])
    return filled


def close_input_gaps(data: Measurements) -> tuple[Measurements, list[str]]:
    """Fill the short gaps in the inputs and split the experiments at the long ones. Also says what was done."""
    ys, us, filled, cuts = [], [], 0, 0
    for y, u in zip(data.y, data.u, strict=True):
        usable = np.ones(len(u), dtype=bool)
        for channel in u.T:
            gaps = runs(np.isnan(channel))
            for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > min(SHORT_GAP, len(u) - 1)]:
                usable[start:stop] = False
        cuts += len(runs(~usable))
        filled += int(np.isnan(u[usable]).sum())
        whole = interpolated(u)
        for start, stop in runs(usable):
            ys.append(y[start:stop])
            us.append(whole[start:stop])
    if not ys:
        raise InputError(f"u has no stretch without a gap of over {SHORT_GAP} samples; fill or drop the empty input.")
    notes = [f"Filled {filled} missing input values in short gaps by interpolation."] if filled else []
    if cuts:
        notes.append(
            f"Split the record at {cuts} long input gap{'s' * (cuts > 1)}; each piece has its own initial state."
        )
    return data._replace(y=tuple(ys), u=tuple(us)), notes
