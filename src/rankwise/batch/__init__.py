"""One model for each of many files, written as each finishes, so that a rerun does only what is left."""

import json
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from rankwise.batch.cluster import run_on_cluster
from rankwise.batch.folder import SUMMARY, Entry, prepare, write_summary
from rankwise.batch.job import Job, Recipe
from rankwise.batch.local import run_locally
from rankwise.io.output import write_atomically
from rankwise.results import Progress

__all__ = ["SUMMARY", "Entry", "Recipe", "run_batch"]

# The summary is written anew at most this often, since its cost grows with the number of files.
_SUMMARY_SECONDS = 2.0


def run_batch(
    files: Sequence[str],
    folder: Path,
    recipe: Recipe,
    *,
    n_jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> list[Entry]:
    """Identify each file, or each file in a folder, into ``folder``; on a Dask cluster if ``scheduler`` names one."""
    entries = prepare(folder, [name for file in files for name in _expanded(file, folder)], recipe)
    jobs = [Job(number, entry.file, recipe, entry.origin) for number, entry in enumerate(entries) if not entry.reused]
    outcomes = run_locally(jobs, n_jobs) if scheduler is None else run_on_cluster(jobs, scheduler, recipe.version)
    written_at = -_SUMMARY_SECONDS
    try:
        with closing(outcomes):
            for count, outcome in enumerate(outcomes, start=1):
                entry = entries[outcome.number]
                if outcome.text is None:
                    entry.status, entry.row = "failed", {"message": outcome.error}
                    entry.target.unlink(missing_ok=True)  # a model of what the file held before would mislead
                else:
                    write_atomically(entry.target, outcome.text)
                    entry.finish(json.loads(outcome.text))
                if time.monotonic() - written_at > _SUMMARY_SECONDS:
                    write_summary(folder, entries)
                    written_at = time.monotonic()
                if progress is not None:
                    progress(entry.file, count / len(jobs))
    finally:
        write_summary(folder, entries)
    return entries


def _expanded(file: str, out: Path) -> list[str]:
    path = Path(file)
    if not path.is_dir():
        return [file]
    inside = sorted(child for child in path.iterdir() if child.is_file() and not child.name.startswith("."))
    own = path.resolve() == out.resolve()
    logs = [str(child) for child in inside if not (own and (child.name == SUMMARY or child.suffix == ".json"))]
    return logs or [file]
