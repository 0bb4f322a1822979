"""The reports of a reduced model, a reduced controller and a verdict on positivity."""

from typing import TYPE_CHECKING

import numpy as np

from rankwise.lti.frequency import frequency_response, largest_gains
from rankwise.lti.system import System, as_system, signal_names, to_control
from rankwise.reduction.certify import Positivity
from rankwise.reduction.controller import ControllerReduction
from rankwise.reduction.result import Reduction, compared_systems
from rankwise.report.content import Chart, Report, Section, counted, shown
from rankwise.report.figures import log_scale, spectrum_chart, top_legend
from rankwise.report.model import (
    channel_names,
    frequency_grid,
    model_sections,
    pole_listing,
    pole_rates,
    response_charts,
    time_base,
)
from rankwise.report.snippets import paste_section

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def describe(result: Reduction) -> Report:
    """Hankel singular values, the error against its bound, and the responses of both models."""
    original, difference = compared_systems(result)
    reduced = as_system(result.model)
    bound = "estimated bound" if result.bound_is_estimate else "bound"
    where = f" from {result.band[0]:g} to {result.band[1]:g} Hz" if result.band else ""
    verdict = (
        f"Reduced from {counted(result.original_order, 'state')} to {result.order}. At no frequency{where} do the two "
        f"models differ by more than {shown(result.error)}; the {bound} is {shown(result.error_bound)}."
    )
    if result.certificate:
        verdict += f" The reduced model is proved positive. {result.certificate.reason}"
    finite = result.hankel_singular_values[result.unstable_order :]
    facts = [
        ("Order", result.order),
        ("Method", result.method.replace("_", " ")),
        ("Time base", time_base(reduced.dt)),
        ("Peak-gain error", result.error),
        (bound.capitalize(), result.error_bound),
        ("Largest Hankel singular value", float(finite.max(initial=0.0))),
    ]
    if result.unstable_order:
        facts.append(("Unstable poles and integrators kept", result.unstable_order))
    if result.unconstrained_error is not None:
        facts.append(("Error of plain truncation", result.unconstrained_error))
    caption = (
        "Hankel singular values of the stable part. Over all frequencies, no model can have an error below the first "
        "that is left out."
    )
    spectrum = spectrum_chart(
        finite, result.order - result.unstable_order, name="hankel_singular_values", caption=caption
    )
    models = {"original": to_control(original, *signal_names(result)), "reduced": result.model}
    sections = [
        Section("Accuracy", [*result.notes, spectrum, _error_chart(difference, result, bound)]),
        Section("Responses", [*response_charts(models), pole_listing(reduced)]),
        paste_section(reduced, *channel_names(result.model)),
    ]
    return Report("Reduced model", verdict, None, facts, result.warnings, sections)


def _error_chart(difference: System, result: Reduction, bound_name: str) -> Chart:
    bound = result.error_bound

    def draw(figure: "Figure") -> None:
        hertz = frequency_grid(pole_rates(difference), difference.dt)
        gains = largest_gains(frequency_response(difference, 2 * np.pi * hertz))
        axes = figure.subplots()
        axes.plot(hertz, gains, color="C0", label="error")
        axes.plot(
            np.clip(result.band or (0, np.inf), hertz[0], hertz[-1]), [bound, bound], "--", color="C1", label=bound_name
        )
        log_scale(axes, "x")
        if bound > 0:
            log_scale(axes, "y")
        axes.set(xlabel="Frequency (Hz)", ylabel="Gain of the difference")
        top_legend(figure, axes)

    return Chart("error", "The error at each frequency, against its bound.", draw)


def describe_controller(result: ControllerReduction) -> Report:
    """The orders, the closed loop's gains, and the reduced controller's own dynamics."""
    verdict = (
        f"The controller has {counted(result.order, 'state')}, from {result.original_order}. The loop is stable, with "
        f"a peak gain of {shown(result.closed_loop_gain)} against the limit of {shown(result.gamma)}."
    )
    facts = [
        ("Order", result.order),
        ("Method", result.method.replace("_", " ")),
        ("Closed-loop gain", result.closed_loop_gain),
        ("With the original controller", result.original_gain),
    ]
    return Report(
        "Reduced controller", " ".join([verdict, *result.notes]), None, facts, (), model_sections(result.model)
    )


def describe_positivity(result: Positivity) -> Report:
    """The verdict and its evidence."""
    facts = [(name, value) for name, value in (("Time", result.time), ("Value", result.value)) if value is not None]
    return Report("External positivity", f"{result.verdict.capitalize()}. {result.reason}", None, facts)
