"""``rankwise simulate``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rankwise.cli.common import AsJson, ColumnFlags, RecordFlags
from rankwise.cli.console import print_data, print_json, print_note, print_warning, warn_of
from rankwise.errors import InputError

if TYPE_CHECKING:
    from rankwise.io.table import Table


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A model file that rankwise wrote.")],
    file: Annotated[str, typer.Argument(metavar="FILE", help="A log with the inputs; - is standard input.")],
    *,
    columns: ColumnFlags,
    from_rest: Annotated[
        bool, typer.Option("--from-rest", help="Start at the operating point, even if the outputs were measured.")
    ] = False,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write the CSV here, and don't print it.")
    ] = None,
    as_json: AsJson = False,
    reading: RecordFlags,
) -> None:
    """Run a saved model on the inputs in a log, and print its outputs as CSV.

    Columns are found by the model's signal names, unless -u and -y name them. If the log has the outputs too, the
    initial state is fitted to them, and the fit is reported.
    """
    import numpy as np

    from rankwise.identification.result.identification import Identification
    from rankwise.io.models import load
    from rankwise.io.output import check_output, csv_text, write_atomically
    from rankwise.io.read import open_table
    from rankwise.io.replay import replay
    from rankwise.io.signals import open_record

    if output is not None:
        check_output(output, inputs=[model, file])
    saved = load(model)
    if isinstance(saved, Identification):
        wanted, names, output_only = list(saved._inputs), list(saved._export.outputs), saved.output_only
    else:
        wanted, names, output_only = saved.model.input_labels, saved.model.output_labels, False
    warn_of(getattr(saved, "findings", ()))
    if output_only and (columns.inputs or from_rest):
        raise InputError(f"{model} has no input, so it runs only from a fitted state; leave out -u and --from-rest.")
    asked = [*(columns.inputs or wanted), *(columns.outputs or names)]
    table = open_table(file, {**vars(reading), "wanted": asked})
    u, y = _columns(table, columns.inputs, wanted, "-u"), _columns(table, columns.outputs, names, "-y")
    if output_only and not y:
        raise InputError(f"{model} has no input, so its state is fitted to the outputs; name their columns with -y.")
    record = open_record(table, [*u, *y], vars(reading), y)
    for warning in record.warnings:
        print_warning(warning)
    inputs, outputs = ([table.names[index] for index in part] for part in (u, y))
    run = replay(saved, record, inputs, outputs, from_rest, table.name)
    fit: Any = run.fit_percent
    print_note("Started at rest." if from_rest or not y else "The initial state was fitted to the measured outputs.")
    if output_only:
        print_note("The model has no input, so this is its free decay, which can't follow a signal that noise drives.")
    if fit is not None:
        print_note("Fit: " + ", ".join(f"{name} {percent:z.1f} %" for name, percent in zip(names, fit, strict=True)))
    if output is not None or not as_json:
        text = csv_text(["time", *names], np.column_stack([run.time, run.outputs]).tolist())
        if output is None:
            print_data(text)
        else:
            write_atomically(output, text)
            print_note(f"Wrote {output}")
    if as_json:
        print_json({"outputs": names, "time": run.time, "y": run.outputs, "fit_percent": fit})


def _columns(table: "Table", asked: list[str] | None, names: list[str], flag: str) -> list[int]:
    """The columns for the model's inputs or outputs. Outputs may be absent."""
    from rankwise.io.signals import named_roles

    if asked:
        found = table.find_all(asked)
    else:
        found = [matches[0] for matches in map(table.matches, names) if len(matches) == 1]
        if len(found) < len(names):
            found = named_roles(table)[flag == "-y"]
        if len(found) != len(names) and flag == "-y":
            return []
        if not found and len(table.numeric) == len(names):
            found = table.numeric
    if len(found) != len(names):
        raise InputError(
            f"The model needs {len(names)} for {flag} ({', '.join(names):.200}), and {table.name} has "
            f"{table.listing()}; name that many with {flag}."
        )
    return found
