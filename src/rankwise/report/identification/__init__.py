"""The report of an identified model."""

from functools import cache

import numpy as np

from rankwise.identification.result.identification import Identification, ProcessIdentification
from rankwise.identification.result.score import GRADES, Score, score
from rankwise.report.content import Chart, Listing, Report, Section
from rankwise.report.figures import spectrum_chart
from rankwise.report.identification.evidence import comparison_chart, order_chart, residual_charts, without_spikes
from rankwise.report.identification.parameters import formula_listings, is_empty, model_listings, order_listing
from rankwise.report.identification.verdict import facts, verdict
from rankwise.report.identification.vibration import spectra_chart, stabilisation_chart
from rankwise.report.model import frequency_grid, rates, step_count, zeros
from rankwise.report.nonparametric import Measured, measured_response, moved_setpoint
from rankwise.report.responses import MOST_PANELS, Curve, bode_panels, pole_map, step_panels
from rankwise.report.snippets import identified_paste_section

_NO_EFFECT = "No effect of the inputs was found, so the model is a constant: it has no poles, gain or responses."


def describe(fit: Identification, scored: Score | None = None) -> Report:
    """The verdict and its evidence. ``scored`` replaces the score on held-out samples."""
    scored = scored or score(fit)
    sections = [] if is_empty(fit) else [_plant_section(fit)]
    sections += [] if scored is None else [_fit_section(fit, scored)]
    sections.append(Section("Dynamics", [_NO_EFFECT] if is_empty(fit) else _response_charts(fit)))
    sections += [] if isinstance(fit, ProcessIdentification) else [_order_section(fit)]
    sections += [] if scored is None else [_residual_section(fit, scored)]
    sections.append(identified_paste_section(fit))
    if fit.notes:
        sections.append(Section("What was assumed", fit.notes))
    others = [warning for warning in fit.warnings if warning not in map(str, fit.findings)]
    text, grade = verdict(fit, scored), GRADES[fit.trust]
    return Report("Identified model", text, grade, facts(fit), others, sections, fit.trust, fit.findings)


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


def _plant_section(fit: Identification) -> Section:
    parts: list[Chart | Listing] = [*formula_listings(fit), *model_listings(fit)]
    if len(fit._stabilisation) and not isinstance(fit, ProcessIdentification) and len(modes := fit.modes()):
        parts.append(stabilisation_chart(fit, modes))
    return Section("The plant", parts)


def _fit_section(fit: Identification, scored: Score) -> Section:
    text = "A fit of 100 % is exact, and 0 % is no better than the mean."
    if scored.basis == "held-out":
        text += (
            " To get an honest figure, the whole procedure was run again without the shaded samples, and scored on"
            " those alone. The model reported here uses every sample."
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
    parts: list[str | Chart] = [order_chart(order_listing(fit))] * bool(fit.candidates)
    kept = len(fit.poles().value)
    return Section(
        f"Why order {fit.dynamic_order}", [*parts, spectrum_chart(fit.singular_values, kept, caption=caption)]
    )


def _response_charts(fit: Identification) -> list[Chart]:
    poles, system, inputs, outputs = fit.poles(), fit._export.dynamics, fit._export.inputs, fit._export.outputs
    continuous = rates(poles.value, system.dt)
    pole_chart = pole_map(lambda: (poles.value, zeros(system)), bool(system.dt), poles.standard_error)
    if fit.output_only:
        return [spectra_chart(fit), pole_chart]
    hertz, data = frequency_grid(continuous, fit.dt), fit.data

    @cache
    def frequency() -> dict[str, Curve]:
        found = fit.frequency_response(hertz)
        return {"model": Curve(hertz, found.value, found.standard_error, fit._export.dead_times)}

    @cache
    def measured() -> Measured:
        assert data is not None
        parts = zip(data.y, fit.simulate(list(data.u), list(data.y)), strict=True)
        y = tuple(without_spikes(*pair)[:, :MOST_PANELS] for pair in parts)
        return measured_response(data._replace(y=y), fit.dt, fit.delay, hertz)

    @cache
    def step() -> dict[str, Curve]:
        # Past the length of the record, the response is a guess.
        longest = max(map(len, fit.data.y)) if fit.data else np.inf
        found = fit.step_response(int(min(step_count(continuous, fit.dt, int(fit.delay.max())), longest)))
        return {"model": Curve(fit.dt * np.arange(len(found.value)), found.value, found.standard_error)}

    return [
        bode_panels(frequency, inputs, outputs, _bode_caption(fit), "bode", None if data is None else measured),
        step_panels(step, inputs, outputs),
        pole_chart,
    ]


def _bode_caption(fit: Identification) -> str:
    text = "Frequency response. Where the band is wide, the data says little."
    if fit.data is None:
        return text
    source = "setpoint explains" if moved_setpoint(fit.data) else "inputs explain"
    text += (
        " The dots come straight from the record, with no model, wherever they stand above the noise. The coherence is"
        f" the share of the output that the {source}."
    )
    if not moved_setpoint(fit.data) and any(finding.code == "feedback" for finding in fit.findings):
        text += " Under feedback the dots lean towards the inverse of the controller, unless a moved setpoint is given."
    return text


def _residual_section(fit: Identification, scored: Score) -> Section:
    checks, data = scored.validation, scored.data
    text = f"On {scored.samples}, the one-step prediction errors " + (
        "pass the test for whiteness." if checks.white else "are not white, so the noise is not fully modelled."
    )
    if data.inputs and not checks.cross_correlation.any():
        text += " The inputs don't move there, so the errors can't be tested against them."
    elif data.inputs:
        text += (
            " They are unrelated to past inputs: no sign of missing dynamics."
            if checks.independent
            else " They are related to past inputs: some dynamics are missing, or there is feedback or nonlinearity."
        )
    if fit.trust == "good" and not (checks.white and checks.independent):
        text += " These tests also show faults that are too small to matter, so they don't decide the verdict."
    return Section("Residual tests", [text, *residual_charts(checks, data.inputs, data.outputs)])
