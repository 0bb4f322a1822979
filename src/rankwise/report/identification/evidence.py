"""The figures that show why to believe an identified model: its simulation, its order and its residuals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rankwise.identification.result.score import Score
from rankwise.identification.result.validation import SIGNIFICANCE, Validation
from rankwise.measurements import interpolated, runs
from rankwise.report.content import Chart, Listing
from rankwise.report.figures import GREY, label, log_scale, thinned, top_legend, whole_ticks
from rankwise.results import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_OUTPUTS, _MOST_INPUTS = 8, 4
# Experiments beyond this many get no dividing lines and no shading.
_MOST_MARKED = 40
# White noise keeps 99 % of its correlations within this many standard deviations.
_BAND = 2.576


def without_spikes(y: Array, modelled: Array) -> Array:
    """NaN for each value that is further from the model's range, and from the bulk of its own, than those are wide."""
    bulk = np.vstack([np.quantile(interpolated(y), [0.01, 0.99], axis=0), modelled])
    low, high = np.fmin.reduce(bulk), np.fmax.reduce(bulk)
    with np.errstate(all="ignore"):
        return np.where((high > low) & ((y < 2 * low - high) | (y > 2 * high - low)), np.nan, y)


def comparison_chart(score: Score, dt: float) -> Chart:
    """Measured against modelled outputs, above the inputs that drove them. Experiments follow one another."""
    data = score.data
    outputs, inputs = data.outputs[:_MOST_OUTPUTS], data.inputs[:_MOST_INPUTS]
    modelled = "simulated" if data.inputs else "predicted one step ahead"

    def draw(figure: "Figure") -> None:
        heights = [3.0] * len(outputs) + [1.4] * len(inputs)
        panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        y, u, model = (np.concatenate(parts) for parts in (data.y, data.u, score.simulated))
        time, edges = dt * np.arange(len(y)), np.cumsum([0, *map(len, data.y)])
        kept = without_spikes(y, model)
        for index, (axes, name) in enumerate(zip(panels, outputs, strict=False)):
            # A sample between two gaps has no line to stand on.
            marker = "." if np.isnan(y[:, index]).mean() > 0.2 else ""
            axes.plot(*thinned(time, kept[:, index]), color=GREY, linewidth=1, marker=marker, label="measured")
            axes.plot(*thinned(time, np.clip(model[:, index], -1e300, 1e300)), linewidth=1.2, label=modelled)
            # A spike would flatten everything else, so it is marked at the top in place of being drawn.
            spikes = time[np.isnan(kept[:, index]) & ~np.isnan(y[:, index])][:_MOST_MARKED]
            if spikes.size:
                place = {"transform": axes.get_xaxis_transform(), "color": "C1", "label": "off the scale"}
                axes.plot(spikes, np.full(len(spikes), 0.97), "x", **place)
            if data.setpoint is not None and data.setpoint[0].shape[1] == len(data.outputs):
                setpoint = np.concatenate(data.setpoint)[:, index]
                axes.plot(*thinned(time, setpoint), "--", color="C1", linewidth=1, label="setpoint", zorder=1.5)
            axes.set_ylabel(label(name))
        for axes, signal, name in zip(panels[len(outputs) :], u.T, inputs, strict=False):
            axes.plot(*thinned(time, signal), color="C2", linewidth=1, drawstyle="steps-post")
            axes.set_ylabel(label(name), fontsize=8.5)
        spans = runs(np.concatenate(score.scored))
        for axes in panels:
            for number, (begin, end) in enumerate(spans[:_MOST_MARKED] if score.basis == "held-out" else []):
                name = "" if number else "held out"
                axes.axvspan(dt * (begin - 0.5), dt * (end - 0.5), color="C4", alpha=0.14, linewidth=0, label=name)
            for edge in edges[1:-1][:_MOST_MARKED]:
                axes.axvline(dt * (edge - 0.5), color=GREY, linewidth=0.8, linestyle=":")
            axes.margins(x=0.003)
        panels[-1].set_xlabel("Time (s)")
        figure.align_ylabels()
        top_legend(figure, panels[0])

    caption = f"Measured and {modelled}{', from the inputs alone' * bool(inputs)}."
    if score.basis == "held-out" and inputs:
        caption += " The line is that of a model identified without the shaded samples."
    caption += " Dotted lines part the experiments." * (len(data.y) > 1)
    caption += " Only the first channels are shown." * ((outputs, inputs) != (data.outputs, data.inputs))
    return Chart("fit", caption, draw, 0.9 + 1.8 * len(outputs) + 0.85 * len(inputs), wide=True)


def order_chart(orders: Listing) -> Chart:
    """The table of error against order, with the choice marked."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        order, error = np.array(orders.rows, dtype=float).T
        chosen = np.arange(len(order)) == orders.marked
        error = np.where(np.isfinite(error), error, np.nan)
        axes.plot(order, error, "o-", color=GREY, markersize=4, label="tried")
        axes.plot(order[chosen], error[chosen], "o", color="C0", markersize=9, label="chosen")
        positive = error[error > 0]
        if positive.size and positive.max() > 10 * positive.min():
            log_scale(axes, "y")
        else:
            axes.set_ylim(0, 1.08 * positive.max() if positive.size else 1)
        axes.set(xlabel="Order", ylabel="Expected relative error")
        whole_ticks(axes)
        top_legend(figure, axes)

    return Chart(
        "order", "The error to expect on new data, for each order. A model that gives the mean scores 1.", draw
    )


def residual_charts(validation: Validation, inputs: Sequence[str], outputs: Sequence[str]) -> list[Chart]:
    """The prediction errors' correlation with their own past, and with that of the inputs."""
    bound = _BAND / np.sqrt(max(validation.samples.max(), 1))
    shown = outputs[:_MOST_INPUTS]

    def panels(values: Array, first_lag: int, names: Sequence[str], name: str, caption: str) -> Chart:
        def draw(figure: "Figure") -> None:
            grid = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
            lags = np.arange(first_lag, len(values))
            for axes, output, lines in zip(grid, shown, values[first_lag:].transpose(1, 2, 0), strict=False):
                axes.axhspan(-bound, bound, color=GREY, alpha=0.18, linewidth=0)
                for line, source in zip(lines, names, strict=False):
                    axes.plot(lags, line, "o-", markersize=3, linewidth=0.8, label=f"with {label(source)}")
                axes.set_ylabel(f"{label(output)}\nCorrelation")
                axes.margins(y=0.2)
            grid[-1].set_xlabel("Lag (samples)")
            whole_ticks(grid[-1])
            top_legend(figure, grid[0])

        return Chart(name, caption, draw, 1.2 + 1.3 * len(shown))

    band = f" For white errors, {100 * (1 - SIGNIFICANCE):.0f} % of the points lie in the band."
    charts = [
        panels(validation.autocorrelation[..., None], 1, [""], "residuals", "Errors against earlier errors." + band)
    ]
    if validation.cross_correlation.any():
        caption = "Errors against earlier inputs. Points well outside the band are dynamics that the model misses."
        charts.append(panels(validation.cross_correlation, 0, inputs[:_MOST_INPUTS], "cross_correlation", caption))
    return charts
