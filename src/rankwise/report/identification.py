"""The report of an identified model."""

from functools import cache
from typing import Any

import numpy as np

from rankwise.identification.result.identification import Identification
from rankwise.identification.result.score import Score, percent_text, score
from rankwise.lti.system import as_system
from rankwise.report.content import Chart, Listing, Report, Section, counted, shown
from rankwise.report.evidence import comparison_chart, order_chart, residual_charts
from rankwise.report.figures import spectrum_chart
from rankwise.report.model import (
    bode_chart,
    channel_names,
    frequency_grid,
    gain_table,
    rate_listing,
    rates,
    step_count,
    zeros,
)
from rankwise.report.responses import Curve, bode_panels, pole_map, step_panels
from rankwise.report.snippets import paste_section

_ADVICE = {
    "good": "It can be relied on near this operating point, for inputs like these.",
    "fair": "It has the main behaviour but not all of it, so leave a margin.",
    "poor": "Do not rely on it.",
}
_NO_EFFECT = "No effect of the inputs was found, so the model is a constant: it has no poles, gain or responses."


def describe(fit: Identification, scored: Score | None = None) -> Report:
    """The verdict and its evidence. ``scored`` replaces the score on held-out samples."""
    scored = scored or score(fit)
    inputs, outputs = channel_names(fit)
    sections = [] if scored is None else [_fit_section(fit, scored)]
    sections += [_order_section(fit), _dynamics_section(fit)]
    if scored is not None:
        sections.append(_residual_section(scored))
    offsets = {"input_offset": fit.input_offset, "output_offset": fit.output_offset}
    sections.append(paste_section(as_system(fit), inputs, outputs, offsets))
    if fit.notes:
        sections.append(Section("What was assumed", fit.notes))
    return Report(
        "Identified model",
        _verdict(fit, scored),
        None if scored is None else scored.grade,
        _facts(fit, scored),
        [*fit.warnings, *(scored.warnings(fit) if scored else ())],
        sections,
    )


def _is_empty(fit: Identification) -> bool:
    """Whether the model is the mean alone. Its gain of exactly zero is then no estimate."""
    return not (fit.order or fit.output_only or fit.model.D.any())


def _verdict(fit: Identification, scored: Score | None) -> str:
    dead = fit.order - len(fit.poles().value) if np.any(fit.delay) else 0
    subject = f"A model of order {fit.order}" + f" ({counted(dead, 'state')} of it dead time)" * bool(dead)
    if scored is None:
        return f"{subject}, read from a file. Without its record, its fit can't be shown."
    known = scored.fit_percent[~np.isnan(scored.fit_percent)]
    percent = (
        " to ".join(dict.fromkeys(percent_text(value) for value in np.sort(known)[[0, -1]])) if known.size else "?"
    )
    names = scored.data.outputs[0] if len(scored.data.outputs) == 1 else f"the {len(scored.data.outputs)} outputs"
    action = f"predicts {names} one step ahead" if fit.output_only else f"reproduces {names}"
    advice = _ADVICE[scored.grade]
    if scored.grade != "poor":
        if scored.basis == "fitted":
            advice = "The record is too short to hold samples out, so expect less on new data."
        elif fit.output_only:
            advice = "It describes the signal's own dynamics, not its response to an input."
        elif fit.warnings:
            advice = f"Read the {'warnings' if len(fit.warnings) > 1 else 'warning'} before you rely on it."
    return f"{subject} {action} with a {scored.grade} fit, {percent} %, on {scored.samples}. {advice}"


def _facts(fit: Identification, scored: Score | None) -> list[tuple[str, Any]]:
    inputs, outputs = channel_names(fit)
    facts: list[tuple[str, Any]] = [
        ("Order", f"{fit.order}{'' if fit.model.dt else ', continuous time'}"),
        ("Inputs", "none" if fit.output_only else ", ".join(inputs)),
        ("Outputs", ", ".join(outputs)),
        ("Sampling period", f"{fit.dt:.6g} s"),
    ]
    if fit.data is not None:
        parts = f" in {counted(len(fit.data.y), 'experiment')}" * (len(fit.data.y) > 1)
        facts.append(("Samples", f"{sum(map(len, fit.data.y)):,}{parts}"))
    if np.any(fit.delay):
        facts.append(("Dead time", ", ".join(f"{shown(float(delay * fit.dt))} s" for delay in fit.delay)))
    return facts


def fit_listing(scored: Score) -> Listing:
    """The fit of each output."""
    columns = zip(scored.fit_percent, scored.validation.prediction_fit_percent, strict=True)
    rows = [
        [name, *(round(float(value), 2) for value in pair)]
        for name, pair in zip(scored.data.outputs, columns, strict=True)
    ]
    header = ["Output", "Simulation (%)", "One step ahead (%)"]
    if not scored.data.inputs:
        header, rows = header[::2], [row[:2] for row in rows]
    return Listing(f"Fit on {scored.samples}", header, rows)


def order_listing(fit: Identification) -> Listing:
    """The order-against-error table."""
    ranked = sorted(fit.candidates)
    chosen = next((index for index, candidate in enumerate(ranked) if candidate.chosen), None)
    rows = [[int(candidate.order), float(candidate.error)] for candidate in ranked]
    return Listing("Order against error", ["Order", "Expected error"], rows, chosen)


def model_listings(fit: Identification) -> list[Listing]:
    """The poles and the gains, with their 95 % intervals."""
    poles, gain = fit.poles(), fit.dc_gain()
    with np.errstate(all="ignore"):
        error = poles.standard_error / (np.abs(poles.value) * fit.dt if fit.model.dt else 1)
    listings = [rate_listing(rates(poles.value, fit.model.dt), fit.dt, error)] * bool(poles.value.size)
    if not (fit.output_only or _is_empty(fit)):
        listings.append(gain_table(gain.value, gain.standard_error, *channel_names(fit)))
    return listings


def _fit_section(fit: Identification, scored: Score) -> Section:
    text = "A fit of 100 % is exact, and 0 % is no better than the mean."
    if scored.basis == "held-out" and fit.held_out is not None:
        text += (
            " To get an honest figure, the whole procedure was run again without the end of the record (where it chose"
            f" order {fit.held_out.order}) and scored on that end alone. The model reported here uses every sample."
        )
    inputs, outputs = scored.data.inputs, scored.data.outputs
    names, levels = [*inputs, *outputs], np.append(fit.input_offset[: len(inputs)], fit.output_offset)
    # Rounding leaves a level of zero as something like 1e-10.
    sizes = np.concatenate([np.fmax.reduce(np.abs(np.vstack(parts))) for parts in (scored.data.u, scored.data.y)])
    levels[np.abs(levels) < 1e-8 * sizes] = 0.0
    point = Listing(
        "Operating point", ["Signal", "Level"], [[name, level] for name, level in zip(names, levels, strict=True)]
    )
    return Section("Measured against modelled", [text, comparison_chart(scored, fit.dt), fit_listing(scored), point])


def _order_section(fit: Identification) -> Section:
    caption = "Singular values: how much each further state would add. A gap marks the order that the data supports."
    parts: list[str | Chart] = [order_chart(fit.candidates)] * bool(fit.candidates)
    kept = len(fit.poles().value)
    return Section(f"Why order {fit.order}", [*parts, spectrum_chart(fit.singular_values, kept, caption=caption)])


def _dynamics_section(fit: Identification) -> Section:
    if _is_empty(fit):
        return Section("Dynamics", [_NO_EFFECT])
    return Section("Dynamics", [*_response_charts(fit), *model_listings(fit)[::-1]])


def _response_charts(fit: Identification) -> list[Chart]:
    poles, (inputs, outputs) = fit.poles(), channel_names(fit)
    continuous = rates(poles.value, fit.model.dt)
    pole_chart = pole_map(lambda: (poles.value, zeros(as_system(fit))), bool(fit.model.dt), poles.standard_error)
    if fit.output_only:
        return [bode_chart({"model": fit}, caption="The filter that shapes white noise into the signal."), pole_chart]

    @cache
    def frequency() -> dict[str, Curve]:
        hertz = frequency_grid(continuous, fit.dt)
        found = fit.frequency_response(hertz)
        return {"model": Curve(hertz, found.value, found.standard_error)}

    @cache
    def step() -> dict[str, Curve]:
        # Past the length of the record, the response is a guess.
        longest = max(map(len, fit.data.y)) if fit.data else np.inf
        found = fit.step_response(int(min(step_count(continuous, fit.dt, int(fit.delay.max())), longest)))
        return {"model": Curve(fit.dt * np.arange(len(found.value)), found.value, found.standard_error)}

    return [
        bode_panels(
            frequency, inputs, outputs, "Frequency response. Where the band is wide, the data says little.", "bode"
        ),
        step_panels(step, inputs, outputs, "Response to a unit step in each input.", "step"),
        pole_chart,
    ]


def _residual_section(scored: Score) -> Section:
    checks, data = scored.validation, scored.data
    text = f"On {scored.samples}, the one-step prediction errors " + (
        "pass the test for whiteness." if checks.white else "are not white, so the intervals above may be too narrow."
    )
    if data.inputs and not checks.cross_correlation.any():
        text += " The inputs don't move there, so the errors can't be tested against them."
    elif data.inputs:
        text += (
            " They are unrelated to past inputs: no sign of missing dynamics."
            if checks.independent
            else " They are related to past inputs: some dynamics are missing, or there is feedback or nonlinearity."
        )
    return Section("Residual tests", [text, *residual_charts(checks, data.inputs, data.outputs)])
