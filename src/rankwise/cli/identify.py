"""``rankwise identify``."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rankwise.cli.common import ColumnFlags, ModelFlags, Outputs, RecordFlags
from rankwise.cli.console import print_note, print_warning, progress_bar, warn_of
from rankwise.cli.identify_nonlinear import check_flags, identify_curves
from rankwise.errors import InputError

if TYPE_CHECKING:
    from rankwise.identification.result.identification import Identification
    from rankwise.identification.result.score import Score
    from rankwise.io.signals import Signals


@dataclass(frozen=True)
class PlantFlags:
    """The flags for a test on a process plant, which ``rankwise batch`` takes too."""

    setpoint: Annotated[
        list[str] | None, typer.Option(metavar="COLS", help="The setpoint's columns, if the loop was in automatic.")
    ] = None
    process: Annotated[
        bool, typer.Option("--process", help="Give a gain, time constants and a dead time for each input and output.")
    ] = False
    form: Annotated[
        str | None, typer.Option(metavar="NAME", help="The process model's form, such as P1D; implies --process.")
    ] = None

    def settings(self, model: ModelFlags) -> dict[str, Any]:
        """The keyword arguments of ``identify``; or those of ``identify_process``, which alone have a ``form``."""
        if not self.process and self.form is None:
            return vars(model)
        if model.order is not None or model.max_order is not None or not model.stable:
            raise InputError(
                "A process model is stable and has a form, not an order; "
                "leave out --order, --max-order and --no-stable, and use --form, as in --form P2D."
            )
        return {"form": self.form, "delay": model.delay, "continuous": model.continuous}


def identify(
    files: Annotated[
        list[str], typer.Argument(metavar="FILES", help="Logs of one plant, each an experiment; - is standard input.")
    ],
    *,
    columns: ColumnFlags,
    model: ModelFlags,
    plant: PlantFlags,
    nonlinear: Annotated[
        bool, typer.Option("--nonlinear", help="Add a few static curves to the model, if they predict better.")
    ] = False,
    validate: Annotated[
        str | None, typer.Option(metavar="FILE", help="Score on this log, and not on samples held out.")
    ] = None,
    n_jobs: Annotated[
        int | None,
        typer.Option("--jobs", "--n-jobs", metavar="N", help="Has no effect: a fit uses one core. See rankwise batch."),
    ] = None,
    delivery: Outputs,
    reading: RecordFlags,
) -> None:
    """Identify a model from measurements, and say how far to trust it.

    Without -u and -y, columns named u, u1, input, y, y1, output and so on are used. With -y alone, the model has no
    input. -o writes .json, .mat or .npz.
    """
    delivery.check([*files, validate])
    if nonlinear:
        check_flags(model, plant)
    settings = plant.settings(model)
    if n_jobs is not None and n_jobs < 1 and n_jobs != -1:
        raise InputError(f"--jobs must be at least 1, or -1 for every core, not {n_jobs}.")
    from rankwise.io.setpoints import read_loop
    from rankwise.io.signals import check_period, read_signals

    roles = (columns.inputs or [], columns.outputs or [])
    signals, setpoint = read_loop(files, *roles, plant.setpoint or [], vars(reading))
    if "form" in settings and signals.u is None:
        raise InputError("A process model needs an input; name it with -u, or leave out --process and --form.")
    other = None if validate is None else read_signals([validate], *roles, vars(reading))
    if other is not None:
        check_period(other.dt, signals.dt, str(validate), files[0])
        if _repeats(other, signals):
            other.warnings.append(f"{validate} repeats samples that are fitted, so expect a lower fit on new data.")
    source = Path(files[0]).name + f" and {len(files) - 1} more" * (len(files) > 1)
    if nonlinear:
        identify_curves(signals, other, source, model.delay, delivery)
    else:
        identify_signals(signals, other, source, {**settings, "setpoint": setpoint}, delivery)


def _repeats(other: "Signals", signals: "Signals") -> bool:
    """Whether an experiment of ``other`` has the very outputs of one in ``signals``."""
    import numpy as np

    return any(np.array_equal(a, b, equal_nan=True) for a in other.y for b in signals.y)


def identify_signals(
    signals: "Signals", other: "Signals | None", source: str, settings: dict[str, Any], delivery: Outputs
) -> None:
    """Fit a model to ``signals``, score it on ``other`` or on held-out samples, and hand it over."""
    from rankwise.identification.identify import identify, identify_process
    from rankwise.identification.result.score import score, validated
    from rankwise.measurements import as_measurements

    doubts = [*signals.warnings, *(other.warnings if other else ())]
    for note in signals.notes:
        print_note(note)
    for doubt in doubts:
        print_warning(doubt)
    with progress_bar("Identifying") as progress:
        # Holding samples out takes about as long as the fit itself.
        share = 1.0 if other else 0.55
        method: Any = identify_process if "form" in settings else identify
        fit = method(
            signals.y, signals.u, dt=signals.dt or 1.0, progress=lambda s, done: progress(s, share * done), **settings
        )
        progress("Scoring on samples that were left out", share)
        known = fit.data.outputs, fit.data.inputs
        scored = score(fit, None if other is None else as_measurements(other.y, other.u, *known))
    assert scored is not None  # a fresh identification has its record
    deliver_identification(validated(fit, scored), scored, delivery, source, signals.notes, doubts)


def deliver_identification(
    fit: "Identification",
    scored: "Score | None",
    delivery: Outputs,
    source: str,
    notes: Sequence[str],
    doubts: Sequence[str],
) -> None:
    """Print, save and report a model. ``notes`` and ``doubts`` are those of reading its record."""
    from rankwise.report.identification import describe, fit_listing
    from rankwise.report.identification.parameters import (
        formula_listings,
        model_listings,
        order_listing,
        parameter_document,
    )

    for note in fit.notes:
        print_note(note)
    report = describe(fit, scored)
    report = replace(report, warnings=[*report.warnings, *doubts])
    document = {
        "findings": [asdict(finding) for finding in fit.findings],
        "verdict": report.verdict,
        "grade": report.grade,
        "warnings": [*fit.warnings, *doubts],
        "notes": [*notes, *fit.notes],
        "sampling_period": fit.dt,
        "poles": fit.poles().value,
        "dc_gain": fit.dc_gain().value,
        "candidates": [candidate._asdict() for candidate in fit.candidates],
        **parameter_document(fit),
    }
    listings = [*formula_listings(fit), *model_listings(fit)]
    if scored is not None:
        document |= {"fit_percent": scored.fit_percent, "fit_basis": scored.basis}
        listings.append(fit_listing(scored))
    if "process" not in document:
        listings.append(order_listing(fit))
    if delivery.as_json:
        warn_of(fit.findings)
    delivery.deliver(fit, document=document, listings=listings, source=source, notes=notes, report=report)
