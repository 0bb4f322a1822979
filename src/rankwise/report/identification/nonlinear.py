"""The report of a nonlinear identification."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rankwise.identification.nonlinear.curves import Curve
from rankwise.identification.nonlinear.result import NonlinearIdentification
from rankwise.identification.nonlinear.score import score
from rankwise.identification.result.score import GRADES, Score, percent_text
from rankwise.report import identification
from rankwise.report.content import Chart, Listing, Report, Section, counted, shown
from rankwise.report.figures import GREY, label
from rankwise.report.identification.evidence import comparison_chart, residual_charts
from rankwise.report.identification.verdict import signal_facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ADVICE = {
    "good": "It can be relied on within the range of the record.",
    "doubtful": "Read the findings before you rely on it.",
    "unusable": "Do not rely on it.",
}
_FORM = (
    "The model is linear but for these curves, each of one linear combination of its states and inputs. The dashed "
    "ends lie outside the record, where a curve is continued as a straight line. Grey bars show the samples."
)
_CAPTIONS = {
    "input": "{} passes through this curve before it reaches the dynamics.",
    "output": "This curve turns the response of the dynamics into {}.",
    "feedback": "This curve acts inside the dynamics, on {}. A record fixes it only up to a scale and a straight line.",
}


def describe(fit: NonlinearIdentification, scored: Score | None = None) -> Report:
    """The verdict and its evidence. ``scored`` replaces the score on the model's own record."""
    scored = scored or score(fit)
    if fit.kept == "linear":
        report = identification.describe(fit.linear, scored)
        verdict = f"{fit.findings[0].message} {report.verdict}"
        return replace(report, verdict=verdict, findings=fit.findings[1:])
    charts = [curve_chart(curve, number) for number, curve in enumerate(fit.curves, 1)]
    sections = [Section("Curves", [_FORM, *charts, curve_listing(fit)])]
    evidence: list[Any] = [fit.findings[0].message, comparison_listing(fit)]
    if scored is not None:
        evidence += [comparison_chart(scored, fit.dt), identification.fit_listing(scored)]
    sections.append(Section("Measured against modelled", evidence))
    if scored is not None:
        residuals = residual_charts(scored.validation, scored.data.inputs, scored.data.outputs)
        sections.append(Section("Residual tests", residuals))
    if fit.notes:
        sections.append(Section("What was assumed", fit.notes))
    verdict = (
        f"A nonlinear model of order {fit.order} with {counted(len(fit.curves), 'curve')} was kept. On samples that "
        f"neither was fitted to, its fit is {percent_text(100 * (1 - fit.nonlinear_error))} % and the linear model's "
        f"{percent_text(100 * (1 - fit.linear_error))} %."
    )
    if scored is not None and scored.basis == "validation":
        verdict += f" On the validation record it is {percent_text(float(np.nanmin(scored.fit_percent)))} %."
    verdict, grade = f"{verdict} {_ADVICE[fit.trust]}", GRADES[fit.trust]
    return Report("Nonlinear model", verdict, grade, _facts(fit), (), sections, fit.trust, fit.findings[1:])


def _facts(fit: NonlinearIdentification) -> list[tuple[str, Any]]:
    facts = [("Order", fit.order), *signal_facts(fit.linear)]
    if fit.delay.any():
        facts.append(("Dead time", ", ".join(f"{shown(float(delay * fit.dt))} s" for delay in fit.delay)))
    return facts


def curve_listing(fit: NonlinearIdentification) -> Listing:
    """Where each curve acts, and the range in which it is known."""
    rows = [[number, each.role, each.signal, each.low, each.high] for number, each in enumerate(fit.curves, 1)]
    return Listing("Curves", ["Curve", "Role", "Signal", "From", "To"], rows)


def comparison_listing(fit: NonlinearIdentification) -> Listing:
    """The two models on held-out samples."""
    errors = {"linear": fit.linear_error, "nonlinear": fit.nonlinear_error}
    rows = [[name, round(100 * (1 - error), 2)] for name, error in errors.items()]
    return Listing("Fit on samples that were left out", ["Model", "Simulation (%)"], rows, int(fit.kept == "nonlinear"))


def curve_chart(curve: Curve, number: int) -> Chart:
    """One curve, its straight continuation, and a histogram of its argument."""
    name = "a mixture of states and inputs" if curve.signal == "mixture" else curve.signal
    across, up = {
        "input": (label(name), f"Effective {label(name)}"),
        "output": (f"{label(name)} before the curve", label(name)),
        "feedback": (label(curve.signal), "Effect (scaled)"),
    }[curve.role]

    def draw(figure: "Figure") -> None:
        axes, reach = figure.subplots(), 0.1 * (curve.high - curve.low)
        if curve.visited:
            counts, edges = np.histogram(np.concatenate(curve.visited), 40, (curve.low, curve.high))
            heights, place = 0.15 * counts / max(counts.max(), 1), axes.get_xaxis_transform()
            axes.fill_between(edges, [*heights, 0], step="post", color=GREY, alpha=0.3, linewidth=0, transform=place)
        axes.plot(curve.argument, curve.value, color="C0", linewidth=2)
        for ends in ([curve.low - reach, curve.low], [curve.high, curve.high + reach]):
            axes.plot(ends, curve(ends), "--", color="C0")
        axes.set(xlabel=across, ylabel=up)

    return Chart(f"curve_{number}", f"Curve {number}. {_CAPTIONS[curve.role].format(name)}", draw)
