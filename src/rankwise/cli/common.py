"""The flags that commands share, and the one way in which a command hands over its result.

A parameter whose type is one of the dataclasses here becomes one flag per field.
"""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

import rankwise
from rankwise.cli.console import print_json, print_listing, print_note, print_verdict, print_warning, warn_of
from rankwise.errors import InputError
from rankwise.report.content import Listing, Report, Section

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the text.")]


def as_jobs(n_jobs: int | None) -> int | None:
    """The value of ``--jobs``, with ``None`` for every core."""
    if n_jobs is not None and n_jobs < 1 and n_jobs != -1:
        raise InputError(f"--jobs must be at least 1, or -1 for every core, not {n_jobs}.")
    return None if n_jobs == -1 else n_jobs


@dataclass(frozen=True)
class TableFlags:
    """How to read a table: the keyword arguments of ``read_table``, by ``vars(flags)``."""

    decimal: Annotated[
        str | None, typer.Option(metavar="MARK", help="The decimal mark, '.' or ',', where the file leaves it open.")
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The text encoding, such as cp1251, if the guess is wrong.")
    ] = None
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, or the variable of a MATLAB file.")
    ] = None
    missing: Annotated[
        list[str] | None, typer.Option(metavar="TEXT", help="One more spelling of a missing value; may be repeated.")
    ] = None
    skip_bad: Annotated[
        bool, typer.Option("--skip-bad", help="Take cells and lines that can't be read as missing, with a warning.")
    ] = False


@dataclass(frozen=True)
class RecordFlags(TableFlags):
    """How to read a log: the keyword arguments of ``read``."""

    time: Annotated[
        str | None, typer.Option(metavar="COL", help="The time column, or 'none' to take the rows as evenly spaced.")
    ] = None
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="The time column's unit: ns, us, ms, s, min, h or d.")
    ] = None
    dt: Annotated[
        float | None, typer.Option(metavar="S", help="The sampling period in seconds, in place of the file's.")
    ] = None
    date_order: Annotated[
        str | None, typer.Option(metavar="ORDER", help="dmy, mdy or ymd, for dates such as 01/02/2024.")
    ] = None
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether a first row of numbers names the columns.")
    ] = None
    tag: Annotated[
        str | None, typer.Option(metavar="COL", help="The column of tags in a table in long form, or 'none'.")
    ] = None
    start: Annotated[
        str | None, typer.Option("--from", metavar="T", help="Leave out what is before this time: seconds, or a date.")
    ] = None
    stop: Annotated[str | None, typer.Option("--to", metavar="T", help="Leave out what is after this time.")] = None
    resample: Annotated[
        str | None, typer.Option(metavar="S", help="Bring all channels to this period: seconds, or such as 5min.")
    ] = None


@dataclass(frozen=True)
class ColumnFlags:
    """Which columns are inputs, and which outputs."""

    inputs: Annotated[
        list[str] | None,
        typer.Option("-u", "--inputs", metavar="COLS", help="Input columns: names or 1-based numbers, with commas."),
    ] = None
    outputs: Annotated[
        list[str] | None, typer.Option("-y", "--outputs", metavar="COLS", help="Output columns, likewise.")
    ] = None

    @property
    def roles(self) -> tuple[list[str], list[str]]:
        return self.inputs or [], self.outputs or []


@dataclass(frozen=True)
class ModelFlags:
    """What kind of model to identify: keyword arguments of ``identify``."""

    order: Annotated[int | None, typer.Option(metavar="N", help="The number of states; chosen by default.")] = None
    max_order: Annotated[int | None, typer.Option(metavar="N", help="The highest order to consider.")] = None
    delay: Annotated[
        int | None, typer.Option(metavar="N", help="The inputs' dead time in samples; found by default.")
    ] = None
    stable: Annotated[bool, typer.Option("--stable/--no-stable", help="Whether the model must be stable.")] = True
    continuous: Annotated[bool, typer.Option("--continuous", help="Give the model in continuous time.")] = False


@dataclass(frozen=True)
class PlantFlags:
    """The flags for a test on a process plant."""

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


@dataclass(frozen=True)
class Outputs:
    """Where a result goes: ``-o``, ``--report`` and ``--json``."""

    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Save the result; the extension sets the format."),
    ] = None
    report: Annotated[
        Path | None, typer.Option("--report", metavar="PAGE", help="Write a self-contained HTML report.")
    ] = None
    as_json: AsJson = False

    def check(self, inputs: Iterable[str | Path | None], suffixes: Collection[str] | None = None) -> None:
        """Refuse, before the work starts, paths that can't be written or that would overwrite an input.

        ``-o`` must end in one of the ``suffixes``, which by default are those of a model file.
        """
        from rankwise.io.output import check_output, same_file

        inputs = list(inputs)
        if self.output is not None:
            if suffixes is None:
                from rankwise.io.models import SUFFIXES

                suffixes = SUFFIXES
            check_output(self.output, inputs=inputs, suffixes=suffixes)
        if self.report is not None:
            check_output(self.report, inputs=inputs)
            if self.output is not None and same_file(self.output, self.report):
                raise InputError(f"-o and --report both name {self.output}; give each its own file.")

    def deliver(
        self,
        result: Any,
        *,
        document: Mapping[str, Any] | None = None,
        listings: Iterable[Listing] = (),
        source: str = "",
        notes: Iterable[str] = (),
        save: Callable[[Path], object] | None = None,
        report: Report | None = None,
    ) -> None:
        """Save ``result``, write its report, and print it.

        The text is the report's verdict and facts, then ``listings``. The JSON is the model file's object, if there
        is a model, updated with ``document``. ``source`` names the input on the page, and ``notes`` say there how it
        was read. ``save(path)`` replaces ``rw.save`` for a result that is not a model, and ``report`` the
        result's own report.
        """
        from rankwise.report.describe import describe

        report = report or describe(result)
        if self.output is not None:
            if save is None:
                rankwise.save(result, self.output)
            else:
                save(self.output)
            print_note(f"Wrote {self.output}")
        if self.report is not None:
            from rankwise.report.page import write_report

            reading = [Section("How the input was read", paragraphs)] if (paragraphs := list(notes)) else []
            page = replace(report, sections=[*report.sections, *reading])
            write_report(page, self.report, title=f"{report.title}: {source}" if source else None)
            print_note(f"Wrote {self.report}")
        if self.as_json:
            from rankwise.io import models

            for warning in report.warnings:
                print_warning(warning)
            warn_of(report.findings)
            print_json({**(models.summary(result) if models.holds_model(result) else {}), **(document or {})})
        else:
            print_verdict(report)
            for listing in listings:
                print_listing(listing)
