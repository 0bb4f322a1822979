"""``rankwise identify --nonlinear``."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rankwise.cli.common import Outputs
from rankwise.cli.console import print_note, print_warning, progress_bar, warn_of
from rankwise.errors import InputError

if TYPE_CHECKING:
    from rankwise.io.signals import Signals


def check_flags(*groups: Any) -> None:
    """Refuse any flag of these groups that only a linear model has."""
    for group in groups:
        for name, default in vars(type(group)()).items():
            if name not in ("delay", "nonlinear") and getattr(group, name) != default:
                flag = "--" + "no-" * (default is True) + name.replace("_", "-")
                raise InputError(f"{flag} is for a linear model, and does not go with --nonlinear; leave one out.")


def identify_curves(
    signals: "Signals", other: "Signals | None", source: str, delay: int | None, delivery: Outputs
) -> None:
    """Fit a model with curves to ``signals``, score it on ``other`` if that is given, and hand it over."""
    from rankwise.identification.nonlinear.identify import identify_nonlinear
    from rankwise.measurements import as_measurements
    from rankwise.report.identification import fit_listing
    from rankwise.report.identification.nonlinear import (
        comparison_listing,
        curve_listing,
        describe,
        nonlinear_score,
        validated,
    )
    from rankwise.report.identification.parameters import model_listings

    if signals.u is None:
        raise InputError("A nonlinear model needs an input; name it with -u, or leave out --nonlinear.")
    doubts = [*signals.warnings, *(other.warnings if other else ())]
    for note in signals.notes:
        print_note(note)
    for doubt in doubts:
        print_warning(doubt)
    with progress_bar("Identifying") as progress:
        fit = identify_nonlinear(signals.y, signals.u, dt=signals.dt or 1.0, delay=delay, progress=progress)
        known = fit.linear._export.outputs, fit.linear._export.inputs
        scored = nonlinear_score(fit, None if other is None else as_measurements(other.y, other.u, *known))
    assert scored is not None  # a fresh identification has its record
    fit = validated(fit, scored)
    for note in fit.notes:
        print_note(note)
    report = describe(fit, scored)
    report = replace(report, warnings=[*report.warnings, *doubts])
    document: dict[str, Any] = {
        "verdict": report.verdict,
        "grade": report.grade,
        "warnings": [*fit.warnings, *doubts],
        "notes": [*signals.notes, *fit.notes],
        "fit_percent": scored.fit_percent,
        "fit_basis": scored.basis,
        "findings": [vars(finding) for finding in fit.findings],
        "curves": [
            {"role": each.role, "signal": each.signal, "argument": each.argument, "value": each.value}
            for each in fit.curves
        ],
    }
    listings = [curve_listing(fit), comparison_listing(fit)] if fit.curves else model_listings(fit.linear)
    listings.append(fit_listing(scored))
    if delivery.as_json:
        warn_of(fit.findings)
    delivery.deliver(fit, document=document, listings=listings, source=source, notes=signals.notes, report=report)
