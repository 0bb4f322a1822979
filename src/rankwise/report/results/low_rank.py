"""The reports of low-rank approximation and completion."""

from typing import TYPE_CHECKING

import numpy as np

from rankwise.matrices.tables import column_statistics, standardised
from rankwise.norms.nuclear import singular_values
from rankwise.norms.scaling import safe_norm
from rankwise.report.content import Chart, Grade, Report, Section
from rankwise.report.figures import GREY, log_scale, matrix_chart, spectrum_chart, top_legend, whole_ticks
from rankwise.results import Array, Status

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from rankwise.matrices.approximate import Approximation
    from rankwise.matrices.complete import Completion
    from rankwise.matrices.covariance import CovarianceCompletion
    from rankwise.matrices.generalized import GeneralizedApproximation

    Bounded = Approximation | Completion | CovarianceCompletion

# An answer within this share of its bound is as good as the best for any practical purpose.
_SMALL_GAP = 0.01
# Held-out errors, as shares of the entries' size, under which a completion is good, and fair.
_GOOD_PREDICTION, _FAIR_PREDICTION = 0.1, 0.5


def describe_approximation(result: "Approximation") -> Report:
    size = safe_norm(result.target)
    relative = safe_norm(result.matrix - result.target) / size if size else None
    name = "error" if result.objective == result.error else "objective"
    opening = f"Rank {result.rank}" + (
        "." if relative is None else f", which misses the matrix by {_percent(relative)}."
    )
    optimality, grade = _optimality(result, name)
    facts = [("Rank", result.rank), ("Error", result.error), ("Relative error", relative), *_bound_facts(result, name)]
    spectrum = _lazy_spectrum(result.target, result.rank, "The singular values of the given matrix.")
    maps = [
        matrix_chart({"Given": result.target, "Approximation": result.matrix}),
        matrix_chart({"Difference": result.matrix - result.target}, name="difference"),
    ]
    sections = [Section("Spectrum and bound", [spectrum, _bound_chart(result, name)]), Section("Entries", maps)]
    return Report("Low-rank approximation", f"{opening} {optimality}", grade, facts, (), sections)


def describe_completion(result: "Completion") -> Report:
    unknown = np.isnan(result.target)
    verdict = f"Filled {int(unknown.sum()):,} of {unknown.size:,} entries at rank {result.rank}."
    facts = [
        ("Rank", result.rank),
        ("Misfit on the known entries (RMS)", result.error / np.sqrt((~unknown).sum()).item()),
    ]
    known, completed, units = result.target, result.matrix, ""
    if result.scaled:
        means, deviations = column_statistics(known)
        known = standardised(known, means, deviations)
        completed = np.nan_to_num(standardised(completed, means, deviations))
        units = ", in deviations from each column's mean"
    charts = [_lazy_spectrum(completed, result.rank, f"The singular values of the completed matrix{units}.")]
    grade: Grade = "good" if result.certified else "fair"
    if result.held_out_errors.size:
        # The nuclear norm may end above the rank that was chosen for its noise level.
        chosen = min(max(result.rank, 1), len(result.held_out_errors))
        error = float(result.held_out_errors[chosen - 1])
        size = "a column's deviation" if result.scaled else "their size"
        verdict += f" That rank predicts held-out entries to within {_percent(error)} of {size}."
        grade = "good" if error < _GOOD_PREDICTION else "fair" if error < _FAIR_PREDICTION else "poor"
        facts.append(("Held-out error", error))
        charts.append(_rank_chart({"held-out": result.held_out_errors}, 1, chosen, "held_out", "Relative error"))
    if result.certified:
        verdict += " It is proved to have the least norm of all completions of that rank."
    if result.status is not Status.CONVERGED:
        verdict, grade = f"{verdict} The solver stopped early.", "poor"
    if result.warnings and grade == "good":
        grade = "fair"
    sections = [
        Section("Spectrum and bound", [*result.notes, *charts, _bound_chart(result, "norm")]),
        Section(f"Entries{units}", [matrix_chart({"Known": known, "Completed": completed})]),
    ]
    return Report(
        "Matrix completion", verdict, grade, [*facts, *_bound_facts(result, "norm")], result.warnings, sections
    )


def describe_covariance(result: "CovarianceCompletion") -> Report:
    optimality, grade = _optimality(result, "norm")
    spectrum = _lazy_spectrum(result.forcing, result.rank, "The singular values of the forcing.")
    sections = [
        Section("Spectrum and bound", [spectrum, _bound_chart(result, "norm")]),
        Section("Entries", [matrix_chart({"Known": result.target, "Completed": result.matrix})]),
    ]
    verdict = f"A forcing of rank {result.rank} explains the known entries. {optimality}"
    facts = [("Rank of the forcing", result.rank), *_bound_facts(result, "norm")]
    return Report("Covariance completion", verdict, grade, facts, (), sections)


def describe_generalized(result: "GeneralizedApproximation") -> Report:
    verdict = f"Rank {result.rank} is the least that brings the error under {result.gamma:.4g}."
    facts = [("Rank", result.rank), ("Error", result.error), ("Least error at any rank", result.least_error)]
    curves = {"spectral norm": result.spectral_errors, "Frobenius norm": result.frobenius_errors}
    parts = [_rank_chart(curves, 0, result.rank, "errors", "Least error"), matrix_chart({"X": result.matrix})]
    return Report("Generalized approximation", verdict, "good", facts, (), [Section("Error against rank", parts)])


def _optimality(result: "Bounded", name: str) -> tuple[str, Grade]:
    if result.certified:
        return f"This is proved to be the least {name} at that rank.", "good"
    if result.status is not Status.CONVERGED:
        return "The solver stopped early, so the answer may miss the rank or the constraints.", "poor"
    text = f"It is not proved to be the best, but the {name} can fall by {_percent(result.gap)} at most."
    return text, "good" if result.gap < _SMALL_GAP else "fair"


def _bound_facts(result: "Bounded", name: str) -> list[tuple[str, float | int | bool]]:
    own = [] if name == "error" else [(name.capitalize(), result.objective)]
    bound = (f"Lower bound on the {name}", result.lower_bound)
    return [*own, bound, ("Gap", result.gap), ("Certified", result.certified), ("Iterations", result.iterations)]


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _lazy_spectrum(matrix: Array, rank: int, caption: str) -> Chart:
    """The SVD waits until the chart is drawn, as the terminal's verdict does not need it."""
    return Chart("singular_values", caption, lambda figure: spectrum_chart(singular_values(matrix), rank).draw(figure))


def _bound_chart(result: "Bounded", name: str) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        values = [result.lower_bound, result.objective]
        bars = axes.barh(["Lower bound", "This answer"], values, color=[GREY, "C0"], height=0.5)
        axes.bar_label(bars, [f"{value:.7g}" for value in values], padding=4)
        axes.set(xlabel=name.capitalize(), xlim=(0, 1.3 * max(values) or 1))
        axes.grid(False, axis="y")

    return Chart("bound", f"The {name}, beside the bound that no feasible matrix of that rank can beat.", draw)


def _rank_chart(curves: dict[str, Array], first: int, chosen: int, name: str, quantity: str) -> Chart:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        for label, errors in curves.items():
            shown = np.where(np.isfinite(errors) & (errors > 0), errors, np.nan)
            axes.plot(first + np.arange(len(errors)), shown, "o-", markersize=4, label=label)
        axes.axvline(chosen, color=GREY, linestyle="--", label="chosen")
        if any((np.isfinite(errors) & (errors > 0)).any() for errors in curves.values()):
            log_scale(axes, "y")
        axes.set(xlabel="Rank", ylabel=quantity)
        whole_ticks(axes)
        top_legend(figure, axes)

    return Chart(name, f"{quantity} at each rank.", draw)
