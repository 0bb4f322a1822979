"""A measurement file before any model: its channels over time, and how it was read."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rankwise.report.content import Chart, Listing, Report, Section
from rankwise.report.figures import GREY, label, thinned
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS, _MOST_CHANNELS = 6, 36
# Up to this many samples, each is marked, which shows a channel that is logged seldom.
_MARKED = 300


class Trace(NamedTuple):
    """A channel as it was logged. ``times`` are seconds, dates, or the numbers of rows."""

    name: str
    unit: str
    times: Array
    values: Array


def describe_record(
    summary: str,
    traces: Sequence[Trace],
    axis: str,
    columns: Listing,
    notes: Sequence[str],
    warnings: Sequence[str],
) -> Report:
    """The page of ``rankwise inspect``. ``axis`` says what the traces' times are."""
    moving = [trace for trace in traces if np.fmin.reduce(trace.values) < np.fmax.reduce(trace.values)]
    shown = (moving or list(traces))[:_MOST_CHANNELS]
    parts: list[str | Chart] = [
        "Look for a start-up, a shutdown, a stuck sensor or a stretch without excitation, and leave it out with "
        "--from and --to, which take the times of this axis."
    ]
    for first in range(0, len(shown), _PANELS):
        some = shown[first : first + _PANELS]
        caption = f"{', '.join(label(trace.name) for trace in some)}. Grey marks stand where a value is missing."
        draw = partial(_draw, some, axis, shown)
        parts.append(Chart(f"channels_{first // _PANELS + 1}", caption, draw, 0.6 + 1.3 * len(some), wide=True))
    if left := len(traces) - len(shown):
        parts.append(f"Not drawn: {left} more that are constant or past the first {_MOST_CHANNELS}; --columns picks.")
    sections = [Section("Channels", parts), Section("Columns", [columns]), Section("How it was read", notes)]
    return Report("Record", summary, warnings=warnings, sections=sections)


def _draw(traces: Sequence[Trace], axis: str, everything: Sequence[Trace], figure: "Figure") -> None:
    from matplotlib import dates

    concise: Any = dates.ConciseDateFormatter
    panels = figure.subplots(len(traces), sharex=True, squeeze=False)[:, 0]
    for axes, (name, unit, times, values) in zip(panels, traces, strict=True):
        # A line must not run back across the picture where the time restarts.
        cuts = np.flatnonzero(times[1:] < times[:-1]) + 1
        for rows in np.split(np.arange(len(times)), cuts) if len(cuts) < _MARKED else [np.argsort(times)]:
            line = thinned(times[rows], np.clip(values[rows], -1e300, 1e300))
            axes.plot(*line, linewidth=1, marker="." * (len(times) <= _MARKED), markersize=3)
        absent = times[np.isnan(values)]
        absent = absent[:: len(absent) // _MARKED + 1]
        axes.plot(absent, np.full(len(absent), 0.04), "|", color=GREY, transform=axes.get_xaxis_transform())
        axes.set_title(f"{name:.100}" + f" ({unit:.30})" * bool(unit and unit not in name), loc="left")
    ends = np.concatenate([[trace.times.min(), trace.times.max()] for trace in everything])
    if ends.min() < ends.max():
        panels[-1].set_xlim(ends.min(), ends.max())
    if ends.dtype.kind == "M":
        panels[-1].xaxis.set_major_formatter(concise(panels[-1].xaxis.get_major_locator()))
    panels[-1].set_xlabel(axis)
