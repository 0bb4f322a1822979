"""The figures of a vibration test: the stabilisation diagram, and the spectra of a record that has no input."""

from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from rankwise.identification.result.identification import Identification
from rankwise.identification.result.modes import Modes
from rankwise.lti.frequency import Response
from rankwise.lti.system import System
from rankwise.measurements import interpolated
from rankwise.report.content import Chart
from rankwise.report.figures import GREY, label, log_scale, top_legend
from rankwise.report.responses import MOST_PANELS
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A pole is stable if the next lower order has one within these shares of its frequency and of its damping.
_SAME_FREQUENCY, _SAME_DAMPING = 0.01, 0.2
# A spectrum averages segments of this share of the record, and of at most this many samples.
_SEGMENT, _LONGEST_SEGMENT = 1 / 8, 4096


def stable_poles(poles: Array) -> Array:
    """For rows of order, frequency and damping: whether the next lower order has the same pole."""
    order, stable = poles[:, 0], np.zeros(len(poles), dtype=bool)
    for lower, higher in pairwise(np.unique(order)):
        own, others = poles[order == higher, None, 1:], poles[order == lower, 1:]
        near = np.abs(own - others) <= np.abs(own) * [_SAME_FREQUENCY, _SAME_DAMPING]
        stable[order == higher] = near.all(axis=2).any(axis=1)
    return stable


def stabilisation_chart(fit: Identification, modes: Modes) -> Chart:
    """The poles of every candidate model against its order, over the outputs' spectrum."""

    def draw(figure: "Figure") -> None:
        axes, poles = figure.subplots(), fit._stabilisation
        stable, top = stable_poles(poles), min(1.5 * modes.frequency.max(), 0.5 / fit.dt)
        axes.plot(*poles[~stable, 1::-1].T, ".", color=GREY, markersize=3, label="new pole")
        axes.plot(*poles[stable, 1::-1].T, "o", color="C0", markersize=4, label="stable pole")
        for number, hertz in enumerate(modes.frequency):
            axes.axvline(hertz, color="C1", linewidth=1, linestyle="--", zorder=1, label="" if number else "mode")
        axes.set(xlabel="Frequency (Hz)", ylabel="Order of the candidate", xlim=(0, top), ylim=(0, None))
        axes.locator_params(axis="y", integer=True)
        axes.grid(False)
        if fit.data is not None:
            lines, power = _spectra(fit.data.y, fit.dt)
            level = np.log(np.nansum(power / power.sum(axis=0), axis=1)[lines <= top])
            if np.isfinite(level).any():
                height = 0.9 * axes.get_ylim()[1] * (level - level.min()) / np.ptp(level)
                axes.fill_between(lines[lines <= top], height, color=GREY, alpha=0.15, linewidth=0, label="spectrum")
        top_legend(figure, axes)

    caption = (
        "Stabilisation diagram. A mode of the plant is a column of stable poles, which keep their frequency within "
        f"{100 * _SAME_FREQUENCY:.0f} % and their damping within {100 * _SAME_DAMPING:.0f} % from one order to the "
        "next. Poles that only fit noise scatter."
    )
    return Chart("stabilisation", caption, draw, 3.8, wide=True)


def spectra_chart(fit: Identification) -> Chart:
    """For a model without inputs, this takes the place of the Bode plot, and its name."""
    outputs = fit._export.outputs[:MOST_PANELS]

    def draw(figure: "Figure") -> None:
        panels, curves = figure.subplots(len(outputs), sharex=True, squeeze=False)[:, 0], {}
        if fit.data is not None:
            curves["measured"] = _spectra(fit.data.y, fit.dt)
        if fit.data is None or fit._plant.noise.gain.any():
            curves["model"] = _driven_spectra(fit)
        else:
            # No noise drives the states of a free decay, so its spectrum is that of the decay itself.
            curves["model"] = _spectra(tuple(fit.simulate(None, list(fit.data.y))), fit.dt)
        for index, (axes, name) in enumerate(zip(panels, outputs, strict=True)):
            for title, (hertz, power) in curves.items():
                axes.plot(hertz, 10 * np.log10(power[:, index]), color="C0" if title == "model" else GREY, label=title)
            axes.set_ylabel(f"{label(name)}\nPower (dB per Hz)")
            axes.margins(x=0)
        log_scale(panels[-1], "x")
        panels[-1].set_xlabel("Frequency (Hz)")
        figure.align_ylabels()
        top_legend(figure, panels[0])

    caption = "The power spectrum." + " Only the first outputs are shown." * (outputs != fit._export.outputs)
    return Chart("bode", caption, draw, 1.4 + 1.5 * len(outputs))


def _spectra(parts: tuple[Array, ...], dt: float) -> tuple[Array, Array]:
    """Welch's estimate, as ``(frequencies, outputs)``, without frequency zero."""
    from scipy.signal import welch  # which takes half a second, and only a figure needs

    y = np.vstack([interpolated(part) for part in parts])
    length = int(np.clip(_SEGMENT * len(y), min(len(y), 64), _LONGEST_SEGMENT))
    hertz, power = welch(y, 1 / dt, nperseg=length, axis=0)
    return hertz[1:-1], power[1:-1]


def _driven_spectra(fit: Identification) -> tuple[Array, Array]:
    """The one-sided spectrum of the innovation form, driven by its white noise."""
    (system, gain), root = fit._plant.innovation_form(), fit._plant.noise.root
    lowest = 1e-3 if fit.data is None else max(1 / (_SEGMENT * sum(map(len, fit.data.y))), 1 / _LONGEST_SEGMENT)
    hertz = np.union1d(np.geomspace(min(lowest, 1 / 64), 0.5, 600) / fit.dt, fit.modes().frequency)
    response = Response(System(system.A, gain @ root, system.C, root, fit.dt))(2 * np.pi * hertz)
    return hertz, 2 * fit.dt * np.sum(np.abs(response) ** 2, axis=2)
