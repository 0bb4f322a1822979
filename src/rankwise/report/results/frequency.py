"""The report of a fit to frequency samples."""

from typing import TYPE_CHECKING

import numpy as np

from rankwise.identification.frequency.delay import advanced
from rankwise.lti.frequency import frequency_response, largest_gains
from rankwise.lti.system import as_system
from rankwise.report.content import Chart, Grade, Listing, Report, Section, Snippet, counted, shown
from rankwise.report.figures import GREY, log_scale, top_legend, whole_ticks
from rankwise.report.model import channel_names, model_sections, rates, time_base
from rankwise.report.responses import Curve, bode_panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankwise.identification.frequency import FrequencyFit

# An error up to the first share of the gain is a good fit, and one past the second a poor one.
_GOOD, _POOR = 0.05, 0.25
_GRID = 600


def describe(fit: "FrequencyFit") -> Report:
    share = fit.error / (1.0 if fit.relative else float(largest_gains(fit.response).max()) or 1.0)
    grade: Grade = "poor" if share > _POOR else "fair" if share > _GOOD or fit.warnings else "good"
    measure = "each sample's gain" if fit.relative else "the peak gain"
    delayed = f" with a delay of {shown(fit.delay)} s" if fit.delay else ""
    verdict = f"A model of order {fit.order}{delayed} is within {100 * share:.3g}% of {measure}, at every sample."
    facts = [
        ("Order", fit.order),
        *([("Delay (s)", fit.delay)] if fit.delay else []),
        (f"Largest {_kind(fit)}", fit.error),
        *([] if fit.tol is None else [("Tolerance", fit.tol)]),
        (
            "Samples",
            f"{counted(len(fit.hertz), 'sample')}, {shown(float(fit.hertz[0]))} to {shown(float(fit.hertz[-1]))} Hz",
        ),
        ("Time base", time_base(fit.model.dt)),
    ]
    caption = "The samples, with the delay taken out, and the model." if fit.delay else "The samples and the model."
    bode = bode_panels(lambda: _curves(fit), *channel_names(fit.model), caption, "fit")
    sections = [
        Section("Fit", [bode, _error_chart(fit), *fit.notes]),
        Section("Order", [_order_chart(fit), *_heuristic_charts(fit), curve_listing(fit)]),
        *model_sections(fit.model),
        *([_delay_section(fit)] if fit.delay else []),
    ]
    return Report("Frequency fit", verdict, grade, facts, fit.warnings, sections)


def curve_listing(fit: "FrequencyFit") -> Listing:
    rows = list(zip(fit.orders.tolist(), fit.errors.tolist(), strict=True))
    return Listing(
        "Order against error", ("Order", f"Largest {_kind(fit)}"), rows, fit.orders.tolist().index(fit.order)
    )


def _kind(fit: "FrequencyFit") -> str:
    return "relative error" if fit.relative else "error"


def _curves(fit: "FrequencyFit") -> dict[str, Curve]:
    """The model is drawn between the samples too, and at each resonance, so that no peak hides there."""
    system, positive = as_system(fit.model), fit.hertz > 0
    low, high = fit.hertz[positive][[0, -1]] if positive.any() else (1.0, 1.0)
    poles = rates(fit.poles, system.dt)
    peaks = poles.imag[poles.real != 0] / (2 * np.pi)
    grid = np.unique([*np.geomspace(low, high, _GRID), *peaks[(peaks > low) & (peaks < high)]])
    return {
        "samples": Curve(fit.hertz[positive], advanced(fit.response, fit.hertz, fit.delay)[positive]),
        "model": Curve(grid, frequency_response(system, 2 * np.pi * grid)),
    }


def _error_chart(fit: "FrequencyFit") -> Chart:
    def draw(figure: "Figure") -> None:
        errors = largest_gains(fit.fitted - fit.response) / (largest_gains(fit.response) if fit.relative else 1)
        axes, positive = figure.subplots(), fit.hertz > 0
        axes.plot(fit.hertz[positive], errors[positive], color="C0", linewidth=1, label="error")
        if fit.tol is not None:
            axes.axhline(fit.tol, color=GREY, linestyle="--", label="tolerance")
        if positive.any():
            log_scale(axes, "x")
        axes.set(xlabel="Frequency (Hz)", ylabel=_kind(fit).capitalize())
        axes.set_ylim(bottom=0)
        top_legend(figure, axes)

    return Chart("error", "The error at each sample. Smooth arcs are dynamics left out; scatter is noise.", draw)


def _order_chart(fit: "FrequencyFit") -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(fit.orders, fit.errors, "o-", color="C0", drawstyle="steps-post", markersize=4, label="found")
        axes.plot(fit.order, fit.error, "o", color="C1", markersize=8, label="chosen")
        if fit.tol is not None:
            axes.axhline(fit.tol, color=GREY, linestyle="--", label="tolerance")
        if fit.errors.all():
            log_scale(axes, "y")
        axes.set(xlabel="Order", ylabel=f"Largest {_kind(fit)}")
        whole_ticks(axes)
        top_legend(figure, axes)

    return Chart("order", "The least error found at each order.", draw)


def _heuristic_charts(fit: "FrequencyFit") -> list[Chart]:
    if (table := fit.trade_off) is None:
        return []

    def draw(figure: "Figure") -> None:
        orders, norms = figure.subplots(2, sharex=True)
        orders.plot(table[:, 0], table[:, 1], "o-", color="C0", drawstyle="steps-post", markersize=4)
        norms.plot(table[:, 0], table[:, 2], "o-", color="C0", markersize=4)
        orders.set(ylabel="Order")
        orders.locator_params(axis="y", integer=True)
        norms.set(xlabel="Tolerance", ylabel="Nuclear norm")

    return [Chart("trade_off", "The order and the least sum of the residues' nuclear norms at each tolerance.", draw)]


def _delay_section(fit: "FrequencyFit") -> Section:
    text = "The dynamics and the matrices above leave the delay out."
    if fit.model.dt:
        return Section("The delay", [f"{text} It is {shown(fit.delay / fit.model.dt)} sampling periods."])
    python = f"delay = {fit.delay!r}\nlag = control.ss(control.tf(*control.pade(delay, 5)))\n"
    python += "delayed = model * control.append(*[lag] * model.ninputs)"
    text += " These lines add it. python-control has no exact delay, so there it is a Pade approximation."
    return Section(
        "The delay", [text, Snippet("Python", python), Snippet("MATLAB", f"model.InputDelay(:) = {fit.delay!r};")]
    )
