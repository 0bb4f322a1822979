"""Printing. Results go to standard output, all else to standard error, and users' text is never markup."""

import json
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from rankwise.report.content import Listing, Report, printable, shown

if TYPE_CHECKING:
    from rich.console import Console

    from rankwise.identification.result.findings import Finding
    from rankwise.results import Progress

# Off a terminal nothing is wrapped, so that a message or a row stays one line for grep.
_UNWRAPPED = 100_000
_GRADE_STYLES = {"good": "bold green", "fair": "bold yellow", "poor": "bold red", None: "bold"}


def _console(stderr: bool = False) -> "Console":
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else _UNWRAPPED
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def _safe(text: str, console: "Console") -> str:
    return printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)


def print_text(text: str = "", *, style: str | None = None, stderr: bool = False) -> None:
    """Print plain text."""
    console = _console(stderr)
    console.print(_safe(text, console), style=style, soft_wrap=stderr)


def print_note(message: str) -> None:
    """Say on standard error what was inferred or written."""
    print_text(message, style="dim", stderr=True)


@cache
def print_warning(message: str) -> None:
    """Give a warning, once: it may come both through ``warnings`` and in a result."""
    print_text(f"warning: {message}", style="yellow", stderr=True)


def print_remarks(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    """Give the notes of a reader or a result, and then its warnings."""
    for note in notes:
        print_note(note)
    for warning in warnings:
        print_warning(warning)


def print_error(message: str) -> None:
    """Say why the command stops."""
    print_text(f"error: {message}", style="red", stderr=True)


def print_listing(listing: Listing) -> None:
    """Print a table under its title."""
    from rich.table import Table

    console = _console()
    table = Table(box=None, header_style="dim", show_header=any(listing.header))
    for index, heading in enumerate(listing.header):
        numeric = any(isinstance(row[index], int | float) for row in listing.rows)
        table.add_column(_safe(heading, console), justify="right" if numeric else "left", overflow="fold")
    for index, row in enumerate(listing.rows):
        cells = [_safe(shown(cell), console) for cell in row]
        if index == listing.marked:
            table.add_row(*cells, "<", style="bold")
        else:
            table.add_row(*cells)
    print_text(f"\n{listing.title}", style="bold")
    console.print(table)


def warn_of(findings: Iterable["Finding"]) -> None:
    """Give a warning for each finding that lowers the verdict."""
    for finding in findings:
        if finding.trust != "good":
            print_warning(str(finding))


def print_verdict(report: Report) -> None:
    """Print a report's verdict, findings and facts, and give its warnings."""
    for warning in report.warnings:
        print_warning(warning)
    if not sys.stdout.isatty():
        warn_of(report.findings)  # the text goes to a file or a pipe, where nobody may read it
    heading = "" if report.trust is None else f"Verdict: {report.trust}. "
    print_text(heading + report.verdict, style=_GRADE_STYLES[report.grade])
    for finding in report.findings:
        print_text(f"\n{finding.code}: {finding.message}", style=None if finding.trust == "good" else "yellow")
        if finding.remedy:
            print_text(f"What to do: {finding.remedy}")
    if report.trust is not None:
        print_text()
    for label, value in report.facts:
        print_text(f"  {label}: {shown(value)}")


def print_data(text: str) -> None:
    """Print a file's worth of text, such as CSV, without wrapping or styles."""
    sys.stdout.write(_safe(text.partition("\n")[0], _console()) + "\n" + text.partition("\n")[2])


def print_json(document: Mapping[str, Any]) -> None:
    """Print one object of strict JSON. Arrays become lists, and NaN and infinity ``null``."""
    from rankwise.io.strict_json import plain

    sys.stdout.write(json.dumps(plain(document), allow_nan=False) + "\n")


@contextmanager
def progress_bar(title: str) -> Iterator["Progress"]:
    """A ``progress`` callback for the library: a bar on a terminal, and elsewhere one line with ``title``."""
    if not sys.stderr.isatty():
        print_note(f"{title} ...")
        yield lambda stage, share: None
        return
    from rich import progress

    console = _console(stderr=True)
    stage_column = progress.TextColumn("{task.description}", markup=False)
    columns = (progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn(), stage_column)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(_safe(title, console), total=1.0)
        yield lambda stage, share: bar.update(task, description=_safe(stage, console), completed=share)
