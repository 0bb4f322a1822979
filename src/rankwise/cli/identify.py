"""``rankwise identify``."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rankwise.cli.common import ColumnFlags, ModelFlags, Outputs, RecordFlags
from rankwise.cli.console import print_note, print_warning, progress_bar

if TYPE_CHECKING:
    from rankwise.identification.result.identification import Identification
    from rankwise.identification.result.score import Score
    from rankwise.io.signals import Signals


def identify(
    files: Annotated[
        list[str], typer.Argument(metavar="FILES", help="Logs of one plant, each an experiment; - is standard input.")
    ],
    *,
    columns: ColumnFlags,
    model: ModelFlags,
    validate: Annotated[
        str | None, typer.Option(metavar="FILE", help="Score on this log, and not on the end of the record.")
    ] = None,
    n_jobs: Annotated[int | None, typer.Option("--jobs", "--n-jobs", metavar="N", help="Cores to use.")] = None,
    delivery: Outputs,
    reading: RecordFlags,
) -> None:
    """Identify a state-space model from measurements, and say how far to trust it.

    Without -u and -y, columns named u, u1, input, y, y1, output and so on are used. With -y alone, the model has no
    input. -o writes .json, .mat or .npz.
    """
    delivery.check([*files, validate])
    from rankwise.io.signals import check_period, read_signals

    roles = (columns.inputs or [], columns.outputs or [], vars(reading))
    signals = read_signals(files, *roles)
    other = None if validate is None else read_signals([validate], *roles)
    if other is not None:
        check_period(other.dt, signals.dt, str(validate), files[0])
        if _repeats(other, signals):
            other.warnings.append(f"{validate} repeats samples that are fitted, so expect a lower fit on new data.")
    source = Path(files[0]).name + f" and {len(files) - 1} more" * (len(files) > 1)
    identify_signals(signals, other, source, {**vars(model), "n_jobs": n_jobs}, delivery)


def _repeats(other: "Signals", signals: "Signals") -> bool:
    """Whether an experiment of ``other`` has the very outputs of one in ``signals``."""
    import numpy as np

    return any(np.array_equal(a, b, equal_nan=True) for a in other.y for b in signals.y)


def identify_signals(
    signals: "Signals", other: "Signals | None", source: str, settings: dict[str, Any], delivery: Outputs
) -> None:
    """Fit a model to ``signals``, score it on ``other`` or on held-out samples, and hand it over."""
    from rankwise.identification.identify import identify
    from rankwise.identification.result.score import score
    from rankwise.measurements import as_measurements

    doubts = [*signals.warnings, *(other.warnings if other else ())]
    for note in signals.notes:
        print_note(note)
    for doubt in doubts:
        print_warning(doubt)
    with progress_bar("Identifying") as progress:
        # Holding samples out takes about as long as the fit itself.
        share = 1.0 if other else 0.55
        fit = identify(
            signals.y, signals.u, dt=signals.dt or 1.0, progress=lambda s, done: progress(s, share * done), **settings
        )
        progress("Scoring on samples that were left out", share)
        known = fit.model.output_labels, () if fit.output_only else fit.model.input_labels
        scored = score(fit, None if other is None else as_measurements(other.y, other.u, *known))
    deliver_identification(fit, scored, delivery, source, signals.notes, doubts)


def deliver_identification(
    fit: "Identification",
    scored: "Score | None",
    delivery: Outputs,
    source: str,
    notes: Sequence[str],
    doubts: Sequence[str],
) -> None:
    """Print, save and report a model. ``notes`` and ``doubts`` are those of reading its record."""
    from rankwise.report.identification import describe, fit_listing, model_listings, order_listing

    for note in fit.notes:
        print_note(note)
    report = describe(fit, scored)
    report = replace(report, warnings=[*report.warnings, *doubts])
    document = {
        "verdict": report.verdict,
        "grade": report.grade,
        "warnings": report.warnings,
        "notes": [*notes, *fit.notes],
        "sampling_period": fit.dt,
        "poles": fit.poles().value,
        "dc_gain": fit.dc_gain().value,
        "candidates": [candidate._asdict() for candidate in fit.candidates],
    }
    listings = [*model_listings(fit), order_listing(fit)]
    if scored is not None:
        document |= {"fit_percent": scored.fit_percent, "fit_basis": scored.basis}
        listings.insert(-1, fit_listing(scored))
    delivery.deliver(fit, document=document, listings=listings, source=source, notes=notes, report=report)
