"""The report of a path of denoising weights."""

from typing import TYPE_CHECKING

import numpy as np

from rankwise.report.content import Chart, Listing, Report, Section, counted
from rankwise.report.figures import GREY, log_scale, top_legend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankwise.realization.trade_off import DenoisePath

_SHOWN_VALUES = 12
# Singular values below this share of the largest on the path would only stretch the scale.
_FLOOR = 1e-5


def describe(path: "DenoisePath") -> Report:
    best = int(np.argmin(path.errors))
    columns = (path.weights, path.nuclear_norms, path.misfits, path.ranks, path.orders, path.errors)
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    listing = Listing("The path", ("Weight", "Nuclear norm", "Misfit", "Rank", "Order", "Error"), rows, best)
    converged = all(solution.status == "converged" for solution in path.solutions)
    return Report(
        "Denoising path",
        f"Over {counted(len(rows), 'weight')}, the closest model has order {path.orders[best]} and is "
        f"{path.errors[best]:.1%} off on this record.",
        None if converged else "poor",
        [("Weight of that model", float(path.weights[best])), ("Block rows", path.solutions[0].block_rows)],
        [*path.warnings, *["The solver stopped short at some weights."] * (not converged)],
        [Section("Trade-off", [_trade_off_chart(path), _spectrum_chart(path), _error_chart(path), listing])],
    )


def _trade_off_chart(path: "DenoisePath") -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(path.nuclear_norms, path.misfits, "o-", color="C0", markersize=4)
        axes.set(xlabel="Nuclear norm", ylabel="Distance from the record")

    return Chart("trade_off", "Each weight gives one point. The corner is where the noise has gone.", draw)


def _spectrum_chart(path: "DenoisePath") -> Chart:
    def draw(figure: "Figure") -> None:
        axes, values = figure.subplots(), np.array([each.singular_values[:_SHOWN_VALUES] for each in path.solutions])
        axes.plot(path.weights, np.maximum(values, _FLOOR * values.max()), color="C0", linewidth=1)
        for which, drawn in (("x", path.weights), ("y", values)):
            if drawn.any():
                log_scale(axes, which)
        axes.set(xlabel="Weight", ylabel="Singular value")

    return Chart("singular_values", "The largest singular values. Those that outlast the rest are states.", draw)


def _error_chart(path: "DenoisePath") -> Chart:
    def draw(figure: "Figure") -> None:
        errors, orders = figure.subplots(2, sharex=True)
        errors.plot(path.weights, path.errors, "o-", color="C1", markersize=4)
        orders.plot(path.weights, path.ranks, color=GREY, drawstyle="steps-mid", label="rank")
        orders.plot(path.weights, path.orders, "o", color="C0", markersize=4, label="order")
        if path.weights.any():
            log_scale(orders, "x")
        errors.set(ylabel="Error")
        orders.set(xlabel="Weight", ylabel="States")
        orders.locator_params(axis="y", integer=True)
        top_legend(figure, orders)

    return Chart("error", "The simulation error and the order of the model that each weight gives.", draw)
