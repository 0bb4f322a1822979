"""The report of a design within time-domain bounds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from rankwise.report.content import Chart, Report, Section, counted
from rankwise.report.figures import GREY, spectrum_chart, top_legend
from rankwise.report.model import model_sections
from rankwise.report.responses import MOST_PANELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankwise.synthesis.feedforward import Design


def describe(design: "Design") -> Report:
    response, effort, lower, upper = (
        each.reshape(len(each), (*each.shape, 1)[1], -1)[:, :MOST_PANELS, :MOST_PANELS]
        for each in (design.response, design.effort, design.lower, design.upper)
    )
    time, (outputs, references) = np.arange(len(response)) * design.model.dt, response.shape[1:]
    shaped = not np.array_equal(effort, response)
    # One controller output is drawn over the one response; several get a row of their own.
    apart = shaped and max(outputs, effort.shape[1]) > 1

    def draw(figure: "Figure") -> None:
        grid: Any = figure.subplots(outputs + apart, references, sharex=True, squeeze=False)
        for row, column in np.ndindex(outputs, references):
            axes = grid[row, column]
            for bound, name in ((lower[:, row, column], "bounds"), (upper[:, row, column], None)):
                axes.plot(
                    time, np.where(np.isfinite(bound), bound, np.nan), color=GREY, drawstyle="steps-mid", label=name
                )
            axes.plot(time, response[:, row, column], color="C0", label="response")
            grid[row, 0].set_ylabel("Step response" if outputs == 1 else f"Output {row + 1}")
        for column, axes in enumerate(grid[-1]):
            if shaped:
                axes.plot(time, effort[:, :, column], color="C1", linestyle="--", label="controller output")
            axes.set_xlabel("Time (s)")
            grid[0, column].set_title(f"Step on input {column + 1}" * (references > 1))
        if apart:
            grid[-1, 0].set_ylabel("Controller outputs")
        top_legend(figure, grid[0, 0])

    after = "and keeps to the last bounds afterwards" if design.holds else "but not afterwards"
    charts = [
        Chart(
            "bounds", "The simulated step response and its bounds.", draw, 1.6 + 1.6 * (outputs + apart), references > 1
        ),
        spectrum_chart(design.singular_values, design.order, caption="The Hankel matrix of least nuclear norm."),
    ]
    return Report(
        "Design",
        f"Order {design.order} stays within the bounds for {counted(len(design.response), 'sample')}, {after}.",
        "good" if design.holds else "fair",
        [("Order", design.order), ("Least distance to a bound", design.margin)],
        design.warnings,
        [Section("Response", charts), *model_sections(design.model)],
    )
