"""The caller's signals, checked and brought to one form: a tuple of experiments with names."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from rankwise.checks import as_signal
from rankwise.errors import DataWarning, InputError, warn
from rankwise.results import Array
from rankwise.timing.grid import SAME_PERIOD
from rankwise.timing.indexes import Paired, paired

# An input gap up to this many samples is bridged by a straight line. A longer one would invent the excitation.
SHORT_GAP = 5


class Measurements(NamedTuple):
    """One ``(samples, channels)`` array per experiment. Only ``y`` may hold NaN; ``u`` may have no column.

    Attributes:
        dt: The period in seconds that a pandas index states, or ``None``.
        notes: What was done to bring the indexes to one grid.
        setpoint: One array for each experiment, on the grid of ``y``, or ``None``.
        breaks: For each experiment, the rows at which its index pauses or restarts. ``close_input_gaps`` cuts there.
        rows: For each experiment, where each row of the caller's ``y`` went; -1 for one that was left out.
    """

    y: tuple[Array, ...]
    u: tuple[Array, ...]
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    dt: float | None = None
    notes: tuple[str, ...] = ()
    setpoint: tuple[Array, ...] | None = None
    breaks: tuple[tuple[int, ...], ...] = ()
    rows: tuple[Array, ...] = ()

    def at_given_rows(self, parts: Sequence[Array]) -> list[Array]:
        """Signals that were computed on the grid, with one row for each row of the caller's ``y``."""
        if not self.rows:
            return list(parts)
        return [np.where(rows[:, None] < 0, np.nan, part[rows]) for part, rows in zip(parts, self.rows, strict=True)]


def is_several(value: Any) -> bool:
    """Whether this is a list of experiments, and not one signal written as nested lists."""
    return isinstance(value, list | tuple) and len(value) > 0 and all(getattr(part, "ndim", 0) for part in value)


def as_experiments(value: Any, name: str, known: Sequence[str] = ()) -> tuple[list[Array], tuple[str, ...]]:
    """The arrays and the channel names. Tables whose columns include all the ``known`` names are read by name."""
    parts = list(value) if is_several(value) else [value]
    names = tuple(known) or _labels(parts[0])
    arrays = []
    for index, part in enumerate(parts):
        called = f"{name}[{index}]" if is_several(value) else name
        if hasattr(part, "columns") and (order := _column_order(_labels(part), names, called)):
            part = part.iloc[:, order]
        arrays.append(as_signal(part, called, missing=True))
    widths = [array.shape[1] for array in arrays]
    if known and set(widths) != {len(known)}:
        raise InputError(f"{name} has {widths[0]} columns; the model needs {len(known)}: {list(known)!r:.200}.")
    if len(set(widths)) > 1:
        raise InputError(f"The experiments of {name} have {widths} columns; give each the same channels.")
    if len(set(names)) != widths[0]:
        names = tuple(f"{name}{k + 1}" for k in range(widths[0]))
    return arrays, names


def _column_order(labels: Sequence[str], names: Sequence[str], called: str) -> list[int] | None:
    """The column for each name, or ``None`` to go by position, which no label may then contradict."""
    for spelling in (str, lambda text: re.sub(r"[\W_]+", "", text.casefold())):
        found, wanted = list(map(spelling, labels)), list(map(spelling, names))
        if len(set(wanted)) == len(wanted) and all(found.count(name) == 1 for name in wanted):
            return [found.index(name) for name in wanted]
    if len(labels) == len(names) and any(
        label != name and label in wanted for label, name in zip(found, wanted, strict=True)
    ):
        raise InputError(
            f"{called} has the columns {list(labels)!r:.200}, which match {list(names)!r:.200} only in part and in "
            "another order; rename them, or pass .to_numpy() to go by position."
        )
    return None


def _labels(signal: Any) -> tuple[str, ...]:
    labels = list(signal.columns) if hasattr(signal, "columns") else [getattr(signal, "name", None)]
    named = all(isinstance(label, str) and label for label in labels)
    # python-control allows no dot in a signal's name.
    return tuple(str(label).replace(".", "_") for label in labels) if named else ()


def as_measurements(
    y: Any, u: Any, outputs: Sequence[str] = (), inputs: Sequence[str] = (), *, setpoint: Any = None
) -> Measurements:
    """Check ``y`` against ``u``, and pair pandas objects by their indexes, as the channels of a file are paired.

    There is one experiment for each that was given. The inputs may still hold NaN: see ``close_input_gaps``.
    """
    given = {"y": y} | {name: value for name, value in (("u", u), ("setpoint", setpoint)) if value is not None}
    known = {"y": outputs, "u": inputs, "setpoint": ()}
    read = {name: as_experiments(value, name, known[name]) for name, value in given.items()}
    count = len(read["y"][0])
    for name, (arrays, _) in read.items():
        if len(arrays) != count:
            raise InputError(f"y holds {count} experiments and {name} holds {len(arrays)}; pass one {name} for each y.")
    parts = [
        _experiment(
            {name: arrays[index] for name, (arrays, _) in read.items()},
            {name: value[index] if is_several(value) else value for name, value in given.items()},
            f" in experiment {index + 1}" * (count > 1),
        )
        for index in range(count)
    ]
    periods = [part.dt for part in parts if part.dt]
    if periods and max(periods) > (1 + SAME_PERIOD) * min(periods):
        raise InputError(
            f"The indexes of the experiments step by {min(periods):.6g} s and by {max(periods):.6g} s; "
            "resample them to one period."
        )
    doubts = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    for doubt in doubts:
        warn(doubt, DataWarning)
    return Measurements(
        y=tuple(part.signals["y"] for part in parts),
        u=tuple(part.signals.get("u", part.signals["y"][:, :0]) for part in parts),
        outputs=read["y"][1],
        inputs=() if u is None else read["u"][1],
        dt=periods[0] if periods else None,
        notes=(*dict.fromkeys(note for part in parts for note in part.notes), *doubts),
        setpoint=None if setpoint is None else tuple(part.signals["setpoint"] for part in parts),
        breaks=tuple(part.breaks for part in parts) if any(part.breaks for part in parts) else (),
        rows=tuple(np.arange(len(part.signals["y"])) if part.rows is None else part.rows for part in parts)
        if any(part.rows is not None for part in parts)
        else (),
    )


def _experiment(signals: dict[str, Array], given: dict[str, Any], where: str) -> Paired:
    if found := paired(signals, given):
        return found
    for name, values in signals.items():
        if len(values) != len(signals["y"]):
            raise InputError(
                f"y has {len(signals['y'])} samples and {name} has {len(values)}{where}; "
                "pass equal lengths, with samples as rows."
            )
    return Paired(signals, None, (), None, [], [])


def on_index_grid(values: Array, given: Any, name: str, dt: float) -> Array:
    """One sequence of the period ``dt``, with NaN for the rows that the pandas index of ``given`` skips."""
    columns = np.ascontiguousarray(values).reshape(len(values), -1).view(float)  # two for a complex channel
    if (found := paired({name: columns}, {name: given})) is None:
        return values
    if found.breaks:
        raise InputError(f"The index of {name} pauses or restarts; reindex it, or pass .to_numpy() to go by position.")
    if found.dt and abs(found.dt - dt) > SAME_PERIOD * dt:
        warn(f"The index of {name} steps by {found.dt:g} s, but the model's dt is {dt:g}; pass dt.", DataWarning)
    for doubt in found.warnings:
        warn(doubt, DataWarning)
    return np.asarray(found.signals[name].view(values.dtype).reshape(-1, *values.shape[1:]))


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
    """Fill the short gaps in the inputs and the setpoint, and split the experiments at the long ones and at breaks.

    Also says what was done here; ``data.notes`` stay as they are.
    """
    ys, us, setpoints, filled, cuts = [], [], [], 0, 0
    for index, (y, u) in enumerate(zip(data.y, data.u, strict=True)):
        drives = u if data.setpoint is None else np.hstack([u, data.setpoint[index]])
        for begin, end in pairwise([0, *(data.breaks[index] if data.breaks else ()), len(y)]):
            piece, usable = drives[begin:end], np.ones(end - begin, dtype=bool)
            for channel in piece.T:
                gaps = runs(np.isnan(channel))
                for start, stop in gaps[gaps[:, 1] - gaps[:, 0] > min(SHORT_GAP, len(piece) - 1)]:
                    usable[start:stop] = False
            cuts += len(runs(~usable))
            filled += int(np.isnan(piece[usable]).sum())
            inputs, setpoint = map(np.ascontiguousarray, np.hsplit(interpolated(piece), [u.shape[1]]))
            for start, stop in runs(usable):
                ys.append(y[begin + start : begin + stop])
                us.append(inputs[start:stop])
                setpoints.append(setpoint[start:stop])
    if not ys:
        name = "u" if data.setpoint is None else "u with the setpoint"
        raise InputError(
            f"{name} has no stretch without a gap of over {SHORT_GAP} samples; fill or drop the empty input."
        )
    notes = [f"Filled {filled} missing input values in short gaps by interpolation."] if filled else []
    if cuts:
        notes.append(
            f"Split the record at {cuts} long input gap{'s' * (cuts > 1)}; each piece has its own initial state."
        )
    kept = None if data.setpoint is None else tuple(setpoints)
    return data._replace(y=tuple(ys), u=tuple(us), setpoint=kept, breaks=(), rows=()), notes
