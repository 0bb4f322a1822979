"""``rankwise inspect``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rankwise.cli.common import AsJson, RecordFlags
from rankwise.cli.console import print_json, print_listing, print_note, print_text, print_warning
from rankwise.errors import InputError
from rankwise.report.content import Listing, counted

if TYPE_CHECKING:
    from rankwise.io.logged import Logged
    from rankwise.io.read import Record
    from rankwise.io.table import Table


def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A log; - is standard input.")],
    *,
    columns: Annotated[
        list[str] | None,
        typer.Option(metavar="COLS", help="Only these columns: names or 1-based numbers, with commas."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option("--report", metavar="PAGE", help="Write an HTML page with a plot of each channel.")
    ] = None,
    as_json: AsJson = False,
    reading: RecordFlags,
) -> None:
    """Show how a file is read: its columns, units, sampling period and gaps.

    The exit status is 2 if a column has a bad cell; the other columns can still be used.
    """
    from rankwise.io.logged import as_logged
    from rankwise.io.output import check_output
    from rankwise.io.read import as_record, open_table
    from rankwise.io.signals import suggested_command, sweep_advice

    if report is not None:
        check_output(report, inputs=[file])
    options = {**vars(reading), "wanted": columns or ()}
    table = open_table(file, options)
    chosen = table.find_all(columns) if columns else None
    indices = list(range(len(table.names))) if chosen is None else chosen
    problems = [problem for index, problem in table.problems.items() if index in indices]
    try:
        record = as_record(table, chosen, options)
    except InputError as error:
        if len({id(clock.seconds) for clock in table.clocks.values()}) < 2:
            raise
        # Channels that fit no common grid are still listed, so that some can be chosen.
        record, problems = None, [str(error), *problems]
    logged = as_logged(table, indices, options, record)
    rows = [_column(table, index, record, logged) for index in indices]
    notes, warnings = (table.notes, table.warnings) if record is None else (record.notes, record.warnings)
    summary = f"{table.name}: {_summary(record)}"
    listing = Listing("Columns", [key.capitalize() for key in rows[0]], [list(row.values()) for row in rows])
    for warning in [*warnings, *problems[1:]]:
        print_warning(warning)
    if report is not None:
        from rankwise.report.page import write_report
        from rankwise.report.record import Trace, describe_record

        traces = [Trace(table.names[index], table.units[index], *found) for index, found in logged.channels.items()]
        page = describe_record(summary, traces, logged.axis, listing, notes, [*warnings, *problems])
        write_report(page, report, title=f"{page.title}: {Path(table.name).name}")
        print_note(f"Wrote {report}")
    if as_json:
        lengths = [] if record is None else [len(frame) for frame in record.experiments]
        sizes = {"file": table.name, "rows": len(table), "samples": sum(lengths), "experiments": lengths}
        timing = {"dt": record and record.dt, "time": record and record.time}
        print_json({**sizes, **timing, "columns": rows, "notes": notes, "warnings": [*warnings, *problems]})
    else:
        print_text(summary, style="bold")
        print_listing(listing)
        print_text("\nHow it was read", style="bold")
        print_text("\n".join(f" {note}" for note in notes))
        advice = f"To identify a model, name its inputs (-u) and outputs (-y), as in:\n {suggested_command(table)}"
        print_text(f"\n{sweep_advice(table) or advice}")
    if problems:
        raise InputError(problems[0])


def _summary(record: "Record | None") -> str:
    if record is None:
        return "channels on clocks of their own"
    period = "at an unknown period" if record.dt is None else f"every {record.dt:.6g} s"
    parts = f", in {len(record.starts)} experiments" * (len(record.starts) > 1)
    return f"{counted(len(record.frame), 'sample')} {period}{parts}"


def _column(table: "Table", index: int, record: "Record | None", logged: "Logged") -> dict[str, Any]:
    """A column's row of the listing. One with a clock of its own is described as it was logged."""
    import numpy as np
    import pandas as pd

    name = table.names[index]
    if logged.periods and index in logged.channels:
        values = pd.Series(logged.channels[index][1])
    else:
        values = record.frame[name] if record is not None and name in record.frame else pd.Series(table.columns[index])
    absent = int((values.isna() | (values == "")).sum())
    least = mean = greatest = None
    kind = "empty" if absent == len(values) else "text"
    if values.dtype == float and kind != "empty":
        with np.errstate(over="ignore", invalid="ignore"):
            least, mean, greatest = float(values.min()), float(values.mean()), float(values.max())
        kind = "constant" if least == greatest else "numbers"
    own = {"samples": len(values), "period": logged.periods.get(index)} if logged.periods else {}
    return {
        "number": index + 1,
        "name": name,
        "unit": table.units[index] or None,
        "kind": "time" if index in logged.times else kind,
        **own,
        "missing": absent,
        "min": least,
        "mean": mean,
        "max": greatest,
    }
