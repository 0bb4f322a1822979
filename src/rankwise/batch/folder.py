"""The output folder of a batch: which model file belongs to which log, and the summary table.

Each model file records the log and the options that it came from. So one atomic write finishes a job, and there is
no separate ledger that a crash could leave out of step.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rankwise.batch.job import Recipe
from rankwise.io.output import PARTIAL_SUFFIX, check_output, csv_text, unwritable, write_atomically
from rankwise.io.source import MAX_BYTES

SUMMARY = "summary.csv"
_LONGEST_STEM = 50
_PACKED = (".gz", ".bz2", ".xz")


@dataclass
class Entry:
    """A log, its model file and its row of the summary. ``status`` is ``ok``, ``failed`` or ``pending``."""

    file: str
    target: Path
    origin: dict[str, str]
    status: str = "pending"
    reused: bool = False
    row: dict[str, Any] = field(default_factory=dict)

    def finish(self, model: dict[str, Any]) -> None:
        """Fill the row from the contents of the model file."""
        found, outputs = model["batch"], model["outputs"]
        row = {"trust": model["trust"], "findings": " ".join(dict.fromkeys(model["finding_code"]))}
        row |= {"model": self.target.name, "order": model["order"], "dynamic_order": model["dynamic_order"]}
        row |= {f"dead_time {name}": time for name, time in zip(model["inputs"], model["dead_time"], strict=False)}
        row |= {"dt": model["sampling_period"]} | {key: found[key] for key in ("samples", "grade", "time_constant")}
        row |= {f"fit_percent {name}": value for name, value in zip(outputs, found["fit_percent"], strict=True)}
        for output, gains in zip(outputs, found["dc_gain"], strict=True):
            row |= {f"dc_gain {name} to {output}": gain for name, gain in zip(model["inputs"], gains, strict=False)}
        self.status, self.row = "ok", row | {"message": " ".join(model["warnings"])}


def prepare(folder: Path, files: Sequence[str], recipe: Recipe) -> list[Entry]:
    """Make the folder, clear what a killed run left, and give each log its entry, finished if it needs no rerun."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from None
    check_output(folder / SUMMARY, inputs=files)
    options = json.dumps(vars(recipe), sort_keys=True).encode()
    paths = {Path(os.path.realpath(file)): file for file in files}
    home, entries = folder.resolve(), []
    # Many file systems ignore letter case.
    taken = {path.name.casefold() for path in paths if path.parent == home}
    for path, file in paths.items():
        origin = {"source": _relative(path, home), "fingerprint": _fingerprint(path, options)}
        target, model = _target(folder, Path(file), origin["source"], taken)
        taken.add(target.name.casefold())
        entries.append(entry := Entry(file, target, origin))
        with suppress(KeyError, TypeError, ValueError):
            if model["batch"]["fingerprint"] == origin["fingerprint"] != "":
                entry.finish(model)
                entry.reused = True
    return entries


def write_summary(folder: Path, entries: Sequence[Entry]) -> None:
    """One row for each log, in the order given."""
    rows = [{"file": entry.file, "status": entry.status, **entry.row} for entry in entries]
    found = dict.fromkeys(key for row in rows for key in row if key != "message")
    header = [*(dict.fromkeys(["file", "status", "trust", "findings", "model", "order"]) | found), "message"]
    write_atomically(folder / SUMMARY, csv_text(header, ([row.get(key) for key in header] for row in rows)))


def _relative(path: Path, folder: Path) -> str:
    """The way from the folder to the log, which stays the same when both are moved together."""
    return Path(os.path.relpath(path, folder) if path.anchor == folder.anchor else path).as_posix()


def _fingerprint(path: Path, options: bytes) -> str:
    with suppress(OSError):
        if path.is_file() and path.stat().st_size <= MAX_BYTES:
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, lambda: hashlib.sha256(options)).hexdigest()
    return ""  # its job will say what is wrong with it


def _target(folder: Path, file: Path, source: str, taken: set[str]) -> tuple[Path, dict[str, Any]]:
    """``NAME.json``, or ``NAME-HASH.json`` if that belongs to something else; and what the file holds now."""
    stem = (file.with_suffix("") if file.suffix.lower() in _PACKED else file).stem[:_LONGEST_STEM]
    short, long = (
        folder / f"{stem}{tag}.json" for tag in ("", f"-{hashlib.sha256(os.fsencode(source)).hexdigest()[:10]}")
    )
    if not long.exists() and short.name.casefold() not in taken:
        model = _contents(short)
        if model is None or (isinstance(model.get("batch"), dict) and model["batch"].get("source") == source):
            return short, model or {}
    return long, _contents(long) or {}


def _contents(path: Path) -> dict[str, Any] | None:
    """``None`` for a file that is absent or is a damaged model file, and ``{}`` for one that is somebody else's."""
    if not path.exists():
        return None
    text = b"?"
    with suppress(OSError, ValueError, RecursionError):
        text = path.read_bytes()
        model = json.loads(text)
        return model if isinstance(model, dict) else {}
    return None if b'{\n  "format": "rankwise-model"'.startswith(text[:30]) else {}
