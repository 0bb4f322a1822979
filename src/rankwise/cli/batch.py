"""``rankwise batch``."""

from pathlib import Path
from typing import Annotated

import typer

import rankwise
from rankwise.cli.common import AsJson, ColumnFlags, ModelFlags, PlantFlags, RecordFlags, as_jobs
from rankwise.cli.console import print_json, print_text, print_warning, progress_bar
from rankwise.errors import InputError
from rankwise.report.content import counted


def batch(
    files: Annotated[list[str], typer.Argument(metavar="FILES", help="Logs, one for each plant; or their folders.")],
    *,
    columns: ColumnFlags,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the models and summary.csv.")],
    n_jobs: Annotated[
        int | None, typer.Option("--jobs", "--n-jobs", metavar="N", help="Local processes; one per core by default.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    model: ModelFlags,
    plant: PlantFlags,
    as_json: AsJson = False,
    reading: RecordFlags,
) -> None:
    """Identify one model for each file, on local processes or on a Dask cluster.

    A bad file costs only its row of the summary. A rerun skips what is done, unless the file or the options changed.
    """
    from rankwise.batch import SUMMARY, Recipe, run_batch
    from rankwise.identification.result.findings import TRUST

    if n_jobs is not None and scheduler is not None:
        raise InputError("--jobs and --scheduler both say where to run; give one of them.")
    workers = as_jobs(n_jobs)
    if "-" in files:
        raise InputError("A batch can't read standard input; name files.")
    recipe = Recipe(*columns.roles, vars(reading), plant.settings(model), rankwise.__version__, plant.setpoint or [])
    with progress_bar("Identifying") as progress:
        entries = run_batch(files, out, recipe, n_jobs=workers, scheduler=scheduler, progress=progress)
    failed = [entry for entry in entries if entry.status == "failed"]
    for entry in failed:
        message = entry.row["message"]
        print_warning(message if entry.file in message else f"{entry.file}: {message}")
    skipped = sum(entry.reused for entry in entries)
    counts = {"identified": len(entries) - len(failed) - skipped, "skipped": skipped, "failed": len(failed)}
    verdicts = {trust: sum(entry.row.get("trust") == trust for entry in entries) for trust in TRUST}
    for entry in entries:
        if entry.row.get("trust", "good") != "good":
            print_warning(f"{entry.file} is {entry.row['trust']}: {entry.row['message']}")
    if as_json:
        rows = [{"file": entry.file, "status": entry.status, **entry.row} for entry in entries]
        print_json({"verdicts": verdicts, **counts, "summary": str(out / SUMMARY), "files": rows})
    else:
        print_text("Verdicts: " + ", ".join(f"{count} {trust}" for trust, count in verdicts.items()) + ".")
        tally = "{identified} identified, {skipped} skipped as already done, {failed} failed".format(**counts)
        print_text(f"{counted(len(entries), 'file')}: {tally}. The summary is in {out / SUMMARY}")
    if len(failed) == len(entries):
        raise InputError("No file gave a model; the warnings above say why.")
