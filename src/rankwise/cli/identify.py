"""``rankwise identify``."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from rankwise.cli.common import ColumnFlags, ModelFlags, Outputs, PlantFlags, RecordFlags, as_jobs
from rankwise.cli.console import print_remarks, progress_bar
from rankwise.errors import InputError
from rankwise.report.content import Listing

if TYPE_CHECKING:
    from rankwise.identification.result.score import Score
    from rankwise.io.signals import Signals
    from rankwise.results import Progress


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
        _refuse_linear_flags(model, plant)
    settings = plant.settings(model)
    as_jobs(n_jobs)
    from rankwise.io.signals import check_period, read_signals

    signals = read_signals(files, *columns.roles, vars(reading), plant.setpoint or [])
    if "form" in settings and signals.u is None:
        raise InputError("A process model needs an input; name it with -u, or leave out --process and --form.")
    if nonlinear and signals.u is None:
        raise InputError("A nonlinear model needs an input; name it with -u, or leave out --nonlinear.")
    other = None if validate is None else read_signals([validate], *columns.roles, vars(reading))
    if other is not None:
        check_period(other.dt, signals.dt, str(validate), files[0])
        if _repeats(other, signals):
            other.warnings.append(f"{validate} repeats samples that are fitted, so expect a lower fit on new data.")
    source = Path(files[0]).name + f" and {len(files) - 1} more" * (len(files) > 1)
    settings = {"delay": model.delay} if nonlinear else {**settings, "setpoint": signals.setpoint}
    identify_signals(signals, other, source, settings, delivery, nonlinear=nonlinear)


def _refuse_linear_flags(*groups: Any) -> None:
    """Of the flags in these groups, a nonlinear model takes only ``--delay``."""
    for group in groups:
        for name, default in vars(type(group)()).items():
            if name != "delay" and getattr(group, name) != default:
                flag = "--" + "no-" * (default is True) + name.replace("_", "-")
                raise InputError(f"{flag} is for a linear model, and does not go with --nonlinear; leave one out.")


def _repeats(other: "Signals", signals: "Signals") -> bool:
    """Whether an experiment of ``other`` has the very outputs of one in ``signals``."""
    import numpy as np

    return any(np.array_equal(a, b, equal_nan=True) for a in other.y for b in signals.y)


def identify_signals(
    signals: "Signals",
    other: "Signals | None",
    source: str,
    settings: dict[str, Any],
    delivery: Outputs,
    *,
    nonlinear: bool = False,
) -> None:
    """Fit a model to ``signals``, score it on ``other`` or on its own record, and hand it over."""
    from rankwise.report.describe import describe

    warnings = [*signals.warnings, *(other.warnings if other else ())]
    print_remarks(signals.notes, warnings)
    with progress_bar("Identifying") as progress:
        fit, scored, document, listings = (_nonlinear if nonlinear else _linear)(signals, other, settings, progress)
    print_remarks(fit.notes)
    report = describe(fit, scored=scored)
    report = replace(report, warnings=[*report.warnings, *warnings])
    document |= {
        "findings": [asdict(finding) for finding in fit.findings],
        "verdict": report.verdict,
        "grade": report.grade,
        "warnings": [*fit.warnings, *warnings],
        "notes": [*signals.notes, *fit.notes],
        "fit_percent": scored.fit_percent,
        "fit_basis": scored.basis,
    }
    delivery.deliver(fit, document=document, listings=listings, source=source, notes=signals.notes, report=report)


class _Fitted(NamedTuple):
    """A model and its score, with the keys of ``--json`` and the tables that only its kind of model has."""

    fit: Any
    scored: "Score"
    document: dict[str, Any]
    listings: list[Listing]


def _linear(signals: "Signals", other: "Signals | None", settings: dict[str, Any], progress: "Progress") -> _Fitted:
    from rankwise.identification.identify import identify, identify_process
    from rankwise.identification.result.score import score, validated
    from rankwise.report.identification import fit_listing, parameters

    # Holding samples out takes about as long as the fit itself.
    share = 1.0 if other else 0.55
    method: Any = identify_process if "form" in settings else identify
    fit = method(
        signals.y, signals.u, dt=signals.dt or 1.0, progress=lambda s, done: progress(s, share * done), **settings
    )
    progress("Scoring on samples that were left out", share)
    scored = score(fit, _validation_record(other, fit))
    assert scored is not None  # a fresh identification has its record
    fit = validated(fit, scored)
    document = {
        "sampling_period": fit.dt,
        "poles": fit.poles().value,
        "dc_gain": fit.dc_gain().value,
        "candidates": [candidate._asdict() for candidate in fit.candidates],
        **parameters.parameter_document(fit),
    }
    listings = [*parameters.formula_listings(fit), *parameters.model_listings(fit), fit_listing(scored)]
    if "form" not in settings:
        listings.append(parameters.order_listing(fit))
    return _Fitted(fit, scored, document, listings)


def _nonlinear(signals: "Signals", other: "Signals | None", settings: dict[str, Any], progress: "Progress") -> _Fitted:
    from rankwise.identification.nonlinear.identify import identify_nonlinear
    from rankwise.identification.nonlinear.score import score, validated
    from rankwise.report.identification import fit_listing
    from rankwise.report.identification.nonlinear import comparison_listing, curve_listing
    from rankwise.report.identification.parameters import model_listings

    fit = identify_nonlinear(signals.y, signals.u, dt=signals.dt or 1.0, progress=progress, **settings)
    scored = score(fit, _validation_record(other, fit.linear))
    assert scored is not None  # a fresh identification has its record
    curves = [{key: getattr(each, key) for key in ("role", "signal", "argument", "value")} for each in fit.curves]
    listings = [curve_listing(fit), comparison_listing(fit)] if fit.curves else model_listings(fit.linear)
    return _Fitted(validated(fit, scored), scored, {"curves": curves}, [*listings, fit_listing(scored)])


def _validation_record(other: "Signals | None", fit: Any) -> Any:
    """With its columns in the order of the fitted record's."""
    from rankwise.measurements import as_measurements

    return None if other is None else as_measurements(other.y, other.u, fit.data.outputs, fit.data.inputs)
