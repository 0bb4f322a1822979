"""``rankwise identify-frequency``."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from rankwise.cli.common import Outputs, TableFlags
from rankwise.cli.console import print_remarks, progress_bar
from rankwise.defaults import MAX_FREQUENCY_ORDER
from rankwise.errors import InputError


@dataclass(frozen=True)
class Layout:
    """What the file's header may leave unsaid."""

    frequency: Annotated[str | None, typer.Option(metavar="COL", help="The frequency column, by name or number.")] = (
        None
    )
    columns: Annotated[
        str | None, typer.Option(metavar="COLS", help="Two columns for each response, such as magnitude and phase.")
    ] = None
    form: Annotated[
        str | None, typer.Option("--form", metavar="FORM", help="real-imaginary, magnitude-phase or db-phase.")
    ] = None
    unit: Annotated[
        str | None,
        typer.Option("--unit", metavar="UNIT", help="The frequency's unit: Hz, mHz, kHz, MHz, GHz or rad/s."),
    ] = None
    phase_unit: Annotated[str | None, typer.Option(metavar="UNIT", help="The phase's unit: deg or rad.")] = None
    inputs: Annotated[
        int | None,
        typer.Option("--input-count", metavar="N", help="The responses form a matrix with N inputs, row by row."),
    ] = None
    sweep: Annotated[int | None, typer.Option(metavar="N", help="Which of several sweeps in the file to take.")] = None


def identify_frequency(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table of frequency samples, or a Touchstone file.")],
    *,
    tol: Annotated[float | None, typer.Option(metavar="E", help="The largest error allowed at any sample.")] = None,
    order: Annotated[int | None, typer.Option(metavar="N", help="Fit this order, in place of a tolerance.")] = None,
    relative: Annotated[
        bool | None,
        typer.Option(
            "--relative/--absolute",
            help="Whether errors are divided by each sample's gain. With --tol or --order the default is absolute.",
        ),
    ] = None,
    dt: Annotated[float, typer.Option(metavar="S", help="Fit a discrete model with this sampling period.")] = 0.0,
    stable: Annotated[bool, typer.Option("--stable/--no-stable", help="Whether the model must be stable.")] = True,
    max_order: Annotated[
        int | None, typer.Option(metavar="N", help=f"The highest order to try; {MAX_FREQUENCY_ORDER} by default.")
    ] = None,
    delay: Annotated[
        str, typer.Option(metavar="S", help="A transport delay to take out first: seconds, or auto to find it.")
    ] = "0",
    layout: Layout,
    table: TableFlags,
    outputs: Outputs,
) -> None:
    """Fit the lowest-order model to a measured or simulated frequency response.

    With neither --tol nor --order, the tolerance is 1% of the gain, or the noise if that is larger.
    """
    if tol is not None and order is not None:
        raise InputError("--tol and --order were both given; pass one, and the result tells the other.")
    try:
        seconds = delay if delay == "auto" else float(delay)
    except ValueError:
        raise InputError(f"--delay must be a number of seconds or auto, not {delay!r:.60}.") from None
    outputs.check([file])

    from rankwise.identification.frequency import identify_frequency as fit_samples
    from rankwise.io.frequency import read_frequency
    from rankwise.report.results.frequency import curve_listing

    columns = None if layout.columns is None else [name.strip() for name in layout.columns.split(",")]
    options: dict[str, Any] = {**vars(layout), **vars(table), "columns": columns}
    data = read_frequency(file, **options)
    print_remarks(data.notes)
    with progress_bar("Fitting") as progress:
        fit = fit_samples(
            data.hertz,
            data.response,
            tol,
            order=order,
            dt=dt,
            relative=relative,
            stable=stable,
            max_order=max_order,
            delay=seconds,
            progress=progress,
        )
    print_remarks(fit.notes)
    fit = replace(fit, warnings=(*data.warnings, *fit.warnings))
    outputs.deliver(fit, listings=[curve_listing(fit)], source=data.name, notes=data.notes)
