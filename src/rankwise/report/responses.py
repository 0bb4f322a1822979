"""Bode, step and pole plots: one panel for each pair of an input and an output."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rankwise.report.content import Chart
from rankwise.report.figures import GREY, INTERVAL, label, log_scale, thinned, top_legend
from rankwise.report.nonparametric import Measured
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More inputs or outputs than this would make panels too small to read.
MOST_PANELS = 4
_LINE_STYLES = ("-", "--", ":", "-.")


class Curve(NamedTuple):
    """A response of shape ``(points, outputs, inputs)`` over ``x``, with its standard error if it has one.

    ``dead_time`` is the part of a frequency response, in seconds for each pair, that turns too fast to be unwrapped.
    """

    x: Array
    value: Array
    standard_error: Array | None = None
    dead_time: Array | None = None


Curves = Callable[[], Mapping[str, Curve]]
"""Labelled curves, computed only when a figure is drawn."""


def _cut_note(inputs: Sequence[str], outputs: Sequence[str]) -> str:
    return f" At most {MOST_PANELS} inputs and outputs are shown." * (max(len(inputs), len(outputs)) > MOST_PANELS)


def bode_panels(
    curves: Curves,
    inputs: Sequence[str],
    outputs: Sequence[str],
    caption: str,
    name: str,
    measured: Callable[[], Measured] | None = None,
) -> Chart:
    """Magnitude over phase, against frequency in hertz. A ``measured`` response adds dots, and its coherence below."""
    rows, columns = min(len(outputs), MOST_PANELS), min(len(inputs), MOST_PANELS)
    heights = [3.0, 2.0] if measured is None else [3.0, 2.0, 1.3]

    def draw(figure: "Figure") -> None:
        grid: Any = figure.subplots(
            len(heights) * rows, columns, sharex=True, squeeze=False, height_ratios=heights * rows
        )
        panels, dots = grid.reshape(rows, len(heights), columns), measured() if measured else None
        for row, column in np.ndindex(rows, columns):
            for number, (title, curve) in enumerate(curves().items()):
                phase = _bode_lines(panels[row, :2, column], curve, row, column, title, number)
            if dots is not None:
                _bode_dots(panels[row, :, column], dots, row, column, np.interp(dots.hertz, curve.x, phase))
        hertz = np.concatenate([curve.x[curve.x > 0] for curve in curves().values()])
        grid[0, 0].set_xlim(0.99 * hertz.min(), 1.01 * hertz.max())  # a response of zero draws nothing
        log_scale(grid[0, 0], "x")
        for row in range(rows):
            titles = f"{label(outputs[row])}\nGain (dB)", "Phase (°)", "Coherence"
            for axes, title in zip(panels[row, :, 0], titles, strict=False):
                axes.set_ylabel(title)
        _finish(figure, grid, inputs, "Frequency (Hz)")

    height = 1.0 + rows * (2.3 if measured is None else 3.3)
    return Chart(name, caption + _cut_note(inputs, outputs), draw, height, wide=columns > 1 or measured is not None)


def _bode_lines(panels: Any, curve: Curve, row: int, column: int, title: str, number: int) -> Array:
    """Draw one pair of one curve, and return its phase."""
    (gain_axes, phase_axes), value = panels, curve.value[:, row, column]
    style = {"color": f"C{number}", "linestyle": _LINE_STYLES[number % 4]}
    size = np.where(np.isfinite(value) & (value != 0), np.abs(value), np.nan)
    lag = 2 * np.pi * curve.x * (0 if curve.dead_time is None else curve.dead_time[row, column])
    own = np.degrees(np.unwrap(np.angle(np.nan_to_num(value) * np.exp(1j * lag))))
    gain, phase = 20 * np.log10(size), own - np.degrees(lag) + 0 * size
    gain_axes.plot(curve.x, gain, label=title, **style)
    phase_axes.plot(curve.x, phase, **style)
    if curve.standard_error is not None:
        share = INTERVAL * curve.standard_error[:, row, column] / size
        low, high = (gain + 20 * np.log10(np.clip(1 + sign * share, 0.1, 100)) for sign in (-1, 1))
        half_width = np.where(share < 1, np.degrees(np.arcsin(np.minimum(share, 1))), 180)
        _band(gain_axes, curve.x, low, high, f"C{number}")
        _band(phase_axes, curve.x, phase - half_width, phase + half_width, f"C{number}")
    if lag.max() > 2 * np.pi:
        # The phase of a dead time falls without end, and would flatten the part that a controller is tuned on.
        phase_axes.set_ylim(own.min() - 360, own.max() + 30)
    return np.asarray(phase)


def _bode_dots(panels: Any, measured: Measured, row: int, column: int, near: Array) -> None:
    """Each measured phase is put on the turn that is nearest to the model's phase, ``near``."""
    value, style = measured.value[:, row, column], {"color": "#4a5460", "markersize": 3, "alpha": 0.7, "zorder": 1.5}
    panels[0].plot(measured.hertz, 20 * np.log10(np.abs(value)), ".", label="measured", **style)
    panels[1].plot(measured.hertz, near + (np.angle(value, deg=True) - near + 180) % 360 - 180, ".", **style)
    panels[2].plot(measured.hertz, measured.coherence[:, row], color=GREY, linewidth=1)
    panels[2].set(ylim=(-0.05, 1.08), yticks=[0, 1])


def step_panels(curves: Curves, inputs: Sequence[str], outputs: Sequence[str]) -> Chart:
    """The outputs against time in seconds."""
    rows, columns = min(len(outputs), MOST_PANELS), min(len(inputs), MOST_PANELS)

    def draw(figure: "Figure") -> None:
        grid: Any = figure.subplots(rows, columns, sharex=True, squeeze=False)
        for number, (title, curve) in enumerate(curves().items()):
            for row, column in np.ndindex(rows, columns):
                value = curve.value[:, row, column]
                value = np.where(np.abs(value) < 1e300, value, np.nan)
                style = {"color": f"C{number}", "linestyle": _LINE_STYLES[number % 4], "label": title}
                grid[row, column].plot(*thinned(curve.x, value), **style)
                if curve.standard_error is not None:
                    half_width, stride = INTERVAL * curve.standard_error[:, row, column], len(value) // 800 + 1
                    time, low, high = (line[::stride] for line in (curve.x, value - half_width, value + half_width))
                    _band(grid[row, column], time, low, high, f"C{number}")
        for row in range(rows):
            grid[row, 0].set_ylabel(label(outputs[row]))
        _finish(figure, grid, inputs, "Time (s)")

    height = 1.0 + (2.3 if columns == 1 else 1.6) * rows
    caption = "Response to a unit step in each input." + _cut_note(inputs, outputs)
    return Chart("step", caption, draw, height, wide=columns > 1)


def _band(axes: Any, x: Array, low: Array, high: Array, colour: str) -> None:
    axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label="95 % interval")


def _finish(figure: "Figure", grid: Any, inputs: Sequence[str], x_label: str) -> None:
    for column in range(grid.shape[1]):
        grid[0, column].set_title(f"from {label(inputs[column])}")
        grid[-1, column].set_xlabel(x_label)
        grid[-1, column].margins(x=0)
    figure.align_ylabels()
    top_legend(figure, grid[0, 0])


def pole_map(roots: Callable[[], tuple[Array, Array]], discrete: bool, standard_error: Array | None = None) -> Chart:
    """Poles and zeros, against the border of stability."""

    def draw(figure: "Figure") -> None:
        from matplotlib.patches import Circle

        (poles, zeros), axes = roots(), figure.subplots()
        # A zero far beyond every pole would squeeze the rest into a dot.
        reach = max(np.abs(poles).max(initial=0.0), 1.0 if discrete or not poles.any() else 0.0)
        zeros = zeros[np.abs(zeros) <= (2 if discrete else 5) * reach]
        if discrete:
            axes.add_patch(Circle((0, 0), 1, fill=False, color=GREY))
            axes.set_aspect("equal", adjustable="datalim")
        else:
            axes.axvline(0, color=GREY, linewidth=1)
        axes.plot(poles.real, poles.imag, "x", color="C0", markersize=7, markeredgewidth=1.6, label="poles")
        if zeros.size:
            axes.plot(zeros.real, zeros.imag, "o", color="C1", fillstyle="none", label="zeros")
        if standard_error is not None:
            for pole, radius in zip(poles, np.minimum(INTERVAL * standard_error, 4 * reach), strict=True):
                axes.add_artist(Circle((pole.real, pole.imag), radius, color="C0", alpha=0.15, linewidth=0))
        axes.set(xlabel="Real part", ylabel="Imaginary part")
        top_legend(figure, axes)

    stable = "inside the circle" if discrete else "left of the line"
    discs = "" if standard_error is None else " Each shaded disc is a pole's 95 % region."
    return Chart("poles", f"Poles and zeros. A stable pole lies {stable}.{discs}", draw)
